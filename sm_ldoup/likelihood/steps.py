"""Some consecutive rows at given parameters: the law of their innovations, and its derivatives.

Values have shape (rows, k). Their Jacobians have shape (k, rows, parameters). In memory the rows of
a Jacobian are adjacent, which makes arithmetic on it several times faster.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from ..processes.dynamics import Dynamics
from ..processes.laws.jumps import LogDensities
from ..processes.noise import Noise
from ..processes.parameters import Layout, triangle


@dataclass(frozen=True)
class Steps:
    layout: Layout
    dynamics: Dynamics
    noise: Noise
    rows: slice  # of the sample
    gaps: Array  # (rows,); infinite for a first row
    exog_scale: Array  # (rows, scale regressors)
    counted_gaps: Array  # (rows,): the time that each stands for in the scale's memory

    @cached_property
    def tau(self) -> Array:
        return self.dynamics.speed * self.gaps

    @cached_property
    def decay(self) -> Array:
        return self.dynamics.decay(self.gaps)

    @cached_property
    def mean(self) -> Array:
        return self.dynamics.jumps.step_mean(self.tau)

    @cached_property
    def variance(self) -> Array:
        """Of the jumps and the diffusion."""
        return self._renewed(2) * self.stationary_variance

    @cached_property
    def rounding(self) -> Array:
        """The variance that rounding adds."""
        return self.noise.rounding_variance(self.tau)

    def _renewed(self, order: int) -> Array:
        """The share of a stationary cumulant that one innovation holds."""
        return -np.expm1(-order * np.multiply.outer(self.gaps, self.dynamics.rates))

    @cached_property
    def stationary_variance(self) -> Array:
        return self.dynamics.jumps.cumulants[1] + np.diag(self.dynamics.diffusion)

    # Derivatives

    @cached_property
    def decay_sensitivity(self) -> Array:
        """Minus the derivative of each series' decay in its own rate."""
        return self.finite_gaps[:, None] * self.decay

    @cached_property
    def finite_gaps(self) -> Array:
        """An infinite gap stays so whatever the rate, and so counts as 0 in a derivative."""
        return np.where(np.isfinite(self.gaps), self.gaps, 0)

    @cached_property
    def rate_jacobian(self) -> Array:
        """Of each series' rate, shape (k, parameters)."""
        of_lambda = np.eye(self.layout.size)[self.layout.slices["lambda"]]
        return of_lambda if len(of_lambda) > 1 else self.dynamics.jumps.rates[:, None] * of_lambda

    @cached_property
    def _speed_gradient(self) -> Array:
        """Of the speed of the driver's clock, shape (parameters,)."""
        return (self.rate_jacobian / self.dynamics.jumps.rates[:, None]).mean(axis=0)

    @cached_property
    def _law_chain(self) -> Array:
        """From the columns of `LogDensities.params` after tau's to the parameters."""
        layout, jumps = self.layout, self.dynamics.jumps
        of_driver = np.eye(layout.size)[layout.slices["lambda"].stop : layout.slices["eta"].start]
        of_rates = self.rate_jacobian - np.outer(jumps.rates, self._speed_gradient)
        return np.vstack([of_driver, of_rates / self.dynamics.speed])[: jumps.chain.shape[1] - 1]

    def zero_jacobian(self) -> Array:
        return np.zeros((self.layout.k, self.layout.size, len(self.gaps))).swapaxes(1, 2)

    def in_rates(self, values: Array) -> Array:
        """A Jacobian, from derivatives (rows, k) in each series' own rate."""
        out, at = self.zero_jacobian(), self.layout.slices["lambda"]
        out[..., at] = values.T[..., None] * self.rate_jacobian[:, None, at]
        return out

    @cached_property
    def cumulant_jacobian(self) -> Array:
        """Of the jumps' stationary mean and variance, shape (2, k, parameters)."""
        return self.dynamics.jumps.moment_jacobian()[..., 1:] @ self._law_chain

    @cached_property
    def stationary_variance_jacobian(self) -> Array:
        """Shape (k, parameters)."""
        out = self.cumulant_jacobian[1].copy()
        if "diffusion" in self.layout.slices:
            indices = self.layout.indices("diffusion")[np.equal(*triangle(self.layout.k))]
            out[np.arange(self.layout.k), indices] = 1
        return out

    @cached_property
    def mean_jacobian(self) -> Array:
        in_rate = self.decay_sensitivity * self.dynamics.jumps.cumulants[0]
        return self._chained(in_rate, self._renewed(1), self.cumulant_jacobian[0])

    def variance_jacobian(self, weight: Array, rounding_weight: Array) -> Array:
        """Of ``weight * variance + rounding_weight * rounding``, with the weights held."""
        stationary = weight * self.stationary_variance - rounding_weight * self.noise.rounding
        in_rate = 2 * self.decay_sensitivity * self.decay * stationary
        return self._chained(in_rate, weight * self._renewed(2), self.stationary_variance_jacobian)

    def _chained(self, in_rate: Array, in_other: Array, other_jacobian: Array) -> Array:
        """A Jacobian, from derivatives (rows, k) in each series' rate and in one more quantity."""
        chain = np.array([self.rate_jacobian, other_jacobian]).transpose(1, 2, 0)
        return (chain @ np.array([in_rate.T, in_other.T]).swapaxes(0, 1)).swapaxes(1, 2)

    def law_scores(self, found: LogDensities, scale: Array) -> Array:
        """Scores with the standardised innovations and the scale held, (..., rows, parameters).

        Noise of covariance N gives df/dN = f'' / 2.
        """
        scores = (self._law_chain.T @ found.params[..., 1:].swapaxes(-1, -2)).swapaxes(-1, -2)
        at = self.layout.slices["lambda"]
        in_speed = found.params[..., 0] * self.finite_gaps
        scores[..., at] += in_speed[..., None] * self._speed_gradient[at]
        if not self.noise.curved:
            return scores
        rounding = self.noise.rounding * self.decay / scale**2
        for k, of_rate in enumerate(self.rate_jacobian[:, at]):
            fading = (found.xx[..., k, :] * self.decay) @ self.noise.diffusion[k]
            fading -= found.xx[..., k, k] * rounding[:, k]
            scores[..., at] += (self.decay_sensitivity[:, k] * fading)[..., None] * of_rate
        if "diffusion" in self.layout.slices:
            first, second = triangle(self.layout.k)
            rates = self.dynamics.rates
            renewed = -np.expm1(-np.multiply.outer(self.gaps, rates[first] + rates[second]))
            by_noise = found.xx[..., first, second] / np.where(first == second, 2, 1)
            scores[..., self.layout.slices["diffusion"]] = renewed * by_noise
        return scores
