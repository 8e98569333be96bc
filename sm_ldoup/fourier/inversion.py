"""One pass of Fourier inversion, for rows that share a grid, with an estimate of its error.

On a cone, theta = s * first + t * second, so exp(-i theta.x) is a factor in s times one in t and
the integral for every row is a matrix product of its weights with one grid.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from . import special
from .axes import Axis, Cone, Frame, lay_out
from .gaps import Gaps
from .law import Law
from .products import Grid, RowNoiseGrid, Side
from .rule import SINGLE_TOP, Rule, Weights
from .scratch import scratch
from .work import charge_pass

# The rule's tables are good to this, relative to the size of what is summed.
ROUNDING = 2e-14
# Weights are formed for this many rows at a time, over the number of axes.
_ROWS = 7800
# Up to this depth, single precision is within the error allowed.
_SINGLE_DEPTH = 14
# For so few rows of one or of two series it would save little. Its errors, which depend on the
# data's units, would grow along the flat ridges of a short sample's likelihood.
_FEW_ROWS = {1: 20_000, 2: 100}


class Pass(NamedTuple):
    """Each row's integrals, all to be multiplied by exp(log_scale)."""

    log_scale: Array
    value: Array
    derivatives: Array  # (rows, terms): in x, twice in x, then whatever the law differentiates
    error: Array  # what a finer grid would remove
    floor: Array  # and what it would not
    pole: Array  # rows at which the integral diverges


def invert(
    law: Law,
    x: Array,
    gaps: Gaps,
    tau: Array,
    rule: Rule,
    derivatives: bool,
    tilt: Array | None = None,
    nudge: float = 0.0,
    row_noise: Array | None = None,
) -> Pass:
    """Densities at ``x`` (rows, k), whose gaps are ``tau``, from the law at ``gaps.nodes``.

    ``row_noise`` (rows, k) is the variance of further Gaussian noise on each row. It takes no tilt.
    """
    centres = law.centre(np.concatenate([gaps.nodes, tau]), tilt)
    centres, centred = centres[: len(gaps.nodes)], x - centres[len(gaps.nodes) :]
    frame = lay_out(law, centred, gaps.nodes, centres, rule, tilt, nudge, row_noise)

    single = (
        takes_single_precision(x, rule) and max(axis.nodes[-1] for axis in frame.axes) < SINGLE_TOP
    )
    cones = frame.cones()
    charge_pass(sum(math.prod(len(side.nodes) for side in cone.sides) for cone in cones), len(x))
    grids: list[Grid | RowNoiseGrid] = []
    for number, cone in enumerate(cones):
        name = f"cone {number}"
        terms = _integrand(
            law, frame, cone, gaps.nodes, centres, rule, derivatives, "terms" if single else name
        )
        if row_noise is None:
            grids.append(Grid(terms, single, name))
        else:
            roughness = [rule.roughness(len(side.nodes), side.decayed) for side in cone.sides]
            grids.append(RowNoiseGrid(terms, _offsets(cone.sides), roughness, single))

    projections = np.array([_along(axis, centred) for axis in frame.axes])
    count, parts = max(len(axis.nodes) for axis in frame.axes), []
    size = _ROWS // len(frame.axes)
    for block in (slice(start, start + size) for start in range(0, len(x), size)):
        weights = rule.weights(projections[:, block], count, single)
        parts.append(_sums(cones, grids, weights, gaps, block, row_noise))
    sums = np.concatenate(parts)
    value, error, size = sums[:, 0], sums[:, 1], np.abs(sums[:, 2])

    floor, pole = ROUNDING * size, np.zeros(len(x), bool)
    for axis, projection in zip(frame.axes, projections):
        if axis.excess > -np.inf:
            cut_off = np.abs(projection) * axis.nodes[-1] < 1
            floor += cut_off * max(cone.area for cone in cones) * np.exp(min(axis.excess + 3, 300))
            pole |= cut_off & axis.diverges & (np.count_nonzero(axis.unit) == 1)
    log_scale = np.full(len(x), frame.level) if tilt is None else frame.level - x @ tilt
    return Pass(log_scale, value, sums[:, 3:], error + rule.tolerance * size, floor, pole)


