"""Linear and quadratic forms in the arguments of an exponent."""

import numpy as np

from ..._typing import Array, Theta
from ..parameters import triangle


def linear(vector: Array, theta: Theta) -> Array:
    """vector . theta"""
    return sum((vector[k] * theta[k] for k in range(1, len(theta))), vector[0] * theta[0])


def quadratic(matrix: Array, theta: Theta) -> Array:
    """theta' matrix theta / 2, for positive semidefinite matrices of shape (..., k, k).

    It is a sum of squares, which does not cancel along the ridge of a high correlation.
    """
    if len(theta) == 1:
        return matrix[..., 0, 0] / 2 * theta[0] ** 2
    if matrix.shape == (2, 2):  # the usual case, in which plain floats are quicker
        (first, between), (_, second) = matrix.tolist()
        ratio = between / max(first, 1e-300)
        lead = theta[0] + ratio * theta[1]
        return first / 2 * lead**2 + (second - ratio * between) / 2 * theta[1] ** 2
    pivot, column = matrix[..., :1, 0], matrix[..., 1:, 0]
    lead, rest = theta[0], matrix[..., 1:, 1:]
    if column.any():
        ratios = column / np.maximum(pivot, 1e-300)
        lead = sum((ratios[..., k] * along for k, along in enumerate(theta[1:])), lead)
        rest = rest - column[..., None] * ratios[..., None, :]
    return quadratic(matrix, [lead]) + quadratic(rest, theta[1:])


def quadratic_gradient(theta: Theta) -> list[Array]:
    """The derivatives of `quadratic` in the upper triangle of its matrix."""
    return [theta[j] * theta[k] / (2 if j == k else 1) for j, k in zip(*triangle(len(theta)))]
