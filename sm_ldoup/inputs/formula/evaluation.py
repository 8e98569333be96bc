"""Expressions evaluated on rows."""

import ast
import datetime
import importlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from . import syntax
from .engines import ENGINES, Engine, State, apply_state

#: What `tried` gives for a part of an expression that has no value on its own, or on those rows.
FAILED = object()
_SCALARS = (datetime.date, datetime.timedelta, pd.Period, type(None))
_VECTORS = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray, list, tuple, range)


@dataclass(frozen=True)
class Rows:
    """A formula's variables, in time order."""

    table: pd.DataFrame  # indexed by time
    numbers: Array  # counted from the sample's first row
    usable: Array  # whether a row has all the values that the side at hand cannot do without

    def __len__(self) -> int:
        return len(self.table)

    def take(self, positions: Array | slice) -> "Rows":
        return Rows(self.table.iloc[positions], self.numbers[positions], self.usable[positions])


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

    def index(self, rows: Rows) -> pd.Index:
        return rows.table.index if self.dated else pd.RangeIndex(len(rows))

    def run(self, node: ast.expr, rows: Rows) -> Any:
        names = self.engine.builtins() | {
            **{name: importlib.import_module(module) for name, module in self.modules.items()},
            syntax.DATA: rows.table.set_axis(self.index(rows)).copy(),
            syntax.KEPT: self.kept,
            syntax.PANDAS: pd,
            syntax.NUMBERS: rows.numbers,
            syntax.INDEX: rows.table.index if self.dated else pd.Index(rows.numbers),
            syntax.LEARNT: lambda *learnt: partial(self._transform, rows, *learnt),
        }
        return run(node, names)

    def attempt(self, node: ast.expr, rows: Rows) -> Any:
        return tried(lambda: self.run(node, rows))

    def _transform(
        self, rows: Rows, function: Callable[..., Any], state: State, /, *args: Any, **keywords: Any
    ) -> pd.Series | pd.DataFrame:
        present, args = without_missing(args, rows)
        if not present.any():
            raise ValueError("every row has a missing value")
        value = self.engine.plain(apply_state(function, state, *args, **keywords))
        return spread(as_pandas(value), present).set_axis(self.index(rows))


def run(node: ast.expr, names: dict[str, Any]) -> Any:
    # The log of a negative price is a missing value; that of 0 is refused further on.
    with np.errstate(divide="ignore", invalid="ignore"):
        return eval(ast.unparse(node), dict(names))


def tried(evaluate: Callable[[], Any]) -> Any:
    """The value, or `FAILED`. An error or a warning that matters recurs in the real evaluation."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return evaluate()
        except Exception:
            return FAILED


def is_data(value: Any) -> bool:
    """Whether a value is a number, text, a time or a table of them, and not some tool."""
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


def without_missing(args: tuple[Any, ...], rows: Rows) -> tuple[Array, tuple[Any, ...]]:
    """The rows that a transform may see, and its arguments at those rows."""
    by_row = [has_rows(argument, len(rows)) for argument in args]
    present = rows.usable.copy()
    for argument, varies in zip(args, by_row):
        if varies:
            present &= ~is_missing(argument)
    return present, tuple(as_pandas(a)[present] if v else a for a, v in zip(args, by_row))


def spread(values: pd.Series | pd.DataFrame, present: Array) -> pd.Series | pd.DataFrame:
    """Values at the ``present`` rows, as values at all rows."""
    return values.set_axis(np.flatnonzero(present)).reindex(range(len(present)))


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
