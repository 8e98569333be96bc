"""Scoring steps under constraints, with a secant correction."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from .._typing import Array
from ..likelihood.likelihood import Evaluation, Likelihood, Smoothing
from ..processes.parameters import differentiate
from .constraints import ACTIVE, Constraints
from .coordinates import Bound, Coordinates
from .estimate import Iteration, Options

#: The accuracy asked of each row while searching. Typical rows are hundreds of times better.
TOLERANCE = 5e-3
# Changes in the log-likelihood of one pair of series below this are within its error.
_NOISE = 2e-3
# So are those below this share of a looser tolerance.
_NOISE_SHARE = 0.4
# Secants are kept from so many steps, and from within this share of `Coordinates.radius`. Further
# off, the curvature is another.
_MEMORY, _NEARBY = 20, 0.5
# How often a step is solved again, as it turns out to meet curved or kinked constraints.
_ROUNDS = 6
# A step may be this many times as long as the last, which spares wild trials: they are slow.
_GROWTH = 4.0
# So many steps that gain next to nothing between them are a walk along a flat ridge. So are fewer
# that each gain and promise no more than a few times the goal, or than the likelihood's error.
_PATIENCE, _SHORT_PATIENCE, _FEW_GOALS = 12, 4, 5
# If that many gain less than this share of what one step promises, more would get no further.
_CRAWL = 0.1
# A step leaves about a tenth of what it promised. So the step that promises this many times the
# goal is the last, and needs no evaluation if it is short.
_LAST_STEP = 10
# A step that promises more than this, for each pair, leaves this share of its distance from an edge
# or a singular matrix. There a row that needs a series' own jump can lose so much that the scores
# no longer show the way back, and a long step would hide that loss among its gains.
_LONG_STEP, _MARGIN = 1.0, 0.2
_EDGES = ("edge", "singular")
# A search is erratic once it has rejected one step an iteration, and this share of what it may.
# It then ends if it is still far from a peak, and a stall is not taken for one: where such a search
# would come to rest is a matter of rounding.
_ERRATIC = 0.4
# A trial is dropped unfinished if it puts a row this much further out, in log probability, than the
# worst row lies now. Such a row can cost as much as a thousand sound trials.
_FURTHER = 100


#: Whether a search that stands here should be given up.
Abandon = Callable[[Iteration], bool]


class Goal(NamedTuple):
    """When a search may end."""

    gain: float  # what is left to gain, for each pair of series
    reach: float  # how far a last step may go unchecked, as a share of `Coordinates.radius`
    tolerance: float = TOLERANCE


class Point(NamedTuple):
    """After a last step, the members from ``rows`` on are still those from before it."""

    z: Array
    params: Array
    jacobian: Array  # of the parameters in the coordinates, (size, size)
    rows: Evaluation
    rows_jacobian: Array  # where the rows were evaluated
    value: float
    gradient: Array  # in the coordinates
    outer: Array  # `Evaluation.outer` in the coordinates
    bias: Array  # and `Evaluation.bias`

    def gain_over(self, other: "Point") -> float:
        """The rise in the objective of which `gradient` is the gradient."""
        bias = (self.bias + other.bias) / 2
        rise = self.value - other.value
        return rise - bias @ (self.z - other.z) if np.isfinite(rise) else rise


class Optimum(NamedTuple):
    point: Point
    converged: bool
    iterations: int
    promised: float = 0.0  # what the last step, if it was not evaluated, should have gained
    gaining: bool = False  # whether one that has not converged was still getting somewhere

    @property
    def height(self) -> float:
        return self.point.value + self.promised


class _Step(NamedTuple):
    move: Array
    curvature: Array  # of the quadratic model, with that of the constraints
    tight: list[Bound]  # the constraints that stop it
    promised: float


class Problem:
    """A smoothed likelihood in free coordinates, with some parameters held at given values."""

    def __init__(
        self,
        likelihood: Likelihood,
        coordinates: Coordinates,
        held: dict[int, float],
        smoothing: Smoothing,
        n_jobs: int = 1,
    ) -> None:
        self.n_jobs = n_jobs
        #: How many trial steps have been rejected.
        self.rejected_steps = 0
        self.likelihood, self.coordinates, self.smoothing = likelihood, coordinates, smoothing
        self.indices, self.targets = list(held), np.array(list(held.values()))
        self.pairs = likelihood.k * (likelihood.k - 1) // 2 if likelihood.composite else 1

    def at(self, z: Array, tolerance: float, farthest: float = np.inf) -> Point:
        """The value is -inf wherever the likelihood overflows or cannot be found."""
        with np.errstate(all="ignore"):
            return self._at(z, tolerance, farthest)

    def _at(self, z: Array, tolerance: float, farthest: float) -> Point:
        params, jacobian = self._params(z)
        rows = self.likelihood.evaluate(
            params, tolerance, True, self.smoothing, self.n_jobs, farthest
        )
        usable = rows.error.max() < 0.1 and np.isfinite(rows.log.sum() + rows.outer.sum())
        value = rows.log.sum() if usable else -np.inf
        gradient, outer = rows.scores.sum(axis=0) @ jacobian, jacobian.T @ rows.outer @ jacobian
        return Point(
            z, params, jacobian, rows, jacobian, value, gradient, outer, rows.bias @ jacobian
        )

    def _params(self, z: Array) -> tuple[Array, Array]:
        """With their Jacobian."""
        params, derivatives = differentiate(self.coordinates.natural, z)
        params[self.indices] = self.targets
        return params, derivatives.T

    def equalities(self, z: Array) -> tuple[Array, Array]:
        """How far the held parameters are from their values, and the Jacobian; rows have norm 1."""
        if not self.indices:
            return np.zeros(0), np.zeros((0, len(z)))
        params, derivatives = differentiate(self.coordinates.natural, z)
        misses, normals = params[self.indices] - self.targets, derivatives[:, self.indices].T
        norms = np.linalg.norm(normals, axis=1)
        moving = norms > 0  # a parameter that no coordinate moves here needs no holding
        return misses[moving] / norms[moving], normals[moving] / norms[moving, None]

    def curvature(self, point: Point) -> Array:
        """Minus the Hessian in the coordinates, estimated from first derivatives."""
        outer, diagonal = point.outer.copy(), np.abs(np.diag(point.outer))
        # Where huge scores cancel in the coordinates, rounding can leave a square below 0.
        np.fill_diagonal(outer, diagonal)
        # The ridge matters only in directions about which the data say nothing.
        return outer + np.diag(1e-12 * diagonal + 1e-10 + 1e-6 / self.coordinates.radius**2)

    def feasible(self, z: Array, metric: Array, tight: Sequence[Bound] = ()) -> Array | None:
        """A nearby point that meets every constraint, and those in ``tight`` exactly."""
        for attempt in range(60):
            bounds = Constraints(self.coordinates, z)
            miss, normals = self.equalities(z)
            keep = np.array([key in tight for key in bounds.keys]) | (bounds.values < 0)
            worst = np.abs(np.concatenate([miss, bounds.values[keep]])).max(initial=0)
            if worst < 1e-12 * 10 ** (attempt / 20):
                return np.clip(z, self.coordinates.lower, self.coordinates.upper)
            if attempt >= 8 or np.abs(miss).max(initial=0) > 0.1:  # `tight` asks too much
                tight, metric = (), np.eye(len(z))
            held = np.array([key in tight for key in bounds.keys])
            normals, miss = (
                np.vstack([normals, bounds.jacobian[held]]),
                np.r_[miss, bounds.values[held]],
            )
            frame = whitened(metric, normals[:0])
            move = -frame @ np.linalg.lstsq(normals @ frame, miss, rcond=1e-12)[0]
            slack = bounds.values + bounds.jacobian @ move
            move += best_step(metric, np.zeros_like(z), normals, bounds.jacobian, slack)[0]
            z = z + move / max(1, np.max(np.abs(move) / self.coordinates.radius))
        return None

    def maximise(
        self,
        z: Array,
        goal: Goal,
        options: Options,
        most_rejected: int,
        abandon: Abandon | None = None,
    ) -> Optimum:
        """Climb from a feasible ``z``, until the goal or until ``abandon`` says so."""
        point, maxiter = self.at(z, goal.tolerance), options.maxiter
        if point.value == -np.inf:
            return Optimum(point, False, 0)
        gain, negligible = goal.gain * self.pairs, 25 * _NOISE * self.pairs
        secants: list[tuple[Array, Array]] = []
        gains: list[float] = []
        trust, stride = 1.0, np.inf
        for iteration in range(maxiter + 1):
            expected = self.curvature(point)
            secants = _nearby(secants[-_MEMORY:], self.coordinates.radius)
            bounds = Constraints(self.coordinates, point.z)
            curvature = with_secants(expected, secants)
            step, hessian, tight, promised = self._step(point, bounds, curvature, trust)
            new = set(tight) - set(bounds.active)
            if promised > _LONG_STEP * self.pairs and any(bound.kind in _EDGES for bound in new):
                step, hessian, tight, promised = self._step(
                    point, bounds, curvature, trust, _MARGIN
                )
            state = Iteration(iteration, point.params, point.value, promised)
            if abandon is not None and abandon(state):
                break
            for observer in options.observers:
                observer(state)
            # An edge that the step would reach is worth that step, unless the last one tried it.
            landed = min(gains[-1:], default=gain) < gain or set(tight) <= set(bounds.active)
            short = np.abs(step / self.coordinates.radius).max() < goal.reach
            safe = landed or not self.likelihood.family.has_atoms  # theirs can be 0 on an edge
            # Many pairs allow a large last step, which should then not rest on the secants alone.
            agreed = point.gradient @ step - step @ expected @ step / 2 > promised / 4
            allowed = _LAST_STEP * trust * (gain if agreed else goal.gain)
            if promised < allowed and short and safe and iteration < maxiter:
                last = self.feasible(point.z + step, hessian, tight)
                if last is not None:
                    params, jacobian = self._params(last)
                    moved = point._replace(z=last, params=params, jacobian=jacobian)
                    return Optimum(moved, True, iteration + 1, promised)
            if promised < gain * trust and landed:
                return Optimum(point, True, iteration)
            erratic = self.rejected_steps >= max(_ERRATIC * most_rejected, iteration)
            if _stalled(gains, promised, gain, negligible):
                return Optimum(point, not erratic, iteration)
            hopeless = erratic and promised > _LONG_STEP * self.pairs
            if iteration == maxiter or hopeless or self.rejected_steps >= most_rejected:
                break
            size = np.sqrt(step @ expected @ step)  # in standard errors
            first = min(1.0, _GROWTH * stride / max(size, 1e-300))
            found, length = self._search(point, step, first, hessian, tight, goal.tolerance)
            if found is None:
                if not secants:  # a kink, or the limit of the likelihood's accuracy
                    return Optimum(point, promised < negligible, iteration)
                secants = []
                continue
            trust = min(2 * trust, 1) if length == first else max(trust * max(length, 0.25), 0.01)
            stride = max(length * size, 0.5)
            gains.append(found.gain_over(point))
            if gains[-1] > 0.05 * len(point.rows.log) * self.pairs:
                secants = []  # the start was far away, and its curvature is no guide
            else:
                secants.append((found.z - point.z, point.gradient - found.gradient))
            point = found
        crawling = len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < _CRAWL * promised
        return Optimum(point, False, iteration, gaining=not crawling)

    def _step(
        self, point: Point, bounds: Constraints, hessian: Array, trust: float, margin: float = 0.0
    ) -> _Step:
        """The quadratic model's best step, leaving a ``margin`` of the distance to each edge."""
        finite = np.isfinite(self.coordinates.radius)
        limited, radius = np.eye(len(finite))[finite], trust * self.coordinates.radius[finite]
        normals = np.concatenate([limited, -limited, bounds.jacobian])
        wary = np.array([key.kind in _EDGES for key in bounds.keys])
        slack = np.concatenate([radius, radius, (1 - margin * wary) * np.maximum(bounds.values, 0)])
        owners = np.arange(len(bounds.keys))  # of the rows after the trust region's
        equalities, gradient = self.equalities(point.z)[1], point.gradient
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
        return _Step(step, bent, tight, float(gradient @ step - step @ bent @ step / 2))

    def _search(
        self,
        point: Point,
        step: Array,
        length: float,
        metric: Array,
        tight: list[Bound],
        tolerance: float,
    ) -> tuple[Point | None, float]:
        slope, shortest = point.gradient @ step, 1e-4 * length
        noise = max(_NOISE, _NOISE_SHARE * tolerance) * self.pairs
        farthest = np.ptp(point.rows.log[self.likelihood.first :]) + _FURTHER
        while length > shortest:
            z = self.feasible(point.z + length * step, metric, tight if length == 1 else ())
            found = None if z is None else self.at(z, tolerance, farthest)
            change = -np.inf if found is None else found.gain_over(point)
            if found is not None and change > 0.05 * length * slope:
                return found, length
            # Where values are lost in their error, gradients still show an improvement.
            if found is not None and change > -noise and abs(found.gradient @ step) < 0.9 * slope:
                return found, length
            self.rejected_steps += 1
            best = slope * length / 2 / (slope * length - change)
            length *= np.clip(best, 0.1, 0.6) if change > -np.inf else 0.4
        return None, length


