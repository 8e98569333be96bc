"""The constraints on the free coordinates, linearised at a point."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import differentiate, triangle
from .coordinates import Bound, Coordinates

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
