"""The names in an expression, resolved once and for all.

A caller's variable with a value for each row becomes a column. Of any other, only the part that
the expression uses is kept: ``settings.knot`` keeps a number, and not the settings.
"""

import ast
import builtins
import copy
import types
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ..containers import as_vector, has_row_labels
from ..time import holds_dates, read_times, show
from . import syntax
from .evaluation import FAILED, Context, as_pandas, attempt, evaluating, has_rows, is_data, run
from .factor import Factor
from .formula import Formula
from .learning import as_count
from .side import Side
from .variables import as_table

# Calls in which a table is looked up, so that it is no variable even if it is as long as the data.
_LAST_ARGUMENT_IS_TABLE = {"isin", "map", "replace", "cut", "digitize", "interp"}
_OWNER_IS_TABLE = {"reindex", "get", "asof", "searchsorted"}
_TABLE_KEYWORDS = {"knots", "levels", "bins"}


@dataclass(frozen=True)
class Source:
    """Where a formula finds its variables."""

    frame: pd.DataFrame  # with the user's own index
    times: pd.Index
    time_column: Hashable | None
    scope: Mapping[str, Any]
    chosen: Array  # the position of each row of the frame in the data, before ``subset``
    size: int  # the number of rows before ``subset``


def parse_formula(text: str, left: str, right: str, source: Source, engine: str) -> Formula:
    """One that has learnt nothing yet. Its history holds the variables just as they were given."""
    index, times = source.frame.index, source.times
    binder = _Binder(source, Context(engine, dated=index.nlevels == 1 and holds_dates(index)))
    with evaluating(f"The formula {text!r}"):
        series, regressors = binder.side(f"{left} + 0" if left else "0"), binder.side(right)
    table = as_table(binder.columns, times)
    return Formula(text, binder.context, series, regressors, table, 0, times[:0], binder.clocks)


