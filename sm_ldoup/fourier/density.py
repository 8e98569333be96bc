"""Log densities to a stated accuracy: one cheap pass, then more care for the rows that need it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .gaps import Gaps, group
from .inversion import Pass, invert
from .law import Law, NoisyLaw
from .one_series import invert_together
from .rule import Rule, rule_for
from .saddle import saddle

# The first pass allows for this much cancellation, as a log. Most rows of a sample have less.
_CANCELLATION = 3
# A loose tolerance allows for more, up to this depth for one and for two series, since that costs
# less than a second pass.
_MORE_CANCELLATION, _CHEAP_DEPTH = {1: 11, 2: 6}, {1: 14, 2: 12}
# For a pair with fewer rows than this, a pass is mostly overhead, and allows for this much.
_SMALL_PAIR, _SMALL_PAIR_CANCELLATION = 600, 9
# No more depth than this survives rounding.
_DEEPEST = 31
# How much finer than the law's own guess the grid is made, in turn, where the guess fails.
_REFINEMENTS = (1.1, 1.7, 2.6, 4.0)
# Before that, passes go this much deeper than the first. Each moves the cuts by about this nudge.
_DEEPER, _NUDGE = (5, 12), 0.9
# For so few lost rows, tilts cost less than the deepest pass, which seldom finds them anyway.
_FEW_TILTS = 10
# A tilt leaves this much more cancellation, as a log, and its skew needs a grid this much finer.
_TILT_CANCELLATION, _TILT_SKEW = 2, 1.3
# Rows this many standard deviations apart, as the points of a jitter are, can share a tilt.
_SAME_TILT = 1.0
# The error is only estimated, so where a margin of safety costs little, it is taken.
_FEW_ROWS, _MARGIN = 100, 8
# A tolerance above this is a search's, which needs no such margin.
_LOOSE = 1e-3


class Densities(NamedTuple):
    log: Array  # +inf on a pole; meaningless where the error is infinite
    ratios: Array  # the derivatives in `Pass`, each over the density
    error: Array  # an estimate, relative to the density


class Effort(NamedTuple):
    """How much care a pass takes."""

    depth: int  # its absolute error is about exp(-depth)
    refinement: float  # how much finer its grid is than the law's smoothness asks
    nudge: float  # how far its cuts are moved


def rule_at(law: Law, tau: Array, depth: int, refinement: float = 1.0) -> Rule:
    band = refinement * depth / min(map(law.smoothness, {tau[0], tau[-1]}))
    return rule_for(int(band) + 1 if band < 16 else 2 * int(band / 2) + 2, depth)


def schedule(tolerance: float, k_series: int, rows: int = 0) -> Iterator[Effort]:
    """That of each pass in turn."""
    wanted = int(-np.log(tolerance))
    more = (
        _SMALL_PAIR_CANCELLATION
        if k_series == 2 and rows < _SMALL_PAIR
        else _MORE_CANCELLATION[k_series]
    )
    cheap = min(wanted + more, _CHEAP_DEPTH[k_series])
    first = min(max(wanted + _CANCELLATION, cheap), _DEEPEST)
    yield Effort(first, 1.0, 0.0)
    for more in _DEEPER:
        if more == _DEEPER[0] or first + more < _DEEPEST - _DEEPER[0]:
            yield Effort(min(first + more, _DEEPEST), 1.0, -_NUDGE)
    for attempt, refinement in enumerate(_REFINEMENTS, 2):
        yield Effort(_DEEPEST, refinement, (-_NUDGE) ** attempt)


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
    work = _Work(law, x, tau, tolerance, derivatives, row_noise, farthest)
    passes = list(schedule(tolerance, law.k_series, len(x)))
    pending = np.arange(len(x))
    if law.k_series == 1:
        pending = work.together(pending, passes[0].depth)
    if law.k_series == 1 and pending.size:
        pending = work.together(pending, _DEEPEST if len(pending) < _FEW_ROWS else passes[1].depth)
    for attempt, effort in enumerate(passes):
        lost = pending[np.isinf(work.error[pending])]
        if (
            attempt == 1
            and 0 < len(lost) <= len(pending) < _FEW_ROWS
            and passes[2].depth < _DEEPEST
        ):
            continue  # a row that the first pass could not even see seldom yields to the second
        if effort.depth == _DEEPEST and attempt > 1 and 0 < len(lost) <= _FEW_TILTS:
            if not work.tilted(lost, passes):
                return work.found
            pending = pending[work.error[pending] > tolerance]
        if not pending.size:
            break
        pending = work.by_gap(pending, effort, first=not attempt)
    work.tilted(np.flatnonzero(work.error > tolerance), passes)
    return work.found


class _Work:
    """The best value so far at each row, and the passes that improve on it.

    A pass takes the indices of some rows, and returns those that are worth another.
    """

    def __init__(
        self,
        law: Law,
        x: Array,
        tau: Array,
        tolerance: float,
        derivatives: bool,
        row_noise: Array | None,
        farthest: float,
    ) -> None:
        self.law, self.x, self.tau, self.row_noise = law, x, tau, row_noise
        self.tolerance, self.derivatives, self.farthest = tolerance, derivatives, farthest
        self.log, self.error = np.zeros(len(x)), np.full(len(x), np.inf)
        self.ratios = np.empty((len(x), 0))
        self._has_had_its_tilt = np.zeros(len(x), bool)

    @property
    def found(self) -> Densities:
        return Densities(self.log, self.ratios, self.error)

    def together(self, pending: Array, depth: int) -> Array:
        """Of one series, on one grid."""
        groups = group(self.tau[pending], depth - 2)
        if not groups:
            return pending
        rows = pending[np.concatenate([gaps.rows for gaps in groups])]
        rule = rule_at(self.law, np.concatenate([gaps.nodes for gaps in groups]), depth)
        x, tau, noise = self._at(rows)
        found = invert_together(self.law, x, groups, tau, rule, self.derivatives, noise)
        hopeful = self._keep(rows, found)
        return rows[hopeful if depth == _DEEPEST else self.error[rows] > self.tolerance]

    def by_gap(self, pending: Array, effort: Effort, first: bool) -> Array:
        """On a grid for each group of gaps."""
        law, (depth, refinement, nudge), again = self.law, effort, [pending[:0]]
        for gaps in group(self.tau[pending], refinement * (depth - 2), law.k_series):
            rows, rule = pending[gaps.rows], rule_at(law, gaps.nodes, depth, refinement)
            x, tau, noise = self._at(rows)
            found = invert(law, x, gaps, tau, rule, self.derivatives, None, nudge, noise)
            hopeful = self._keep(rows, found)
            again.append(rows[self.error[rows] > self.tolerance if first else hopeful])
        return np.concatenate(again)

    def tilted(self, pending: Array, passes: list[Effort]) -> bool:
        """Under the tilt that makes each row typical. False once one lies beyond `farthest`."""
        if not (self.law.can_tilt and pending.size):
            return True
        quick = passes[0]._replace(depth=min(passes[0].depth + _TILT_CANCELLATION, _DEEPEST))
        for row in pending.tolist():
            if self.error[row] <= self.tolerance or self._has_had_its_tilt[row]:
                continue
            self._has_had_its_tilt[row] = True
            law = self.law if self.row_noise is None else NoisyLaw(self.law, self.row_noise[row])
            tilt = saddle(law, self.x[row], self.tau[row], self.farthest)
            if tilt is None:
                self.error[row] = np.inf
                return False
            rows = self._beside(row, pending[self.error[pending] > self.tolerance])
            for effort in (quick, *passes[-len(_REFINEMENTS) :]):
                gaps, (x, tau, _) = Gaps(rows, self.tau[[row]]), self._at(rows)
                rule = rule_at(self.law, gaps.nodes, effort.depth, _TILT_SKEW * effort.refinement)
                found = invert(law, x, gaps, tau, rule, self.derivatives, tilt, effort.nudge)
                hopeful = self._keep(rows, found)
                if effort.depth < _DEEPEST:  # even a row that cannot reach the tolerance gains
                    hopeful = self.error[rows] > self.tolerance
                if not hopeful[rows == row].item():
                    break
                rows = rows[hopeful]
        return True

    def _beside(self, row: int, rows: Array) -> Array:
        """Those with the same law as ``row``, and near enough to share its tilt."""
        x, tau, noise = self._at(rows)
        sd = np.sqrt(np.diag(self.law.covariance(self.tau[row])))
        same = (tau == self.tau[row]) & (np.abs(x - self.x[row]) < _SAME_TILT * sd).all(axis=1)
        if noise is not None:
            same &= (noise == noise[rows == row]).all(axis=1)
        return rows[same]

    def _at(self, rows: Array) -> tuple[Array, Array, Array | None]:
        return (
            self.x[rows],
            self.tau[rows],
            None if self.row_noise is None else self.row_noise[rows],
        )

    def _keep(self, rows: Array, found: Pass) -> Array:
        """Store what improves on the last pass; say which rows a finer grid could improve."""
        log, error, tolerance = self.log, self.error, self.tolerance
        if self.ratios.shape[1] != found.derivatives.shape[1]:
            self.ratios = np.zeros((len(log), found.derivatives.shape[1]))
        total = found.error + found.floor
        good = np.flatnonzero(found.value > total)
        good = good[total[good] / found.value[good] < error[rows[good]]]
        value, improved = found.value[good], rows[good]
        log[improved] = found.log_scale[good] + np.log(value)
        error[improved] = total[good] / value
        self.ratios[improved] = found.derivatives.take(good, axis=0) / value[:, None]
        log[rows[found.pole]], error[rows[found.pole]] = np.inf, 0.0
        return (error[rows] > tolerance) & (found.floor < tolerance * (np.abs(found.value) + total))
