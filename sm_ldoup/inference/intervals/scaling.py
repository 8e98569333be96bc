"""How a driver's parameters must move with lambda to keep the law of a short step.

That law's exponent is proportional to lambda times the driver's, in either form. So the move is the
one that takes the driver's exponent down by the factor that lambda goes up.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...processes.mean import FAST_HALF_LIFE, MEASUREMENT_SD, SHARE, SPIKE
from ...processes.parameters import Layout, triangle
from ...processes.scales import WEIGHTS

# The relative step of a one-sided difference. The laws of users' drivers are good to 1e-10 or so.
_STEP = 1e-5
# The exponent is matched at arguments between these multiples of 1 / (a step's size).
_NEAREST, _FARTHEST = 0.3, 5.0
# An elasticity this close to a multiple of 1/2 is taken to be it.
_CLOSE = 0.02


class Domain(NamedTuple):
    """The range of each parameter on its own."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, layout: Layout) -> "Domain":
        lower, upper = np.empty((2, layout.size))
        variances = np.equal(*triangle(layout.k))
        for parameter in layout.parameters:
            indices = layout.slices[parameter.name]
            lower[indices], upper[indices] = parameter.lower, parameter.upper
            if parameter.kind == "covariance":
                lower[indices] = np.where(variances, 0, -np.inf)
            elif parameter.name in WEIGHTS:
                lower[indices], upper[indices] = 0, 1
            elif parameter.name in (FAST_HALF_LIFE, SPIKE, MEASUREMENT_SD):
                lower[indices] = 0
            elif parameter.name == SHARE:
                upper[indices] = 1
        return cls(lower, upper)


class Scaling(NamedTuple):
    """A parameter goes as ``lambda ** power``, or gains ``shift`` with each unit of its log."""

    power: Array
    shift: Array


def steps_down(fitted: Fitted) -> Array:
    """A small step for each parameter that was estimated, and 0 for the others.

    Differences look downward only, since WVAG's law has a kink above ``a * alpha = 1``.
    """
    layout, params = fitted.likelihood.layout, fitted.params
    room = params - Domain.of(layout).lower
    for parameter in layout.parameters:
        if parameter.kind == "covariance":
            sd = np.sqrt(np.diag(layout.unpack(params)[parameter.name]))
            room[layout.slices[parameter.name]] = np.outer(sd, sd)[triangle(layout.k)]
    if SHARE in layout.slices:  # its lower bound is near minus lambda over the fast rate
        count = len(layout.indices(SHARE))
        room[layout.slices[SHARE]] = (fitted.mean.rates / fitted.mean.fast_rates)[:count]
    errors = np.sqrt(np.diag(fitted.estimate.covariance))
    return np.where(errors > 0, _STEP * np.where(np.isfinite(room), room, errors), 0)


def driver_scaling(fitted: Fitted, gap: float) -> Scaling:
    """For every parameter; 0 for those that are fixed or not the driver's."""
    likelihood, params, steps = fitted.likelihood, fitted.params, steps_down(fitted)
    layout, own = likelihood.layout, likelihood.driver.parameters(likelihood.k)
    indices = [index for p in own for index in layout.indices(p.name) if steps[index]]
    power, shift = np.zeros((2, len(params)))
    if not indices:
        return Scaling(power, shift)

    # Any points in general position will do.
    directions = np.random.default_rng(0).standard_normal((likelihood.k, 2 * len(indices) + 4))
    directions *= np.geomspace(_NEAREST, _FARTHEST, directions.shape[1]) / np.hypot.reduce(
        np.abs(directions)
    )
    theta = list(directions / np.sqrt(fitted.dynamics.moments(gap).variance)[:, None])

    def exponent(flat: Array) -> Array:
        values = layout.unpack(flat)
        return np.asarray(likelihood.driver.exponent(theta, {p.name: values[p.name] for p in own}))

    here, moves = exponent(params), np.diag(steps)[indices]
    changes = np.array([1 - exponent(params - move) / here for move in moves]).T
    wanted = np.r_[-np.ones(len(here)), np.zeros(len(here))]
    counts = np.linalg.lstsq(np.vstack([changes.real, changes.imag]), wanted, rcond=None)[0]
    velocity = counts @ moves

    domain = Domain.of(layout)
    for index in indices:
        scalable = domain.lower[index] in (0, -np.inf) and domain.upper[index] in (0, np.inf)
        elasticity = velocity[index] / params[index] if params[index] else 0.0
        nearest = np.round(2 * elasticity) / 2
        if abs(elasticity - nearest) < _CLOSE and (scalable or not nearest):
            power[index] = nearest
        else:
            shift[index] = velocity[index]
    return Scaling(power, shift)
