"""The limits of one quantity, given the path of the rate that it depends on.

Given the rate, what describes one step is close to normal. So at each point of the path, whose
score is r, the quantity has a Wald interval of ``sqrt(critical^2 - r^2)`` conditional standard
errors. Its limits are the extremes of those, as they would be of a profile likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._typing import Array
from .rates import ANGLES, RatePath

# A log is normal enough up to this standard error. A quantity that is vaguer is measured from a
# point beyond its bound, or else an estimate near 0 would have an absurd upper limit.
_WIDEST_LOG = 0.35
# Stands in for 1 - phi = 0 under a log.
_TINY = 1e-300
# A smaller weight is 0 but for rounding.
_ABSENT = 1e-9
# Limits this far from an estimate in logs, a factor of 20,000, say only that it is unknown.
_UNKNOWN = 10.0


class Quantity(NamedTuple):
    """A parameter or a function of them. `Scaling` explains ``power`` and ``shift``."""

    estimate: float
    gradient: Array  # in the parameters
    power: float = 0.0
    shift: float = 0.0
    lower: float = -np.inf
    upper: float = np.inf
    #: Its standard error goes as this power of it: at 1 its log is nearly normal, at 1/2 its root.
    elasticity: float = 1.0


@dataclass(frozen=True)
class Profile:
    path: RatePath
    covariance: Array  # of the parameters
    critical: float

    @property
    def _points(self) -> Array:
        """The path, and then the estimate, so that no interval leaves out its own."""
        return np.r_[self.path.values, self.path.estimate]

    def one_minus_phi_limits(self) -> Array:
        return _extremes(self._points)

    def _moves(self, gradient: Array, expected: float) -> tuple[Array, float]:
        """A quantity's moves to both ends along the path, less the ``expected`` slope in 1 - phi.

        Also its standard error, given phi.
        """
        gradient = gradient - expected * self.path.gradient
        with_rate = self.covariance @ self.path.gradient
        variance = self.path.gradient @ with_rate
        slope = gradient @ with_rate / variance if variance > 0 else 0.0
        rest = gradient - slope * self.path.gradient
        error = float(np.sqrt(max(rest @ self.covariance @ rest, 0)))
        margins = self.critical * error * np.r_[np.cos(ANGLES), 1]
        centres = slope * (self._points - self.path.estimate)
        return centres + np.outer([-1, 1], margins), error

    def limits(self, quantity: Quantity) -> Array:
        """Of something that is a power of 1 - phi times a property of one step."""
        estimate, ratios = quantity.estimate, self._points / self.path.estimate
        velocity = quantity.power * estimate + quantity.shift
        moves, error = self._moves(quantity.gradient, velocity / self.path.estimate)
        if quantity.shift:
            moves = moves + np.where(ratios > 0, np.log(ratios + _TINY), -np.inf) * quantity.shift
        values = _moved(quantity, moves, error)
        with np.errstate(divide="ignore"):  # a random walk's variance is infinite
            factors = ratios**quantity.power
        return _extremes(values * np.where(values == 0, 0, factors))

    def level_limits(self, quantity: Quantity, regressor_rate: float = 0.0) -> Array:
        """Of a mean or a regressor's coefficient, which a step feels in proportion to 1 - phi.

        With no ``regressor_rate`` (see `Persistence`) this is Fieller's interval for a ratio.
        """
        if not quantity.gradient @ self.covariance @ quantity.gradient:
            return np.full(2, quantity.estimate)  # it follows from what was fixed
        if self.path.reaches_zero and not regressor_rate:
            return np.array([-np.inf, np.inf])
        moves, _ = self._moves(quantity.gradient, 0.0)
        stretch = np.hypot(regressor_rate, self.path.estimate) / np.hypot(
            regressor_rate, self._points
        )
        return quantity.estimate + _extremes(stretch * moves)


def component_limits(quantity: Quantity, covariance: Array, critical: float) -> Array:
    """Of a transient half-life, or a weight or a half-life in a moving scale.

    They are Wald's for its log, and widen to the whole range as a component fades, since then its
    half-life could be anything, and with a long half-life so could its weight.
    """
    estimate, gradient = quantity.estimate, quantity.gradient
    spread = critical * np.sqrt(gradient @ covariance @ gradient)
    absent = quantity.upper == 1 and estimate < _ABSENT
    if absent or spread > _UNKNOWN * estimate:
        return np.array([0.0, quantity.upper])
    return np.minimum(estimate * np.exp(np.array([-spread, spread]) / estimate), quantity.upper)


def _extremes(values: Array) -> Array:
    return np.array([values.min(), values.max()])


def _moved(quantity: Quantity, moves: Array, error: float) -> Array:
    """The estimate after moves that are taken in a log or a logit, so as to respect its bounds."""
    estimate, lower, upper = quantity.estimate, quantity.lower, quantity.upper
    rooms = estimate - lower, upper - estimate
    below, above = (max(room / quantity.elasticity, error / _WIDEST_LOG) for room in rooms)
    if not (below and above):
        return np.full(moves.shape, estimate)  # it is held on its bound
    with np.errstate(over="ignore"):
        if np.isfinite([below, above]).all():
            logit = np.log(below / above) + moves * (1 / below + 1 / above)
            moves = (below + above) * expit(logit) - below
        elif np.isfinite(below):
            moves = below * np.expm1(moves / below)
        elif np.isfinite(above):
            moves = -above * np.expm1(-moves / above)
    return np.clip(estimate + moves, lower, upper)
