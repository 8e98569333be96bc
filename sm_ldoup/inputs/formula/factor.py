"""One expression of a formula, such as ``C(date.dt.month)`` or ``z.shift(1)``."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from . import dependence, syntax
from .engines import Evaluated
from .evaluation import FAILED, Context, Rows, as_pandas, has_rows, is_missing, spread, tried

# Values that differ by this share of their size differ only by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Factor:
    name: str
    code: str  # rewritten in the names of `syntax`
    reach: int | None  # how many earlier rows a value depends on; None if it could be any row
    levels: list[Any] | None = None  # None for numbers
    seen: list[Any] | None = None  # the levels that the fitted rows have
    #: If ``reach`` is None: the values on the formula's history, which must not change,
    past: Array | None = None
    #: and whether later rows were seen to change them.
    revises: bool = False

    @cached_property
    def tree(self) -> ast.expr:
        return syntax.expression(self.code)

    @property
    def variables(self) -> list[Hashable]:
        return syntax.columns_in(self.tree)

    def counts_rows(self, context: Context) -> bool:
        names = syntax.names_in(self.tree)
        return syntax.NUMBERS in names or (syntax.INDEX in names and not context.dated)

    def evaluate(self, context: Context, rows: Rows) -> Evaluated:
        """The values at these rows, with the arguments of `C` if it was called."""
        return _evaluate(self.tree, context, rows)

    def with_levels(self, found: Evaluated, counted: Array) -> "Factor":
        """With the levels that it was ``found`` to have in the ``counted`` rows, if it has any."""
        if found.levels is None:
            return self
        levels = _levels(found, counted)
        return replace(self, levels=levels, seen=levels)

    def as_fitted(self, values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Values on the history and further rows, in the units that the fit knew."""
        if self.past is None:
            raise self._revision()
        past, again = self.past, values.to_numpy()[: len(self.past)]
        if _kept_as_they_were(past, again):
            return values
        if self.levels is None and again.shape == past.shape:
            # A function that centres or scales by the rows at hand can be undone.
            pairs = zip(np.atleast_2d(again.T), np.atleast_2d(past.T))
            slope, shift = np.transpose([_line(new, old) for new, old in pairs])
            if _kept_as_they_were(past, again * slope + shift):
                return values * slope + shift if values.ndim == 2 else values * slope[0] + shift[0]
        raise self._revision()

    def _revision(self) -> ValueError:
        return ValueError(
            f"The term {self.name} depends on all the rows at once: further rows change its values "
            "in the sample, to which its coefficient belongs. Compute it as a column of the data, "
            "and name that column in the formula."
        )


