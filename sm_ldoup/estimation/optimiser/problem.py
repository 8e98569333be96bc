"""The function that a search maximises, and the points at which it has been evaluated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...fourier.work import Work
from ...likelihood.likelihood import Evaluation, Likelihood, Smoothing
from ...processes.parameters import differentiate
from ..coordinates import Bound, Coordinates
from .constraints import Constraints, best_step, whitened

#: The accuracy asked of each row while searching. Typical rows are hundreds of times better.
TOLERANCE = 5e-3
#: At that accuracy, changes in the log-likelihood of one pair of series below this are its error.
NOISE = 2e-3
# A point with a row whose log density may be off by this much is no guide to a search.
_USELESS_ERROR = 0.1
# Newton's method projects a point on the constraints in a few rounds, and has failed after these.
_MOST_PROJECTIONS = 60
# After so many rounds, or this far from a held value, it no longer tries to stay on the constraints
# that were active, which may contradict each other.
_PATIENT_PROJECTIONS, _FAR_FROM_HELD = 8, 0.1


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


class Problem:
    """A smoothed likelihood in free coordinates, with some parameters held at given values."""

    def __init__(
        self,
        likelihood: Likelihood,
        coordinates: Coordinates,
        held: dict[int, float],
        smoothing: Smoothing,
        n_jobs: int = 1,
        work: Work | None = None,
    ) -> None:
        """Evaluations are charged to ``work`` for one pair, and raise `OutOfWork` at its limit."""
        self.n_jobs, self.work = n_jobs, work or Work()
        self.likelihood, self.coordinates, self.smoothing = likelihood, coordinates, smoothing
        self.indices, self.targets = list(held), np.array(list(held.values()))
        #: The log-likelihood is a sum over so many, and every gain is judged in proportion.
        self.pairs = likelihood.k * (likelihood.k - 1) // 2 if likelihood.composite else 1

    def at(self, z: Array, tolerance: float, farthest: float = np.inf) -> Point:
        """The value is -inf wherever the likelihood overflows or cannot be found."""
        with np.errstate(all="ignore"):
            return self._at(z, tolerance, farthest)

    def _at(self, z: Array, tolerance: float, farthest: float) -> Point:
        params, jacobian = self._params(z)
        # The first is always finished, so that a fit has a point to report.
        left = self.work.limit - self.work.spent if self.work.spent else np.inf
        rows = self.likelihood.evaluate(
            params, tolerance, True, self.smoothing, self.n_jobs, farthest, left
        )
        self.work.spent += rows.work / self.pairs
        usable = rows.error.max() < _USELESS_ERROR and np.isfinite(
            rows.log.sum() + rows.outer.sum()
        )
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
        for attempt in range(_MOST_PROJECTIONS):
            bounds = Constraints(self.coordinates, z)
            miss, normals = self.equalities(z)
            keep = np.array([key in tight for key in bounds.keys]) | (bounds.values < 0)
            worst = np.abs(np.concatenate([miss, bounds.values[keep]])).max(initial=0)
            if worst < 1e-12 * 10 ** (attempt / 20):  # rounding may not allow the tightest
                return np.clip(z, self.coordinates.lower, self.coordinates.upper)
            if attempt >= _PATIENT_PROJECTIONS or np.abs(miss).max(initial=0) > _FAR_FROM_HELD:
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

    def moved(self, point: Point, z: Array) -> Point:
        """At ``z``, without an evaluation: its rows are still those of ``point``."""
        params, jacobian = self._params(z)
        return point._replace(z=z, params=params, jacobian=jacobian)
