"""The covariance of the estimates. It is found in the free coordinates, then mapped back."""

from typing import NamedTuple

import numpy as np
from statsmodels.stats.sandwich_covariance import S_hac_simple

from .._typing import Array
from .search import SearchResult

COV_TYPES = ("opg", "robust", "HAC", "hessian")
# The Hessian is a difference of scores this many standard errors apart, on each side. So wide a
# step averages over the bumps that single rows leave in it.
_STEP = 0.7
_TOLERANCE = 1e-5
# Below this share of its expectation in some direction, an observed Hessian is singular.
_LEAST_CURVATURE = 1e-6


class Covariance(NamedTuple):
    matrix: Array
    #: trace(H^-1 J), which counts the parameters in a composite information criterion.
    effective: float
    #: The observed Hessian was wanted but is not negative definite, so its expectation stands in.
    fell_back: bool = False


def covariance(
    fit: SearchResult, cov_type: str, maxlags: int | None, robust_for: slice = slice(0)
) -> Covariance:
    """H^-1 J H^-1 over the directions that are free.

    "opg" leaves active constraints free, since the scores exist on an edge and the truth may lie
    off it. An observed Hessian cannot be found across an edge, so the others hold them. Under
    "opg" the parameters ``robust_for`` get the observed Hessian all the same, in their directions.
    """
    problem, point = fit.problem, fit.point
    expected = problem.curvature(point)
    frame = fit.free_directions(expected, hold_active=cov_type != "opg")
    bread, fell_back = np.eye(frame.shape[1]), False
    if cov_type != "opg" and frame.size:
        observed = None if fit.out_of_work else _observed(fit, frame, expected)
        fell_back = observed is None or np.linalg.eigvalsh(observed)[0] <= _LEAST_CURVATURE
        bread = bread if observed is None or fell_back else np.linalg.inv(observed)
    elif (own := directions_of(fit, robust_for, frame)).size:
        observed = _observed(fit, frame @ own, expected)
        if observed is not None and np.linalg.eigvalsh(observed)[0] > _LEAST_CURVATURE:
            bread += own @ (np.linalg.inv(observed) - np.eye(len(observed))) @ own.T

    likelihood = problem.likelihood
    single = not (likelihood.composite or likelihood.has_blanks or problem.smoothing.sd.any())
    if cov_type == "hessian" or (cov_type == "opg" and single):
        inner = bread if cov_type == "hessian" else bread @ bread
        effective = float(len(bread))
    else:
        scores = likelihood.independent_sums(point.rows.scores @ (point.rows_jacobian @ frame))
        meat = variability(scores, cov_type, maxlags)
        # The ridge in `expected` is all that speaks for a direction the data leave open.
        ridge = np.eye(len(meat)) - frame.T @ point.outer @ frame
        inner, effective = bread @ (meat + ridge) @ bread, float(np.trace(bread @ meat))
    outward = point.jacobian @ frame
    outward[problem.indices] = 0
    return Covariance(outward @ inner @ outward.T, effective, bool(fell_back))


def directions_of(fit: SearchResult, parameters: slice, frame: Array) -> Array:
    """An orthonormal basis, in the frame's coordinates, of the moves that change these."""
    indices = np.setdiff1d(np.arange(len(frame))[parameters], fit.problem.indices)
    return np.linalg.qr((fit.point.jacobian[indices] @ frame).T)[0]


def variability(scores: Array, cov_type: str, maxlags: int | None) -> Array:
    """J, the covariance of the sum of these rows."""
    return S_hac_simple(scores, maxlags) if cov_type == "HAC" and scores.size else scores.T @ scores


def _observed(fit: SearchResult, frame: Array, metric: Array) -> Array | None:
    """Minus the Hessian in the frame's coordinates, from differences of the analytic score."""
    problem, z, active = fit.problem, fit.point.z, fit.active
    moves, changes = [], []
    for direction in frame.T:
        step = direction * min(
            _STEP, 0.1 / max(np.abs(direction / problem.coordinates.radius).max(), 0.1)
        )
        ends = [problem.feasible(z + sign * step, metric, active) for sign in (1, -1)]
        points = [problem.at(end, _TOLERANCE) for end in ends if end is not None]
        if len(points) < 2 or not np.isfinite([point.value for point in points]).all():
            return None
        moves.append(frame.T @ metric @ (points[0].z - points[1].z))
        changes.append((points[1].gradient - points[0].gradient) @ frame)
    hessian = np.linalg.lstsq(np.array(moves), np.array(changes), rcond=None)[0]
    return (hessian + hessian.T) / 2
