"""Where a table keeps its time, and the order of its rows."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array, Times
from ...processes.timeline import INDEX_IS_TIME
from ..containers import as_vector, has_row_labels
from ..text import is_unnamed
from .columns import (
    is_clock_of_its_own,
    is_numeric_date,
    is_row_numbers,
    refuse_clocks,
    refuse_year_and_parts,
)
from .date_codes import are_years, decode_dates, refuse_unsure_codes
from .dates import Kind, holds_dates, kind, read_times, show

# No table has this many rows, so a larger label is a time, such as Unix time.
_MOST_ROW_NUMBER = 10**8
# Row numbers that a filter left have one stride at least this often, over at least this many rows.
# Rows that were dropped at random leave gaps of many sizes, and are elapsed time.
_STRIDE_SHARE, _FEWEST_ROWS = 0.8, 10
# A stride of whole minutes or hours is far more likely a clock than a number of stacked series.
_MINUTE = 60
# A step back of this many years, in rows that are otherwise in order, is a misread century.
_CENTURY = (90, 100)


class TimeAxis(NamedTuple):
    index: pd.Index  # each row's time
    column: Hashable | None  # the name of the column that held it, if one did


def find_times(
    frame: pd.DataFrame, times: Times | None, dt: float | None, expected: Kind | None = None
) -> TimeAxis:
    """The time of a table whose other columns may be anything, as those for a formula are.

    ``expected`` is the kind of time that a sample has, if these rows are new data for it.
    """
    axis = _stated(frame, times, dt, expected)
    if axis is not None:
        return axis
    index = _from_index(frame, dt, expected)
    if expected is None and isinstance(index, pd.RangeIndex):
        _warn_of_unused_dates(frame, dt)
    return TimeAxis(index, None)


def split_times(
    frame: pd.DataFrame, times: Times | None, dt: float | None, expected: Kind | None = None
) -> tuple[TimeAxis, pd.DataFrame]:
    """The time of a table whose other columns are all series, and those columns."""
    numbering = [
        name
        for name, column in frame.items()
        if is_row_numbers(column) and not _is_key(times, name)
    ]
    if numbering and len(numbering) < frame.shape[1]:
        saved = frame[numbering[0]]
        frame = without(frame, *numbering)
        if _is_default(frame.index):
            frame = frame.set_axis(pd.Index(saved.to_numpy()))
    axis = _stated(frame, times, dt, expected)
    if axis is None and frame.shape[1] > 1 and may_be_row_numbers(frame.index):
        refuse_year_and_parts(frame)
        dated = [name for name, column in frame.items() if is_numeric_date(column)]
        if len(dated) == 1:
            axis = _from_column(frame, dated[0], dt, expected)
    if axis is None and expected is None and frame.shape[1] > 1:
        refuse_clocks(frame, timed=dt is not None or holds_dates(frame.index))
    if axis is None:
        return TimeAxis(_from_index(frame, dt, expected), None), frame
    return axis, frame if axis.column is None else without(frame, axis.column)


def without(frame: pd.DataFrame, *names: Hashable) -> pd.DataFrame:
    return frame.loc[:, [name not in names for name in frame.columns]] if names else frame


def find_column(frame: pd.DataFrame, key: object) -> Hashable | None:
    """A column's full name. Among two levels of names, "Date" is short for ("Date", "")."""
    return next((name for name in frame.columns if _is_key(key, name)), None)


def _is_key(key: object, name: Hashable) -> bool:
    if not _is_name(key):
        return False
    return key == name or (isinstance(name, tuple) and name[0] == key and not any(name[1:]))


def _is_name(times: object) -> bool:
    if isinstance(times, tuple):
        return all(isinstance(part, str) and not part[:1].isdigit() for part in times)
    return isinstance(times, str | int | float | np.generic)


