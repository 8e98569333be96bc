"""The regressors of the mean and of the scale, at times outside the sample."""

import numpy as np
import pandas as pd

from .._typing import Array, Table
from .formula.new_rows import future_columns, names_variables
from .regressors import future_regressors
from .sample import Sample


def mean_design(sample: Sample, exog: Table | None, labels: pd.Index) -> Array:
    data, formula, columns = sample.data, sample.formula, sample.columns
    if not columns:
        if exog is not None and formula is None and not data.exog_names:
            raise ValueError("exog was given, but the model has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and names_variables(exog):
        return future_columns(sample, formula, exog, labels, "exog")[:, columns]
    return future_regressors(exog, data.exog_names, columns, labels)


def scale_design(
    sample: Sample, exog_scale: Table | None, exog: Table | None, labels: pd.Index
) -> Array:
    """Without ``exog_scale``, the scale's formula looks for its variables in ``exog``."""
    data, formula, columns = sample.data, sample.scale_formula, sample.scale_columns
    if not columns:
        if exog_scale is not None and formula is None and not data.scale_names:
            raise ValueError("exog_scale was given, but the model's scale has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and exog_scale is None and exog is not None and names_variables(exog):
        return future_columns(sample, formula, exog, labels, "exog")[:, columns]
    if formula is not None and names_variables(exog_scale):
        return future_columns(sample, formula, exog_scale, labels, "exog_scale")[:, columns]
    return future_regressors(exog_scale, data.scale_names, columns, labels, "exog_scale")
