"""Which values a row's result depends on: those of its own row, and those of others.

What pandas' and NumPy's functions do is known by their names. The user's own are tried out.
"""

import ast
import copy
import inspect
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from . import syntax
from .evaluation import Context, Rows, attempt, is_missing, run, same, unchanged

# An expression that uses one of these has its own answer to a missing value.
_HANDLES_MISSING = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "fill_value", "nan_to_num"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fmax", "fmin", "nan"),
}
BLANKS = {"replace", "where", "mask"}
CLEANS = _HANDLES_MISSING | BLANKS | {"clip"}
# One that uses these may have a value where its own row has none.
_LOOKS_ELSEWHERE = {"shift", "lag", "roll", "rolling", "expanding", "ewm"}
_STEPS_BACK = {"shift", "diff", "pct_change"}
_LENGTHS = ("periods", "window", "offset")
# With this many of a variable's values, two fall in any band that holds a tenth of them.
_TRIALS = 21
# An outlier lies this many ranges outside a variable's values.
_OUTLIER = 100


def required_variables(tree: ast.expr, rows: Rows) -> list[Hashable]:
    """Those whose missing value leaves the row without a result.

    It cannot be left to the expression, as ``z > 0`` is False where ``z`` is missing.
    """
    required = required_by_name(tree)
    for call in users_calls(tree, rows.context):
        for name in set(required) & set(syntax.columns_in(call)):
            by_name = _methods_used(call, name, rows) & (_HANDLES_MISSING | _LOOKS_ELSEWHERE)
            if by_name or _fills_missing(call, name, rows):
                required.remove(name)
    return required


def required_by_name(tree: ast.expr) -> list[Hashable]:
    """The `required_variables`, if none of the user's functions handles missing values."""

    def read_in_place(node: ast.expr) -> Iterator[ast.expr]:
        if syntax.is_column(node):
            yield node
        elif not syntax.words(node) & _LOOKS_ELSEWHERE:
            for child in syntax.operands(node):
                yield from read_in_place(child)

    handled = syntax.given_to(_HANDLES_MISSING, tree)
    return [name for name in syntax.columns_in(*read_in_place(tree)) if name not in handled]


def users_calls(tree: ast.expr, context: Context) -> list[ast.Call]:
    """The calls that run a lambda, or a function from outside NumPy, pandas and the engine."""

    def is_users(node: ast.expr) -> bool:
        while isinstance(node, ast.Attribute):
            node = node.value
        if isinstance(node, ast.Name):
            return context.modules.get(node.id, "numpy").split(".")[0] not in ("numpy", "pandas")
        if syntax.is_kept(node):
            return callable(run(node, {syntax.KEPT: context.kept}))
        return isinstance(node, ast.Lambda)

    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if any(map(is_users, syntax.operands(call)))]


def _methods_used(call: ast.Call, name: Hashable, rows: Rows) -> set[str]:
    """Those that the user's code calls on a variable, or on what it makes of it, when it is run."""
    used = set()

    class Watched(pd.Series):
        _constructor, _name = property(lambda self: Watched), None

        def _constructor_from_mgr(self, mgr: Any, axes: Any) -> "Watched":
            return self._from_mgr(mgr, axes)  # pandas 2.2.1's own warns in any subclass

        def __getattribute__(self, method: str) -> Any:
            caller: Any = inspect.currentframe()
            if not caller.f_back.f_globals.get("__name__", "").startswith("pandas."):
                used.add(method)
            return super().__getattribute__(method)

    columns = dict(rows.table.items()) | {name: Watched(rows.table[name].copy())}
    attempt(run, call, rows.context.names() | {syntax.DATA: columns})
    return used


