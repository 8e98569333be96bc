"""Formulas as the first release kept them: the text, the training rows and the caller's objects."""

import importlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..dataset import Dataset
from .evaluation import Context, Rows, is_missing
from .formula import Formula
from .learning import has_summary
from .reading import learn_formula
from .scope import Binder, Source
from .side import Side
from .syntax import columns_in


def relearn(
    text: str,
    engine: str,
    training: pd.DataFrame,
    modules: Mapping[str, str],
    objects: Mapping[str, Any],
    data: Dataset,
    removed: bool,
) -> Formula:
    """The formula that made ``data``. If it cannot be had, one that says why when it is used."""
    try:
        scope = {name: importlib.import_module(module) for name, module in modules.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were shown when the model was made
            return _relearn(text, engine, training, scope | dict(objects), data, removed)
    except (ImportError, ValueError) as error:
        fault = f"The formula {text!r} of this saved fit cannot be used on new rows. {error}"
        nothing, empty = Side("0", [], []), training.iloc[:0, :0]
        context = Context("patsy", dated=False)
        return Formula(text, context, nothing, nothing, empty, 0, empty.index, [], fault)


def _relearn(
    text: str,
    engine: str,
    training: pd.DataFrame,
    scope: Mapping[str, Any],
    data: Dataset,
    removed: bool,
) -> Formula:
    left, right = (side.strip() for side in text.split("~", 1))
    context = Context(engine, dated=False)
    binder = Binder(_source(training, scope, data), context)
    trees = [binder.bind(code) for code in context.engine.factors(right).values()]
    # That release hid the rows with a missing regressor from the formula.
    own = [name for name in columns_in(*trees) if name in training.columns]
    complete = training[~is_missing(training[own])]
    formula = learn_formula(text, left, right, _source(complete, scope, data), engine, wanted=None)[
        0
    ]

    whole = complete.index.max() >= data.clock.index[data.kept[-1]]
    in_step = whole and complete.index.is_monotonic_increasing
    rows = Rows(complete, np.arange(len(complete)), np.ones(len(complete), dtype=bool))
    lost = removed and not whole and any(has_summary(tree, context, rows) for tree in trees)
    if lost or (not in_step and (formula.looks_back or formula.counts_rows)):
        raise ValueError("It depends on rows that the file does not hold in order. Fit it again.")
    if len(formula.right.names) != len(data.exog_names):
        raise ValueError("Its levels are not those that were fitted. Fit it again.")
    return formula


def _source(training: pd.DataFrame, scope: Mapping[str, Any], data: Dataset) -> Source:
    frame, size = training.reset_index(drop=True), len(training)
    return Source(frame, training.index, data.time_column, scope, np.arange(size), size)
