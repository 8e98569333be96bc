"""A process as arrays: what the public classes and the fitted models both compute with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arguments import check_paths
from .._typing import Array, Seed
from .family import Family
from .laws.jumps import Jumps
from .laws.sampling import euler_innovations, gaussian_innovations
from .mean import MeanState
from .noise import Noise
from .parameters import Values
from .timeline import accumulate
from .transition import Transition

#: A residual below this many standard deviations is rounding, and means that no jump came.
ZERO_TOLERANCE = 1e-9
# The laws take a random walk at this rate, relative to the driver's clock, and so keep their
# formulas. Over a million half-lives of the other series it loses under a millionth.
_WALK_RATE = 1e-12
# Draws are made this many at a time, so that their work arrays stay in the cache.
_BLOCK = 16_384


class Moments(NamedTuple):
    """The mean and central moments, each of shape (k,), and the covariance matrix."""

    mean: Array
    variance: Array
    third: Array
    fourth: Array
    covariance: Array

    @property
    def skewness(self) -> Array:
        return self.third / self.variance**1.5

    @property
    def excess_kurtosis(self) -> Array:
        return self.fourth / self.variance**2 - 3


class State(NamedTuple):
    """All that some rows leave to those that follow them."""

    #: None stands for the last row itself.
    mean: MeanState | None
    averages: Array  # (2, k): the state of the scale
    #: A long gap is crossed in typical ones. Both are NaN where only one row was ever seen.
    typical_gap: float
    longest_gap: float

    def restrict(self, series: list[int]) -> "State":
        mean = self.mean and self.mean.restrict(series)
        return self._replace(mean=mean, averages=self.averages[:, series])


def split_rates(lam: Array | float) -> tuple[float, Array | None]:
    """The speed of the driver's clock and, if ``lam`` is a vector, the rates relative to it."""
    if np.ndim(lam) == 0:
        return float(lam), None
    first = np.ravel(lam)[0]  # as the unit, it leaves equal rates exactly equal to the speed
    speed = float(first * np.exp(np.log(lam / first).mean()))
    return speed, np.asarray(lam) / speed


def relative_rates(reverts: Array) -> Array:
    """Of series that either revert at the speed of the driver's clock or are random walks."""
    return np.where(reverts, 1, _WALK_RATE)


@dataclass(frozen=True)
class Dynamics:
    """``dX = -rates (X - eta) dt + dZ(speed t)``, plus a diffusion.

    A ``gap`` is in the user's unit of time, and ``tau = speed * gap`` is on the driver's clock.
    """

    speed: float
    eta: Array  # (k,)
    diffusion: Array  # (k, k)
    jumps: Jumps
    tolerance: float
    reverts: Array  # (k,); the other series are random walks without drift

    @classmethod
    def of(cls, family: Family, values: Values, reverts: Array | None = None) -> "Dynamics":
        """From the driver's values with "lambda", "eta" and, if there is one, "diffusion".

        "lambda" is a number, or a vector of separate rates whose geometric mean is the speed.
        With ``reverts`` it is the one rate of the series that do.
        """
        k = len(values["eta"])
        own = {p.name: values[p.name] for p in family.driver.parameters(k)}
        diffusion = values.get("diffusion", np.zeros((k, k)))
        speed, rates = split_rates(values["lambda"])
        if reverts is None:
            reverts = np.ones(k, bool)
        else:
            rates = relative_rates(reverts)
        jumps = family.law(own, k, rates)
        return cls(speed, values["eta"], diffusion, jumps, family.driver.tolerance, reverts)

    def margin(self, series: int) -> "Dynamics":
        """One series on its own."""
        own = [series]
        return replace(
            self,
            eta=self.eta[own],
            diffusion=self.diffusion[np.ix_(own, own)],
            jumps=self.jumps.margin(series),
            reverts=self.reverts[own],
        )

    @property
    def rates(self) -> Array:
        """Each series' lambda, shape (k,)."""
        return self.speed * self.jumps.rates

    @cached_property
    def jump_mean(self) -> Array:
        """What the jumps add to eta in the long run, shape (k,). A trend's are centred."""
        return np.where(self.reverts, self.jumps.cumulants[0], 0)

    def decay(self, gaps: Array | float) -> Array:
        """What is left of a deviation from eta, shape (*gaps.shape, k)."""
        return np.exp(-np.multiply.outer(gaps, self.rates))

    def noise(self, resolution: Array | float = 0.0, smoothing: Array | float = 0.0) -> Noise:
        return Noise.of(self.diffusion, resolution, smoothing, self.jumps.rates)

    def transition(
        self, resolution: Array | float = 0.0, zero_tolerance: Array | None = None
    ) -> Transition:
        """The law of the innovations of data that were rounded to ``resolution``."""
        if zero_tolerance is None:
            zero_tolerance = ZERO_TOLERANCE * np.sqrt(self.jumps.cumulants[1])
        return Transition(self.jumps, self.noise(resolution), zero_tolerance, self.tolerance)

    def moments(self, gap: float = np.inf) -> Moments:
        """Of the innovation over a gap; by default, of the stationary law less eta."""
        tau = self.speed * gap
        shares = -np.expm1(-np.outer(np.arange(1, 5), self.rates) * gap)
        mean, _, third, fourth = shares * self.jumps.cumulants
        covariance = self.jumps.step_covariance(tau) + self.noise().covariance(tau)
        variance = np.diag(covariance).copy()
        return Moments(mean, variance, third, fourth + 3 * variance**2, covariance)

    def innovations(
        self, gaps: Array, count: int, seed: Seed, euler_step: float | None = None
    ) -> Array:
        """``count`` draws for each gap, shape (len(gaps), count, k).

        The first gap may be infinite, for the stationary law, or 0, for no innovation.
        """
        rng = np.random.default_rng(seed)
        tau = np.repeat(self.speed * gaps, count)
        shocks = np.zeros((len(tau), len(self.eta)))
        first = range(0, count, _BLOCK) if gaps[0] else ()  # apart, since it can be far longer
        edges = [*first, *range(count, len(tau), _BLOCK), len(tau)]
        for block in map(slice, edges, edges[1:]):
            if euler_step is None:
                shocks[block] = self.jumps.innovations(tau[block], rng)
            else:
                step = self.speed * euler_step
                shocks[block] = euler_innovations(self.jumps, tau[block], step, rng)
        if self.diffusion.any():
            shocks += gaussian_innovations(self.diffusion, tau, rng, self.jumps.rates)
        return shocks.reshape(len(gaps), count, -1)

    def accumulated(self, gaps: Array, shocks: Array) -> Array:
        """Paths (rows, k, count) from innovations (rows, count, k); the first is the start's."""
        columns = [accumulate(rate * gaps, shocks[..., k]) for k, rate in enumerate(self.rates)]
        return np.stack(columns, axis=1) + self.eta[:, None]

    def paths(
        self,
        gaps: Array,
        start: Array | None,
        count: int,
        seed: Seed,
        euler_step: float | None = None,
    ) -> Array:
        """Shape (len(gaps) + 1, k, count), from ``start`` or else from the stationary law."""
        check_paths(len(gaps), len(self.eta), count)
        gaps = np.r_[np.inf if start is None else 0.0, gaps]
        shocks = self.innovations(gaps, count, seed, euler_step)
        if start is not None:
            shocks[0] = start - self.eta
        paths = self.accumulated(gaps, shocks)
        if start is not None:
            paths[0] = start[:, None]
        return paths
