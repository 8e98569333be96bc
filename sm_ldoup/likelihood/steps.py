"""Some consecutive rows at given parameters: their innovations, and the derivatives of those.

Values have shape (rows, k). Their slopes, in all the parameters, have shape (k, rows, parameters).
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
    gaps: Array  # (rows,); infinite for a first row
    deviations: Array  # the data less eta and the regressors
    previous: Array  # those of the row before
    exog: Array  # (rows, regressors)
    previous_exog: Array
    at_beta: Array  # (regressors, k): the places of their coefficients
    exog_scale: Array  # (rows, scale regressors)
    counted_gaps: Array  # (rows,): the time that each stands for in a clustered scale

    @cached_property
    def tau(self) -> Array:
        return self.dynamics.speed * self.gaps

    @cached_property
    def decay(self) -> Array:
        return self.dynamics.decay(self.gaps)

    @cached_property
    def shocks(self) -> Array:
        """What the jumps and the noise added; their mean need not be 0."""
        return self.deviations - self.decay * self.previous

    @cached_property
    def mean(self) -> Array:
        return self.dynamics.jumps.step_mean(self.tau)

    @cached_property
    def variance(self) -> Array:
        """Of the jumps and the diffusion."""
        return self._renewed(2) * self._stationary_variance

    @cached_property
    def rounding(self) -> Array:
        """The variance that rounding adds."""
        return self.noise.rounding_variance(self.tau)

    def _renewed(self, order: int) -> Array:
        """The share of a stationary cumulant that one innovation holds."""
        return -np.expm1(-order * np.multiply.outer(self.gaps, self.dynamics.rates))

    @property
    def _stationary_variance(self) -> Array:
        return self.dynamics.jumps.cumulants[1] + np.diag(self.dynamics.diffusion)

    # Derivatives

    @cached_property
    def decay_sensitivity(self) -> Array:
        """Minus the derivative of each series' decay in its own rate."""
        return self._finite_gaps[:, None] * self.decay

    @cached_property
    def _finite_gaps(self) -> Array:
        """An infinite gap stays so whatever the rate, and so counts as 0 in a derivative."""
        return np.where(np.isfinite(self.gaps), self.gaps, 0)

    @cached_property
    def at_rate(self) -> Array:
        """The place of each series' rate."""
        return np.broadcast_to(self.layout.indices("lambda"), self.layout.k)

    @cached_property
    def _speed_jacobian(self) -> Array:
        """Of the geometric mean of the rates, shape (parameters,)."""
        each = 1 / (self.layout.k * self.dynamics.jumps.rates)
        return np.bincount(self.at_rate, each, self.layout.size)

    @cached_property
    def _law_chain(self) -> Array:
        """From the columns of `LogDensities.params` after tau's to the parameters."""
        layout, jumps = self.layout, self.dynamics.jumps
        unit = np.eye(layout.size)
        of_driver = unit[layout.slices["lambda"].stop : layout.slices["eta"].start]
        of_rates = (
            unit[self.at_rate] - np.outer(jumps.rates, self._speed_jacobian)
        ) / self.dynamics.speed
        return np.vstack([of_driver, of_rates])[: jumps.chain.shape[1] - 1]

    def _in_rates(self, values: Array) -> Array:
        """Slopes, from derivatives in each series' own rate."""
        out = np.zeros((self.layout.k, len(self.gaps), self.layout.size))
        out[np.arange(self.layout.k), :, self.at_rate] = values.T
        return out

    def shock_jacobian(self) -> Array:
        out = self._in_rates(self.decay_sensitivity * self.previous)
        for k, (index, decay) in enumerate(zip(self.layout.indices("eta"), self.decay.T)):
            out[k, :, index] = decay - 1
            out[k][:, self.at_beta[:, k]] = decay[:, None] * self.previous_exog - self.exog
        return out

    @cached_property
    def _cumulant_jacobian(self) -> Array:
        return self.dynamics.jumps.moment_jacobian()[..., 1:] @ self._law_chain

    def mean_jacobian(self) -> Array:
        out = self._in_rates(self.decay_sensitivity * self.dynamics.jumps.cumulants[0])
        return out + self._renewed(1).T[..., None] * self._cumulant_jacobian[0][:, None]

    def variance_jacobian(self) -> Array:
        stationary = self._cumulant_jacobian[1].copy()
        if "diffusion" in self.layout.slices:
            indices = self.layout.indices("diffusion")[np.equal(*triangle(self.layout.k))]
            stationary[np.arange(self.layout.k), indices] = 1
        out = self._in_rates(2 * self.decay_sensitivity * self.decay * self._stationary_variance)
        return out + self._renewed(2).T[..., None] * stationary[:, None]

    def rounding_jacobian(self) -> Array:
        return self._in_rates(-2 * self.decay_sensitivity * self.decay * self.noise.rounding)

    def law_scores(self, found: LogDensities, scale: Array) -> Array:
        """Scores with the standardised innovations and the scale held, (..., rows, parameters).

        Noise of covariance N gives df/dN = f'' / 2.
        """
        scores = found.params[..., 1:] @ self._law_chain
        in_speed = found.params[..., 0] * self._finite_gaps
        for index in self.layout.indices("lambda"):
            scores[..., index] += in_speed * self._speed_jacobian[index]
        if not self.noise.curved:
            return scores
        rounding = self.noise.rounding * self.decay / scale**2
        for k, index in enumerate(self.at_rate):
            fading = (found.xx[..., k, :] * self.decay) @ self.noise.diffusion[k]
            fading -= found.xx[..., k, k] * rounding[:, k]
            scores[..., index] += self.decay_sensitivity[:, k] * fading
        if "diffusion" in self.layout.slices:
            first, second = triangle(self.layout.k)
            rates = self.dynamics.rates
            renewed = -np.expm1(-np.multiply.outer(self.gaps, rates[first] + rates[second]))
            by_noise = found.xx[..., first, second] / np.where(first == second, 2, 1)
            scores[..., self.layout.slices["diffusion"]] = renewed * by_noise
        return scores
