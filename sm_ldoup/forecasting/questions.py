"""The rows, levels and probabilities that users ask a forecast about."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._typing import Array

Levels: TypeAlias = ArrayLike | Mapping[Hashable, float]


def check_rows(**rows: Any) -> None:
    """Refuse a table in the place of one row: a regression's ``predict`` takes its exog first."""
    for name, row in rows.items():
        if isinstance(row, Mapping) or np.ndim(row) > 1 or np.size(row) > 1:
            raise ValueError(
                f"{name} is one position or time, not a {type(row).__name__}. For the regressors "
                "of later rows use forecast(steps, exog=...), and for their times "
                "forecast(times=...)."
            )


def read_probabilities(q: ArrayLike) -> Array:
    """Shape (len(q),). Whoever uses them checks their range."""
    values = _numbers(q)
    if values is None:
        raise ValueError(f"q must be a probability such as 0.05, or a list of them, not {q!r}.")
    return values


def read_levels(level: Levels, names: Sequence[Hashable]) -> Array:
    """One for each series, shape (k,)."""
    given = level
    if isinstance(level, Mapping | pd.Series):
        keys = list(level.keys())
        if len(keys) == len(names) and set(keys) == set(names):
            given = [level[name] for name in names]
        elif isinstance(level, Mapping) or (len(names) > 1 and keys != list(range(len(names)))):
            raise ValueError(f"level must name each of the series {list(names)}, not {keys}.")
    values = _numbers(given)
    if values is None or len(values) not in (1, len(names)) or not np.isfinite(values).all():
        each = f", or one for each of {list(names)}" if len(names) > 1 else ""
        raise ValueError(f"level must be one finite number{each}, not {level!r}.")
    return np.broadcast_to(values, len(names))


def _numbers(given: object) -> Array | None:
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