class _Binder:
    """Rewrites expressions, and gathers their columns. Constants go to the context."""

    def __init__(self, source: Source, context: Context) -> None:
        self.source, self.context = source, context
        self.columns: dict[Hashable, pd.Series] = {}
        self.clocks: list[Hashable] = []  # the columns that hold the time
        self._builtins = context.engine.builtins()
        self._names: dict[str, Any] = {}

    def side(self, text: str) -> Side:
        factors = []
        for name, code in self.context.engine.factors(text).items():
            code = ast.unparse(self._outside(self._resolve(syntax.parse(code)), is_table=False))
            factors.append(Factor(name, source=code, code=code))
        return Side(text, factors)

    def _resolve(self, node: ast.expr, is_called: bool = False) -> ast.expr:
        """Mark the frame's columns, and note what the other names stand for."""
        frame = self.source.frame
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Q" and len(node.args) == 1:
            name = run(node.args[0], self._visible(node.args[0]))
            if name in frame.columns:
                return self._own_column(name)
            if not all(map(str.isidentifier, str(name).split("."))):
                raise NameError(f"the data have no column {name!r}")
            node = syntax.expression(name)
        if isinstance(node, ast.Name):
            if node.id in frame.columns and not is_called:
                return self._own_column(node.id)
            self._note(node.id, is_called)
            return node
        function = getattr(node, "func", None)
        return syntax.with_operands(node, lambda child: self._resolve(child, child is function))

    def _visible(self, node: ast.expr) -> dict[str, Any]:
        scope = self.source.scope
        return {name: scope[name] for name in syntax.names_in(node) if name in scope}

    def _note(self, name: str, is_called: bool) -> None:
        if name not in self.source.scope:
            if name in self._builtins or hasattr(builtins, name) or name.startswith(syntax.LOCAL):
                return
            columns = list(self.source.frame.columns)
            raise NameError(f"{name!r} is not defined, and is none of the columns {columns}")
        if is_called and name in ("C", "I"):
            return
        value = self.source.scope[name]
        if isinstance(value, types.ModuleType):
            self.context.modules[name] = value.__name__
        elif value is self._builtins.get(name, FAILED) or (is_called and not callable(value)):
            return
        self._names[name] = value

    def _own_column(self, name: Hashable) -> ast.expr:
        values = self.source.frame[name]
        if values.ndim > 1:
            raise ValueError(f"the data have several columns called {name!r}")
        self.columns[name] = values.reset_index(drop=True)
        if name == self.source.time_column and name not in self.clocks:
            self.clocks.append(name)
        return syntax.column(name)

    def _value(self, node: ast.expr) -> Any:
        if syntax.reads_rows(node):
            return FAILED
        return attempt(lambda: _from_any_library(run(node, self._builtins | self._names)))

    def _outside(self, node: ast.expr, is_table: bool) -> ast.expr:
        """Replace each largest part that comes from the caller by a column or a constant."""
        if syntax.is_column(node):
            return node
        value = self._value(node)
        if value is not FAILED and (replacement := self._replacement(node, value, is_table)):
            return replacement
        node = self._column_first(node)
        tables = _tables(node)
        return syntax.with_operands(node, lambda c: self._outside(c, is_table or c in tables))

    def _column_first(self, node: ast.expr) -> ast.expr:
        """``table["a"].loc[date]`` for ``table.loc[date].a``, so that no other column is kept."""
        name: Any
        match node:
            case ast.Subscript(owner, ast.Tuple([rows, ast.Constant(name)])):
                lookup: ast.expr = ast.Subscript(owner, rows)
            case ast.Attribute(lookup, name) | ast.Subscript(lookup, ast.Constant(name)):
                pass
            case _:
                return node
        match lookup:
            case ast.Subscript(ast.Attribute(attr="loc") as method, rows):
                by_rows = not isinstance(rows, ast.Tuple)
            case ast.Call(ast.Attribute(attr="reindex") as method, [_], keywords):
                by_rows = all(keyword.arg not in ("axis", "columns") for keyword in keywords)
            case _:
                return node
        table = self._value(method.value)
        if not (by_rows and isinstance(table, pd.DataFrame) and name in table.columns):
            return node
        method.value = ast.Subscript(method.value, ast.Constant(name))
        return lookup

    def _replacement(self, node: ast.expr, value: Any, is_table: bool) -> ast.expr | None:
        """What stands for a part that reads no column; None if its operands are to be replaced."""
        if not is_table and self._varies(value):
            return None if self._derived(node) else self._new_variable(node, value)
        if not syntax.names_in(node) & (set(self._names) - set(self.context.modules)):
            return None
        if is_data(value):
            return self.context.keep(copy.deepcopy(value))
        if isinstance(node, ast.Attribute) and is_data(self._value(node.value)):
            return None  # a method of a table, which is kept as a copy
        is_named = isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
        return self.context.keep(value) if is_named else None

    def _varies(self, value: Any) -> bool:
        """Whether this has a value for each row."""
        rows = len(self.source.frame)
        if isinstance(value, pd.Series | pd.DataFrame):
            return 2 * len(value) > rows
        return has_rows(value, rows) or has_rows(value, self.source.size)

    def _derived(self, node: ast.expr) -> bool:
        """Whether this is computed from a variable, which is then the one to ask users for."""
        if _unlabelled(node) is not node:
            return False
        parts = (part for child in syntax.operands(node) for part in ast.walk(child))
        values = (self._value(part) for part in parts if isinstance(part, ast.expr))
        return any(self._varies(value) and np.ndim(value) == 1 for value in values)

    def _new_variable(self, node: ast.expr, value: Any) -> ast.expr:
        node = _unlabelled(node)
        if self._counts_rows(node, value) and (count := as_count(value)):
            return count
        values = self._matched(value, ast.unparse(node))
        if isinstance(values, pd.Series):
            code = self._new_column(node, values, is_index=isinstance(value, pd.Index))
        else:
            code = self._new_columns(node, values, named=isinstance(value, pd.DataFrame))
        if isinstance(value, pd.Index):
            return syntax.expression(f"{syntax.PANDAS}.Index({code})")
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return syntax.expression(f"{code}.to_numpy()")
        return syntax.expression(code)

    def _counts_rows(self, node: ast.expr, value: Any) -> bool:
        """Whether this may be a trend that the formula makes, as ``np.arange(len(data))`` is."""
        made_here = isinstance(node, ast.Call) and not isinstance(value, pd.Series | pd.DataFrame)
        row_numbers = isinstance(value, pd.RangeIndex) and not value.equals(self.source.times)
        return (made_here or row_numbers) and len(value) == len(self.source.frame)

    def _new_column(self, node: ast.expr, values: pd.Series, is_index: bool) -> str:
        name = self._add(values, _short_name(node), ast.unparse(node))
        if (is_index or holds_dates(values)) and pd.Index(values).equals(self.source.times):
            self.clocks.append(name)
        return ast.unparse(syntax.column(name))

    def _new_columns(self, node: ast.expr, table: pd.DataFrame, named: bool) -> str:
        text, codes = ast.unparse(node), []
        for label, values in table.items():
            short = label if named else f"{text}[:, {label}]"
            codes.append(ast.unparse(syntax.column(self._add(values, short, f"{text}[{label!r}]"))))
        labels = table.columns.tolist()
        return f"{syntax.PANDAS}.concat([{', '.join(codes)}], axis=1, keys={labels!r})"

    def _add(self, values: pd.Series, short: Hashable, long: str) -> Hashable:
        """Add a column, under its short name unless other values have that."""
        rival = self.columns.get(short, self.source.frame.get(short))
        name = short if rival is None or rival.reset_index(drop=True).equals(values) else long
        self.columns[name] = values
        return name

    def _matched(self, value: Any, text: str) -> pd.Series | pd.DataFrame:
        """A variable in the order of the frame's rows: by label if it has labels."""
        source, values = self.source, as_pandas(value)
        own, labels = values.index, source.frame.index
        counted = isinstance(own, pd.RangeIndex) and labels.dtype.kind not in "iu"
        if values is not value or (counted and len(own) in (len(labels), source.size)):
            values = values.iloc[source.chosen] if len(own) == source.size else values
            return values.reset_index(drop=True)
        if not own.equals(labels) and own.nlevels == 1 and holds_dates(own):
            own, labels = read_times(own, f"The index of {text}"), source.times
        if own.equals(labels):
            return values.reset_index(drop=True)
        lacking = labels[~labels.isin(own) & ~labels.to_flat_index().isna()]
        if len(lacking) or not own.is_unique:
            fault = f"lacks the label {show(lacking[0])}" if len(lacking) else "repeats a label"
            raise ValueError(
                f"the index of {text} {fault}, so it cannot be matched to the data. Give them the "
                f"same labels, or write {text}.to_numpy() to match the rows by position"
            )
        return values.set_axis(own).reindex(labels).reset_index(drop=True)


