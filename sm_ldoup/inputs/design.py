"""The regressors of the mean and of the scale, at times outside the sample."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._typing import Array, Table
from .containers import has_names, is_vector
from .formula import future_columns, names_variables
from .matching import as_row, match_rows, require_rows
from .numbers import read_numbers
from .sample import Sample
from .time import TimeAxis


def mean_design(sample: Sample, exog: Table | None, labels: pd.Index) -> Array:
    data, formula, columns = sample.data, sample.formula, sample.columns
    if not columns:
        if exog is not None and formula is None and not data.exog_names:
            raise ValueError("exog was given, but the model has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and names_variables(exog):
        return future_columns(data, formula, exog, labels, "exog")[:, columns]
    rows = TimeAxis(labels, data.time_column)
    return _regressors_at(exog, data.exog_names, columns, rows, "exog")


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
        return future_columns(data, formula, exog, labels, "exog")[:, columns]
    if formula is not None and names_variables(exog_scale):
        return future_columns(data, formula, exog_scale, labels, "exog_scale")[:, columns]
    rows = TimeAxis(labels, data.time_column)
    return _regressors_at(exog_scale, data.scale_names, columns, rows, "exog_scale")


def _regressors_at(
    table: Table | None,
    names: Sequence[Hashable],
    columns: list[int],
    rows: TimeAxis,
    what: str,
) -> Array:
    """The estimated ``columns`` of the regressors at other times, shape (rows, columns)."""
    wanted, labels = [names[j] for j in columns], rows.index
    if table is None:
        raise ValueError(
            f"Pass {what}= with the values of {wanted} at the {len(labels)} new time(s)."
        )
    if np.isscalar(table) or (len(labels) == 1 and len(match_rows(table, *rows, what)) > 1):
        table = as_row(table, names)
    frame = match_rows(table, *rows, what)
    named = has_names(table) and not is_vector(table)
    if named and all(name in frame.columns for name in wanted):
        frame = frame[wanted]
    elif named or frame.shape[1] not in (len(wanted), len(names)):
        raise ValueError(f"{what} needs the columns {wanted}, but has {list(frame.columns)}.")
    elif frame.shape[1] != len(wanted):
        frame = frame.iloc[:, columns]
    require_rows(frame, labels, what)
    values = read_numbers(frame, labels, flags=True, what=what)
    if np.isnan(values).any():
        raise ValueError(f"{what} has missing values at the new times. Fill them in.")
    return values
