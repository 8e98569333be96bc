"""One side of a formula: its factors, and the columns that they give."""

import ast
import contextlib
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.dates import show
from . import dependence, learning, syntax
from .engines import Design, Evaluated
from .evaluation import Context, Rows, is_missing
from .factor import Factor, learn_factor
from .variables import joined

_LEVELS_SHOWN = 12


@contextlib.contextmanager
def evaluating(what: str) -> Iterator[None]:
    """Say which part of a formula an error came from."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        raise ValueError(f"{what} cannot be evaluated: {error}") from error


@dataclass(frozen=True)
class Side:
    text: str
    factors: list[Factor]
    names: list[str]  # of the columns
    #: The columns that are constant in the fitted rows, and so have no coefficient.
    constants: dict[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> list[Hashable]:
        return syntax.columns_in(*(factor.tree for factor in self.factors))

    @property
    def reach(self) -> int | None:
        reaches = [factor.reach for factor in self.factors]
        return None if None in reaches else max(filter(None, reaches), default=0)

    def rows(self, context: Context, table: pd.DataFrame, numbers: Array) -> Rows:
        return _rows([factor.tree for factor in self.factors], context, table, numbers)

    def evaluate(self, context: Context, rows: Rows) -> list[Evaluated]:
        """The factors at rows that begin with the formula's history, or with enough of its end."""
        values = []
        for factor in self.factors:
            with evaluating(f"The term {factor.name}"):
                found = factor.evaluate(context, rows)
            if factor.reach is None:
                found = replace(found, values=factor.as_fitted(found.values))
            values.append(found)
        return values

    def evaluate_apart(self, context: Context, rows: Rows, history: Rows) -> list[Evaluated]:
        """The factors at rows that do not follow the history.

        One that reads all the rows at once sees the history too, and so keeps the fit's units.
        """
        values = []
        for factor in self.factors:
            seen = rows
            if factor.revises and factor.past is not None:
                table = joined(history.table[self.variables], rows.table[self.variables])
                seen = self.rows(context, table, np.r_[history.numbers, rows.numbers])
            with evaluating(f"The term {factor.name}"):
                found = factor.evaluate(context, seen)
            if factor.revises:
                own = factor.as_fitted(found.values).iloc[-len(rows) :]
                found = replace(found, values=own.reset_index(drop=True))
            values.append(found)
        return values

    def design(self, context: Context, values: list[Evaluated], rows: Rows) -> Design:
        """The columns, with NaN in each row that lacks a value or has an unseen level."""
        missing, coded = ~complete_rows(values, rows.usable), []
        for factor, found in zip(self.factors, values):
            if factor.levels is None:
                if found.levels is not None:
                    with evaluating(f"The term {factor.name}, which gave numbers in the sample,"):
                        found = Evaluated(found.values.astype(float))
                coded.append(found.values)
                continue
            missing = missing | (_positions(found.values, factor.seen or []) < 0)
            codes = _positions(found.values, factor.levels).clip(0)
            labels = pd.Series(np.fromiter(factor.levels, object)[codes], dtype=object)
            coded.append(replace(found, values=labels, levels=factor.levels))
        with evaluating(f"The formula {self.text!r}"):
            matrix, spec = context.engine.design(self.text, coded, len(rows))
            matrix = matrix.set_axis(self.names, axis=1) if self.names else matrix
        return Design(matrix.mask(np.broadcast_to(missing[:, None], matrix.shape)), spec)

    def refuse_unseen_levels(self, values: list[Evaluated], rows: Rows, wanted: Array) -> None:
        wanted = complete_rows(values, wanted)
        for factor, found in zip(self.factors, values):
            if factor.seen is None:
                continue
            unseen = np.flatnonzero(wanted & (_positions(found.values, factor.seen) < 0))
            if len(unseen):
                level = found.values.iloc[unseen[:1]].tolist()[0]
                more = " and others" if len(factor.seen) > _LEVELS_SHOWN else ""
                raise ValueError(
                    f"The term {factor.name} has the level {level!r} at row "
                    f"{show(rows.table.index[unseen[0]])}. The fitted rows have only "
                    f"{factor.seen[:_LEVELS_SHOWN]}{more}, so it has no coefficient. Use one of "
                    "those, or fit the formula to data that include it."
                )

    def fitted_on(self, context: Context, rows: Rows, fitted: Array) -> "Side":
        """With a note of the levels and the columns that the ``fitted`` rows say nothing about."""
        values, factors = self.evaluate(context, rows), []
        for factor, found in zip(self.factors, values):
            if factor.levels is not None and not _is_condition(factor.levels):
                codes = np.unique(_positions(found.values[fitted], factor.levels))
                factor = replace(factor, seen=[factor.levels[code] for code in codes if code >= 0])
            factors.append(factor)
        matrix = self.design(context, values, rows).matrix[fitted]
        constants = {str(k): float(v.iloc[0]) for k, v in matrix.items() if v.nunique() == 1}
        return replace(self, factors=factors, constants=constants)

    def up_to(self, rows: int) -> "Side":
        """For a history that is cut off after this many rows."""
        cut = [f if f.past is None else replace(f, past=f.past[:rows]) for f in self.factors]
        return replace(self, factors=cut)

    def with_past(self, values: list[Evaluated] | None) -> "Side":
        """With these values on a new history; None if no history is kept."""
        factors = list(self.factors)
        for place, factor in enumerate(factors):
            if factor.reach is None:
                past = None if values is None else values[place].values.to_numpy()
                factors[place] = replace(factor, past=past)
        return replace(self, factors=factors)


