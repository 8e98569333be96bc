"""Formulas, under patsy or formulaic. Only plain values are kept, so that a fit can be saved."""

import importlib
import re
import types
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import statsmodels.formula

from .dates import holds_dates, read_times
from .numbers import from_text


def current_engine() -> str:
    return getattr(getattr(statsmodels.formula, "options", None), "formula_engine", "patsy")


@dataclass(frozen=True)
class Formula:
    """Stateful transforms and categories are learnt again from ``training`` whenever needed."""

    text: str
    engine: str
    training: pd.DataFrame
    modules: Mapping[str, str]  # names in the formula that stand for modules
    objects: Mapping[str, Any]  # and those that stand for the user's functions and constants

    @classmethod
    def parse(cls, text: str, data: pd.DataFrame, scope: Mapping[str, Any]) -> "Formula":
        if not isinstance(text, str) or "~" not in text or not text.split("~")[0].strip():
            raise ValueError(f"A formula must read 'series ~ regressors', not {text!r}.")
        used = [name for name in data.columns if _mentions(text, name)]
        words = set(re.findall(r"(?<![\w.])[^\W\d]\w*", text)) - set(used) - {"C", "I", "Q"}
        found = {word: scope[word] for word in words if word in scope}
        modules = {k: v.__name__ for k, v in found.items() if isinstance(v, types.ModuleType)}
        objects = {k: v for k, v in found.items() if k not in modules}
        training = _clean(data[used], text)
        return cls(text, current_engine(), training, {"np": "numpy", **modules}, objects)

    @property
    def sides(self) -> tuple[str, str]:
        left, right = self.text.split("~", 1)
        return left.strip() + " + 0", right.strip()

    @property
    def variables(self) -> list[Hashable]:
        """The columns that the right-hand side needs."""
        return [name for name in self.training.columns if _mentions(self.sides[1], name)]

    @cached_property
    def _specs(self) -> dict[int, Any]:
        return {}

    def right_spec(self) -> Any:
        """The engine's account of the regressors: their terms, levels and contrasts."""
        self.evaluate(1)
        return self._specs[1]

    def evaluate(self, side: int, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """The left (0) or right (1) side at ``data``, with NaN in the rows that lack a value."""
        needed = [name for name in self.training.columns if _mentions(self.sides[side], name)]
        if data is None:
            frame = self.training[needed]
        else:
            if lacking := [name for name in needed if name not in data.columns]:
                raise ValueError(f"The formula {self.text!r} needs the column(s) {lacking}.")
            frame = _clean(data[needed], self.text)
            if side not in self._specs:
                self.evaluate(side)
        numbered = frame.reset_index(drop=True)
        complete = numbered[numbered.notna().all(axis=1)]
        scope = {k: importlib.import_module(v) for k, v in self.modules.items()} | dict(
            self.objects
        )
        spec = self.sides[side] if data is None else self._specs[side]
        try:
            # The log of a negative price is a missing value; that of 0 is refused further on.
            with np.errstate(divide="ignore", invalid="ignore"):
                matrix, self._specs[side] = _ENGINES[self.engine](spec, complete, scope)
        except Exception as error:
            raise ValueError(f"The formula {self.text!r} cannot be evaluated: {error}") from error
        return pd.DataFrame(matrix).reindex(numbered.index).set_axis(frame.index)

    def pruned(self) -> "Formula":
        """With as few training rows as give the same regressors, and the series blanked."""
        full = replace(self, training=self.training.copy())
        for name in set(self.training.columns) - set(self.variables):
            full.training[name] = 0.0
        design = full.evaluate(1)
        present = design.notna().all(axis=1).to_numpy()
        design, complete = design[present], full.training[present]
        dummies = design.loc[:, design.isin([0, 1]).all()].assign(_=0)
        small = replace(full, training=complete[~dummies.duplicated().to_numpy()].copy())
        try:
            again = small.evaluate(1, complete)
        except ValueError:  # a transform that needs more rows, such as a spline
            return full
        return small if again.shape == design.shape and np.array_equal(again, design) else full


def _mentions(text: str, name: Hashable) -> bool:
    return isinstance(name, str) and bool(re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", text))


def _clean(data: pd.DataFrame, text: str) -> pd.DataFrame:
    """Plain dtypes, with numbers and dates that arrived as text read as such."""
    out = {}
    for name in data.columns:
        column = data[name]
        if holds_dates(column) and not isinstance(column.dtype, pd.CategoricalDtype):
            column = read_times(column, f"Column {name!r}").to_series(data.index)
        elif pd.api.types.is_numeric_dtype(column.dtype) and not isinstance(column.dtype, np.dtype):
            column = column.astype(float if column.hasnans else column.dtype.numpy_dtype)
        elif column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            digits = column.dropna().astype(str).str.fullmatch(r"\s*[+-]?[\d.,]*\d[\d.,eE+-]*\s*")
            numeric = _mentions(text.split("~")[0], name) or digits.mean() > 0.5
            column = from_text(column, data.index) if numeric else column.astype(object)
        out[name] = column.array if column.dtype != object else column.to_numpy()
    frame = pd.DataFrame(out, index=data.index)
    return frame.astype({k: object for k, v in out.items() if v.dtype == object})


def _patsy(spec: Any, data: pd.DataFrame, scope: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    environment, keep = patsy.EvalEnvironment([scope]), patsy.NAAction(NA_types=[])
    matrix = patsy.dmatrix(spec, data, environment, keep, return_type="dataframe")
    return matrix, matrix.design_info


def _formulaic(spec: Any, data: pd.DataFrame, scope: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    import formulaic

    if isinstance(spec, str):
        terms = formulaic.Formula(spec, _ordering="none")
        matrix = terms.get_model_matrix(data, context=scope, na_action="ignore")
    else:
        for factor, levels in spec.factor_contrasts.items():
            for name in set(spec.factor_variables[factor]) & set(data.columns):
                plain = str(factor) in (name, f"C({name})")
                if plain and (new := set(data[name]) - set(levels.levels)):
                    raise ValueError(f"{name} has the level(s) {new}, which the sample lacks.")
        matrix = spec.get_model_matrix(data, context=scope)
    return matrix.__wrapped__, matrix.model_spec


_ENGINES = {"patsy": _patsy, "formulaic": _formulaic}
