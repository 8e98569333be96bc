"""A user's data, checked and put in time order."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._typing import Array, Labelled, Table, Times, TimeUnit
from ..processes.parameters import Parameter, checked
from ..processes.process import default_names
from ..processes.timeline import unit_length, warn_of_unused_unit
from . import measurement, misreads
from .containers import as_narrow_frame, has_names, is_labelled
from .matching import table_beside
from .numbers import read_numbers, warn_of_sentinels
from .text import as_text, is_unnamed, tidy
from .time import (
    Clock,
    Frequency,
    TimeAxis,
    kind,
    refuse_clocks,
    refuse_date_and_hour,
    show,
    split_times,
    time_order,
    warn_of_clocks,
    without,
)


@dataclass(frozen=True)
class Dataset:
    """Every row in time order, with NaN where a value is missing."""

    values: Array  # (rows, k)
    names: tuple[Hashable, ...]
    exog: Array  # (rows, columns), any constant column included
    exog_names: tuple[Hashable, ...]
    clock: Clock
    labelled: bool  # whether pandas came in, and so goes out
    time_column: Hashable | None
    #: The regressors of the scale, shape (rows, columns).
    exog_scale: Array = field(default_factory=lambda: np.empty((0, 0)))
    scale_names: tuple[Hashable, ...] = ()
    #: The known sds of measurement error, shape (rows, k); or (rows, 0) if none are known.
    measurement_sd: Array = field(default_factory=lambda: np.empty((0, 0)))
    #: Their median, shape (k,) or (0,). It stays when rows are removed.
    typical_measurement_sd: Array = field(default_factory=lambda: np.empty(0))
    #: Whether a row that has only some of the series is used, as ``missing="keep"`` asks.
    keeps_blanks: bool = False

    def __post_init__(self) -> None:
        if not self.measurement_sd.size:
            object.__setattr__(self, "measurement_sd", np.empty((len(self.values), 0)))
        if not self.scale_names:
            object.__setattr__(self, "exog_scale", np.empty((len(self.values), 0)))

    @property
    def kept(self) -> Array:
        """The positions of the complete rows."""
        return np.flatnonzero(~_incomplete(self.values, self.exog, self.exog_scale))

    @property
    def present(self) -> Array:
        """The positions of all the rows that are used."""
        return np.flatnonzero(~_unused(self.keeps_blanks, self.values, self.exog, self.exog_scale))

    def only(self, k: int) -> "Dataset":
        """One of the series."""
        errors = slice(k, k + 1)
        return replace(
            self,
            values=self.values[:, [k]],
            names=(self.names[k],),
            measurement_sd=self.measurement_sd[:, errors],
            typical_measurement_sd=self.typical_measurement_sd[errors],
        )

    @property
    def series(self) -> list[str]:
        return [as_text(name) for name in self.names]

    def label(self, values: Array, index: pd.Index, name: Hashable = None) -> Labelled:
        """Values (rows, k) as users get them: pandas if that came in, and a vector if k is 1."""
        if len(self.names) > 1:
            return pd.DataFrame(values, index, pd.Index(self.names)) if self.labelled else values
        name = self.names[0] if name is None else name
        return pd.Series(values[:, 0], index, name=name) if self.labelled else values[:, 0]

    def rows(self, first: int, stop: int) -> "Dataset":
        """Those at these positions, as if no others had been read."""
        errors = self.measurement_sd[first:stop]
        return replace(
            self,
            values=self.values[first:stop],
            exog=self.exog[first:stop],
            exog_scale=self.exog_scale[first:stop],
            measurement_sd=errors,
            typical_measurement_sd=measurement.median_error(errors),
            clock=self.clock.window(first, stop),
        )

    def last_row(self) -> "Dataset":
        """Just what a forecast needs: the rows in use from the last complete one, and all times."""
        first, present = int(self.kept[-1]), self.present
        used = present[present >= first]

        def in_use(table: Array) -> Array:
            rows = np.full_like(table[first:], np.nan)
            rows[used - first] = table[used]
            return rows

        return replace(
            self,
            values=in_use(self.values),
            exog=in_use(self.exog),
            exog_scale=in_use(self.exog_scale),
            measurement_sd=in_use(self.measurement_sd),
            clock=self.clock.since(first),
        )


def _incomplete(*tables: Array) -> Array:
    return np.any([np.isnan(table).any(axis=1) for table in tables], axis=0)


def _unused(keeps_blanks: bool, values: Array, *regressors: Array) -> Array:
    if keeps_blanks:
        return np.isnan(values).all(axis=1) | _incomplete(*regressors)
    return _incomplete(values, *regressors)


class _Columns(NamedTuple):
    values: Array  # (rows, columns)
    names: tuple[Hashable, ...]


def read_dataset(
    endog: Table,
    exog: Table | None,
    times: Times | None,
    dt: float | None,
    time_unit: TimeUnit,
    missing: str,
    exog_scale: Table | None = None,
    *,
    freq: Frequency | None = None,
    measurement_error: Table | None = None,
    sample: Dataset | None = None,
) -> Dataset:
    """``sample`` is given when these are new data for a model, and settles how they are read."""
    if missing not in ("drop", "keep", "raise", "none"):
        raise ValueError(f"missing must be 'drop', 'keep' or 'raise', not {missing!r}.")
    if dt is not None:
        if times is not None and sample is None:  # for new rows, times are just their labels
            raise ValueError(
                "Pass times= (or dates=) or dt=, not both: each sets the gaps between the rows. To "
                "keep dates as labels with dt=, put them in the index."
            )
        dt = checked(Parameter("dt", lower=0), dt, 1)
    unit_length(time_unit)
    frame = as_narrow_frame(endog, "endog")
    misreads.refuse_wide_table(frame)
    others = without(frame, *measurement.named_columns(measurement_error))
    with misreads.diagnosed(frame):
        axis, series = _read_series(others, has_names(endog), times, dt, sample)
    index = axis.index
    if sample is None:
        warn_of_unused_unit(index, time_unit, dt)

    mean_names, scale_names = (sample.exog_names, sample.scale_names) if sample else ((), ())
    mean = _read_regressors(exog, "exog", endog, axis, mean_names)
    scale = _read_regressors(exog_scale, "exog_scale", endog, axis, scale_names)
    absent = _unused(missing == "keep", series.values, mean.values, scale.values)
    if missing in ("raise", "none") and absent.any():
        raise ValueError(
            f"Row {show(index[int(absent.argmax())])} has a missing value. Pass missing='drop' to "
            "leave it out and widen the gap, or 'keep' to use its other values."
        )
    errors = np.empty((len(index), 0))
    if measurement_error is not None:
        names = sample.names if sample else series.names
        errors = measurement.errors_beside(measurement_error, endog, axis, names)
        blank = np.isnan(series.values) if missing == "keep" else False
        if sample and missing == "keep" and set(series.names) == set(names):
            blank = np.isnan(series.values[:, [series.names.index(name) for name in names]])
        errors = measurement.checked(errors, absent[:, None] | blank, index, names)
    order = time_order(index, absent, axis.column)
    index = index if np.array_equal(order, np.arange(len(index))) else index[order]
    for what, columns in {"endog": series, "exog": mean, "exog_scale": scale}.items():
        warn_of_sentinels(columns.values[order], columns.names, index, what)
    if sample is None:
        warn_of_clocks(series.values[order], series.names)
    return Dataset(
        values=series.values[order],
        names=series.names,
        exog=mean.values[order],
        exog_names=mean.names,
        clock=Clock.of(index, dt, time_unit, freq),
        labelled=is_labelled(endog),
        time_column=axis.column,
        exog_scale=scale.values[order],
        scale_names=scale.names,
        measurement_sd=errors[order],
        typical_measurement_sd=measurement.median_error(errors),
        keeps_blanks=missing == "keep",
    )


def _read_series(
    frame: pd.DataFrame,
    named: bool,
    times: Times | None,
    dt: float | None,
    sample: Dataset | None,
) -> tuple[TimeAxis, _Columns]:
    if not named:
        frame = frame.set_axis(default_names(frame.shape[1]), axis=1)
    _require_cells(frame)
    expected = None if sample is None else kind(sample.clock.index)
    axis, frame = split_times(frame, times, dt, expected)
    if not frame.size:
        raise ValueError(f"endog has no series: its only column, {axis.column!r}, is the time.")
    misreads.warn_of_missing_header(frame, axis.index.name)
    texts = pd.Index([as_text(name) for name in frame.columns])
    if not texts.is_unique:
        twice = texts[texts.duplicated()][0]
        raise ValueError(f"The column name {twice!r} is repeated. Give each series its own name.")
    if sample is None and len(_empty_columns(frame)) == frame.shape[1]:
        raise ValueError(
            f"Column {frame.columns[0]!r} has only missing values, so there is nothing to fit."
        )
    refuse_date_and_hour(frame, axis.index, axis.column)
    misreads.refuse_long_table(frame, axis.index, axis.column)
    frame = _in_use(frame, named, sample.names if sample else (), "endog")
    if sample is None and named and frame.shape[1] > 1:
        refuse_clocks(frame, timed=True)
    return axis, _Columns(read_numbers(frame, axis.index), tuple(frame.columns))


def _read_regressors(
    exog: Table | None,
    what: str,
    endog: Table,
    axis: TimeAxis,
    wanted: tuple[Hashable, ...],
) -> _Columns:
    if exog is None:
        return _Columns(np.empty((len(axis.index), 0)), ())
    frame = _in_use(table_beside(exog, endog, axis, what), has_names(exog), wanted, what)
    with misreads.diagnosed(frame):
        values = read_numbers(frame, axis.index, flags=True, what=what)
    return _Columns(values, tuple(frame.columns))


def _in_use(
    frame: pd.DataFrame, named: bool, wanted: tuple[Hashable, ...], what: str
) -> pd.DataFrame:
    """The columns that a sample has, if these are new rows for one; or else all but the empty."""
    if wanted and named and set(wanted) <= set(frame.columns):
        return without(frame, *(name for name in frame.columns if name not in wanted))
    if wanted and (not named or len(wanted) == frame.shape[1]):
        return frame
    empty = _empty_columns(frame)
    # A column without a name is only a separator at the end of each line, and goes quietly.
    if told := [name for name in empty if not is_unnamed(name)]:
        warn(f"The column(s) {told} of {what} have only missing values, and are left out.")
    return without(frame, *empty)


def _empty_columns(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name, column in frame.items() if _is_empty(column)]


def _is_empty(column: pd.Series) -> bool:
    if column.dtype.kind in "iuf":
        return bool(column.isna().all())
    return not any(map(tidy, column.dropna()))


def _require_cells(frame: pd.DataFrame) -> None:
    if not frame.size:
        raise ValueError(
            f"endog is empty, with {len(frame)} rows and {frame.shape[1]} series: too few to "
            "model. If it came from a file, check the separator."
        )
