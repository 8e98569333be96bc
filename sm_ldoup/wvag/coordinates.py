"""The coordinates of the WVAG parameters: each describes one innovation over a typical gap.

alpha's is the log of the innovation's shape, a's that of its common piece, and mu's its mean.
Sigma's correlations are replaced by those of C, in which the likelihood is smooth.
"""

import numpy as np

from .._typing import Array
from ..estimation.coordinates import LEAST_VARIANCE, Bound, Coordinates, Inequality
from ..processes.parameters import symmetric, triangle
from .driver import smaller

# At the top shape the excess kurtosis is 0.015, which no sample tells from 0.
_LEAST_SHAPE, _MOST_SHAPE = 1e-4, 200.0


class WVAGCoordinates(Coordinates):
    def _natural(self, z: Array) -> Array:
        at, out = self.layout.slices, super()._natural(z)
        shares = self._shares(out[:, at["lambda"]])
        out[:, at["alpha"]] = shares.shape * np.exp(-z[:, at["alpha"]])
        out[:, at["Sigma"]] *= self._stretch(out[:, at["alpha"]])
        if "a" in at:
            out[:, at["a"]] /= shares.shape
        if "mu" in at:
            out[:, at["mu"]] *= self.scale / shares.driver_mean
        return out

    def _free(self, params: Array) -> Array:
        at, z = self.layout.slices, super()._free(params)
        shares = self._shares(params[at["lambda"]])
        z[at["alpha"]] = np.log(shares.shape / params[at["alpha"]])
        z[at["Sigma"]] /= self._stretch(params[None, at["alpha"]])[0]
        if "a" in at:
            z[at["a"]] += np.log(shares.shape)
        if "mu" in at:
            z[at["mu"]] *= shares.driver_mean / self.scale
        return z

    def _limit(self, origin: Array) -> None:
        super()._limit(origin)
        at = self.layout.slices
        self.lower[at["Sigma"]] = np.where(self.on_diagonal, np.log(LEAST_VARIANCE), -np.inf)
        self.lower[at["alpha"]], self.upper[at["alpha"]] = np.log([_LEAST_SHAPE, _MOST_SHAPE])
        if "a" in at:
            self.lower[at["a"]], self.upper[at["a"]] = np.log(_LEAST_SHAPE / 10), np.inf

    def inequalities(self) -> list[Inequality]:
        """a * alpha <= 1: no series has a smaller shape than the common piece."""
        if self.k == 1:
            return super().inequalities()
        unit, a = np.eye(self.layout.size), self.layout.slices["a"].start
        indices = self.layout.indices("alpha").tolist()
        edges = [Inequality(Bound("edge", index), unit[index] - unit[a]) for index in indices]
        return super().inequalities() + edges

    def correlations(self, name: str, z: Array) -> Array:
        of_c = super().correlations(name, z)
        if name != "Sigma":
            return of_c
        alpha = np.exp(-z[:, self.layout.slices["alpha"]])  # up to a common factor
        return of_c * symmetric(self._stretch(alpha), self.k)

    def kinks(self, name: str, z: Array) -> Array | None:
        """Sigma has one where two alphas change places."""
        if name != "Sigma":
            return None
        at_alpha, (j, k) = self.layout.slices["alpha"], triangle(self.k, 1)
        unit, least = np.eye(len(z))[at_alpha], smaller(np.exp(-z[at_alpha]))[j, k]
        return unit[least] - unit[j + k - least]

    def _stretch(self, alpha: Array) -> Array:
        """Sigma's correlations over C's, for alpha of shape (batch, k)."""
        j, k = triangle(self.k)
        return np.sqrt(alpha[:, j] * alpha[:, k]) / alpha[:, smaller(alpha[0])[j, k]]
