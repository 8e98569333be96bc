"""Step control: the quadratic model, its trust region, and the line search along its best step."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..coordinates import Bound
from .constraints import ACTIVE, Constraints, best_step
from .problem import NOISE, Point, Problem

# Secants are kept from so many steps. A fit has about as many parameters.
_MEMORY = 20
# And only from within this share of `Coordinates.radius`. Further off, the curvature is another.
# The middle of a step that fills the radius lies at exactly a half, where rounding would decide.
_NEARBY = 0.501
# A step may be this many times as long as the last, in standard errors, and the last counts as at
# least the second number. That spares wild trials after a cut step.
_GROWTH, _LEAST_STRIDE = 4.0, 0.5
# A step that gains this much for each row started far away, where the curvature is another.
_FAR_GAIN = 0.05
# Powell's damping: a secant leaves at least this share of the curvature along it.
_LEAST_CURVATURE = 0.2
# How often a step is solved again, as it turns out to meet curved or kinked constraints.
_ROUNDS = 6
# A step that promises more than this, for each pair, leaves this share of its distance from an edge
# or a singular matrix. There a row that needs a series' own jump can lose so much that the scores
# no longer show the way back, and a long step would hide that loss among its gains.
_LONG_STEP, _MARGIN = 1.0, 0.2
_EDGES = ("edge", "singular")
# A trial is dropped unfinished if it puts a row this much further out, in log probability, than the
# worst row lies now. Such a row can cost as much as a thousand sound trials.
_FURTHER = 100
# Armijo's condition: a trial must gain this share of what the slope foretells.
_SUFFICIENT_GAIN = 0.05
# Wolfe's condition, for where the gain is lost in its error: the slope must fall below this share.
_FLATTER = 0.9
# At a looser tolerance than usual, that error is this share of the tolerance.
_NOISE_SHARE = 0.4
# A rejected trial is cut to the top of a parabola, within these shares of its length. One that
# could not be evaluated gives no parabola, and is cut to the third.
_LEAST_CUT, _MOST_CUT, _BLIND_CUT = 0.1, 0.6, 0.4
# A line search has failed once its trial is this share of the first.
_SHORTEST = 1e-4
# The trust region doubles after a whole step, and shrinks with a cut one: by at most the first
# factor, and to no less than the second share of `Coordinates.radius`.
_MOST_SHRINKING, _LEAST_TRUST = 0.25, 0.01


class Step(NamedTuple):
    move: Array
    curvature: Array  # of the quadratic model, with that of the constraints
    tight: list[Bound]  # the constraints that stop it
    promised: float  # the gain by that model
    promised_by_scores: float  # and by the outer product of the scores, without the secants
    reaches_a_bound: bool  # that was not active before it
    size: float  # in standard errors
    length: float  # along the coordinate that it moves most, as a share of `Coordinates.radius`


class StepControl:
    """It proposes steps, takes them, and remembers what they showed."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        #: The trust region, as a share of `Coordinates.radius`.
        self.trust = 1.0
        #: What each step has gained, and how many trials were rejected on the way.
        self.gains: list[float] = []
        self.rejected = 0
        self._secants: list[tuple[Array, Array]] = []
        self._stride = np.inf

    def propose(self, point: Point) -> Step:
        self._secants = _nearby(self._secants[-_MEMORY:], self.problem.coordinates.radius)
        bounds, expected = (
            Constraints(self.problem.coordinates, point.z),
            self.problem.curvature(point),
        )
        curvature = _with_secants(expected, self._secants)
        step = self._best(point, bounds, curvature, expected, margin=0.0)
        reached = set(step.tight) - set(bounds.active)
        is_long = step.promised > _LONG_STEP * self.problem.pairs
        if is_long and any(bound.kind in _EDGES for bound in reached):
            return self._best(point, bounds, curvature, expected, _MARGIN)
        return step

    def take(self, point: Point, step: Step) -> Point | None:
        """The next point. None if nothing gains along the step, and the scores alone chose it."""
        first = min(1.0, _GROWTH * self._stride / step.size) if step.size else 1.0
        found, length = self._line_search(point, step, first)
        if found is None:
            misled, self._secants = bool(self._secants), []
            return point if misled else None
        if length == first:
            self.trust = min(2 * self.trust, 1)
        else:
            self.trust = max(self.trust * max(length, _MOST_SHRINKING), _LEAST_TRUST)
        self._stride = max(length * step.size, _LEAST_STRIDE)
        self.gains.append(found.gain_over(point))
        if self.gains[-1] > _FAR_GAIN * len(point.rows.log) * self.problem.pairs:
            self._secants = []
        else:
            self._secants.append((found.z - point.z, point.gradient - found.gradient))
        return found

    def _best(
        self, point: Point, bounds: Constraints, hessian: Array, expected: Array, margin: float
    ) -> Step:
        """The quadratic model's best step, leaving a ``margin`` of the distance to each edge."""
        radii = self.problem.coordinates.radius
        finite = np.isfinite(radii)
        limited, radius = np.eye(len(finite))[finite], self.trust * radii[finite]
        normals = np.concatenate([limited, -limited, bounds.jacobian])
        wary = np.array([key.kind in _EDGES for key in bounds.keys])
        slack = np.concatenate([radius, radius, (1 - margin * wary) * np.maximum(bounds.values, 0)])
        owners = np.arange(len(bounds.keys))  # of the rows after the trust region's
        equalities, gradient = self.problem.equalities(point.z)[1], point.gradient
        bent = hessian
        for attempt in range(_ROUNDS):
            step, multipliers = best_step(bent, gradient, equalities, normals, slack)
            pressure = np.bincount(owners, multipliers[2 * len(limited) :])
            bend, more = bounds.curvature(pressure), bounds.beyond_kinks(step)
            if attempt == _ROUNDS - 1 or (more is None and (attempt or not np.any(bend))):
                break
            bent = hessian + bend
            if more is not None:
                owners, slack = np.r_[owners, more.rows], np.r_[slack, np.maximum(more.values, 0)]
                normals = np.vstack([normals, more.jacobian])
        reached = (pressure != 0) & ~(wary & (margin > 0) & (bounds.values >= ACTIVE))
        tight = [bounds.keys[index] for index in np.flatnonzero(reached)]
        return Step(
            move=step,
            curvature=bent,
            tight=tight,
            promised=float(gradient @ step - step @ bent @ step / 2),
            promised_by_scores=float(gradient @ step - step @ expected @ step / 2),
            reaches_a_bound=not set(tight) <= set(bounds.active),
            size=float(np.sqrt(step @ expected @ step)),
            length=float(np.abs(step / radii).max()),
        )

    def _line_search(self, point: Point, step: Step, length: float) -> tuple[Point | None, float]:
        """Backtrack from this share of the step. Returns the point, and the share that it took."""
        problem, slope, shortest = self.problem, point.gradient @ step.move, _SHORTEST * length
        noise = max(NOISE, _NOISE_SHARE * self.tolerance) * problem.pairs
        farthest = np.ptp(point.rows.log[problem.likelihood.first :]) + _FURTHER
        while length > shortest:
            tight = step.tight if length == 1 else ()
            z = problem.feasible(point.z + length * step.move, step.curvature, tight)
            found = None if z is None else problem.at(z, self.tolerance, farthest)
            gain = -np.inf if found is None else found.gain_over(point)
            if found is not None and gain > -noise:
                flatter = abs(found.gradient @ step.move) < _FLATTER * slope
                if gain > _SUFFICIENT_GAIN * length * slope or flatter:
                    return found, length
            self.rejected += 1
            top = slope * length / 2 / (slope * length - gain)
            length *= np.clip(top, _LEAST_CUT, _MOST_CUT) if gain > -np.inf else _BLIND_CUT
        return None, length


