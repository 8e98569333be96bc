"""The Gaussian Ornstein-Uhlenbeck fit, at a common rate or separate ones: a start, and a rival."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from .._typing import Array
from ..likelihood.blanks import PartialLikelihood
from ..likelihood.likelihood import RATE, Likelihood
from ..likelihood.mean_filter import lagged
from ..processes.noise import overlap, renewed_share
from ..processes.parameters import correlation
from .regression import LeastSquares, whitened

# So many rates find the hill on which the best one lies.
_GRID = 8


class GaussianFit(NamedTuple):
    """With separate rates it joins the series' own fits, and has their innovations' correlation."""

    lam: float | Array
    coefficients: Array  # (1 + regressors, k): the mean, then beta
    covariance: Array  # of the stationary law
    shocks: Array  # (rows - 1, k): innovations, each scaled to that covariance
    llf: float

    def step_share(self, gap: float) -> float | Array:
        """The share of the stationary variance that one innovation holds."""
        return -np.expm1(-2 * self.lam * gap)

    def step_sd(self, gap: float) -> Array:
        """The standard deviation of each series' innovation."""
        return np.sqrt(self.step_share(gap) * np.diag(self.covariance))


def rate_bounds(gaps: Array) -> tuple[float, float]:
    """The range of lambda that these gaps can tell from a random walk and from white noise.

    At the low end the whole sample is a hundredth of a mean-reversion time. At the high end even
    the short gaps leave an autocorrelation of only exp(-7), which is 0.001.
    """
    return 0.01 / gaps[1:].sum(), 7 / np.quantile(gaps[1:], 0.1)


def gaussian_fit(likelihood: Likelihood, lam: float | None = None) -> GaussianFit:
    """Maximum likelihood on the same rows with a common rate, or at a given ``lam``."""
    centres = likelihood.y.mean(axis=0), likelihood.exog.mean(axis=0)
    units, scales = likelihood.y.std(axis=0), np.r_[1, likelihood.exog.std(axis=0)]
    y = (likelihood.y - centres[0]) / units
    design = np.column_stack([np.ones(len(y)), likelihood.exog - centres[1]]) / scales
    k, gaps = likelihood.k, likelihood.gaps[likelihood.first :]

    def loss(log_lam: float) -> float:
        """Minus the log-likelihood in standard units, less a constant."""
        covariance = LeastSquares.of(y, design, gaps, np.exp(log_lam)).covariance
        log_shares = np.log(-np.expm1(-2 * np.exp(log_lam) * gaps))
        return (len(gaps) * np.linalg.slogdet(covariance)[1] + k * log_shares.sum()) / 2

    if lam is None:
        low, high = np.log(rate_bounds(likelihood.gaps))
        grid = np.linspace(low, high, _GRID)
        best = int(np.argmin([loss(point) for point in grid]))
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        lam = float(np.exp(minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-4}).x))
    fit = LeastSquares.of(y, design, gaps, lam)

    coefficients = fit.coefficients * units / scales[:, None]
    coefficients[0] += centres[0] - centres[1] @ coefficients[1:]
    shocks = fit.shocks[1 - likelihood.first :] * units
    llf = -loss(np.log(lam)) - len(gaps) * (k * np.log(2 * np.pi * np.e) / 2 + np.log(units).sum())
    return GaussianFit(
        lam, coefficients, fit.covariance * np.outer(units, units), shocks, float(llf)
    )


# The largest inverse hyperbolic tangent of a correlation: that of 1 - 2e-7.
_MOST_STRENGTH = 8.0


class Benchmark(NamedTuple):
    """A Gaussian process at its maximum likelihood."""

    llf: float  # summed over pairs for three or more series
    rates: Array  # one, or one for each series


def gaussian_start(likelihood: Likelihood, held: Mapping[int, float]) -> GaussianFit:
    """With any rates that are ``held``, by index. Separate rates are fitted series by series."""
    if isinstance(likelihood, PartialLikelihood):
        return _from_own_rows(likelihood, held)
    if not likelihood.separate:
        return gaussian_fit(likelihood, held.get(RATE))
    indices = likelihood.layout.indices("lambda").tolist()
    fits = [gaussian_fit(likelihood.restrict([k])[0], held.get(p)) for k, p in enumerate(indices)]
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


def _from_own_rows(likelihood: PartialLikelihood, held: Mapping[int, float]) -> GaussianFit:
    """Each series' own fit. Only the shocks and their correlation are from the complete rows."""
    used = likelihood.identified
    own = [replace(m.own, exog=m.own.exog[:, u]) for m, u in zip(likelihood.margins, used.T)]
    indices = np.resize(likelihood.layout.indices("lambda"), likelihood.k).tolist()
    fits = [gaussian_fit(each, held.get(index)) for each, index in zip(own, indices)]
    lam: float | Array = np.array([fit.lam for fit in fits])
    if not likelihood.separate:
        mean = np.average(np.log(lam), weights=[len(each.y) for each in own])
        lam = held.get(RATE, float(np.exp(mean)))
        fits = [gaussian_fit(each, float(lam)) for each in own]
    coefficients = np.zeros((1 + len(used), likelihood.k))
    for k, fit in enumerate(fits):
        coefficients[np.r_[True, used[:, k]], k] = fit.coefficients[:, 0]
    deviations = likelihood.y - coefficients[0] - likelihood.exog @ coefficients[1:]
    shocks = np.hstack(
        [
            whitened(x[:, None], likelihood.gaps[1:], float(f.lam))
            for x, f in zip(deviations.T, fits)
        ]
    )
    sd = np.sqrt([fit.covariance.item() for fit in fits])
    covariance = correlation(shocks.T @ shocks) * np.outer(sd, sd)
    return GaussianFit(lam, coefficients, covariance, shocks, sum(fit.llf for fit in fits))


def benchmark(likelihood: Likelihood, start: GaussianFit) -> Benchmark:
    """On the same rows. Three or more series keep the rates of ``start``."""
    rates = np.atleast_1d(start.lam)
    if not likelihood.composite:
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
    """From the margins at ``rates``. The means and beta are by generalised least squares."""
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
