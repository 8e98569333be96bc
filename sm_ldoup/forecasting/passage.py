"""The chance that a series has reached a level, or left a band, by each future row."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from . import means
from .future_steps import FutureSteps
from .quasi_monte_carlo import ArrayRQMC, Margin, Size
from .schedule import Plan
from .uncertainty import Confidence
from .walks import at_rows, joint_source

#: Of the lattice. More state than the level leaves more to chance, and so takes more paths.
SIZE, LARGER_SIZE = Size(28_657, 46_368), Size(75_025, 121_393)
# A value is printed to six decimals or six digits, so it may be off by these ...
_PRINTED_DECIMALS, _PRINTED_DIGITS = 5e-7, 5e-6
# ... but a level is another one if it is this many of a step's standard deviations away.
_DISTINCT = 1e-3


class Start(NamedTuple):
    """Where each series starts, shape (k,), and how a message calls that."""

    values: Array
    name: str

    @classmethod
    def of(cls, fitted: Fitted, x0: Array | None) -> "Start":
        return cls(fitted.sample.y[-1], "its last value") if x0 is None else cls(x0, "x0")


def first_passage(
    fitted: Fitted,
    plan: Plan,
    levels: Array,
    x0: Array | None = None,
    seed: int = 0,
    confidence: Confidence | None = None,
) -> Array:
    """For a level of each series, which is reached from the side of its start; shape (rows, k)."""
    start = Start.of(fitted, x0)
    _refuse_the_start(fitted, plan, start, levels)
    upward = levels > start.values
    lower, upper = np.where(upward, -np.inf, levels), np.where(upward, levels, np.inf)
    return _exits(fitted, plan, start, lower, upper, seed, confidence).sum(axis=-1)


def first_exit(
    fitted: Fitted,
    plan: Plan,
    lower: Array,
    upper: Array,
    x0: Array | None = None,
    seed: int = 0,
    confidence: Confidence | None = None,
) -> Array:
    """The chances of having left through each end, before the other; shape (rows, k, 2)."""
    start = Start.of(fitted, x0)
    for name, low, high in zip(fitted.sample.data.series, lower, upper):
        if not low < high:
            raise ValueError(
                f"lower must be below upper, but for {name} they are {low} and {high}."
            )
    for levels in (lower, upper):
        _refuse_the_start(fitted, plan, start, levels)
    for name, low, value, high in zip(fitted.sample.data.series, lower, start.values, upper):
        if not low < value < high:
            raise ValueError(
                f"{name} starts at {value:g}, {start.name}, which is not between lower={low:g} and "
                f"upper={high:g}. Move them, or start between them with x0=."
            )
    return _exits(fitted, plan, start, lower, upper, seed, confidence)


def _refuse_the_start(fitted: Fitted, plan: Plan, start: Start, levels: Array) -> None:
    covariance, mixing = fitted.dynamics.moments(plan.gaps[0]).covariance, fitted.components.mixing
    sd = np.sqrt(np.diag(mixing @ covariance @ mixing.T))
    printed = _PRINTED_DECIMALS + _PRINTED_DIGITS * np.abs(start.values)
    same = np.abs(levels - start.values) <= np.minimum(printed, _DISTINCT * sd)
    if same.any():
        k = int(same.argmax())
        raise ValueError(
            f"{fitted.sample.data.series[k]} is at the level {levels[k]:g} already: that is "
            f"{start.name}. Pass a level above or below it."
        )


def _exits(
    fitted: Fitted,
    plan: Plan,
    start: Start,
    lower: Array,
    upper: Array,
    seed: int,
    confidence: Confidence | None,
) -> Array:
    confidence = confidence and confidence.started_at(fitted, plan.origins[0], start.values)
    future = FutureSteps.of(fitted, plan, confidence=confidence)
    centre = means.conditional_means(fitted, plan)
    centre += means.moved_start(fitted, plan, start.values - fitted.sample.y[-1])
    bands = np.stack([lower - centre, upper - centre], axis=-1)
    if (mixing := fitted.components.loadings()) is not None:
        return _counted_exits(future, mixing, bands, seed)
    simple = future.is_independent and future.mean.is_first_order and not future.row_noise.any()
    size = SIZE if simple else LARGER_SIZE
    found = [_hazard_exits(Margin(future, k), bands[:, k], size, seed) for k in range(future.k)]
    return np.stack(found, axis=1)


def _hazard_exits(margin: Margin, bands: Array, size: Size, seed: int) -> Array:
    """Each row's hazards are the exact chances of its step, averaged over the paths still running.

    ``bands`` and the result have shape (rows, 2).
    """
    running, hazards = np.ones(size.paths, bool), np.zeros(bands.shape)
    steps = at_rows(margin.future, ArrayRQMC(margin, size, seed, running))
    for hazard, (lower, upper), step in zip(hazards, bands, steps):
        carried, scale = step.carried[:, 0][running], step.scale[:, 0][running]
        mixture = margin.table(step.number).mixture(carried, scale)
        if np.isfinite(lower):
            hazard[0] = mixture(lower)[0]
        if np.isfinite(upper):
            hazard[1] = 1 - mixture(upper)[0]
        running &= (lower < step.reached[:, 0]) & (step.reached[:, 0] < upper)
        if not running.any():  # what is left is about one path's share
            break
    hazards = hazards.clip(0, 1)  # by no more than rounding
    inside = np.cumprod(np.r_[1, 1 - hazards[:-1].sum(axis=1)])
    return np.cumsum(inside[:, None] * hazards, axis=0)


def _counted_exits(future: FutureSteps, mixing: Array, bands: Array, seed: int) -> Array:
    """For series that mix several components: the shares of independent paths."""
    count = LARGER_SIZE.paths
    running, exits = np.ones((count, future.k), bool), np.zeros(bands.shape)
    for row, step in enumerate(at_rows(future, joint_source(future, count, seed))):
        values = step.reached @ mixing.T
        below, above = values <= bands[row, :, 0], values >= bands[row, :, 1]
        exits[row] = np.transpose([(running & side).mean(axis=0) for side in (below, above)])
        running &= ~(below | above)
    return np.cumsum(exits, axis=0)
