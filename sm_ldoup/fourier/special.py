"""Complex functions built from real ones, which NumPy vectorises and runs several times faster."""

import math
from functools import cache

import numpy as np
from scipy.special import bernoulli, factorial

from .._typing import Array

# Li2(z) = u - u^2/4 + sum B_2k u^(2k+1) / (2k+1)! with u = -log(1 - z). After the reductions in
# `dilog`, |u| <= pi/3, where nine terms reach double precision.
_ORDERS = np.arange(2, 20, 2)
_DILOG_SERIES = (bernoulli(_ORDERS[-1])[_ORDERS] / factorial(_ORDERS + 1))[::-1]


def precision(single: bool) -> tuple[np.dtype, np.dtype]:
    """The real and the complex type."""
    real, complex_ = (np.float32, np.complex64) if single else (np.float64, np.complex128)
    return np.dtype(real), np.dtype(complex_)


def changes(values: Array) -> Array:
    """Whether each value differs from the one before; the first does."""
    out = np.empty(len(values), bool)
    out[:1] = True
    np.not_equal(values[1:], values[:-1], out=out[1:])
    return out


def complex_from(real: Array, imaginary: Array) -> Array:
    out = np.empty(real.shape, complex)
    out.real, out.imag = real, imaginary
    return out


def log1p(z: Array) -> Array:
    """log(1 + z), accurate for small z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y = z.real.copy(), z.imag.copy()
    return complex_from(0.5 * np.log1p(x * (2 + x) + y * y), np.arctan2(y, 1 + x))


def exp(z: Array, least: float) -> Array:
    """exp(z), through the tangent of half the angle, and no smaller in size than exp(least).

    Numbers so small that they underflow slow every later product a hundredfold.
    """
    size = np.exp(np.maximum(z.real, least))
    if not np.iscomplexobj(z):
        return size
    tangent = np.tan(0.5 * z.imag)
    square = tangent * tangent
    size /= 1 + square
    return complex_from(size * (1 - square), 2 * size * tangent)


def _log(z: Array) -> Array:
    x, y = z.real.copy(), z.imag.copy()
    return complex_from(0.5 * np.log(x * x + y * y), np.arctan2(y, x))


def dilog(z: Array) -> Array:
    """The dilogarithm Li2 of a complex array, off the cut [1, inf)."""
    outside = np.abs(z) > 1
    far = z[outside]
    z = z.copy()
    z[outside] = 1 / far
    right = z.real > 0.5
    near_one = z[right]
    z[right] = 1 - near_one

    u = -log1p(-z)
    square = u * u
    out = np.full_like(u, _DILOG_SERIES[0])
    for coefficient in _DILOG_SERIES[1:]:
        out *= square
        out += coefficient
    out = u + square * (u * out - 0.25)

    if near_one.size:
        out[right] = np.pi**2 / 6 - _log(near_one) * _log(1 - near_one) - out[right]
    out[outside] = -(np.pi**2) / 6 - 0.5 * _log(-far) ** 2 - out[outside]
    return out


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_hermite(count: int) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a standard normal law."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def convergence_rate(length: float, strip: float) -> float:
    """Log error lost per polynomial degree on an interval, for a function analytic in a strip."""
    return math.asinh(2 * strip / length)


@cache
def chebyshev(count: int) -> tuple[Array, Array]:
    """Ascending Chebyshev nodes on [-1, 1], and the matrix from values there to coefficients."""
    nodes = np.polynomial.chebyshev.chebpts1(count)
    return nodes, np.linalg.inv(chebyshev_basis(nodes, count))


def chebyshev_basis(x: Array, count: int) -> Array:
    """T_0 .. T_(count-1) at x, shape (len(x), count)."""
    return np.polynomial.chebyshev.chebvander(x, count - 1)