def _nearby(secants: list[tuple[Array, Array]], radius: Array) -> list[tuple[Array, Array]]:
    """The last secant, and those before it whose steps lie near the point at which it ends."""
    way_back = np.zeros(len(radius))
    for count, (step, _) in enumerate(reversed(secants)):
        if count and np.abs((way_back + step / 2) / radius).max() > _NEARBY:
            return secants[-count:]
        way_back += step
    return secants


def _stalled(gains: list[float], promised: float, goal: float, negligible: float) -> bool:
    """Whether the steps so far, with these ``gains``, show that no more is to be had."""
    if len(gains) >= 3 and max(gains[-3:]) < goal and promised < negligible:
        return True
    recent = [promised, *gains[-_SHORT_PATIENCE:]]
    if len(gains) >= _SHORT_PATIENCE and max(recent) < min(
        max(_FEW_GOALS * goal, _NOISE / 2), negligible
    ):
        return True
    return len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < negligible / 5


def whitened(hessian: Array, normals: Array) -> Array:
    """A basis of the directions across ``normals``, in which ``hessian`` is the identity."""
    frame = np.diag(np.diag(hessian) ** -0.5)
    if len(normals):
        scaled = normals @ frame
        frame = frame @ null_space(scaled / np.linalg.norm(scaled, axis=1)[:, None])
    values, vectors = np.linalg.eigh(frame.T @ hessian @ frame)
    return frame @ vectors / np.sqrt(np.maximum(values, 1e-13))


