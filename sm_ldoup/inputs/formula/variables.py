"""A formula's variables, read into plain dtypes: first the sample's, then later rows alike."""

import ast
import re
from collections.abc import Callable, Hashable, Iterator

import numpy as np
import pandas as pd
from pandas.api import types

from ..._exceptions import warn
from ..._typing import Array
from ..numbers import from_text
from ..text import is_number, tidy
from ..time import holds_dates, kind, like, read_times
from . import syntax
from .evaluation import Context, attempt, is_missing, run

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d[\d.,eE+-]*\s*")  # with any marks between the digits
_CODE = re.compile(r"0\d+")  # a level, if it is a term on its own
# What these give has the values of the column, in other rows at most.
_KEEP_VALUES = {"shift", "ffill", "bfill", "fillna", "lag", "I"}
_DIGIT = re.compile(r"\d")
_CURRENCY = "[$\N{EURO SIGN}\N{POUND SIGN}\N{YEN SIGN}]"
_AMOUNT = re.compile(rf"\s*-?{_CURRENCY}{_NUMBER.pattern}|{_NUMBER.pattern}(%|{_CURRENCY})\s*")


def read_variables(
    table: pd.DataFrame,
    left: list[ast.expr],
    right: list[ast.expr],
    context: Context,
    clocks: list[Hashable],
) -> pd.DataFrame:
    """In plain dtypes. Text is read as numbers or dates, unless the formula uses it as text."""
    found = [pair for node in syntax.walk(left + right) for pair in _uses(node, context)]
    found += [("term", tree) for tree in right]
    found += [("series", syntax.column(name)) for name in syntax.columns_in(*left)]
    columns = {}
    for name, column in table.items():
        uses = {use for use, node in found if _is_column(node, name)}
        uses -= {"label"} if name in clocks else set()
        columns[name] = _read(column, uses & {"label", "text"} or uses)
    return as_table(columns, table.index)


def _uses(node: ast.AST, context: Context) -> Iterator[tuple[str, ast.expr]]:
    """The operands that a node uses as labels, compares with text, or computes with."""
    match node:
        case ast.Attribute(owner, "str") | ast.Call(ast.Name("C"), [owner, *_]):
            yield "label", owner
        case ast.Compare(owner, _, others) | ast.Call(
            ast.Attribute(owner, "isin" | "eq" | "ne" | "map"), others
        ) if any(_has_text(other, context) for other in others):
            yield "text", owner
        case ast.BinOp(left, operator, right) if not isinstance(operator, ast.Add):
            yield from (("computed", left), ("computed", right))
        case ast.Call(function, [first, *_]) if ast.unparse(function).startswith("np."):
            yield "computed", first


def _has_text(node: ast.expr, context: Context) -> bool:
    """Whether a constant is text, or a collection of it, or a table with text for keys."""
    value = attempt(run, node, {syntax.KEPT: context.kept})
    items = [*value, *getattr(value, "keys", list)()] if np.iterable(value) else []
    return any(isinstance(item, str) for item in items)


def _is_column(node: ast.expr, name: Hashable) -> bool:
    """Whether a node is this column, or a lag of it."""
    if isinstance(node, ast.Call) and syntax.called(node) in _KEEP_VALUES:
        inner = [node.func.value] if isinstance(node.func, ast.Attribute) else node.args
        return bool(inner) and _is_column(inner[0], name)
    return syntax.is_column(node) and syntax.column_name(node) == name


def _read(column: pd.Series, uses: set[str]) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if types.is_numeric_dtype(column.dtype):
        return _plain_numbers(column)
    if holds_dates(column) and not ("label" in uses and _is_text(column)):
        return read_times(column, f"Column {column.name!r}").to_series(column.index, column.name)
    if column.dtype.kind not in "OU":
        return column
    if "series" in uses or _holds_numbers(column, uses):
        return from_text(column, column.index)
    if uses & {"term", "computed"}:
        _doubt_levels(column, is_computed="computed" in uses)
    return _labels(column, _mostly_digits(column))


def _is_text(column: pd.Series) -> bool:
    return all(isinstance(item, str) for item in column.dropna())


def _mostly(column: pd.Series, test: Callable[[str], object]) -> bool:
    counts = column.dropna().astype(str).value_counts()
    return 2 * sum(count for word, count in counts.items() if test(word)) > counts.sum()


def _mostly_digits(column: pd.Series) -> bool:
    return _mostly(column, lambda word: _NUMBER.fullmatch(word) or is_number(word))


def _holds_numbers(column: pd.Series, uses: set[str]) -> bool:
    if not _mostly_digits(column):
        return False
    if not _is_text(column):
        return True
    is_code = "term" in uses and any(map(_CODE.fullmatch, column.dropna().unique()))
    return not (uses & {"label", "text"} or is_code)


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
    """One table after the other, in the columns of the later, which come from `read_like`."""
    if not len(earlier):
        return later
    wider = {k: v for k, v in later.dtypes.items() if isinstance(v, pd.CategoricalDtype)}
    earlier = earlier.astype(wider)
    columns = {name: pd.concat([earlier[name], later[name]]) for name in later.columns}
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
    """A matrix's last rows, put back from their `row_order` into the order that they came in."""
    rows = matrix.iloc[len(matrix) - len(order) :]
    return rows.set_axis(order).reindex(range(len(times))).set_axis(times)
