"""A formula's variables, read into plain dtypes: first the sample's, then later rows alike."""

import ast
import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from ..._alerts import warn
from ..cells import is_number, tidy
from ..clock import like
from ..dates import holds_dates, kind, read_times
from ..numbers import from_text
from . import syntax
from .evaluation import Context, run, tried
from .scope import Binder

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d[\d.,eE+-]*\s*")  # with any marks between the digits
_CODE = re.compile(r"0\d+")
_CURRENCY = "[$\N{EURO SIGN}\N{POUND SIGN}\N{YEN SIGN}]"
_AMOUNT = re.compile(rf"\s*-?{_CURRENCY}{_NUMBER.pattern}|{_NUMBER.pattern}(%|{_CURRENCY})\s*")


def read_variables(binder: Binder, left: list[ast.expr], right: list[ast.expr]) -> pd.DataFrame:
    """The columns in plain dtypes. How the two sides' factors use text decides how it is read."""
    labels = _used_as_labels(left + right) - set(binder.clocks)
    text = labels | _compared_with_text(left + right, binder.context)
    series = set(syntax.columns_in(*left)) - text
    bare = syntax.bare_columns(right) - text
    computed = _computed_with(right) - text
    times, read = binder.source.times, {}
    for name, values in binder.columns.items():
        column = values.set_axis(times).rename(name)
        if isinstance(column.dtype, pd.CategoricalDtype):
            read[name] = column
        elif types.is_numeric_dtype(column.dtype):
            read[name] = _plain_numbers(column)
        elif holds_dates(column) and not (name in labels and _is_text(column)):
            read[name] = read_times(column, f"Column {name!r}").to_series(times, name)
        elif column.dtype.kind not in "OU":
            read[name] = column
        elif name in series or _holds_numbers(column, name in text, is_bare=name in bare):
            read[name] = from_text(column, times)
        else:
            if name in bare | computed and _mostly(column, _AMOUNT.fullmatch):
                _doubt_amounts(column, could_be_levels=name not in computed)
            read[name] = _labels(column, _mostly_digits(column))
    return as_table(read, times)


def _used_as_labels(trees: list[ast.expr]) -> set[Hashable]:
    """The columns whose text is meant as text, however much it looks like numbers or dates."""
    found = []
    for node in syntax.walk(trees):
        if isinstance(node, ast.Call) and syntax.called(node) == "C":
            found += node.args[:1]
        elif isinstance(node, ast.Attribute) and node.attr == "str":
            found.append(node.value)
    return syntax.bare_columns(found)


def _compared_with_text(trees: list[ast.expr], context: Context) -> set[Hashable]:
    found = []
    for node in syntax.walk(trees):
        if isinstance(node, ast.Compare):
            column, others = node.left, node.comparators
        elif isinstance(node, ast.Call) and syntax.called(node) in ("isin", "eq", "ne", "map"):
            column, others = getattr(node.func, "value", node.func), node.args
        else:
            continue
        if any(_has_text(other, context) for other in others if not syntax.reads_rows(other)):
            found.append(column)
    return syntax.bare_columns(found)


def _computed_with(trees: list[ast.expr]) -> set[Hashable]:
    found: list[ast.expr] = []
    for node in syntax.walk(trees):
        if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.Add):
            found += [node.left, node.right]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).startswith("np."):
            found += node.args[:1]
    return syntax.bare_columns(found)


def _has_text(node: ast.expr, context: Context) -> bool:
    """Whether a constant is text, or a collection of it, or a table with text for keys."""
    value = tried(lambda: run(node, {syntax.KEPT: context.kept}))
    items = [*value, *getattr(value, "keys", list)()] if np.iterable(value) else []
    return any(isinstance(item, str) for item in items)


def _is_text(column: pd.Series) -> bool:
    return all(isinstance(item, str) for item in column.dropna())


def _mostly(column: pd.Series, test: Callable[[str], object]) -> bool:
    counts = column.dropna().astype(str).value_counts()
    return 2 * sum(count for word, count in counts.items() if test(word)) > counts.sum()


def _mostly_digits(column: pd.Series) -> bool:
    return _mostly(column, lambda word: _NUMBER.fullmatch(word) or is_number(word))


def _holds_numbers(column: pd.Series, used_as_text: bool, is_bare: bool) -> bool:
    """A bare column is a term on its own, and there a leading zero marks a code."""
    if not _mostly_digits(column):
        return False
    if not _is_text(column):
        return True
    is_code = is_bare and any(map(_CODE.fullmatch, column.dropna().unique()))
    return not (used_as_text or is_code)


def _doubt_amounts(column: pd.Series, could_be_levels: bool) -> None:
    """Text gets a dummy for each of its values, which "$1.25" hardly asks for."""
    if not could_be_levels or 2 * column.nunique() > column.count():
        from_text(column, column.index)  # raises, with the remedy
    warn(
        f"Column {column.name!r} holds text such as {column.dropna().iloc[0]!r}, so each of its "
        f"{column.nunique()} values gets a dummy. If they are numbers, remove the currency or "
        f"percent sign; if they are levels, write C({column.name})."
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
