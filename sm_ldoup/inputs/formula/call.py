"""From the arguments of ``from_formula`` to those of a model."""

import inspect
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Table
from .. import measurement
from ..containers import as_frame, as_vector
from ..regressors import align
from ..sample import Sample
from ..time.axis import TimeAxis, find_times, time_order
from . import Formula, Source, learn_formula
from .engines import current_engine


class FormulaCall(NamedTuple):
    endog: pd.DataFrame
    exog: pd.DataFrame
    keywords: dict[str, Any]
    formula: Formula
    scale_formula: Formula | None
    time_column: Hashable | None

    def attached_to(self, sample: Sample) -> Sample:
        """The sample that these arguments gave, with the formulas that made them."""
        return replace(
            sample,
            data=replace(sample.data, time_column=self.time_column),
            formula=self.formula.fitted_on(sample.labels),
            scale_formula=self.scale_formula and self.scale_formula.fitted_on(sample.labels),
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
    keywords, engine = dict(keywords), current_engine().name
    source = _source(data, subset, scope, keywords.pop("times", None), keywords.get("dt"))
    if keywords.get("dt") is None:
        keywords["times"] = source.times
    every_row = np.ones(len(source.frame), dtype=bool)
    mean, columns = learn_formula(formula, left, right, source, engine, every_row)
    _require_a_row(formula, columns.regressors)
    # The model will not know which column held the times, and a repeated one's remedy names it.
    incomplete = pd.concat(columns, axis=1).isna().any(axis=1).to_numpy()
    time_order(source.times, incomplete, source.time_column)

    scale, exog_scale = None, keywords.get("exog_scale")
    if scale_formula is not None:
        if exog_scale is not None:
            raise ValueError("Pass exog_scale= or exog_scale_formula=, not both.")
        terms = _right_side(scale_formula)
        scale, scale_columns = learn_formula(scale_formula, "", terms, source, engine, ~incomplete)
        keywords["exog_scale"] = scale_columns.regressors
        _require_a_row(scale_formula, scale_columns.regressors)
    elif exog_scale is not None:
        keywords["exog_scale"] = beside(exog_scale, source.frame, source.times, source.time_column)
    errors = keywords.get("measurement_error")
    if errors is not None and not isinstance(errors, bool | np.bool_):
        series = tuple(columns.series.columns)
        errors = measurement.of_subset(errors, source.chosen, source.size, series)
        axis = TimeAxis(source.times, source.time_column)
        keywords["measurement_error"] = measurement.errors_beside(
            errors, source.frame, axis, series
        )
    return FormulaCall(*columns, keywords, mean, scale, source.time_column)


def beside(
    exog_scale: Table, frame: pd.DataFrame, times: pd.Index, time_column: Hashable | None
) -> pd.DataFrame:
    """``exog_scale`` matched to the rows of a formula's data, and indexed by their times."""
    matched = align(exog_scale, frame.index, len(frame), time_column, "exog_scale", times)
    return matched.set_axis(times)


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


def _require_a_row(text: str, regressors: pd.DataFrame) -> None:
    if not len(regressors.dropna()):
        raise ValueError(
            f"No row has a value for every regressor of {text!r}. Look for a column that is "
            "empty, or a lag that is longer than the data."
        )
