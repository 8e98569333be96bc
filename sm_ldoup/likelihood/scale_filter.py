"""The scale of each row of a sample, and its derivatives. `processes.scale` defines it."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import Layout
from ..processes.scale import HALF_LIVES, LEAN, WEIGHTS, Clustering, discounted
from .mean_filter import Errors
from .steps import Steps


class Scales(NamedTuple):
    values: Array  # (rows, k)
    averages: Array  # (rows + 1, 2, k): before each row, and after the last
    log_jacobian: Array  # (k, rows, parameters); empty unless derivatives were asked for


class ScaleFilter:
    """It takes a sample's rows in consecutive blocks, and carries the averages between them."""

    def __init__(self, layout: Layout, params: Array, at_scale: Array, averages: Array) -> None:
        self.layout, self.coefficients = layout, params[at_scale]
        self.at_scale = at_scale  # the indices of those coefficients, (regressors, k)
        self.clustering = Clustering.of(layout.unpack(params)) if LEAN in layout.slices else None
        self._averages = averages
        self._jacobian = np.zeros((*averages.shape, layout.size))

    def advance(self, steps: Steps, errors: Errors) -> Scales:
        """With derivatives if ``errors`` has them."""
        exog_scale, counted = steps.exog_scale, steps.counted_gaps
        factor = np.exp(exog_scale @ self.coefficients)
        log_jacobian = np.zeros(0 if errors.jacobian is None else errors.jacobian.shape)
        if errors.jacobian is not None:
            for own, indices in zip(log_jacobian, self.at_scale.T):
                own[:, indices] = exog_scale
        if self.clustering is None:
            return Scales(factor, np.ones((len(counted) + 1, *self._averages.shape)), log_jacobian)

        known = factor if errors.ratio is None else factor * errors.ratio
        moving = known**2 * steps.variance
        total = moving + steps.rounding + (0 if errors.noise is None else errors.noise)
        z = (errors.shocks - steps.mean) / np.sqrt(total)
        averages = self.clustering.averages(z, counted, self._averages)
        variance = self.clustering.variance(averages[:-1])
        self._averages = averages[-1]
        if errors.jacobian is not None:
            total_jacobian = _each(known**2) * steps.variance_jacobian()
            if self.at_scale.size:
                total_jacobian += _each(2 * moving) * log_jacobian
            if errors.log_ratio_jacobian is not None:
                total_jacobian += _each(2 * moving) * errors.log_ratio_jacobian
            if errors.noise_jacobian is not None:
                total_jacobian += errors.noise_jacobian
            if steps.noise.rounding.any():
                total_jacobian += steps.rounding_jacobian()
            z_jacobian = _each(total**-0.5) * (errors.jacobian - steps.mean_jacobian)
            z_jacobian -= _each(z / total / 2) * total_jacobian
            jacobian = self._variance_jacobian(
                self.clustering, z, z_jacobian, counted, averages[:-1]
            )
            log_jacobian += _each(0.5 / variance) * jacobian
        return Scales(factor * np.sqrt(variance), averages, log_jacobian)

    def _variance_jacobian(
        self, clustering: Clustering, z: Array, z_jacobian: Array, counted: Array, averages: Array
    ) -> Array:
        """Each average's derivatives follow its own recursion, with another inflow."""
        at, lean = self.layout.slices, clustering.lean
        squared_shock, forgetting = clustering.squared_shock(z), clustering.forgetting(counted)
        in_z = 2 * (z + lean) / (1 + lean**2)
        in_lean = in_z - 2 * lean * squared_shock / (1 + lean**2)
        kept = np.exp(-forgetting)
        in_half_life = (
            kept * forgetting / clustering.half_lives * (averages - squared_shock[:, None])
        )

        squared_shock_jacobian, out = _each(in_z) * z_jacobian, np.zeros(z_jacobian.shape)
        squared_shock_jacobian[np.arange(len(lean)), :, self.layout.indices(LEAN)] = in_lean.T
        for part, k in np.ndindex(clustering.weights.shape):
            inflow = (1 - kept[:, part, k, None]) * squared_shock_jacobian[k]
            inflow[:, at[HALF_LIVES[part]].start + k] = in_half_life[:, part, k]
            jacobian = discounted(forgetting[:, part, k], inflow, self._jacobian[part, k])
            self._jacobian[part, k] = jacobian[-1]
            out[k] += clustering.weights[part, k] * jacobian[:-1]
            out[k, :, at[WEIGHTS[part]].start + k] += averages[:, part, k] - 1
        return out


def _each(values: Array) -> Array:
    """Values (rows, k) as factors for a Jacobian."""
    return values.T[..., None]
