"""The log densities of some rows of one or two series, and their scores."""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..processes.laws.jumps import LogDensities
from ..processes.transition import Transition
from .mean_filter import Errors
from .scale_filter import Scales
from .steps import Steps


class Block:
    """Each row is taken at its standardised innovation plus each of ``shifts`` (points, k).

    What the members give has the shape (points, rows, ...).
    """

    def __init__(
        self,
        steps: Steps,
        errors: Errors,
        scales: Scales | None,
        transition: Transition,
        shifts: Array,
        farthest: float,
    ) -> None:
        """``scales`` is None if nothing stretches the innovations. Scores need Jacobians."""
        self._steps, self._errors, self._shifts = steps, errors, shifts
        self._stretched, self._smoothing = scales is not None, transition.noise.smoothing
        self._scale = np.ones(errors.shocks.shape)
        if scales is not None:
            self._scale, self._log_scale_jacobian = scales.values, scales.log_jacobian
            if errors.ratio is not None:
                self._scale = self._scale * errors.ratio
            if errors.log_ratio_jacobian is not None:
                self._log_scale_jacobian = self._log_scale_jacobian + errors.log_ratio_jacobian
        scale = self._scale if self._stretched else None
        self._standard = transition.standardised(errors.shocks, steps.tau, scale, errors.noise)
        self.found = self._densities(transition, errors.jacobian is not None, farthest)

    def _densities(
        self, transition: Transition, derivatives: bool, farthest: float
    ) -> LogDensities:
        x, noise, count = self._standard.x, self._standard.noise, len(self._shifts)
        if noise.row_noise is not None:
            noise = noise._replace(row_noise=noise.row_noise.repeat(count, axis=0))
        # A row's points stay together, since they share much of their work.
        points = (x[:, None] + self._shifts).reshape(-1, x.shape[1])
        tau = self._steps.tau.repeat(count)
        found = transition.jumps.log_density(
            points, tau, noise, transition.tolerance, derivatives, farthest
        )
        return LogDensities(*(a.reshape(len(x), count, *a.shape[1:]).swapaxes(0, 1) for a in found))

    @property
    def log(self) -> Array:
        if not self._stretched:
            return self.found.log
        return self.found.log - (self._standard.stretched * np.log(self._scale)).sum(axis=1)

    def scores(self) -> Array:
        steps, errors, found = self._steps, self._errors, self.found
        assert errors.jacobian is not None
        scores = steps.law_scores(found, self._scale)
        by_shock = found.x / self._scale
        chain = [(by_shock, errors.jacobian)]
        curvature = np.einsum("...kk->...k", found.xx) / self._scale**2
        if self._stretched:
            # A larger scale shrinks the innovation and its added noise, and lowers the density.
            noise = steps.rounding if errors.noise is None else steps.rounding + errors.noise
            loss = found.x * (self._standard.x - steps.mean) + self._standard.stretched
            loss += curvature * noise + self._widening
            chain += [(found.x - by_shock, steps.mean_jacobian), (-loss, self._log_scale_jacobian)]
        if errors.noise_jacobian is not None:
            chain.append((curvature / 2, errors.noise_jacobian))
        for derivative, jacobian in chain:
            for k, own in enumerate(jacobian):
                scores += derivative[..., k, None] * own
        return scores

    @cached_property
    def _widening(self) -> Array:
        """The derivative of `log` in the log of each series' smoothing, jitter and all."""
        curvature = np.einsum("...kk->...k", self.found.xx)
        return self.found.x * self._shifts[:, None] + curvature * self._smoothing

    def smoothing_bias(self, weights: Array, central_jacobian: Array) -> Array:
        """The summed gradient of `log` less that of `scores`, for these weights of the points.

        The smoothing moves with the scale, so `log` would rise if the scale merely took the noise
        off the data. The scores hold the noise as it is. ``central_jacobian`` (k, parameters) is
        that of the log scale at which the smoothing is given.
        """
        widening = np.tensordot(weights, self._widening, 1)
        bias = np.einsum("rk,krp->p", widening, self._log_scale_jacobian)
        return bias - widening.sum(axis=0) @ central_jacobian

    def rounding_bias(self) -> Array:
        """The mean that rounding gives the score for each series' rate.

        The last value's rounding error is in both the residual and the regressor, as in any
        regression with errors in its variables. Stein's identity gives their expected product.
        """
        steps, jacobian = self._steps, self.found.x / self._scale
        return steps.decay_sensitivity * steps.decay * steps.noise.rounding * jacobian**2
