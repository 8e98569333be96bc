"""Coordinates and starting values for normal variance-mean mixtures, such as NIG and WVAG.

Such a driver is ``mu G + sqrt(G) N(0, Sigma)`` for a random clock G of mean 1 and variance alpha.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..likelihood.likelihood import Likelihood
from ..processes.dynamics import split_rates
from ..processes.nig import NIG
from ..processes.parameters import correlation
from .coordinates import LEAST_VARIANCE, Coordinates
from .estimator import Estimator, estimator_class
from .gaussian import GaussianFit
from .start import shape_of

# The range of an innovation's shape. At the top its excess kurtosis is 0.015, which no sample
# tells from 0.
_LEAST_SHAPE, _MOST_SHAPE = 1e-4, 200.0
# The strongest correlation of Sigma at the start.
_MOST_CORRELATION = 0.999


def _telling_gap(likelihood: Likelihood) -> float:
    """That of the rows which show the shape. Measurement error hides it at short gaps."""
    typical = likelihood.typical_gap
    return max(float(likelihood.gaps[1:].mean()), typical) if likelihood.noisy else typical


class MixtureCoordinates(Coordinates):
    """alpha's is the log of an innovation's shape, and mu's is its mean, over a typical gap.

    A persistent scale leaves the variance vague, but not the skewness or the mean. So with such a
    scale mu's is in units of Sigma's root, and eta's includes the mean of the jumps.
    """

    def __init__(self, likelihood: Likelihood, gaussian: GaussianFit, start: Array) -> None:
        self._gap_ratio = likelihood.typical_gap / _telling_gap(likelihood)
        self._relative_skew = (
            bool(likelihood.volatility.parameters) and "mu" in likelihood.layout.slices
        )
        super().__init__(likelihood, gaussian, start)

    def _natural(self, z: Array) -> Array:
        at = self.layout.slices
        if self._relative_skew:
            z = z.copy()
            z[:, at["mu"]] *= np.exp(z[:, at["Sigma"]][:, self.on_diagonal] / 2)
            z[:, at["eta"]] -= z[:, at["mu"]][:, : at["eta"].stop - at["eta"].start]
        out = super()._natural(z)
        shares = self._shares(out[:, at["lambda"]])
        out[:, at["alpha"]] = shares.shape * np.exp(-z[:, at["alpha"]])
        if "mu" in at:
            out[:, at["mu"]] *= self.scale / shares.driver_mean
        return out

    def _free(self, params: Array) -> Array:
        at, z = self.layout.slices, super()._free(params)
        shares = self._shares(params[at["lambda"]])
        z[at["alpha"]] = np.log(shares.shape / params[at["alpha"]])
        if "mu" in at:
            z[at["mu"]] *= shares.driver_mean / self.scale
        if self._relative_skew:
            z[at["eta"]] += z[at["mu"]][: at["eta"].stop - at["eta"].start]
            z[at["mu"]] /= np.exp(z[at["Sigma"]][self.on_diagonal] / 2)
        return z

    def _limit(self, origin: Array) -> None:
        super()._limit(origin)
        at = self.layout.slices
        self.lower[at["Sigma"]] = np.where(self.on_diagonal, np.log(LEAST_VARIANCE), -np.inf)
        shapes = np.array([_LEAST_SHAPE, _MOST_SHAPE]) * self._gap_ratio
        self.lower[at["alpha"]], self.upper[at["alpha"]] = np.log(shapes)


class Margins(NamedTuple):
    """What each series' residuals suggest on their own. Each member has shape (k,)."""

    alpha: Array
    mu: Array  # of a driver in "OU-Z" form
    relative_rate: Array  # the series' rate over the speed of the driver's clock

    @classmethod
    def of(cls, likelihood: Likelihood, gaussian: GaussianFit) -> "Margins":
        relative = gaussian.lam / split_rates(gaussian.lam)[0] * np.ones(likelihood.k)
        tau = gaussian.lam * _telling_gap(likelihood)
        kept = -np.expm1(-2 * tau)
        shocks = gaussian.shocks * np.sqrt(kept)
        median = np.median(shocks, axis=0)
        shape = shape_of(np.abs(shocks - median).mean(axis=0) / shocks.std(axis=0))
        # This gives an innovation the kurtosis of a variance-gamma law of that shape.
        alpha = kept / (2 - kept) / shape / relative
        mu = (shocks.mean(axis=0) - median) * np.maximum(1.2, 1.5 * shape) / -np.expm1(-tau)
        return cls(alpha, mu * relative, relative)


def split_variance(variance: Array, alpha: Array, mu: Array) -> tuple[Array, Array]:
    """mu, cut back to explain a quarter of the driver's variance at most, and Sigma's roots."""
    most = np.sqrt(variance / alpha / 4)
    mu = np.clip(mu, -most, most)
    return mu, np.sqrt(variance - alpha * mu**2)


class NIGEstimator(Estimator):
    coordinates = MixtureCoordinates

    def driver_start(self, gaussian: GaussianFit, covariance: Array) -> dict[str, Any]:
        margins, variance = Margins.of(self.likelihood, gaussian), np.diag(covariance)
        if self.likelihood.driver.form == "OU-Z":  # the driver's variance is twice the series'
            variance = 2 * variance * margins.relative_rate
        alpha = np.exp(np.log(margins.alpha).mean())
        mu, sd = split_variance(variance, alpha, margins.mu)
        between = np.clip(correlation(covariance), -_MOST_CORRELATION, _MOST_CORRELATION)
        np.fill_diagonal(between, 1)
        return {"alpha": alpha, "mu": mu, "Sigma": between * np.outer(sd, sd)}


@estimator_class.register
def _estimator_class(driver: NIG) -> type[Estimator]:
    """A subclass may have changed the law."""
    return NIGEstimator if type(driver) is NIG else Estimator
