"""The sums over a cone's grid, for many rows at once. Most of a fit's arithmetic is here."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .rule import Weights
from .scratch import scratch
from .special import precision

# Intermediate products are kept to this many bytes, which stay in the cache.
_BYTES = 400_000
# Rows far from a cone's edges need only part of its grid. They are sorted into classes by how much,
# with about this many multiplications in each, and at most this many classes along an axis.
_CLASS_WORK, _MOST_CLASSES = 1.5e6, 4
# Classes along s are made only if the rows need less than this share of it, on average.
_WORTH_CLASSES = 0.8


class Side(NamedTuple):
    """The rows' weights along one side of a cone."""

    weights: Weights
    entry: Array  # (rows,): each row's among the weights
    mirrored: bool  # whether the side runs against its axis, which conjugates them

    def values(self, entries: Array, count: int) -> Array:
        values = self.weights.values[entries, :count]
        return np.conjugate(values, out=values) if self.mirrored else values


class Grid:
    """Terms that are to be summed against weights along s and, for two series, along t."""

    def __init__(self, terms: Array, single: bool, name: str) -> None:
        """``terms`` has shape (gaps, terms, s, t). ``single`` is twice as fast."""
        self.terms, self.scales = terms, np.ones(terms.shape[:2])
        if single:
            real_type, complex_type = precision(single)
            self.scales = np.abs(terms[..., ::4, ::4]).max(axis=(2, 3)) + 1e-100
            self.terms = scratch(
                name, terms.shape, real_type if terms.dtype == float else complex_type
            )
            unit = 1 / self.scales[..., None, None]
            np.multiply(terms.view(float), unit, out=self.terms.view(real_type), casting="unsafe")

    def sums(self, sides: list[Side], gaps: slice) -> Array:
        """Shape (rows, gaps, terms)."""
        terms, scales = self.terms[gaps], self.scales[gaps]
        terms = terms.reshape(-1, *terms.shape[2:])
        if len(sides) == 1:
            found = sides[0].values(sides[0].entry, terms.shape[1]) @ terms[..., 0].T
        else:
            found = _double_sums(terms, *sides)
        return found.reshape(-1, *scales.shape) * scales


def _double_sums(terms: Array, along_s: Side, along_t: Side) -> Array:
    """Shape (rows, terms), for terms of shape (terms, s, t)."""
    rows, (count, n_s, n_t) = len(along_s.entry), terms.shape
    lengths, dtype = along_s.weights.lengths, along_s.weights.values.dtype
    classes = int(min(max((rows * terms.size / _CLASS_WORK) ** 0.5, 1), _MOST_CLASSES))
    groups = [np.arange(rows)]
    if classes > 1 and np.minimum(lengths[along_s.entry], n_s).mean() < _WORTH_CLASSES * n_s:
        groups = _ranked(groups[0], along_s.entry, classes)
    out = np.empty((rows, count), dtype)
    for group in groups:
        used_s = min(lengths[along_s.entry[group].min()], n_s)
        flat = terms[:, :used_s].reshape(-1, n_t)
        size = max(_BYTES // (dtype.itemsize * len(flat)), 32)
        for block in _ranked(group, along_t.entry, max(classes, -(-len(group) // size))):
            entries = along_t.entry[block]
            used_t = min(lengths[entries[0]], n_t)
            s_weights = along_s.values(along_s.entry[block], used_s)
            out[block] = _contract(flat[:, :used_t], s_weights, along_t, entries)
    return out


def _ranked(rows: Array, entry: Array, count: int) -> list[Array]:
    """The rows in order of their entries, cut into at most ``count`` parts."""
    rows, size = rows[entry[rows].argsort()], -(-len(rows) // count)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _contract(grid: Array, s_weights: Array, along_t: Side, entries: Array) -> Array:
    """The sums of grid[(term, s), t] against both weights, shape (rows, terms).

    Rows with the same one of the sorted ``entries`` share the sum over t. Those of the jitter do.
    """
    rows, n_s = s_weights.shape
    is_new = np.ones(rows, bool)
    np.not_equal(entries[1:], entries[:-1], out=is_new[1:])
    t_weights = along_t.values(entries[is_new], grid.shape[1])
    shared = len(t_weights)
    if not np.iscomplexobj(grid):
        t_weights = np.stack([t_weights.real, t_weights.imag], axis=1).reshape(2 * shared, -1)
    half = scratch("half", (len(t_weights), len(grid)), grid.dtype)
    half = np.matmul(t_weights, grid.T, out=half).reshape(shared, -1, n_s)
    if shared < rows:
        repeated = scratch("repeated", (rows, *half.shape[1:]), half.dtype)
        half = half.take(is_new.cumsum() - 1, axis=0, out=repeated, mode="clip")
    if np.iscomplexobj(grid):
        return (half @ s_weights[:, :, None])[..., 0]
    both = half @ s_weights.view(grid.dtype).reshape(rows, n_s, 2)
    real, imaginary = both.view(s_weights.dtype).reshape(rows, 2, -1).swapaxes(0, 1)
    return real + 1j * imaginary
