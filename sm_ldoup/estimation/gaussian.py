"""The Gaussian Ornstein-Uhlenbeck fit, in closed form given lambda. It starts and judges ours."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .._typing import Array
from .likelihood import Likelihood, lagged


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


class _Profile(NamedTuple):
    """The best fit at one lambda, in standard units."""

    loss: float  # minus the log-likelihood, less a constant
    slopes: Array
    covariance: Array
    white: Array  # the regressors and the series, each row scaled to the stationary variance


def rate_bounds(gaps: Array) -> tuple[float, float]:
    """The range of lambda that these gaps can tell from a random walk and from white noise.

    At the low end the whole sample is a hundredth of a mean-reversion time. At the high end even
    the short gaps leave an autocorrelation of only exp(-7), which is 0.001.
    """
    return 0.01 / gaps[1:].sum(), 7 / np.quantile(gaps[1:], 0.1)


def gaussian_fit(likelihood: Likelihood, lam: float | None = None) -> GaussianFit:
    """Maximum likelihood on the same rows with a common rate, or at a given ``lam``."""
    centres = likelihood.y.mean(axis=0), likelihood.exog.mean(axis=0)
    scales = np.r_[1, likelihood.exog.std(axis=0), likelihood.y.std(axis=0)]
    columns = [
        np.ones((len(likelihood.y), 1)),
        likelihood.exog - centres[1],
        likelihood.y - centres[0],
    ]
    table = np.hstack(columns) / scales
    first, k, m = likelihood.first, likelihood.k, 1 + len(likelihood.regressors)
    now, before, gaps = table[first:], lagged(table)[first:], likelihood.gaps[first:]

    def profile(log_lam: float) -> _Profile:
        lost = -np.expm1(-np.exp(log_lam) * gaps)[:, None]
        variance = lost * (2 - lost)
        white = (now - before + lost * before) / np.sqrt(variance)
        products = white.T @ white
        slopes = np.linalg.solve(products[:m, :m], products[:m, m:])
        covariance = (products[m:, m:] - products[m:, :m] @ slopes) / len(gaps)
        spread = len(gaps) * np.linalg.slogdet(covariance)[1] + k * np.log(variance).sum()
        return _Profile(spread / 2, slopes, covariance, white)

    if lam is None:
        low, high = np.log(rate_bounds(likelihood.gaps))
        grid = np.linspace(low, high, 8)
        best = int(np.argmin([profile(point).loss for point in grid]))
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(lambda v: profile(v).loss, bounds=bracket, options={"xatol": 1e-4})
        lam = float(np.exp(found.x))
    loss, slopes, covariance, white = profile(np.log(lam))

    units = scales[m:]
    shocks = (white[:, m:] - white[:, :m] @ slopes)[1 - first :] * units
    coefficients = slopes * units / scales[:m, None]
    coefficients[0] += centres[0] - centres[1] @ coefficients[1:]
    llf = -loss - len(gaps) * (k * (1 + np.log(2 * np.pi)) / 2 + np.log(units).sum())
    return GaussianFit(lam, coefficients, covariance * np.outer(units, units), shocks, float(llf))