def _stated(
    frame: pd.DataFrame, times: Times | None, dt: float | None, expected: Kind | None
) -> TimeAxis | None:
    """The time that ``times`` or a column of dates gives."""
    if _is_name(times):
        if (name := find_column(frame, times)) is not None:
            return _from_column(frame, name, dt, expected)
        if times != frame.index.name:
            raise ValueError(f"times={times!r} is not one of the columns {list(frame.columns)}.")
        return TimeAxis(_read(frame.index, "The index", dt, expected), None)
    if times is not None:
        return _from_values(frame, times, expected)
    dated = [name for name, column in frame.items() if holds_dates(column)]
    if not dated:
        return None
    axis = _from_column(frame, dated[0], dt, expected) if len(dated) == 1 else None
    # An index of floats holds times, or a series that was taken for the index.
    rival = holds_dates(frame.index) or frame.index.dtype.kind == "f"
    if axis is None or (rival and not axis.index.equals(read_times(frame.index, "The index"))):
        raise ValueError(
            f"The time is ambiguous: it could be in {dated}{' or the index' if rival else ''}. "
            "Name the one to use in times=, and drop the others."
        )
    return axis


def _from_column(
    frame: pd.DataFrame, name: Hashable, dt: float | None, expected: Kind | None
) -> TimeAxis:
    if list(frame.columns).count(name) > 1:
        raise ValueError(f"The column name {name!r} is repeated. Keep one column of times.")
    index = _read(frame[name], f"Column {name!r}", dt, expected)
    return TimeAxis(index.rename(name[0]) if isinstance(name, tuple) else index, name)


def _from_values(frame: pd.DataFrame, times: Times, expected: Kind | None) -> TimeAxis:
    vector = as_vector(times, "times")
    if np.ndim(vector) == 0:
        vector = [vector]
    if len(vector) != len(frame):
        raise ValueError(f"times has {len(vector)} entries for {len(frame)} rows.")
    if isinstance(vector, pd.Series) and has_row_labels(times):
        unique = frame.index.is_unique and vector.index.is_unique
        if unique and vector.index.isin(frame.index).all():
            vector = vector.reindex(frame.index)
    name = getattr(vector, "name", None)
    own = name in list(frame.columns) and pd.Index(frame[name]).equals(pd.Index(vector))
    return TimeAxis(_read(vector, "times", None, expected), name if own else None)


def _read(values: Times, what: str, dt: float | None, expected: Kind | None) -> pd.Index:
    """With ``dt`` the times only order and label the rows, which dates as numbers do as well."""
    index = read_times(values, what)
    if kind(index) != "numbers" or dt is not None or expected == "numbers":
        return index
    if (dates := decode_dates(index, expected is not None)) is not None:
        return dates
    refuse_unsure_codes(index, what)
    return index


def _from_index(frame: pd.DataFrame, dt: float | None, expected: Kind | None) -> pd.Index:
    labels = frame.index
    orders_rows = holds_dates(labels) or (labels.dtype.kind in "iufm" and labels.is_unique)
    if dt is not None and labels.nlevels == 1 and not orders_rows:
        return pd.RangeIndex(len(labels))
    index = _read(labels, "The index", dt, expected)
    if not may_be_row_numbers(index) or _is_default(index):
        return index
    example = ", ".join(map(str, index[:3])) + ", ..."
    if not index.is_unique:
        raise ValueError(
            f"The index ({example}) is the time, and {index[index.duplicated()][0]} is repeated. "
            "If it holds row numbers that pd.concat left, use data.reset_index(drop=True); if it "
            "holds times, average each one's rows with data.groupby(level=0).mean()."
        )
    if not index.is_monotonic_increasing:
        order = "descending" if index.is_monotonic_decreasing else "out of order"
        reading = "the rows are sorted by it" if dt is None else "the rows stay in their order"
        warn(
            f"The index ({example}) is {order}, like row numbers left by sorting; {reading}. If "
            "the rows are in time order already, use data.reset_index(drop=True); if the index is "
            "the time, use data.sort_index()."
        )
        return index if dt is None else pd.RangeIndex(len(index))
    in_doubt = dt is None and expected is None and INDEX_IS_TIME not in frame.attrs
    if in_doubt and (stride := _stride(index)):
        warn(
            f"The index ({example}) is taken as the time, so the rows are {stride} apart. If it "
            "holds row numbers left by a filter, use data.reset_index(drop=True) or dt=1; if it is "
            "the time, give it a name or pass it as times=."
        )
    return index


