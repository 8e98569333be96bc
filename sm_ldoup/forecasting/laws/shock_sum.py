"""The exact law of a linear combination of independent shocks, whose exponents add up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from ..._typing import Array, Theta
from ...fourier.density import log_density
from ...fourier.many_laws import ManyLaws, decay
from ...processes.dynamics import Dynamics
from ...processes.laws.jumps import GAUSSIAN_SMOOTHNESS
from ...processes.transition import report_accuracy

#: A tail is integrated out to this probability, and taken as exponential beyond.
FAR = 1.1e-8
# The double exponential rule on [0, 1], which a cusp at either end does not disturb.
_SPACING = 1 / 8
_T = np.arange(-20, 21) * _SPACING
_NODES = expit(np.pi * np.sinh(_T))
_WEIGHTS = _SPACING * np.pi * np.cosh(_T) * _NODES * (1 - _NODES)
# A shock whose effect has decayed to this share of the largest one's is left out.
_NEGLIGIBLE = 1e-10
# Gaps that agree to so many bits differ only by the rounding of the times.
_GAP_BITS = 36
# The exponent is evaluated at about this many points at a time, which stay in the cache.
_POINTS = 12_000
# A radius of analyticity is sought down to 2^-_HALVINGS of one over the standard deviation.
_HALVINGS = 40
# A moment generating function is found to this, which is near rounding.
_EXACT = 1e-13


def integral(function: Callable[[Array, Array], Array], breaks: Array) -> Array:
    """From the first of each row's ``breaks`` (breaks, rows) to its last, through the others.

    ``function`` takes points (some rows, nodes) and the numbers of those rows.
    """
    out = np.zeros(breaks.shape[1])
    for start, stop in zip(breaks, breaks[1:]):
        rows = np.flatnonzero(start != stop)
        if rows.size:
            length = (stop - start)[rows]
            points = start[rows, None] + np.outer(length, _NODES)
            out[rows] += length * (function(points, rows) @ _WEIGHTS)
    return out


def tail_mean(
    cdf: Callable[[Array, Array], Array], ppf: Callable[[Array], Array], q: float, cusp: Array
) -> Array:
    """The quantile, plus the integral of the tail probability beyond it over that at it."""
    lower = q <= 0.5

    def tail(points: Array, rows: Array) -> Array:
        return cdf(points, rows) if lower else 1 - cdf(points, rows)

    edge, far = ppf(np.array([q, FAR if lower else 1 - FAR]))
    cusp = cusp.clip(np.minimum(edge, far), np.maximum(edge, far))
    return edge + integral(tail, np.array([edge, cusp, far])) / (min(q, 1 - q) - FAR)


@dataclass(frozen=True)
class ShockSums:
    """Random vectors of mean 0. Each is a sum of terms ``response * innovation``, plus noise."""

    dynamics: Dynamics
    owner: Array  # (terms,), increasing: the sum that each term belongs to
    tau: Array  # (terms,): the gap of its innovation
    response: Array  # (terms, k)
    noise: Array  # (sums, k, k): the covariance of a Gaussian error

    @classmethod
    def of(cls, dynamics: Dynamics, tau: Array, responses: Array, noise: Array) -> "ShockSums":
        """From the ``responses`` (steps, sums, k) to innovations over the gaps ``tau`` (steps,)."""
        sd = np.sqrt(np.einsum("ikk->ik", dynamics.transition().covariance(tau)))
        sizes = np.abs(responses) * sd[:, None]
        owner, step = np.nonzero((sizes > _NEGLIGIBLE * sizes.max(axis=0)).any(axis=2).T)
        return cls(dynamics, owner, tau[step], responses[step, owner], noise)

    def total(self, terms: Array) -> Array:
        """Over the terms of each sum, along a first axis."""
        return np.add.reduceat(terms, np.searchsorted(self.owner, np.arange(len(self.noise))))

    def _summed_covariance(self, of_innovations: Array) -> Array:
        terms = of_innovations * self.response[:, :, None] * self.response[:, None]
        return self.total(terms) + self.noise

    @cached_property
    def covariance(self) -> Array:
        """Shape (sums, k, k)."""
        return self._summed_covariance(self.dynamics.transition().covariance(self.tau))

    @cached_property
    def gaussian_covariance(self) -> Array:
        """That of the diffusion and the noise alone."""
        return self._summed_covariance(self.dynamics.noise().covariance(self.tau))

    @cached_property
    def by_gap(self) -> list[tuple[float, Array]]:
        """Each distinct gap, with the numbers of its terms in order."""
        mantissa, power = np.frexp(self.tau)
        rounded = np.ldexp(np.round(mantissa * 2**_GAP_BITS), power)
        order = np.argsort(rounded, kind="stable")
        starts = np.flatnonzero(rounded[order][1:] != rounded[order][:-1]) + 1
        return [(self.tau[terms[0]], terms) for terms in np.split(order, starts)]


class Combination:
    """The laws of ``direction @ sum``, for a direction (k,), or one for each sum.

    With a ``tilt``, shaped likewise, each law is weighted by ``exp(tilt @ sum)``: Esscher's
    transform. Values have shape (sums,).
    """

    def __init__(self, sums: ShockSums, direction: Array, tilt: Array | None = None) -> None:
        self.sums, self.jumps = sums, sums.dynamics.jumps
        direction = np.broadcast_to(direction, sums.noise.shape[:2])
        self.sd = np.sqrt(_form(direction, sums.covariance, direction))
        self._gaussian = _form(direction, sums.gaussian_covariance, direction)
        self._loadings = sums.response * direction[sums.owner]
        means = self.jumps.step_mean(sums.tau)
        #: Where the combination is if nothing jumps. The exponent is that of the distance from it.
        self.cusp = -sums.total((self._loadings * means).sum(axis=1))
        self._mean, self._tilts, self._level = -self.cusp, None, np.zeros(len(self.sd))
        if tilt is not None:
            tilt = np.broadcast_to(tilt, sums.noise.shape[:2])
            shift = _form(direction, sums.gaussian_covariance, tilt)
            self._mean = self._mean + _form(direction, sums.covariance, tilt) - shift  # roughly
            self.cusp = self.cusp + shift
            self._tilts = sums.response * tilt[sums.owner]
            self._level = self._at(np.zeros(len(self.sd)), np.arange(len(self.sd))).real

    def _arguments(self, theta: Array, terms: Array) -> list[Array]:
        """For each series, from ``theta`` (terms, points)."""
        arguments = [loading[:, None] * theta for loading in self._loadings[terms].T]
        if self._tilts is None:
            return arguments
        return [a - 1j * tilt[:, None] for a, tilt in zip(arguments, self._tilts[terms].T)]

    def exponent(self, theta: Array, laws: Array, tolerance: float) -> Array:
        """At ``theta`` (laws, points), for these ``laws``."""
        row_of = np.full(len(self.sd), -1)
        row_of[laws] = np.arange(len(laws))
        out = (-self._gaussian[laws, None] / 2 * theta**2 - self._level[laws, None]).astype(complex)
        size, owner = max(_POINTS // theta.shape[1], 1), self.sums.owner
        share = tolerance * len(self.sd) / len(owner)  # of each term
        for tau, terms in self.sums.by_gap:
            terms = terms[row_of[owner[terms]] >= 0]
            for block in (terms[start : start + size] for start in range(0, len(terms), size)):
                rows = row_of[owner[block]]
                arguments = self._arguments(theta[rows], block)
                psi = self.jumps.exponent(arguments, np.array([[tau]]), share)[0]
                rows, starts = np.unique(rows, return_index=True)
                out[rows] += np.add.reduceat(psi, starts)
        return out

    def _at(self, theta: Array, laws: Array) -> Array:
        return self.exponent(theta[:, None], laws, _EXACT)[:, 0]

    def room(self, tilt: Array, laws: Array) -> Array:
        """As `Law.room`, for a further ``tilt`` (laws, points) along these combinations."""
        terms = np.flatnonzero(np.isin(self.sums.owner, laws))
        rows = np.searchsorted(laws, self.sums.owner[terms])
        tilts = [-argument.imag for argument in self._arguments(-1j * tilt[rows], terms)]
        room = self.jumps.room(tilts, float(self.sums.tau[terms].max()))
        room = np.broadcast_to(room, tilts[0].shape)
        return np.minimum.reduceat(room, np.searchsorted(rows, np.arange(len(laws))))

    def log_mgf(self) -> Array:
        """log E exp(combination), which may be infinite."""
        out, every = np.full(len(self.sd), np.inf), np.arange(len(self.sd))
        finite = every[self.room(np.ones((len(every), 1)), every)[:, 0] > 0]
        out[finite] = self._at(np.full(len(finite), -1j), finite).real + self.cusp[finite]
        return out

    @cached_property
    def _inverted(self) -> ManyLaws:
        radius, pending = 1 / self.sd, np.arange(len(self.sd))
        for _ in range(_HALVINGS):
            pending = pending[
                self.room(np.outer(radius[pending], [-1, 1]), pending).min(axis=1) <= 0
            ]
            if not pending.size:
                break
            radius[pending] /= 2
        return ManyLaws(self.exponent, self._mean, self.sd, radius)

    def cdf(self, x: Array, laws: Array | None = None) -> Array:
        """At points (laws, points), for all the laws or for these."""
        laws = np.arange(len(self.sd)) if laws is None else laws
        return self._inverted.cdf(x - self.cusp[laws, None], laws)

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), sums)."""
        return self._inverted.ppf(q) + self.cusp

    def shortfalls(self, q: Array) -> Array:
        """Shape (len(q), sums)."""
        return np.array([tail_mean(self.cdf, self.quantiles, level, self.cusp) for level in q])

    @cached_property
    def _support(self) -> Array:
        """The ends beyond which a tail is too thin to integrate, shape (2, sums)."""
        return self.quantiles(np.array([FAR, 1 - FAR]))

    def puts(self, x: Array, exponential: bool) -> Array:
        """E max(x - Y, 0), or E max(exp x - exp Y, 0), for ``x`` of shape (strikes, sums)."""

        def integrand(points: Array, laws: Array) -> Array:
            return self.cdf(points, laws) * (np.exp(points) if exponential else 1)

        low, high = self._support
        out = np.empty(x.shape)
        for found, strike in zip(out, x):
            top = strike.clip(low, high)
            breaks = np.sort(np.clip([low, self.cusp, np.zeros(len(top)), top], low, top), axis=0)
            beyond = np.exp(strike) - np.exp(top) if exponential else strike - top
            found[:] = integral(integrand, breaks) + np.maximum(beyond, 0)
        return out

    def logpdf(self, x: Array, labels: list[str]) -> Array:
        tolerance = self.sums.dynamics.tolerance
        log, error = np.empty((2, len(x)))
        for law, distance in enumerate(x - self.cusp):
            found = log_density(_One(self, law), np.array([[distance]]), np.ones(1), tolerance)
            log[law], error[law] = found.log.item(), found.error.item()
        report_accuracy(log, error, labels.__getitem__, tolerance, self.jumps.can_tilt)
        return log


