"""Formulas as older formats saved them.

Format 1 kept the text, the training rows and the caller's objects, and learnt from them on use.
Without the data it kept only some of those rows. Format 2 kept what was learnt.
"""

import ast
import contextlib
import importlib
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from .._typing import Array
from ..inputs.dataset import Dataset
from ..inputs.formula import (
    LEARNT,
    PATSY_STATE,
    Carried,
    Context,
    Factor,
    Formula,
    Side,
    Source,
    is_patsys,
    parse_formula,
    required_by_name,
)
from .migrations import Fields

# Copies of the few rows in a file are enough to show whether a term reads other rows.
_COPIES = 6
# Regressors that differ by this share of their size differ only by rounding.
_ROUNDING = 1e-9
_NO_SIDE = Side("0", [])


@dataclass(frozen=True)
class Unusable(Formula):
    """One that a file does not hold whole. It says why when it is used, and is saved as it came."""

    fault: str
    fields: Fields
    #: Set if the fitted rows would give the formula back: it has the last of their regressors.
    data: Dataset | None

    @classmethod
    def because(cls, fault: str, fields: Fields, data: Dataset | None = None) -> "Unusable":
        empty, context = pd.DataFrame(), Context("patsy", dated=False)
        nothing = Formula(fields["text"], context, _NO_SIDE, _NO_SIDE, empty, 0, empty.index, [])
        return cls(**vars(nothing), fault=fault, fields=fields, data=data)

    def _refuse(self, *args: object, **keywords: object) -> NoReturn:
        raise ValueError(self.fault)

    after_history = on_new_path = learnt = terms = _refuse

    def carried(self, frame: pd.DataFrame, wanted: Array, follows: bool) -> Carried:
        """It is learnt again from data with the fitted rows, if that gives the saved regressors."""
        if follows or self.data is None:
            self._refuse()
        last = self.data.kept[-1]
        end, parsed = self.data.clock.index[last], _parsed(self.fields, self.data)
        if end in frame.index:
            table = parsed.read(frame, list(parsed.history.columns)).sort_index()
            formula = _learnt(parsed, table.loc[:end])
            found, saved = formula.design(formula.right).matrix.iloc[-1], self.data.exog[last]
            if found.shape == saved.shape and np.allclose(found, saved, rtol=_ROUNDING, atol=0):
                return formula.carried(frame, wanted, follows)
        self._refuse()


def from_format_1(fields: Fields, data: Dataset, removed: bool) -> Formula:
    """The formula that made ``data``, as far as the file holds it."""
    text = fields["text"]
    fault = f"The formula {text!r} of this saved fit cannot be used on new rows."
    try:
        parsed = _parsed(fields, data)
        formula = shown = _learnt(parsed, parsed.history.sort_index(kind="stable"))
        if len(formula.right.names) != len(data.exog_names):
            raise ValueError("Its levels are not those that were fitted. Fit it again.")
        ordered = formula.looks_back or formula.counts_rows
        if ordered and not parsed.history.index.is_monotonic_increasing:
            raise ValueError("It depends on rows that were not in time order. Fit it again.")
    except (ImportError, ValueError) as error:
        return Unusable.because(f"{fault} {error}", {"text": text, "fault": f"{fault} {error}"})
    if formula.history.index[-1] >= data.clock.index[data.kept[-1]]:
        return formula

    # The training rows stop short of the sample: some were removed, or others appended.
    if removed:
        with contextlib.suppress(ValueError):  # as when made-up values pass a spline's bounds
            shown = _learnt(parsed, _varied(formula.history))
    transforms = sum(f.code.count(LEARNT) for f in formula.left.factors + formula.right.factors)
    summarises = len(formula.context.kept) > len(parsed.context.kept) + transforms
    factors, lost = [], shown.counts_rows or (removed and summarises)
    for factor, like in zip(formula.right.factors, shown.right.factors):
        if like.reach != 0:
            past = factor.evaluate(formula.past(formula.right)).values.to_numpy()
            factor = replace(factor, reach=None, past=past, revises=like.revises)
            if not _gives_last_row(formula, factor, data):
                factor, lost = replace(factor, past=None), lost or like.revises
        factors.append(factor)
    if lost:
        remedy = "Give it data that include those with apply(data), or fit it again."
        return Unusable.because(f"{fault} It depends on the fitted rows. {remedy}", fields, data)
    return replace(formula, right=replace(formula.right, factors=factors))