def learn_side(
    text: str,
    trees: Mapping[str, ast.expr],
    context: Context,
    table: pd.DataFrame,
    wanted: Array | None = None,
) -> Side:
    """Given the rows that are ``wanted`` otherwise, a level needs a complete one among them."""
    numbers, trees = np.arange(len(table)), dict(trees)
    rows = Rows(table, numbers, np.ones(len(table), dtype=bool))
    for name, tree in trees.items():
        trees[name] = learning.fix_summaries(tree, context, rows)
    rows, factors = _rows(list(trees.values()), context, table, numbers), []
    if not rows.usable.any():
        names = syntax.columns_in(*trees.values())
        empty = [name for name in names if table[name].isna().all()]
        if empty:
            raise ValueError(f"Column {empty[0]!r} is empty. Leave it out of the formula.")
        raise ValueError(f"No row has a value for all of {names}. Leave one out of the formula.")
    for name, tree in trees.items():
        with evaluating(f"The term {name}"):
            tree = learning.fix_transforms(tree, context, rows)
            factors.append(learn_factor(name, tree, context, rows))
    side = Side(text, factors, [])
    values, counted = side.evaluate(context, rows), rows.usable
    if wanted is not None and (complete := complete_rows(values, wanted & rows.usable)).any():
        counted = complete
    factors = [factor.with_levels(found, counted) for factor, found in zip(factors, values)]
    side = replace(side, factors=factors)
    side.refuse_unseen_levels(values, rows, counted)
    return replace(side, names=list(side.design(context, values, rows).matrix.columns))


def _rows(trees: list[ast.expr], context: Context, table: pd.DataFrame, numbers: Array) -> Rows:
    required = {name for tree in trees for name in dependence.required(tree, context)}
    return Rows(table, numbers, ~is_missing(table[list(required)]))


def complete_rows(values: list[Evaluated], among: Array) -> Array:
    """For each row, whether it is ``among`` these and has a value of every factor."""
    for found in values:
        among = among & ~is_missing(found.values)
    return among


def _positions(values: pd.Series, levels: list[Any]) -> Array:
    """The place of each value among the levels, or -1."""
    places = {level: place for place, level in enumerate(levels)}
    codes, distinct = pd.factorize(values)
    return np.array([*(places.get(value, -1) for value in distinct), -1])[codes]


def _is_condition(levels: list[Any]) -> bool:
    return all(isinstance(level, bool) for level in levels)