def _nearby(secants: list[tuple[Array, Array]], radius: Array) -> list[tuple[Array, Array]]:
    """The last secant, and those before it whose steps lie near the point at which it ends."""
    way_back = np.zeros(len(radius))
    for count, (step, _) in enumerate(reversed(secants)):
        if count and np.abs((way_back + step / 2) / radius).max() > _NEARBY:
            return secants[-count:]
        way_back += step
    return secants


def _with_secants(hessian: Array, secants: list[tuple[Array, Array]]) -> Array:
    """BFGS updates, with Powell's damping to keep the matrix positive definite.

    Should rounding defeat that, the matrix is returned as it came.
    """
    if not secants:
        return hessian
    original, scale = hessian, np.diag(hessian) ** -0.5
    for step, change in secants:
        predicted = hessian @ step
        expected, seen = step @ predicted, step @ change
        if not expected > 0:
            continue
        if seen < _LEAST_CURVATURE * expected:
            weight = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
            change, seen = weight * change + (1 - weight) * predicted, _LEAST_CURVATURE * expected
        hessian = hessian + change[:, None] * (change / seen)
        hessian -= predicted[:, None] * (predicted / expected)
    return hessian if np.linalg.eigvalsh(hessian * np.outer(scale, scale))[0] > 1e-13 else original
