"""A formula evaluated on other rows than the sample's. Each ``frame`` is indexed by time."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array
from ..time.clock import like
from ..time.dates import kind, show
from . import variables
from .engines import Evaluated
from .evaluation import Rows, is_missing
from .formula import Columns, Formula
from .side import Side


def after_history(formula: Formula, frame: pd.DataFrame, steps: Array) -> pd.DataFrame:
    """The regressors of a forecast, whose rows each lie that many ``steps`` on from the last.

    The frame may lack a variable whose `Formula.lag_of` is as long as the frame.
    """
    names, past = formula.right.variables, formula.past(formula.right)
    unread = [name for name in names if name not in (*frame.columns, *formula.clocks)]
    later = _read(formula, frame, [name for name in names if name not in unread])
    for name in unread:  # any value of the right type will do
        later[name] = formula.history[name].iloc[[-1] * len(later)].array

    if kind(later.index) == kind(past.table.index):  # rows without a series may lie ahead
        past = past.take(past.table.index < later.index[0])
    side = formula.right.up_to(len(past))
    if side.reach is not None:
        past = past.take(slice(-max(side.reach, 1), None))
    last = past.numbers[-1] if len(past) else formula.count - 1
    numbers = np.r_[past.numbers, last + np.cumsum(steps)]
    rows = side.rows(formula.context, variables.joined(past.table[names], later), numbers)
    new = np.arange(len(rows)) >= len(past)
    return _checked(formula, side, side.evaluate(formula.context, rows), rows, new)[new]


def on_new_path(formula: Formula, frame: pd.DataFrame) -> pd.DataFrame:
    """The regressors of a simulation that does not go on from the sample.

    On the sample's own times, a lag finds the rows that the frame lacks in the history.
    """
    side, known = formula.right, formula.history.index
    table = _read(formula, frame, side.variables)
    new = np.ones(len(table), dtype=bool)
    if formula.looks_back and table.index.isin(known).all():
        others = formula.history.loc[~known.isin(table.index), side.variables]
        table = variables.joined(others, table).sort_index(kind="stable")
        new = ~table.index.isin(others.index)
    rows = side.rows(formula.context, table, _row_numbers(formula, table.index))
    values = side.evaluate_apart(formula.context, rows, formula.past(side))
    return _checked(formula, side, values, rows, new)[new]


class Carried(NamedTuple):
    formula: Formula  # with the new rows in its history
    new: Columns  # at the rows of the frame
    earlier: Columns  # at those of the history that they follow


def carried(formula: Formula, frame: pd.DataFrame, wanted: Array, follows: bool) -> Carried:
    """The formula on new data, which ``follows`` the history or takes its place.

    Only the ``wanted`` rows, and of those the ones with a series, need to have known levels.
    """
    context, history = formula.context, formula.history
    table = _read(formula, frame, list(history.columns))
    order = variables.row_order(table, formula.clocks)
    before = len(history) if follows else 0
    table = variables.joined(history.iloc[:before], table.iloc[order])
    if not len(table):
        raise ValueError("The new data have no complete row.")
    first = formula.count - before if follows else int(_row_numbers(formula, table.index)[0])
    wanted = np.r_[np.zeros(before, dtype=bool), wanted[order]]
    sides, new, earlier = [], [], []
    for side in (formula.left, formula.right):
        rows = side.rows(context, table, first + np.arange(len(table)))
        if follows:
            values = side.evaluate(context, rows)
        else:
            values = side.evaluate_apart(context, rows, formula.past(side))
        matrix = _checked(formula, side, values, rows, wanted)
        wanted = wanted & ~is_missing(matrix)
        sides.append(side.with_past(values))
        earlier.append(matrix.iloc[:before])
        new.append(variables.as_given(matrix.iloc[before:], order, frame.index))
    left, right = sides
    formula = replace(formula, left=left, right=right, history=table, count=first + len(table))
    return Carried(formula, Columns(*new), Columns(*earlier))


def _read(formula: Formula, frame: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    """These variables, read as the sample's were."""
    formula.require_usable()
    history = formula.history
    times = like(frame.index, history.index, "The new data's time")
    columns = {name: frame[name] for name in names if name in frame.columns}
    if kind(times) == kind(history.index):
        columns |= {name: times.to_series() for name in names if name in formula.clocks}
    if lacking := [name for name in names if name not in columns]:
        raise ValueError(f"The formula {formula.text!r} needs the column(s) {lacking}.")
    if repeated := [name for name in names if columns[name].ndim > 1]:
        raise ValueError(f"The column name {repeated[0]!r} is repeated. Keep one such column.")
    read = {name: variables.read_like(columns[name].rename(name), history[name]) for name in names}
    return variables.as_table(read, times)


def _row_numbers(formula: Formula, times: pd.Index) -> Array:
    """The numbers of the rows of another sample, which go by its place beside the fitted one."""
    own, known = np.arange(len(times)), formula.history.index
    if not formula.counts_rows or kind(times) != kind(known):
        return own
    first_known = formula.count - len(known)
    if known.is_unique and times.isin(known).all():
        return first_known + known.get_indexer(times)
    if formula.origin[0] in times:
        return own - np.argmax(times == formula.origin[0])
    if times[0] in known:
        return own + first_known + np.argmax(known == times[0])
    if times[0] > known[-1]:
        return own + formula.count
    raise ValueError(
        f"The term {formula.counts_rows[0]} counts the rows of the sample, and the number of the "
        f"row at {show(times[0])} is not known. Let the new data start with the sample or "
        "after it, or compute the trend as a column."
    )


def _checked(
    formula: Formula, side: Side, values: list[Evaluated], rows: Rows, wanted: Array
) -> pd.DataFrame:
    """The side's columns, once the ``wanted`` rows are known to need no coefficient it lacks."""
    side.refuse_unseen_levels(values, rows, wanted & rows.usable)
    matrix = side.design(formula.context, values, rows).matrix.set_axis(rows.table.index)
    for name, constant in side.constants.items():
        if not np.allclose(matrix[name][wanted].dropna(), constant):
            warn(
                f"The regressor {name} is {constant:g} in all the fitted rows, so it has no "
                "coefficient, and its other values in the new rows have no effect."
            )
    return matrix
