"""The scale of each row of a sample, and its derivatives. `processes.scales` defines it."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import Layout
from ..processes.scales import Scale, Shocks
from .mean_filter import Errors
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

        standardised = _Standardised(steps, errors, factor)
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
            enters = changes.z[k].any(axis=0) | carried.any(axis=0)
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

    def __init__(self, steps: Steps, errors: Errors, factor: Array) -> None:
        self.steps, self.errors = steps, errors
        self.known = factor if errors.ratio is None else factor * errors.ratio
        #: The variance that the scale stretches, and that plus the noise.
        self.signal = self.known**2 * steps.variance
        self.total = self.signal + steps.rounding + (0 if errors.noise is None else errors.noise)
        z = (errors.shocks - steps.mean) / np.sqrt(self.total)
        self.shocks = Shocks(z, 1 - self.signal / self.total)

    def jacobians(self, log_factor_jacobian: Array | None) -> Shocks:
        """Of `shocks`. That of the noise's share is left at 0, as no scale depends on it."""
        steps, errors, total = self.steps, self.errors, self.total
        assert errors.jacobian is not None
        in_total, in_log_signal = -0.5 / total, -self.signal / total  # of log |z|, the error held
        of_z = steps.variance_jacobian(in_total * self.known**2, in_total)
        for jacobian in (log_factor_jacobian, errors.log_ratio_jacobian):
            if jacobian is not None:
                of_z += _each(in_log_signal) * jacobian
        if errors.noise_jacobian is not None:
            of_z += _each(in_total) * errors.noise_jacobian
        of_z *= _each(self.shocks.z)
        of_z += _each(total**-0.5) * (errors.jacobian - steps.mean_jacobian)
        return Shocks(of_z, np.zeros((len(of_z), 1, of_z.shape[2])))


def _each(values: Array) -> Array:
    """Values (rows, k) as factors for a Jacobian."""
    return values.T[..., None]
