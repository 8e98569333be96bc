"""Coordinates in which the likelihood is nearly quadratic.

They describe one innovation over a typical gap, in units of its own size: its shape, variance and
drift. The data pin those down even where lambda, and so every natural parameter, is vague.
Each coordinate has the place of the parameter that it stands for.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import Parameter, symmetric, triangle
from .gaussian import GaussianFit, rate_bounds
from .likelihood import RATE, Likelihood
from .scale_coordinates import ScaleCoordinates

#: The least variance of jumps or diffusion, as a share of an innovation's.
LEAST_VARIANCE = 1e-5
# How far one step may move a log coordinate, and a correlation.
_LOG_STEP, _CORRELATION_STEP = 1.5, 0.6
# How far a search may take the log of a driver's parameter: a factor of 8,000.
_LOG_RANGE = 9.0
# So short an imaginary step leaves no error in a derivative.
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


class Bound(NamedTuple):
    """A constraint, and the place of the parameter that it concerns."""

    kind: str  # "lower", "upper", "singular", or one of a driver's own
    place: int
    rank: int = 0  # for a singular matrix, of the eigenvalue


class Inequality(NamedTuple):
    """``normal @ z >= 0``."""

    bound: Bound
    normal: Array


class Coordinates:
    """For any driver. One that knows better overrides the methods from `_natural` on."""

    def __init__(self, likelihood: Likelihood, gaussian: GaussianFit, start: Array) -> None:
        self.layout, self.k, self.slopes = likelihood.layout, likelihood.k, likelihood.slopes
        self.gap = likelihood.typical_gap
        self.scale = gaussian.step_sd(self.gap)
        self.centre, self.exog_centre = likelihood.y.mean(axis=0), likelihood.exog.mean(axis=0)
        self.slope_scale = np.outer(1 / likelihood.exog.std(axis=0), self.scale).ravel()
        self.own = likelihood.driver.parameters(self.k)
        self.matrices = [p.name for p in self.layout.parameters if p.kind == "covariance"]
        self.on_diagonal = np.equal(*triangle(self.k))

        size = self.layout.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        #: The most that one step may change each coordinate.
        self.radius = np.full(size, np.inf)
        self.lower[RATE], self.upper[RATE] = np.log(rate_bounds(likelihood.gaps))
        self.radius[RATE] = _LOG_STEP
        self.moving = ScaleCoordinates(likelihood)
        self.moving.limit(self.lower, self.upper, self.radius)
        self._diffusing = np.ones(self.k)  # 0 for a series whose diffusion is held at 0
        self._limit(self.free(start))

    def hold(self, held: Mapping[int, float]) -> None:
        """Admit these values, by place: the ranges are only there to limit a search."""
        released = list(set(held) - set(self.moving.hold(held)))
        self.lower[released], self.upper[released] = -np.inf, np.inf
        if "diffusion" in self.matrices:
            variances = self.layout.places("diffusion")[self.on_diagonal]
            self._diffusing[[held.get(place) == 0 for place in variances]] = 0

    def natural(self, z: Array) -> Array:
        """The parameters at coordinates of shape (batch, size), which may be complex."""
        return self.moving.natural(z, self._natural(z))

    def free(self, params: Array) -> Array:
        """The coordinates of one vector of parameters."""
        z = self._free(self.moving.stretched(params[None], 1)[0])
        self.moving.fill(z, params)
        return z

    def _shares(self, lam: Array) -> tuple[Array, Array]:
        """The shares of the stationary mean and variance that one innovation holds."""
        return -np.expm1(-lam * self.gap), -np.expm1(-2 * lam * self.gap)

    def _natural(self, z: Array) -> Array:
        """`natural`, but for the scale."""
        at, out = self.layout.slices, np.zeros_like(z)
        out[:, at["lambda"]] = np.exp(z[:, at["lambda"]])
        mean_share, variance_share = self._shares(out[:, at["lambda"]])
        for p in self.own:
            out[:, at[p.name]] = bounded(p, z[:, at[p.name]])
        j, k = triangle(self.k)
        for name in self.matrices:
            sd = self.scale * np.exp(z[:, at[name]][:, self.on_diagonal] / 2)
            if name == "diffusion":
                sd = sd * self._diffusing
            between = np.where(self.on_diagonal, 1, z[:, at[name]])
            out[:, at[name]] = between * sd[:, j] * sd[:, k] / variance_share
        out[:, self.slopes] = z[:, self.slopes] * self.slope_scale
        level = self.centre + z[:, at["eta"]] * self.scale / mean_share
        slopes = out[:, self.slopes].reshape(len(z), -1, self.k)
        out[:, at["eta"]] = level - self.exog_centre @ slopes
        return out

    def _free(self, params: Array) -> Array:
        """`free`, but for the scale."""
        at, z = self.layout.slices, np.empty_like(params)
        z[at["lambda"]] = np.log(params[at["lambda"]])
        mean_share, variance_share = self._shares(params[at["lambda"]])
        for p in self.own:
            z[at[p.name]] = _unbounded(p, params[at[p.name]])
        for name in self.matrices:
            matrix = symmetric(params[at[name]], self.k)
            least = LEAST_VARIANCE * self.scale**2 / variance_share  # stands in for a variance of 0
            matrix += np.diag(np.where(np.diag(matrix) > 0, 0, least))
            between = correlation(matrix)
            np.fill_diagonal(between, np.log(np.diag(matrix) * variance_share / self.scale**2))
            z[at[name]] = between[triangle(self.k)]
        z[self.slopes] = params[self.slopes] / self.slope_scale
        level = params[at["eta"]] + self.exog_centre @ params[self.slopes].reshape(-1, self.k)
        z[at["eta"]] = (level - self.centre) * mean_share / self.scale
        return z

    def _limit(self, origin: Array) -> None:
        """Set the range and the radius of the driver's coordinates, for a search from origin."""
        at = self.layout.slices
        for p in self.own:
            if p.kind != "covariance" and np.isfinite([p.lower, p.upper]).any():
                self.radius[at[p.name]] = _LOG_STEP
                self.lower[at[p.name]] = origin[at[p.name]] - _LOG_RANGE
                self.upper[at[p.name]] = origin[at[p.name]] + _LOG_RANGE
        for name in self.matrices:
            self.radius[at[name]] = np.where(self.on_diagonal, _LOG_STEP, _CORRELATION_STEP)
            # The units of a driver's own matrix are unknown, so its floor follows the start.
            floor = np.log(LEAST_VARIANCE) + (0 if name == "diffusion" else origin[at[name]])
            self.lower[at[name]] = np.where(self.on_diagonal, floor, -np.inf)

    def inequalities(self) -> list[Inequality]:
        """Linear constraints other than bounds."""
        unit = np.eye(self.layout.size)
        return [
            Inequality(Bound("order", second), unit[second] - unit[first])
            for first, second in self.moving.ordered
        ]

    def correlations(self, name: str, z: Array) -> Array:
        """The correlation matrices (batch, k, k) that keep a covariance parameter valid."""
        return symmetric(np.where(self.on_diagonal, 1, z[:, self.layout.slices[name]]), self.k)

    def kinks(self, name: str, z: Array) -> Array | None:
        """Where `correlations` has kinks: for each pair of series, a normal with normal @ z >= 0.

        Beyond it, the log of that pair's correlation has gained ``-2 * normal @ z``.
        """
        return None
