"""The sums over a cone's grid, for many rows at once. Nearly all of a fit's arithmetic is here."""

import numpy as np

from .._typing import Array
from .rule import Weights

# Intermediate products are kept to this many bytes, which stay in the cache.
_BYTES = 800_000
# Rows far from a cone's edges need only part of its grid. They are sorted into classes by how much,
# with about this many multiplications in each, and at most this many classes along an axis.
_CLASS_WORK, _MOST_CLASSES = 1.5e6, 4

# glibc returns freed memory to the system unless it has seen a large block freed. One such block,
# never touched, spares every later pass its page faults: a tenth of its time.
np.empty(2**21)


class Grid:
    """Terms that are to be summed against weights along s and, for two series, along t."""

    def __init__(self, terms: Array, single: bool) -> None:
        """``terms`` has shape (..., s, t), and may be overwritten. ``single`` is twice as fast."""
        terms = terms.reshape(-1, *terms.shape[-2:])
        self.scales: Array | float = 1.0
        self.weight_type = np.complex64 if single else np.complex128
        real_type = np.float32 if single else np.float64
        self.term_type = self.weight_type if np.iscomplexobj(terms) else real_type
        if single:
            self.scales = np.abs(terms[:, ::4, ::4]).max(axis=(1, 2)) + 1e-100
            terms.view(float)[:] *= 1 / self.scales[:, None, None]
        self.terms = terms.swapaxes(0, 1)

    def sums(self, first: Weights, second: Weights, factor: float) -> Array:
        """Shape (rows, terms)."""
        rows, count = len(first.values), self.terms.shape[1]
        if self.terms.shape[2] == 1:
            return first.values @ (factor * self.terms[..., 0])
        classes = int(min(max((rows * self.terms.size / _CLASS_WORK) ** 0.5, 1), _MOST_CLASSES))
        out = np.empty((rows, count), self.weight_type)
        for group in _ranked(np.arange(rows), second.lengths, classes):
            used_t = second.lengths[group[-1]]
            flat = self.terms[..., :used_t].astype(self.term_type, "C").reshape(len(self.terms), -1)
            size = max(_BYTES // (flat.itemsize * flat.shape[1]), 32)
            for block in _ranked(group, first.lengths, max(classes, -(-len(group) // size))):
                used_s = first.lengths[block[-1]]
                along_s = first.values[block, :used_s].astype(self.weight_type, copy=False)
                along_t = second.values[block, :used_t].astype(self.weight_type, copy=False)
                out[block] = _contract(along_s, flat[:used_s], along_t)
        return out * np.asarray(factor * self.scales)


def _ranked(rows: Array, lengths: Array, count: int) -> list[Array]:
    """The rows in order of their lengths, cut into at most ``count`` parts."""
    rows, size = rows[lengths[rows].argsort()], -(-len(rows) // count)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _contract(first: Array, grid: Array, second: Array) -> Array:
    """The sum over s and t of first[i, s] grid[s, (term, t)] second[i, t], shape (rows, terms)."""
    rows, n_t = second.shape
    if np.iscomplexobj(grid):
        return ((first @ grid).reshape(rows, -1, n_t) @ second[:, :, None])[..., 0]
    half = np.stack([first.real, first.imag], axis=1).reshape(2 * rows, -1) @ grid
    both = half.reshape(rows, -1, n_t) @ second.view(grid.dtype).reshape(rows, n_t, 2)
    real, imaginary = both.view(second.dtype).reshape(rows, 2, -1).swapaxes(0, 1)
    return real + 1j * imaginary
