"""One pass of Fourier inversion, for rows that share a grid, with an estimate of its error.

On a cone, theta = s * first + t * second, so exp(-i theta.x) is a factor in s times one in t and
the integral for every row is a matrix product of its weights with one grid.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import special
from .cones import cones, rays
from .gaps import Gaps
from .law import Law
from .rule import Rule

# Where the exponent is probed along a ray, in units of one over the standard deviation.
_LADDER = np.exp(np.r_[np.arange(-16, -4, 0.8), np.arange(-4, 7, 0.25), np.arange(7, 140, 3.0)])
# The grid ends here even if a point lies on a cusp; squares of such numbers must not overflow.
_TOP = {1: 1e58, 2: 1e30}
# The rule's tables are good to this, relative to the size of what is summed.
_ROUNDING = 2e-14
# Weights are formed for this many rows at a time, and products for this many bytes: a cache's worth.
_ROWS, _BYTES = 4096, 1_000_000


class Pass(NamedTuple):
    """Each row's integrals, all to be multiplied by exp(log_scale)."""

    log_scale: Array
    value: Array
    derivatives: Array  # (rows, terms): in x, twice in x, then whatever the law differentiates
    error: Array
    floor: Array  # the part of the error that no finer grid removes
    pole: Array  # rows at which the integral diverges


class _Ray(NamedTuple):
    unit: Array  # the rule's s = 1 as a point of the Fourier domain
    nodes: Array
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

    def grid(*sides: tuple[Array, Array]) -> Array:
        offsets = [
            sum(unit[k] * nodes for unit, nodes in sides if unit[k]) for k in range(len(origin))
        ]
        return _integrand(law, offsets, origin, gaps.nodes, node_centres, level, rule, derivatives)

    if law.k_series == 1:
        grids = [grid((axes[0].unit, axes[0].nodes[:, None]))]
        areas = [abs(axes[0].unit[0]) / np.pi]
    else:
        grids, areas = [], []
        for index, (first, second) in enumerate(cones([axis.unit for axis in axes])):
            s, t = axes[index].nodes, axes[(index + 1) % len(axes)].nodes
            grids.append(grid((first, s[:, None]), (second, t[None, :])))
            areas.append(abs(first[0] * second[1] - first[1] * second[0]) / (2 * np.pi**2))

    blocks = []
    for start in range(0, len(x), _ROWS):
        block = slice(start, start + _ROWS)
        parts = _integrate(grids, axes, shifted[block], rule) * np.reshape(areas, (-1, 1, 1, 1))
        total = parts.sum(axis=0)
        if derivatives:
            total[..., 2 : 2 + len(origin)] *= -1j
        values = total.real
        size, values[..., 1] = np.moveaxis(np.abs(parts[..., :2]).sum(axis=0), -1, 0)
        values, gap_error = gaps.mix(np.concatenate([values, size[..., None]], axis=-1), block)
        values[:, 1] = np.abs(values[:, 1]) + gap_error
        blocks.append(values)
    values = np.concatenate(blocks)

    size = np.abs(values[:, -1])
    floor, pole = _ROUNDING * size, np.zeros(len(x), bool)
    for axis in axes:
        if axis.excess > -np.inf:
            cut_off = np.abs(shifted @ axis.unit) * axis.nodes[-1] < 1
            floor += cut_off * max(areas) * np.exp(min(axis.excess + 3, 300))
            pole |= cut_off & axis.diverges & ((axis.unit == 0).any() | (len(axes) == 1))
    log_scale = np.full(len(x), level) if tilt is None else level - x @ tilt
    error = values[:, 1] + tolerance * size + floor
    return Pass(log_scale, values[:, 0], values[:, 2:-1], error, floor, pole)


