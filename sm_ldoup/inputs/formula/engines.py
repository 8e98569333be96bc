"""What patsy and formulaic do for a formula: parse it, learn transforms, and code the terms."""

import copy
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
import statsmodels.formula

from ..._typing import Array

#: What a transform such as `center` or `bs` has learnt.
State: TypeAlias = dict[str, Any]
#: Our name for each attribute in which patsy's transforms hold it. Saved files have only ours.
PATSY_STATE = {
    "_sum": "sum",
    "_count": "count",
    "current_n": "rows",
    "current_mean": "mean",
    "current_M2": "sum of squares",
    "_degree": "degree",
    "_all_knots": "knots",
    "_constraints": "constraints",
    "_name": "name",
    "_cyclic": "cyclic",
}


class Term(NamedTuple):
    name: str
    columns: range  # of the design
    #: Of a category on its own: its levels, and their rows of the design, (levels, columns).
    levels: tuple[Hashable, ...] = ()
    coding: Array | None = None


class Design(NamedTuple):
    matrix: pd.DataFrame
    spec: Any  # patsy's DesignInfo or formulaic's ModelSpec


@dataclass(frozen=True)
class Evaluated:
    """The values of a factor, with the arguments for `C`, which is called once they are checked."""

    values: Any
    args: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = field(default_factory=dict)
    levels: Sequence[Any] | None = None  # None for numbers; empty if the data are to give them


def _levelled(data: Any, *args: Any, levels: Any = None, **keywords: Any) -> Evaluated:
    if len(args) > 1:
        args, levels = args[:1], args[1]
    inner = data if isinstance(data, Evaluated) else Evaluated(data)
    levels = inner.levels if levels is None else list(levels)
    return Evaluated(inner.values, args or inner.args, keywords or inner.keywords, levels)


class Patsy:
    name = "patsy"

    def builtins(self) -> dict[str, Any]:
        names = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
        return names | {"np": np, "C": _levelled}

    def factors(self, side: str) -> dict[str, str]:
        """The code of each factor, by its name."""
        terms = patsy.ModelDesc.from_formula(side).rhs_termlist
        return {factor.name(): factor.code for term in terms for factor in term.factors}

    def holds_levels(self, values: pd.Series) -> bool:
        return values.dtype.kind not in "iufcm"

    def plain(self, value: Any) -> Any:
        """A value without the engine's wrapping."""
        return value

    def design(self, side: str, values: Sequence[Any], rows: int) -> Design:
        """The columns of a side, from the values of its `factors`. NaN passes through."""
        data = dict(zip(self.factors(side), map(self._wrapped, values)))
        terms = [
            patsy.Term([patsy.LookupFactor(factor.name()) for factor in term.factors])
            for term in patsy.ModelDesc.from_formula(side).rhs_termlist
        ]
        table = data or pd.DataFrame(index=range(rows))
        if not terms:
            return Design(table, patsy.DesignInfo([], {}, OrderedDict()))
        keep = patsy.NAAction(NA_types=[])
        matrix = patsy.dmatrix(patsy.ModelDesc([], terms), table, patsy.EvalEnvironment([]), keep)
        spec = matrix.design_info
        return Design(pd.DataFrame(np.asarray(matrix), columns=spec.column_names), spec)

    def terms(self, spec: patsy.DesignInfo) -> Iterator[Term]:
        for term, span in spec.term_slices.items():
            found = Term(term.name(), range(span.start, span.stop))
            if len(term.factors) == 1 and found.columns:
                (factor,), (subterm,) = term.factors, spec.term_codings[term]
                if levels := spec.factor_infos[factor].categories:
                    coding = subterm.contrast_matrices[factor].matrix
                    found = found._replace(levels=levels, coding=coding)
            yield found

    @staticmethod
    def _wrapped(value: Any) -> Any:
        if not isinstance(value, Evaluated):
            return value.to_numpy()
        return patsy.builtins.C(value.values, *value.args, **value.keywords, levels=value.levels)


