"""Which values a row's result depends on: those of its own row, and those of others."""

import ast
import copy
from collections.abc import Hashable
from typing import Any

from . import syntax
from .evaluation import Context, Rows

# An expression that uses one of these has its own answer to a missing value.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "fill_value", "nan_to_num"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fmax", "fmin", "nan"),
}
# And one that uses these may have a value where its own row has none.
_LOOKS_ELSEWHERE = {"shift", "lag", "roll", "rolling", "expanding", "ewm"}
_STEPS_BACK = {"shift", "diff", "pct_change"}


def required(node: ast.expr, context: Context) -> set[Hashable]:
    """The columns in which a missing value leaves the row without a result.

    It cannot be left to the expression, as ``z > 0`` is False where ``z`` is missing.
    """
    handled = {
        name
        for part in ast.walk(node)
        if _words(part, context) & _HANDLES_MISSING
        for name in syntax.columns_in(part)
    }
    return _read_in_place(node, context) - handled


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
    if isinstance(node.func, ast.Subscript) and syntax.names_in(node.func) == {syntax.KEPT}:
        function = context.kept[ast.literal_eval(node.func.slice)]
        words.add(getattr(function, "__name__", None))
        words.update(set(getattr(getattr(function, "__code__", None), "co_names", ())) - {"nan"})
    return words


def without_windows(tree: ast.expr, context: Context, rows: Rows) -> tuple[ast.expr, int]:
    """An expression less its lags and rolling windows, and the most rows that they reach back."""
    lengths = []

    def stripped(node: ast.expr) -> ast.expr:
        if window := _window(node):
            length = context.attempt(window[1], rows)
            if isinstance(length, int) and length >= 0:
                lengths.append(length)
                return stripped(window[0])
        return syntax.with_operands(node, stripped)

    return stripped(copy.deepcopy(tree)), sum(lengths)


def _window(node: Any) -> tuple[ast.expr, ast.expr] | None:
    """If this call looks a fixed number of rows back: at what, and how many."""
    name, owner = syntax.called(node), getattr(getattr(node, "func", None), "value", None)
    if name == "lag" and owner is None and node.args:
        call, values, arguments = node, node.args[0], node.args[1:]
    elif name in _STEPS_BACK and owner is not None:
        call, values, arguments = node, owner, node.args
    elif owner is not None and syntax.called(owner) == "rolling":
        call, values, arguments = owner, owner.func.value, owner.args
    else:
        return None
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    lengths = [keywords.pop(key) for key in ("periods", "window", "offset") if key in keywords]
    if len(arguments) > 1 or set(keywords) - {"fill_value", "min_periods", "closed"}:
        return None
    return values, [*arguments, *lengths, ast.Constant(1)][0]
