"""Coordinates in which the likelihood is nearly quadratic.

They describe one innovation over a typical gap, in units of its own size: its shape, variance and
drift. The data pin those down even where lambda, and so every natural parameter, is vague.
Each coordinate has the place of the parameter that it stands for.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..processes.parameters import Parameter, symmetric, triangle
from ..processes.wvag import WVAG, smaller
from .gaussian import GaussianFit, rate_bounds
from .likelihood import Likelihood

# At the top shape the excess kurtosis is 0.015, which no sample tells from 0.
_SHAPE_RANGE = (1e-4, 200.0)
# The least variance of jumps or diffusion, as a share of an innovation's.
_LEAST_VARIANCE = 1e-5
# How far one step may move a log coordinate, and a correlation.
_LOG_STEP, _CORRELATION_STEP = 1.5, 0.6
_COMPLEX_STEP = 1e-30


def bounded(parameter: Parameter, z: Array) -> Array:
    """The real line, mapped within a parameter's bounds."""
    lower, upper = parameter.lower, parameter.upper
    if np.isinf(upper):
        return z if np.isinf(lower) else lower + np.exp(z)
    return upper - np.exp(z) if np.isinf(lower) else lower + (upper - lower) / (1 + np.exp(-z))


def _unbounded(parameter: Parameter, value: Array) -> Array:
    lower, upper = parameter.lower, parameter.upper
    if np.isinf(upper):
        return value if np.isinf(lower) else np.log(value - lower)
    return np.log(upper - value) if np.isinf(lower) else np.log((value - lower) / (upper - value))


def correlation(covariance: Array) -> Array:
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def differentiate(function: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    """An analytic function of (batch, coordinates) at z, and its derivatives along a first axis."""
    values = function(z + 1j * _COMPLEX_STEP * np.eye(len(z)))
    return values[0].real, values.imag / _COMPLEX_STEP


class Coordinates:
    def __init__(self, likelihood: Likelihood, gaussian: GaussianFit, start: Array) -> None:
        self.layout, self.k, self.slopes = likelihood.layout, likelihood.k, likelihood.slopes
        self.gap = likelihood.typical_gap
        kept = -np.expm1(-2 * gaussian.lam * self.gap)
        self.scale = np.sqrt(kept * np.diag(gaussian.covariance))
        self.centre, self.exog_centre = likelihood.y.mean(axis=0), likelihood.exog.mean(axis=0)
        self.slope_scale = np.outer(1 / likelihood.exog.std(axis=0), self.scale).ravel()
        self.wvag = isinstance(likelihood.driver, WVAG)
        self.own = likelihood.driver.parameters(self.k)
        self.matrices = [p.name for p in self.layout.parameters if p.kind == "covariance"]
        self.on_diagonal = np.equal(*triangle(self.k))

        at, size = self.layout.slices, self.layout.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        #: The most that one step may change each coordinate.
        self.radius = np.full(size, np.inf)
        self.lower[0], self.upper[0] = np.log(rate_bounds(likelihood.gaps))
        self.radius[0] = _LOG_STEP
        origin = self.free(start)
        for p in self.own:
            if p.kind != "covariance" and np.isfinite([p.lower, p.upper]).any():
                self.radius[at[p.name]] = _LOG_STEP
                self.lower[at[p.name]], self.upper[at[p.name]] = origin[at[p.name]] + [[-9], [9]]
        for name in self.matrices:
            self.radius[at[name]] = np.where(self.on_diagonal, _LOG_STEP, _CORRELATION_STEP)
            floor = 0 if self.wvag or name == "diffusion" else origin[at[name]]
            self.lower[at[name]] = np.where(
                self.on_diagonal, floor + np.log(_LEAST_VARIANCE), -np.inf
            )
        if self.wvag:
            self.lower[at["alpha"]], self.upper[at["alpha"]] = np.log(_SHAPE_RANGE)
            if "a" in at:
                self.lower[at["a"]], self.upper[at["a"]] = np.log(_SHAPE_RANGE[0] / 10), np.inf

    def _shares(self, lam: Array) -> tuple[Array, Array]:
        """The shares of the stationary mean and variance that one innovation holds."""
        return -np.expm1(-lam * self.gap), -np.expm1(-2 * lam * self.gap)

    def natural(self, z: Array) -> Array:
        """The parameters at coordinates of shape (batch, size), which may be complex."""
        at, out = self.layout.slices, np.empty_like(z)
        out[:, :1] = np.exp(z[:, :1])
        mean_share, variance_share = self._shares(out[:, :1])
        for p in self.own:
            out[:, at[p.name]] = bounded(p, z[:, at[p.name]])
        j, k = triangle(self.k)
        for name in self.matrices:
            sd = self.scale * np.exp(z[:, at[name]][:, self.on_diagonal] / 2)
            between = np.where(self.on_diagonal, 1, z[:, at[name]])
            out[:, at[name]] = between * sd[:, j] * sd[:, k] / variance_share
        if self.wvag:
            out[:, at["alpha"]] = variance_share / 2 * np.exp(-z[:, at["alpha"]])
            out[:, at["Sigma"]] *= self.stretch(out[:, at["alpha"]])
            if "a" in at:
                out[:, at["a"]] *= 2 / variance_share
            if "mu" in at:
                out[:, at["mu"]] *= self.scale / mean_share
        out[:, self.slopes] = z[:, self.slopes] * self.slope_scale
        level = self.centre + z[:, at["eta"]] * self.scale / mean_share
        out[:, at["eta"]] = level - self.exog_centre @ out[:, self.slopes].reshape(
            len(z), -1, self.k
        )
        return out

    def free(self, params: Array) -> Array:
        """The coordinates of one vector of parameters."""
        at, z = self.layout.slices, np.empty_like(params)
        z[0] = np.log(params[0])
        mean_share, variance_share = self._shares(params[0])
        for p in self.own:
            z[at[p.name]] = _unbounded(p, params[at[p.name]])
        for name in self.matrices:
            matrix = symmetric(params[at[name]], self.k)
            between = correlation(matrix)
            np.fill_diagonal(between, np.log(np.diag(matrix) * variance_share / self.scale**2))
            z[at[name]] = between[triangle(self.k)]
        if self.wvag:
            z[at["alpha"]] = np.log(variance_share / 2 / params[at["alpha"]])
            z[at["Sigma"]] /= self.stretch(params[None, at["alpha"]])[0]
            if "a" in at:
                z[at["a"]] += np.log(variance_share / 2)
            if "mu" in at:
                z[at["mu"]] *= mean_share / self.scale
        z[self.slopes] = params[self.slopes] / self.slope_scale
        level = params[at["eta"]] + self.exog_centre @ params[self.slopes].reshape(-1, self.k)
        z[at["eta"]] = (level - self.centre) * mean_share / self.scale
        return z

    def stretch(self, alpha: Array) -> Array:
        """Sigma's correlations over C's. The likelihood is smooth in C's, which are coordinates."""
        j, k = triangle(self.k)
        return np.sqrt(alpha[:, j] * alpha[:, k]) / alpha[:, smaller(alpha[0])[j, k]]
