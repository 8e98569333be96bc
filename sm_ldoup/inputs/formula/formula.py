"""A formula, with what it learnt from the sample and the rows that later ones may look back on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._alerts import warn
from ..._typing import Array
from ..clock import like
from ..dates import kind, show
from . import dependence, variables
from .engines import Design, Evaluated
from .evaluation import Context, Rows, is_missing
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
    def needs(self) -> list[Hashable]:
        """The variables that a forecast needs."""
        return self.right.variables

    @property
    def looks_back(self) -> list[str]:
        """The regressors that depend on other rows than their own."""
        return [factor.name for factor in self.right.factors if factor.reach != 0]

    @property
    def counts_rows(self) -> list[str]:
        return [factor.name for factor in self.right.factors if factor.counts_rows(self.context)]

    def lag_of(self, name: Hashable) -> int:
        """How many rows can be forecast without a new value of this variable."""
        rows, lags = self._past(self.right), []
        for factor in self.right.factors:
            if name in factor.variables:
                lag = dependence.least_lag(factor.tree, name, self.context, rows)
                lags.append(0 if factor.reach is None else lag)
        return min(lags)

    def design(self, side: Side) -> Design:
        """One side's columns on the history."""
        self._require_usable()
        rows = self._past(side)
        return side.design(self.context, side.evaluate(self.context, rows), rows)

    def right_spec(self) -> Any:
        """The engine's account of the regressors: their terms, levels and contrasts."""
        return self.design(self.right).spec

    def fitted_on(self, labels: pd.Index) -> "Formula":
        """Knowing the times of the rows that the fit uses."""
        rows = self._past(self.right)
        right = self.right.fitted_on(self.context, rows, self.history.index.isin(labels))
        return replace(self, right=right)

    def following(self, frame: pd.DataFrame, steps: Array) -> pd.DataFrame:
        """The regressors at rows after the history, each that many ``steps`` on from the last.

        The frame may lack a variable whose `lag_of` is as long as the frame.
        """
        past = self._past(self.right)
        if kind(frame.index) == kind(past.table.index):  # rows without a series may lie ahead
            past = past.take(past.table.index < frame.index[0])
        side = self.right.up_to(len(past))
        if side.reach is not None:
            past = past.take(slice(-max(side.reach, 1), None))
        unread = [name for name in self.needs if name not in (*frame.columns, *self.clocks)]
        later = self._read(frame, [name for name in self.needs if name not in unread])
        for name in unread:  # any value of the right type will do
            later[name] = self.history[name].iloc[[-1] * len(later)].array
        table = variables.joined(past.table[self.needs], later)
        last = past.numbers[-1] if len(past) else self.count - 1
        rows = side.rows(self.context, table, np.r_[past.numbers, last + np.cumsum(steps)])
        new = np.arange(len(rows)) >= len(past)
        return self._checked(side, side.evaluate(self.context, rows), rows, new)[new]

    def elsewhere(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The regressors on a path of its own. On the history's times, that fills in other rows."""
        side, known = self.right, self.history.index
        table = self._read(frame, self.needs)
        new = np.ones(len(table), dtype=bool)
        if self.looks_back and table.index.isin(known).all():
            others = self.history.loc[~known.isin(table.index), self.needs]
            table = variables.joined(others, table).sort_index(kind="stable")
            new = ~table.index.isin(others.index)
        rows = side.rows(self.context, table, self._numbers(table.index))
        values = side.evaluate_apart(self.context, rows, self._past(side))
        return self._checked(side, values, rows, new)[new]

    def carried(
        self, frame: pd.DataFrame, wanted: Array, follows: bool
    ) -> tuple["Formula", Columns, Columns]:
        """The formula on other rows, which ``follow`` the history or take its place.

        Returns it with the columns at those rows, and at the rows of the history that they follow.
        Only the ``wanted`` rows, and of those the ones with a series, need to have known levels.
        """
        table = self._read(frame, list(self.history.columns))
        order = time_order(table, self.clocks)
        earlier = len(self.history) if follows else 0
        table = variables.joined(self.history.iloc[:earlier], table.iloc[order])
        if not len(table):
            raise ValueError("The new data have no complete row.")
        first = self.count - earlier if follows else self._numbers(table.index)[0]
        wanted = np.r_[np.zeros(earlier, dtype=bool), wanted[order]]
        sides, new, old = [], [], []
        for side in (self.left, self.right):
            rows = side.rows(self.context, table, first + np.arange(len(table)))
            if follows:
                values = side.evaluate(self.context, rows)
            else:
                values = side.evaluate_apart(self.context, rows, self._past(side))
            matrix = self._checked(side, values, rows, wanted)
            wanted = wanted & ~is_missing(matrix)
            sides.append(side.with_past(values))
            old.append(matrix.iloc[:earlier])
            new.append(in_place(matrix.iloc[earlier:], order, frame.index))
        count = int(first) + len(table)
        formula = replace(self, left=sides[0], right=sides[1], history=table, count=count)
        return formula, Columns(*new), Columns(*old)

    def pruned(self, end: Hashable) -> "Formula":
        """With just the values that forecasts from the row at ``end`` look back on."""
        size = len(self.history)
        ahead = int((self.history.index > end).sum()) if size else 0
        reaches = dict.fromkeys(self.history.columns, ahead + 1)
        for factor in self.right.factors:
            reach = size if factor.reach is None else ahead + factor.reach
            reaches |= {name: max(reaches[name], reach) for name in factor.variables}
        rows = size if self.right.reach is None else ahead + max(self.right.reach, 1)
        history = self.history.iloc[-rows:]
        columns = {name: _forgotten(history[name], reach) for name, reach in reaches.items()}
        history = variables.as_table(columns, history.index.copy(deep=True))
        return replace(self, left=self.left.with_past(None), history=history)

    def _require_usable(self) -> None:
        if self.fault is not None:
            raise ValueError(self.fault)

    def _past(self, side: Side) -> Rows:
        numbers = np.arange(self.count - len(self.history), self.count)
        return side.rows(self.context, self.history, numbers)

    def _read(self, frame: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
        """Variables from a frame that is indexed by time, read as the sample's were."""
        self._require_usable()
        known = self.history.index
        times = like(frame.index, known, "The new data's time")
        columns = {name: frame[name] for name in names if name in frame.columns}
        if kind(times) == kind(known):
            columns |= {name: times.to_series() for name in names if name in self.clocks}
        if lacking := [name for name in names if name not in columns]:
            raise ValueError(f"The formula {self.text!r} needs the column(s) {lacking}.")
        if repeated := [name for name in names if columns[name].ndim > 1]:
            raise ValueError(f"The column name {repeated[0]!r} is repeated. Keep one such column.")
        read = {n: variables.read_like(columns[n].rename(n), self.history[n]) for n in names}
        return variables.as_table(read, times)

    def _numbers(self, times: pd.Index) -> Array:
        """The numbers of the rows of another sample, which go by its place beside this one."""
        own, known = np.arange(len(times)), self.history.index
        if not self.counts_rows or kind(times) != kind(known):
            return own
        if known.is_unique and times.isin(known).all():
            return self.count - len(known) + known.get_indexer(times)
        if self.origin[0] in times:
            return own - np.argmax(times == self.origin[0])
        if times[0] in known:
            return own + self.count - len(known) + np.argmax(known == times[0])
        if times[0] > known[-1]:
            return own + self.count
        raise ValueError(
            f"The term {self.counts_rows[0]} counts the rows of the sample, and the number of the "
            f"row at {show(times[0])} is not known. Let the new data start with the sample or "
            "after it, or compute the trend as a column."
        )

    def _checked(
        self, side: Side, values: list[Evaluated], rows: Rows, wanted: Array
    ) -> pd.DataFrame:
        side.refuse_unseen_levels(values, rows, wanted & rows.usable)
        matrix = side.matrix(self.context, values, rows).set_axis(rows.table.index)
        for name, constant in side.constants.items():
            column = matrix[name][wanted].dropna()
            if not np.allclose(column, constant):
                warn(
                    f"The regressor {name} is {constant:g} in all the fitted rows, so it has no "
                    "coefficient, and its other values in the new rows have no effect."
                )
        return matrix


def time_order(table: pd.DataFrame, clocks: list[Hashable]) -> Array:
    """The rows in time order, less those that lack both a time and a value."""
    undated = np.asarray(table.index.isna())
    dated = np.flatnonzero(~undated)
    complete = ~is_missing(table.drop(columns=clocks, errors="ignore"))
    if len(table.columns.difference(clocks, sort=False)) and (undated & complete).any():
        raise ValueError(
            f"The time of row {int((undated & complete).argmax())} is missing. Fill it in, or "
            "drop the row."
        )
    return dated[table.index[dated].argsort(kind="stable")]


def in_place(matrix: pd.DataFrame, order: Array, times: pd.Index) -> pd.DataFrame:
    """Rows in time order, back in the order in which they came."""
    return matrix.set_axis(order).reindex(range(len(times))).set_axis(times)


def _forgotten(column: pd.Series, reach: int) -> pd.Series:
    """A column in which all but the last ``reach`` rows repeat its last value, or stay missing."""
    positions = np.arange(len(column))
    present = np.flatnonzero(column.notna())
    if len(present):
        positions[present[present < len(column) - reach]] = present[-1]
    return column.iloc[positions]