def _from_any_library(value: Any) -> Any:
    """Polars, Arrow or xarray data as pandas if their rows have labels, and else as an array."""
    converted = as_vector(value, "A variable of the formula")
    if converted is value or has_row_labels(value):
        return converted
    return converted.array if converted.ndim == 1 else converted.to_numpy()


def _short_name(node: ast.expr) -> str:
    """``wind`` for ``weather.wind`` and ``weather["wind"]``."""
    if isinstance(node, ast.Attribute) and node.attr != "index":
        return node.attr
    key = getattr(node, "slice", None)
    if isinstance(key, ast.Constant) and isinstance(key.value, str):
        return key.value
    return ast.unparse(node)


def _unlabelled(node: Any) -> ast.expr:
    """``x`` for ``x.values`` and ``x.to_numpy()``, and otherwise the node itself."""
    if syntax.called(node) == "to_numpy":
        return node.func.value
    return node.value if getattr(node, "attr", None) == "values" else node


def _tables(node: ast.expr) -> list[ast.expr]:
    """The operands that are looked up in, or that set up a transform."""
    if isinstance(node, ast.Subscript) and syntax.reads_rows(node.slice):
        return [node.value]
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
        return node.comparators
    if not isinstance(node, ast.Call):
        return []
    tables = [keyword.value for keyword in node.keywords if keyword.arg in _TABLE_KEYWORDS]
    if syntax.called(node) in _OWNER_IS_TABLE and any(map(syntax.reads_rows, node.args)):
        tables.append(node.func)
    if syntax.called(node) in _LAST_ARGUMENT_IS_TABLE and not tables:
        tables += node.args[1:] or node.args
    return tables