class Formulaic:
    name = "formulaic"

    def builtins(self) -> dict[str, Any]:
        from formulaic.transforms import TRANSFORMS

        return {**TRANSFORMS, "C": _levelled}

    def factors(self, side: str) -> dict[str, str]:
        return {
            f.expr: f"Q({f.expr!r})" if f.eval_method.value == "lookup" else f.expr
            for term in self._parsed(side)
            for f in term.factors
            if f.eval_method.value != "literal"
        }

    def holds_levels(self, values: pd.Series) -> bool:
        return values.dtype.kind not in "biufcm"

    def plain(self, value: Any) -> Any:
        metadata = getattr(value, "__formulaic_metadata__", None)
        if metadata is None:
            return value
        value = value.__wrapped__
        if metadata.kind.value == "categorical":
            return Evaluated(value)
        if not isinstance(value, dict) and np.ndim(value) == 1:
            return value
        table = pd.DataFrame(value, columns=metadata.column_names)
        table.attrs["metadata"] = metadata
        return table

    def design(self, side: str, values: Sequence[Any], rows: int) -> Design:
        import formulaic
        from formulaic.parser import types

        context = dict(zip(self.factors(side), map(self._wrapped, values)))
        looked_up = {name: types.Factor(name, eval_method="lookup") for name in context}
        terms = [
            types.Term(looked_up.get(f.expr, f) for f in term.factors)
            for term in self._parsed(side)
        ]
        matrix = formulaic.Formula(terms, _ordering="none").get_model_matrix(
            pd.DataFrame(index=range(rows)), context=context, na_action="ignore"
        )
        return Design(matrix.__wrapped__.astype(float), matrix.model_spec)

    def terms(self, spec: Any) -> Iterator[Term]:
        for term, span in spec.term_slices.items():
            found = Term(str(term), range(span.start, span.stop))
            state = spec.factor_contrasts.get(term.factors[0]) if len(term.factors) == 1 else None
            if state is not None and found.columns:
                reduced = len(found.columns) < len(state.levels)
                coding = np.asarray(state.get_coding_matrix(reduced_rank=reduced), float)
                found = found._replace(levels=tuple(state.levels), coding=coding)
            yield found

    @staticmethod
    def _parsed(side: str) -> Any:
        import formulaic

        try:
            return formulaic.Formula(side, _ordering="none")
        except SyntaxError as error:
            remedy = "formulaic needs I(...) around a chain of calls such as z.diff().abs()"
            raise ValueError(f"{error}; {remedy}") from error

    @staticmethod
    def _wrapped(value: Any) -> Any:
        from formulaic.materializers import FactorValues
        from formulaic.transforms import C

        if isinstance(value, Evaluated):
            return C(value.values, *value.args, **value.keywords, levels=value.levels)
        if "metadata" not in value.attrs:
            return value
        return FactorValues(dict(value.items()), value.attrs["metadata"])


Engine: TypeAlias = Patsy | Formulaic
ENGINES: dict[str, Engine] = {"patsy": Patsy(), "formulaic": Formulaic()}


def current_engine() -> str:
    return getattr(getattr(statsmodels.formula, "options", None), "formula_engine", "patsy")


def is_stateful(function: Any) -> bool:
    marks = ("__patsy_stateful_transform__", "__is_stateful_transform__")
    return any(hasattr(function, mark) for mark in marks)


def is_patsys(transform: Any) -> bool:
    """Whether patsy itself defines this stateful transform."""
    return is_stateful(transform) and transform.__module__.startswith("patsy.")


def learn_state(transform: Callable[..., Any], *args: Any, **keywords: Any) -> State:
    state: State = {}
    if not hasattr(transform, "__patsy_stateful_transform__"):
        transform(*args, **keywords, _state=state)
        return state
    learner = transform.__patsy_stateful_transform__()
    learner.memorize_chunk(*args, **keywords)
    learner.memorize_finish()
    ours = PATSY_STATE if is_patsys(transform) else {}
    for name, value in vars(learner).items():
        # patsy sums in long doubles, whose bytes differ between machines.
        wide = isinstance(value, np.ndarray) and value.dtype == np.longdouble
        state[ours.get(name, name)] = value.astype(float) if wide else value
    return state


def apply_state(transform: Callable[..., Any], state: State, *args: Any, **keywords: Any) -> Any:
    if not hasattr(transform, "__patsy_stateful_transform__"):
        return transform(*args, **keywords, _state=copy.deepcopy(state))
    learner = transform.__patsy_stateful_transform__()
    theirs = {ours: name for name, ours in PATSY_STATE.items()} if is_patsys(transform) else {}
    vars(learner).update({theirs.get(name, name): value for name, value in state.items()})
    return learner.transform(*args, **keywords)
