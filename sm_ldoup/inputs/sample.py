"""The data as a model holds them, with what was decided on reading them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._typing import Array, Resolution, Times
from .blanks import check_overlap
from .dataset import Dataset
from .formula import Formula
from .resolution import Precision, read_precision
from .text import as_text

# A column is collinear if less than this share of it is new: its coefficient's variance would be
# 1e12 times that of an unrelated one.
_COLLINEAR = 1e-6


@dataclass(frozen=True)
class Sample:
    data: Dataset
    precision: Precision
    columns: list[int]  # those of data.exog that have a coefficient
    scale_columns: list[int]  # and those of data.exog_scale
    formula: Formula | None = None
    scale_formula: Formula | None = None
    removed: bool = False  # whether only the last row of the data remains
    automatic_resolution: bool = True  # whether it was read from the data, and not given

    @cached_property
    def kept(self) -> Array:
        """The positions of the complete rows. The members below have one entry for each."""
        return self.data.kept

    @cached_property
    def labels(self) -> pd.Index:
        return self.data.clock.index[self.kept]

    @cached_property
    def y(self) -> Array:
        return self.data.values[self.kept]

    @cached_property
    def exog(self) -> Array:
        return self.data.exog[self.kept][:, self.columns]

    @cached_property
    def exog_scale(self) -> Array:
        return self.data.exog_scale[self.kept][:, self.scale_columns]

    @cached_property
    def measurement_sd(self) -> Array:
        """The known sds of measurement error, shape (rows, k); or (rows, 0) if none are known."""
        return self.data.measurement_sd[self.kept]

    @property
    def own(self) -> slice:
        """The complete rows that results report: all but any that only lead in to the others."""
        return slice(int(np.searchsorted(self.kept, self.data.clock.lead_in)), None)

    @cached_property
    def _with_blanks(self) -> "Sample | None":
        if not self.data.keeps_blanks or len(self.data.present) == len(self.kept):
            return None
        return _WithBlanks(**{field.name: getattr(self, field.name) for field in fields(self)})

    @property
    def all_rows(self) -> "Sample":
        """This sample, but with an entry for each row in use. `y` has NaN at any blanks."""
        return self._with_blanks or self

    def only(self, k: int) -> "Sample":
        """One series, on all its own rows."""
        precision = Precision(*(field[[k]] for field in self.precision))
        return replace(self, data=self.data.only(k), precision=precision)

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(as_text(self.data.exog_names[j]) for j in self.columns)

    @property
    def scale_regressors(self) -> tuple[str, ...]:
        return tuple(as_text(self.data.scale_names[j]) for j in self.scale_columns)

    def require_data(self) -> None:
        if self.removed:
            raise ValueError("This needs the data, which remove_data() dropped. Use apply(data).")

    def without_data(self) -> "Sample":
        """With just what a forecast needs."""
        return replace(
            self,
            data=self.data.last_row(),
            formula=self.formula and self.formula.pruned(self.labels[-1]),
            scale_formula=self.scale_formula and self.scale_formula.pruned(self.labels[-1]),
            removed=True,
        )


class _WithBlanks(Sample):
    @cached_property
    def kept(self) -> Array:
        return self.data.present


def times_or_dates(times: Times | None, dates: Times | None) -> Times | None:
    if times is not None and dates is not None:
        raise ValueError("Pass times= or dates=, not both: they are two names for one thing.")
    return dates if times is None else times


def read_sample(
    data: Dataset, resolution: Resolution, most_series: int, cointegrated: bool = False
) -> Sample:
    """A ``cointegrated`` fit learns from the complete rows alone, and others from all in use."""
    check_size(data, most_series)
    kept, present = data.kept, data.present
    steps: object = resolution
    if isinstance(resolution, Mapping | pd.Series):
        steps = [resolution.get(name) for name in data.names]
    scale_columns = _varying(data.exog_scale[kept], data.scale_names, what="exog_scale")
    _refuse_unseen_effects("exog_scale", data.exog_scale, data.scale_names, kept, present)
    if not scale_columns and set(data.scale_names) - {"Intercept"}:
        raise ValueError(
            f"exog_scale is constant: {list(data.scale_names)} are collinear with the constant "
            "scale that the model has already. Omit it, or add a column that varies."
        )
    if cointegrated:
        _refuse_unseen_effects("exog", data.exog, data.exog_names, kept, present)
    return Sample(
        data=data,
        precision=read_precision(steps, data.values[present]),
        columns=_varying(data.exog[kept if cointegrated else present], data.exog_names),
        scale_columns=scale_columns,
        automatic_resolution=isinstance(resolution, str),
    )


def _refuse_unseen_effects(
    what: str, table: Array, names: Sequence[Hashable], complete: Array, present: Array
) -> None:
    unseen = (np.ptp(table[complete], axis=0) == 0) & (np.ptp(table[present], axis=0) > 0)
    if unseen.any():
        raise ValueError(
            f"The column {names[int(unseen.argmax())]!r} of {what} varies only on rows with a "
            "blank, and this model needs it to vary on the complete rows. Leave it out."
        )


def check_refit(sample: Sample, most_series: int) -> None:
    """Refuse other rows on which the same coefficients cannot all be estimated."""
    check_size(sample.data, most_series)
    for what, table, names in (
        ("exog", sample.all_rows.exog, sample.regressors),
        ("exog_scale", sample.exog_scale, sample.scale_regressors),
    ):
        columns = _varying(table, names, what)
        if constant := [name for j, name in enumerate(names) if j not in columns]:
            raise ValueError(
                f"The column(s) {constant} of {what} are constant on these rows, so their "
                "coefficients cannot be estimated. Make a new model, or omit refit=True."
            )


def check_size(data: Dataset, most_series: int) -> None:
    """Refuse data that cannot be fitted."""
    values = data.values[data.kept]
    if len(data.names) > most_series:
        raise ValueError(
            f"endog has {len(data.names)} series, and this model takes at most {most_series}. "
            "Choose fewer columns, or transpose the data."
        )
    if data.keeps_blanks:
        check_overlap(data)
    if len(values) < 2:
        raise ValueError(f"Too few rows: the data have {len(values)} complete observation(s).")
    for name, column in zip(data.names, values.T):
        if np.ptp(column) <= 4 * np.finfo(float).eps * abs(column[0]):
            raise ValueError(f"Column {name!r} is constant, so it has nothing to fit. Drop it.")


def _varying(exog: Array, names: Sequence[Hashable], what: str = "exog") -> list[int]:
    """The columns to estimate. A constant one is left out, because eta is the constant."""
    columns = [j for j in range(exog.shape[1]) if np.ptp(exog[:, j]) > 0]
    if columns and len(exog) > len(columns):
        centred = exog[:, columns] - exog[:, columns].mean(axis=0)
        new = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
        if new.min() < _COLLINEAR:
            name = names[columns[int((new < _COLLINEAR).argmax())]]
            raise ValueError(
                f"The regressor {name!r} is collinear with those before it in {what} and a "
                "constant, which the model already has. Drop it; in a formula, keep the intercept "
                "so that one dummy is left out."
            )
    return columns
