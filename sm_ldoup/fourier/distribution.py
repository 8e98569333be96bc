"""The distribution function and quantiles of one series."""

import numpy as np
from scipy.optimize.elementwise import find_root

from .._exceptions import InversionError
from .._typing import Array, Theta
from .density import rule_at, schedule
from .gaps import group
from .inversion import invert
from .law import Law

#: Absolute accuracy of a probability.
TOLERANCE = 1e-9


class _Difference:
    """The transform of F minus a Cauchy distribution function, posing as a law.

    F alone has a pole at theta = 0. The Cauchy law has the same pole, and is known.
    """

    k_series, can_tilt, curved = 1, False, False

    def __init__(self, law: Law, nodes: Array, scale: float) -> None:
        self.law, self.nodes, self.scale = law, nodes, scale
        self.covariance, self.room = law.covariance, law.room
        self.centre, self.features, self.smoothness = law.centre, law.features, law.smoothness

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        centre = self.centre(np.r_[self.nodes, tau.ravel()], None)[len(self.nodes) :]
        shift = 1j * theta[0] * centre.reshape(tau.shape)
        psi = self.law.exponent(theta, tau, tolerance)[0] - shift
        cauchy = -self.scale * theta[0]
        near = np.expm1(psi) - np.expm1(cauchy)
        difference = np.where(cauchy > -1, near, np.exp(psi) - np.exp(cauchy))
        return np.log(1j * difference / theta[0] + 1e-300) + shift, []


def cdf(law: Law, x: Array, tau: Array) -> Array:
    """P(X < x) + P(X = x) / 2, for ``x`` and ``tau`` of shape (rows,)."""
    out, pending = np.empty(len(x)), np.arange(len(x))
    for depth, refinement, _ in schedule(100 * TOLERANCE):
        again = []
        for gaps in group(tau[pending], refinement * depth):
            rows = pending[gaps.rows]
            scale = np.sqrt(law.covariance(gaps.nodes[-1])[0, 0])
            rule = rule_at(law, gaps, depth + 2, 1.1 * refinement)
            difference = _Difference(law, gaps.nodes, scale)
            found = invert(difference, x[rows, None], gaps, tau[rows], rule, False)
            centre = law.centre(np.r_[gaps.nodes, tau[rows]], None)[len(gaps.nodes) :, 0]
            cauchy = 0.5 + np.arctan((x[rows] - centre) / scale) / np.pi
            out[rows] = cauchy + found.value * np.exp(found.log_scale)
            rough = found.error * np.exp(found.log_scale)
            again.append(rows[~(rough < TOLERANCE)])
        pending = np.concatenate(again or [pending])
        if not pending.size:
            return np.clip(out, 0, 1)  # by no more than the tolerance
    raise InversionError(
        f"The distribution function at {x[pending[0]]:g} cannot be found to {TOLERANCE:g}: the "
        "characteristic function is too rough. Leave any drift out of the driver's exponent."
    )


def quantile(law: Law, probability: Array, tau: Array, mean: Array, sd: Array) -> Array:
    """The x at which `cdf` crosses ``probability``. All arguments have shape (rows,)."""

    def miss(z: Array, probability: Array, tau: Array, mean: Array, sd: Array) -> Array:
        return cdf(law, mean + sd * z, tau) - probability

    odds = np.sqrt(probability / (1 - probability))  # Cantelli's inequality gives the bracket
    found = find_root(
        miss,
        (-1.1 / odds, 1.1 * odds),
        args=(probability, tau, mean, sd),
        tolerances={"xatol": 1e-10, "fatol": TOLERANCE / 100},
    )
    if not found.success.all():
        raise InversionError(
            f"The quantile at {probability[~found.success][0]:g} was not found: the law's "
            "moments disagree with its exponent. Check the driver."
        )
    return mean + sd * found.x
