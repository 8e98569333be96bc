"""The exponent of one variance-gamma piece of weight 1, in each of the two models.

With ``lin = -i m.theta`` and ``quad = theta'C theta / 2``, write Q(u) = 1 + lin u + quad u^2.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fourier.special import complex_from, dilog, gauss_legendre, log1p
from ..processes.quadrature import node_count

# Beyond this many quadrature nodes the closed form is cheaper.
_MOST_NODES = 9
# Below this gap the closed form cancels, so quadrature serves even near a tilt's singularity.
_SHORT = 1e-4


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
    """OUWVAG: minus the integral of log Q(exp(-s)) over s from 0 to tau."""
    longest = float(tau.max())
    if longest < _SHORT and np.iscomplexobj(quad):
        piece = _by_quadrature(lin, quad, tau, _MOST_NODES, derivatives)
    elif np.iscomplexobj(quad) or longest > 10 or node_count(longest, tolerance) > _MOST_NODES:
        piece = _by_dilogarithm(lin, quad, tau, derivatives)
    else:
        piece = _by_quadrature(lin, quad, tau, node_count(longest, tolerance), derivatives)
    if not derivatives or np.isinf(tau).all():
        return piece
    decay = np.exp(-tau)
    return piece._replace(tau=-log1p((lin + quad * decay) * decay))


def _by_quadrature(lin: Array, quad: Array, tau: Array, count: int, derivatives: bool) -> Piece:
    """In real arithmetic, with Q = 1 + x + iy and the nodes along a first axis."""
    nodes, weights = gauss_legendre(count)
    u = np.exp(-nodes.reshape(-1, *[1] * max(tau.ndim, quad.ndim)) * tau)
    x, y = quad.real * u**2, lin.imag.copy() * u
    if np.iscomplexobj(quad):
        x, y = x + lin.real * u, y + quad.imag * u**2

    def integral(values: Array, sign: float) -> Array:
        return (sign * weights @ values.reshape(count, -1)).reshape(values.shape[1:]) * tau

    real = 1 + x
    excess = x + x * real
    excess += y * y  # |Q|^2 - 1
    psi = complex_from(integral(np.log1p(excess), -0.5), integral(np.arctan(y / real), -1))
    if not derivatives:
        return Piece(psi)
    slopes, factor = [], u / (1 + excess)
    for _ in range(2):
        real *= factor
        y *= factor
        slopes.append(complex_from(integral(real, -1), integral(y, 1)))
        factor = u
    return Piece(psi, *slopes)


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
    return Piece(psi, (logs[0] - logs[1]) / root, (logs[0] / z[0] - logs[1] / z[1]) / root)
