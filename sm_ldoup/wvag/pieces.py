"""The exponent of one variance-gamma piece of weight 1, in each of the two models.

With ``skew = m.theta`` and ``quad = theta'C theta / 2``, write Q(u) = 1 - i skew u + quad u^2.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fourier.scratch import scratch
from ..fourier.special import dilog, gauss_legendre, log1p
from ..processes.laws.quadrature import node_count

# Beyond this many quadrature nodes the closed form is cheaper.
_MOST_NODES = 120
# But not for so few nodes over all the points: it has many more operations, however few the points.
_LITTLE_WORK = 60_000
# Such long rules are slow to find, so their counts are multiples of this.
_COARSE_COUNT = 32
# The quadrature's integrand has poles, which cost this factor in accuracy.
_POLES = 10.0
# A tolerance above this allows log(1 + x), which is faster than log1p.
_ROUNDING = 1e-14
# Below this gap the closed form cancels, so this many nodes serve even near a tilt's singularity.
_SHORT, _SHORT_NODES = 1e-4, 9


class Piece(NamedTuple):
    """The exponent and its derivatives, which are 0.0 unless asked for."""

    psi: Array
    skew: Array | float = 0.0
    quad: Array | float = 0.0
    tau: Array | float = 0.0


def stationary_form(quad: Array, tau: Array, derivatives: bool) -> Piece:
    """WVAGOU: log Q(exp(-tau)) - log Q(1), with no skew."""
    lost, kept = -np.expm1(-2 * tau), quad * np.exp(-2 * tau)
    inverse = 1 / (1 + kept)
    psi = -log1p(quad * lost * inverse)
    if not derivatives:
        return Piece(psi)
    return Piece(psi, quad=-lost * inverse / (1 + quad), tau=-2 * kept * inverse)


def driving_forms(
    skews: list[Array], quads: list[Array], tau: Array, tolerance: float, derivatives: bool
) -> list[Piece]:
    """OUWVAG: minus the integral of log Q(exp(-s)) over s from 0 to tau, for each of some pieces.

    The axes along which ``tau`` varies precede those of the arguments.
    """
    skew, quad = (np.concatenate([a.ravel() for a in arrays]) for arrays in (skews, quads))
    joined = _driving_form(skew, quad, tau.reshape(-1, 1), tolerance, derivatives)
    pieces, start = [], 0
    for own in quads:
        shape, points = np.broadcast(tau, own).shape, slice(start, start + own.size)
        pieces.append(Piece(*(a[:, points].reshape(shape) for a in joined)))
        start += own.size
    return pieces


def _driving_form(
    skew: Array, quad: Array, tau: Array, tolerance: float, derivatives: bool
) -> list[Array]:
    """The fields of a `Piece` that were asked for, as (gaps, points). tau has shape (gaps, 1)."""
    longest = float(tau.max())
    if quad.dtype == complex:  # a tilt
        method = _by_short_rule if longest < _SHORT else _by_dilogarithm
        return method(skew, quad, tau, derivatives)
    if longest > -math.log(tolerance):  # the integrand may die away before the gap ends
        largest = max(np.abs(skew).max(initial=1), math.sqrt(quad.max(initial=1)))
        longest = min(longest, np.ceil(math.log(largest / tolerance)))
    count = node_count(longest, tolerance / _POLES / max(longest, 1))
    if count > _MOST_NODES:
        count = -(-count // _COARSE_COUNT) * _COARSE_COUNT
    if count > _MOST_NODES and count * tau.size * max(quad.size, _MOST_NODES) > _LITTLE_WORK:
        return _by_dilogarithm(skew, quad, tau, derivatives)
    return _by_parts(skew, quad, np.minimum(tau, longest), count, tolerance, derivatives)


def _by_parts(
    skew: Array, quad: Array, tau: Array, count: int, tolerance: float, derivatives: bool
) -> list[Array]:
    """For real arguments, at which |Q(u)|^2 = 1 + second u^2 + fourth u^4.

    By parts, the integral is tau log Q(exp(-tau)) less that of s d(log Q)/ds, which is rational in
    u. So a point costs one logarithm, and for each node only the reciprocal of |Q|^2.
    """
    even_powers, moment_weights = _moment_rule(tuple(tau.ravel().tolist()), count)
    coefficients = np.empty((3, quad.size))
    ones, second, fourth = coefficients
    ones[:], second[:], fourth[:] = 1, 2 * quad + skew * skew, quad * quad
    inverse = scratch("inverse", (tau.size, count, quad.size), np.float64)
    np.reciprocal(np.matmul(even_powers, coefficients, out=inverse), out=inverse)
    moments = moment_weights[:, : 8 if derivatives else 4] @ inverse
    timed1, timed2, timed3, timed4, *plain = moments.swapaxes(0, 1)

    u = np.exp(-tau)
    square = u * u
    excess = (second + fourth * square) * square
    log_size = (np.log(1 + excess) if tolerance > _ROUNDING else np.log1p(excess)) * -0.5
    angle = np.arctan(skew * u / (1 + quad * square))
    out = np.empty((4 if derivatives else 1, *angle.shape), complex)
    real, imaginary = out.real, out.imag
    np.subtract(tau * log_size, second * timed2 + 2 * fourth * timed4, out=real[0])
    np.add(tau * angle, skew * (timed1 - quad * timed3), out=imaginary[0])
    if derivatives:
        plain1, plain2, plain3, plain4 = plain
        minus_skew = -skew
        np.multiply(minus_skew, plain2, out=real[1])
        np.add(plain1, quad * plain3, out=imaginary[1])
        np.subtract(-quad * plain4, plain2, out=real[2])
        np.multiply(minus_skew, plain3, out=imaginary[2])
        real[3], imaginary[3] = log_size, angle
    return list(out)


@lru_cache(maxsize=64)
def _moment_rule(gaps: tuple[float, ...], count: int) -> tuple[Array, Array]:
    """Gauss's rule for each gap, as two matrices.

    The first, (gaps, nodes, 3), holds 1, u^2 and u^4. The second, (gaps, 8, nodes), integrates a
    function times s u, s u^2, s u^3 and s u^4, and then times u to u^4.
    """
    times, weights = (np.outer(gaps, part)[:, None] for part in gauss_legendre(count))
    powers = np.exp(-np.arange(5)[:, None] * times)
    plain = weights * powers[:, 1:]
    return powers[:, ::2].swapaxes(1, 2).copy(), np.concatenate([times * plain, plain], axis=1)


def _by_short_rule(skew: Array, quad: Array, tau: Array, derivatives: bool) -> list[Array]:
    """Gauss's rule on log Q itself, for complex arguments."""
    nodes, weights = gauss_legendre(_SHORT_NODES)
    u = np.exp(-tau[..., None] * nodes)
    excess = (quad[:, None] * u - 1j * skew[:, None]) * u
    psi = -tau * (log1p(excess) @ weights)
    if not derivatives:
        return [psi]
    ratio = u / (1 + excess)
    return [psi, 1j * tau * (ratio @ weights), -tau * (u * ratio @ weights), _end(skew, quad, tau)]