def _probe(
    law: Law, edges: Array, origin: Array, tau: Array, centres: Array, x: Array, rule: Rule
) -> tuple[float, list[_Ray]]:
    """The exponent at the origin, and a scale and length for each edge from the exponent on it."""
    k = law.k_series
    ends = slice(None, None, max(len(tau) - 1, 1))
    ladder = _LADDER[: np.searchsorted(_LADDER, _TOP[k]) + 1]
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
    for edge, scale, logs in zip(edges, scales, mass):
        alive = np.flatnonzero(logs > -rule.depth - 2)[-1] + 1
        decayed = ladder[alive] / scale if alive < len(ladder) else np.inf
        top = min(decayed, rule.reach(np.abs(x @ edge).min() * scale))
        excess, diverges = -np.inf, False
        if top > ladder[-1] / scale:
            top = ladder[-1] / scale
            across = (k - 1) * np.log(ladder[-2:] / scale) * x.any(axis=1).all()
            excess, diverges = logs[-1] - across[1], np.diff(logs[-2:] - across)[0] > -1e-9
        axes.append(_Ray(edge * scale, rule.nodes(rule.count(top)), excess, diverges))
    return level, axes


def _integrand(
    law: Law,
    offsets: list[Array],
    origin: Array,
    tau: Array,
    centres: Array,
    level: float,
    rule: Rule,
    derivatives: bool,
) -> Array:
    """Shape (s, tau, terms, t): the characteristic function, its rough part, its derivatives.

    First derivatives in x lack their factor -i, so that a symmetric law stays real.
    """
    theta = [offset + shift if shift else offset for offset, shift in zip(offsets, origin)]
    psi, factors = law.exponent(theta, tau[:, None, None], np.exp(-rule.depth - 2.0), derivatives)
    if centres.any():
        psi = psi - 1j * sum(c[:, None, None] * offset for c, offset in zip(centres.T, offsets))
    value = special.exp(psi - level)
    if derivatives:
        pairs = [-theta[j] * theta[k] for j in range(len(theta)) for k in range(j, len(theta))]
        factors = [*theta, *pairs, *factors]
    count, n_s, n_t = value.shape
    out = np.empty((n_s, count, 2 + len(factors), n_t), np.result_type(value, *factors))
    terms = out.transpose(2, 1, 0, 3)
    terms[0] = value
    terms[1] = (rule.roughness(n_s) @ value.view(float)).view(value.dtype)
    if n_t > 1:
        terms[1] += value @ rule.roughness(n_t).T
    for term, factor in zip(terms[2:], factors):
        np.multiply(value, factor, out=term)
    return out


def _integrate(grids: list[Array], axes: list[_Ray], x: Array, rule: Rule) -> Array:
    """Each cone's integrals, shape (cones, rows, tau, terms)."""
    weights = [rule.weights(x @ axis.unit, len(axis.nodes)) for axis in axes]
    if len(axes) == 1:
        return np.tensordot(weights[0][0], grids[0][..., 0], 1)[None]
    seconds = [w for w, _ in weights[1:]] + [weights[0][0].conj()]
    out = np.empty((len(grids), len(x), *grids[0].shape[1:3]), complex)
    for grid, (first, lengths), second, result in zip(grids, weights, seconds, out):
        flat = grid.reshape(len(grid), -1)
        order = np.argsort(lengths)
        size = max(_BYTES // (16 * flat.shape[1]), 64)
        for start in range(0, len(x), size):
            rows = order[start : start + size]
            used = lengths[rows[-1]]
            result[rows] = _contract(first[rows, :used], flat[:used], second[rows]).reshape(
                -1, *result.shape[1:]
            )
    return out


def _contract(first: Array, grid: Array, second: Array) -> Array:
    """The sum over s and t of first[i, s] grid[s, (term, t)] second[i, t], shape (rows, terms)."""
    rows, n_t = second.shape
    if np.iscomplexobj(grid):
        return ((first @ grid).reshape(rows, -1, n_t) @ second[:, :, None])[..., 0]
    half = np.stack([first.real, first.imag], axis=1).reshape(2 * rows, -1) @ grid
    both = half.reshape(rows, -1, n_t) @ second.view(float).reshape(rows, n_t, 2)
    real, imaginary = np.moveaxis(both.view(complex).reshape(rows, 2, -1), 1, 0)
    return real + 1j * imaginary
