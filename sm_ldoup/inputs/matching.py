"""Tables matched to rows by their dates or labels, and by position only if they have neither."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._typing import Table
from .containers import as_frame, as_narrow_frame, has_names, has_row_labels, is_labelled, is_vector
from .misreads import diagnosed
from .text import is_saved_index, names_time
from .time import (
    Clock,
    TimeAxis,
    decode_dates,
    find_column,
    holds_dates,
    is_coded_dates,
    is_row_numbers,
    kind,
    like,
    may_be_row_numbers,
    read_times,
    show,
    without,
)


def match_rows(
    table: Table,
    times: pd.Index,
    time_column: Hashable | None,
    what: str,
    *,
    beside: Table | None = None,
    keep_times: bool = True,
) -> pd.DataFrame:
    """``table`` with its rows in the order of ``times``.

    It is matched by its column of times; or by its index; or, if it has neither, by position.
    ``beside`` is the data whose rows have these times, and whose index it must then share. Rows
    outside a sample have no data, and there an index such as 0, 1, 2 may just count the rows.
    """
    frame = as_frame(table, what)
    own, column = own_times(_decoded(frame, times), time_column, what)
    if own is not None and kind(own) != "numbers" and kind(times) == "numbers":
        own = None  # the rows have no dates to match them with
    if own is not None and column is not None:
        is_trend = frame.shape[1] == 1 and kind(own) == "numbers"  # the time is the regressor
        kept = frame if keep_times or is_trend else without(frame, column)
        return _rows_at(kept, own, times, what)

    if beside is None:
        if own is None and kind(frame.index) == kind(times) == "durations":
            own = frame.index
        if own is None and is_labelled(table) and _has_rows(frame, times):
            return frame.reindex(times)
    elif has_row_labels(beside) and has_row_labels(table):
        labels = as_frame(beside, "endog").index
        if frame.index.equals(labels):
            return frame
        if _has_rows(frame, labels):
            return frame.reindex(labels)
        if own is None:
            raise ValueError(
                f"The index of {what} does not match that of endog. Give them the same labels, or "
                f"pass {what}.to_numpy() to match the rows by position."
            )
    return frame if own is None else _rows_at(frame, own, times, what)


def table_beside(table: Table, data: Table, axis: TimeAxis, what: str) -> pd.DataFrame:
    """The columns of values in ``table``, with a row for each of those of ``data``."""
    frame = as_narrow_frame(table, what)
    if not has_names(table):
        frame = frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)
    # A saved index is no regressor. A count under another name is a trend.
    saved = [
        name for name, column in frame.items() if is_saved_index(name) and is_row_numbers(column)
    ]
    data = data if has_row_labels(table) else ()  # an index that as_frame made up matches nothing
    with diagnosed(frame):
        frame = match_rows(without(frame, *saved), *axis, what, beside=data, keep_times=False)
        if len(frame) != len(axis.index):
            raise ValueError(
                f"{what} has {len(frame)} rows and endog has {len(axis.index)}. They must match."
            )
    return frame


def require_rows(frame: pd.DataFrame, times: pd.Index, what: str) -> None:
    """A table that goes by position must have a row for each time outside the sample."""
    if len(frame) != len(times):
        raise ValueError(
            f"{what} needs a row for each of {len(times)} time(s), but has {len(frame)}."
        )


def _has_rows(frame: pd.DataFrame, index: pd.Index) -> bool:
    """Text does not match dates here, though pandas 2 would have it so."""
    alike = kind(frame.index) == kind(index)
    return alike and frame.index.is_unique and index.isin(frame.index).all()


def own_times(
    frame: pd.DataFrame, time_column: Hashable | None, what: str
) -> tuple[pd.Index | None, Hashable | None]:
    """The times that a table carries, if any, and the column that holds them, if one does.

    ``time_column`` is the name that the sample's times had. Only under it are numbers times.
    """
    name = None if time_column is None else find_column(frame, time_column)
    if name is None:
        dated = [name for name, column in frame.items() if holds_dates(column)]
        name = dated[0] if len(dated) == 1 and not holds_dates(frame.index) else None
    if name is not None:
        return read_times(frame[name], f"Column {name!r} of {what}"), name
    named = time_column is not None and frame.index.name == time_column
    if named or holds_dates(frame.index):
        return read_times(frame.index, f"The index of {what}"), None
    return None, None


def _decoded(frame: pd.DataFrame, model: pd.Index) -> pd.DataFrame:
    """With dates in place of codes such as 202112, in its index or in a column named as the time.

    Only if ``model``, the times that the table will be matched to, are dates.
    """
    if kind(model) not in ("dates", "periods") or holds_dates(frame.index):
        return frame
    for name, column in frame.items():
        if frame.shape[1] > 1 and names_time(name) and is_coded_dates(column):
            frame = frame.copy()
            frame[name] = like(column, model, f"Column {name!r}")
            return frame
    if kind(frame.index) == "numbers" and decode_dates(frame.index, expected=True) is not None:
        return frame.set_axis(like(frame.index, model, "The index"))
    return frame


def _rows_at(frame: pd.DataFrame, times: pd.Index, wanted: pd.Index, what: str) -> pd.DataFrame:
    """The rows of ``frame``, whose times are ``times``, for each of the ``wanted`` times."""
    labels, times = wanted, like(times, wanted, what)
    if kind(times) == "periods" and kind(wanted) == "dates":
        periods = like(wanted, times, what)
        wanted = periods if periods.is_unique else wanted
    if len(times) == len(wanted) and times.equals(wanted):
        return frame.set_axis(labels)
    by_position = f"or pass {what} as an array, without its times, to match the rows by position"
    if kind(times) != kind(wanted):
        raise ValueError(
            f"The times of {what} are {kind(times)}, and those of the rows are {kind(wanted)}. "
            f"Convert them, {by_position}."
        )
    frame, times = frame[~times.isna()], times.dropna()
    if not times.is_unique:
        raise ValueError(
            f"{what} has the time {show(times[times.duplicated()][0])} more than once. Keep one "
            "row for each time."
        )
    rows = times.get_indexer(wanted)
    lacking = wanted[(rows < 0) & ~wanted.isna()]
    if len(lacking):
        raise ValueError(
            f"The index or dates of {what} lack {len(lacking)} of the {len(wanted)} times, first "
            f"{show(lacking[0])}. Give it a row for each, as reindex() does, {by_position}."
        )
    return frame.reset_index(drop=True).reindex(rows).set_axis(labels)


def times_of(
    tables: Mapping[str, Table | None], clock: Clock, time_column: Hashable | None
) -> pd.Index | None:
    """The times of the first of these tables that has any for this clock, in order."""
    for what, table in tables.items():
        if table is None or not is_labelled(table):
            continue
        frame = _decoded(as_frame(table, what), clock.index)
        times, column = own_times(frame, time_column, what)
        if times is None and _continues(frame.index, clock):
            times = frame.index
        if times is None:
            continue
        dated_alike = kind(clock.index) in ("dates", "periods") or not holds_dates(times)
        if dated_alike or (column is not None and column == time_column):
            return clock.convert(times, what).sort_values()
    return None


def _continues(labels: pd.Index, clock: Clock) -> bool:
    """Whether an index of numbers or durations goes on from the clock's, and counts no rows."""
    if kind(labels) != kind(clock.index) or not len(labels) or labels.min() <= clock.index[-1]:
        return False
    same_name = labels.name is not None and labels.name == clock.index.name
    if same_name or (clock.pattern is None and clock.dt is None):
        return True
    return not may_be_row_numbers(clock.index) and not may_be_row_numbers(labels)


def as_row(table: Table, names: Sequence[Hashable]) -> Table:
    """What a user passed for a single row, as a table: a number, a vector or a Series by name."""
    if np.isscalar(table):
        return np.reshape(table, (1, 1))
    if not is_vector(table):
        return table
    values = as_frame(table, "The row").iloc[:, 0]
    if kind(values.index) == "labels" and values.index.isin(names).any():
        return values.to_dict()
    if len(values) < 2 or (len(names) < 2 and has_row_labels(table)) or holds_dates(values.index):
        return table  # one regressor, whose row its labels will pick
    return values.to_numpy().reshape(1, -1)
