"""A user's data, checked and put in time order."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..processes.parameters import Parameter, checked
from ..processes.process import default_names
from ..processes.timeline import unit_length
from .clock import Clock, find_pattern, kind
from .dates import holds_dates, read_times, show
from .numbers import as_frame, read_numbers, refuse_decimal_commas
from .regressors import align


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

    def label(self, values: Array, index: pd.Index, name: Hashable = None) -> Any:
        """Values (rows, k) as users get them: pandas if that came in, and a vector if k is 1."""
        if len(self.names) > 1:
            return pd.DataFrame(values, index, pd.Index(self.names)) if self.labelled else values
        name = self.names[0] if name is None else name
        return pd.Series(values[:, 0], index, name=name) if self.labelled else values[:, 0]

    def last_row(self) -> "Dataset":
        """Just what a forecast needs."""
        rows = slice(self.kept[-1], None)
        clock = replace(self.clock, index=self.clock.index[rows].copy(deep=True))
        return replace(
            self,
            values=self.values[rows].copy(),
            exog=self.exog[rows].copy(),
            exog_scale=self.exog_scale[rows].copy(),
            clock=clock,
        )


def _incomplete(*tables: Array) -> Array:
    return np.any([np.isnan(table).any(axis=1) for table in tables], axis=0)


def as_text(name: Hashable) -> str:
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


def read_dataset(
    endog: Any,
    exog: Any,
    times: Any,
    dt: float | None,
    time_unit: Any,
    missing: str,
    exog_scale: Any = None,
) -> Dataset:
    if missing not in ("drop", "raise", "none"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    if dt is not None:
        if times is not None:
            raise ValueError("Pass times= or dt=, not both: each sets the gaps between the rows.")
        dt = checked(Parameter("dt", lower=0), dt, 1)
    unit_length(time_unit)
    frame = as_frame(endog, "endog")
    labelled = isinstance(endog, pd.Series | pd.DataFrame | dict)
    unnamed = endog.name is None if isinstance(endog, pd.Series) else not labelled
    if unnamed and isinstance(frame.columns, pd.RangeIndex):
        frame = frame.set_axis(default_names(frame.shape[1]), axis=1)
    _require_cells(frame)
    refuse_decimal_commas(frame)
    index, time_column = find_times(frame, times, dt)
    if time_column is not None:
        frame = frame.loc[:, [name != time_column for name in frame.columns]]
        _require_cells(frame)
    texts = [as_text(name) for name in frame.columns]
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise ValueError(f"The column name {twice!r} is repeated. Give each series its own name.")

    values = read_numbers(frame, index)
    rows = frame.index if labelled else None
    table = align(exog, rows, len(frame), time_column)
    regressors = read_numbers(table, index, flags=True, what="exog")
    scale_table = align(exog_scale, rows, len(frame), time_column, what="exog_scale")
    scale = read_numbers(scale_table, index, flags=True, what="exog_scale")
    absent = _incomplete(values, regressors, scale)
    if missing != "drop" and absent.any():
        raise ValueError(
            f"Row {show(index[int(absent.argmax())])} has a missing value. Pass missing='drop' to "
            "leave it out and widen the gap."
        )
    for name, column in zip(frame.columns, values.T):
        if np.isnan(column).all():
            raise ValueError(f"Column {name!r} has only missing values. Drop it.")
    order = _order(index, absent, dt)
    index = index if np.array_equal(order, np.arange(len(index))) else index[order]
    clock = Clock(index, dt, time_unit, find_pattern(index))
    return Dataset(
        values=values[order],
        names=tuple(frame.columns),
        exog=regressors[order],
        exog_names=tuple(table.columns),
        clock=clock,
        labelled=labelled,
        time_column=time_column,
        exog_scale=scale[order],
        scale_names=tuple(scale_table.columns),
    )


def _require_cells(frame: pd.DataFrame) -> None:
    if not frame.size:
        raise ValueError(
            f"endog is empty, with {len(frame)} rows and {frame.shape[1]} series: too few to "
            "model. If it came from a file, check the separator."
        )


def find_times(
    frame: pd.DataFrame, times: Any, dt: float | None
) -> tuple[pd.Index, Hashable | None]:
    """Each row's time, and the name of the column that held it, if one did."""
    if times is not None and np.ndim(times) == 0:
        if times in frame.columns:
            return read_times(frame[times], f"Column {times!r}"), times
        if times != frame.index.name:
            raise ValueError(f"times={times!r} is not one of the columns {list(frame.columns)}.")
        return read_times(frame.index, "The index"), None
    if times is not None:
        if len(times) != len(frame):
            raise ValueError(f"times has {len(times)} entries for {len(frame)} rows.")
        if (
            isinstance(times, pd.Series)
            and frame.index.is_unique
            and times.index.isin(frame.index).all()
        ):
            times = times.reindex(frame.index) if times.index.is_unique else times
        name = getattr(times, "name", None)
        own = name in frame.columns and np.array_equal(frame[name], times)
        return read_times(times, "times"), name if own else None

    dated = [name for j, name in enumerate(frame.columns) if holds_dates(frame.iloc[:, j])]
    if dated:
        index = read_times(frame[dated[0]], f"Column {dated[0]!r}") if len(dated) == 1 else None
        rival = not isinstance(frame.index, pd.MultiIndex) and holds_dates(frame.index)
        rival = rival or frame.index.dtype.kind == "f"  # times, or a series taken for the index
        if index is None or (rival and not index.equals(read_times(frame.index, "The index"))):
            raise ValueError(
                f"The time is ambiguous: it could be in {dated}{' or the index' * rival}. "
                "Name the one to use in times=, and drop the others."
            )
        return index, dated[0]
    if dt is not None and frame.index.nlevels == 1 and not holds_dates(frame.index):
        ordered = frame.index.dtype.kind in "iufm" and frame.index.is_unique
        return read_times(frame.index, "The index") if ordered else pd.RangeIndex(len(frame)), None
    index = read_times(frame.index, "The index")
    if (
        kind(index) == "numbers"
        and len(index)
        and 18000101 <= index.min() <= index.max() <= 21001231
    ):
        digits = np.asarray(index.dropna())
        if ((digits % 1 == 0) & (digits % 100 <= 31) & (digits // 100 % 100 <= 12)).all():
            raise ValueError(
                f"The index holds numbers such as {digits[0]:.0f}, which look like dates. Convert "
                "them with pd.to_datetime(index, format='%Y%m%d'), or pass them as times=."
            )
    return index, None


def _order(index: pd.Index, absent: Array, dt: float | None) -> Array:
    """The rows in time order, less those that have neither a value nor a time of their own."""
    undated = np.asarray(~np.isfinite(index) if kind(index) == "numbers" else index.isna())
    if (undated & ~absent).any():
        raise ValueError(
            f"The time of row {int((undated & ~absent).argmax())} is missing or infinite. Fill it "
            "in, or drop the row."
        )
    if index.is_monotonic_increasing and index.is_unique and not undated.any():
        return np.arange(len(index))
    rows = np.flatnonzero(~undated)
    rows = rows[np.argsort(absent[rows], kind="stable")]
    repeated = index[rows].duplicated()
    if (repeated & ~absent[rows]).any():
        raise ValueError(
            f"The time {show(index[rows[repeated][0]])} is repeated. Keep one row for each time, "
            "or average the duplicates with data.groupby(level=0).mean()."
        )
    rows = rows[~repeated]
    return rows[index[rows].argsort()]
