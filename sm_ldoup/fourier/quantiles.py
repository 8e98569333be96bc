"""The one routine that turns a distribution function into quantiles."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import logit, ndtri

from .._typing import Array

#: From points, and which of the quantiles they are for, to the distribution function there and the
#: density. A law that does not know its density gives None.
Evaluate: TypeAlias = Callable[[Array, Array], tuple[Array, Array | None]]

# On an atom no point has the probability that is wanted, and the bracket closes to this many sds.
_NARROWEST = 1e-11
# After so many of Newton's steps, every other step halves the bracket, so the search always ends.
_NEWTON_STEPS, _MOST_STEPS = 12, 400
# The slope of the log odds of a logistic law with a standard deviation of 1.
_LOGISTIC_SLOPE = np.pi / np.sqrt(3)


def cantelli(q: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """Limits for the quantiles of any law with these moments, with a tenth to spare."""
    odds = np.sqrt(q / (1 - q))
    return mean - 1.1 * sd / odds, mean + 1.1 * sd * odds


def normal_quantiles(q: Array, mean: Array, sd: Array) -> Array:
    return mean + sd * ndtri(q)


def solve(
    evaluate: Evaluate,
    q: Array,
    start: Array,
    bracket: tuple[Array, Array],
    sd: Array,
    tolerance: Array | float,
) -> Array:
    """Where each distribution function crosses ``q``, to a probability of ``tolerance``.

    It is Newton's method on the log odds, which are nearly linear in both tails; or without a
    density, the secant method. All the arrays have shape (quantiles,).
    """
    x, (low, high) = start.copy(), (end.copy() for end in bracket)
    pending, wanted = np.arange(len(q)), logit(q)
    last_x, last_odds, last_miss = np.zeros((3, len(q)))
    for step in range(_MOST_STEPS):
        here = x[pending]
        below, density = evaluate(here, pending)
        short, miss, odds = below < q[pending], np.abs(below - q[pending]), logit(below)
        low[pending[short]], high[pending[~short]] = here[short], here[~short]
        with np.errstate(all="ignore"):  # where a step fails, the bracket is halved
            if density is not None:
                slope = density / (below * (1 - below))
            elif step:
                slope = (odds - last_odds[pending]) / (here - last_x[pending])
            else:
                slope = _LOGISTIC_SLOPE / sd
            onward = here - (odds - wanted[pending]) / slope
        lower, upper, enough = low[pending], high[pending], np.resize(tolerance, len(q))[pending]
        trusted = (lower < onward) & (onward < upper) & (step < _NEWTON_STEPS or step % 2 == 1)
        found = (miss < enough) | (upper - lower < _NARROWEST * sd[pending])
        # A step that gains as much as the last one did needs no evaluation.
        surely = trusted & (miss**2 < enough * last_miss[pending])
        x[pending] = np.where(found, here, np.where(trusted, onward, (lower + upper) / 2))
        last_x[pending], last_odds[pending] = here, odds
        last_miss[pending] = np.where(trusted & (step < _NEWTON_STEPS), miss, 0)
        pending = pending[~(found | surely)]
        if not pending.size:
            break
    return x
