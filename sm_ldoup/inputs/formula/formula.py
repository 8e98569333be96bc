"""A formula, with what it learnt from the sample and the rows that later ones may look back on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._alerts import warn
from ..._typing import Array
from ..clock import kind, like
from ..dates import holds_dates, show
from . import syntax, variables
from .engines import Evaluated
from .evaluation import Context, Rows, is_missing
from .scope import Binder, Source
from .side import Side, evaluating, learn_side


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

    @classmethod
    def learn(
        cls, text: str, left: str, right: str, source: Source, engine: str
    ) -> tuple["Formula", Columns]:
        """The formula whose sides are ``left`` and ``right``, and its columns on the source."""
        index = source.frame.index
        dated = index.nlevels == 1 and holds_dates(index)
        context = Context(engine, dated)
        binder, trees = Binder(source, context), []
        sides = [f"{left} + 0" if left else "0", right]
        for side in sides:
            with evaluating(f"The formula {text!r}"):
                codes = context.engine.factors(side)
                trees.append({name: binder.bind(code) for name, code in codes.items()})
        every = [tree for side in trees for tree in side.values()]
        series = {name for tree in trees[0].values() for name in syntax.columns_in(tree)}
        labels = variables.used_as_labels(every) - set(binder.clocks)
        compared = variables.compared_with_text(every)
        columns = {
            name: variables.read_variable(
                column.set_axis(source.times).rename(name),
                is_series=name in series and name not in labels | compared,
                is_label=name in labels,
                meets_text=name in compared,
            )
            for name, column in binder.columns.items()
        }
        table = variables.as_table(columns, source.times)
        order = _time_order(table, binder.clocks)
        table = table.iloc[order]
        if not len(table):
            raise ValueError("The data have no rows.")
        learnt = [learn_side(side, part, context, table) for side, part in zip(sides, trees)]
        used = list(dict.fromkeys(name for side in learnt for name in side.variables))
        clocks = [name for name in used if name in binder.clocks and _is_time(table[name])]
        origin = table.index[:1].copy(deep=True)
        formula = cls(
            text, context, learnt[0], learnt[1], table[used].copy(), len(table), origin, clocks
        )
        if (np.diff(order) < 0).any():
            formula._warn_of_order()
        matrices = []
        for learnt_side in learnt:
            rows = formula._past(learnt_side)
            matrix = learnt_side.matrix(context, learnt_side.evaluate(context, rows), rows)
            matrices.append(_in_place(matrix, order, source.times))
        return formula, Columns(*matrices)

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

    def right_spec(self) -> Any:
        """The engine's account of the regressors: their terms, levels and contrasts."""
        self._require_usable()
        rows = self._past(self.right)
        return self.right.design(self.context, self.right.evaluate(self.context, rows), rows).spec

    def fitted_on(self, labels: pd.Index) -> "Formula":
        """Knowing the times of the rows that the fit uses."""
        rows = self._past(self.right)
        right = self.right.fitted_on(self.context, rows, self.history.index.isin(labels))
        return replace(self, right=right)

    def following(self, frame: pd.DataFrame, steps: Array) -> pd.DataFrame:
        """The regressors at rows after the history, each that many ``steps`` on from the last."""
        later, past = self._read(frame, self.needs), self._past(self.right)
        if kind(later.index) == kind(past.table.index):  # rows without a series may lie ahead
            past = past.take(past.table.index < later.index[0])
        side = self.right.up_to(len(past))
        if side.reach is not None:
            past = past.take(slice(-max(side.reach, 1), None))
        table = variables.joined(past.table[self.needs], later)
        last = past.numbers[-1] if len(past) else self.count - 1
        numbers = np.r_[past.numbers, last + np.cumsum(steps)]
        rows = side.rows(self.context, table, numbers)
        new = np.arange(len(rows)) >= len(past)
        return self._checked(side, side.evaluate(self.context, rows), rows, new)[new]

    def elsewhere(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The regressors at rows that make a sample of their own."""
        side = self.right
        table = self._read(frame, side.variables)
        rows = side.rows(self.context, table, self._numbers(table.index))
        values = side.evaluate_apart(self.context, rows, self._past(side))
        return self._checked(side, values, rows, np.ones(len(rows), dtype=bool))

    def carried(
        self, frame: pd.DataFrame, wanted: Array, follows: bool
    ) -> tuple["Formula", Columns, Columns]:
        """The formula on other rows, which ``follow`` the history or take its place.

        Returns it with the columns at those rows, and at the rows of the history that they follow.
        Only the ``wanted`` rows, and of those the ones with a series, need to have known levels.
        """
        table = self._read(frame, list(self.history.columns))
        order = _time_order(table, self.clocks)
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
            new.append(_in_place(matrix.iloc[earlier:], order, frame.index))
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

    def _warn_of_order(self) -> None:
        factors = self.left.factors + self.right.factors
        if ordered := [f.name for f in factors if f.reach != 0 or f.counts_rows(self.context)]:
            warn(
                f"The rows are not in time order. They were sorted before {ordered[0]} was "
                "evaluated, so that an earlier row means an earlier time."
            )


def _is_time(column: pd.Series) -> bool:
    return pd.Index(column).equals(column.index)


def _time_order(table: pd.DataFrame, clocks: list[Hashable]) -> Array:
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


def _in_place(matrix: pd.DataFrame, order: Array, times: pd.Index) -> pd.DataFrame:
    """Rows in time order, back in the order in which they came."""
    return matrix.set_axis(order).reindex(range(len(times))).set_axis(times)


def _forgotten(column: pd.Series, reach: int) -> pd.Series:
    """A column in which all but the last ``reach`` rows repeat its last value, or stay missing."""
    positions = np.arange(len(column))
    present = np.flatnonzero(column.notna())
    if len(present):
        positions[present[present < len(column) - reach]] = present[-1]
    return column.iloc[positions]
