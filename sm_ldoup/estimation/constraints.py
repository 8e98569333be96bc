"""The constraints on the free coordinates, linearised at a point."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import symmetric, triangle
from ..processes.wvag import smaller
from .coordinates import Coordinates, differentiate

#: For two series. For more, a correlation matrix keeps its eigenvalues above 1 less this.
MOST_CORRELATION = 0.9999
#: A constraint this close to 0 is active.
ACTIVE = 1e-8
# Eigenvalues closer than this are taken to be this far apart, which keeps their curvature finite.
_LEAST_GAP = 1e-3

#: A kind of constraint, and the place of the parameter that it concerns.
Key = tuple[str, int]


class _Spectrum(NamedTuple):
    rows: slice
    values: Array
    slopes: Array  # (coordinates, k, k): the matrix's derivatives between its eigenvectors


class Constraints:
    """``values + jacobian @ step >= 0``: bounds, a * alpha <= 1, and positive definite matrices."""

    def __init__(self, chart: Coordinates, z: Array) -> None:
        at, identity = chart.layout.slices, np.eye(len(z))
        low, high = np.flatnonzero(chart.lower > -np.inf), np.flatnonzero(chart.upper < np.inf)
        values = [z[low] - chart.lower[low], chart.upper[high] - z[high]]
        rows = [identity[low], -identity[high]]
        self.keys: list[Key] = [("lower", int(i)) for i in low] + [("upper", int(i)) for i in high]
        self._spectra: list[_Spectrum] = []
        self._ties: tuple[slice, Array, Array, Array] | None = None
        if chart.wvag and chart.k > 1:
            rows.append(identity[at["alpha"]] - identity[at["a"]])
            values.append(rows[-1] @ z)
            self.keys += [("edge", i) for i in range(len(z))[at["alpha"]]]

        for name in chart.matrices * (chart.k > 1):
            stretched = chart.wvag and name == "Sigma"

            def correlations(z: Array, name: str = name, stretched: bool = stretched) -> Array:
                entries = np.where(chart.on_diagonal, 1, z[:, at[name]])
                factor = chart.stretch(np.exp(-z[:, at["alpha"]])) if stretched else 1
                return symmetric(entries * factor, chart.k)

            matrix, slopes = differentiate(correlations, z)
            eigenvalues, vectors = np.linalg.eigh(matrix)
            own = slice(len(self.keys), len(self.keys) + chart.k)
            self._spectra.append(_Spectrum(own, eigenvalues, vectors.T @ slopes @ vectors))
            values.append(eigenvalues - (1 - MOST_CORRELATION))
            rows.append(np.einsum("pii->ip", self._spectra[-1].slopes))
            self.keys += [(f"singular {i}", at[name].start) for i in range(chart.k)]
            if stretched:
                j, k = triangle(chart.k, 1)
                least = smaller(np.exp(-z[at["alpha"]]))[j, k]
                apart = identity[at["alpha"]][least] - identity[at["alpha"]][j + k - least]
                harm = np.maximum(-(vectors[j] * vectors[k]).T * matrix[j, k], 0)
                self._ties = own, apart @ z, apart, harm
        self.values, self.jacobian = np.concatenate(values), np.vstack(rows)

    @property
    def active(self) -> list[Key]:
        return [key for key, value in zip(self.keys, self.values) if value < ACTIVE]

    def curvature(self, multipliers: Array) -> Array | float:
        """What the eigenvalue constraints add to minus the Hessian of the Lagrangian."""
        total: Array | float = 0.0
        for spectrum in self._spectra:
            for i, multiplier in enumerate(multipliers[spectrum.rows]):
                gaps = np.maximum(spectrum.values[i + 1 :] - spectrum.values[i], _LEAST_GAP)
                across = spectrum.slopes[:, i, i + 1 :]
                total = total + (2 * multiplier * (across / gaps) @ across.T if multiplier else 0)
        return total

    def beyond_ties(self, step: Array) -> tuple[Array, Array, Array] | None:
        """Sigma's constraints on the far side of the ties that ``step`` crosses, if it breaks them.

        Sigma has a kink where two alphas change places. Returns the rows, values and Jacobian.
        """
        if self._ties is None:
            return None
        rows, distance, apart, harm = self._ties
        crossed = 2 * harm * (distance + apart @ step < 0)
        values, jacobian = (
            self.values[rows] + crossed @ distance,
            self.jacobian[rows] + crossed @ apart,
        )
        broken = crossed.any(axis=1) & (values + jacobian @ step < -ACTIVE)
        if not broken.any():
            return None
        return rows.start + np.flatnonzero(broken), values[broken], jacobian[broken]
