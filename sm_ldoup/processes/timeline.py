"""Times as numbers, and paths along them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dtbtrs

from .._typing import Array


def unit_length(time_unit: Any) -> pd.Timedelta:
    """The length of a unit such as "D", "h" or "365.25D"."""
    bare = isinstance(time_unit, str) and not time_unit[:1].isdigit()
    try:
        length = pd.Timedelta("1" + time_unit if bare else time_unit)
    except (ValueError, TypeError):
        length = pd.Timedelta(0)
    if isinstance(time_unit, int | float) or not length > pd.Timedelta(0):
        raise ValueError(
            "time_unit must be a fixed length of time such as 'D', 'h' or '365.25D', not "
            f"{time_unit!r}. To count months or years, use a PeriodIndex or dt=."
        )
    return length


def steps(index: pd.Index, time_unit: Any) -> Array:
    """The time from each entry to the next: in ``time_unit``, in periods, or as it stands."""
    if isinstance(index, pd.PeriodIndex):
        return np.diff(index.asi8) / index.freq.n
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return np.diff(index.asi8) / (unit_length(time_unit) / pd.Timedelta(1, index.unit))
    if pd.api.types.is_bool_dtype(index) or not pd.api.types.is_numeric_dtype(index):
        raise ValueError(
            f"times must be numbers, dates or periods, not {index.dtype} such as {index[0]!r}. "
            "Convert them with pd.to_datetime."
        )
    return np.diff(np.asarray(index.tolist() if index.dtype == object else index)).astype(float)


def accumulate(tau: Array, shocks: Array) -> Array:
    """x[i] = exp(-tau[i]) x[i-1] + shocks[i] from x[0] = shocks[0], for shocks of (rows, ...)."""
    bands = np.ones((2, len(tau)), order="F")
    bands[1, :-1] = -np.exp(-tau[1:])
    path = dtbtrs(bands, shocks.reshape(len(tau), -1), uplo="L", diag="U")[0]
    return path.reshape(shocks.shape)


def label_paths(paths: Array, index: pd.Index, names: pd.Index, repeated: bool) -> pd.DataFrame:
    """Paths of shape (rows, series, repetitions) as a frame."""
    if not repeated:
        return pd.DataFrame(paths[..., 0], index, names)
    columns = pd.MultiIndex.from_product([names, range(paths.shape[2])])
    return pd.DataFrame(paths.reshape(len(paths), -1), index, columns)
