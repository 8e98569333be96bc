"""The sums over a cone's grid, for many rows at once. Nearly all of a fit's arithmetic is here."""

import itertools

import numpy as np

from .._typing import Array

# Intermediate products are kept to this many bytes, which stay in the cache.
_BYTES = 1_000_000
# Rows far from a cone's edges need only part of its grid. They are sorted into classes by how much,
# with about this many multiplications in each, and at most this many classes along an axis.
_CLASS_WORK, _MOST_CLASSES = 2e6, 4


class Grid:
    """Terms that are to be summed against weights along s and, for two series, along t."""

    def __init__(self, terms: Array, single: bool) -> None:
        """``terms`` has shape (..., s, t). ``single`` precision is twice as fast."""
        terms = terms.reshape(-1, *terms.shape[-2:])
        self.scales: Array | float = 1.0
        self.weight_type = np.complex64 if single else np.complex128
        if single:
            self.scales = np.abs(terms[:, ::4, ::4]).max(axis=(1, 2)) + 1e-100
            terms = (terms * (1 / self.scales[:, None, None])).astype(
                np.complex64 if np.iscomplexobj(terms) else np.float32
            )
        self.terms = np.ascontiguousarray(terms.transpose(1, 2, 0))

    def sums(self, first: tuple[Array, Array], second: tuple[Array, Array], factor: float) -> Array:
        """Shape (rows, terms). Each side is weights (rows, nodes) and how many are not zero."""
        n_s, n_t, count = self.terms.shape
        flat, rows = self.terms.reshape(n_s, -1), len(first[0])
        if n_t == 1:
            return first[0] @ (factor * flat)
        classes = int(min(max((rows * flat.size / _CLASS_WORK) ** 0.5, 1), _MOST_CLASSES))
        out = np.empty((rows, count), self.weight_type)
        groups = (
            part[np.argsort(second[1][part])]
            for part in np.array_split(np.argsort(first[1]), classes)
        )
        size = max(_BYTES // (flat.itemsize * flat.shape[1]), 32)
        splits = (np.array_split(g, max(classes, -(-len(g) // size))) for g in groups)
        for block in itertools.chain.from_iterable(splits):
            if block.size:
                used_s, used_t = first[1][block].max(), second[1][block[-1]]
                along_s = first[0][block, :used_s].astype(self.weight_type, copy=False)
                along_t = second[0][block, :used_t].astype(self.weight_type, copy=False)
                out[block] = _contract(along_s, flat[:used_s, : used_t * count], along_t)
        return out * np.asarray(factor * self.scales)


def _contract(first: Array, grid: Array, second: Array) -> Array:
    """The sum over s and t of first[i, s] grid[s, (t, term)] second[i, t], shape (rows, terms)."""
    rows, n_t = second.shape
    if np.iscomplexobj(grid):
        return (second[:, None] @ (first @ grid).reshape(rows, n_t, -1))[:, 0]
    half = (np.concatenate([first.real, first.imag]) @ grid).reshape(2, rows, n_t, -1)
    both = second.view(grid.dtype).reshape(rows, n_t, 2).transpose(0, 2, 1) @ half
    return both[0, :, 0] - both[1, :, 1] + 1j * (both[0, :, 1] + both[1, :, 0])
