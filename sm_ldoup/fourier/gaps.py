"""Group rows so that each group needs the characteristic function at only a few gaps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .special import chebyshev, chebyshev_basis, convergence_rate

# Interpolation is in log(tau + offset), with this offset as a share of the median tau.
_OFFSET = 0.1
# Width of one panel in that variable, and the strip of analyticity assumed around it.
_PANEL, _STRIP = 1.7, 1.4
# On wide panels the terms fall faster than that strip says.
_SLOWEST_FALL = 0.2
# Gaps this close, relatively, differ only by the rounding of the times.
_SAME = 1e-11
# What a node costs, and a pass of one or of two series, if summing one row at one node costs 1.
_NODE_COST, _PASS_COST = 400, {1: 10_000, 2: 600}
# At most this many exact gaps share a pass, which bounds its memory.
_MOST_GAPS = 8
# From this gap on, one series' stationary law can share a pass. For two, that would save nothing.
_NEARLY_STATIONARY = 0.2
# A panel may be cut into this many, which need fewer nodes each.
_CUTS = (1, 2, 3, 4)


class Gaps(NamedTuple):
    """Some rows, in order of their gaps, and the gaps ``nodes`` at which the law is evaluated.

    Either each row has its own gap among the nodes, or all are interpolated between them.
    """

    rows: Array
    nodes: Array
    starts: tuple[int, ...] = (0,)  # where the rows at each node start
    position: Array | None = None  # or where each row lies on [-1, 1]
    fall: float = 0.0  # and by what factor the Chebyshev terms should shrink, one to the next

    def spans(self, block: slice) -> Iterator[tuple[slice, slice]]:
        """Parts of a block of rows, counted from its start, and the nodes that each one needs."""
        if self.position is not None:
            yield slice(None), slice(None)
            return
        for node, (start, stop) in enumerate(zip(self.starts, [*self.starts[1:], len(self.rows)])):
            start, stop = max(start, block.start), min(stop, block.stop)
            if start < stop:
                yield slice(start - block.start, stop - block.start), slice(node, node + 1)

    def mix(self, values: Array, block: slice) -> tuple[Array, Array | float]:
        """Interpolate (rows, nodes, terms) to (rows, terms), with the error of the first term."""
        if self.position is None:
            return values[:, 0], 0.0
        count = len(self.nodes)
        to_coefficients = chebyshev(count)[1]
        weights = chebyshev_basis(self.position[block], count) @ to_coefficients
        last = np.abs(values[:, :, 0] @ to_coefficients[-2:].T)
        error = last @ [self.fall, 1.0]  # either may vanish by chance
        return (weights[:, None] @ values)[:, 0], error


def group(tau: Array, depth: float, k_series: int = 1) -> list[Gaps]:
    """Split rows into groups with few gaps, or with an interpolation error near exp(-depth)."""
    stationary = np.isinf(tau).nonzero()[0]
    groups = list(_finite_groups(tau, depth, k_series))
    if stationary.size:
        groups.append(Gaps(stationary, np.array([np.inf])))
    if k_series == 1 and len(groups) == 2 and _are_near(*groups):
        finite, endless = groups
        rows, nodes = np.r_[finite.rows, endless.rows], np.r_[finite.nodes, np.inf]
        return [Gaps(rows, nodes, (*finite.starts, len(finite.rows)))]
    return groups


def _are_near(first: Gaps, second: Gaps) -> bool:
    """Whether the second is the stationary law, and on the scale of the first's exact gaps."""
    return (
        first.position is None and first.nodes[0] > _NEARLY_STATIONARY and second.nodes[0] == np.inf
    )


def _finite_groups(tau: Array, depth: float, k_series: int) -> Iterator[Gaps]:
    rows = np.isfinite(tau).nonzero()[0]
    if not rows.size:
        return
    gaps = tau[rows]
    if gaps.max() - gaps.min() <= _SAME * gaps[0]:
        yield Gaps(rows, gaps[:1])
        return
    rows = rows[gaps.argsort(kind="stable")]
    gaps = tau[rows]
    offset = _OFFSET * gaps[len(rows) // 2]
    y = np.log(gaps + offset)
    for panel in _cut(y, int((y[-1] - y[0]) / _PANEL) + 1):
        yield from _cheapest(rows[panel], gaps[panel], offset, depth, _PASS_COST[k_series])


def _cut(y: Array, count: int) -> list[slice]:
    """Sorted values in at most ``count`` parts of equal width."""
    inner = y.searchsorted(y[0] + (y[-1] - y[0]) / count * np.arange(1, count)).tolist()
    return [slice(a, b) for a, b in zip([0, *inner], [*inner, len(y)]) if a < b]


def _cheapest(rows: Array, gaps: Array, offset: float, depth: float, per_pass: int) -> list[Gaps]:
    """The groups that cost least for one panel's rows."""
    width = math.log((gaps[-1] + offset) / (gaps[0] + offset))

    def interpolating(cuts: int) -> float:
        nodes = _node_count(width / cuts, depth)
        return nodes * len(rows) + cuts * (nodes * _NODE_COST + per_pass)

    starts = [0, *((gaps[1:] - gaps[:-1] > _SAME * gaps[1:]).nonzero()[0] + 1).tolist()]
    exact = len(rows) + len(starts) * _NODE_COST + math.ceil(len(starts) / _MOST_GAPS) * per_pass
    cuts = min(_CUTS, key=interpolating)
    if exact <= interpolating(cuts):
        ends = [*starts, len(rows)]
        return [
            _exact(rows, gaps, ends[first : first + _MOST_GAPS + 1])
            for first in range(0, len(starts), _MOST_GAPS)
        ]
    y = np.log(gaps + offset)
    return [_interpolated(rows[part], y[part], offset, depth) for part in _cut(y, cuts)]


def _node_count(width: float, depth: float) -> int:
    """Enough for the last Chebyshev term to fall to exp(-depth)."""
    return max(math.ceil(depth / convergence_rate(width + _SAME, _STRIP)) + 1, 3)


def _exact(rows: Array, gaps: Array, ends: list[int]) -> Gaps:
    """The rows from the first of ``ends`` to the last. The gap changes at each."""
    starts = tuple(end - ends[0] for end in ends[:-1])
    return Gaps(rows[ends[0] : ends[-1]], gaps[ends[:-1]], starts)


def _interpolated(rows: Array, y: Array, offset: float, depth: float) -> Gaps:
    low, width = y[0], y[-1] - y[0]
    if width <= _SAME:
        return Gaps(rows, np.exp(y[:1]) - offset)
    nodes = np.exp(low + width * (chebyshev(_node_count(width, depth))[0] + 1) / 2) - offset
    fall = min(math.exp(-convergence_rate(width, _STRIP)), _SLOWEST_FALL)
    return Gaps(rows, nodes, position=2 * (y - low) / width - 1, fall=fall)
