"""Scoring steps under constraints, with a secant correction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space, solve_triangular
from scipy.optimize import nnls

from .._typing import Array
from .coordinates import Coordinates, differentiate
from .likelihood import Evaluation, Likelihood, Smoothing

#: The accuracy asked of each row while searching. Typical rows are a thousand times better.
TOLERANCE = 2e-3
#: A constraint this close to 0 is active.
ACTIVE = 1e-8
# Changes in the log-likelihood below this are within its error.
_NOISE = 2e-3
# Secant pairs kept; older ones come from too far away to say much.
_MEMORY = 8


class Point(NamedTuple):
    z: Array
    params: Array
    jacobian: Array  # of the parameters in the coordinates, (size, size)
    rows: Evaluation
    value: float

    @property
    def gradient(self) -> Array:
        return self.rows.scores.sum(axis=0) @ self.jacobian


class Optimum(NamedTuple):
    point: Point
    converged: bool
    iterations: int


class Problem:
    """A smoothed likelihood in free coordinates, with some parameters held at given values."""

    def __init__(
        self,
        likelihood: Likelihood,
        chart: Coordinates,
        held: dict[int, float],
        smoothing: Smoothing,
    ) -> None:
        self.likelihood, self.chart, self.smoothing = likelihood, chart, smoothing
        self.places, self.targets = list(held), np.array(list(held.values()))

    def at(self, z: Array, tolerance: float = TOLERANCE) -> Point:
        params, slopes = differentiate(self.chart.natural, z)
        params[self.places] = self.targets
        rows = self.likelihood.evaluate(params, tolerance, True, self.smoothing)
        usable = rows.error.max() < 0.1 and np.isfinite(rows.log).all()
        return Point(z, params, slopes.T, rows, rows.log.sum() if usable else -np.inf)

    def equalities(self, z: Array) -> tuple[Array, Array]:
        """How far the held parameters are from their values, and the Jacobian; rows have norm 1."""
        if not self.places:
            return np.zeros(0), np.zeros((0, len(z)))
        params, slopes = differentiate(self.chart.natural, z)
        norms = np.linalg.norm(slopes[:, self.places], axis=0)
        return (params[self.places] - self.targets) / norms, (slopes[:, self.places] / norms).T

    def curvature(self, point: Point) -> Array:
        """Minus the Hessian in the coordinates, estimated from first derivatives."""
        outer = point.jacobian.T @ point.rows.outer @ point.jacobian
        # The ridge matters only in directions about which the data say nothing.
        return outer + np.diag(1e-12 * np.diag(outer) + 1e-10 + 1e-6 / self.chart.radius**2)

    def feasible(
        self, z: Array, metric: Array, tight: Sequence[tuple[str, int]] = ()
    ) -> Array | None:
        """A nearby point that meets every constraint, and those in ``tight`` exactly."""
        for attempt in range(60):
            bounds = self.chart.constraints(z)
            miss, normals = self.equalities(z)
            keep = np.array([key in tight for key in bounds.keys]) | (bounds.values < 0)
            if max(np.abs(np.r_[miss, bounds.values[keep], 0])) < 1e-12 * 10 ** (attempt / 20):
                return z
            if attempt < 6 and max(np.abs(np.r_[miss, 0])) < 0.1:
                normals, miss = (
                    np.vstack([normals, bounds.jacobian[keep]]),
                    np.r_[miss, bounds.values[keep]],
                )
                pulls = cho_solve(cho_factor(metric), normals.T)
                move = -pulls @ np.linalg.lstsq(normals @ pulls, miss, rcond=1e-13)[0]
            else:  # far away, or `tight` asks too much
                tight = ()
                move = -np.linalg.lstsq(normals, miss, rcond=None)[0]
                shifted = bounds.values + bounds.jacobian @ move
                move += _solve(np.eye(len(z)), 0 * z, normals, bounds.jacobian, shifted)[0]
            z = z + move / max(1, np.max(np.abs(move) / self.chart.radius))
        return None

    def maximise(self, z: Array, gain: float, maxiter: int, disp: bool = False) -> Optimum:
        """Climb from a feasible ``z`` until a full step promises less than ``gain``."""
        point = self.at(z)
        if point.value == -np.inf:
            return Optimum(point, False, 0)
        secants: list[tuple[Array, Array]] = []
        trust, stalled = 1.0, 0
        for iteration in range(maxiter + 1):
            hessian = _corrected(self.curvature(point), secants[-_MEMORY:])
            step, tight = self._step(point, hessian, trust)
            slope = point.gradient @ step
            promised = slope - step @ hessian @ step / 2
            if disp:
                print(
                    f"{iteration:4d}  objective {point.value:.4f}  next step gains {promised:.2g}"
                )
            if promised < gain * trust or (stalled >= 3 and promised < 25 * _NOISE):
                return Optimum(point, True, iteration)
            if iteration == maxiter:
                break
            found, length = self._search(point, step, slope, hessian, tight)
            if found is None:
                if not secants:  # a kink, or the limit of the likelihood's accuracy
                    return Optimum(point, promised < 25 * _NOISE, iteration)
                secants = []
                continue
            trust = min(2 * trust, 1) if length == 1 else max(trust * max(length, 0.25), 0.01)
            stalled = stalled + 1 if found.value - point.value < gain else 0
            if found.value - point.value > 0.05 * len(point.rows.log):
                secants = []  # the start was far away, and its curvature is no guide
            else:
                secants.append((found.z - point.z, point.gradient - found.gradient))
            point = found
        return Optimum(point, False, maxiter)

    def _step(
        self, point: Point, hessian: Array, trust: float
    ) -> tuple[Array, list[tuple[str, int]]]:
        """The best step of the quadratic model, and the constraints on which it ends."""
        bounds, radius = self.chart.constraints(point.z), trust * self.chart.radius
        limited = np.eye(len(radius))[np.isfinite(radius)]
        normals = np.vstack([bounds.jacobian, limited, -limited])
        slack = np.r_[np.maximum(bounds.values, 0), np.tile(radius[np.isfinite(radius)], 2)]
        step, binding = _solve(hessian, point.gradient, self.equalities(point.z)[1], normals, slack)
        return step, [key for key, binds in zip(bounds.keys, binding) if binds]

    def _search(
        self, point: Point, step: Array, slope: float, metric: Array, tight: list[tuple[str, int]]
    ) -> tuple[Point | None, float]:
        length = 1.0
        while length > 1e-4:
            z = self.feasible(point.z + length * step, metric, tight if length == 1 else ())
            found = None if z is None else self.at(z)
            change = -np.inf if found is None else found.value - point.value
            if found is not None and change > 0.05 * length * slope:
                return found, length
            # Where values are lost in their error, slopes still show an improvement.
            if found is not None and change > -_NOISE and abs(found.gradient @ step) < 0.9 * slope:
                return found, length
            best = slope * length / 2 / (slope * length - change)
            length *= np.clip(best, 0.1, 0.6) if change > -np.inf else 0.4
        return None, length


def _corrected(hessian: Array, secants: list[tuple[Array, Array]]) -> Array:
    """BFGS updates, with Powell's damping to keep the matrix positive definite."""
    for step, change in secants:
        predicted = hessian @ step
        expected, seen = step @ predicted, step @ change
        if seen < 0.2 * expected:
            weight = 0.8 * expected / (expected - seen)
            change, seen = weight * change + (1 - weight) * predicted, 0.2 * expected
        hessian = (
            hessian + np.outer(change, change) / seen - np.outer(predicted, predicted) / expected
        )
    return hessian


