"""Tables matched to rows by their dates or labels, and by position only if they have neither."""

from collections.abc import Hashable, Mapping

import pandas as pd

from .._typing import Table
from .column_names import is_saved_index, names_time
from .containers import as_frame, has_names, is_labelled, is_vector
from .time import time_columns
from .time.axis import find_column, may_be_row_numbers, without
from .time.clock import Clock, like
from .time.date_codes import decode_dates
from .time.dates import holds_dates, kind, read_times, show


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


def decoded(frame: pd.DataFrame, model: pd.Index) -> pd.DataFrame:
    """With dates in place of codes such as 202112, in its index or in a column named as the time.

    Only if ``model``, the times that the table will be matched to, are dates.
    """
    if kind(model) not in ("dates", "periods") or holds_dates(frame.index):
        return frame
    for name, column in frame.items():
        if frame.shape[1] > 1 and names_time(name) and time_columns.is_coded_dates(column):
            frame = frame.copy()
            frame[name] = like(column, model, f"Column {name!r}")
            return frame
    if kind(frame.index) == "numbers" and decode_dates(frame.index, expected=True) is not None:
        return frame.set_axis(like(frame.index, model, "The index"))
    return frame


def rows_at(frame: pd.DataFrame, times: pd.Index, wanted: pd.Index, what: str) -> pd.DataFrame:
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
        frame = decoded(as_frame(table, what), clock.index)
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


def at_times(
    table: Table | None, wanted: pd.Index, time_column: Hashable | None, what: str
) -> Table | None:
    """A labelled table as pandas, matched to the ``wanted`` times. Any other is left as it is."""
    if table is None or not is_labelled(table):
        return table
    frame = match_rows(as_frame(table, what), wanted, time_column, what)
    if not is_vector(table):
        return frame
    return frame.iloc[:, 0].rename(frame.columns[0] if has_names(table) else None)


def match_rows(
    frame: pd.DataFrame, wanted: pd.Index, time_column: Hashable | None, what: str
) -> pd.DataFrame:
    """A table in the order of the ``wanted`` times, if it has times or labels of their kind.

    Any other is left as it is, since an index such as 0, 1, 2 mostly just counts the rows.
    """
    frame = decoded(frame, wanted)
    times, _ = own_times(frame, time_column, what)
    if times is not None and (kind(wanted) != "numbers" or kind(times) == "numbers"):
        return rows_at(frame, times, wanted, what)
    labels = frame.index
    if kind(labels) == kind(wanted) == "durations":
        return rows_at(frame, labels, wanted, what)
    if kind(labels) == kind(wanted) and labels.is_unique and wanted.isin(labels).all():
        return frame.reindex(wanted)
    return frame


def without_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Less the column that ``to_csv`` made of the index. A count under another name is a trend."""
    saved = [
        name
        for name, column in frame.items()
        if is_saved_index(name) and time_columns.is_row_numbers(column)
    ]
    return without(frame, *saved)
