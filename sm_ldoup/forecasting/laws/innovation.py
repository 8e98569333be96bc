"""Rows that are one innovation from their origin, on a known scale, about their means."""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...processes.dynamics import Dynamics
from ...processes.transition import Transition
from .. import means
from ..schedule import Plan
from .shock_sum import ShockSums, SumLaw, tail_mean

# Tails are integrated for this many rows at a time, which bounds the memory.
_ROWS = 500
# Up to this many rows, a quantile costs least from each row's own exponent, evaluated once.
_FEW_ROWS = 3


@dataclass(frozen=True)
class InnovationLaw:
    """Over gaps ``tau`` (rows,). The rest have shape (rows, k), and are as in `Transition`."""

    dynamics: Dynamics
    transition: Transition
    tau: Array
    scale: Array | None
    row_noise: Array | None
    #: (rows, k, k): the covariances between that noise's components, which blanks can leave.
    between: Array | None = None

    @classmethod
    def of(cls, fitted: Fitted, plan: Plan, signal_only: bool = False) -> "InnovationLaw":
        """Each row of the plan as one step from its origin, as the likelihood would take it."""
        dynamics, state = fitted.dynamics, fitted.mean_state(plan.origins)
        tau = dynamics.speed * plan.horizons
        noise = means.measurement_variance(fitted, plan) * (not signal_only)
        blank = fitted.blank_covariance(plan.origins)
        noisy = noise.any() or state.covariance[:, 0].any() or blank is not None
        if fitted.mean.is_first_order and not (fitted.likelihood.scaled or noisy):
            return cls(dynamics, fitted.transition, tau, None, None)

        scale = means.scale_factors(fitted, plan.exog_scale)
        scale = scale * fitted.scale.values(fitted.scales.states[:, plan.origins + 1])
        propagation = fitted.mean.propagation(plan.horizons)
        exact = propagation.predicted(state.exact_covariance.swapaxes(0, 1))[0]
        scale = scale * np.sqrt(exact / -np.expm1(-2 * np.outer(plan.horizons, dynamics.rates)))
        if not noisy:
            return cls(dynamics, fitted.transition, tau, scale, None)
        excess = propagation.predicted(state.covariance.swapaxes(0, 1))[0] - exact
        noise += means.filter_unit(fitted, plan.exog_scale) * np.maximum(excess, 0)
        if blank is None:
            return cls(dynamics, fitted.transition, tau, scale, noise)
        decays = np.stack([propagation.slow_decay, propagation.fast_decay], axis=1)
        left = np.einsum("raj,rajbk,rbk->rjk", decays, blank, decays)
        noise += np.maximum(np.einsum("rkk->rk", left), 0)  # below 0 only by rounding
        between = left * (1 - np.eye(left.shape[1]))
        return cls(dynamics, fitted.transition, tau, scale, noise, between)

    def only(self, rows: Array | slice) -> "InnovationLaw":
        optional = self.scale, self.row_noise, self.between
        scale, noise, between = (None if each is None else each[rows] for each in optional)
        return replace(self, tau=self.tau[rows], scale=scale, row_noise=noise, between=between)

    @property
    def _rows(self) -> tuple[Array, Array | None, Array | None]:
        return self.tau, self.scale, self.row_noise

    @property
    def _mean(self) -> Array:
        return self.transition.mean(self.tau)

    @property
    def _noise(self) -> Array:
        """The variance of each row's rounding and measurement errors."""
        rounding = self.transition.noise.rounding_variance(self.tau)
        return rounding if self.row_noise is None else rounding + self.row_noise

    @property
    def _between(self) -> Array | float:
        return 0.0 if self.between is None else self.between

    @property
    def covariance(self) -> Array:
        """Shape (rows, k, k)."""
        return self.transition.covariance(*self._rows) + self._between

    def sums(self) -> ShockSums:
        """Each row as a sum of one term."""
        scale = np.ones(self._mean.shape) if self.scale is None else self.scale
        noise = self._noise[..., None] * np.eye(scale.shape[1]) + self._between
        return ShockSums(self.dynamics, np.arange(len(scale)), self.tau, scale, noise)

    def cdf(self, x: Array) -> Array:
        return self.transition.cdf(x + self._mean, *self._rows).at_most

    def logpdf(self, x: Array, labels: list[str]) -> Array:
        if np.any(self._between):
            raise ValueError(
                "The joint density after a row with a blank leg is not available. Pass weights= "
                "for that of one combination, such as a single series."
            )
        return self.transition.logpdf(x + self._mean, *self._rows)

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        if len(self.tau) <= _FEW_ROWS and not self.transition.jumps.has_atoms:
            return SumLaw(self.sums(), np.eye(len(self.dynamics.eta))).quantiles(q)
        return self.transition.ppf(q[:, None], *self._rows) - self._mean

    def puts(self, x: Array, exponential: bool) -> Array:
        return SumLaw(self.sums(), np.eye(x.shape[-1])).puts(x, exponential)

    def shortfalls(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        shape = self._mean.shape
        scale = np.ones(shape) if self.scale is None else self.scale
        measured = np.zeros(shape) if self.row_noise is None else self.row_noise
        # Without noise the scale only stretches the law, so rows with one gap share the work.
        inner = np.where(self._noise > 0, scale, 1)
        out = np.empty((len(q), *shape))
        for k in range(shape[1]):
            margin, columns = self.transition.margin(k), [self.tau, inner[:, k], measured[:, k]]
            distinct, which = np.unique(columns, axis=1, return_inverse=True)
            blocks = np.array_split(distinct, -(-distinct.shape[1] // _ROWS), axis=1)
            for level, found in zip(q, out):
                parts = [_tail_mean(margin, level, *block) for block in blocks]
                found[:, k] = np.concatenate(parts)[which.ravel()]
        return scale / inner * (out - self._mean)


def _tail_mean(margin: Transition, q: float, tau: Array, scale: Array, row_noise: Array) -> Array:
    def cdf(points: Array, rows: Array) -> Array:
        each = np.repeat(rows, points.shape[1])
        found = margin.cdf(
            points.reshape(-1, 1), tau[each], scale[each, None], row_noise[each, None]
        )
        return found.middle.reshape(points.shape)

    def ppf(levels: Array) -> Array:
        return margin.ppf(levels[:, None], tau, scale[:, None], row_noise[:, None])[..., 0]

    return tail_mean(cdf, ppf, q, margin.mean(tau)[:, 0] * (1 - scale))
