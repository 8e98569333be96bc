"""From a formula's text and a user's data to a `Formula`."""

import ast

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array
from ..sentinels import warn_of_sentinels
from ..time.dates import holds_dates, kind
from . import dependence, syntax
from .evaluation import Context, is_missing
from .formula import Columns, Formula
from .scope import Binder, Source
from .side import Side, complete_rows, evaluating, learn_side
from .usage import usage_of
from .variables import as_given, as_table, read_variable, row_order


def learn_formula(
    text: str, left: str, right: str, source: Source, engine: str, wanted: Array | None
) -> tuple[Formula, Columns]:
    """The formula whose sides are ``left`` and ``right``, and its columns on the source.

    Its levels are those of the complete rows among the ``wanted``; without these, of any row.
    """
    index = source.frame.index
    context = Context(engine, dated=index.nlevels == 1 and holds_dates(index))
    binder = Binder(source, context)
    left = f"{left} + 0" if left else "0"
    with evaluating(f"The formula {text!r}"):
        series_trees, regressor_trees = _bound(left, binder), _bound(right, binder)
    table = _variables(binder, [*series_trees.values()], [*regressor_trees.values()])
    order = row_order(table, binder.clocks)
    table = table.iloc[order]
    if not len(table):
        raise ValueError("The data have no rows.")

    series = learn_side(left, series_trees, context, table)
    if wanted is not None:
        rows = series.rows(context, table, np.arange(len(table)))
        wanted = complete_rows(series.evaluate(context, rows), wanted[order] & rows.usable)
    regressors = learn_side(right, regressor_trees, context, table, wanted)
    used = list(dict.fromkeys(series.variables + regressors.variables))
    formula = Formula(
        text=text,
        context=context,
        left=series,
        right=regressors,
        history=table[used].copy(),
        count=len(table),
        origin=table.index[:1].copy(deep=True),
        clocks=[name for name in used if _is_time(table[name], named=name in binder.clocks)],
    )
    if (np.diff(order) < 0).any():
        _warn_of_order(formula)
    matrices = []
    for side, what in ((series, "endog"), (regressors, "exog")):
        matrix = formula.design(side).matrix
        _warn_of_hidden_sentinels(side, context, table[~is_missing(matrix)], what)
        matrices.append(as_given(matrix, order, source.times))
    return formula, Columns(*matrices)


def _bound(side: str, binder: Binder) -> dict[str, ast.expr]:
    """The expression of each of a side's factors, by its name."""
    return {name: binder.bind(code) for name, code in binder.context.engine.factors(side).items()}


def _variables(binder: Binder, left: list[ast.expr], right: list[ast.expr]) -> pd.DataFrame:
    usage, times = usage_of(left, right, binder.context, binder.clocks), binder.source.times
    columns = {
        name: read_variable(column.set_axis(times).rename(name), usage)
        for name, column in binder.columns.items()
    }
    return as_table(columns, times)


def _is_time(column: pd.Series, named: bool) -> bool:
    """Dates are the time if they equal it, in any zone. Numbers must also be ``named`` as it."""
    values, times = pd.Index(column), column.index
    if getattr(values, "tz", None) is not None and getattr(times, "tz", None) is not None:
        values = values.tz_convert(times.tz)
    return (named or kind(values) != "numbers") and values.equals(times)


def _warn_of_order(formula: Formula) -> None:
    factors = formula.left.factors + formula.right.factors
    if ordered := [f.name for f in factors if f.reach != 0 or f.counts_rows(formula.context)]:
        warn(
            f"The rows are not in time order. They were sorted before {ordered[0]} was "
            "evaluated, so that an earlier row means an earlier time."
        )


def _warn_of_hidden_sentinels(side: Side, context: Context, table: pd.DataFrame, what: str) -> None:
    """The model sees only the terms, and the log of 9999 looks like any other number."""
    trees = [factor.tree for factor in side.factors if factor.levels is None]
    exempt = syntax.bare_columns(trees).union(*(dependence.cleaned(t, context) for t in trees))
    names = [name for name in syntax.columns_in(*trees) if name not in exempt]
    names = [name for name in names if table[name].dtype.kind in "iuf"]
    values = table[names].to_numpy(float)
    warn_of_sentinels(np.where(np.isinf(values), np.nan, values), names, table.index, what)
