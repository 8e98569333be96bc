"""What an expression learns from the sample, fixed so that later rows cannot change it."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from . import syntax
from .engines import is_stateful, learn_state
from .evaluation import FAILED, Context, Rows, as_count, has_rows, is_data, without_missing


def fix_summaries(node: ast.expr, context: Context, rows: Rows) -> ast.expr:
    """Replace each summary of the sample, such as ``date.min()``, by its value.

    Rows that are made from summaries alone, as by ``np.arange(len(date))``, are to go on instead.
    """
    if syntax.is_column(node) or not syntax.reads_rows(node):
        return node
    if isinstance(node, ast.Attribute) and node.attr == "index" and syntax.is_column(node.value):
        return syntax.expression(syntax.INDEX)
    varying = [child for child in syntax.operands(node) if syntax.reads_rows(child)]
    summaries = {child: _summary(child, context, rows) for child in varying}
    if varying and all(value is not FAILED for value in summaries.values()):
        made = context.attempt(node, rows)
        if has_rows(made, len(rows)):
            return as_count(made) or node

    def fixed(child: ast.expr) -> ast.expr:
        value = summaries.get(child, FAILED)
        return fix_summaries(child, context, rows) if value is FAILED else context.keep(value)

    return syntax.with_operands(node, fixed)


def has_summary(tree: ast.expr, context: Context, rows: Rows) -> bool:
    parts = (part for part in ast.walk(tree) if isinstance(part, ast.expr))
    return any(_summary(p, context, rows) is not FAILED for p in parts if syntax.reads_rows(p))


def _summary(node: ast.expr, context: Context, rows: Rows) -> Any:
    """The value, if its size does not grow with the number of rows."""
    value = context.attempt(node, rows)
    if not is_data(value) or has_rows(value, len(rows)):
        return FAILED
    if hasattr(value, "__len__") and not np.isscalar(value) and getattr(value, "ndim", None) != 0:
        twice = context.attempt(node, rows.take(np.repeat(np.arange(len(rows)), 2)))
        if not is_data(twice) or len(twice) != len(value):
            return FAILED
    if np.any(pd.isna(value)):  # NumPy's summaries, unlike pandas', do not skip missing values
        complete = rows.table[syntax.columns_in(node)].notna().all(axis=1).to_numpy()
        return context.attempt(node, rows.take(complete))
    return value


def fix_transforms(node: ast.expr, context: Context, rows: Rows) -> ast.expr:
    """Join each transform such as ``center``, ``bs`` or ``pd.qcut`` to what it learns here."""
    node = syntax.with_operands(node, lambda child: fix_transforms(child, context, rows))
    if not isinstance(node, ast.Call) or not syntax.reads_rows(node):
        return node
    function = context.attempt(node.func, rows)
    if function is not pd.cut and function is not pd.qcut and not is_stateful(function):
        return node
    gather = ast.Call(syntax.expression("lambda *a, **k: (a, k)"), node.args, node.keywords)
    args, keywords = context.run(gather, rows)
    args = without_missing(args, rows)[1]
    if is_stateful(function):
        state = context.keep(learn_state(function, *args, **keywords))
        node.func = ast.Call(syntax.expression(syntax.LEARNT), [node.func, state], [])
        return node
    if function is pd.cut and np.ndim(keywords.get("bins", args[-1])):
        return node
    bins, edges = function(*args, **keywords, retbins=True)
    if edges.dtype.kind != "f":
        return node
    labels: Any = False
    if isinstance(bins.dtype, pd.CategoricalDtype):
        labels = bins.dtype.categories.tolist()
    open_ended = context.keep(np.r_[-np.inf, edges[1:-1], np.inf])
    options = [context.keep(keywords.get("right", True)), context.keep(labels)]
    cut = syntax.expression(f"{syntax.PANDAS}.cut")
    return ast.Call(cut, [node.args[0], open_ended, *options], [])
