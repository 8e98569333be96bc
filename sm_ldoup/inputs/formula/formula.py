"""A formula, with what it learnt from the sample and the rows that later ones may look back on."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time import kind, like, show
from . import dependence, variables
from .engines import Design, Term
from .evaluation import Context, Rows, is_missing
from .side import Side, complete_rows


class Carried(NamedTuple):
    """A formula on new data. The columns cover its new history, with NaN in incomplete rows."""

    formula: "Formula"
    series: pd.DataFrame
    regressors: pd.DataFrame
    order: Array  # the rows of the new data that end the history, by position


@dataclass(frozen=True)
class Formula:
    """Each ``frame`` that a method takes holds variables, and is indexed by time."""

    text: str
    context: Context
    left: Side  # without factors in the formula of the scale
    right: Side
    history: pd.DataFrame  # the variables, indexed by time and in its order
    count: int  # the number of the row that follows the history
    origin: pd.Index  # the time of row 0, as an index of length 1
    clocks: list[Hashable]  # the variables that are the time itself
    #: Whether a row is used if it has any of the series. It is saved with the data.
    keeps_blanks: bool = field(default=False, kw_only=True)

    def lacks_series(self, series: pd.DataFrame) -> Array:
        """Whether each row is left out for that reason."""
        return series.isna().all(axis=1).to_numpy() if self.keeps_blanks else is_missing(series)

    @property
    def variables(self) -> list[Hashable]:
        """Those that later rows need. The history also has any that are only summarised."""
        return list(dict.fromkeys(self.left.variables + self.right.variables))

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
        return min(
            0 if factor.reach is None else dependence.least_lag(factor.tree, name, self.context)
            for factor in self.right.factors
            if name in factor.variables
        )

    def past(self, side: Side) -> Rows:
        """The history, as one side sees it."""
        numbers = np.arange(self.count - len(self.history), self.count)
        return side.rows(self.context, self.history, numbers)

    def design(self, side: Side) -> Design:
        """One side's columns on the history."""
        rows = self.past(side)
        return side.design(side.evaluate(rows), rows, by_column=side is self.left)

    def terms(self) -> list[Term]:
        """Those of the right-hand side."""
        return list(self.context.engine.terms(self.design(self.right).spec))

    def learnt(self, history: pd.DataFrame, wanted: Array) -> "Formula":
        """With its summaries, knots and levels learnt afresh, from these variables alone.

        The levels are those of the complete rows among the ``wanted``.
        """
        if not len(history):
            raise ValueError("The data have no rows.")
        context, count = replace(self.context, kept=list(self.context.kept)), len(history)
        left = self.left.learnt(context, history, wanted)
        rows = left.rows(context, history, np.arange(count))
        if self.keeps_blanks and left.factors:
            wanted = wanted & ~self.lacks_series(
                left.design(left.evaluate(rows), rows, True).matrix
            )
        else:
            wanted = complete_rows(left.evaluate(rows), wanted & rows.usable)
        right = self.right.learnt(context, history, wanted)
        origin = history.index[:1].copy(deep=True)
        learnt = replace(self, context=context, left=left, right=right)
        return replace(learnt, history=history.copy(), count=count, origin=origin)

    def fitted_on(self, labels: pd.Index) -> "Formula":
        """Knowing the times of the rows that the fit uses."""
        fitted = self.history.index.isin(labels)
        return replace(self, right=self.right.fitted_on(self.past(self.right), fitted))

    def pruned(self, end: Hashable) -> "Formula":
        """With just the values that rows after the one at ``end`` look back on."""
        size = len(self.history)
        beyond = int((self.history.index > end).sum()) if size else 0
        keep = dict.fromkeys(self.variables, beyond + 1)  # each variable's last rows
        longest = beyond + 1
        for factor in self.left.factors + self.right.factors:
            reach = size if factor.reach is None else beyond + factor.reach
            keep |= {name: max(keep[name], reach) for name in factor.variables}
            longest = max(longest, reach)
        history = self.history.iloc[-longest:]
        columns = {name: _forgotten(history[name], last) for name, last in keep.items()}
        return replace(self, history=variables.as_table(columns, history.index.copy(deep=True)))

    def after_history(self, frame: pd.DataFrame, steps: Array) -> pd.DataFrame:
        """The regressors of a forecast, whose rows each lie that many ``steps`` on from the last.

        The frame may lack a variable whose `lag_of` is as long as the frame.
        """
        side, past = self.right, self.past(self.right)
        unread = [name for name in side.variables if name not in (*frame.columns, *self.clocks)]
        later = self.read(frame, [name for name in side.variables if name not in unread])
        for name in unread:  # any value of the right type will do
            later[name] = self.history[name].iloc[[-1] * len(later)].array
        if kind(later.index) == kind(past.table.index):  # rows without a series may lie ahead
            past = past.take(past.table.index < later.index[0])
        last = past.numbers[-1] if len(past) else self.count - 1
        numbers = np.r_[past.numbers, last + np.cumsum(steps)]
        rows = side.rows(self.context, variables.joined(past.table, later), numbers)
        values = [factor.evaluate_after(rows, len(past)) for factor in side.factors]
        values = [replace(found, values=found.values.iloc[len(past) :]) for found in values]
        rows = rows.take(slice(len(past), None))
        return side.columns(values, rows, rows.usable)

    def on_new_path(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The regressors of a simulation that does not go on from the sample.

        On the sample's own times, a lag finds the rows that the frame lacks in the history.
        """
        side, known = self.right, self.history.index
        table = self.read(frame, side.variables)
        if self.looks_back and table.index.isin(known).all():
            times, others = table.index, self.history[~known.isin(table.index)]
            table = variables.joined(others, table).sort_index(kind="stable")
            new = table.index.isin(times)
        else:
            new = np.ones(len(table), dtype=bool)
        rows = side.rows(self.context, table, self._row_numbers(table.index))
        values = [factor.evaluate_apart(rows, self.past(side)) for factor in side.factors]
        return side.columns(values, rows, new)[new]

    def carried(self, frame: pd.DataFrame, wanted: Array, follows: bool) -> Carried:
        """The formula on new data, which ``follows`` the history or takes its place.

        Only the ``wanted`` rows, and of those the ones with a series, need to have known levels.
        """
        needed = (*self.variables, *frame.columns, *self.clocks)
        table = self.read(frame, [name for name in self.history.columns if name in needed])
        order = variables.row_order(table, self.clocks)
        start = len(self.history) if follows else 0
        table = variables.joined(self.history.iloc[:start], table.iloc[order])
        if not len(table):
            raise ValueError("The new data have no complete row.")
        first = self.count - start if follows else int(self._row_numbers(table.index)[0])
        wanted = np.r_[np.zeros(start, dtype=bool), wanted[order]]
        sides, matrices = [], []
        for side in (self.left, self.right):
            rows = side.rows(self.context, table, first + np.arange(len(table)))
            if follows:
                values = [factor.evaluate_after(rows, start) for factor in side.factors]
            else:
                values = [factor.evaluate_apart(rows, self.past(side)) for factor in side.factors]
            for factor, found in zip(side.factors, values):
                factor.warn_of_lost_rows(found, rows, start)
            sides.append(side.with_past(values))
            matrices.append(side.columns(values, rows, wanted, by_column=side is self.left))
            if side.factors and side is self.left:
                wanted = wanted & ~self.lacks_series(matrices[-1])
        (left, right), (series, regressors) = sides, matrices
        formula = replace(self, left=left, right=right, history=table, count=first + len(table))
        return Carried(formula, series, regressors, order)

    def read(self, frame: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
        """These variables, read as the sample's were."""
        history = self.history
        times = like(frame.index, history.index, "The new data's time")
        columns = {name: frame[name] for name in names if name in frame.columns}
        if kind(times) == kind(history.index):
            columns |= {name: times.to_series() for name in names if name in self.clocks}
        if lacking := [name for name in names if name not in columns]:
            raise ValueError(f"The formula {self.text!r} needs the column(s) {lacking}.")
        if repeated := [name for name in names if columns[name].ndim > 1]:
            raise ValueError(f"The column name {repeated[0]!r} is repeated. Keep one such column.")
        read = {
            name: variables.read_like(columns[name].rename(name), history[name]) for name in names
        }
        return variables.as_table(read, times)

    def _row_numbers(self, times: pd.Index) -> Array:
        """The numbers of the rows of another sample, which go by its times."""
        own, known = np.arange(len(times)), self.history.index
        if not self.counts_rows or kind(times) != kind(known):
            return own
        first_known = self.count - len(known)
        if known.is_unique and times.isin(known).all():
            return first_known + known.get_indexer(times)
        if self.origin[0] in times:
            return own - np.argmax(times == self.origin[0])
        if times[0] in known:
            return own + first_known + np.argmax(known == times[0])
        if times[0] > known[-1]:
            return own + self.count
        raise ValueError(
            f"The term {self.counts_rows[0]} counts the rows of the sample, and the number of the "
            f"row at {show(times[0])} is not known. Let the new data start with the sample or "
            "after it, or compute the trend as a column."
        )


def _forgotten(column: pd.Series, last: int) -> pd.Series:
    """A column whose values before its ``last`` rows repeat its final one, or stay missing."""
    positions = np.arange(len(column))
    present = np.flatnonzero(column.notna())
    if len(present):
        positions[present[present < len(column) - last]] = present[-1]
    return column.iloc[positions]
