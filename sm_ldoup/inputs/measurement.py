"""Known standard deviations of measurement error, as one for each row and series."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._typing import Array, Table
from .containers import as_frame, has_names, has_row_labels, is_vector
from .matching import match_rows, require_rows, table_beside
from .numbers import as_floats
from .time import TimeAxis, holds_dates, kind, show

WHAT = "measurement_error"
# The filters multiply variances together, and those products must still be floats.
_LARGEST = 1e75


def named_columns(given: Table | None) -> list[str]:
    """The columns of the data that ``given`` names, if it holds names and not values."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    return [str(name) for name in names] if all(isinstance(name, str) for name in names) else []


def errors_beside(given: Table, data: Table, axis: TimeAxis, series: Sequence[Hashable]) -> Array:
    """The errors of the rows of ``data``, in their order: shape (rows, k). Not yet `checked`."""
    frame = as_frame(data, "endog")
    if named_columns(given):
        return _by_series(_columns_of(frame, given), series, axis.index)
    if (each := for_each_series(given, series)) is not None:
        return np.tile(each, (len(frame), 1))
    table = table_beside(given, data, axis, WHAT)
    return _by_series(table, series, axis.index, has_names(given))


def of_subset(given: Table, chosen: Array, rows: int, series: Sequence[Hashable]) -> Table:
    """Errors without labels for all the ``rows`` of a table, cut down to the ``chosen`` ones."""
    if named_columns(given) or has_row_labels(given) or for_each_series(given, series) is not None:
        return given
    frame = as_frame(given, WHAT)
    if len(frame) != rows:
        return given
    return {name: column.to_numpy()[chosen] for name, column in frame.items()}


def errors_at(
    given: Table,
    exog: Table | None,
    labels: pd.Index,
    time_column: Hashable | None,
    series: Sequence[Hashable],
) -> Array:
    """The errors at times outside the sample, shape (rows, k). Names are columns of ``exog``."""
    if named_columns(given):
        table = pd.DataFrame() if exog is None else match_rows(exog, labels, time_column, "exog")
        frame = _columns_of(table, given)
    elif (each := for_each_series(given, series)) is not None:
        frame = pd.DataFrame(np.tile(each, (len(labels), 1)))
    else:
        frame = match_rows(given, labels, time_column, WHAT, keep_times=False)
    require_rows(frame, labels, WHAT)
    errors = _by_series(frame, series, labels, not np.isscalar(given) and has_names(given))
    return checked(errors, np.zeros(errors.shape, dtype=bool), labels, series)


def for_each_series(given: Table, series: Sequence[Hashable]) -> Array | None:
    """One error for each series, shape (k,); or None if ``given`` has one for each row."""
    if np.isscalar(given) or getattr(given, "shape", None) == ():
        values = pd.Series([np.asarray(given).item()] * len(series))
    elif is_vector(given):
        values = as_frame(given, WHAT).iloc[:, 0]
    elif isinstance(given, Mapping) and all(map(np.isscalar, given.values())):
        values = pd.Series(given)
    else:
        return None
    if kind(values.index) == "labels" and values.index.isin(series).any():
        if lacking := [name for name in series if name not in values.index]:
            raise ValueError(f"{WHAT} has no value for {lacking}. Give 0 to a series without any.")
        values = values[list(series)]
    elif isinstance(given, Mapping) and not is_vector(given):
        raise ValueError(f"{WHAT} names {list(given)}, but the series are {list(series)}.")
    elif len(values) != len(series) or holds_dates(values.index):
        return None
    return as_floats(values.to_frame("values"), values.index, what=WHAT)[:, 0]


def checked(errors: Array, absent: Array, labels: pd.Index, series: Sequence[Hashable]) -> Array:
    """The errors, shape (rows, k), with NaN for an ``absent`` value, where anything may stand."""
    faults = {
        "missing": (np.isnan(errors), "Fill it in, or drop the row."),
        "infinite": (np.isinf(errors), "Such a row says nothing, so drop it."),
        "too large to square": (errors > _LARGEST, "Check its units, or drop the row."),
        "negative": (errors < 0, "It is a standard deviation: give 0 or more, or drop the row."),
    }
    for fault, (found, remedy) in faults.items():
        rows, columns = np.nonzero(found & ~absent)
        if len(rows):
            raise ValueError(
                f"{WHAT} is {fault} for {series[columns[0]]!r} at row {show(labels[rows[0]])}. "
                f"{remedy}"
            )
    return np.where(absent, np.nan, errors)


def median_error(errors: Array) -> Array:
    """Over the rows that have one: shape (k,), or (0,) if no errors are known."""
    known = [column[~np.isnan(column)] for column in errors.T]
    return np.array([np.median(each) if each.size else np.nan for each in known])


def refuse_unexpected(given: Table | None, known: bool) -> None:
    """Only a model that was made with ``known`` errors takes them for other rows."""
    if given is not None and not known:
        raise ValueError(
            f"{WHAT} was given, but the model was made without known measurement errors. Omit "
            "it, or make the model with them."
        )


def _columns_of(frame: pd.DataFrame, given: Table) -> pd.DataFrame:
    names = named_columns(given)
    if lacking := [name for name in names if name not in frame.columns]:
        raise ValueError(
            f"{WHAT} names {lacking[0]!r}, which is not one of the columns {list(frame.columns)}. "
            "Pass the standard deviations themselves."
        )
    return frame[names]


def _by_series(
    frame: pd.DataFrame, series: Sequence[Hashable], labels: pd.Index, named: bool = False
) -> Array:
    """Columns are taken by name if they have the series' names, and otherwise in order."""
    shared = [name for name in series if named and name in frame.columns]
    if len(shared) == len(series):
        frame = frame[shared]
    elif shared or frame.shape[1] != len(series):
        raise ValueError(
            f"{WHAT} needs a column for each of the series {list(series)}, but has "
            f"{list(frame.columns) if named else frame.shape[1]}. Give 0 to a series without any."
        )
    return as_floats(frame, labels, what=WHAT)
