"""One pass of Fourier inversion, for rows that share a grid, with an estimate of its error.

On a cone, theta = s * first + t * second, so exp(-i theta.x) is a factor in s times one in t and
the integral for every row is a matrix product of its weights with one grid.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from . import special
from .cones import rays
from .gaps import Gaps
from .law import Law
from .products import Grid
from .rule import Rule

# Where the exponent is probed along a ray, in units of one over the standard deviation.
_LADDER = np.exp(np.r_[np.arange(-16, -3, 0.8), np.arange(-3, 7, 0.25), np.arange(7, 140, 2.0)])
# The grid ends here even if a point lies on a cusp; squares of such numbers must not overflow.
_TOP = {1: 1e58, 2: 1e30}
# The rule's tables are good to this, relative to the size of what is summed.
_ROUNDING = 2e-14
# Weights are formed for this many rows at a time.
_ROWS = 2600
# Up to this depth, on a grid no longer than this, single precision is within the error allowed.
_SINGLE_DEPTH, _SINGLE_TOP = 14, 1e9
# For so few rows it would save nothing.
_FEW_ROWS = 100


class Pass(NamedTuple):
    """Each row's integrals, all to be multiplied by exp(log_scale)."""

    log_scale: Array
    value: Array
    derivatives: Array  # (rows, terms): in x, twice in x, then whatever the law differentiates
    error: Array  # what a finer grid would remove
    floor: Array  # and what it would not
    pole: Array  # rows at which the integral diverges


class _Ray(NamedTuple):
    unit: Array  # the rule's s = 1 as a point of the Fourier domain
    nodes: Array
    decayed: bool  # whether the integrand is negligible at the last node
    excess: float  # log of the integrand, times s, where the grid had to stop; else -inf
    diverges: bool


def invert(
    law: Law,
    x: Array,
    gaps: Gaps,
    tau: Array,
    rule: Rule,
    derivatives: bool,
    tilt: Array | None = None,
    nudge: float = 0.0,
) -> Pass:
    """Densities at ``x`` (rows, k), whose gaps are ``tau``, from the law at ``gaps.nodes``."""
    tolerance = np.exp(-rule.depth - 2.0)
    origin = np.zeros(law.k_series) if tilt is None else -1j * tilt
    centres = law.centre(np.r_[gaps.nodes, tau], tilt)
    node_centres, shifted = centres[: len(gaps.nodes)], x - centres[len(gaps.nodes) :]
    covariance = law.covariance(gaps.nodes[-1])
    edges = np.array(rays(covariance, *law.features(gaps.nodes[-1], tilt), nudge))
    edges /= np.sqrt(np.einsum("ri,ij,rj->r", edges, covariance, edges))[:, None]
    level, axes = _probe(law, edges, origin, gaps.nodes, node_centres, shifted, rule)

    single = law.k_series == 2 and len(x) > _FEW_ROWS and rule.depth <= _SINGLE_DEPTH
    single = single and max(axis.nodes[-1] for axis in axes) < _SINGLE_TOP
    grids, areas = [], []
    for sides in [axes] if law.k_series == 1 else _cones(axes):
        terms = _integrand(law, sides, origin, gaps.nodes, node_centres, level, rule, derivatives)
        grids.append(Grid(terms, single))
        areas.append(
            2 * abs(np.linalg.det([side.unit for side in sides])) / (2 * np.pi) ** len(sides)
        )

    blocks = []
    for start in range(0, len(x), _ROWS):
        block = slice(start, start + _ROWS)
        weights = [rule.weights(shifted[block] @ a.unit, len(a.nodes)) for a in axes]
        seconds = [*weights[1:], (weights[0][0].conj(), weights[0][1])]
        total = size = np.zeros(1)
        for grid, area, first, second in zip(grids, areas, weights, seconds):
            part = grid.sums(first, second, area).reshape(len(first[1]), len(gaps.nodes), -1)
            total, size = total + part, size + np.abs(part[..., :2])
        slopes = total[..., 2 : 2 + law.k_series].imag, total[..., 2 + law.k_series :].real
        known = total[..., :1].real, size[..., ::-1]
        mixed, gap_error = gaps.mix(np.concatenate([*known, *slopes], axis=-1), block)
        mixed[:, 1] = np.abs(mixed[:, 1]) + gap_error
        blocks.append(mixed)
    values = np.concatenate(blocks)

    size = np.abs(values[:, 2])
    floor, pole = _ROUNDING * size, np.zeros(len(x), bool)
    for axis in axes:
        if axis.excess > -np.inf:
            cut_off = np.abs(shifted @ axis.unit) * axis.nodes[-1] < 1
            floor += cut_off * max(areas) * np.exp(min(axis.excess + 3, 300))
            pole |= cut_off & axis.diverges & ((axis.unit == 0).any() | (len(axes) == 1))
    log_scale = np.full(len(x), level) if tilt is None else level - x @ tilt
    error = values[:, 1] + tolerance * size
    return Pass(log_scale, values[:, 0], values[:, 3:], error, floor, pole)