def _fills_missing(call: ast.Call, name: Hashable, rows: Rows) -> bool:
    """Whether a call answers a missing value as it does one real value at most.

    A comparison answers it as it does a whole range of them.
    """
    column, trials = _trial_values(rows.table[name])
    complete = np.flatnonzero(~rows.lacking(syntax.columns_in(call)))
    row = complete[len(complete) // 2] if len(complete) else 0

    def result(value: Any) -> Array:
        found = _with_value(rows, column, row, value).probe(call)
        return np.array([np.nan]) if found is None else found[row : row + 1]

    answer = result(np.nan)
    return not is_missing(answer)[0] and sum(same(answer, result(v))[0] for v in trials) <= 1


def _trial_values(column: pd.Series) -> tuple[pd.Series, list[Any]]:
    """A spread of a variable's values and two new ones, with the variable in a dtype for all."""
    is_number = column.dtype.kind in "biuf"
    if is_number or isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(float if is_number else object)
    known = column.dropna().drop_duplicates()
    known = known.sort_values() if is_number else known
    new = _outliers(column) if is_number else ["?", "??"] if column.dtype == object else []
    return column, [*known.iloc[:: max(len(known) // _TRIALS, 1)], *new]


def _outliers(column: pd.Series) -> list[float]:
    distance = _OUTLIER * (column.max() - column.min() or 1)
    return [column.min() - distance, column.max() + distance]


def _with_value(rows: Rows, column: pd.Series, row: int, value: Any) -> Rows:
    table, column = rows.table.copy(), column.copy()
    column.iloc[row] = value
    table[column.name] = column
    return replace(rows, table=table)


def find_reach(tree: ast.expr, required: Sequence[Hashable], rows: Rows) -> tuple[int | None, bool]:
    """How many earlier rows a value depends on, and whether later rows change it.

    The first is the length of the lags and windows, or None if the rest also reads other rows.
    """
    rest, reach = _without_windows(tree, rows.context)
    if syntax.is_column(rest):
        return reach, False
    for tried in (rows, *_with_odd_values(rest, required, rows)):
        if _reads_other_rows(rest, required, tried):
            # Whether later rows change earlier ones shows in what the last third does to the rest.
            early = tried.take(slice(2 * len(rows) // 3)).probe(tree, required)
            whole = tried.probe(tree, required)
            return None, early is None or whole is None or not unchanged(early, whole, tried)
    return reach, False


def _with_odd_values(tree: ast.expr, required: Sequence[Hashable], rows: Rows) -> Iterator[Rows]:
    """The rows with an outlier or a missing value: only then may a function turn to other rows."""
    usable = np.flatnonzero(rows.usable)
    for name in syntax.columns_in(*users_calls(tree, rows.context)):
        if rows.table[name].dtype.kind in "iuf":
            column = rows.table[name].astype(float)
            for value in _outliers(column) + ([] if name in required else [np.nan]):
                odd = _with_value(rows, column, usable[len(usable) // 2], value)
                if odd.probe(tree, required) is not None:
                    yield odd


def _reads_other_rows(tree: ast.expr, required: Sequence[Hashable], rows: Rows) -> bool:
    """Whether the values differ on the rows reversed, or on a few of them alone."""
    whole = rows.probe(tree, required)
    if whole is None:
        return True
    every, present = np.arange(len(rows)), np.flatnonzero(rows.usable & ~is_missing(whole))
    for part in (every[::-1], *np.array_split(every, 3), present[:1], present[-1:]):
        if np.isin(part, present).any():
            values = rows.take(part).probe(tree, required)
            if values is None or not same(whole[part], values)[rows.usable[part]].all():
                return True
    return False


class _Window(NamedTuple):
    """A call that looks a fixed number of rows back."""

    values: ast.expr
    length: int
    is_lag: bool  # whether it reads the earliest of those rows alone


def _without_windows(tree: ast.expr, context: Context) -> tuple[ast.expr, int]:
    """An expression less its lags and rolling windows, and the most rows that they reach back."""
    lengths = []

    def stripped(node: ast.expr) -> ast.expr:
        if window := _window(node, context):
            lengths.append(window.length)
            return stripped(window.values)
        return syntax.with_operands(node, stripped)

    return stripped(copy.deepcopy(tree)), sum(lengths)


def least_lag(node: ast.expr, name: Hashable, context: Context) -> int:
    """How many rows back lies the latest value of the column ``name`` that the node reads."""
    window = _window(node, context)
    if window and window.is_lag:
        return window.length + least_lag(window.values, name, context)
    readers = [child for child in syntax.operands(node) if name in syntax.columns_in(child)]
    return min((least_lag(child, name, context) for child in readers), default=0)


def _window(node: Any, context: Context) -> _Window | None:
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
    length = attempt(run, lengths[0], context.names()) if lengths else 1
    if not isinstance(length, int | np.integer) or length < 0:
        return None
    return _Window(values, int(length), is_lag=name in ("shift", "lag"))
