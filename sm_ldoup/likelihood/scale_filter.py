"""The scale of each row of a sample, and its derivatives. `processes.scales` defines it."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import Layout
from ..processes.scales import Scale, Shocks
from .mean_filter import Errors
from .scale_centre import centres, centres_and_jacobian
from .steps import Steps


class Scales(NamedTuple):
    values: Array  # (rows, k), with the factor of exog_scale
    states: Array  # (2, rows + 1, k): before each row, and after the last
    log_jacobian: Array  # (k, rows, parameters); empty unless derivatives were asked for
    shocks: Shocks | None = None  # that the scale followed


class ScaleFilter:
    """It takes a sample's rows in consecutive blocks, and carries the state between them."""

    def __init__(
        self, scale: Scale, layout: Layout, params: Array, at_scale: Array, start: Array
    ) -> None:
        """``at_scale`` (regressors, k) has the indices of the coefficients of exog_scale."""
        self.scale, self.at_scale, self.coefficients = scale, at_scale, params[at_scale]
        self._own = np.array([layout.indices(p.name) for p in scale.parameters])
        self._state, self._state_jacobian = start, np.zeros((*start.shape, layout.size))
        #: Over the first block, the mean log of `Scale.values`, and its Jacobian.
        self.log_typical, self.log_typical_jacobian = np.zeros(layout.k), np.zeros((layout.k, 1))
        self._started = False

    def advance(self, steps: Steps, errors: Errors) -> Scales:
        """With derivatives if ``errors`` has them."""
        exog_scale, counted = steps.exog_scale, steps.counted_gaps
        factor = np.exp(exog_scale @ self.coefficients)
        log_jacobian: Array = np.zeros(0)
        if errors.jacobian is not None:
            log_jacobian = steps.zero_jacobian()
            for own, indices in zip(log_jacobian, self.at_scale.T):
                own[:, indices] = exog_scale
        if not self.scale.parameters:
            states = np.broadcast_to(self._state[:, None], (2, len(counted) + 1, factor.shape[1]))
            return Scales(factor, states, log_jacobian)

        standardised = _Standardised(steps, errors, factor, self.scale.centred)
        states = self.scale.states(self._state, counted, standardised.shocks)
        values = self.scale.values(states[:, :-1])
        first, self._state, self._started = not self._started, states[:, -1], True
        if first:
            self.log_typical = np.log(values).mean(axis=0)
        if errors.jacobian is not None:
            changes = standardised.jacobians(log_jacobian if self.at_scale.size else None)
            jacobian = self._log_jacobian(steps, states[:, :-1], standardised.shocks, changes)
            log_jacobian += jacobian
            if first:
                self.log_typical_jacobian = jacobian.mean(axis=1)
        return Scales(factor * values, states, log_jacobian, standardised.shocks)

    def _log_jacobian(self, steps: Steps, states: Array, shocks: Shocks, changes: Shocks) -> Array:
        """The recursions are the slow part, so they leave out the parameters that do not enter."""
        out = steps.zero_jacobian()
        for k, carried in enumerate(self._state_jacobian.swapaxes(0, 1)):
            enters = np.any([each[k].any(axis=0) for each in changes], axis=0) | carried.any(axis=0)
            enters[self._own] = False
            others = np.flatnonzero(enters)
            columns = np.concatenate([others, self._own[:, k]])
            out[k].T[columns], carried[:, columns] = self.scale.log_derivatives(
                k,
                states[..., k],
                steps.counted_gaps,
                shocks.of_series(k),
                Shocks(*(jacobian[k].T[others] for jacobian in changes)),
                carried[:, columns],
            )
        return out


class _Standardised:
    """Some rows' errors over their standard deviations, if the shocks left the scale at 1."""

    def __init__(self, steps: Steps, errors: Errors, factor: Array, centred: bool) -> None:
        self.steps, self.errors, self.centred = steps, errors, centred
        self.known = factor if errors.ratio is None else factor * errors.ratio
        #: The variance that the scale stretches, and that plus the noise.
        self.signal = self.known**2 * steps.variance
        self.total = self.signal + steps.rounding + (0 if errors.noise is None else errors.noise)
        z = (errors.shocks - steps.mean) / np.sqrt(self.total)
        self._zero = np.zeros((steps.layout.k, 1, steps.layout.size))  # as a Jacobian
        centre, self._centre_jacobian = np.zeros(z.shape), self._zero
        if centred and errors.jacobian is not None:
            centre, self._centre_jacobian = centres_and_jacobian(steps)
        elif centred:
            centre = centres(steps.dynamics, steps.gaps)
        self.shocks = Shocks(z, 1 - self.signal / self.total, centre)

    def jacobians(self, log_factor_jacobian: Array | None) -> Shocks:
        """Of `shocks`. Those that the scale does not need are 0."""
        errors, total, noise_share = self.errors, self.total, self.shocks.noise_share
        assert errors.jacobian is not None
        of_z = self._chained(-0.5 / total, -0.5 / total, log_factor_jacobian)  # of log |z|
        of_z *= _each(self.shocks.z)
        of_z += _each(total**-0.5) * (errors.jacobian - self.steps.mean_jacobian)
        of_share = self._zero
        if self.centred and (noise_share.any() or errors.noise_jacobian is not None):
            in_noise = (1 - noise_share) / total
            of_share = self._chained(-noise_share / total, in_noise, log_factor_jacobian)
        return Shocks(of_z, of_share, self._centre_jacobian)

    def _chained(self, in_signal: Array, in_noise: Array, of_log_factor: Array | None) -> Array:
        """A Jacobian, from derivatives in the two parts of the variance."""
        errors = self.errors
        out = self.steps.variance_jacobian(in_signal * self.known**2, in_noise)
        for jacobian in (of_log_factor, errors.log_ratio_jacobian):
            if jacobian is not None:
                out += _each(2 * in_signal * self.signal) * jacobian
        if errors.noise_jacobian is not None:
            out += _each(in_noise) * errors.noise_jacobian
        return out


def _each(values: Array) -> Array:
    """Values (rows, k) as factors for a Jacobian."""
    return values.T[..., None]
