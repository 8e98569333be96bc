"""One side of a formula: its factors, and the columns that they give."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array
from ..time import show
from . import dependence, learning, syntax
from .engines import Design, Evaluated
from .evaluation import Context, Rows, evaluating, is_missing
from .factor import Factor

_LEVELS_SHOWN = 12


@dataclass(frozen=True)
class Side:
    text: str
    factors: list[Factor]
    names: list[str] = field(default_factory=list)  # of the columns
    #: The columns that are constant in the fitted rows, and so have no coefficient.
    constants: dict[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> list[Hashable]:
        return syntax.columns_in(*(factor.tree for factor in self.factors))

    def rows(self, context: Context, table: pd.DataFrame, numbers: Array) -> Rows:
        required = {name for factor in self.factors for name in factor.required}
        return Rows(context, table, numbers, ~is_missing(table[list(required)]))

    def evaluate(self, rows: Rows) -> list[Evaluated]:
        return [factor.evaluate(rows) for factor in self.factors]

    def learnt(self, context: Context, table: pd.DataFrame, wanted: Array) -> "Side":
        """With all that it learns from these rows. A level needs a complete, ``wanted`` one."""
        numbers, factors = np.arange(len(table)), []
        rows = Rows(context, table, numbers, np.ones(len(table), dtype=bool))
        for factor in self.factors:
            tree = syntax.expression(factor.source) if factor.source else None
            if tree is None or not set(syntax.columns_in(tree)) <= set(table.columns):
                raise ValueError(
                    f"This model does not hold all that the term {factor.name} learns from. Make "
                    "it again with from_formula."
                )
            tree = learning.fix_summaries(tree, rows)
            required = dependence.required_variables(tree, rows)
            factors.append(Factor(factor.name, factor.source, ast.unparse(tree), required))
        side = Side(self.text, factors)
        rows = side.rows(context, table, numbers)
        if not rows.usable.any():
            empty = [name for name in side.variables if table[name].isna().all()]
            if empty:
                raise ValueError(f"Column {empty[0]!r} is empty. Leave it out of the formula.")
            raise ValueError(
                f"No row has a value for all of {side.variables}. Leave one out of the formula."
            )

        side = Side(self.text, [_with_transforms(factor, rows) for factor in factors])
        values, counted = side.evaluate(rows), rows.usable
        if (complete := complete_rows(values, wanted & counted)).any():
            counted = complete
        factors = [_with_levels(*pair, counted) for pair in zip(side.factors, values)]
        side = Side(self.text, factors).with_past(values)
        return replace(side, names=list(side.columns(values, rows, counted).columns))

    def with_past(self, values: list[Evaluated]) -> "Side":
        return replace(self, factors=[f.with_past(v) for f, v in zip(self.factors, values)])

    def fitted_on(self, rows: Rows, fitted: Array) -> "Side":
        """With a note of the levels and the columns that the ``fitted`` rows say nothing about."""
        values, factors = self.evaluate(rows), []
        for factor, found in zip(self.factors, values):
            if factor.levels and not all(isinstance(level, bool) for level in factor.levels):
                codes = np.unique(_codes(found.values[fitted], factor.levels))
                factor = replace(factor, seen=[factor.levels[code] for code in codes if code >= 0])
            factors.append(factor)
        matrix = self.design(values, rows).matrix[fitted]
        constants = {str(k): float(v.iloc[0]) for k, v in matrix.items() if v.nunique() == 1}
        return replace(self, factors=factors, constants=constants)

    def design(self, values: list[Evaluated], rows: Rows, by_column: bool = False) -> Design:
        """The columns by time, with NaN in each row that lacks a value or has an unseen level.

        ``by_column`` leaves such a row the numbers that it has, as the series need.
        """
        missing, coded = ~complete_rows(values, rows.usable), []
        for factor, found in zip(self.factors, values):
            if factor.levels is None:
                with evaluating(f"The term {factor.name}, which gave numbers in the sample,"):
                    coded.append(found.values.astype(float))
                continue
            missing = missing | (_codes(found.values, factor.seen or []) < 0)
            codes = _codes(found.values, factor.levels).clip(0)
            labels = pd.Series(np.fromiter(factor.levels, object)[codes], dtype=object)
            coded.append(replace(found, values=labels, levels=factor.levels))
        with evaluating(f"The formula {self.text!r}"):
            matrix, spec = rows.context.engine.design(self.text, coded, len(rows))
            matrix = matrix.set_axis(self.names, axis=1) if self.names else matrix
        if not by_column or any(factor.levels is not None for factor in self.factors):
            matrix = matrix.mask(np.broadcast_to(missing[:, None], matrix.shape))
        return Design(matrix.set_axis(rows.table.index), spec)

    def columns(
        self, values: list[Evaluated], rows: Rows, wanted: Array, by_column: bool = False
    ) -> pd.DataFrame:
        """Those of `design`, once the ``wanted`` rows are known to need no further coefficient."""
        wanted = complete_rows(values, wanted & rows.usable)
        for factor, found in zip(self.factors, values):
            if factor.seen is None:
                continue
            if (unseen := wanted & (_codes(found.values, factor.seen) < 0)).any():
                more = " and others" if len(factor.seen) > _LEVELS_SHOWN else ""
                raise ValueError(
                    f"The term {factor.name} has the level {found.values[unseen].tolist()[0]!r} at "
                    f"row {show(rows.table.index[unseen][0])}. The fitted rows have only "
                    f"{factor.seen[:_LEVELS_SHOWN]}{more}, so it has no coefficient. Use one of "
                    "those, or fit the formula to data that include it."
                )
        matrix = self.design(values, rows, by_column).matrix
        for name, constant in self.constants.items():
            if not np.allclose(matrix[name][wanted], constant):
                warn(
                    f"The regressor {name} is {constant:g} in all the fitted rows, so it has no "
                    "coefficient, and its other values in the new rows have no effect."
                )
        return matrix


def _with_transforms(factor: Factor, rows: Rows) -> Factor:
    with evaluating(f"The term {factor.name}"):
        tree = learning.fix_transforms(syntax.expression(factor.code), rows)
    reach, revises = dependence.find_reach(tree, factor.required, rows)
    return replace(factor, code=ast.unparse(tree), reach=reach, revises=revises)


def _with_levels(factor: Factor, found: Evaluated, counted: Array) -> Factor:
    if found.levels is None:
        return factor
    present = found.values[counted].dropna()
    present = present.infer_objects() if present.dtype == object else present
    if found.levels:
        levels = list(found.levels)
    elif present.dtype == bool:
        levels = [False, True]
    else:
        # Without rows of the first level, the dummies of the others would add up to the constant.
        coded = pd.Categorical(present)
        coded = coded if 0 in coded.codes else coded.remove_unused_categories()
        levels = coded.categories.tolist()
    return replace(factor, levels=levels, seen=levels)


def complete_rows(values: list[Evaluated], among: Array) -> Array:
    """For each row, whether it is ``among`` these and has a value of every factor."""
    for found in values:
        among = among & ~is_missing(found.values)
    return among


def _codes(values: pd.Series, levels: list[Any]) -> Array:
    """The index of each value among the levels, or -1."""
    indices = {level: index for index, level in enumerate(levels)}
    codes, distinct = pd.factorize(values)
    return np.array([*(indices.get(value, -1) for value in distinct), -1])[codes]
