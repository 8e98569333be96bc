"""Coordinates in which the likelihood is nearly quadratic.

They describe one innovation over a typical gap, in units of its own size: its shape, variance and
drift. The data pin those down even where lambda, and so every natural parameter, is vague.
Each coordinate has the index of the parameter that it stands for.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..likelihood.likelihood import Likelihood
from ..processes.dynamics import relative_rates
from ..processes.noise import overlap
from ..processes.parameters import Parameter, correlation, symmetric, triangle
from .gaussian import GaussianFit, rate_bounds
from .mean import MeanCoordinates, WeightCoordinates
from .scale.moving import ScaleCoordinates

#: The least variance of jumps or diffusion, as a share of an innovation's.
LEAST_VARIANCE = 1e-5
# How far one step may move a log coordinate, and a correlation.
_LOG_STEP, _CORRELATION_STEP = 1.5, 0.6
# How far a search may take the log of a driver's parameter: a factor of 8,000.
_LOG_RANGE = 9.0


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


class Bound(NamedTuple):
    """A constraint, and the index of the parameter that it concerns."""

    kind: str  # "lower", "upper", "singular", or one of a driver's own
    parameter: int
    rank: int = 0  # for a singular matrix, of the eigenvalue


class Inequality(NamedTuple):
    """``normal @ z >= 0``."""

    bound: Bound
    normal: Array


class LinearConstraints(NamedTuple):
    """``normals @ z >= levels``."""

    keys: list[Bound]
    normals: Array
    levels: Array


class Shares(NamedTuple):
    """What one innovation over a typical gap holds. Each has a last axis for the rates."""

    mean: Array  # of the stationary mean
    variance: Array  # of the stationary variance
    driver_mean: Array  # of the driver's mean over a unit of its clock
    driver_variance: Array  # and twice that of its variance
    shape: Array  # of a gamma clock's shape; one number, as a and alpha must share it


class Coordinates:
    """For any driver. One that knows better overrides the methods from `_natural` on."""

    def __init__(self, likelihood: Likelihood, gaussian: GaussianFit, start: Array) -> None:
        self.layout, self.k, self.beta_slice = (
            likelihood.layout,
            likelihood.k,
            likelihood.beta_slice,
        )
        self.gap = likelihood.typical_gap
        self.scale = gaussian.step_sd(self.gap)
        rows = likelihood.all_rows
        self.centre, self.exog_centre = likelihood.y.mean(axis=0), rows.exog.mean(axis=0)
        self.beta_scale = np.outer(1 / rows.exog.std(axis=0), self.scale).ravel()
        self.own = likelihood.driver.parameters(self.k)
        self.matrices = [p.name for p in self.layout.parameters if p.kind == "covariance"]
        self._reverts = likelihood.reverts
        # These have the correlations of their driving process as coordinates.
        self._stationary = likelihood.family.stationary_covariances if self._reverts.all() else ()
        self._reverting = slice(len(self.layout.indices("eta")))
        self.on_diagonal = np.equal(*triangle(self.k))

        size = self.layout.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        #: The most that one step may change each coordinate.
        self.radius = np.full(size, np.inf)
        rates = self.layout.slices["lambda"]
        self.lower[rates], self.upper[rates] = np.log(rate_bounds(rows.gaps))
        self.radius[rates] = _LOG_STEP
        self.moving = ScaleCoordinates(likelihood)
        self.moving.limit(self.lower, self.upper, self.radius)
        self.of_mean = MeanCoordinates(likelihood, self.scale)
        self.of_mean.limit(self.lower, self.upper, self.radius)
        self.of_weights = WeightCoordinates(likelihood, self.scale, start)
        self.of_weights.limit(self.radius)
        self._diffusing = np.ones(self.k)  # 0 for a series whose diffusion is held at 0
        self._limit(self.free(start))

    def hold(self, held: Mapping[int, float]) -> None:
        """Admit these values, by index: the ranges are only there to limit a search."""
        released = list(set(held) - set(self.moving.hold(held)))
        self.lower[released], self.upper[released] = -np.inf, np.inf
        self.of_mean.hold(held)
        if "diffusion" in self.matrices:
            variances = self.layout.indices("diffusion")[self.on_diagonal]
            self._diffusing[[held.get(index) == 0 for index in variances]] = 0

    def natural(self, z: Array) -> Array:
        """The parameters at coordinates of shape (batch, size), which may be complex."""
        params = self.of_mean.natural(z, self.moving.natural(z, self._natural(z)))
        return self.of_weights.natural(z, params)

    def free(self, params: Array) -> Array:
        """The coordinates of one vector of parameters."""
        params = self.of_weights.at_first_weights(params)
        z = self._free(self.moving.stretched(self.of_mean.stretched(params[None], 1), 1)[0])
        self.of_weights.fill(z, params)
        self.of_mean.fill(z, params)
        self.moving.fill(z, params)
        return z

    def _shares(self, lam: Array) -> Shares:
        first = lam[..., :1]  # as the unit, it leaves a common rate exactly equal to the speed
        speed = first * np.exp(np.log(lam / first).mean(axis=-1, keepdims=True))
        if not self._reverts.all():
            lam = lam * relative_rates(self._reverts)
        mean, variance = -np.expm1(-lam * self.gap), -np.expm1(-2 * lam * self.gap)
        shape = -np.expm1(-2 * speed * self.gap) / 2
        return Shares(mean, variance, mean * (speed / lam), variance * (speed / lam), shape)

    def _matrix_units(self, name: str, lam: Array) -> Array:
        """The upper triangle of a matrix whose log variances are 0 and whose correlations are 1."""
        shares, (j, k) = self._shares(lam), triangle(self.k)
        if name not in self._stationary:
            sd = self.scale / np.sqrt(shares.driver_variance)
            return sd[..., j] * sd[..., k]
        sd = self.scale / np.sqrt(shares.variance)
        return sd[..., j] * sd[..., k] * overlap(lam * np.ones(self.k))[..., j, k]

    def _natural(self, z: Array) -> Array:
        """`natural`, but for the scale and the mean's filter."""
        at, out = self.layout.slices, np.zeros_like(z)
        out[:, at["lambda"]] = lam = np.exp(z[:, at["lambda"]])
        for p in self.own:
            out[:, at[p.name]] = bounded(p, z[:, at[p.name]])
        j, k = triangle(self.k)
        for name in self.matrices:
            sd = np.exp(z[:, at[name]][:, self.on_diagonal] / 2)
            if name == "diffusion":
                sd = sd * self._diffusing
            between = np.where(self.on_diagonal, 1, z[:, at[name]])
            out[:, at[name]] = between * sd[:, j] * sd[:, k] * self._matrix_units(name, lam)
        out[:, self.beta_slice] = z[:, self.beta_slice] * self.beta_scale
        own = self._reverting
        level = self.centre[own] + z[:, at["eta"]] * (self.scale / self._shares(lam).mean)[:, own]
        beta = out[:, self.beta_slice].reshape(len(z), -1, self.k)
        out[:, at["eta"]] = level - self.exog_centre @ beta[..., own]
        return out

    def _free(self, params: Array) -> Array:
        """`free`, but for the scale and the mean's filter."""
        at, z = self.layout.slices, np.empty_like(params)
        lam = params[at["lambda"]]
        z[at["lambda"]] = np.log(lam)
        for p in self.own:
            z[at[p.name]] = _unbounded(p, params[at[p.name]])
        for name in self.matrices:
            matrix = symmetric(params[at[name]] / self._matrix_units(name, lam), self.k)
            matrix += np.diag(np.where(np.diag(matrix) > 0, 0, LEAST_VARIANCE))  # in place of 0
            between = correlation(matrix)
            np.fill_diagonal(between, np.log(np.diag(matrix)))
            z[at[name]] = between[triangle(self.k)]
        z[self.beta_slice] = params[self.beta_slice] / self.beta_scale
        own, beta = self._reverting, params[self.beta_slice].reshape(-1, self.k)
        level = params[at["eta"]] + self.exog_centre @ beta[:, own]
        z[at["eta"]] = (level - self.centre[own]) * (self._shares(lam).mean / self.scale)[own]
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

    @cached_property
    def linear(self) -> LinearConstraints:
        """The bounds and the `inequalities`. Read it only after `hold`."""
        unit, others = np.eye(self.layout.size), self.inequalities()
        low, high = np.flatnonzero(self.lower > -np.inf), np.flatnonzero(self.upper < np.inf)
        keys = [Bound("lower", index) for index in low.tolist()]
        keys += [Bound("upper", index) for index in high.tolist()]
        return LinearConstraints(
            keys=keys + [each.bound for each in others],
            normals=np.vstack([unit[low], -unit[high], *(each.normal for each in others)]),
            levels=np.r_[self.lower[low], -self.upper[high], np.zeros(len(others))],
        )

    def inequalities(self) -> list[Inequality]:
        """Linear constraints other than bounds."""
        unit = np.eye(self.layout.size)
        return [
            Inequality(Bound("order", second), unit[second] - unit[first])
            for first, second in [*self.moving.ordered, *self.of_mean.ordered]
        ]

    def correlations(self, name: str, z: Array) -> Array:
        """The correlation matrices (batch, k, k) that keep a covariance parameter valid."""
        return symmetric(np.where(self.on_diagonal, 1, z[:, self.layout.slices[name]]), self.k)

    def kinks(self, name: str, z: Array) -> Array | None:
        """Where `correlations` has kinks: for each pair of series, a normal with normal @ z >= 0.

        Beyond it, the log of that pair's correlation has gained ``-2 * normal @ z``.
        """
        return None
