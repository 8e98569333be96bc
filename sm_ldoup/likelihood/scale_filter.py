"""The scale of each row of a sample, and its derivatives. `processes.scale` defines it."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.parameters import Layout
from ..processes.scale import HALF_LIVES, LEAN, WEIGHTS, Clustering, discounted
from .steps import Steps


class Scales(NamedTuple):
    values: Array  # (rows, k)
    averages: Array  # (rows + 1, 2, k): before each row, and after the last
    log_slopes: Array  # (k, rows, parameters); empty unless derivatives were asked for


class ScaleFilter:
    """It takes a sample's rows in consecutive blocks, and carries the averages between them."""

    def __init__(
        self, layout: Layout, params: Array, at_scale: Array, centre: Array, averages: Array
    ) -> None:
        self.layout, self.coefficients = layout, params[at_scale]
        #: The places of the coefficients of exog_scale, (regressors, k), and its mean.
        self.at_scale, self.centre = at_scale, centre
        self.clustering = Clustering.of(layout.unpack(params)) if LEAN in layout.slices else None
        self._averages = averages
        self._slopes = np.zeros((*averages.shape, layout.size))

    def advance(self, steps: Steps, centred_slopes: Array | None = None) -> Scales:
        """``centred_slopes``, those of the innovations less their means, asks for derivatives."""
        exog_scale, counted = steps.exog_scale, steps.counted_gaps
        factor = np.exp(exog_scale @ self.coefficients)
        log_slopes = np.zeros(0 if centred_slopes is None else centred_slopes.shape)
        if centred_slopes is not None:
            for own, places in zip(log_slopes, self.at_scale.T):
                own[:, places] = exog_scale
        if self.clustering is None:
            return Scales(factor, np.ones((len(counted) + 1, *self._averages.shape)), log_slopes)

        moving = factor**2 * steps.variance
        total = moving + steps.rounding
        z = (steps.shocks - steps.mean) / np.sqrt(total)
        averages = self.clustering.averages(z, counted, self._averages)
        variance = self.clustering.variance(averages[:-1])
        self._averages = averages[-1]
        if centred_slopes is not None:
            total_slopes = (
                _each(factor**2) * steps.variance_slopes() + _each(2 * moving) * log_slopes
            )
            if steps.noise.rounding.any():
                total_slopes += steps.rounding_slopes()
            z_slopes = _each(total**-0.5) * centred_slopes - _each(z / total / 2) * total_slopes
            slopes = self._variance_slopes(self.clustering, z, z_slopes, counted, averages[:-1])
            log_slopes += _each(0.5 / variance) * slopes
        return Scales(factor * np.sqrt(variance), averages, log_slopes)

    def _variance_slopes(
        self, clustering: Clustering, z: Array, z_slopes: Array, counted: Array, averages: Array
    ) -> Array:
        """Each average's slopes follow its own recursion, with another inflow."""
        at, lean = self.layout.slices, clustering.lean
        news, forgetting = clustering.news(z), clustering.forgetting(counted)
        in_z = 2 * (z + lean) / (1 + lean**2)
        in_lean = in_z - 2 * lean * news / (1 + lean**2)
        kept = np.exp(-forgetting)
        in_half_life = kept * forgetting / clustering.half_lives * (averages - news[:, None])

        news_slopes, out = _each(in_z) * z_slopes, np.zeros(z_slopes.shape)
        news_slopes[np.arange(len(lean)), :, self.layout.places(LEAN)] = in_lean.T
        for part, k in np.ndindex(clustering.weights.shape):
            inflow = (1 - kept[:, part, k, None]) * news_slopes[k]
            inflow[:, at[HALF_LIVES[part]].start + k] = in_half_life[:, part, k]
            slopes = discounted(forgetting[:, part, k], inflow, self._slopes[part, k])
            self._slopes[part, k] = slopes[-1]
            out[k] += clustering.weights[part, k] * slopes[:-1]
            out[k, :, at[WEIGHTS[part]].start + k] += averages[:, part, k] - 1
        return out


def _each(values: Array) -> Array:
    """Values (rows, k) as factors for slopes."""
    return values.T[..., None]
