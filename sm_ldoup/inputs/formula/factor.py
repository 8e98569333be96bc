"""One expression of a formula, such as ``C(date.dt.month)`` or ``z.shift(1)``."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._exceptions import warn
from ..._typing import Array
from ..time import show
from . import dependence, syntax
from .engines import Evaluated
from .evaluation import Context, Rows, evaluating, is_missing, unchanged
from .variables import joined


@dataclass(frozen=True)
class Factor:
    name: str
    source: str | None  # rewritten in the names of `syntax`, before anything was learnt
    code: str  # and with what was learnt
    #: The variables whose missing value leaves a row without a result.
    required: list[Hashable] = field(default_factory=list)
    reach: int | None = 0  # how many earlier rows a value depends on; None if it could be any row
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

    def evaluate(self, rows: Rows) -> Evaluated:
        """The values at these rows, with the arguments of `C` if it was called."""
        with evaluating(f"The term {self.name}"):
            return rows.evaluate(self.tree, self.required)

    def with_past(self, found: Evaluated) -> "Factor":
        """With the values that it was ``found`` to have on a new history."""
        return replace(self, past=found.values.to_numpy()) if self.reach is None else self

    def evaluate_apart(self, rows: Rows, history: Rows) -> Evaluated:
        """The values at rows that make a sample of their own.

        A term that reads all the rows at once sees the history too, and so keeps the fit's units.
        """
        if not self.revises:
            return self.evaluate(rows)
        table = joined(history.table, rows.table)
        numbers, usable = np.r_[history.numbers, rows.numbers], np.r_[history.usable, rows.usable]
        found = self.evaluate_after(Rows(rows.context, table, numbers, usable), len(history))
        return replace(found, values=found.values.iloc[len(history) :].reset_index(drop=True))

    def evaluate_after(self, rows: Rows, start: int) -> Evaluated:
        """The values at rows whose first ``start`` are the history's.

        A row must have one value however many rows follow it, or `forecast` and `append` would
        disagree. So the term is also evaluated on fewer rows, and refused if that shows a change.
        """
        if self.reach is None and self.past is None:
            raise ValueError(
                f"The term {self.name} depends on earlier rows, which this saved fit does not "
                "hold. Give it the whole sample with apply(data), or fit the formula again."
            )
        found = self.evaluate(rows)
        if syntax.is_column(self.tree):
            return found
        values = self._in_fitted_units(found.values, rows, start)
        # A cut after an incomplete row would rightly change what interpolate() gives it.
        stops = start + 1 + np.flatnonzero(~rows.lacking(self.variables)[start:-1])
        for stop in {start, *stops[:1], *stops[len(stops) // 2 :][:1], *stops[-1:]}:
            fewer = rows.take(slice(stop)).probe(self.tree, self.required)
            if fewer is not None:
                fewer = self._in_fitted_units(fewer, rows, start)
                if not unchanged(fewer, values.to_numpy(), rows):
                    raise self._revision()
        return replace(found, values=values)

    def _in_fitted_units(self, values: Any, rows: Rows, start: int) -> Any:
        """A function that centres or scales by the rows at hand is undone, column by column."""
        if self.past is None or unchanged(self.past[:start], np.asarray(values), rows):
            return values
        past, again = self.past[:start], np.asarray(values)[:start]
        if self.levels is None and again.shape == past.shape:
            pairs = zip(np.atleast_2d(again.T), np.atleast_2d(past.T))
            slope, shift = np.transpose([_line(new, old) for new, old in pairs])
            if unchanged(past, again * slope + shift, rows):
                return values * slope + shift if values.ndim == 2 else values * slope[0] + shift[0]
        raise self._revision()

    def _revision(self) -> ValueError:
        return ValueError(
            f"The term {self.name} depends on all the rows at once: further rows change its values "
            "in earlier ones. Make it a column of the data, and name that column in the formula."
        )

    def warn_of_lost_rows(self, found: Evaluated, rows: Rows, start: int = 0) -> None:
        """Those from ``start`` on that have no value, though no missing variable explains it."""
        lost = is_missing(found.values) & (np.arange(len(rows)) >= start)
        if not lost.any() or syntax.given_to(dependence.BLANKS, self.tree):
            return
        complete = rows.usable & ~rows.lacking(self.variables)
        if (values := rows.take(complete).probe(self.tree)) is None:
            return
        present = np.flatnonzero(~is_missing(values))
        inner = slice(self.reach, None)  # a lag has no values at the start, nor a lead at the end
        if self.reach is None and len(present):
            inner = slice(present[0], present[-1])
        times = rows.table.index[complete][inner][(lost[complete] & is_missing(values))[inner]]
        if len(times):
            warn(
                f"The term {self.name} has no value at {len(times)} row(s), first "
                f"{show(times[0])}, though its variables have, as with the log of a negative "
                "number. Those rows are left out. Change the term, or make the variable NaN there."
            )


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The slope and the intercept of the line through the points with the extreme ``x``."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if not len(x) or x.min() == x.max():
        return np.nan, np.nan
    slope = (y[x.argmax()] - y[x.argmin()]) / np.ptp(x)
    return slope, y[x.argmin()] - slope * x.min()
