"""From the arguments of ``from_formula`` to those of a model."""

import inspect
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .._typing import Table
from .dataset import find_times
from .formula import Formula
from .sample import Sample


class FormulaCall(NamedTuple):
    endog: pd.DataFrame
    exog: pd.DataFrame
    keywords: dict[str, Any]
    formula: Formula
    time_column: Hashable | None

    def attached_to(self, sample: Sample) -> Sample:
        """The sample that these arguments gave, with the formula that made them."""
        data = replace(sample.data, time_column=self.time_column)
        return replace(sample, data=data, formula=self.formula)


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
    frame = pd.DataFrame(data) if subset is None else pd.DataFrame(data).loc[subset]
    keywords = dict(keywords)
    if scale_formula is not None:
        raise NotImplementedError
    times, dt = keywords.pop("times", None), keywords.get("dt")
    if times is not None and dt is not None:
        raise ValueError("Pass times= or dt=, not both: each sets the gaps between the rows.")
    index, column = find_times(frame, times, dt)
    if column is None and index.name is not None and index.name not in frame.columns:
        column, frame = index.name, frame.copy()
        frame[column] = index
    parsed = Formula.parse(formula, frame.set_axis(index), scope)
    if dt is None:
        keywords["times"] = index
    return FormulaCall(parsed.evaluate(0), parsed.evaluate(1), keywords, parsed, column)
