"""Quadratic models under linear constraints."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from .._typing import Array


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
    original, scale = hessian, np.diag(hessian) ** -0.5
    for step, change in secants:
        predicted = hessian @ step
        expected, seen = step @ predicted, step @ change
        if not expected > 0:
            continue
        if seen < 0.2 * expected:
            weight = 0.8 * expected / (expected - seen)
            change, seen = weight * change + (1 - weight) * predicted, 0.2 * expected
        hessian = (
            hessian + np.outer(change, change) / seen - np.outer(predicted, predicted) / expected
        )
    return hessian if np.linalg.eigvalsh(hessian * np.outer(scale, scale))[0] > 1e-13 else original
