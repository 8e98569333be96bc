"""The log densities of some rows of one or two series, and their scores."""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..processes.laws.jumps import LogDensities
from ..processes.transition import Transition
from .scale_filter import ScaleFilter
from .steps import Steps


class Block:
    """Each row is taken at its standardised innovation plus each of ``shifts`` (points, k).

    What the members give has the shape (points, rows, ...).
    """

    def __init__(
        self,
        steps: Steps,
        transition: Transition,
        scale_filter: ScaleFilter | None,
        shifts: Array,
        derivatives: bool,
        farthest: float,
    ) -> None:
        self._steps, self._filter, self._shifts = steps, scale_filter, shifts
        # Of the standardised innovations, with the scale held.
        self._jacobian = steps.shock_jacobian() if derivatives else np.zeros(0)
        self._scale = np.ones(steps.shocks.shape)
        if scale_filter is not None and derivatives:
            of_mean = steps.mean_jacobian()
            centred = self._jacobian - of_mean
            self._scale, _, self._log_scale_jacobian = scale_filter.advance(steps, centred)
            self._jacobian = of_mean + centred / self._scale.T[..., None]
        elif scale_filter is not None:
            self._scale = scale_filter.advance(steps).values
        moving = None if scale_filter is None else self._scale
        self._standard = transition.standardised(steps.shocks, steps.tau, moving)
        self.found = self._densities(transition, derivatives, farthest)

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
        if self._filter is None:
            return self.found.log
        return self.found.log - (self._standard.stretched * np.log(self._scale)).sum(axis=1)

    def scores(self) -> Array:
        steps, found = self._steps, self.found
        scores = steps.law_scores(found, self._scale)
        for k, jacobian in enumerate(self._jacobian):
            scores += found.x[..., k, None] * jacobian
        if self._filter is None:
            return scores

        # A larger scale shrinks the innovation and its added noise, and lowers the density.
        curvature = np.einsum("...kk->...k", found.xx)
        loss = found.x * (self._standard.x - steps.mean) + self._standard.stretched
        loss += curvature * steps.rounding / self._scale**2
        loss += self._widening
        for k, jacobian in enumerate(self._log_scale_jacobian):
            scores -= loss[..., k, None] * jacobian
        return scores

    @cached_property
    def _widening(self) -> Array:
        """The derivative of `log` in the log of each series' smoothing, jitter and all."""
        curvature = np.einsum("...kk->...k", self.found.xx)
        return self.found.x * self._shifts[:, None] + curvature * self._steps.noise.smoothing

    def smoothing_bias(self, weights: Array) -> Array:
        """The summed slope of `log` less that of `scores`, for these weights of the points.

        The smoothing moves with the scale, so `log` would rise if the scale merely took the noise
        off the data. The scores hold the noise as it is.
        """
        assert self._filter is not None
        widening = np.tensordot(weights, self._widening, 1)
        bias = np.einsum("rk,krp->p", widening, self._log_scale_jacobian)
        bias[self._filter.at_scale] -= np.outer(self._filter.centre, widening.sum(axis=0))
        return bias

    def rounding_bias(self) -> Array:
        """The mean that rounding gives the score for each series' rate.

        The last value's rounding error is in both the residual and the regressor, as in any
        regression with errors in its variables. Stein's identity gives their expected product.
        """
        steps, jacobian = self._steps, self.found.x / self._scale
        return steps.decay_sensitivity * steps.decay * steps.noise.rounding * jacobian**2
