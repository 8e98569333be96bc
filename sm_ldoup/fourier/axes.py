"""Where the nodes of a pass lie: the direction, scale and length of each axis of its grids.

For two series the plane is cut into cones, on which a characteristic function is smooth in log
coordinates. A correlation near 1 makes a thin ridge, which a grid along the axes needs
1 / (1 - rho^2) nodes to resolve. A grid along the edges of a cone is dense near both, so a cut
along the ridge resolves it at a cost that hardly depends on the correlation.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .law import Law
from .rule import Rule

# Where the exponent is probed along an edge, in units of one over the standard deviation.
_LADDER = np.exp(np.r_[np.arange(-16, -3, 0.8), np.arange(-3, 7, 0.25), np.arange(7, 140, 2.0)])
# The ladder runs at least this far, past the fall of a Gaussian.
_SHORTEST = 30
# A grid ends here even if a point lies on a cusp; squares of such numbers must not overflow.
_TOP = {1: 1e58, 2: 1e30}
# The rule's core spans this share of the radius of analyticity, and this change in the exponent.
CORE_RADIUS, _CORE_CHANGE = 0.55, 0.5
# A cone may be this obtuse (a cosine, in the metric of a quadratic form) before a cut pays.
_OBTUSE = -0.1


class Axis(NamedTuple):
    unit: Array  # the rule's s = 1 as a point of the Fourier domain
    nodes: Array
    decayed: bool  # whether the integrand is negligible at the last node
    excess: float  # log of the integrand times s, if the grid had to stop at `_TOP`; else -inf
    diverges: bool  # whether that was still growing


class Cone(NamedTuple):
    """The points s * sides[0].unit + t * sides[1].unit; for one series, a half line."""

    sides: list[Axis]
    indices: list[int]  # of each side's axis in the frame
    mirrored: list[bool]  # whether a side runs against that axis

    @property
    def area(self) -> float:
        """That of its unit cell, with the factors of the inversion formula.

        Twice the real part over half the domain is the integral over all of it.
        """
        if len(self.sides) == 1:
            return float(abs(self.sides[0].unit[0]) / np.pi)
        (a, b), (c, d) = (side.unit.tolist() for side in self.sides)
        return 2 * abs(a * d - b * c) / (2 * np.pi) ** 2


class Frame(NamedTuple):
    """The axes start from ``origin``, where the largest exponent over the gaps is ``level``."""

    origin: Array
    level: float
    axes: list[Axis]

    def cones(self) -> list[Cone]:
        """Together they cover half the Fourier domain.

        t runs along a series' own axis where it can, since rows then share their sums over it.
        """
        axes, last = self.axes, len(self.axes) - 1
        if last == 0:
            return [Cone(axes, [0], [False])]
        cones = []
        for index in range(last):
            indices = [index, index + 1] if axes[index].unit.all() else [index + 1, index]
            cones.append(Cone([axes[p] for p in indices], indices, [False, False]))
        closing = axes[0]._replace(unit=-axes[0].unit)
        return [*cones, Cone([axes[last], closing], [last, 0], [False, True])]


def lay_out(
    law: Law,
    x: Array,
    tau: Array,
    centres: Array,
    rule: Rule,
    tilt: Array | None,
    nudge: float,
    row_noise: Array | None,
) -> Frame:
    """For centred points ``x``, from the exponent along each edge at the ends of ``tau``."""
    k = law.k_series
    origin = np.zeros(k) if tilt is None else -1j * tilt
    covariance = law.covariance(tau[-1])
    edges = np.array(_edges(covariance, *law.features(tau[-1], tilt), nudge))
    edges /= np.sqrt(np.einsum("ri,ij,rj->r", edges, covariance, edges))[:, None]
    reaches = [rule.reach(nearest) for nearest in np.abs(x @ edges.T).min(axis=0)]

    ends = slice(None, None, max(len(tau) - 1, 1))
    ladder = _LADDER[: np.searchsorted(_LADDER, min(max(*reaches, _SHORTEST), _TOP[k])) + 1]
    offsets = edges.T[:, :, None] * ladder
    psi = law.exponent(list(offsets + origin[:, None, None]), tau[ends, None, None], 1e-3)[0]
    change = psi - psi[..., :1] - 1j * np.tensordot(centres[ends], offsets, 1)
    tilts = np.stack([offsets, -offsets], axis=1) - origin.imag[:, None, None, None]
    room = law.room(list(tilts), tau[-1])
    widest = 0 if row_noise is None else np.tensordot(row_noise.max(axis=0), offsets**2, 1) / 2
    scales = np.minimum(
        CORE_RADIUS * _as_far_as(room.min(axis=0) > 0, ladder),
        _as_far_as(np.abs(change).max(axis=0) + widest < _CORE_CHANGE, ladder).clip(max=ladder[-1]),
    )
    mass = change.real.max(axis=0) + k * np.log(ladder / scales[:, None])

    axes = []
    for edge, scale, logs, reach in zip(edges, scales, mass, reaches):
        alive = np.flatnonzero(logs > np.log(rule.tolerance))[-1] + 1
        dead = ladder[alive] if alive < len(ladder) else np.inf
        top, excess, diverges = min(dead, reach), -np.inf, False
        if top > ladder[-1]:
            # Unless a row is 0 in every series, its other weights keep the integral near this edge.
            across = (k - 1) * np.log(ladder[-2:] / scale) * x.any(axis=1).all()
            top, excess = ladder[-1], logs[-1] - across[1]
            diverges = np.diff(logs[-2:] - across)[0] > -1e-9
        nodes = rule.nodes(rule.count(top / scale))
        axes.append(Axis(edge * scale, nodes, bool(top == dead), excess, diverges))
    return Frame(origin, float(psi[..., 0].real.max()), axes)


def _as_far_as(holds: Array, ladder: Array) -> Array:
    """For each edge, the last rung up to which a condition holds; infinite if it always does."""
    rungs = np.logical_and.accumulate(holds, axis=-1).sum(axis=-1)
    return np.where(rungs == len(ladder), np.inf, ladder[np.maximum(rungs - 1, 0)])


def _edges(
    covariance: Array, quadratics: list[Array], linears: list[Array], nudge: float
) -> list[Array]:
    """The edges, in order, of cones that cover half the plane; the last ends at minus the first.

    The cuts leave no cone obtuse for any quadratic form, and no linear form changes sign within
    one. A point perpendicular to a cut loses digits; another ``nudge``, up to 1, moves the cuts.
    """
    scale = np.sqrt(np.diag(covariance))
    edges = list(np.diag(1 / scale))
    if len(edges) == 1:
        return edges
    for form in linears:
        null = np.array([-form[1], form[0]]) / (scale[0] * scale[1])
        null *= np.sign(null[1])
        if null.all():
            across = np.linalg.solve(covariance, form)
            thickness = np.sqrt((null @ covariance @ null) / (form @ across))
            moved = null + 0.02 * nudge * thickness * across
            edges.append(moved * np.sign(moved[1]))
    edges.sort(key=lambda edge: np.arctan2(edge[1] * scale[1], edge[0] * scale[0]))
    for form in quadratics:
        for index, (first, second) in enumerate(zip(edges, [*edges[1:], -edges[0]])):
            lengths = np.sqrt([first @ form @ first, second @ form @ second])
            if first @ form @ second < _OBTUSE * lengths.prod():
                cosine = first @ form @ second / lengths.prod()
                lean = 1 + 0.15 * nudge * np.sqrt(max(1 - cosine**2, 0))
                edges.insert(index + 1, first / lengths[0] + lean * second / lengths[1])
                break  # half a plane holds at most one obtuse cone
    return edges