def _solve(
    hessian: Array, gradient: Array, equalities: Array, normals: Array, slack: Array
) -> tuple[Array, Array]:
    """Maximise g.d - d'Hd / 2 where ``equalities @ d = 0`` and ``slack + normals @ d >= 0``.

    Returns d and which inequalities bind. Whitened, this is the shortest vector in a polyhedron,
    which Lawson and Hanson reduce to non-negative least squares.
    """
    frame = np.diag(np.diag(hessian) ** -0.5)
    if len(equalities):
        scaled = equalities @ frame
        frame = frame @ null_space(scaled / np.linalg.norm(scaled, axis=1)[:, None])
    if not frame.size:
        return np.zeros(len(gradient)), np.zeros(len(slack), bool)
    root = np.linalg.cholesky(frame.T @ hessian @ frame + 1e-13 * np.eye(frame.shape[1]))
    frame = solve_triangular(root, frame.T, lower=True, check_finite=False).T
    newton = frame @ (frame.T @ gradient)
    rows, shortfall = normals @ frame, -(slack + normals @ newton)
    norms = np.linalg.norm(rows, axis=1)
    movable = norms > 1e-9 * np.linalg.norm(normals * np.diag(hessian) ** -0.5, axis=1)
    binding = np.zeros(len(slack), bool)
    if not (shortfall[movable] > 0).any():
        return newton, binding
    distance = shortfall[movable] / norms[movable]
    size = distance.max()
    system = np.vstack([rows[movable].T / norms[movable], np.maximum(distance / size, -1e6)])
    target = np.eye(len(system))[-1]
    multipliers = nnls(system, target, maxiter=50 * system.shape[1])[0]
    residual = system @ multipliers - target
    if residual[-1] > -1e-14:  # the polyhedron is empty
        return np.zeros(len(gradient)), binding
    binding[movable] = multipliers > 0
    return newton - size * frame @ residual[:-1] / residual[-1], binding
