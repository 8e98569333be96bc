"""A scale that follows the squares of a series' recent innovations.

With z an innovation less its mean, over its standard deviation at a scale of 1::

    s^2 = 1 - fast - slow + fast F + slow S
    u   = (z + lean)^2 / (1 + lean^2)
    F  <- w F + (1 - w) u,  w = 2^(-gap / fast_half_life);  S likewise

F and S, the averages, start at 1, and the mean of s^2 stays there.
"""

import numpy as np

from ..._typing import Array
from .scale import PARAMETERS, Scale, Shocks, discounted

# The variance plainly reverts where (fast + slow) / (1 + lean^2) is below this.
_REVERTING = 0.98


class ClusteredScale(Scale):
    name, parameters = "clustered", PARAMETERS
    most_weight = 0.9975  # which keeps the scale above 0.05
    most_lean = 3.0  # beyond it, the lean only trades off against the weights
    weight_step = 1.0
    start_weights = ((0.05, 0.05), (0.15, 0.35), (0.15, 0.7), (0.4, 0.4), (0.3, 0.65))

    def at_most_weight(self, k: int) -> str:
        if self.most_weight / (1 + self.lean[k] ** 2) < _REVERTING:
            return "only the lean pulls the scale back, so forecasts of volatility fade slowly"
        return "its variance hardly reverts, so the long-run level is vague"

    def values(self, states: Array) -> Array:
        fast, slow = self.weights
        square = fast * states[0]
        square += slow * states[1]
        square += 1 - fast - slow
        return np.sqrt(square, out=square)

    def advance(self, states: Array, kept: Array, shocks: Shocks) -> Array:
        u = _squared_shock(shocks.z, self.lean)
        states -= u
        states *= kept
        states += u
        return states

    def states(self, start: Array, counted: Array, shocks: Shocks) -> Array:
        u, forgetting = _squared_shock(shocks.z, self.lean), self.forgetting(counted)
        out = np.empty((2, len(u) + 1, len(self.lean)))
        for part, k in np.ndindex(start.shape):
            own = forgetting[part, :, k]
            out[part, :, k] = discounted(own, -np.expm1(-own) * u[:, k], start[part, k])
        return out

    def log_derivatives(
        self, k: int, states: Array, counted: Array, shocks: Shocks, changes: Shocks, start: Array
    ) -> tuple[Array, Array]:
        """Each average's derivatives follow its own recursion, with another inflow."""
        lean, weights, others = self.lean[k], self.weights[:, k], len(changes.z)
        u, in_z = _squared_shock(shocks.z, lean), 2 * (shocks.z + lean) / (1 + lean**2)
        of_u = np.vstack([in_z * changes.z, in_z - 2 * lean * u / (1 + lean**2)])
        of_square, end = np.zeros((start.shape[1], len(u))), start.copy()
        for part, half_life in enumerate(self.half_lives[:, k]):
            at_weight, at_half_life, at_lean = others + part, others + 2 + part, others + 4
            forgetting = counted * (np.log(2) / half_life)
            kept = np.exp(-forgetting)
            in_half_life = kept * forgetting / half_life * (states[part] - u)
            inflow = np.vstack([(1 - kept) * of_u, in_half_life]).T
            columns = [*range(others), at_lean, at_half_life]
            of_average = discounted(forgetting, inflow, start[part, columns]).T
            end[part, columns] = of_average[:, -1]
            of_square[columns] += weights[part] * of_average[:, :-1]
            of_square[at_weight] = states[part] - 1
        of_square *= 0.5 / (1 + weights @ (states - 1))
        return of_square, end


def _squared_shock(z: Array, lean: Array) -> Array:
    return (z + lean) ** 2 / (1 + lean**2)
