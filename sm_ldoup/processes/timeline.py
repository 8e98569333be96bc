"""Times as numbers, and paths along them."""

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dtbtrs

from .._exceptions import warn
from .._typing import Array, TimeUnit


class _Unstated(str):
    """A default that can be told from the same text passed by the user."""


DEFAULT_UNIT = _Unstated("D")
#: Marks, among a frame's ``attrs``, an index of integers that is known to be no row numbers.
INDEX_IS_TIME = "index_is_time"


def unit_length(time_unit: TimeUnit) -> pd.Timedelta:
    """The length of a unit such as "D", "h" or "365.25D"."""
    bare = isinstance(time_unit, str) and not time_unit[:1].isdigit()
    try:
        length = pd.Timedelta(f"1{time_unit}" if bare else time_unit)
    except (ValueError, TypeError):
        length = pd.Timedelta(0)
    if isinstance(time_unit, int | float) or not length > pd.Timedelta(0):
        raise ValueError(
            "time_unit must be a fixed length of time such as 'D', 'h' or '365.25D', not "
            f"{time_unit!r}. To count months or years, use a PeriodIndex or dt=."
        )
    return length


def period_length(index: pd.PeriodIndex) -> pd.Timedelta | None:
    """None for periods that differ in length, such as months."""
    if isinstance(index.freq, pd.offsets.Day):
        return pd.Timedelta(index.freq.n, "D")
    if isinstance(index.freq, pd.offsets.Week):
        return pd.Timedelta(7 * index.freq.n, "D")
    return pd.Timedelta(index.freq) if isinstance(index.freq, pd.offsets.Tick) else None


def warn_of_unused_unit(index: pd.Index, time_unit: TimeUnit, dt: float | None = None) -> None:
    if isinstance(time_unit, _Unstated):
        return
    length, start = unit_length(time_unit), f"time_unit={time_unit!r} has no effect"
    if dt is not None:
        warn(f"{start} with dt=, which is in the unit that lambda has. Omit one of the two.")
    elif isinstance(index, pd.PeriodIndex) and period_length(index) != length:
        warn(
            f"{start}: the times are periods, and lambda is per period ({index.freqstr}). Omit it, "
            "or convert them to dates with to_timestamp()."
        )
    elif index.dtype.kind in "iuf":
        warn(f"{start}: the times are numbers, and lambda is in their unit. Omit it, or use dates.")


def steps(index: pd.Index, time_unit: TimeUnit) -> Array:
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
    columns = pd.MultiIndex.from_product([names, range(paths.shape[2])]) if repeated else names
    if isinstance(index.dtype, np.dtype) and not index.dtype.isnative:  # pandas cannot look it up
        index = index.astype(index.dtype.newbyteorder("="))
    frame = pd.DataFrame(paths.reshape(len(paths), -1), index, columns)
    if index.dtype.kind in "iu" and (np.diff(index) > 1).any():
        frame.attrs[INDEX_IS_TIME] = True
    return frame
