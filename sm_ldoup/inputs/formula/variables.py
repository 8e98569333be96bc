"""A formula's variables, read into plain dtypes: first the sample's, then later rows alike."""

import ast
import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from ..clock import like
from ..dates import holds_dates, kind, read_times
from ..numbers import from_text
from . import syntax

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d[\d.,eE+-]*\s*")
_CODE = re.compile(r"0\d+")  # no number is written with a leading zero


def used_as_labels(trees: Iterable[ast.expr]) -> set[Hashable]:
    """The columns whose text is meant as text, however much it looks like numbers."""
    found = []
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and syntax.called(node) == "C":
            found += node.args[:1]
        elif isinstance(node, ast.Attribute) and node.attr == "str":
            found.append(node.value)
    return {syntax.column_name(node) for node in found if syntax.is_column(node)}


def compared_with_text(trees: Iterable[ast.expr]) -> set[Hashable]:
    found = []
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Compare):
            column, others = node.left, node.comparators
        elif isinstance(node, ast.Call) and syntax.called(node) in ("isin", "eq", "ne", "map"):
            column, others = getattr(node.func, "value", node.func), node.args
        else:
            continue
        parts = (
            part for other in others if not syntax.reads_rows(other) for part in ast.walk(other)
        )
        if any(isinstance(getattr(part, "value", None), str) for part in parts):
            found.append(column)
    return {syntax.column_name(node) for node in found if syntax.is_column(node)}


def read_variable(
    column: pd.Series, *, is_series: bool, is_label: bool, meets_text: bool
) -> pd.Series:
    """Numbers and dates that arrived as text are read as such, unless they are labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if types.is_numeric_dtype(column.dtype):
        return _plain_numbers(column)
    present = column.dropna()
    is_text = all(isinstance(item, str) for item in present)
    if holds_dates(column) and not (is_text and is_label):
        return read_times(column, f"Column {column.name!r}").to_series(column.index, column.name)
    if column.dtype.kind not in "OU":
        return column
    words = [str(item) for item in present]
    digits = 2 * sum(bool(_NUMBER.fullmatch(word)) for word in words) > len(words)
    coded = is_label or meets_text or any(map(_CODE.fullmatch, words))
    if is_text and coded and digits and not is_series:
        return _codes(column)
    return from_text(column, column.index) if digits or is_series else column.astype(object)


def _plain_numbers(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, np.dtype):
        return column
    dtype = float if column.hasnans else getattr(column.dtype, "numpy_dtype", float)
    return column.astype(dtype)


def _codes(column: pd.Series) -> pd.Series:
    """Labels such as "01", among which a mark such as "." is a missing value."""
    try:
        return column.astype(object).mask(from_text(column, column.index).isna().to_numpy())
    except ValueError:  # some labels are words
        return column.astype(object)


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
        digits = all(_NUMBER.fullmatch(str(item)) for item in known.dropna().unique())
        return _codes(column) if digits else column.astype(object)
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
