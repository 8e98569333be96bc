"""Pitman's estimator of lambda and eta, for a density with a cusp.

There maximum likelihood is inefficient, and the posterior mean under a flat prior is efficient.
The mean is taken over a grid around the smoothed fit, whose likelihood is normal, with each point
weighted by how much better the cusps of the margins fit when they are hardly smoothed.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..likelihood.likelihood import Smoothing
from ..likelihood.mean_filter import lagged
from ..processes.laws.jumps import Jumps
from ..processes.noise import Noise
from ..processes.parameters import differentiate
from .optimiser.problem import TOLERANCE
from .search import SearchResult

# Above these shapes there is little to gain. Below them the gain is so large that the standard
# errors, which are those of the smoothed fit, would no longer describe the estimate.
_SHAPES = (0.4, 0.75)
# The grid, in standard errors along each axis.
_GRID = np.linspace(-3.5, 3.5, 15)
# Two rates and two locations would need 15 times the points of this many axes.
_MOST_AXES = 3
# Residuals at which the two smoothings are compared, in units of the wider; the other is a sixth.
_TABLE, _SHARPER = np.sinh(np.linspace(-4.3, 4.3, 61)) / 6, 6
# Rows whose shapes are within about this log ratio share a table.
_CLASS_WIDTH = 0.15
# Rows are compared this many at a time, which bounds the memory.
_BLOCK = 1000
# Near a random walk the mean of lambda can be negative. It keeps at least this share of the peak.
_LEAST_SHARE = 0.1


class PosteriorMean(NamedTuple):
    params: Array
    #: That of the peak, carried here: lambda and the law of a step keep their errors.
    covariance: Array


def posterior_mean(fit: SearchResult, covariance: Array) -> PosteriorMean | None:
    """None if this fit has no such cusp."""
    problem, point = fit.problem, fit.point
    likelihood, params = problem.likelihood, point.params
    if likelihood.k > 2 or likelihood.regressors or likelihood.scaled or likelihood.needs_filter:
        return None
    dynamics = likelihood.dynamics(params)
    law, tau = dynamics.jumps, dynamics.speed * likelihood.gaps
    shapes = np.outer(tau[1:], np.diag(law.shapes(1.0)))
    sharp = (shapes > _SHAPES[0]) & (shapes < _SHAPES[1])
    sharp &= likelihood.noise(dynamics).absent & (problem.smoothing.sd > 0)
    series = np.flatnonzero(sharp.any(axis=0))
    at_eta = likelihood.layout.slices["eta"].start
    at_rate = np.broadcast_to(likelihood.layout.indices("lambda"), likelihood.k)
    moved = (*np.unique(at_rate[series]), *(at_eta + series))
    indices = [index for index in moved if index not in problem.indices]
    if len(indices) > _MOST_AXES or not (len(series) and indices):
        return None

    metric = problem.curvature(point)
    frame = fit.free_directions(metric, hold_active=True)
    spread = (point.jacobian @ frame)[indices]
    basis, triangle = np.linalg.qr(spread.T)
    axes = frame @ basis * np.sign(np.diag(triangle))  # the other parameters follow these
    grid = np.array(list(itertools.product(_GRID, repeat=len(indices))))
    trials = params + grid @ (point.jacobian @ axes).T

    log_weights = -(grid**2).sum(axis=1) / 2
    residuals, previous = likelihood.residuals(params), lagged(likelihood.deviations(params))
    for k in series.tolist():
        sd = problem.smoothing.sd[k]
        near = 1 + np.flatnonzero(sharp[:, k] & (np.abs(residuals[1:, k]) < sd * _TABLE[-1]))
        classes = (np.log(shapes[near - 1, k]) / _CLASS_WIDTH).astype(int)
        if not near.size:
            continue
        members = [near[classes == value] for value in np.unique(classes)]
        tables = _gains(law.margin(k), np.array([np.median(tau[rows]) for rows in members]), sd)
        for rows, table in zip(members, tables):
            decay = np.exp(-tau[rows] * law.rates[k])
            moves = np.array([likelihood.gaps[rows] * decay * previous[rows, k], decay - 1])
            for block in np.array_split(np.arange(len(rows)), 1 + len(rows) // _BLOCK):
                x = (
                    residuals[rows[block], k]
                    + (trials - params)[:, [at_rate[k], at_eta + k]] @ moves[:, block]
                )
                log_weights += np.interp(x / sd, _TABLE, table).sum(axis=1)
    weights = np.exp(log_weights - log_weights.max())
    return _moved(fit, axes @ (weights @ grid) / weights.sum(), metric, covariance)


def _moved(
    fit: SearchResult, move: Array, metric: Array, covariance: Array
) -> PosteriorMean | None:
    """The likelihood is normal in lambda, and not in its log, which is its coordinate."""
    problem, point = fit.problem, fit.point
    rates = problem.likelihood.layout.indices("lambda")
    move[rates] = np.log(np.maximum(1 + move[rates], _LEAST_SHARE))
    z = problem.feasible(point.z + move, metric, fit.active)
    if z is None:
        return None
    params, derivatives = differentiate(problem.coordinates.natural, z)
    params[problem.indices] = problem.targets

    jacobian = derivatives.T.copy()
    jacobian[:, rates] *= point.params[rates] / params[rates]
    jacobian[problem.indices] = 0
    units = np.linalg.norm(point.jacobian, axis=1)
    units[units == 0] = 1
    carrier = jacobian @ np.linalg.pinv(point.jacobian / units[:, None]) / units
    return PosteriorMean(params, carrier @ covariance @ carrier.T)


def _gains(law: Jumps, tau: Array, sd: float) -> Array:
    """For each gap, on `_TABLE`: the nearly exact log density less the smoothed one."""

    def log_density(smoothing: Smoothing) -> Array:
        shifts, weights = smoothing.rule()
        x = np.tile(sd * _TABLE + shifts, (len(tau), 1)).reshape(-1, 1)
        noise = Noise.of(np.zeros((1, 1)), smoothing=smoothing.sd)
        found = law.log_density(x, tau.repeat(len(x) // len(tau)), noise, TOLERANCE, False)
        return weights @ found.log.reshape(len(tau), len(weights), -1)

    nearly_exact = log_density(Smoothing(np.array([sd / _SHARPER])))
    return nearly_exact - log_density(Smoothing(np.array([sd]), jitter=True))
