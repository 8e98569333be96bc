"""A formula's variables, read into plain dtypes: first the sample's, then later rows alike."""

import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from ..._exceptions import warn
from ..._typing import Array
from ..cells import is_number, tidy
from ..numbers import from_text
from ..time.clock import like
from ..time.dates import holds_dates, kind, read_times
from .evaluation import is_missing
from .usage import Usage

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d[\d.,eE+-]*\s*")  # with any marks between the digits
_CODE = re.compile(r"0\d+")  # a level, if it is a term on its own
_DIGIT = re.compile(r"\d")
_CURRENCY = "[$\N{EURO SIGN}\N{POUND SIGN}\N{YEN SIGN}]"
_AMOUNT = re.compile(rf"\s*-?{_CURRENCY}{_NUMBER.pattern}|{_NUMBER.pattern}(%|{_CURRENCY})\s*")


def read_variable(column: pd.Series, usage: Usage) -> pd.Series:
    """A column in a plain dtype. Text is read as numbers or dates, unless it is used as text."""
    name = column.name
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if types.is_numeric_dtype(column.dtype):
        return _plain_numbers(column)
    if holds_dates(column) and not (name in usage.labels and _is_text(column)):
        return read_times(column, f"Column {name!r}").to_series(column.index, name)
    if column.dtype.kind not in "OU":
        return column
    if name in usage.series or _holds_numbers(column, usage):
        return from_text(column, column.index)
    if name in usage.terms | usage.computed:
        _doubt_levels(column, is_computed=name in usage.computed)
    return _labels(column, _mostly_digits(column))


def _is_text(column: pd.Series) -> bool:
    return all(isinstance(item, str) for item in column.dropna())


def _mostly(column: pd.Series, test: Callable[[str], object]) -> bool:
    counts = column.dropna().astype(str).value_counts()
    return 2 * sum(count for word, count in counts.items() if test(word)) > counts.sum()


def _mostly_digits(column: pd.Series) -> bool:
    return _mostly(column, lambda word: _NUMBER.fullmatch(word) or is_number(word))


def _holds_numbers(column: pd.Series, usage: Usage) -> bool:
    if not _mostly_digits(column):
        return False
    if not _is_text(column):
        return True
    is_code = column.name in usage.terms and any(map(_CODE.fullmatch, column.dropna().unique()))
    return not (column.name in usage.text or is_code)


def _doubt_levels(column: pd.Series, is_computed: bool) -> None:
    """Text gets a dummy for each of its values, which "$1.25" or "(0.95)" hardly asks for."""
    amounts = _mostly(column, _AMOUNT.fullmatch)
    seldom_repeats = 2 * column.nunique() > column.count()
    if (amounts and is_computed) or (seldom_repeats and _mostly(column, _DIGIT.search)):
        from_text(column, column.index)  # raises, with the remedy
    if amounts:
        warn(
            f"Column {column.name!r} holds text such as {column.dropna().iloc[0]!r}, so each of "
            f"its {column.nunique()} values gets a dummy. If they are numbers, remove the currency "
            f"or percent sign; if they are levels, write C({column.name})."
        )


def _labels(column: pd.Series, digits: bool) -> pd.Series:
    """Text, less "#N/A" and the like. Among ``digits``, "NA" or "." is a missing value too."""
    marks = [item for item in column.dropna().unique() if tidy(item) is None]
    if not digits:
        marks = [mark for mark in marks if str(mark).startswith("#") and str(mark).isupper()]
    return column.astype(object).mask(column.isin(marks).to_numpy())


def _plain_numbers(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, np.dtype):
        return column
    dtype = float if column.hasnans else getattr(column.dtype, "numpy_dtype", float)
    return column.astype(dtype)


def read_like(column: pd.Series, known: pd.Series) -> pd.Series:
    """Later values of a variable, in the dtype and the time zone of those that are ``known``."""
    dtype = known.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        unseen = [item for item in column.dropna().unique() if item not in dtype.categories]
        wider = pd.CategoricalDtype([*dtype.categories, *unseen], dtype.ordered)
        return column.astype(object).astype(wider if unseen else dtype)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(dtype, pd.PeriodDtype) or dtype.kind == "M":
        times = like(column, pd.Index(known), f"Column {column.name!r}")
        if kind(times) != kind(pd.Index(known)):
            raise ValueError(f"Column {column.name!r} must hold dates, as it does in the sample.")
        return times.to_series(column.index, column.name)
    if dtype.kind == "m":
        return pd.to_timedelta(column).astype(dtype)
    if dtype.kind == "O":
        return _labels(column, _mostly_digits(known))
    if dtype.kind == "b" and column.dropna().isin([0, 1]).all():
        return column.astype(float if column.hasnans else bool)
    if types.is_numeric_dtype(column.dtype):
        return _plain_numbers(column.astype(float) if column.dtype.kind == "b" else column)
    return from_text(column, column.index)


def joined(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """One table after the other. The later has the columns of the earlier, from `read_like`."""
    if not len(earlier):
        return later
    wider = {k: v for k, v in later.dtypes.items() if isinstance(v, pd.CategoricalDtype)}
    earlier = earlier.astype(wider)
    columns = {name: pd.concat([earlier[name], later[name]]) for name in earlier.columns}
    return as_table(columns, earlier.index.append(later.index))


def as_table(columns: dict[Hashable, pd.Series], index: pd.Index) -> pd.DataFrame:
    """Columns side by side, by position, with their dtypes as they are."""
    numbered = {name: column.reset_index(drop=True) for name, column in columns.items()}
    return pd.DataFrame(numbered, pd.RangeIndex(len(index))).set_axis(index)


def row_order(table: pd.DataFrame, clocks: list[Hashable]) -> Array:
    """The rows in time order, less those that lack both a time and a value."""
    undated = np.asarray(table.index.isna())
    values = table.drop(columns=clocks, errors="ignore")
    if values.shape[1] and (lost := undated & ~is_missing(values)).any():
        raise ValueError(
            f"The time of row {int(lost.argmax())} is missing. Fill it in, or drop the row."
        )
    dated = np.flatnonzero(~undated)
    return dated[table.index[dated].argsort(kind="stable")]


def as_given(matrix: pd.DataFrame, order: Array, times: pd.Index) -> pd.DataFrame:
    """Rows in their `row_order`, back in the order in which they came."""
    return matrix.set_axis(order).reindex(range(len(times))).set_axis(times)
