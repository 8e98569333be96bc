"""The distribution functions of many laws of one variable, each with an exponent of its own.

`distribution` serves one family of laws at many gaps, and evaluates the exponent for each question.
Here the exponents are dear, so each is evaluated once, on a grid in its own unit.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._exceptions import InversionError
from .._typing import Array
from .distribution import TOLERANCE
from .quantiles import cantelli, normal_quantiles, solve
from .rule import rule_for

#: From arguments (laws, points), the numbers of those laws and a tolerance, to their exponents.
Exponent: TypeAlias = Callable[[Array, Array, float], Array]

# A characteristic function counts as 0 below exp(-_DEPTH).
_DEPTH = 21
# The rule's bands, in turn, until one reaches the tolerance.
_BANDS = (32, 50, 76, 116)
# Where its decay is looked for, over the standard deviation: first where a Gaussian's ends, and
# then as far as double precision can tell a point from a cusp.
_RUNGS = (np.array([7.0, 10, 15, 30]), np.exp(np.arange(4.5, 37, 1.5)))
# The rule's core spans this share of the radius of analyticity, or of one over the law's width.
_CORE = 0.5
# The Cauchy law that is taken out is this many standard deviations wide, so it dies as soon.
_CAUCHY = 3.0
# The error is estimated at these numbers of standard deviations from the mean.
_PROBES = np.array([-8, -3, -1, 0.1, 1, 3, 8])
# Weights are formed for this many points at a time, which bounds the memory.
_POINTS = 4096
# A quantile is found to this in probability.
_MISS = TOLERANCE / 100


def decay(exponent: Exponent, sd: Array) -> tuple[Array, Array]:
    """Where each characteristic function has died, and the shift that leaves it least oscillation.

    The shift is near the mean for a law that is nearly Gaussian, and else at its cusp. An exponent
    has no drift, so the cusp is at 0 where the function never dies.
    """
    top, centre, alive = _RUNGS[-1][-1] / sd, np.zeros(len(sd)), np.arange(len(sd))
    for rungs in _RUNGS:
        theta = rungs / sd[alive, None]
        psi = exponent(theta, alive, 1e-3)
        dead = psi.real < -_DEPTH
        found = np.flatnonzero(dead.any(axis=1))
        first = found, dead[found].argmax(axis=1)
        top[alive[found]], centre[alive[found]] = theta[first], psi[first].imag / theta[first]
        alive = np.delete(alive, found)
        if not alive.size:
            break
    return top, centre


class ManyLaws:
    """By Gil-Pelaez' formula, less a Cauchy law, which has the same pole at 0.

    Each argument has shape (laws,). ``mean`` and ``sd`` set scales, and must be exact only for
    `ppf`. Each exponent is analytic within its ``radius`` of 0.
    """

    def __init__(self, exponent: Exponent, mean: Array, sd: Array, radius: Array) -> None:
        self.mean, self.sd, self._laws = mean, sd, np.arange(len(sd))
        top, self._centre = decay(exponent, sd)
        self._unit = _CORE * np.minimum(radius, 1 / (sd + np.abs(mean - self._centre)))
        for band in _BANDS:
            self._rule = rule_for(band, _DEPTH)
            transform = self._on_the_grid(exponent, top)
            count = transform.shape[1]
            rough = transform @ self._rule.roughness(count, True).T
            probes = mean[:, None] + sd[:, None] * _PROBES
            if np.abs(self._integrals(rough[:, None], probes, self._laws)).max() < TOLERANCE:
                theta = self._unit[:, None] * self._rule.nodes(count)
                #: (laws, 2, nodes): of the distribution function and of the density, less Cauchy's.
                self._transforms = np.stack([transform, -1j * theta * transform], axis=1)
                return
        raise InversionError(
            f"A distribution function cannot be found to {TOLERANCE:g}: the characteristic "
            "function is too rough. Leave any drift out of the driver's exponent."
        )

    def _on_the_grid(self, exponent: Exponent, top: Array) -> Array:
        """The transform of each distribution function less Cauchy's, shape (laws, nodes)."""
        counts = np.array([self._rule.count(end) for end in top / self._unit])
        nodes = self._rule.nodes(counts.max())
        out = np.zeros((len(top), len(nodes)), complex)
        # Laws that die early are spared the longest grids.
        lengths = np.ceil(np.log2(counts))
        for length in np.unique(lengths):
            laws = np.flatnonzero(lengths == length)
            own = nodes[: counts[laws].max()]
            theta = self._unit[laws, None] * own
            psi = exponent(theta, laws, self._rule.tolerance)
            psi = psi - 1j * theta * self._centre[laws, None]
            cauchy = -_CAUCHY * self.sd[laws, None] * theta
            out[laws, : len(own)] = 1j * (np.expm1(psi) - np.expm1(cauchy)) / own
        return out

    def _integrals(self, transforms: Array, x: Array, laws: Array) -> Array:
        """Of ``transforms`` (all laws, terms, nodes) at ``x`` (laws, points); (terms, *x.shape)."""
        p = ((x - self._centre[laws, None]) * self._unit[laws, None]).ravel()
        owners, out = np.repeat(laws, x.shape[1]), np.empty((transforms.shape[1], x.size), complex)
        for block in (slice(start, start + _POINTS) for start in range(0, x.size, _POINTS)):
            weights = self._rule.weights(p[block], transforms.shape[2])
            own = transforms[owners[block]]
            out[:, block] = np.einsum("pn,ptn->tp", weights.values[weights.entry], own)
        return out.reshape(-1, *x.shape) / np.pi

    def _cdf_and_density(self, x: Array, laws: Array, terms: int = 2) -> Array:
        width = _CAUCHY * self.sd[laws, None]
        standard = (x - self._centre[laws, None]) / width
        cauchy = 0.5 + np.arctan(standard) / np.pi, 1 / (np.pi * width * (1 + standard**2))
        found = self._integrals(self._transforms[:, :terms], x, laws).real + cauchy[:terms]
        found[0] = np.clip(found[0], 0, 1)  # by no more than the tolerance
        return found

    def cdf(self, x: Array, laws: Array | None = None) -> Array:
        """P(X < x) + P(X = x) / 2 at points (laws, points), for all the laws or for these."""
        return self._cdf_and_density(x, self._laws if laws is None else laws, 1)[0]

    def ppf(self, q: Array) -> Array:
        """Every law's quantiles, shape (len(q), laws)."""
        laws, wanted = np.tile(self._laws, len(q)), np.repeat(q, len(self._laws))
        mean, sd = self.mean[laws], self.sd[laws]

        def evaluate(x: Array, pending: Array) -> tuple[Array, Array]:
            below, density = self._cdf_and_density(x[:, None], laws[pending])[..., 0]
            return below, density

        start, bracket = normal_quantiles(wanted, mean, sd), cantelli(wanted, mean, sd)
        return solve(evaluate, wanted, start, bracket, sd, _MISS).reshape(len(q), -1)
