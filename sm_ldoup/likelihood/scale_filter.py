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
    #: (rows, k), for a clustered scale: each error over its standard deviation at a scale of 1, and
    #: the share of that variance which is noise that no scale changes.
    standardised: Array = np.zeros(0)
    noise_share: Array = np.zeros(0)


class ScaleFilter:
    """It takes a sample's rows in consecutive blocks, and carries the averages between them."""

    def __init__(self, layout: Layout, params: Array, at_scale: Array, averages: Array) -> None:
        self.layout, self.coefficients = layout, params[at_scale]
        self.at_scale = at_scale  # the indices of those coefficients, (regressors, k)
        self.clustering = Clustering.of(layout.unpack(params)) if LEAN in layout.slices else None
        self._averages = averages
        self._jacobian = np.zeros((*averages.shape, layout.size))
        #: The mean log of the clustered scale over the first block, (k,), and its Jacobian.
        self.log_typical, self.log_typical_jacobian = np.zeros(layout.k), np.zeros((layout.k, 1))
        self._started = False

    def advance(self, steps: Steps, errors: Errors) -> Scales:
        """With derivatives if ``errors`` has them."""
        exog_scale, counted = steps.exog_scale, steps.counted_gaps
        factor = np.exp(exog_scale @ self.coefficients)
        log_jacobian: Array = np.zeros(0)
        if errors.jacobian is not None:
            log_jacobian = steps.zero_jacobian()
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
        first, self._averages, self._started = not self._started, averages[-1], True
        if first:
            self.log_typical = np.log(variance).mean(axis=0) / 2
        if errors.jacobian is not None:
            # Of log |z|, with the error held.
            in_total, in_log_moving = -0.5 / total, -moving / total
            z_jacobian = steps.variance_jacobian(in_total * known**2, in_total)
            if self.at_scale.size:
                z_jacobian += _each(in_log_moving) * log_jacobian
            if errors.log_ratio_jacobian is not None:
                z_jacobian += _each(in_log_moving) * errors.log_ratio_jacobian
            if errors.noise_jacobian is not None:
                z_jacobian += _each(in_total) * errors.noise_jacobian
            z_jacobian *= _each(z)
            z_jacobian += _each(total**-0.5) * (errors.jacobian - steps.mean_jacobian)
            jacobian = self._variance_jacobian(
                self.clustering, z, z_jacobian, counted, averages[:-1]
            )
            jacobian *= _each(0.5 / variance)
            log_jacobian += jacobian
            if first:
                self.log_typical_jacobian = jacobian.mean(axis=1)
        return Scales(factor * np.sqrt(variance), averages, log_jacobian, z, 1 - moving / total)

    def _variance_jacobian(
        self, clustering: Clustering, z: Array, z_jacobian: Array, counted: Array, averages: Array
    ) -> Array:
        """Each average's derivatives follow its own recursion, with another inflow.

        The recursions are the slow part, so they leave out the parameters that do not enter them.
        """
        at, out = self.layout.slices, np.zeros_like(z_jacobian)
        first, last = at[WEIGHTS[0]].start, at[LEAN].stop  # of the scale's own parameters
        squared_shocks = clustering.squared_shock(z)
        for k, lean in enumerate(clustering.lean):
            moved = np.flatnonzero(z_jacobian[k].any(axis=0) | self._jacobian[:, k].any(axis=0))
            moved = moved[(moved < first) | (moved >= last)].tolist()
            in_z, squared_shock = 2 * (z[:, k] + lean) / (1 + lean**2), squared_shocks[:, k]
            in_lean = in_z - 2 * lean * squared_shock / (1 + lean**2)
            of_shock = np.vstack([in_z * z_jacobian[k].T[moved], in_lean])
            for part, half_life in enumerate(clustering.half_lives[:, k]):
                forgetting, average = counted * (np.log(2) / half_life), averages[:, part, k]
                kept = np.exp(-forgetting)
                in_half_life = kept * forgetting / half_life * (average - squared_shock)
                inflow = np.vstack([(1 - kept) * of_shock, in_half_life]).T
                columns = [*moved, at[LEAN].start + k, at[HALF_LIVES[part]].start + k]
                jacobian = discounted(forgetting, inflow, self._jacobian[part, k, columns])
                self._jacobian[part, k, columns] = jacobian[-1]
                out[k].T[columns] += clustering.weights[part, k] * jacobian[:-1].T
                out[k, :, at[WEIGHTS[part]].start + k] = average - 1
        return out


def _each(values: Array) -> Array:
    """Values (rows, k) as factors for a Jacobian."""
    return values.T[..., None]
