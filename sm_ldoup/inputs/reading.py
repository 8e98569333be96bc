"""From a model's arguments to its sample."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Resolution, Times
from .dataset import Dataset
from .regressors import varying
from .resolution import read_precision
from .sample import Sample


def times_or_dates(times: Times | None, dates: Times | None) -> Times | None:
    if times is not None and dates is not None:
        raise ValueError("Pass times= or dates=, not both: they are two names for one thing.")
    return dates if times is None else times


def read_sample(data: Dataset, resolution: Resolution, most_series: int) -> Sample:
    check_size(data, most_series)
    kept = data.kept
    steps: object = resolution
    if isinstance(resolution, Mapping | pd.Series):
        steps = [resolution.get(name) for name in data.names]
    scale_columns = varying(data.exog_scale[kept], data.scale_names, what="exog_scale")
    if not scale_columns and set(data.scale_names) - {"Intercept"}:
        raise ValueError(
            f"exog_scale is constant: {list(data.scale_names)} are collinear with the constant "
            "scale that the model has already. Omit it, or add a column that varies."
        )
    return Sample(
        data=data,
        precision=read_precision(steps, data.values[kept]),
        columns=varying(data.exog[kept], data.exog_names),
        scale_columns=scale_columns,
        automatic_resolution=isinstance(resolution, str),
    )


def check_refit(sample: Sample, most_series: int) -> None:
    """Refuse other rows on which the same coefficients cannot all be estimated."""
    check_size(sample.data, most_series)
    for what, table, names in (
        ("exog", sample.exog, sample.regressors),
        ("exog_scale", sample.exog_scale, sample.scale_regressors),
    ):
        columns = varying(table, names, what)
        if constant := [name for j, name in enumerate(names) if j not in columns]:
            raise ValueError(
                f"The column(s) {constant} of {what} are constant on these rows, so their "
                "coefficients cannot be estimated. Make a new model, or omit refit=True."
            )


def check_size(data: Dataset, most_series: int) -> None:
    """Refuse data that cannot be fitted."""
    values = data.values[data.kept]
    if len(data.names) > most_series:
        raise ValueError(
            f"endog has {len(data.names)} series, and this model takes at most {most_series}. "
            "Choose fewer columns, or transpose the data."
        )
    if len(values) < 2:
        raise ValueError(f"Too few rows: the data have {len(values)} complete observation(s).")
    for name, column in zip(data.names, values.T):
        if np.ptp(column) <= 4 * np.finfo(float).eps * abs(column[0]):
            raise ValueError(f"Column {name!r} is constant, so it has nothing to fit. Drop it.")
