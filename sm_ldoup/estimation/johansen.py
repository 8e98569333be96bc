"""Johansen's regression on any gaps: a spread's start, and what it shows of the legs in advance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc
from statsmodels.stats.sandwich_covariance import S_hac_simple

from .._typing import Array
from ..likelihood.cointegration import CointegratedLikelihood
from ..processes.components import WEIGHT, unmixing
from .gaussian import GaussianFit, rate_bounds
from .regression import ReducedRank, lagged_changes, partial_out

# On uneven gaps the reduced-rank regression needs lambda, and is repeated so often to find it.
_ROUNDS = 3
# The most of the spread that a start lets one typical gap close.
_MOST_CLOSED = 0.999
# A column of which less than this share is left after a regression holds only rounding.
_ROUNDING = 1e-8
# A correlation is beyond its limit if it stays so when both give way by so many standard errors.
_BEYOND = 1.5


class Axes(NamedTuple):
    """The later legs' values, and the lambda that goes with them, if that is known."""

    weights: Array
    adjustments: Array
    rate: float | None = None
    #: White's, of the weights that were estimated.
    covariance: Array = np.zeros((0, 0))

    @property
    def unmixing(self) -> Array:
        return unmixing(self.weights, self.adjustments)


def johansen(
    likelihood: CointegratedLikelihood, held: Mapping[int, float], lags: bool = False
) -> Axes:
    """By reduced-rank regression, with as many lagged changes as the data want if ``lags``.

    The regressors' levels belong to the spread, and so does the constant unless the trends drift.
    Weights that are ``held`` stay.
    """
    legs, gaps = likelihood.legs.values, likelihood.gaps[1:, None]
    legs, exog = legs - legs.mean(axis=0), likelihood.exog - likelihood.exog.mean(axis=0)
    root = np.sqrt(gaps)
    changes, controls = np.diff(legs, axis=0) / root, trend_design(likelihood)
    # A trend among the regressors may leave its level collinear with the others' changes.
    of_level = exog[:-1] if likelihood.drift else np.insert(exog[:-1], 0, 1, axis=1)
    if lags:
        others = np.hstack([controls, root * of_level, root * legs[:-1]])
        controls = np.hstack([controls, lagged_changes(legs, changes, others, root)])
    changes = partial_out(changes, controls)

    at = likelihood.layout.indices(WEIGHT).tolist()
    given = np.array([1.0, *(held.get(index, 0.0) for index in at)])
    free = [k for k, index in enumerate(at, 1) if index not in held]
    combinations = np.column_stack([given, np.eye(likelihood.k)[:, free]])

    low, high = rate_bounds(likelihood.gaps)
    rate, gap = low, likelihood.typical_gap
    for _ in range(_ROUNDS if np.ptp(gaps) else 1):
        closing = -np.expm1(-rate * gaps) / rate / root
        levels = partial_out(closing * legs[:-1] @ combinations, controls)
        others = _basis(partial_out(closing * of_level, controls), closing * of_level)
        both = np.hstack([levels, others])
        best = ReducedRank.of(both, changes).vectors[:, 0]
        weights, spread = combinations @ best[: len(free) + 1] / best[0], both @ best / best[0]
        responses = spread @ changes / (spread @ spread)
        one_minus_phi = responses @ weights * np.expm1(-rate * gap) / rate
        rate = float(np.clip(-np.log1p(-min(one_minus_phi, _MOST_CLOSED)) / gap, low, high))
    adjustments = weights * responses / (weights @ responses)

    errors, of_weights = changes - np.outer(spread, responses), partial_out(levels[:, 1:], others)
    direction = np.linalg.lstsq(errors.T @ errors, responses, rcond=None)[0]
    influence = np.linalg.pinv(of_weights) * (errors @ direction) / (responses @ direction)
    return Axes(
        weights[1:], adjustments[1:], rate if low < rate < high else None, influence @ influence.T
    )


def trend_design(likelihood: CointegratedLikelihood) -> Array:
    """What a trend's changes are regressed on: the regressors', and last any gap for the drift.

    Like those changes, each row is divided by the root of its gap.
    """
    gaps, changes = likelihood.gaps[1:, None], np.diff(likelihood.exog, axis=0)
    return (np.hstack([changes, gaps]) if likelihood.drift else changes) / np.sqrt(gaps)


def _basis(residuals: Array, columns: Array) -> Array:
    """Of the span of ``residuals``, less the directions that are only rounding of ``columns``."""
    directions, sizes, _ = np.linalg.svd(residuals / np.linalg.norm(columns, axis=0), False)
    return directions[:, sizes > _ROUNDING]


def time_beyond_regressors(likelihood: CointegratedLikelihood) -> Array:
    """The part of a drift's column that no regressor has; shape (rows - 1, 1), or no column."""
    design = trend_design(replace(likelihood, drift=True))
    return _basis(partial_out(design[:, -1:], design[:, :-1]), design[:, -1:])


def drift_pvalue(likelihood: CointegratedLikelihood, held: Mapping[int, float]) -> float:
    """Wald's test that no trend drifts, with Newey and West's variance."""
    time, drifting = time_beyond_regressors(likelihood), replace(likelihood, drift=True)
    if not time.size:
        return 1.0
    trends = likelihood.legs.values @ johansen(drifting, held).unmixing[1:].T
    changes = np.diff(trends, axis=0) / np.sqrt(likelihood.gaps[1:, None])
    errors, found = partial_out(changes, trend_design(drifting)), time[:, 0] @ changes
    variance = np.atleast_2d(S_hac_simple(time * errors))
    return float(chdtrc(len(found), found @ np.linalg.lstsq(variance, found, rcond=None)[0]))


def follows_late(components: GaussianFit, gaps: Array) -> bool:
    """Whether the spread's errors go with the trends' more closely than continuous time allows.

    Within a gap some of the spread's shock decays and none of a trend's does, which limits their
    correlation. A leg that responds to another only from the next row on can exceed that limit.
    """
    spread, trends = components.shocks[:, 0], components.shocks[:, 1:]
    unexplained = (partial_out(spread, trends) ** 2).sum() / (spread**2).sum()
    margin, gap = _BEYOND / np.sqrt(len(gaps)), np.median(gaps)
    decay = np.exp(-components.lam * gap)
    slowest = decay + margin * np.sqrt(1 - decay**2)
    if slowest >= 1:  # it may be a random walk, which has no such limit
        return False
    tau = -np.log(slowest) * gaps / gap
    limit = np.sqrt(np.tanh(tau / 2) / (tau / 2)).mean()
    return bool(unexplained * np.exp(2 * margin) < 1 - limit**2)
