"""The regressors of the mean and of the scale, at times outside the sample."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .regressors import future_regressors
from .sample import Sample


def mean_design(sample: Sample, exog: Any, labels: pd.Index) -> Array:
    data, formula, columns = sample.data, sample.formula, sample.columns
    if not columns:
        if exog is not None and formula is None and not data.exog_names:
            raise ValueError("exog was given, but the model has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and (exog is None or isinstance(exog, pd.DataFrame | pd.Series | dict)):
        frame = pd.DataFrame(index=labels) if exog is None else pd.DataFrame(exog).copy()
        if data.time_column not in frame.columns and len(frame) == len(labels):
            frame[data.time_column] = labels
        if lacking := [name for name in formula.variables if name not in frame.columns]:
            raise ValueError(
                f"Pass exog= with the column(s) {lacking} at the {len(labels)} new time(s)."
            )
        exog = formula.evaluate(1, frame)
    return future_regressors(exog, data.exog_names, columns, labels)


def scale_design(sample: Sample, exog_scale: Any, exog: Any, labels: pd.Index) -> Array:
    data, columns = sample.data, sample.scale_columns
    if not columns:
        if exog_scale is not None and not data.scale_names:
            raise ValueError("exog_scale was given, but the model's scale has no regressors.")
        return np.zeros((len(labels), 0))
    return future_regressors(exog_scale, data.scale_names, columns, labels, what="exog_scale")
