"""What an expression learns from the sample, fixed so that later rows cannot change it."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from . import syntax
from .engines import is_stateful, learn_state
from .evaluation import FAILED, Rows, attempt, has_rows, is_data


def fix_summaries(node: ast.expr, rows: Rows) -> ast.expr:
    """Replace each summary of the sample, such as ``date.min()``, by its value.

    Rows that are made from summaries alone, as by ``np.arange(len(date))``, are to go on instead.
    """
    if syntax.is_column(node) or not syntax.reads_rows(node):
        return node
    if isinstance(node, ast.Attribute) and node.attr == "index" and syntax.is_column(node.value):
        return syntax.expression(syntax.INDEX)
    varying = [child for child in syntax.operands(node) if syntax.reads_rows(child)]
    summaries = {child: _summary(child, rows) for child in varying}
    if varying and all(value is not FAILED for value in summaries.values()):
        made = attempt(rows.run, node)
        if has_rows(made, len(rows)):
            return as_count(made) or node

    def fixed(child: ast.expr) -> ast.expr:
        value = summaries.get(child, FAILED)
        return fix_summaries(child, rows) if value is FAILED else rows.context.keep(value)

    return syntax.with_operands(node, fixed)


def _summary(node: ast.expr, rows: Rows) -> Any:
    """The value, if its size does not grow with the number of rows."""
    value = attempt(rows.run, node)
    parts = value if isinstance(value, list | tuple) else []  # as in z.groupby([hub, grade])
    if not is_data(value) or any(has_rows(part, len(rows)) for part in (value, *parts)):
        return FAILED
    if hasattr(value, "__len__") and not np.isscalar(value) and getattr(value, "ndim", None) != 0:
        twice = attempt(rows.take(np.repeat(np.arange(len(rows)), 2)).run, node)
        if not is_data(twice) or len(twice) != len(value):
            return FAILED
    if np.any(pd.isna(value)):  # NumPy's summaries, unlike pandas', do not skip missing values
        return attempt(rows.take(~rows.lacking(syntax.columns_in(node))).run, node)
    return value


def as_count(value: Any) -> ast.expr | None:
    """If numbers rise by equal steps from row to row, the expression that continues them."""
    if np.ndim(value) != 1 or len(value) < 2 or np.asarray(value).dtype.kind not in "if":
        return None
    numbers = np.asarray(value)
    start, steps = numbers[0].item(), np.diff(numbers)
    if not np.isfinite(steps).all() or not np.allclose(steps, steps[0], rtol=1e-9, atol=0):
        return None
    step = steps[0] if numbers.dtype.kind == "i" else steps.mean()
    return syntax.expression(f"{start!r} + {step.item()!r} * {syntax.NUMBERS}")


def fix_transforms(node: ast.expr, rows: Rows) -> ast.expr:
    """Join each transform such as ``center``, ``bs`` or ``pd.qcut`` to what it learns here."""
    node = syntax.with_operands(node, lambda child: fix_transforms(child, rows))
    if not isinstance(node, ast.Call) or not syntax.reads_rows(node):
        return node
    function, keep = attempt(rows.run, node.func), rows.context.keep
    if function is not pd.cut and function is not pd.qcut and not is_stateful(function):
        return node
    gather = ast.Call(syntax.expression("lambda *a, **k: (a, k)"), node.args, node.keywords)
    args, keywords = rows.run(gather)
    args = rows.without_missing(args)[1]
    if is_stateful(function):
        state = keep(learn_state(function, *args, **keywords))
        node.func = ast.Call(syntax.expression(syntax.LEARNT), [node.func, state], [])
        return node
    if function is pd.cut and np.ndim(keywords.get("bins", args[-1])):
        return node
    bins, edges = function(*args, **keywords, retbins=True)
    if edges.dtype.kind != "f":
        return node
    labelled = isinstance(bins.dtype, pd.CategoricalDtype)
    labels = bins.dtype.categories.tolist() if labelled else False
    options = (np.r_[-np.inf, edges[1:-1], np.inf], keywords.get("right", True), labels)
    cut = syntax.expression(f"{syntax.PANDAS}.cut")
    return ast.Call(cut, [node.args[0], *map(keep, options)], [])
