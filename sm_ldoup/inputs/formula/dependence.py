"""Which values a row's result depends on: those of its own row, and those of others."""

import ast
import copy
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from . import syntax
from .evaluation import Context, Rows

# An expression that uses one of these has its own answer to a missing value.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "fill_value", "nan_to_num"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fmax", "fmin", "nan"),
}
_REPLACES = {"replace", "where", "mask", "clip"}
# One that uses these may have a value where its own row has none.
_LOOKS_ELSEWHERE = {"shift", "lag", "roll", "rolling", "expanding", "ewm"}
_STEPS_BACK = {"shift", "diff", "pct_change"}
_LENGTHS = ("periods", "window", "offset")


def required(node: ast.expr, context: Context) -> set[Hashable]:
    """The columns in which a missing value leaves the row without a result.

    It cannot be left to the expression, as ``z > 0`` is False where ``z`` is missing.
    """
    return _read_in_place(node, context) - _given_to(_HANDLES_MISSING, node, context)


def cleaned(node: ast.expr, context: Context) -> set[Hashable]:
    """The columns whose odd values the expression may deal with itself."""
    return _given_to(_HANDLES_MISSING | _REPLACES, node, context)


def _given_to(functions: set[str], node: ast.expr, context: Context) -> set[Hashable]:
    calls = (part for part in ast.walk(node) if _words(part, context) & functions)
    return set(syntax.columns_in(*calls))


def _read_in_place(node: ast.expr, context: Context) -> set[Hashable]:
    if syntax.is_column(node):
        return {syntax.column_name(node)}
    if _words(node, context) & _LOOKS_ELSEWHERE:
        return set()
    return {name for child in syntax.operands(node) for name in _read_in_place(child, context)}


def _words(node: ast.AST, context: Context) -> set[str | None]:
    """The names by which a call says what it does; for a user's function, those in its body."""
    if not isinstance(node, ast.Call):
        return set()
    words = {syntax.called(node), *(keyword.arg for keyword in node.keywords)}
    if syntax.called(node) == "replace" and node.args:
        words.add(getattr(node.args[0], "attr", None))
    if isinstance(node.func, ast.Subscript) and syntax.is_kept(node.func):
        function = context.kept[ast.literal_eval(node.func.slice)]
        words.add(getattr(function, "__name__", None))
        words.update(set(getattr(getattr(function, "__code__", None), "co_names", ())) - {"nan"})
    return words


class _Window(NamedTuple):
    """A call that looks a fixed number of rows back."""

    values: ast.expr
    length: int
    is_lag: bool  # whether it reads the earliest of those rows alone


def without_windows(tree: ast.expr, context: Context, rows: Rows) -> tuple[ast.expr, int]:
    """An expression less its lags and rolling windows, and the most rows that they reach back."""
    lengths = []

    def stripped(node: ast.expr) -> ast.expr:
        if window := _window(node, context, rows):
            lengths.append(window.length)
            return stripped(window.values)
        return syntax.with_operands(node, stripped)

    return stripped(copy.deepcopy(tree)), sum(lengths)


def least_lag(node: ast.expr, name: Hashable, context: Context, rows: Rows) -> int:
    """How many rows back lies the latest value of the column ``name`` that the node reads."""
    window = _window(node, context, rows)
    if window and window.is_lag:
        return window.length + least_lag(window.values, name, context, rows)
    readers = [child for child in syntax.operands(node) if name in syntax.columns_in(child)]
    return min((least_lag(child, name, context, rows) for child in readers), default=0)


def _window(node: Any, context: Context, rows: Rows) -> _Window | None:
    name, owner = syntax.called(node), getattr(getattr(node, "func", None), "value", None)
    if name == "lag" and isinstance(node.func, ast.Name) and node.args:  # formulaic's
        call, values, arguments = node, node.args[0], node.args[1:]
    elif name in _STEPS_BACK and owner is not None:
        call, values, arguments = node, owner, node.args
    elif owner is not None and syntax.called(owner) == "rolling":
        if any(map(syntax.reads_rows, [*node.args, *node.keywords])):
            return None
        call, values, arguments = owner, owner.func.value, owner.args
    else:
        return None
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    lengths = [*arguments, *(keywords.pop(key) for key in _LENGTHS if key in keywords)]
    if len(lengths) > 1 or set(keywords) - {"fill_value", "min_periods", "closed"}:
        return None
    length = context.attempt(lengths[0], rows) if lengths else 1
    if not isinstance(length, int | np.integer) or length < 0:
        return None
    return _Window(values, int(length), is_lag=name in ("shift", "lag"))