def _probe(
    law: Law, edges: Array, origin: Array, tau: Array, centres: Array, x: Array, rule: Rule
) -> tuple[float, list[_Ray]]:
    """The exponent at the origin, and a scale and length for each edge from the exponent on it."""
    k = law.k_series
    ends = slice(None, None, max(len(tau) - 1, 1))
    reaches = [rule.reach(nearest) for nearest in np.abs(x @ edges.T).min(axis=0)]
    ladder = _LADDER[: np.searchsorted(_LADDER, min(max(*reaches, 30), _TOP[k])) + 1]
    offsets = edges.T[:, :, None] * ladder
    psi = law.exponent(list(offsets + origin[:, None, None]), tau[ends, None, None], 1e-3)[0]
    level = float(psi[..., 0].real.max())
    change = psi - psi[..., :1] - 1j * np.tensordot(centres[ends], offsets, 1)
    room = law.room(list(np.stack([offsets, -offsets], axis=1) - origin.imag[:, None, None, None]))
    # The core spans half the radius of analyticity, and little of a Gaussian's fall.
    analytic = ladder[np.maximum(np.argmin(room.min(axis=0) > 0, axis=-1) - 1, 0)]
    analytic[(room > 0).all(axis=(0, 2))] = np.inf
    steady = np.logical_and.accumulate(np.abs(change).max(axis=0) < 0.5, axis=-1)
    scales = np.minimum(0.55 * analytic, ladder[np.maximum(steady.sum(axis=-1) - 1, 0)])
    mass = change.real.max(axis=0) + k * np.log(ladder / scales[:, None])

    axes = []
    for edge, scale, logs, reach in zip(edges, scales, mass, reaches):
        alive = np.flatnonzero(logs > -rule.depth - 2)[-1] + 1
        decayed = ladder[alive] / scale if alive < len(ladder) else np.inf
        top = min(decayed, reach / scale)
        ended, excess, diverges = bool(top == decayed < np.inf), -np.inf, False
        if top > ladder[-1] / scale:
            top = ladder[-1] / scale
            across = (k - 1) * np.log(ladder[-2:] / scale) * x.any(axis=1).all()
            excess, diverges = logs[-1] - across[1], np.diff(logs[-2:] - across)[0] > -1e-9
        axes.append(_Ray(edge * scale, rule.nodes(rule.count(top)), ended, excess, diverges))
    return level, axes


def _cones(axes: list[_Ray]) -> list[list[_Ray]]:
    closing = axes[0]._replace(unit=-axes[0].unit)
    return [list(pair) for pair in zip(axes, [*axes[1:], closing])]


def _integrand(
    law: Law,
    sides: list[_Ray],
    origin: Array,
    tau: Array,
    centres: Array,
    level: float,
    rule: Rule,
    derivatives: bool,
) -> Array:
    """Shape (tau, terms, s, t): the characteristic function, its rough part, its derivatives.

    First derivatives in x lack their factor -i, so that a symmetric law stays real.
    """
    nodes = [sides[0].nodes[:, None], sides[-1].nodes[None, :]]
    offsets: list[Any] = [
        sum(side.unit[k] * along for side, along in zip(sides, nodes) if side.unit[k])
        for k in range(law.k_series)
    ]
    theta = [offset + shift if shift else offset for offset, shift in zip(offsets, origin)]
    psi, factors = law.exponent(theta, tau[:, None, None], np.exp(-rule.depth - 2.0), derivatives)
    if centres.any():
        psi = psi - 1j * sum(c[:, None, None] * offset for c, offset in zip(centres.T, offsets))
    negligible = -rule.depth - 6 - 2 * sum(np.log(side.nodes[-1]) for side in sides)
    value = special.exp(psi - level, negligible)
    if derivatives:
        pairs = itertools.combinations_with_replacement(theta, 2) if law.curved else ()
        factors = [*theta, *(-first * second for first, second in pairs), *factors]

    out = np.empty((len(tau), 2 + len(factors), *value.shape[1:]), np.result_type(value, *factors))
    out[:, 0], out[:, 1] = value, 0
    for side, axis in zip(sides, (1, 2)):
        along = np.ascontiguousarray(value.swapaxes(1, axis))
        rough = rule.roughness(len(side.nodes), side.decayed) @ along.view(float)
        out[:, 1] += rough.view(value.dtype).swapaxes(1, axis)
    for term, factor in enumerate(factors, 2):
        np.multiply(value, factor, out=out[:, term])
    return out
