"""The Python expressions of a formula, as trees.

A rewritten expression reads its variables from the names below, and from nothing of the caller's.
"""

import ast
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

DATA = "_data"  # the table of the formula's variables
KEPT = "_kept"  # the list of its constants, the caller's and those learnt from the sample
NUMBERS = "_numbers"  # each row's number, counted from the sample's first
INDEX = "_index"  # the index of the table
LEARNT = "_learnt"  # joins a transform such as `center` to what it learnt
PANDAS = "_pandas"
LOCAL = "_local_"  # the prefix of an argument of a lambda, or the variable of a comprehension
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_STRING_OR_BACKTICKS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")


def expression(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def parse(code: str) -> ast.expr:
    """What a user wrote, with `Q` for backticks and no local name that could hide a variable."""
    tree = expression(_STRING_OR_BACKTICKS.sub(lambda m: m[1] or f"Q({m[2]!r})", code))
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            names = {argument.arg for argument in node.args.args}
            for argument in node.args.args:
                argument.arg = LOCAL + argument.arg
            _make_local(names, list(ast.walk(node.body)))
        elif isinstance(node, _COMPREHENSIONS):
            targets = [part for loop in node.generators for part in ast.walk(loop.target)]
            outer = list(ast.walk(node.generators[0].iter))
            names = {target.id for target in targets if isinstance(target, ast.Name)}
            _make_local(names, [part for part in ast.walk(node) if part not in outer])
    return tree


def _make_local(names: set[str], nodes: list[ast.AST]) -> None:
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in names:
            node.id = LOCAL + node.id


def walk(trees: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (node for tree in trees for node in ast.walk(tree))


def column(name: Hashable) -> ast.expr:
    return expression(f"{DATA}[{name!r}]")


def is_column(node: ast.AST) -> bool:
    return isinstance(node, ast.Subscript) and getattr(node.value, "id", None) == DATA


def column_name(node: Any) -> Hashable:
    return ast.literal_eval(node.slice)


def columns_in(*nodes: ast.AST) -> list[Hashable]:
    return list(dict.fromkeys(column_name(part) for part in walk(nodes) if is_column(part)))


def bare_columns(nodes: Iterable[ast.AST]) -> set[Hashable]:
    """The names of those nodes that are a column and nothing more."""
    return {column_name(node) for node in nodes if is_column(node)}


def is_kept(node: ast.AST) -> bool:
    return isinstance(node, ast.Subscript) and getattr(node.value, "id", None) == KEPT


def names_in(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def reads_rows(node: ast.AST) -> bool:
    return bool(names_in(node) & {DATA, NUMBERS, INDEX})


def called(node: ast.AST) -> str | None:
    """The name of the function or method, if this is a call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def words(node: ast.AST) -> set[str | None]:
    """The names by which a call says what it does: the function's, and its keywords."""
    if not isinstance(node, ast.Call):
        return set()
    found = {called(node), *(keyword.arg for keyword in node.keywords)}
    if called(node) == "replace" and node.args:  # as in z.replace(np.nan, 0)
        found.add(getattr(node.args[0], "attr", None))
    return found


def given_to(functions: set[str], *trees: ast.AST) -> list[Hashable]:
    """The columns inside any call that has one of these `words`."""
    return columns_in(*(node for node in walk(trees) if words(node) & functions))


def operands(node: ast.AST) -> Iterator[ast.expr]:
    """The expressions directly below a node."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.expr):
            yield child
        else:
            yield from operands(child)


def with_operands(node: Any, change: Callable[[ast.expr], ast.expr]) -> Any:
    """The node, once each of its `operands` has been replaced."""

    def changed(child: Any) -> Any:
        if isinstance(child, ast.expr):
            return change(child)
        return with_operands(child, change) if isinstance(child, ast.AST) else child

    for name, value in ast.iter_fields(node):
        new = [changed(item) for item in value] if isinstance(value, list) else changed(value)
        setattr(node, name, new)
    return node