def _gives_last_row(formula: Formula, factor: Factor, data: Dataset) -> bool:
    """A function of the time, such as the days since the first, may need only the rows held."""
    if not set(factor.variables) <= set(formula.clocks):
        return False
    last, alone = data.kept[-1], replace(formula, right=Side(f"0 + {factor.name}", [factor]))
    try:
        found = alone.after_history(pd.DataFrame(index=data.clock.index[[last]]), np.ones(1, int))
    except ValueError:
        return False
    saved = pd.Series(data.exog[last], data.exog_names).reindex(found.columns)
    return np.allclose(found.iloc[0], saved, rtol=_ROUNDING, atol=0)


def _parsed(fields: Fields, data: Dataset) -> Formula:
    """With the training rows that it saw: that format hid those with a missing regressor."""
    text, training = fields["text"], fields["training"]
    scope = {name: importlib.import_module(module) for name, module in fields["modules"].items()}
    frame, size = training.reset_index(drop=True), len(training)
    scope |= fields["objects"]
    source = Source(frame, training.index, data.time_column, scope, np.arange(size), size)
    left, right = (side.strip() for side in text.split("~", 1))
    parsed = parse_formula(text, left, right, source, fields["engine"])
    own = [name for name in parsed.right.variables if name in training.columns]
    complete = training[own].notna().all(axis=1).to_numpy()
    return replace(parsed, history=parsed.history[complete])


def _learnt(parsed: Formula, table: pd.DataFrame) -> Formula:
    """That format also took levels from the rows that lack a series."""
    every_row = np.ones(len(table), dtype=bool)
    formula = replace(parsed, left=_NO_SIDE).learnt(table, every_row)
    return replace(formula, left=parsed.left.learnt(formula.context, table, every_row))


def _varied(history: pd.DataFrame) -> pd.DataFrame:
    """Copies of the rows, with numbers that differ and dates that rise from row to row."""
    table = history.iloc[np.repeat(np.arange(len(history)), _COPIES)].copy()
    for name, dtype in table.dtypes.items():
        if dtype.kind in "if":
            table[name] += np.random.default_rng(0).permutation(len(table))
        elif dtype.kind == "M":
            table[name] += pd.to_timedelta(np.arange(len(table)), "D").array
    return table


def from_format_2(fields: Fields, removed: bool) -> Fields:
    saved = {name: fields[name] for name in ("dated", "modules", "kept")}
    saved["engine_name"] = fields["engine"]
    new = {name: fields[name] for name in ("text", "history", "count", "origin", "clocks")}
    for side in ("left", "right"):
        factors = [_factor_from_format_2(f, Context(**saved)) for f in fields[side]["factors"]]
        new[side] = fields[side] | {"factors": factors}
    for factor in new["left"]["factors"]:
        if removed and (factor["reach"] or 0) > 1:  # it kept only the last value of a series
            factor["reach"] = None
    return new | {"context": saved}


def _factor_from_format_2(fields: Fields, context: Context) -> Fields:
    """It held patsy's attributes, and read the names in a function's body as in the formula."""
    code = fields["code"]
    tree = ast.parse(code, mode="eval").body
    for call in [node for node in ast.walk(tree) if isinstance(node, ast.Call)]:
        if ast.unparse(call.func) == LEARNT:
            with contextlib.suppress(ImportError):  # it is raised when the formula is used
                transform, state = (eval(ast.unparse(a), context.names()) for a in call.args)
                for theirs in set(state) & set(PATSY_STATE) if is_patsys(transform) else ():
                    state[PATSY_STATE[theirs]] = state.pop(theirs)
        elif isinstance(call.func, ast.Subscript) and ast.unparse(call.func.value) == "_kept":
            function = context.kept[ast.literal_eval(call.func.slice)]
            words = {*getattr(getattr(function, "__code__", None), "co_names", ())} - {"nan"}
            words.add(getattr(function, "__name__", ""))
            call.keywords += [ast.keyword(word, ast.Constant(None)) for word in words]
    # What was learnt cannot be told from the caller's constants.
    learnt = "_kept" in code or "_numbers" in code
    return fields | {"source": None if learnt else code, "required": required_by_name(tree)}
