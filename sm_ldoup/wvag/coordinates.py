"""The coordinates of the WVAG parameters: each describes one innovation over a typical gap.

Beyond those of any mixture, a's is the log of the shape of the innovation's common piece, and
Sigma's correlations are replaced by those of C, in which the likelihood is smooth.
"""

import numpy as np

from .._typing import Array
from ..estimation.coordinates import Bound, Inequality
from ..estimation.mixtures import MixtureCoordinates
from ..processes.parameters import symmetric, triangle
from .driver import smaller


class WVAGCoordinates(MixtureCoordinates):
    def _natural(self, z: Array) -> Array:
        at, out = self.layout.slices, super()._natural(z)
        if self.k > 1:
            out[:, at["Sigma"]] *= self._stretch(out[:, at["alpha"]])
            out[:, at["a"]] /= self._shares(out[:, at["lambda"]]).shape
        return out

    def _free(self, params: Array) -> Array:
        at, z = self.layout.slices, super()._free(params)
        if self.k > 1:
            z[at["Sigma"]] /= self._stretch(params[None, at["alpha"]])[0]
            z[at["a"]] += np.log(self._shares(params[at["lambda"]]).shape)
        return z

    def _limit(self, origin: Array) -> None:
        super()._limit(origin)
        if self.k > 1:
            at_a = self.layout.slices["a"]
            self.lower[at_a], self.upper[at_a] = (
                self.lower[self.layout.slices["alpha"]].min() - np.log(10),
                np.inf,
            )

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