def _is_default(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def may_be_row_numbers(index: pd.Index) -> bool:
    named = index.name not in (None, "index", "level_0") and not is_unnamed(index.name)
    if named or index.dtype.kind not in "iu" or not len(index) or index.hasnans:
        return False
    if are_years(index) or index.min() < 0 or index.max() >= _MOST_ROW_NUMBER:
        return False
    return decode_dates(index) is None


def _stride(index: pd.Index) -> int | None:
    gaps = np.diff(index)
    if len(index) < _FEWEST_ROWS:
        return None
    usual = int(np.median(gaps))
    strided = usual > 1 and usual % _MINUTE != 0 and (gaps == usual).mean() >= _STRIDE_SHARE
    return usual if strided else None


def _warn_of_unused_dates(frame: pd.DataFrame, dt: float | None) -> None:
    """Row numbers give the clock, though a column of numbers would give a different one."""
    for name, column in frame.items():
        if not is_clock_of_its_own(column):
            continue
        numbers = read_times(column.dropna(), f"Column {name!r}").astype(float)
        dates = decode_dates(numbers)
        steps = np.diff(numbers if dates is None else dates.asi8)
        if (steps < 0).any() or (dt is None and not np.allclose(steps, steps[:1])):
            remedy = f"pass times={name!r}" if dt is None else "sort the rows by it"
            warn(
                f"Column {name!r} looks like the time, but the rows are taken as equally spaced "
                f"and in their order. If it is the time, {remedy}."
            )
            return


def time_order(index: pd.Index, absent: Array, column: Hashable | None) -> Array:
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
    _refuse_century_jump(index[rows])
    rows = rows[np.argsort(absent[rows], kind="stable")]
    repeated = index[rows].duplicated()
    if (repeated & ~absent[rows]).any():
        raise _repeated_time(index[rows], column)
    rows = rows[~repeated]
    return rows[index[rows].argsort()]


def _repeated_time(times: pd.Index, column: Hashable | None) -> ValueError:
    repeats = times[times.duplicated()]
    key = "level=0" if column is None else repr(column)
    message = (
        f"The time {show(repeats[0])} is repeated. Keep one row for each time, or average the "
        f"duplicates with data.groupby({key}).mean()."
    )
    if 4 * len(repeats) >= len(times):
        message += " If the table stacks several series, select one, or pivot them into columns."
    elif kind(times) == "dates" and times.tz is None and repeats[0].hour in (1, 2, 3):
        message += " If the clocks went back then, use tz_localize(zone, ambiguous='infer')."
    return ValueError(message)


def _refuse_century_jump(index: pd.Index) -> None:
    """pandas reads the years 68 and 69 as 2068 and 1969."""
    if kind(index) not in ("dates", "periods") or len(index) < _FEWEST_ROWS:
        return
    years = np.diff(index.year)
    row = int(np.abs(years).argmax())
    against_the_rest = (np.delete(np.diff(index.asi8), row) * np.sign(years[row]) <= 0).all()
    if _CENTURY[0] <= abs(years[row]) <= _CENTURY[1] and against_the_rest:
        if np.ptp(index.year) > _CENTURY[1] or index.year.max() <= pd.Timestamp.now().year:
            return
        raise ValueError(
            f"The dates jump from {show(index[row])} to {show(index[row + 1])}, as when two-digit "
            "years are given the wrong century. Pass the dates as their text, or take "
            "pd.DateOffset(years=100) from the later ones."
        )