def learn_factor(name: str, tree: ast.expr, context: Context, rows: Rows) -> Factor:
    """A factor with its reach, and as yet without its levels."""
    values = _evaluate(tree, context, rows).values
    factor = Factor(name, ast.unparse(tree), _reach(tree, context, rows))
    if factor.reach is not None:
        return factor
    # Whether later rows change earlier values shows in what the last third does to the others.
    early = _attempt(tree, context, rows.take(slice(2 * len(rows) // 3)))
    revises = early is None or not _kept_as_they_were(early, values.to_numpy()[: len(early)])
    return replace(factor, past=values.to_numpy(), revises=revises)


def _evaluate(tree: ast.expr, context: Context, rows: Rows) -> Evaluated:
    """On every row, so that a lag is the row before; failing that, on the usable ones."""
    try:
        found = _on_every_row(tree, context, rows)
        if not is_missing(found.values).all() or rows.usable.all():
            return _blanked(found, tree, context, rows)
    except Exception:
        if rows.usable.all():
            raise
    # The expression cannot bear a missing value, and so is shown none.
    found = _on_every_row(tree, context, rows.take(rows.usable))
    values = found.values if found.levels is None else found.values.astype(object)
    return replace(found, values=spread(values, rows.usable))


def _blanked(found: Evaluated, tree: ast.expr, context: Context, rows: Rows) -> Evaluated:
    """Missing wherever a variable that the expression requires is."""
    missing = is_missing(rows.table[list(dependence.required(tree, context))])
    if not missing.any():
        return found
    values = found.values[~missing]
    exact = values if found.levels is None or values.dtype.kind == "O" else values.astype(object)
    return replace(found, values=spread(exact, ~missing))


def _on_every_row(tree: ast.expr, context: Context, rows: Rows) -> Evaluated:
    value = context.engine.plain(context.run(tree, rows))
    found = value if isinstance(value, Evaluated) else Evaluated(value)
    values, index = found.values, context.index(rows)
    labelled = isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(index)
    if labelled and values.index.is_unique and values.index.isin(index).all():
        values = values.reindex(index)
    if not has_rows(values, len(rows)):
        raise ValueError(f"it does not give one value for each of the {len(rows)} rows")
    values = as_pandas(values).reset_index(drop=True)
    if isinstance(value, Evaluated) or (values.ndim == 1 and context.engine.holds_levels(values)):
        return replace(found, values=values, levels=found.levels or [])
    if values.ndim == 1 and values.dtype.kind == "m":
        return Evaluated(pd.Series(values.to_numpy().astype(float)).mask(values.isna()))
    return Evaluated(values.astype(float))


def _levels(found: Evaluated, counted: Array) -> list[Any]:
    if found.levels:
        return list(found.levels)
    present = found.values[counted].dropna()
    if present.dtype == object:
        present = present.infer_objects()
    if present.dtype == bool:
        return [False, True]
    levels = pd.Categorical(present)
    # Without rows of the first level, the dummies of the others would add up to the constant.
    return (levels if 0 in levels.codes else levels.remove_unused_categories()).categories.tolist()


def _reach(tree: ast.expr, context: Context, rows: Rows) -> int | None:
    """The length of its lags and windows, if the rest of an expression reads only its own row.

    That is tried out: the rest must give the same values on the rows reversed, and on a few alone.
    """
    rest, reach = dependence.without_windows(tree, context, rows)
    if syntax.is_column(rest):
        return reach
    whole = _attempt(rest, context, rows)
    if whole is None:
        return None
    every, present = np.arange(len(rows)), np.flatnonzero(rows.usable & ~is_missing(whole))
    for part in (every[::-1], *np.array_split(every, 3), present[:1], present[-1:]):
        if np.isin(part, present).any():
            values = _attempt(rest, context, rows.take(part))
            usable = rows.usable[part]
            if values is None or not _same(whole[part][usable], values[usable]).all():
                return None
    return reach


def _attempt(tree: ast.expr, context: Context, rows: Rows) -> Array | None:
    found = tried(lambda: _evaluate(tree, context, rows))
    return None if found is FAILED else found.values.to_numpy()


def _same(first: Array, second: Array) -> Array:
    """For each value, whether it is the same in both, or missing in both."""
    if first.shape != second.shape:
        return np.zeros(first.shape, dtype=bool)
    present = ~pd.isna(first) & ~pd.isna(second)
    same = pd.isna(first) & pd.isna(second)
    if first.dtype.kind == second.dtype.kind == "f":
        size = np.abs(first[np.isfinite(first)]).max(initial=0)
        return same | np.isclose(first, second, rtol=0, atol=_ROUNDING * size)
    same[present] = first[present] == second[present]
    return same


def _kept_as_they_were(before: Array, after: Array) -> bool:
    """Whether no value has changed, except that a missing one may have been filled in."""
    return bool((_same(before, after) | pd.isna(before)).all())


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The slope and the intercept of the line through the points with the extreme ``x``."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if not len(x) or x.min() == x.max():
        return np.nan, np.nan
    slope = (y[x.argmax()] - y[x.argmin()]) / np.ptp(x)
    return slope, y[x.argmin()] - slope * x.min()
