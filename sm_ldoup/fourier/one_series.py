"""A quick pass of inversion for one series, in which all the gaps share one grid.

With one series a pass has little arithmetic, and laying out its grid costs as much again. So here
the grid follows from the law's variance and radius of analyticity alone, and the exponent is
evaluated once. Rows that this leaves inaccurate, such as those on a cusp, go on to `invert`.
"""

import numpy as np

from .._typing import Array
from . import special
from .axes import CORE_RADIUS
from .gaps import Gaps
from .inversion import ROUNDING, Pass, takes_single_precision
from .law import Law
from .products import NEGLIGIBLE
from .rule import SINGLE_TOP, Rule
from .scratch import scratch

# The rule's core ends at this many times one over the standard deviation, unless the radius of
# analyticity is smaller. The exponent changes by about 0.5 at most there, even with a strong skew.
_CORE_WIDTH = 0.6
# Where that radius is sought, in the same unit.
_LADDER = _CORE_WIDTH / CORE_RADIUS * np.exp(np.arange(-16, 0.1, 0.25))
_BOTH_WAYS = np.array([_LADDER, -_LADDER])
# Weights are formed for this many rows at a time, and summed in parts that stay in the cache.
_ROWS, _PART = 7800, 640
# The sums start with the real and imaginary parts of the integral and of its rough part.
_LEADING = 4


def invert_together(
    law: Law,
    x: Array,
    groups: list[Gaps],
    tau: Array,
    rule: Rule,
    derivatives: bool,
    row_noise: Array | None,
) -> Pass:
    """As `invert`, for the rows of all the ``groups`` in turn, whose gaps are ``tau``."""
    ends = np.cumsum([len(gaps.rows) for gaps in groups]).tolist()
    spans = list(map(slice, [0, *ends], ends))
    centred, centres = x[:, 0].copy(), []
    for gaps, rows in zip(groups, spans):
        centre = law.centre(np.concatenate([gaps.nodes, tau[rows]]), None)[:, 0]
        centres.append(centre[: len(gaps.nodes)])
        centred[rows] -= centre[len(gaps.nodes) :]

    nodes = np.concatenate([gaps.nodes for gaps in groups])
    unit = _unit(law, nodes.max(), 0 if row_noise is None else row_noise.max())
    p = unit * centred
    top = min(rule.reach(np.abs(p).min()), SINGLE_TOP / 2)
    theta = unit * rule.nodes(rule.count(top))
    terms, decayed = _integrand(law, theta, nodes, np.concatenate(centres), rule, derivatives)
    theta = theta[: terms.shape[-1]]

    # Single precision has a narrow range, so each term is summed in units of its own size.
    single = takes_single_precision(x, rule)
    real_type, complex_type = special.precision(single)
    sizes = np.abs(terms).max(axis=(0, 2)) + 1e-100
    # The real part of a product is the dot product of one factor's parts with the conjugate's.
    columns = (terms.conj() / sizes[:, None]).astype(complex_type).view(real_type)
    columns[np.abs(columns) < np.exp(-NEGLIGIBLE)] = 0
    squares = np.repeat(-(theta**2) / 2, 2).astype(real_type)

    sums, gap_error = np.empty((len(p), len(sizes))), np.zeros(len(p))
    first_node = np.cumsum([0, *(len(gaps.nodes) for gaps in groups)]).tolist()
    for start in range(0, len(p), _ROWS):
        stop = min(start + _ROWS, len(p))
        weights = rule.weights(p[start:stop], len(theta), single)
        for gaps, span, node in zip(groups, spans, first_node):
            own = columns[node : node + len(gaps.nodes)]
            for low in range(max(start, span.start), min(stop, span.stop), _PART):
                rows = slice(low, min(low + _PART, stop, span.stop))
                entry = weights.entry[rows.start - start : rows.stop - start]
                part = scratch("part", (len(entry), len(theta)), complex_type)
                part = weights.values.take(entry, 0, part, "clip").view(real_type)
                if row_noise is not None:
                    part *= _damping(row_noise[rows].astype(real_type), squares)
                block = slice(rows.start - span.start, rows.stop - span.start)
                sums[rows], gap_error[rows] = _sums(part, own, gaps, block)
    sizes *= unit / np.pi
    sums *= sizes

    size = np.sqrt(sums[:, 0] ** 2 + sums[:, 1] ** 2)
    error = np.sqrt(sums[:, 2] ** 2 + sums[:, 3] ** 2) + gap_error * sizes[0]
    # The rough part leaves out a row's own noise, which the rule resolves to its stated depth.
    error += np.exp(-rule.depth) * size
    if not decayed:
        error[np.abs(p) * top < rule.reach(1.0) * (1 - 1e-9)] = np.inf  # the grid ends too soon
    log_scale, pole = np.zeros(len(p)), np.zeros(len(p), bool)
    return Pass(log_scale, sums[:, 0], sums[:, _LEADING:], error, ROUNDING * size, pole)


def _unit(law: Law, tau: float, row_noise: float) -> float:
    """The argument at which the rule's core ends, for gaps up to ``tau``."""
    sd = np.sqrt(law.covariance(tau)[0, 0] + row_noise)
    inside = law.room([_BOTH_WAYS / sd], tau).min(axis=0) > 0
    rungs = len(inside) if inside.all() else max(inside.argmin(), 1)
    return CORE_RADIUS * _LADDER[rungs - 1] / sd


def _integrand(
    law: Law, theta: Array, tau: Array, centres: Array, rule: Rule, derivatives: bool
) -> tuple[Array, bool]:
    """Shape (tau, terms, nodes), cut off where it has decayed, and whether it has.

    The real part of each term's sum is wanted: the `_LEADING` ones, then those of `Pass`.
    """
    psi, factors = law.exponent([theta[None]], tau[:, None], rule.tolerance, derivatives)
    # A law that is a part of another has less mass than 1.
    log_size = (psi.real - psi.real[:, :1]).max(axis=0) + np.log(theta / theta[rule.core])
    alive = np.flatnonzero(log_size > np.log(rule.tolerance))
    count = max(alive[-1], rule.core) + 2
    decayed, theta = count <= len(theta), theta[:count]
    value = np.exp(psi[:, :count] - 1j * centres[:, None] * theta)
    if derivatives:
        factors = [-1j * theta, *([-(theta**2)] if law.curved else []), *factors]

    out = np.empty((len(tau), _LEADING + len(factors), len(theta)), complex)
    out[:, 0] = value
    out[:, 2] = value @ rule.roughness(len(theta), decayed).T
    out[:, 1:_LEADING:2] = -1j * out[:, :_LEADING:2]
    for term, factor in enumerate(factors, _LEADING):
        np.multiply(value, factor[..., :count], out=out[:, term])
    return out, decayed


def _damping(variance: Array, squares: Array) -> Array:
    """The characteristic function (rows, nodes) of noises with this ``variance`` (rows, 1)."""
    out = scratch("damping", (len(variance), len(squares)), squares.dtype)
    np.dot(variance, squares[None], out=out)
    return np.exp(np.maximum(out, -NEGLIGIBLE, out=out), out=out)


def _sums(weights: Array, columns: Array, gaps: Gaps, block: slice) -> tuple[Array, Array | float]:
    """Shape (rows, terms) for a ``block`` of a group's rows, and the error of `Gaps.mix`."""
    parts = []
    for rows, nodes in gaps.spans(block):
        own = columns[nodes]
        parts.append((weights[rows] @ own.reshape(-1, own.shape[-1]).T).reshape(-1, *own.shape[:2]))
    return gaps.mix(np.concatenate(parts), block)
