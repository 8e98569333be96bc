"""How a formula uses its columns, which says whether their text is meant as text."""

import ast
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from . import syntax
from .evaluation import Context, run, tried

# What these give has the values of the column, in other rows at most.
_KEEP_VALUES = {"shift", "ffill", "bfill", "fillna", "lag", "I"}


class Usage(NamedTuple):
    labels: set[Hashable]  # in C(), or before .str
    text: set[Hashable]  # the labels, and those that are compared with text; none of those below
    series: set[Hashable]  # on the left-hand side
    terms: set[Hashable]  # a factor on their own
    computed: set[Hashable]  # in arithmetic, or given to NumPy


def usage_of(
    left: list[ast.expr], right: list[ast.expr], context: Context, clocks: list[Hashable]
) -> Usage:
    labels = _used_as_labels(left + right) - set(clocks)
    text = labels | _compared_with_text(left + right, context)
    return Usage(
        labels=labels,
        text=text,
        series=set(syntax.columns_in(*left)) - text,
        terms=_columns(right) - text,
        computed=_computed_with(right) - text,
    )


def _columns(nodes: list[ast.expr]) -> set[Hashable]:
    """The names of those nodes that are a column, or a lag of one."""
    return syntax.bare_columns(map(_source, nodes))


def _source(node: ast.expr) -> ast.expr:
    if isinstance(node, ast.Call) and syntax.called(node) in _KEEP_VALUES:
        if isinstance(node.func, ast.Attribute):
            return _source(node.func.value)
        return _source(node.args[0]) if node.args else node
    return node


def _used_as_labels(trees: list[ast.expr]) -> set[Hashable]:
    found = []
    for node in syntax.walk(trees):
        if isinstance(node, ast.Call) and syntax.called(node) == "C":
            found += node.args[:1]
        elif isinstance(node, ast.Attribute) and node.attr == "str":
            found.append(node.value)
    return _columns(found)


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
    return _columns(found)


def _computed_with(trees: list[ast.expr]) -> set[Hashable]:
    found: list[ast.expr] = []
    for node in syntax.walk(trees):
        if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.Add):
            found += [node.left, node.right]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).startswith("np."):
            found += node.args[:1]
    return _columns(found)


def _has_text(node: ast.expr, context: Context) -> bool:
    """Whether a constant is text, or a collection of it, or a table with text for keys."""
    value = tried(lambda: run(node, {syntax.KEPT: context.kept}))
    items = [*value, *getattr(value, "keys", list)()] if np.iterable(value) else []
    return any(isinstance(item, str) for item in items)
