"""The Gaussian fit when each series has its own rate, and the one that either kind is judged by."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._typing import Array
from ..processes.noise import overlap, renewed_share
from .coordinates import correlation
from .gaussian import GaussianFit, gaussian_fit, rate_bounds
from .likelihood import RATE, Likelihood, lagged

# The largest inverse hyperbolic tangent of a correlation: that of 1 - 2e-7.
_MOST_STRENGTH = 8.0


class Benchmark(NamedTuple):
    """A Gaussian process at its maximum likelihood."""

    llf: float  # summed over pairs for three or more series
    rates: Array  # one, or one for each series


def gaussian_start(likelihood: Likelihood, held: Mapping[int, float]) -> GaussianFit:
    """With any rates that are ``held``, by place. Separate rates are fitted series by series."""
    if not likelihood.separate:
        return gaussian_fit(likelihood, held.get(RATE))
    places = likelihood.layout.places("lambda").tolist()
    fits = [gaussian_fit(likelihood.restrict([k])[0], held.get(p)) for k, p in enumerate(places)]
    shocks = np.hstack([fit.shocks for fit in fits])
    sd = np.sqrt([fit.covariance.item() for fit in fits])
    size = np.sqrt((shocks**2).sum(axis=0))
    size[size == 0] = 1  # a deterministic series, which the estimator refuses
    return GaussianFit(
        lam=np.array([fit.lam for fit in fits]),
        coefficients=np.hstack([fit.coefficients for fit in fits]),
        covariance=shocks.T @ shocks * np.outer(sd / size, sd / size),
        shocks=shocks,
        llf=sum(fit.llf for fit in fits),
    )


def benchmark(likelihood: Likelihood, start: GaussianFit) -> Benchmark:
    """On the same rows. Three or more series keep the rates of ``start``."""
    rates = np.atleast_1d(start.lam)
    if likelihood.k <= 2:
        joint = likelihood.separate and likelihood.k == 2
        return _pair(likelihood, rates, hold=False) if joint else Benchmark(start.llf, rates)
    llf = 0.0
    for series in map(list, itertools.combinations(range(likelihood.k), 2)):
        pair = likelihood.restrict(series)[0]
        if likelihood.separate:
            llf += _pair(pair, rates[series], hold=True).llf
        else:
            llf += gaussian_fit(pair, rates.item()).llf
    return Benchmark(llf, rates)


def _pair(likelihood: Likelihood, rates: Array, hold: bool) -> Benchmark:
    """From the margins at ``rates``. The means and slopes are generalised least squares."""
    start, gap = gaussian_start(likelihood, dict(enumerate(rates))), likelihood.typical_gap
    units, first = start.step_sd(gap), likelihood.first
    y = (likelihood.y - likelihood.y.mean(axis=0)) / units
    exog = (likelihood.exog - likelihood.exog.mean(axis=0)) / likelihood.exog.std(axis=0)
    design = np.kron(np.column_stack([np.ones(len(y)), exog])[:, None], np.eye(2))
    table = np.concatenate([design, y[..., None]], axis=-1)  # (rows, series, columns)
    now, before, gaps = table[first:], lagged(table)[first:], likelihood.gaps[first:]

    def loss(z: Array) -> float:
        """For each row; z holds the log rates, the log sd of a step, and the correlation."""
        lam, step_sd, strength = np.exp(z[:2]), np.exp(z[2:4]), np.tanh(z[4])
        sd = step_sd / np.sqrt(-np.expm1(-2 * lam * gap))
        stationary = np.where(np.eye(2), 1, strength) * overlap(lam) * np.outer(sd, sd)
        roots = np.linalg.cholesky(renewed_share(gaps, lam) * stationary)
        steps = now - np.exp(-np.outer(gaps, lam))[..., None] * before
        white = np.linalg.solve(roots, steps).reshape(2 * len(gaps), -1)
        residuals = (
            white[:, -1] - white[:, :-1] @ np.linalg.lstsq(white[:, :-1], white[:, -1], None)[0]
        )
        spread = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum()
        return float(residuals @ residuals / 2 + spread) / len(gaps)

    strength = np.arctanh(correlation(start.covariance)[0, 1])
    span = tuple(np.log(rate_bounds(likelihood.gaps)))
    bounds = [(rate, rate) if hold else span for rate in np.log(rates)]
    bounds += [(-np.inf, np.inf)] * 2 + [(-_MOST_STRENGTH, _MOST_STRENGTH)]
    origin = np.r_[np.log(rates), 0, 0, strength]
    found = minimize(loss, origin, jac="3-point", bounds=bounds, tol=1e-12)
    llf = -len(gaps) * (found.fun + np.log(2 * np.pi) + np.log(units).sum())
    return Benchmark(float(llf), np.exp(found.x[:2]))
