"""The sums over a cone's grid, for many rows at once. Most of a fit's arithmetic is here."""

from typing import NamedTuple

import numpy as np

from .._typing import Array, Theta
from .rule import Weights
from .scratch import scratch
from .special import changes, precision

# Intermediate products are kept to this many bytes, which stay in the cache.
_BYTES = 800_000
# Rows far from a cone's edges need only part of its grid. They are sorted into classes by how much,
# with about this many multiplications in each, and at most this many classes along an axis.
_CLASS_WORK, _MOST_CLASSES = 1.5e6, 4
# So few rows are not worth sorting or splitting.
_FEW_ROWS = 48
# Classes are made only if the rows need less than this share of the s axis, on average.
_WORTH_CLASSES = 0.8
# Rows with their own noise are taken in blocks of about this many grid points, for the cache.
_POINTS = 40_000
#: A noise's factor stops at exp(-NEGLIGIBLE): numbers that underflow slow every later product.
NEGLIGIBLE = 40.0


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
        if len(sides) == 2:
            return _double_sums(terms, *sides) * scales
        flat = terms.reshape(-1, terms.shape[2])
        return (sides[0].values(sides[0].entry, flat.shape[1]) @ flat.T).reshape(
            -1, *scales.shape
        ) * scales


class RowNoiseGrid:
    """As `Grid`, for rows that each have their own Gaussian noise.

    It multiplies each row's integrand by its own exp(-theta' diag(variance) theta / 2).
    """

    def __init__(self, terms: Array, theta: Theta, roughness: list[Array], single: bool) -> None:
        """``terms`` has shape (gaps, terms, s, t), and ``roughness`` a matrix for each side."""
        self.real_type, self.complex_type = precision(single)
        self.shape = terms.shape[2:]
        flat = terms.reshape(*terms.shape[:2], -1)
        self.scales = np.abs(flat).max(axis=2) + 1e-100
        self.scales[:, 1] = self.scales[:, 0]
        self.terms = (flat / self.scales[..., None]).astype(self.complex_type)
        squares = [np.broadcast_to(-(t**2) / 2, self.shape).ravel() for t in theta]
        self.squares = np.array(squares, self.real_type)
        self.roughness = [matrix.astype(self.real_type) for matrix in roughness]

    def sums(self, sides: list[Side], gaps: slice, variance: Array) -> Array:
        """Shape (rows, gaps, terms), for ``variance`` of shape (rows, k).

        The rough part of a row's integrand is its own, so the weights are made rough instead.
        """
        rows, (n_s, n_t), terms = len(variance), self.shape, self.terms[gaps]
        weights = [side.values(side.entry, count) for side, count in zip(sides, self.shape)]
        along_s = np.stack([weights[0] @ self.roughness[0], weights[0]], axis=1)
        along_t = np.tile(np.array([[1], [0]], self.complex_type), (rows, 1, 1))
        if n_t > 1:
            along_t = np.stack([weights[1], weights[1] @ self.roughness[1]], axis=1)
        flat, values = terms.reshape(-1, n_s * n_t).T, terms[:, 0].T
        variance = variance.astype(self.real_type)

        out = np.empty((rows, *terms.shape[:2]), self.complex_type)
        size = max(_POINTS // (n_s * n_t), 1)
        for block in (slice(start, start + size) for start in range(0, rows, size)):
            damping = np.exp(np.maximum(variance[block] @ self.squares, -NEGLIGIBLE))
            s, t = along_s[block], along_t[block]
            plain = (s[:, 1, :, None] * t[:, 0, None, :]).reshape(len(s), -1)
            rough = (s.swapaxes(1, 2) @ t).reshape(len(s), -1)
            plain *= damping
            rough *= damping
            out[block] = (plain @ flat).reshape(len(s), len(terms), -1)
            out[block, :, 1] = rough @ values
        return out * self.scales[gaps]


def _double_sums(terms: Array, along_s: Side, along_t: Side) -> Array:
    """Shape (rows, gaps, terms), for terms of shape (gaps, terms, s, t)."""
    rows, (n_gaps, count, n_s, n_t) = len(along_s.entry), terms.shape
    lengths, dtype = along_s.weights.lengths, along_s.weights.values.dtype
    if rows <= _FEW_ROWS:
        s_weights, t_weights = (
            along_s.values(along_s.entry, n_s),
            along_t.values(along_t.entry, n_t),
        )
        return _contract(terms.reshape(n_gaps, -1, n_t), s_weights, t_weights, None)
    classes = int(min(max((rows * terms.size / _CLASS_WORK) ** 0.5, 1), _MOST_CLASSES))
    groups = [np.arange(rows)]
    if classes > 1 and np.minimum(lengths[along_s.entry], n_s).mean() < _WORTH_CLASSES * n_s:
        groups = _ranked(groups[0], along_s.entry, classes)
    else:
        classes = 1
    out = np.empty((rows, n_gaps, count), dtype)
    for group in groups:
        used_s = min(lengths[along_s.entry[group].min()], n_s)
        flat = terms[:, :, :used_s].reshape(n_gaps, -1, n_t)
        size = max(_BYTES // (dtype.itemsize * flat.shape[1]), _FEW_ROWS)
        for block in _ranked(group, along_t.entry, max(classes, -(-len(group) // size))):
            entries = along_t.entry[block]
            used_t = min(lengths[entries[0]], n_t)
            is_new = changes(entries)
            s_weights = along_s.values(along_s.entry[block], used_s)
            t_weights = along_t.values(entries[is_new], used_t)
            shares = is_new.cumsum() - 1 if len(t_weights) < len(block) else None
            out[block] = _contract(flat[..., :used_t], s_weights, t_weights, shares)
    return out


def _ranked(rows: Array, entry: Array, count: int) -> list[Array]:
    """The rows in order of their entries, cut into at most ``count`` parts."""
    rows, size = rows[entry[rows].argsort()], -(-len(rows) // count)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _contract(grids: Array, s_weights: Array, t_weights: Array, shares: Array | None) -> Array:
    """The sums of grids[gap, (term, s), t] against both weights, shape (rows, gaps, terms).

    Rows may share the sum over t, as those of the jitter do. ``shares`` then says which of
    ``t_weights`` is each row's.
    """
    (rows, n_s), distinct = s_weights.shape, len(t_weights)
    is_real = grids.dtype != s_weights.dtype
    if is_real:  # two real products are cheaper than a complex one
        t_weights = np.stack([t_weights.real, t_weights.imag], axis=1).reshape(2 * distinct, -1)
    columns = s_weights.view(grids.dtype).reshape(rows, n_s, -1)
    over_t = scratch("over t", (len(t_weights), grids.shape[1]), grids.dtype)
    half = each = over_t.reshape(distinct, -1, n_s)
    if shares is not None:
        each = scratch("each row", (rows, *half.shape[1:]), half.dtype)
    out = np.empty((len(grids), rows, half.shape[1], columns.shape[2]), grids.dtype)
    for grid, sums in zip(grids, out):
        np.matmul(t_weights, grid.T, out=over_t)
        if shares is not None:
            half.take(shares, axis=0, out=each, mode="clip")
        np.matmul(each, columns, out=sums)
    found = out.view(s_weights.dtype)[..., 0].swapaxes(0, 1)
    if is_real:
        of_real, of_imaginary = np.split(found, 2, axis=-1)
        return of_real + 1j * of_imaginary
    return found
