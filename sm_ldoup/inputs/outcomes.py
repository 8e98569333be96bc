"""What users ask a forecast about: rows, series, levels, probabilities and outcomes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._exceptions import warn
from .._typing import Array, Table, Variable
from ..processes.process import default_names
from .containers import as_frame, is_labelled, is_vector
from .matching import match_rows, own_times
from .numbers import read_numbers
from .time import holds_dates, kind, show, without


def position_of(variable: Variable, names: Sequence[Hashable]) -> int:
    """A series' position, from its name or else its position."""
    if variable in names and not (variable == 0 and names.index(0) > 0):
        return names.index(variable)
    if isinstance(variable, int | np.integer) and -len(names) <= variable < len(names):
        return int(variable) % len(names)
    raise ValueError(f"{variable!r} is neither the name nor the position of one of {list(names)}.")


def read_outcomes(x: Table, names: Sequence[Hashable], labels: pd.Index, what: str = "x") -> Array:
    """A value for each row and series, shape (len(labels), len(names)).

    Whatever names and times ``x`` has are matched; the rest goes by position, and is broadcast.
    """
    shape = len(labels), len(names)
    values = _matched(x, names, labels, what) if is_labelled(x) else _floats(x, what)
    values = values[:, None] if values.ndim == 1 and len(names) == 1 else values
    fits = all(a in (1, b) for a, b in zip(values.shape[::-1], shape[::-1]))
    if values.ndim > 2 or not fits:
        raise ValueError(f"{what} must fit the shape {shape}, not {values.shape}.")
    values = np.broadcast_to(values, shape)
    if (unusable := ~np.isfinite(values).all(axis=1)).any():
        raise ValueError(
            f"{what} must be finite, and is missing or infinite at {show(labels[unusable][0])}. "
            "Leave that time out of the forecast, with times=."
        )
    return values


def _floats(x: Table, what: str) -> Array:
    try:
        return np.asarray(x, float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be a number or an array of numbers, not {x!r}.") from None


def _matched(x: Table, names: Sequence[Hashable], labels: pd.Index, what: str) -> Array:
    if getattr(x, "ndim", 1) == 0:
        return np.asarray(x, float)
    frame = as_frame(x, what)
    if is_vector(x) and (len(names) > 1 or list(frame.index) == list(names)):
        if holds_dates(frame.index):
            raise ValueError(
                f"{what} is one series over time, and the forecast is of {list(names)}. Pass a "
                "table with a column for each."
            )
        frame = frame.T.reset_index(drop=True)  # a value for each series
    elif is_vector(x):
        frame = frame.set_axis(pd.Index(names), axis=1)
    time_column = None if labels.name in names else labels.name
    frame = match_rows(frame, labels, time_column, what)
    numbered = kind(frame.index) == kind(labels) == "numbers" and len(frame) > 1
    if numbered and not (frame.index.equals(labels) or frame.index[0] == 0):
        warn(
            f"The index of {what} starts at {show(frame.index[0])} and lacks some predicted rows, "
            f"which start at {show(labels[0])}. They are matched by position."
        )
    if set(names) <= set(frame.columns):
        return read_numbers(frame[list(names)], frame.index, what=what)
    frame = without(frame, own_times(frame, time_column, what)[1])
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if not unnamed and list(names) != default_names(len(names)):
        message = (
            f"{what} has the series {list(frame.columns)}, and the forecast is of {list(names)}."
        )
        if len(names) > 1:
            raise ValueError(
                f"{message} Rename them, or pass {what}.to_numpy() to match by position."
            )
        warn(f"{message} They are taken as the same.")
    return read_numbers(frame, frame.index, what=what)


Levels: TypeAlias = ArrayLike | Mapping[Hashable, float]


def check_rows(**rows: Any) -> None:
    """Refuse a table in the place of one row: a regression's ``predict`` takes its exog first."""
    for name, row in rows.items():
        items = np.asarray(row, object)
        if isinstance(row, Mapping) or items.ndim > 1 or items.size > 1:
            raise ValueError(
                f"{name} is one position or time, not a {type(row).__name__}. For the regressors "
                "of later rows use forecast(steps, exog=...), and for their times "
                "forecast(times=...)."
            )


def read_probabilities(q: ArrayLike) -> Array:
    """Shape (len(q),). Whoever uses them checks their range."""
    values = as_numbers(q)
    if values is None:
        raise ValueError(f"q must be a probability such as 0.05, or a list of them, not {q!r}.")
    return values


def read_levels(level: Levels, names: Sequence[Hashable], what: str = "level") -> Array:
    """One for each series, shape (k,)."""
    given = level
    if isinstance(level, Mapping | pd.Series):
        keys = list(level.keys())
        if len(keys) == len(names) and set(keys) == set(names):
            given = [level[name] for name in names]
        elif isinstance(level, Mapping) or (len(names) > 1 and keys != list(range(len(names)))):
            raise ValueError(f"{what} must name each of the series {list(names)}, not {keys}.")
    values = as_numbers(given)
    if values is None or len(values) not in (1, len(names)) or not np.isfinite(values).all():
        each = f", or one for each of {list(names)}" if len(names) > 1 else ""
        raise ValueError(f"{what} must be one finite number{each}, not {level!r}.")
    return np.broadcast_to(values, len(names))


def as_numbers(given: object) -> Array | None:
    """A number or a list of them as a vector, and None for anything else."""
    items = np.atleast_1d(np.asarray(given, object))
    if items.ndim > 1 or not items.size:
        return None
    if any(isinstance(item, str | bytes | bool | np.bool_ | complex) for item in items):
        return None
    try:
        return items.astype(float)
    except (TypeError, ValueError):
        return None
