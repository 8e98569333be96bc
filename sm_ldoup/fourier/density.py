"""Log densities to a stated accuracy: one cheap pass, then more care for the rows that need it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .gaps import Gaps, group
from .inversion import Pass, invert
from .law import Law
from .one_series import invert_together
from .row_noise import NoisyLaw
from .rule import Rule, rule_for
from .saddle import saddle

# The first pass allows for this much cancellation, as a log. Most rows of a sample have less.
_CANCELLATION = 3
# A loose tolerance allows for more, up to this depth for one and for two series, since that costs
# less than a second pass.
_MORE_CANCELLATION, _CHEAP_DEPTH = {1: 11, 2: 6}, {1: 14, 2: 12}
# No more depth than this survives rounding.
_DEEPEST = 31
# How much finer than the law's own guess the grid is made, in turn, where the guess fails.
_REFINEMENTS = (1.1, 1.7, 2.6, 4.0)
# Before that, passes go this much deeper than the first. Each moves the cuts by about this nudge.
_DEEPER, _NUDGE = (5, 12), 0.9
# One series has this many passes on a grid that all its gaps share, before each group gets its own.
_QUICK_PASSES = 2
# The error is only estimated, so where a margin of safety costs little, it is taken.
_FEW_ROWS, _MARGIN = 100, 8
# A tolerance above this is a search's, which needs no such margin.
_LOOSE = 1e-3


class Densities(NamedTuple):
    log: Array  # +inf on a pole; meaningless where the error is infinite
    ratios: Array  # the derivatives in `Pass`, each over the density
    error: Array  # an estimate, relative to the density


def rule_at(law: Law, tau: Array, depth: int, refinement: float = 1.0) -> Rule:
    band = refinement * depth / min(map(law.smoothness, {tau[0], tau[-1]}))
    return rule_for(int(band) + 1 if band < 16 else 2 * int(band / 2) + 2, depth)


def schedule(tolerance: float, k_series: int) -> Iterator[tuple[int, float, float]]:
    """The depth, refinement and nudge of each pass in turn."""
    wanted = int(-np.log(tolerance))
    cheap = min(wanted + _MORE_CANCELLATION[k_series], _CHEAP_DEPTH[k_series])
    first = min(max(wanted + _CANCELLATION, cheap), _DEEPEST)
    yield first, 1.0, 0.0
    for more in _DEEPER:
        if more == _DEEPER[0] or first + more < _DEEPEST - _DEEPER[0]:
            yield min(first + more, _DEEPEST), 1.0, -_NUDGE
    for attempt, refinement in enumerate(_REFINEMENTS, 2):
        yield _DEEPEST, refinement, (-_NUDGE) ** attempt


def log_density(
    law: Law,
    x: Array,
    tau: Array,
    tolerance: float,
    derivatives: bool = False,
    row_noise: Array | None = None,
    farthest: float = np.inf,
) -> Densities:
    """Log densities at ``x`` (rows, k) with gaps ``tau`` (rows,), to a relative ``tolerance``.

    A row that cannot reach it keeps its best value, with the error that remains. ``row_noise``
    (rows, k) is the variance of further Gaussian noise on each row. Work ends at the first row that
    lies in a tail of probability below exp(-``farthest``), and its error is infinite.
    """
    if len(x) < _FEW_ROWS or (law.k_series == 1 and tolerance < _LOOSE):
        tolerance /= _MARGIN
    log, error = np.zeros(len(x)), np.full(len(x), np.inf)
    ratios = np.empty((len(x), 0))

    def keep(rows: Array, found: Pass) -> Array:
        """Store what improves on the last pass; say which rows a finer grid could improve."""
        nonlocal ratios
        if ratios.shape[1] != found.derivatives.shape[1]:
            ratios = np.zeros((len(x), found.derivatives.shape[1]))
        total = found.error + found.floor
        good = np.flatnonzero(found.value > total)
        good = good[total[good] / found.value[good] < error[rows[good]]]
        value, improved = found.value[good], rows[good]
        log[improved] = found.log_scale[good] + np.log(value)
        error[improved] = total[good] / value
        ratios[improved] = found.derivatives.take(good, axis=0) / value[:, None]
        log[rows[found.pole]], error[rows[found.pole]] = np.inf, 0.0
        return (error[rows] > tolerance) & (found.floor < tolerance * (np.abs(found.value) + total))

    pending = np.arange(len(x))
    passes = list(schedule(tolerance, law.k_series))
    if law.k_series == 1:
        depth = passes[0][0]
        for _ in range(_QUICK_PASSES):
            groups = group(tau[pending], depth - 2)
            rows = pending[np.concatenate([gaps.rows for gaps in groups])]
            rule = rule_at(law, np.concatenate([gaps.nodes for gaps in groups]), depth)
            own = None if row_noise is None else row_noise[rows]
            found = invert_together(law, x[rows], groups, tau[rows], rule, derivatives, own)
            hopeful = keep(rows, found)
            pending = rows[hopeful if depth == _DEEPEST else error[rows] > tolerance]
            if not pending.size:
                break
            depth = _DEEPEST if len(pending) < _FEW_ROWS else passes[1][0]
    for attempt, (depth, refinement, nudge) in enumerate(passes):
        if not pending.size:
            break
        lost = len(pending) < _FEW_ROWS and np.isinf(error[pending]).any()
        if attempt == 1 and lost and passes[2][0] < _DEEPEST:
            continue  # a row that the first pass could not even see seldom yields to the second
        again = [pending[:0]]
        for gaps in group(tau[pending], refinement * (depth - 2), law.k_series):
            rows = pending[gaps.rows]
            rule = rule_at(law, gaps.nodes, depth, refinement)
            own = None if row_noise is None else row_noise[rows]
            found = invert(law, x[rows], gaps, tau[rows], rule, derivatives, None, nudge, own)
            hopeful = keep(rows, found)
            again.append(rows[hopeful if attempt else error[rows] > tolerance])
        pending = np.concatenate(again)

    if law.can_tilt:
        for rows in np.flatnonzero(error > tolerance)[:, None]:
            whole = law if row_noise is None else NoisyLaw(law, row_noise[rows[0]])
            tilt = saddle(whole, x[rows[0]], tau[rows[0]], farthest)
            if tilt is None:
                error[rows] = np.inf
                break
            gaps = Gaps(rows, tau[rows])
            for depth, refinement, nudge in passes[-len(_REFINEMENTS) :]:
                rule = rule_at(law, gaps.nodes, depth, 1.3 * refinement)  # a tilt adds skew
                found = invert(whole, x[rows], gaps, tau[rows], rule, derivatives, tilt, nudge)
                if not keep(rows, found)[0]:
                    break
    return Densities(log, ratios, error)
