"""How coarsely each series was recorded."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.dynamics import ZERO_TOLERANCE

# A tick below this share of a typical change is full precision, short of its last digits.
_FINE = 1e-5
# Unchanged rows are stale quotes when they are this common, and more than the tick explains.
_STALE_SHARE, _STALE_TICKS = 0.02, 2.5
# Ways in which users take logs: the factor on the natural log, of a price or of its inverse.
_LOG_FACTORS = np.outer([1, -1], [1.0, 100.0, 1 / np.log(10)]).ravel()
# Ticks are read from this many rows.
_MOST_ROWS = 20_000
# Relative errors: a few of double precision's; and single precision's, which also allows for a
# difference of larger numbers.
_DOUBLE_ERROR, _SINGLE_ERROR = 4e-16, 2e-7
# A step must be this many errors long, and a grid is believed if chance would give so good a fit
# with a log probability below this.
_LEAST_STEP, _LOG_CHANCE = 40, -16
# A larger log is of no price: exp(25) is 7e10.
_LARGEST_LOG = 25


class Precision(NamedTuple):
    """Each of shape (k,)."""

    resolution: Array
    rounded: Array  # whether the values lie on a grid, with no larger resolution for stale quotes
    zero_tolerance: Array  # the size below which a residual cannot be told from 0


def read_precision(option: object, values: Array) -> Precision:
    """``values`` (rows, k) may have blanks."""
    columns = [column[~np.isnan(column)] for column in values.T]
    change = np.array([np.abs(np.diff(column)).mean() for column in columns])
    ticks = np.array([_tick(column[:_MOST_ROWS]) for column in columns])
    fine = ticks < _FINE * change
    rounding = 8 * np.finfo(float).eps * np.nanmax(np.abs(values), axis=0)
    zero_tolerance = ZERO_TOLERANCE * change + rounding + np.where(fine, 1.5 * ticks, 0.0)
    if isinstance(option, str) and option == "auto":
        stale = np.array([_staleness(column) for column in columns])
        mostly = stale > _STALE_TICKS * ticks
        step = np.where(fine, 0.0, ticks)
        return Precision(np.where(mostly, stale, step), ~mostly & ~fine, zero_tolerance)
    try:
        given = np.broadcast_to(np.asarray(option, float), len(change)).copy()
    except (TypeError, ValueError):
        given = np.array([np.nan])
    if not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError(
            f"resolution must be 'auto', a step of 0 or more, or one per series, not {option!r}."
        )
    return Precision(given, ~fine & (given < _STALE_TICKS * ticks), zero_tolerance)


def _tick(x: Array) -> float:
    """The step of the grid on which x, or the price of which it is the log, lies; else 0."""
    if step := _grid_step(x):
        return step
    for factor in _LOG_FACTORS:
        logs = x / factor
        logs = logs if np.abs(logs).max() < _LARGEST_LOG else logs - np.median(logs)
        if np.abs(logs).max() < _LARGEST_LOG and (step := _grid_step(price := np.exp(logs))):
            return float(abs(factor) * step / np.median(price))
    single = x.astype(np.float32) if np.abs(x).max() < 1e38 else 0
    return float(np.spacing(np.abs(single).max())) if np.array_equal(single, x) else 0.0


def _grid_step(x: Array) -> float:
    """The coarsest grid at either precision: a spread misses its own by its legs' rounding."""
    size, distinct = np.abs(x).max(), np.unique(x)
    exact, rough = (_step_within(distinct, len(x), e, size) for e in (_DOUBLE_ERROR, _SINGLE_ERROR))
    return rough if rough > 1.5 * exact else exact  # the same grid has more digits when exact


def _step_within(distinct: Array, rows: int, relative_error: float, size: float) -> float:
    """Tries the least distance between two values, and then powers of ten."""
    error, offsets, spacings = relative_error * size, distinct - distinct[0], np.diff(distinct)
    spacings = spacings[spacings > 2 * error]
    if len(spacings) < 2 and rows < 10:
        return 0.0
    least = spacings.min(initial=offsets[-1])
    common = spacings[spacings < 1.5 * least].mean() if len(spacings) else least
    decimals = 10.0 ** (np.floor(np.log10(least * 1.01)) - np.arange(8))
    for step in (common, *decimals):
        if step < _LEAST_STEP * error:
            break
        counts = np.round(offsets / step)
        step = offsets[-1] / counts[-1]
        misfit = np.abs(offsets - counts * step).max()
        log_chance = (len(spacings) - 1) * np.log(4 * error / step)
        if misfit <= 2 * error and log_chance < _LOG_CHANCE:
            return float(f"{step:.{5 if relative_error == _SINGLE_ERROR else 10}g}")
    return 0.0


def _staleness(x: Array) -> float:
    """The step that would explain the unchanged rows: as many other changes are smaller than it."""
    change = np.abs(np.diff(x))
    tied = change <= _DOUBLE_ERROR * np.abs(x).max()
    if tied.sum() < max(_STALE_SHARE * len(change), 3):
        return 0.0
    share = min(tied.sum() / (~tied).sum(), 0.5) if not tied.all() else 0
    return float(np.quantile(change[~tied], share)) if share else 0.0