def _form(left: Array, matrices: Array, right: Array) -> Array:
    return np.einsum("ij,ijk,ik->i", left, matrices, right)


class _One:
    """One law of a combination as a `Law`, whose density is accurate far out. It ignores tau."""

    k_series, curved = 1, False

    def __init__(self, combination: Combination, law: int) -> None:
        self.combination, self.law = combination, np.array([law])
        self.can_tilt, self._sd = combination.jumps.can_tilt, combination.sd[self.law]

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi = self.combination.exponent(theta[0].reshape(1, -1), self.law, tolerance)
        return psi.reshape(theta[0].shape) + np.zeros(tau.shape), []

    def covariance(self, tau: float) -> Array:
        return self._sd[:, None] ** 2

    def room(self, tilt: Theta, tau: float) -> Array:
        return self.combination.room(tilt[0].reshape(1, -1), self.law).reshape(tilt[0].shape)

    def centre(self, tau: Array, tilt: Array | None) -> Array:
        origin = 0 if tilt is None else -1j * tilt

        def from_origin(theta: Array, laws: Array, tolerance: float) -> Array:
            psi = self.combination.exponent(np.c_[0, theta] + origin, self.law, tolerance)
            return psi[:, 1:] - psi[:, :1]

        return np.full((len(tau), 1), decay(from_origin, self._sd)[1])

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        return [], []

    def smoothness(self, tau: float) -> float:
        return GAUSSIAN_SMOOTHNESS


class SumLaw:
    """Of the combinations ``loadings`` (columns, k) of some sums. Values are (sums, columns)."""

    def __init__(self, sums: ShockSums, loadings: Array) -> None:
        self.columns = [Combination(sums, direction) for direction in loadings]

    def cdf(self, x: Array) -> Array:
        return np.hstack([law.cdf(own[:, None]) for law, own in zip(self.columns, x.T)])

    def quantiles(self, q: Array) -> Array:
        return np.stack([law.quantiles(q) for law in self.columns], axis=-1)

    def shortfalls(self, q: Array) -> Array:
        return np.stack([law.shortfalls(q) for law in self.columns], axis=-1)

    def puts(self, x: Array, exponential: bool) -> Array:
        found = [law.puts(x[..., c], exponential) for c, law in enumerate(self.columns)]
        return np.stack(found, axis=-1)

    def logpdf(self, x: Array, labels: list[str]) -> Array:
        (law,) = self.columns
        return law.logpdf(x[:, 0], labels)
