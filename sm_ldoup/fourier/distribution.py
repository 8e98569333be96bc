"""The distribution function and quantiles of one series."""

import numpy as np

from .._exceptions import InversionError
from .._typing import Array, Theta
from .density import rule_at, schedule
from .gaps import group
from .inversion import invert
from .law import Law
from .quantiles import cantelli, normal_quantiles, solve
from .special import gauss_hermite

#: Absolute accuracy of a probability.
TOLERANCE = 1e-9
# Noise is added to the Cauchy law too. At this many times its width, so many nodes reach 1e-12.
_CAUCHY_WIDTHS, _HERMITE_NODES = 4, 20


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


def cdf(law: Law, x: Array, tau: Array, row_noise: Array | None = None) -> Array:
    """P(X < x) + P(X = x) / 2, with noise of variance ``row_noise``; all of shape (rows,)."""
    out, pending = np.empty(len(x)), np.arange(len(x))
    for depth, refinement, _ in schedule(100 * TOLERANCE, 1):
        again = []
        for gaps in group(tau[pending], refinement * depth):
            rows = pending[gaps.rows]
            scale = np.sqrt(law.covariance(gaps.nodes[-1])[0, 0])
            own, spread = None, np.zeros((len(rows), 1))
            if row_noise is not None:
                own, spread = row_noise[rows, None], np.sqrt(row_noise[rows, None])
                scale += _CAUCHY_WIDTHS * spread.max()
            rule = rule_at(law, gaps.nodes, depth + 2, 1.1 * refinement)
            difference = _Difference(law, gaps.nodes, scale)
            found = invert(difference, x[rows, None], gaps, tau[rows], rule, False, row_noise=own)
            centre = law.centre(np.r_[gaps.nodes, tau[rows]], None)[len(gaps.nodes) :, 0]
            nodes, weights = gauss_hermite(1 if row_noise is None else _HERMITE_NODES)
            points = (x[rows] - centre)[:, None] + spread * nodes
            cauchy = 0.5 + np.arctan(points / scale) @ weights / np.pi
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


def quantile(
    law: Law, probability: Array, tau: Array, mean: Array, sd: Array, row_noise: Array | None = None
) -> Array:
    """The x at which `cdf` crosses ``probability``. All arguments have shape (rows,)."""

    def evaluate(x: Array, rows: Array) -> tuple[Array, None]:
        return cdf(law, x, tau[rows], None if row_noise is None else row_noise[rows]), None

    start, (low, high) = normal_quantiles(probability, mean, sd), cantelli(probability, mean, sd)
    found = solve(evaluate, probability, start, (low, high), sd, TOLERANCE / 100)
    lost = np.minimum(found - low, high - found) < TOLERANCE * sd
    if lost.any():
        raise InversionError(
            f"The quantile at {probability[lost][0]:g} was not found: the law's moments disagree "
            "with its exponent. Check the driver."
        )
    return found