def takes_single_precision(x: Array, rule: Rule) -> bool:
    """Whether it is accurate enough, and quicker, for these points (rows, k)."""
    return len(x) > _FEW_ROWS[x.shape[1]] and rule.depth <= _SINGLE_DEPTH


def _along(axis: Axis, x: Array) -> Array:
    """The rows' products with the axis' unit. Unlike BLAS, it gives equal rows equal bits."""
    along = axis.unit[0] * x[:, 0]
    return along if x.shape[1] == 1 else along + axis.unit[1] * x[:, 1]


def _sums(
    cones: list[Cone],
    grids: list[Grid | RowNoiseGrid],
    weights: Weights,
    gaps: Gaps,
    block: slice,
    row_noise: Array | None,
) -> Array:
    """For a block of rows: the integral, its error, the size of its parts, and its derivatives."""
    total = sizes = np.zeros(1)
    for cone, grid in zip(cones, grids):
        parts = []
        for rows, nodes in gaps.spans(block):
            sides = [
                Side(weights, weights.entry[index, rows], mirrored)
                for index, mirrored in zip(cone.indices, cone.mirrored)
            ]
            own = () if row_noise is None else (row_noise[block][rows],)
            parts.append(grid.sums(sides, nodes, *own))
        part = np.concatenate(parts)
        part *= cone.area
        total, sizes = total + part, sizes + np.abs(part[..., :2])
    after_x = 2 + len(cones[0].sides)
    columns = [total[..., :1].real, sizes[..., ::-1], total[..., 2:after_x].imag]
    out, gap_error = gaps.mix(np.concatenate([*columns, total[..., after_x:].real], axis=-1), block)
    out[:, 1] = np.abs(out[:, 1]) + gap_error
    return out


def _offsets(sides: list[Axis]) -> list[Any]:
    """Each series' argument on a cone's grid, less the origin. They broadcast to (s, t)."""
    nodes = [sides[0].nodes[:, None], sides[-1].nodes[None, :]]
    return [
        sum(side.unit[k] * along for side, along in zip(sides, nodes) if side.unit[k])
        for k in range(len(sides))
    ]


def _integrand(
    law: Law,
    frame: Frame,
    cone: Cone,
    tau: Array,
    centres: Array,
    rule: Rule,
    derivatives: bool,
    name: str,
) -> Array:
    """Shape (tau, terms, s, t): the characteristic function, its rough part, its derivatives.

    First derivatives in x lack their factor -i, so that a symmetric law stays real. The array is
    the `scratch` of this ``name``.
    """
    sides = cone.sides
    offsets = _offsets(sides)
    theta = [offset + shift if shift else offset for offset, shift in zip(offsets, frame.origin)]
    psi, factors = law.exponent(theta, tau[:, None, None], rule.tolerance, derivatives)
    if centres.any():
        psi = psi - 1j * sum(c[:, None, None] * offset for c, offset in zip(centres.T, offsets))
    negligible = -rule.depth - 6 - 2 * sum(np.log(side.nodes[-1]) for side in sides)
    value = special.exp(psi - frame.level, negligible)
    if derivatives:
        pairs = itertools.combinations_with_replacement(theta, 2) if law.curved else ()
        factors = [*theta, *(-first * second for first, second in pairs), *factors]

    shape = (len(tau), 2 + len(factors), *value.shape[1:])
    out = scratch(name, shape, np.result_type(value, *factors))
    out[:, 0], out[:, 1] = value, 0
    for side, axis in zip(sides, (1, 2)):
        along = np.ascontiguousarray(value.swapaxes(1, axis))
        rough = rule.roughness(len(side.nodes), side.decayed) @ along.view(float)
        out[:, 1] += rough.view(value.dtype).swapaxes(1, axis)
    for term, factor in enumerate(factors, 2):
        np.multiply(value, factor, out=out[:, term])
    return out
