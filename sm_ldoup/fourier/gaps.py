"""Group rows so that each group needs the characteristic function at only a few gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .special import chebyshev, chebyshev_basis, convergence_rate

# Interpolation is in log(tau + offset), with this offset as a share of the median tau.
_OFFSET = 0.1
# Width of one panel in that variable, and the strip of analyticity assumed around it.
_PANEL, _STRIP = 1.7, 1.4
# Gaps this close, relatively, differ only by the rounding of the times.
_SAME = 1e-11


class Gaps(NamedTuple):
    """Some rows, and the gaps ``nodes`` from which their values are interpolated."""

    rows: Array
    nodes: Array
    position: Array | None = None  # of each row on [-1, 1]; None where there is one node

    def mix(self, values: Array, block: slice) -> tuple[Array, Array | float]:
        """Interpolate (rows, nodes, terms) to (rows, terms), with the error of the first term."""
        if self.position is None:
            return values[:, 0], 0.0
        count = len(self.nodes)
        to_coefficients = chebyshev(count)[1]
        weights = chebyshev_basis(self.position[block], count) @ to_coefficients
        last = np.abs(values[:, :, 0] @ to_coefficients[-2:].T)
        return (weights[:, None] @ values)[:, 0], last @ [0.2, 1.0]  # either may vanish by chance


def group(tau: Array, depth: float) -> Iterator[Gaps]:
    """Split rows into groups with one gap, or with an interpolation error near exp(-depth)."""
    finite = np.isfinite(tau)
    if not finite.all():
        yield Gaps(np.flatnonzero(~finite), np.array([np.inf]))
    rows = np.flatnonzero(finite)
    if not rows.size:
        return
    if np.ptp(tau[rows]) <= _SAME * tau[rows[0]]:
        yield Gaps(rows, tau[rows[:1]])
        return
    rows = rows[np.argsort(tau[rows], kind="stable")]
    offset = _OFFSET * tau[rows[len(rows) // 2]]
    y = np.log(tau[rows] + offset)
    edges = np.linspace(y[0], y[-1], int((y[-1] - y[0]) / _PANEL) + 2)[1:-1]
    for panel in np.split(np.arange(len(rows)), np.searchsorted(y, edges)):
        if not panel.size:
            continue
        low, high = y[panel[0]], y[panel[-1]]
        gaps = tau[rows[panel]]
        distinct = np.flatnonzero(np.diff(gaps) > _SAME * gaps[1:]) + 1
        count = max(int(depth / convergence_rate(high - low + _SAME, _STRIP)) + 1, 3)
        if 2 * len(distinct) < count + 3:  # a gap of its own costs about two nodes
            yield from (Gaps(same, tau[same[:1]]) for same in np.split(rows[panel], distinct))
        else:
            nodes = np.exp(low + (high - low) * (chebyshev(count)[0] + 1) / 2) - offset
            yield Gaps(rows[panel], nodes, 2 * (y[panel] - low) / (high - low) - 1)
