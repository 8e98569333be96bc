"""The data as a model holds them, with what was decided on reading them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._typing import Array, Resolution, Times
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
        """The complete rows that results report: all but one that only leads in to the others."""
        return slice(1 if self.data.clock.lead_in else 0, None)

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


def times_or_dates(times: Times | None, dates: Times | None) -> Times | None:
    if times is not None and dates is not None:
        raise ValueError("Pass times= or dates=, not both: they are two names for one thing.")
    return dates if times is None else times


def read_sample(data: Dataset, resolution: Resolution, most_series: int) -> Sample:
    check_size(data, most_series)
    kept = data.kept
    steps: object = resolution
    if isinstance(resolution, Mapping | pd.Series):
        steps = [resolution.get(name) for name in data.names]
    scale_columns = _varying(data.exog_scale[kept], data.scale_names, what="exog_scale")
    if not scale_columns and set(data.scale_names) - {"Intercept"}:
        raise ValueError(
            f"exog_scale is constant: {list(data.scale_names)} are collinear with the constant "
            "scale that the model has already. Omit it, or add a column that varies."
        )
    return Sample(
        data=data,
        precision=read_precision(steps, data.values[kept]),
        columns=_varying(data.exog[kept], data.exog_names),
        scale_columns=scale_columns,
        automatic_resolution=isinstance(resolution, str),
    )


def check_refit(sample: Sample, most_series: int) -> None:
    """Refuse other rows on which the same coefficients cannot all be estimated."""
    check_size(sample.data, most_series)
    for what, table, names in (
        ("exog", sample.exog, sample.regressors),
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
