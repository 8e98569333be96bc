"""What users ask a forecast about: a series, or values for its rows."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._typing import Array, Table, Variable


def position_of(variable: Variable, names: Sequence[Hashable]) -> int:
    """A series' position, from its name or else its position."""
    if variable in names and not (variable == 0 and names.index(0) > 0):
        return names.index(variable)
    if isinstance(variable, int | np.integer) and -len(names) <= variable < len(names):
        return int(variable) % len(names)
    raise ValueError(f"{variable!r} is neither the name nor the position of one of {list(names)}.")


def read_outcomes(x: Table, names: Sequence[Hashable], labels: pd.Index) -> Array:
    """A value for each row and series, shape (len(labels), len(names))."""
    shape = len(labels), len(names)
    if isinstance(x, pd.DataFrame) and set(names) <= set(x.columns):
        x = x[list(names)]
    values = np.asarray(x, float)
    values = values[:, None] if values.ndim == 1 and len(names) == 1 else values
    fits = all(a in (1, b) for a, b in zip(values.shape[::-1], shape[::-1]))
    if values.ndim > 2 or not fits or not np.isfinite(values).all():
        raise ValueError(f"x must be finite and fit the shape {shape}, not {values.shape}.")
    return np.broadcast_to(values, shape)
