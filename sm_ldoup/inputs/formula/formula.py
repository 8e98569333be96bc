"""A formula, with what it learnt from the sample and the rows that later ones may look back on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import dependence, variables
from .engines import Design
from .evaluation import Context, Rows
from .side import Side


class Columns(NamedTuple):
    """What the two sides give, indexed by time, with NaN in the rows that lack a value."""

    series: pd.DataFrame
    regressors: pd.DataFrame


@dataclass(frozen=True)
class Formula:
    text: str
    context: Context
    left: Side  # without factors in the formula of the scale
    right: Side
    history: pd.DataFrame  # the variables, indexed by time and in its order
    count: int  # the number of the row that follows the history
    origin: pd.Index  # the time of row 0, as an index of length 1
    clocks: list[Hashable]  # the variables that are the time itself
    fault: str | None = None  # why a formula from an older file cannot be evaluated

    @property
    def looks_back(self) -> list[str]:
        """The regressors that depend on other rows than their own."""
        return [factor.name for factor in self.right.factors if factor.reach != 0]

    @property
    def counts_rows(self) -> list[str]:
        """The regressors that depend on the number of their row."""
        return [factor.name for factor in self.right.factors if factor.counts_rows(self.context)]

    def lag_of(self, name: Hashable) -> int:
        """How many rows can be forecast without a new value of this variable."""
        rows, lags = self.past(self.right), []
        for factor in self.right.factors:
            if name in factor.variables:
                lag = dependence.least_lag(factor.tree, name, self.context, rows)
                lags.append(0 if factor.reach is None else lag)
        return min(lags)

    def past(self, side: Side) -> Rows:
        """The history, as one side sees it."""
        numbers = np.arange(self.count - len(self.history), self.count)
        return side.rows(self.context, self.history, numbers)

    def design(self, side: Side) -> Design:
        """One side's columns on the history."""
        self.require_usable()
        rows = self.past(side)
        return side.design(self.context, side.evaluate(self.context, rows), rows)

    def right_spec(self) -> Any:
        """The engine's account of the regressors: their terms, levels and contrasts."""
        return self.design(self.right).spec

    def require_usable(self) -> None:
        if self.fault is not None:
            raise ValueError(self.fault)

    def fitted_on(self, labels: pd.Index) -> "Formula":
        """Knowing the times of the rows that the fit uses."""
        fitted = self.history.index.isin(labels)
        right = self.right.fitted_on(self.context, self.past(self.right), fitted)
        return replace(self, right=right)

    def pruned(self, end: Hashable) -> "Formula":
        """With just the values that forecasts from the row at ``end`` look back on."""
        size = len(self.history)
        beyond = int((self.history.index > end).sum()) if size else 0
        keep = dict.fromkeys(self.history.columns, beyond + 1)  # each variable's last rows
        for factor in self.right.factors:
            reach = size if factor.reach is None else beyond + factor.reach
            keep |= {name: max(keep[name], reach) for name in factor.variables}
        rows = size if self.right.reach is None else beyond + max(self.right.reach, 1)
        history = self.history.iloc[-rows:]
        columns = {name: _forgotten(history[name], last) for name, last in keep.items()}
        history = variables.as_table(columns, history.index.copy(deep=True))
        return replace(self, left=self.left.with_past(None), history=history)


def _forgotten(column: pd.Series, last: int) -> pd.Series:
    """A column whose values before its ``last`` rows repeat its final one, or stay missing."""
    positions = np.arange(len(column))
    present = np.flatnonzero(column.notna())
    if len(present):
        positions[present[present < len(column) - last]] = present[-1]
    return column.iloc[positions]
