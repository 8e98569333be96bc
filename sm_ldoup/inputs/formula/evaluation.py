"""Expressions evaluated on rows."""

import ast
import contextlib
import datetime
import importlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from . import syntax
from .engines import ENGINES, Engine, Evaluated, State, apply_state

#: What `attempt` gives for a part of an expression that has no value on its own, or on those rows.
FAILED = object()
_SCALARS = (datetime.date, datetime.timedelta, pd.Period, type(None))
_VECTORS = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray, list, tuple, range)
# Values that differ by this share of the largest one differ only by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Context:
    """All that a formula's expressions use beside its variables."""

    engine_name: str
    dated: bool  # whether expressions see the times as the index; otherwise it counts the rows
    modules: dict[str, str] = field(default_factory=dict)
    kept: list[Any] = field(default_factory=list)

    @property
    def engine(self) -> Engine:
        return ENGINES[self.engine_name]

    def keep(self, value: Any) -> ast.expr:
        """An expression that stands for this value from now on."""
        # NumPy's dates and durations keep their unit through saving only as arrays.
        has_unit = isinstance(value, np.datetime64 | np.timedelta64)
        self.kept.append(np.asarray(value) if has_unit else value)
        return syntax.expression(f"{syntax.KEPT}[{len(self.kept) - 1}]")

    def names(self) -> dict[str, Any]:
        modules = {name: importlib.import_module(module) for name, module in self.modules.items()}
        return self.engine.builtins() | modules | {syntax.KEPT: self.kept, syntax.PANDAS: pd}


@dataclass(frozen=True)
class Rows:
    """A formula's variables, in time order."""

    context: Context
    table: pd.DataFrame  # indexed by time
    numbers: Array  # counted from the sample's first row
    usable: Array  # whether a row has all the variables that the side at hand requires

    def __len__(self) -> int:
        return len(self.table)

    @property
    def index(self) -> pd.Index:
        """The one that expressions see."""
        return self.table.index if self.context.dated else pd.RangeIndex(len(self))

    def take(self, positions: Array | slice) -> "Rows":
        table = self.table.iloc[positions]
        return Rows(self.context, table, self.numbers[positions], self.usable[positions])

    def lacking(self, names: Sequence[Hashable]) -> Array:
        """For each row, whether any of these variables is missing."""
        return is_missing(self.table[list(names)])

    def run(self, node: ast.expr) -> Any:
        own = {
            syntax.DATA: self.table.set_axis(self.index).copy(),
            syntax.NUMBERS: self.numbers,
            syntax.INDEX: self.table.index if self.context.dated else pd.Index(self.numbers),
            syntax.LEARNT: lambda function, state: partial(self._transform, function, state),
        }
        return run(node, self.context.names() | own)

    def evaluate(self, tree: ast.expr, required: Sequence[Hashable] = ()) -> Evaluated:
        """A value for each row, which is missing where a ``required`` variable is."""
        try:
            found = self._on_every_row(tree)  # so that a lag is the row before
            if self.usable.all() or not is_missing(found.values).all():
                present = ~self.lacking(required)
                return _spread(replace(found, values=found.values[present]), present)
        except Exception:
            if self.usable.all():
                raise
        # The expression cannot take a missing value, and so is shown none.
        return _spread(self.take(self.usable)._on_every_row(tree), self.usable)

    def probe(self, tree: ast.expr, required: Sequence[Hashable] = ()) -> Array | None:
        """The values that `evaluate` gives, or None if it fails."""
        found = attempt(self.evaluate, tree, required)
        return None if found is FAILED else found.values.to_numpy()

    def _on_every_row(self, tree: ast.expr) -> Evaluated:
        engine = self.context.engine
        value = engine.plain(self.run(tree))
        found = value if isinstance(value, Evaluated) else Evaluated(value)
        values, index = found.values, self.index
        labelled = isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(index)
        if labelled and values.index.is_unique and values.index.isin(index).all():
            values = values.reindex(index)
        if not has_rows(values, len(self)):
            raise ValueError(f"it does not give one value for each of the {len(self)} rows")
        values = as_pandas(values).reset_index(drop=True)
        if isinstance(value, Evaluated) or (values.ndim == 1 and engine.holds_levels(values)):
            return replace(found, values=values, levels=found.levels or [])
        if values.ndim == 1 and values.dtype.kind == "m":
            return Evaluated(pd.Series(values.to_numpy().astype(float)).mask(values.isna()))
        return Evaluated(values.astype(float))

    def without_missing(self, args: tuple[Any, ...]) -> tuple[Array, list[Any]]:
        """The rows that a transform may see, and its arguments at those rows."""
        present = self.usable.copy()
        for argument in args:
            if has_rows(argument, len(self)):
                present &= ~is_missing(argument)
        return present, [as_pandas(a)[present] if has_rows(a, len(self)) else a for a in args]

    def _transform(
        self, function: Callable[..., Any], state: State, /, *args: Any, **keywords: Any
    ) -> pd.Series | pd.DataFrame:
        present, arguments = self.without_missing(args)
        if not present.any():
            raise ValueError("every row has a missing value")
        value = self.context.engine.plain(apply_state(function, state, *arguments, **keywords))
        return _spread(Evaluated(as_pandas(value)), present).values.set_axis(self.index)


