"""Johansen's trace test of the number of combinations that revert, made robust to jumps.

The legs' changes are replaced by their scores under a Student's t law, as in Lucas's pseudo
likelihood ratio test. With Gaussian changes that is the usual statistic. With heavy tails it has
more power, and under the null it is a mixture of the usual law and a chi-squared one, in shares
that the correlations of the scores with the changes set.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tsa.coint_tables import c_sja

from .._typing import Array
from ..estimation.records import Fitted
from ..estimation.regression import ReducedRank, lagged_changes, partial_out
from ..processes.components import MOST_LEGS

# The null law comes from so many seeded random walks of so many steps. A gamma law with its mean
# and variance then gives a p-value of 0.05 to about 0.003.
_WALKS, _STEPS = 4000, 200
# The degrees of freedom from which the likeliest is taken.
_DEGREES = np.array([2.0, 4.0, 8.0, 20.0, 1000.0])
# The t law's scatter matrix is reweighted so often. It need not have converged.
_REWEIGHTINGS = 6
# A regressor is a trend if the rows times its von Neumann ratio is below this: a straight line
# has 12 / rows, a random walk 6 to 30, and white noise twice the rows.
_SLOW = 100
# The 5% point of the trace test with a constant, where one random walk is left.
_ONE_WALK = 8.18


class RankTests(NamedTuple):
    """That no combination reverts, and that one at most does."""

    statistics: Array
    pvalues: Array


def rank_tests(fitted: Fitted) -> RankTests:
    """Of a cointegrated fit with its data. They do not depend on the estimated weights."""
    likelihood = fitted.likelihood
    values, root = likelihood.deviations(fitted.params), np.sqrt(likelihood.gaps[1:, None])
    scale = np.exp(np.log(fitted.scales.values[1:]).mean(axis=1, keepdims=True))
    trends = likelihood.exog[:, _is_slow(likelihood.exog)]

    # Each row is weighted to one variance, and its mean is proportional to its gap.
    reach = root / scale
    deterministic = [reach, reach * (trends[:-1] - trends.mean(axis=0))]
    controls = np.hstack([*deterministic, np.diff(trends, axis=0) / root / scale])
    changes = np.diff(values, axis=0) / root / scale
    if likelihood.needs_filter:
        lags = lagged_changes(values, changes, np.hstack([controls, reach * values[:-1]]), reach)
        controls = np.hstack([controls, lags])
    changes = partial_out(changes, controls)
    levels = partial_out(reach * values[:-1], controls)

    scores = partial_out(_t_scores(changes), controls)
    with_changes = ReducedRank.of(reach * scores, changes * root * scale).correlations
    none = ReducedRank.of(levels, scores).statistics.sum()
    one = ReducedRank.of(levels, changes).statistics[1:].sum()
    pvalues = [
        _pvalue(none, with_changes, trends),
        _pvalue(one, np.ones(likelihood.k - 1), trends),
    ]
    return RankTests(np.array([none, one]), np.array(pvalues))


def cointegrated_spread(values: Array) -> Array | None:
    """The combination of ``values`` (rows, k) that best predicts their changes.

    None unless there are two to six series, and it reverts by the usual test at 1%.
    """
    k = values.shape[1]
    if not 2 <= k <= MOST_LEGS:
        return None
    found = ReducedRank.of(values[:-1], np.diff(values, axis=0), np.ones((len(values) - 1, 1)))
    *_, one_percent_point = c_sja(k, 0)  # of the largest eigenvalue, with a constant
    return values @ found.vectors[:, 0] if found.statistics[0] >= one_percent_point else None


def may_share_a_walk(levels: Array, gaps: Array, lags: bool) -> bool:
    """Whether Johansen's test leaves a random walk in a pair's ``levels`` (rows, 2), at 5%."""
    root = np.sqrt(gaps)[:, None]
    changes, before, controls = np.diff(levels, axis=0) / root, root * levels[:-1], root
    if lags:
        controls = np.hstack([root, lagged_changes(levels, changes, np.c_[root, before], root)])
    return bool(ReducedRank.of(before, changes, controls).statistics[1] < _ONE_WALK)


def exclusion_statistics(values: Array, exog: Array) -> Array:
    """For each of ``values`` (rows, k), the likelihood ratio that the spread lacks it."""
    controls = np.column_stack([np.ones(len(values) - 1), exog[:-1], exog[1:]])
    sets = [values, *(np.delete(values, k, axis=1) for k in range(values.shape[1]))]
    fits = [ReducedRank.of(levels[:-1], np.diff(values, axis=0), controls) for levels in sets]
    whole, *without = (fit.statistics[0] for fit in fits)
    return whole - np.array(without)


def _is_slow(exog: Array) -> Array:
    return len(exog) * (np.diff(exog, axis=0) ** 2).mean(axis=0) < _SLOW * exog.var(axis=0)


def _t_scores(changes: Array) -> Array:
    """The scores for the location of the multivariate t law that fits these (rows, k) best."""
    (rows, k), found = changes.shape, []
    white = np.linalg.qr(changes)[0] * np.sqrt(rows)
    for degrees in _DEGREES:
        weights = np.ones(rows)
        for _ in range(_REWEIGHTINGS):
            scatter = white.T * weights @ white / weights.sum()
            distances = (white @ np.linalg.inv(scatter) * white).sum(axis=1)
            weights = (degrees + k) / (degrees + distances)
        constant = special.gammaln((degrees + k) / 2) - special.gammaln(degrees / 2)
        constant -= (k * np.log(degrees) + np.linalg.slogdet(scatter)[1]) / 2
        llf = constant - (degrees + k) / 2 * np.log1p(distances / degrees).mean()
        found.append((llf, weights))
    return max(found, key=lambda each: each[0])[1][:, None] * white


def _pvalue(statistic: float, correlations: Array, trends: Array) -> float:
    k = len(correlations)
    integrals, normals = _simulated(k, trends) if trends.size else _without_trends(k)
    rest = np.sqrt(np.maximum(1 - correlations**2, 0))  # below 0 only by rounding
    draws = ((correlations * integrals + rest * normals) ** 2).sum(axis=(1, 2))
    mean, variance = draws.mean(), draws.var()
    return float(special.gammaincc(mean**2 / variance, statistic * mean / variance))


@cache
def _without_trends(k: int) -> tuple[Array, Array]:
    return _simulated(k, np.zeros((_STEPS + 1, 0)))


def _simulated(k: int, trends: Array) -> tuple[Array, Array]:
    """The regression of k random walks' steps on their levels, in standard errors; and noise."""
    rng = np.random.default_rng(0)
    coarse = trends[np.linspace(0, len(trends) - 1, _STEPS + 1).astype(int)]
    coarse = coarse - coarse.mean(axis=0)
    controls = np.column_stack([np.ones(_STEPS), coarse[:-1], np.diff(coarse, axis=0)])
    steps = rng.standard_normal((_WALKS, k, _STEPS))
    levels = np.cumsum(steps, axis=-1) - steps
    levels = partial_out(levels.reshape(-1, _STEPS).T, controls).T.reshape(steps.shape)
    roots = np.linalg.cholesky(levels @ levels.swapaxes(1, 2))
    integrals = np.linalg.solve(roots, levels @ steps.swapaxes(1, 2))
    return integrals, rng.standard_normal((_WALKS, k, k))
