"""The exponent of one variance-gamma piece of weight 1, in each of the two models.

With ``lin = -i m.theta`` and ``quad = theta'C theta / 2``, write Q(u) = 1 + lin u + quad u^2.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fourier.scratch import scratch
from ..fourier.special import complex_from, dilog, gauss_legendre, log1p
from ..processes.quadrature import node_count

# Beyond this many quadrature nodes the closed form is cheaper.
_MOST_NODES = 120
# The quadrature's integrand has poles, which cost this factor in accuracy.
_POLES = 10.0
# Below this gap the closed form cancels, so this many nodes serve even near a tilt's singularity.
_SHORT, _SHORT_NODES = 1e-4, 9


class Piece(NamedTuple):
    """The exponent and its derivatives, which are 0.0 unless asked for."""

    psi: Array
    lin: Array | float = 0.0
    quad: Array | float = 0.0
    tau: Array | float = 0.0


def stationary_form(quad: Array, tau: Array, derivatives: bool) -> Piece:
    """WVAGOU: log Q(exp(-tau)) - log Q(1), with lin = 0."""
    lost, kept = -np.expm1(-2 * tau), quad * np.exp(-2 * tau)
    inverse = 1 / (1 + kept)
    psi = -log1p(quad * lost * inverse)
    if not derivatives:
        return Piece(psi)
    return Piece(psi, quad=-lost * inverse / (1 + quad), tau=-2 * kept * inverse)


def driving_form(lin: Array, quad: Array, tau: Array, tolerance: float, derivatives: bool) -> Piece:
    """OUWVAG: minus the integral of log Q(exp(-s)) over s from 0 to tau.

    The axes along which ``tau`` varies precede those of the arguments.
    """
    longest = float(tau.max())
    if np.iscomplexobj(quad):  # a tilt
        method = _by_short_rule if longest < _SHORT else _by_dilogarithm
        return method(lin, quad, tau, derivatives)
    if longest > -np.log(tolerance):  # the integrand may die away before the gap ends
        largest = max(np.abs(lin).max(initial=1), np.sqrt(quad.max(initial=1)))
        longest = min(longest, np.ceil(np.log(largest / tolerance)))
    count = node_count(longest, tolerance / _POLES / max(longest, 1))
    if count > _MOST_NODES:
        return _by_dilogarithm(lin, quad, tau, derivatives)
    return _by_parts(lin.imag, quad, np.minimum(tau, longest), count, derivatives)


def _by_parts(skew: Array, quad: Array, tau: Array, count: int, derivatives: bool) -> Piece:
    """For real arguments, with lin = i skew, so that |Q(u)|^2 = 1 + second u^2 + fourth u^4.

    By parts, the integral is tau log Q(exp(-tau)) less that of s d(log Q)/ds, which is rational in
    u. So a point costs one logarithm, and for each node only the reciprocal of |Q|^2.
    """
    shape = np.broadcast_shapes(tau.shape, quad.shape)
    even_powers, moment_weights = _moment_rule(tuple(tau.ravel().tolist()), count)
    second, fourth = 2 * quad + skew * skew, quad * quad
    coefficients = np.ones((3, quad.size))
    coefficients[1], coefficients[2] = second.ravel(), fourth.ravel()
    inverse = scratch("inverse", (tau.size, count, quad.size), np.float64)
    np.reciprocal(np.matmul(even_powers, coefficients, out=inverse), out=inverse)
    moments = moment_weights[:, : 8 if derivatives else 4] @ inverse
    timed1, timed2, timed3, timed4, *plain = moments.swapaxes(0, 1).reshape(
        moments.shape[1], *shape
    )

    u = np.exp(-tau)
    square = u * u
    log_size = np.log1p((second + fourth * square) * square) * -0.5
    angle = np.arctan(skew * -u / (1 + quad * square))
    psi = complex_from(
        tau * log_size - second * timed2 - 2 * fourth * timed4,
        tau * angle + skew * (quad * timed3 - timed1),
    )
    if not derivatives:
        return Piece(psi)
    plain1, plain2, plain3, plain4 = plain
    return Piece(
        psi,
        lin=complex_from(-plain1 - quad * plain3, skew * plain2),
        quad=complex_from(-plain2 - quad * plain4, skew * plain3),
        tau=complex_from(log_size, angle),
    )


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


def _by_short_rule(lin: Array, quad: Array, tau: Array, derivatives: bool) -> Piece:
    """Gauss's rule on log Q itself, for complex arguments."""
    nodes, weights = gauss_legendre(_SHORT_NODES)
    u = np.exp(-tau[..., None] * nodes)
    excess = (lin[..., None] + quad[..., None] * u) * u
    psi = -tau * (log1p(excess) @ weights)
    if not derivatives:
        return Piece(psi)
    slope = u / (1 + excess)
    return Piece(psi, -tau * (slope @ weights), -tau * (u * slope @ weights), _end(lin, quad, tau))


def _end(lin: Array, quad: Array, tau: Array) -> Array:
    """The derivative in tau."""
    decay = np.exp(-tau)
    return -log1p((lin + quad * decay) * decay)


def _by_dilogarithm(lin: Array, quad: Array, tau: Array, derivatives: bool) -> Piece:
    """With Q(u) = (1 - z1 u)(1 - z2 u), the sum over both z of Li2(z) - Li2(z exp(-tau))."""
    root = np.sqrt(lin * lin - 4 * quad)
    root = np.where((lin * root.conj()).real < 0, -root, root)
    larger = -(lin + root) / 2
    z = np.stack([larger, quad / np.where(larger == 0, 1, larger)])
    z = z.reshape(2, *[1] * (tau.ndim - larger.ndim), *larger.shape)
    decayed = None if np.isinf(tau).all() else z * np.exp(-tau)
    psi = (dilog(z) if decayed is None else dilog(z) - dilog(decayed)).sum(axis=0)
    if not derivatives:
        return Piece(psi)
    logs = -log1p(-z) if decayed is None else log1p(-decayed) - log1p(-z)
    by_lin, by_quad = (logs[0] - logs[1]) / root, (logs[0] / z[0] - logs[1] / z[1]) / root
    return Piece(psi, by_lin, by_quad, 0.0 if decayed is None else _end(lin, quad, tau))
