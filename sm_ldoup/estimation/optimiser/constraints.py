"""The constraints on the free coordinates, linearised at a point, and the best step within them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from ..._typing import Array
from ...processes.parameters import differentiate, triangle
from ..coordinates import Bound, Coordinates

#: For two series. For more, a correlation matrix keeps its eigenvalues above 1 less this.
MOST_CORRELATION = 0.9999
#: A constraint this close to 0 is active.
ACTIVE = 1e-8
# Eigenvalues closer than this are taken to be this far apart, which keeps their curvature finite.
_LEAST_GAP = 1e-3


class _Spectrum(NamedTuple):
    rows: slice
    values: Array
    derivatives: Array  # (coordinates, k, k): the matrix's derivatives between its eigenvectors


class _Kinks(NamedTuple):
    rows: slice  # of the eigenvalues that they concern
    distances: Array  # (pairs,)
    normals: Array  # (pairs, coordinates)
    harm: Array  # (eigenvalues, pairs): how fast each falls as a pair's log correlation grows


class Crossing(NamedTuple):
    """Some of the constraints, linearised on the far side of kinks."""

    rows: Array
    values: Array
    jacobian: Array


class Constraints:
    """``values + jacobian @ step >= 0``: bounds, the driver's own, and definite matrices."""

    def __init__(self, coordinates: Coordinates, z: Array) -> None:
        linear = coordinates.linear
        self.keys = list(linear.keys)
        values, rows = [linear.normals @ z - linear.levels], [linear.normals]
        self._spectra: list[_Spectrum] = []
        self._kinks: _Kinks | None = None
        for name in coordinates.matrices if coordinates.k > 1 else []:
            matrix, derivatives = differentiate(partial(coordinates.correlations, name), z)
            eigenvalues, vectors = np.linalg.eigh(matrix)
            own = slice(len(self.keys), len(self.keys) + coordinates.k)
            self._spectra.append(_Spectrum(own, eigenvalues, vectors.T @ derivatives @ vectors))
            values.append(eigenvalues - (1 - MOST_CORRELATION))
            rows.append(np.einsum("pii->ip", self._spectra[-1].derivatives))
            index = coordinates.layout.slices[name].start
            self.keys += [Bound("singular", index, rank) for rank in range(coordinates.k)]
            if (normals := coordinates.kinks(name, z)) is not None:
                j, k = triangle(coordinates.k, 1)
                harm = np.maximum(-(vectors[j] * vectors[k]).T * matrix[j, k], 0)
                self._kinks = _Kinks(own, normals @ z, normals, harm)
        self.values, self.jacobian = np.concatenate(values), np.vstack(rows)

    @property
    def active(self) -> list[Bound]:
        return [key for key, value in zip(self.keys, self.values) if value < ACTIVE]

    def curvature(self, multipliers: Array) -> Array | float:
        """What the eigenvalue constraints add to minus the Hessian of the Lagrangian."""
        total: Array | float = 0.0
        for spectrum in self._spectra:
            for i, multiplier in enumerate(multipliers[spectrum.rows]):
                gaps = np.maximum(spectrum.values[i + 1 :] - spectrum.values[i], _LEAST_GAP)
                across = spectrum.derivatives[:, i, i + 1 :]
                total = total + (2 * multiplier * (across / gaps) @ across.T if multiplier else 0)
        return total

    def beyond_kinks(self, step: Array) -> Crossing | None:
        """The constraints on the far side of the kinks that ``step`` crosses, if it breaks them."""
        if self._kinks is None:
            return None
        rows, distances, normals, harm = self._kinks
        crossed = np.where(distances + normals @ step < 0, 2 * harm, 0)
        values = self.values[rows] + crossed @ distances
        jacobian = self.jacobian[rows] + crossed @ normals
        broken = crossed.any(axis=1) & (values + jacobian @ step < -ACTIVE)
        if not broken.any():
            return None
        return Crossing(rows.start + np.flatnonzero(broken), values[broken], jacobian[broken])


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
