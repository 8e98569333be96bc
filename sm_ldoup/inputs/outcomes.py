"""What users ask a forecast about: a series, or values for its rows."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._alerts import warn
from .._typing import Array, Table, Variable
from ..processes.process import default_names
from .containers import as_frame, is_labelled, is_vector
from .dates import holds_dates, kind, show
from .labels import match_rows, own_times
from .numbers import read_numbers
from .time_axis import without


def position_of(variable: Variable, names: Sequence[Hashable]) -> int:
    """A series' position, from its name or else its position."""
    if variable in names and not (variable == 0 and names.index(0) > 0):
        return names.index(variable)
    if isinstance(variable, int | np.integer) and -len(names) <= variable < len(names):
        return int(variable) % len(names)
    raise ValueError(f"{variable!r} is neither the name nor the position of one of {list(names)}.")


def read_outcomes(x: Table, names: Sequence[Hashable], labels: pd.Index) -> Array:
    """A value for each row and series, shape (len(labels), len(names)).

    Whatever names and times ``x`` has are matched; the rest goes by position, and is broadcast.
    """
    shape = len(labels), len(names)
    values = _matched(x, names, labels) if is_labelled(x) else np.asarray(x, float)
    values = values[:, None] if values.ndim == 1 and len(names) == 1 else values
    fits = all(a in (1, b) for a, b in zip(values.shape[::-1], shape[::-1]))
    if values.ndim > 2 or not fits:
        raise ValueError(f"x must fit the shape {shape}, not {values.shape}.")
    values = np.broadcast_to(values, shape)
    if (unusable := ~np.isfinite(values).all(axis=1)).any():
        raise ValueError(
            f"x must be finite, and is missing or infinite at {show(labels[unusable][0])}. Leave "
            "that time out of the forecast, with times=."
        )
    return values


def _matched(x: Table, names: Sequence[Hashable], labels: pd.Index) -> Array:
    if getattr(x, "ndim", 1) == 0:
        return np.asarray(x, float)
    frame = as_frame(x, "x")
    if is_vector(x) and (len(names) > 1 or list(frame.index) == list(names)):
        if holds_dates(frame.index):
            raise ValueError(
                f"x is one series over time, and the forecast is of {list(names)}. Pass a table "
                "with a column for each."
            )
        frame = frame.T.reset_index(drop=True)  # a value for each series
    elif is_vector(x):
        frame = frame.set_axis(pd.Index(names), axis=1)
    time_column = None if labels.name in names else labels.name
    frame = match_rows(frame, labels, time_column, "x")
    numbered = kind(frame.index) == kind(labels) == "numbers" and len(frame) > 1
    if numbered and not (frame.index.equals(labels) or frame.index[0] == 0):
        warn(
            f"The index of x starts at {show(frame.index[0])} and lacks some predicted rows, "
            f"which start at {show(labels[0])}. They are matched by position."
        )
    if set(names) <= set(frame.columns):
        return read_numbers(frame[list(names)], frame.index, what="x")
    frame = without(frame, own_times(frame, time_column, "x")[1])
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if not unnamed and list(names) != default_names(len(names)):
        message = f"x has the series {list(frame.columns)}, and the forecast is of {list(names)}."
        if len(names) > 1:
            raise ValueError(f"{message} Rename them, or pass x.to_numpy() to match by position.")
        warn(f"{message} They are taken as the same.")
    return read_numbers(frame, frame.index, what="x")
