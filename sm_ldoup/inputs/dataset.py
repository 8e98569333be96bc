"""A user's data, checked and put in time order."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._alerts import warn
from .._typing import Array, Labelled, Table, Times, TimeUnit
from ..processes.parameters import Parameter, checked
from ..processes.process import default_names
from ..processes.timeline import unit_length, warn_of_unused_unit
from . import misreads
from .cells import tidy
from .clock import Clock, Frequency
from .containers import as_frame, has_names, has_row_labels, is_labelled
from .dates import kind, show
from .numbers import read_numbers
from .regressors import align
from .sentinels import warn_of_sentinels
from .time_axis import TimeAxis, split_times, time_order, without
from .time_axis import find_times as find_times
from .time_columns import refuse_clocks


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

    def __post_init__(self) -> None:
        if not self.scale_names:
            object.__setattr__(self, "exog_scale", np.empty((len(self.values), 0)))

    @property
    def kept(self) -> Array:
        """The positions of the complete rows."""
        return np.flatnonzero(~_incomplete(self.values, self.exog, self.exog_scale))

    @property
    def series(self) -> list[str]:
        return [as_text(name) for name in self.names]

    def label(self, values: Array, index: pd.Index, name: Hashable = None) -> Labelled:
        """Values (rows, k) as users get them: pandas if that came in, and a vector if k is 1."""
        if len(self.names) > 1:
            return pd.DataFrame(values, index, pd.Index(self.names)) if self.labelled else values
        name = self.names[0] if name is None else name
        return pd.Series(values[:, 0], index, name=name) if self.labelled else values[:, 0]

    def last_row(self) -> "Dataset":
        """Just what a forecast needs."""
        rows = slice(self.kept[-1], None)
        return replace(
            self,
            values=self.values[rows].copy(),
            exog=self.exog[rows].copy(),
            exog_scale=self.exog_scale[rows].copy(),
            clock=self.clock.since(int(rows.start)),
        )


def _incomplete(*tables: Array) -> Array:
    return np.any([np.isnan(table).any(axis=1) for table in tables], axis=0)


def as_text(name: Hashable) -> str:
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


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
    sample: Dataset | None = None,
) -> Dataset:
    """``sample`` is given when these are new data for a model, and settles how they are read."""
    if missing not in ("drop", "raise", "none"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    if dt is not None:
        if times is not None and sample is None:  # for new rows, times are just their labels
            raise ValueError("Pass times= or dt=, not both: each sets the gaps between the rows.")
        dt = checked(Parameter("dt", lower=0), dt, 1)
    unit_length(time_unit)
    frame = as_frame(endog, "endog")
    axis, series = _read_series(frame, has_names(endog), times, dt, sample)
    index = axis.index
    if sample is None:
        warn_of_unused_unit(index, time_unit, dt)

    labels = frame.index if has_row_labels(endog) else None
    needed = () if sample is None else (*sample.exog_names, *sample.scale_names)
    mean = _read_regressors(exog, "exog", labels, axis, needed)
    scale = _read_regressors(exog_scale, "exog_scale", labels, axis, needed)
    absent = _incomplete(series.values, mean.values, scale.values)
    if missing != "drop" and absent.any():
        raise ValueError(
            f"Row {show(index[int(absent.argmax())])} has a missing value. Pass missing='drop' to "
            "leave it out and widen the gap."
        )
    order = time_order(index, absent, axis.column)
    index = index if np.array_equal(order, np.arange(len(index))) else index[order]
    for what, columns in {"endog": series, "exog": mean, "exog_scale": scale}.items():
        warn_of_sentinels(columns.values[order], columns.names, index, what)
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
    )


def _read_series(
    frame: pd.DataFrame,
    named: bool,
    times: Times | None,
    dt: float | None,
    sample: Dataset | None,
) -> tuple[TimeAxis, _Columns]:
    misreads.refuse_wide_table(frame)
    if not named:
        frame = frame.set_axis(default_names(frame.shape[1]), axis=1)
    misreads.refuse_misread_file(frame)
    _require_cells(frame)
    misreads.refuse_decimal_commas(frame)
    expected = None if sample is None else kind(sample.clock.index)
    axis, frame = split_times(frame, times, dt, expected)
    if not frame.size:
        raise ValueError(f"endog has no series: its only column, {axis.column!r}, is the time.")
    misreads.warn_of_missing_header(frame, axis.index.name)
    texts = pd.Index([as_text(name) for name in frame.columns])
    if not texts.is_unique:
        twice = texts[texts.duplicated()][0]
        raise ValueError(f"The column name {twice!r} is repeated. Give each series its own name.")
    empty = _empty_columns(frame)
    if len(empty) == frame.shape[1]:
        raise ValueError(
            f"Column {empty[0]!r} has only missing values, so there is nothing to fit."
        )
    if sample is None:
        frame = _leave_out(frame, empty, "endog")
    elif frame.shape[1] > len(sample.names):
        frame = without(frame, *(name for name in empty if name not in sample.names))
    misreads.refuse_long_table(frame, axis.index, axis.column)
    if sample is None and named and frame.shape[1] > 1:
        refuse_clocks(frame, timed=True)
    return axis, _Columns(read_numbers(frame, axis.index), tuple(frame.columns))


def _read_regressors(
    exog: Table | None,
    what: str,
    labels: pd.Index | None,
    axis: TimeAxis,
    needed: tuple[Hashable, ...],
) -> _Columns:
    frame = align(exog, labels, len(axis.index), axis.column, what, axis.index)
    frame = _leave_out(frame, [name for name in _empty_columns(frame) if name not in needed], what)
    return _Columns(read_numbers(frame, axis.index, flags=True, what=what), tuple(frame.columns))


def _empty_columns(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name, column in frame.items() if not any(map(tidy, column.dropna()))]


def _leave_out(frame: pd.DataFrame, empty: list[Hashable], what: str) -> pd.DataFrame:
    """A column without a name is only a separator at the end of each line, and goes quietly."""
    if named := [name for name in empty if not misreads.is_unnamed(name)]:
        warn(f"The column(s) {named} of {what} have only missing values, and are left out.")
    return without(frame, *empty) if empty else frame


def _require_cells(frame: pd.DataFrame) -> None:
    if not frame.size:
        raise ValueError(
            f"endog is empty, with {len(frame)} rows and {frame.shape[1]} series: too few to "
            "model. If it came from a file, check the separator."
        )
