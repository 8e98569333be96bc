"""A quadrature rule for the integral over s > 0 of g(s) exp(-i s p), for any p.

A characteristic function may decay slowly or not at all, but it is smooth in log s. So g is sampled
at s = 1, e^h, e^2h, ..., and the weights integrate its band-limited interpolant against the
oscillating factor exactly. They depend on s and p only through their product, and come from one
table. Below s = 1, the core, g is a polynomial through a few Chebyshev nodes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import erfc, loggamma
from scipy.stats import binom

from .._typing import Array
from .scratch import scratch
from .special import changes, chebyshev, chebyshev_basis, precision

# Variance of the low-pass filter's edge over its band. A softer edge aliases more; a sharper one
# rings for longer and so needs more nodes.
_EDGE = 0.4
# The kernel differs from exp(-i s p) only within this distance of log(s p) = log(band).
_RINGING = 5.5
# exp(-_NEGLIGIBLE) is below rounding.
_NEGLIGIBLE = 38.0
# Log error lost for each core node, when the core spans half the radius of analyticity.
_CORE_RATE = 2.1
#: Single precision holds the products on a grid that ends before this s.
SINGLE_TOP = 1e9


class Weights(NamedTuple):
    """Equal p share an entry. The entries are in order of |p|, so their lengths fall."""

    values: Array  # (entries, nodes)
    lengths: Array  # (entries,): how many of each one's values are not zero
    entry: Array  # of each p


class Rule:
    """The rule for functions whose spectrum in log s has fallen to exp(-depth) at ``band``."""

    def __init__(self, band: int, depth: int) -> None:
        self.band, self.depth = band, depth
        self.step = np.pi / band
        #: The error allowed in g itself, and in what is cut off.
        self.tolerance = np.exp(-depth - 2.0)
        self.core = int(depth / _CORE_RATE) + 2
        self._core_nodes = (chebyshev(self.core)[0] + 1) / 2
        self._terms = min(7 + depth // 2, 21)  # Chebyshev terms across one cell of the table
        self._to_powers = np.zeros((self._terms, self._terms))
        for degree, unit in enumerate(np.eye(self._terms)):
            self._to_powers[: degree + 1, degree] = np.polynomial.chebyshev.cheb2poly(unit)
        self._first = int((np.log(band) - _RINGING) / self.step)
        self._ringing = self._filtered_kernel()
        cells = self._first + np.arange(self._ringing.shape[1])
        size = np.abs(self._ringing).max(axis=0) * np.exp(self.step * cells)
        self._last = int(cells[size > np.exp(-min(depth + 2, 29))].max()) + 1
        self._cell = lru_cache(maxsize=512)(self._cell_table)
        self.roughness = lru_cache(maxsize=64)(self._roughness)

    def count(self, top: float) -> int:
        """How many nodes cover s up to ``top``."""
        return self.core + max(math.ceil(math.log(top) / self.step), 0) + 1

    def reach(self, p: float) -> float:
        """The s beyond which the weights for ``p`` vanish."""
        return math.exp(self._last * self.step) / p if p else np.inf

    def nodes(self, count: int) -> Array:
        return np.concatenate([self._core_nodes, np.exp(self.step * np.arange(count - self.core))])

    def weights(self, p: Array, count: int, single: bool = False) -> Weights:
        """For each p, on the first ``count`` nodes. The values last until the next call."""
        order = np.abs(p).argsort(axis=None)
        ordered = p.ravel()[order]
        is_new = changes(ordered)
        entry = np.empty(len(order), np.intp)
        entry[order] = is_new.cumsum() - 1
        distinct = ordered[is_new]

        tiniest = math.exp(-_NEGLIGIBLE - count * self.step)
        position = np.log(np.maximum(np.abs(distinct), tiniest)) / self.step
        cells = np.floor(position)
        real_type, complex_type = precision(single)
        powers = _powers((2 * (position - cells) - 1).astype(real_type), self._terms)
        values = scratch("weights", (len(distinct), count), complex_type)
        pairs = values.view(real_type)
        starts = changes(cells).nonzero()[0].tolist()
        for cell, start, stop in zip(cells[starts].tolist(), starts, [*starts[1:], None]):
            table = self._cell(int(cell), single)[:, : 2 * count]
            np.matmul(powers[start:stop], table, out=pairs[start:stop, : table.shape[1]])
            if table.shape[1] < 2 * count:
                pairs[start:stop, table.shape[1] :] = 0
        values.imag *= np.copysign(1.0, distinct).astype(real_type)[:, None]
        lengths = np.maximum(np.minimum(self.core + self._last - cells, count), self.core)
        return Weights(values, lengths.astype(np.intp), entry.reshape(p.shape))

    def _filtered_kernel(self) -> Array:
        """exp(-i e^v) with its fast oscillation filtered out, from its Mellin transform.

        One column for each cell of v, from ``_first`` on; one row for each node within a cell.
        """
        length = int(50 / self.step)  # the period in v: what wraps around is below rounding
        frequency = np.arange(-2 * length, 2 * length) * (2 * self.band / length)
        z = 1 + 1j * frequency
        edge = (np.abs(frequency) - self.band) / np.sqrt(_EDGE * self.band)
        spectrum = np.exp(loggamma(z) - 0.5j * np.pi * z) * erfc(edge) / 2
        offsets = self.step * (chebyshev(self._terms)[0][:, None] + 1) / 2
        folded = (spectrum * np.exp(-1j * frequency * offsets)).reshape(-1, 4, length).sum(axis=1)
        cells = self._first + np.arange(int(2 * _RINGING / self.step))
        values = np.fft.fft(folded)[:, cells % length] / (length * self.step)
        return values * np.exp(-self.step * cells - offsets)

    def _cell_table(self, cell: int, single: bool) -> Array:
        """The weights as polynomials in log p within one cell, with complex numbers as pairs."""
        below = int(_NEGLIGIBLE / self.step) + max(cell, 0)
        index = np.arange(-below, max(self._last - cell, 0))
        nodes, to_coefficients = chebyshev(self._terms)
        kernel = np.zeros((self._terms, len(index)), complex)
        plain = index + cell < self._first
        ringing = ~plain & (index + cell < self._last)
        v = self.step * (index[plain] + cell + (nodes[:, None] + 1) / 2)
        kernel[:, plain] = np.exp(-1j * np.exp(v))
        kernel[:, ringing] = self._ringing[:, index[ringing] + cell - self._first]
        weights = self._to_powers @ (to_coefficients @ kernel)
        weights *= self.step * np.exp(self.step * index)
        core = weights[:, :below] @ self._from_core(below)
        table = np.hstack([core, weights[:, below:]])
        if single:  # nodes beyond its range are never asked for
            table = table[:, : self.count(SINGLE_TOP) + 1]
        real_type, complex_type = precision(single)
        return table.astype(complex_type).view(real_type)

    def _from_core(self, count: int) -> Array:
        """The matrix from g at the core's nodes to g at the ``count`` log-spaced s below 1."""
        s = np.exp(self.step * np.arange(-count, 0))
        return chebyshev_basis(2 * s - 1, self.core) @ chebyshev(self.core)[1]

    def _roughness(self, count: int, decayed: bool) -> Array:
        """The matrix from g at the nodes to the part of g that they barely resolve.

        That is a high difference on the log-spaced nodes and the last Chebyshev term on the core.
        The rule applied to it estimates the rule's own error.
        """
        half, spaced = self.band, count - self.core
        taps = binom.pmf(np.arange(2 * half + 1), 2 * half, 0.5)
        taps[1::2] *= -1
        out = np.zeros((count, count))
        nodes, to_coefficients = chebyshev(self.core)
        last = np.outer(chebyshev_basis(nodes, self.core)[:, -1], to_coefficients[-1])
        out[: self.core, : self.core] = last
        # The difference needs `half` nodes above its centre, which are known only if they are 0.
        rows = spaced if decayed else spaced - half
        if rows > 0:
            padding = np.zeros(rows - 1)
            moving = toeplitz(np.r_[taps[0], padding], np.r_[taps, padding])
            out[self.core : self.core + rows, : self.core] = moving[:, :half] @ self._from_core(
                half
            )
            out[self.core : self.core + rows, self.core :] = moving[:, half : half + spaced]
        return out


def _powers(x: Array, count: int) -> Array:
    """1, x, x^2, ..., shape (len(x), count). Each product doubles how many are known."""
    out, known = np.ones((count, len(x)), x.dtype), 1
    while known < count:
        more = min(known, count - known)
        np.multiply(out[:more], x, out=out[known : known + more])
        x, known = x * x, known + more
    return out.T


@lru_cache(maxsize=48)
def rule_for(band: int, depth: int) -> Rule:
    return Rule(band, depth)
