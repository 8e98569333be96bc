"""OUWVAG's innovations when each series reverts at its own rate.

The series' own pieces keep their closed form. The common piece is minus the integral over s of
log Q, where Q = 1 - i m.v + v'C v / 2 at v = exp(-rates * s) * theta.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Theta
from ..fourier.special import complex_from, log1p
from ..processes.laws.forms import linear, quadratic, quadratic_gradient
from ..processes.laws.quadrature import ridge_angle
from ..processes.laws.separate import SeparateLaw, at_rate, finite
from ..processes.parameters import symmetric, triangle
from .law import BULK, PieceLaw

# Nodes are taken in blocks with about this many points between them, which stay in the cache.
_POINTS = 16_000


class Integrals(NamedTuple):
    """Over s, with u = exp(-rates * s). All but the first have a first axis, and may be empty."""

    log: Array  # of log Q
    single: Array  # of u_j / Q, for each series
    double: Array  # of u_j u_k / Q, for the upper triangle
    timed_single: Array  # and of both times s
    timed_double: Array


class SeparatePieceLaw(SeparateLaw):
    common: PieceLaw

    def __init__(self, common: PieceLaw, rates: Array) -> None:
        super().__init__(common, rates)
        self.weights, self.C = common.weights, common.C
        self.m = np.zeros(self.k_series) if common.m is None else common.m

    @cached_property
    def angle(self) -> float:
        """A strong skew makes a ridge too, where m.v changes sign."""
        return ridge_angle(self.C, self.C + np.outer(self.m, self.m) / 2)

    @cached_property
    def _own_pieces(self) -> list[PieceLaw]:
        """Each of weight 1."""
        ones = np.ones(1)
        return [replace(self.common.margin(k), weights=ones) for k in range(self.k_series)]

    def _joint_exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> tuple[Array, list[Array]]:
        shared, *weights = self.weights
        psi = np.zeros(1)
        if shared or derivatives:
            found = self._common_piece(theta, tau, tolerance / max(shared, 1), derivatives)
            psi = -shared * found.log
        own_derivatives = []
        for weight, piece, rate, t in zip(weights, self._own_pieces, self.rates, theta):
            if weight or derivatives:
                own, gradient = at_rate(
                    piece, rate, [t], tau, tolerance / max(weight, 1), derivatives
                )
                psi = psi + weight * own
                own_derivatives.append(gradient)
        if not derivatives:
            return psi, []

        by_tau, by_m, by_C, by_rate = self._common_derivatives(theta, tau, found)
        by_weight = [-found.log]
        diagonal = np.flatnonzero(np.equal(*triangle(self.k_series)))
        for k, (weight, gradient) in enumerate(zip(weights, own_derivatives)):
            in_tau, in_weight, in_m, in_C, in_rate = gradient
            by_tau = by_tau + weight * in_tau
            by_weight.append(in_weight)
            by_m[k] += weight * in_m
            by_C[diagonal[k]] += weight * in_C
            by_rate[k] += weight * in_rate
        return psi, [by_tau, *by_weight, *by_m, *by_C, *by_rate]

    def _common_piece(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> Integrals:
        k, shape = self.k_series, np.broadcast_shapes(tau.shape, *(t.shape for t in theta))
        points = np.reshape(np.broadcast_arrays(*theta), (k, -1))
        jump = np.sqrt(np.diag(self.C) + self.m**2)
        panels = self._panels(points, jump, tau, tolerance)
        rules = [panel.rule(panel.count(tolerance), tau.ravel()) for panel in panels]
        sums = self._sums(points, rules, derivatives)
        log, *rest = np.split(sums.reshape(-1, *shape), np.cumsum([1, k, k * (k + 1) // 2, k]))
        return Integrals(log[0], *rest)

    def _sums(
        self, points: Array, rules: Iterable[tuple[Array, Array]], derivatives: bool
    ) -> Array:
        """`Integrals` as (terms, gaps, points), from times and weights of shape (gaps, nodes).

        In real arithmetic, with Q = 1 + x + iy. The discounts are the same for all points, so each
        sum over the nodes is a matrix product.
        """
        times, weights = (np.concatenate(parts, axis=1) for parts in zip(*rules))
        (gaps, count), (k, size) = times.shape, points.shape
        u = np.exp(-times[..., None] * self.rates)
        # v'C v / 2 is a sum of squares, which does not cancel along a ridge.
        roots = np.linalg.cholesky(self.C / 2).T[:, None, None] * u
        factors = weights[:, None]
        if derivatives:
            j, i = triangle(k)
            plain = np.concatenate([u, u[..., j] * u[..., i]], axis=-1).swapaxes(1, 2) * factors
            factors = np.concatenate([factors, plain, plain * times[:, None]], axis=1)

        out = np.zeros((2, gaps, factors.shape[1], size))  # real and imaginary parts
        block = max(_POINTS // max(size * gaps, 1), min(count, 8))
        for nodes in (slice(start, start + block) for start in range(0, count, block)):
            white = roots[:, :, nodes] @ points
            x, y = np.square(white, out=white).sum(axis=0), (-self.m * u[:, nodes]) @ points
            if np.iscomplexobj(points):
                x, y = x.real - y.imag, x.imag + y.real
            real = 1 + x
            excess = x + x * real
            excess += y * y  # |Q|^2 - 1
            out[0, :, :1] += (factors[:, :1, nodes] / 2) @ np.log1p(excess)
            out[1, :, :1] += factors[:, :1, nodes] @ np.arctan(y / real)
            if derivatives:
                inverse = np.reciprocal(1 + excess)
                out[0, :, 1:] += factors[:, 1:, nodes] @ (real * inverse)
                out[1, :, 1:] -= factors[:, 1:, nodes] @ (y * inverse)
        return complex_from(*out.swapaxes(1, 2))

    def _common_derivatives(
        self, theta: Theta, tau: Array, found: Integrals
    ) -> tuple[Array, list[Array], list[Array], list[Array]]:
        """The derivatives of the common piece, at its weight, in tau, m, C and the rates."""
        weight, k = self.weights[0], self.k_series
        by_tau = np.zeros(1)
        if finite(tau).any():
            last = [np.exp(-rate * tau) * t for rate, t in zip(self.rates, theta)]
            by_tau = -weight * log1p(quadratic(self.C, last) - 1j * linear(self.m, last))
        by_m = [1j * weight * t * single for t, single in zip(theta, found.single)]
        by_C = [-weight * g * double for g, double in zip(quadratic_gradient(theta), found.double)]
        index = symmetric(np.arange(len(found.double)), k)
        by_rate = []
        for j, t in enumerate(theta):
            spread = sum(
                self.C[j, i] * theta[i] * found.timed_double[index[j, i]] for i in range(k)
            )
            by_rate.append(weight * t * (spread - 1j * self.m[j] * found.timed_single[j]))
        return by_tau, by_m, by_C, by_rate

    def _spans(self, tau: float) -> Array:
        """For how much of the gap each series remembers a jump, shape (k,)."""
        return np.minimum(tau, 1 / self.rates)

    def bulk(self, tau: float) -> "SeparatePieceLaw | None":
        """A common piece that is nearly Gaussian for only some series counts as their own."""
        spans = self._spans(tau)
        shared = np.where(self.weights[0] * spans > BULK, self.weights[0], 0)
        weights = shared.min(keepdims=True)
        if self.k_series > 1:
            own = np.where(self.weights[1:] * spans > BULK, self.weights[1:], 0)
            weights = np.r_[weights, own + shared - shared.min()]
        if not weights.any():
            return None
        return SeparatePieceLaw(replace(self.common, weights=weights), self.rates)

    def room(self, tilt: Theta, tau: float) -> Array:
        room, bulk = super().room(tilt, tau), self.bulk(tau)
        if bulk is not None and (bulk.weights[self.weights == 0] > 0).any():
            return room * bulk.common.room(tilt, tau)  # it has a piece that this law lacks
        return room

    def smoothness(self, tau: float) -> float:
        return self.common.smoothness(self._spans(tau).max())

    def shapes(self, tau: float) -> Array:
        return self.common.shapes(tau)
