"""The centre of the robust scale: the mean of Student's score under each gap's innovation.

For a standardised innovation x with the characteristic function phi::

    E x^2 / (3 + x^2) = integral over t > 0 of sqrt(3) exp(-sqrt(3) t) (1 - Re phi(t))

In log t the integrand is smooth and dies at both ends, so the trapezoid rule needs few nodes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from .._typing import Array
from ..processes.dynamics import Dynamics
from ..processes.laws.jumps import LogDensities
from .steps import Steps

# The range of t, and the step in its log. Each leaves an error of about 1e-7.
_LEAST_T, _MOST_T, _T_STEP = 0.004, 11.0, 0.3
_TOLERANCE = 1e-8  # of the exponent
# Where the gaps are many, a spline through their logs at this step is good to 1e-6.
_GAP_STEP = 0.2


def centres(dynamics: Dynamics, gaps: Array) -> Array:
    """Shape (rows, k)."""

    def at(distinct: Array) -> Array:
        margins = map(dynamics.margin, range(len(dynamics.eta)))
        return np.transpose([_Integral(margin, distinct, 0).centre for margin in margins])

    return _by_row(at, gaps, dynamics)


def centres_and_jacobian(steps: Steps) -> tuple[Array, Array]:
    """Shapes (rows, k) and (k, rows, parameters)."""

    def at(distinct: Array) -> Array:
        own = replace(steps, gaps=distinct)
        integrals = [_Integral(own.dynamics, distinct, k, True) for k in range(own.layout.k)]
        return np.stack([np.c_[each.centre, each.jacobian(own)] for each in integrals], axis=1)

    found = _by_row(at, steps.gaps, steps.dynamics)
    return found[..., 0], found[..., 1:].swapaxes(0, 1)


def _by_row(at: Callable[[Array], Array], gaps: Array, dynamics: Dynamics) -> Array:
    """A smooth function of each gap, from few of them. A row with no gap has no use for it."""
    usable = np.isfinite(gaps) & (gaps > 0)
    any_gap = gaps[usable.argmax()] if usable.any() else 1 / dynamics.speed
    distinct, inverse = np.unique(np.where(usable, gaps, any_gap), return_inverse=True)
    first, last = np.floor(np.log(distinct[[0, -1]]) / _GAP_STEP)
    knots = _GAP_STEP * np.arange(first - 1, last + 3)
    if len(distinct) <= len(knots):
        return at(distinct)[inverse]
    return CubicSpline(knots, at(np.exp(knots)))(np.log(distinct))[inverse]


class _Integral:
    """For one series, at each of some gaps."""

    def __init__(self, dynamics: Dynamics, gaps: Array, k: int, derivatives: bool = False) -> None:
        self.k, jumps, tau = k, dynamics.jumps, dynamics.speed * gaps
        diffusion = dynamics.noise().covariance(tau)[:, k, k, None]
        self.variance = jumps.step_covariance(tau)[:, k, k, None] + diffusion
        sd = np.sqrt(self.variance)
        # All the gaps share the arguments, as an exponent requires.
        logs = np.arange(np.log(_LEAST_T / sd.max()), np.log(_MOST_T / sd.min()), _T_STEP)
        self.theta = theta = np.exp(logs)
        along = [theta * (series == k) for series in range(jumps.k_series)]
        psi, self.gradient = jumps.exponent(along, tau[:, None], _TOLERANCE, derivatives)
        mean = jumps.step_mean(tau)[:, k, None]
        self.phi = np.exp(psi - 1j * theta * mean - diffusion * theta**2 / 2)
        self.root_3_t = np.sqrt(3) * sd * theta
        self.weights = 6 * _T_STEP * self.root_3_t * np.exp(-self.root_3_t)
        self.centre = self._sum(1 - self.phi) - 1

    def _sum(self, terms: Array) -> Array:
        return (self.weights * terms.real).sum(axis=1)

    def jacobian(self, steps: Steps) -> Array:
        """Shape (gaps, parameters). The law moves it, and so do the moments that standardise x."""
        k, phi, theta, shape = self.k, self.phi, self.theta, steps.variance.shape
        by_law = np.transpose([-self._sum(phi * term) for term in self.gradient])
        curvature, by_variance = np.zeros((*shape, shape[1])), np.zeros(shape)
        curvature[:, k, k] = self._sum(phi * theta**2)
        by_variance[:, k] = self._sum((1 - phi) * (1 - self.root_3_t) / (2 * self.variance))

        unused = np.zeros(0)
        found = LogDensities(unused, unused, unused, curvature, by_law @ steps.dynamics.jumps.chain)
        out = steps.law_scores(found, np.full(shape, np.inf))  # at which rounding does not count
        out += steps.variance_jacobian(by_variance, np.zeros(shape))[k]
        return out + self._sum(1j * theta * phi)[:, None] * steps.mean_jacobian[k]