def best_step(
    hessian: Array, gradient: Array, equalities: Array, normals: Array, slack: Array
) -> tuple[Array, Array]:
    """Maximise g.d - d'Hd / 2 where ``equalities @ d = 0`` and ``slack + normals @ d >= 0``.

    Returns d and the multipliers of the inequalities. Whitened, this asks for the shortest vector
    in a polyhedron, which Lawson and Hanson reduce to non-negative least squares.
    """
    frame = whitened(hessian, equalities)
    newton = frame @ (frame.T @ gradient)
    rows, shortfall = normals @ frame, -(slack + normals @ newton)
    norms = np.linalg.norm(rows, axis=1)
    movable = norms > 1e-9 * np.linalg.norm(normals * np.diag(hessian) ** -0.5, axis=1)
    multipliers = np.zeros(len(slack))
    if not (shortfall[movable] > 0).any():
        return newton, multipliers
    distance = shortfall[movable] / norms[movable]
    size = distance.max()
    system = np.vstack([rows[movable].T / norms[movable], np.maximum(distance / size, -1e6)])
    target = np.eye(len(system))[-1]
    weights = nnls(system, target, maxiter=50 * system.shape[1])[0]
    remainder = 1 - system[-1] @ weights
    if remainder < 1e-14:  # the polyhedron is empty
        return np.zeros(len(gradient)), multipliers
    multipliers[movable] = size * weights / remainder / norms[movable]
    return newton + frame @ (rows.T @ multipliers), multipliers


def with_secants(hessian: Array, secants: list[tuple[Array, Array]]) -> Array:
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
        if seen < 0.2 * expected:
            weight = 0.8 * expected / (expected - seen)
            change, seen = weight * change + (1 - weight) * predicted, 0.2 * expected
        hessian = hessian + change[:, None] * (change / seen)
        hessian -= predicted[:, None] * (predicted / expected)
    return hessian if np.linalg.eigvalsh(hessian * np.outer(scale, scale))[0] > 1e-13 else original
