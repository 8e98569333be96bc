"""From the arguments of ``from_formula`` to those of a model."""

import inspect
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array, Table
from .. import measurement
from ..containers import as_frame, as_vector
from ..matching import table_beside
from ..misreads import refuse_misread_file
from ..numbers import warn_of_sentinels
from ..time import TimeAxis, find_times, kind, time_order
from . import dependence, syntax, variables
from .engines import current_engine
from .evaluation import is_missing
from .formula import Formula
from .scope import Source, parse_formula
from .side import Side

#: A `Sample`. That class holds formulas, so this folder cannot import it.
_Sample = TypeVar("_Sample", bound=Any)


class FormulaCall(NamedTuple):
    endog: pd.DataFrame
    exog: pd.DataFrame
    keywords: dict[str, Any]
    formula: Formula
    scale_formula: Formula | None
    time_column: Hashable | None

    def attached_to(self, sample: _Sample) -> _Sample:
        """The sample that these arguments gave, with the formulas that made them."""
        labels = sample.all_rows.labels
        return replace(
            sample,
            data=replace(sample.data, time_column=self.time_column),
            formula=self.formula.fitted_on(labels),
            scale_formula=self.scale_formula and self.scale_formula.fitted_on(labels),
        )


def callers_scope(eval_env: Any) -> Mapping[str, Any]:
    """The variables that ``eval_env`` stands for, as seen from the function that calls this."""
    if not isinstance(eval_env, int):
        return getattr(eval_env, "namespace", eval_env)
    if eval_env < 0:
        return {}
    caller = inspect.stack(0)[2 + eval_env].frame
    return {**caller.f_globals, **caller.f_locals}


def read_formulas(
    formula: str,
    scale_formula: str | None,
    data: Table,
    subset: Any,
    scope: Mapping[str, Any],
    keywords: dict[str, Any],
) -> FormulaCall:
    if not isinstance(formula, str) or "~" not in formula or not formula.split("~")[0].strip():
        raise ValueError(f"A formula must read 'series ~ regressors', not {formula!r}.")
    left, right = (side.strip() for side in formula.split("~", 1))
    keywords = dict(keywords)
    source = _source(data, subset, scope, keywords.pop("times", None), keywords.get("dt"))
    if keywords.get("dt") is None:
        keywords["times"] = source.times
    every_row = np.ones(len(source.frame), dtype=bool)
    keeps_blanks = str(keywords.get("missing")) == "keep"
    mean, endog, exog = _learn(formula, left, right, source, every_row, keeps_blanks)
    # The model will not know which column held the times, and a repeated one's remedy names it.
    incomplete = mean.lacks_series(endog) | is_missing(exog)
    time_order(source.times, incomplete, source.time_column)

    axis = TimeAxis(source.times, source.time_column)
    scale, exog_scale = None, keywords.get("exog_scale")
    if scale_formula is not None:
        if exog_scale is not None:
            raise ValueError("Pass exog_scale= or exog_scale_formula=, not both.")
        terms = _right_side(scale_formula)
        scale, _, keywords["exog_scale"] = _learn(scale_formula, "", terms, source, ~incomplete)
    elif exog_scale is not None:
        matched = table_beside(exog_scale, source.frame, axis, "exog_scale")
        keywords["exog_scale"] = matched.set_axis(source.times)
    errors = keywords.get("measurement_error")
    if errors is not None and not isinstance(errors, bool | np.bool_):
        series = tuple(endog.columns)
        errors = measurement.of_subset(errors, source.chosen, source.size, series)
        errors = measurement.errors_beside(errors, source.frame, axis, series)
        keywords["measurement_error"] = errors
    return FormulaCall(endog, exog, keywords, mean, scale, source.time_column)