def _spread(found: Evaluated, present: Array) -> Evaluated:
    """Values at the ``present`` rows, as values at all rows."""
    if present.all():
        return found
    values = found.values if found.levels is None else _as_levels(found.values)
    values = values.set_axis(np.flatnonzero(present)).reindex(range(len(present)))
    return replace(found, values=values)


def _as_levels(values: pd.Series) -> pd.Series:
    """In a dtype that can take a missing value without turning 1 into 1.0."""
    return values if values.dtype.kind == "O" else values.astype(object)


def run(node: ast.expr, names: dict[str, Any]) -> Any:
    # The log of a negative price is a missing value, and that of 0 is refused further on.
    with np.errstate(divide="ignore", invalid="ignore"):
        return eval(ast.unparse(node), dict(names))


def attempt(function: Callable[..., Any], *args: Any) -> Any:
    """The function's value, or `FAILED`. An error that matters recurs in the real evaluation."""
    try:
        with np.errstate(all="ignore"):
            return function(*args)
    except Exception:
        return FAILED


@contextlib.contextmanager
def evaluating(what: str) -> Iterator[None]:
    """Say which part of a formula an error came from."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        raise ValueError(f"{what} cannot be evaluated: {error}") from error


def is_data(value: Any) -> bool:
    """Whether a value is a number, text, a time or a table of them, and not a function or such."""
    return np.isscalar(value) or isinstance(value, (*_SCALARS, *_VECTORS, pd.DataFrame, dict))


def has_rows(value: Any, count: int) -> bool:
    sized = isinstance(value, (*_VECTORS, pd.DataFrame)) and getattr(value, "ndim", 1) > 0
    return sized and len(value) == count


def as_pandas(value: Any) -> pd.Series | pd.DataFrame:
    if isinstance(value, pd.Series | pd.DataFrame):
        return value
    return pd.DataFrame(value) if np.ndim(value) == 2 else pd.Series(value)


def is_missing(values: Any) -> Array:
    """For each row, whether any of its values is missing."""
    missing = as_pandas(values).isna().to_numpy(dtype=bool)
    return missing.any(axis=1) if missing.ndim == 2 else missing


def same(first: Array, second: Array) -> Array:
    """For each row, whether its values are the same in both, or missing in both."""
    if first.shape != second.shape:
        return np.zeros(len(first), dtype=bool)
    equal = pd.isna(first) & pd.isna(second)
    if first.dtype.kind == second.dtype.kind == "f":
        size = np.abs(first[np.isfinite(first)]).max(initial=0)
        equal |= np.isclose(first, second, rtol=0, atol=_ROUNDING * size)
    else:
        present = ~pd.isna(first) & ~pd.isna(second)
        equal[present] = first[present] == second[present]
    return equal.all(axis=1) if equal.ndim == 2 else equal


def unchanged(before: Array, after: Array, rows: Rows) -> bool:
    """Whether ``after`` begins as ``before`` in the usable rows. It may fill in a missing one."""
    filled = is_missing(before) | ~rows.usable[: len(before)]
    return bool((same(before, after[: len(before)]) | filled).all())