def _by_dilogarithm(skew: Array, quad: Array, tau: Array, derivatives: bool) -> list[Array]:
    """With Q(u) = (1 - z1 u)(1 - z2 u), the sum over both z of Li2(z) - Li2(z exp(-tau))."""
    total = 1j * skew  # of the two z
    root = np.sqrt(total * total - 4 * quad)
    root = np.where((total * root.conj()).real < 0, -root, root)
    larger = (total + root) / 2
    z = np.stack([larger, quad / np.where(larger == 0, 1, larger)])[:, None]
    decayed = None if np.isinf(tau).all() and len(tau) == 1 else z * np.exp(-tau)
    psi = (dilog(z) if decayed is None else dilog(z) - dilog(decayed)).sum(axis=0)
    if not derivatives:
        return [psi]
    logs = -log1p(-z) if decayed is None else log1p(-decayed) - log1p(-z)
    by_skew, by_quad = 1j * (logs[0] - logs[1]) / root, (logs[1] / z[1] - logs[0] / z[0]) / root
    return [psi, by_skew, by_quad, _end(skew, quad, tau)]


def _end(skew: Array, quad: Array, tau: Array) -> Array:
    """The derivative in tau."""
    decay = np.exp(-tau)
    return -log1p((quad * decay - 1j * skew) * decay)