def _learn(
    text: str, left: str, right: str, source: Source, wanted: Array, keeps_blanks: bool = False
) -> tuple[Formula, pd.DataFrame, pd.DataFrame]:
    """A formula, with its series and its regressors at the rows of the source."""
    parsed = parse_formula(text, left, right, source, current_engine())
    series, terms = ([f.tree for f in side.factors] for side in (parsed.left, parsed.right))
    table = variables.read_variables(parsed.history, series, terms, parsed.context, parsed.clocks)
    order = variables.row_order(table, parsed.clocks)
    table = table.iloc[order]
    clocks = [name for name in table.columns if _is_time(table[name], name in parsed.clocks)]
    formula = replace(parsed, clocks=clocks, keeps_blanks=keeps_blanks)
    formula = formula.learnt(table, wanted[order])

    factors = formula.left.factors + formula.right.factors
    ordered = [f.name for f in factors if f.reach != 0 or f.counts_rows(formula.context)]
    if ordered and (np.diff(order) < 0).any():
        warn(
            f"The rows are not in time order. They were sorted before {ordered[0]} was "
            "evaluated, so that an earlier row means an earlier time."
        )
    endog, exog = _columns(formula, formula.left, "endog"), _columns(formula, formula.right, "exog")
    if is_missing(exog).all():
        raise ValueError(
            f"No row has a value for every regressor of {text!r}. Look for a column that is "
            "empty, or a lag that is longer than the data."
        )
    endog, exog = (variables.as_given(matrix, order, source.times) for matrix in (endog, exog))
    return formula, endog, exog


def _is_time(column: pd.Series, named: bool) -> bool:
    """Dates are the time if they equal it, in any zone. Numbers must also be ``named`` as it."""
    values, times = pd.Index(column), column.index
    if getattr(values, "tz", None) is not None and getattr(times, "tz", None) is not None:
        values = values.tz_convert(times.tz)
    return (named or kind(values) != "numbers") and values.equals(times)


def _columns(formula: Formula, side: Side, what: str) -> pd.DataFrame:
    """One side's columns on the sample, with warnings of what the model cannot see in them."""
    rows = formula.past(side)
    values = side.evaluate(rows)
    for factor, found in zip(side.factors, values):
        factor.warn_of_lost_rows(found, rows)
    matrix = side.design(values, rows, by_column=side is formula.left).matrix
    # The log of the sentinel 9999 looks like any other number.
    trees = [f.tree for f in side.factors if f.levels is None]
    exempt = [*syntax.given_to(dependence.CLEANS, *trees), *syntax.bare_columns(trees)]
    table = rows.table[~is_missing(matrix)]
    names = [
        n for n in syntax.columns_in(*trees) if n not in exempt and table[n].dtype.kind in "iuf"
    ]
    numbers = table[names].to_numpy(float)
    warn_of_sentinels(np.where(np.isinf(numbers), np.nan, numbers), names, table.index, what)
    return matrix


def _source(
    data: Table, subset: Any, scope: Mapping[str, Any], times: Any, dt: float | None
) -> Source:
    if times is not None and dt is not None:
        raise ValueError(
            "Pass times= or dt=, not both: each sets the gaps between the rows. With dt= alone, "
            "a column of dates is still found, and labels the rows."
        )
    whole = as_frame(data, "data")
    chosen = _chosen(whole, subset)
    frame = whole if subset is None else whole.iloc[chosen]
    refuse_misread_file(frame)
    index, column = find_times(frame, times, dt)
    if column is None and index.name is not None and index.name not in frame.columns:
        column, frame = index.name, frame.copy()
        frame[column] = index
    return Source(frame, index, column, scope, chosen, len(whole))


def _chosen(frame: pd.DataFrame, subset: Any) -> Array:
    positions = pd.Series(np.arange(len(frame)), frame.index)
    if subset is None:
        return positions.to_numpy()
    rows = subset(frame) if callable(subset) else subset
    vector = as_vector(rows, "subset")
    if vector is not rows:  # another library's, which has no labels of pandas' kind
        rows = vector.to_numpy()
    return np.atleast_1d(positions.loc[rows])


def _right_side(scale_formula: str) -> str:
    terms = scale_formula.strip().removeprefix("~") if isinstance(scale_formula, str) else ""
    before, tilde, _ = terms.partition("~")
    negates = before.count("(") > before.count(")") or "{" in before  # as in I(~holiday)
    if not terms.strip() or (tilde and not negates):
        raise ValueError(
            "exog_scale_formula must be a right-hand side alone, such as 'C(date.dt.day_of_week)', "
            f"not {scale_formula!r}."
        )
    return terms.strip()
