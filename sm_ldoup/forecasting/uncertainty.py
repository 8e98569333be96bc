"""Parameters that are not known: each path gets its own rate, long-run mean, beta and drift.

The law of one step, the scale and the mean's filter stay as fitted. So a path's shocks are those
of the fit, and only its slow state decays at another rate, towards another mean.
`inference.intervals.confidence` finds the distribution that these come from.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._typing import Array
from ..estimation.records import Fitted
from .schedule import Plan


@dataclass(frozen=True)
class Confidence:
    """Equally likely rates, and given each a normal law of the long-run mean and beta.

    Those coefficients are measured from the fit's own, and are for each component. If the trends
    have a drift, it is the last of them.
    """

    rows: int  # of the sample that was fitted
    rates: Array  # (strata, k), from the slowest
    shifts: Array  # (strata, k, coefficients): their means
    roots: Array  # (strata, k, coefficients, coefficients): square roots of their covariances
    #: (2, k, k): between the components, of the errors in their rates and in their coefficients.
    correlations: Array
    #: (k,): what the caller adds to the slow states at the origin, which the paths must decay.
    move: Array | float = 0.0

    @property
    def is_certain(self) -> bool:
        return not (self.roots.any() or np.ptp(self.rates, axis=0).any())

    def restrict(self, series: list[int]) -> "Confidence":
        return replace(
            self,
            rates=self.rates[:, series],
            shifts=self.shifts[:, series],
            roots=self.roots[:, series],
            correlations=self.correlations[:, series][:, :, series],
            move=np.broadcast_to(self.move, self.rates.shape[1])[series],
        )

    def started_at(self, fitted: Fitted, origin: int, x0: Array | None) -> "Confidence":
        """With ``x0`` in place of the series' values on that row."""
        if x0 is None:
            return self
        return replace(self, move=fitted.components.from_series(x0 - fitted.sample.y[origin]))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Rates (count, k) and coefficients (count, k, coefficients), from a Latin hypercube."""
        strata, k, size = self.shifts.shape
        slices = rng.permuted(np.tile(np.arange(count), (1 + size, k, 1)), axis=-1)
        normals = ndtri((slices + rng.random(slices.shape)) / count)
        values, vectors = np.linalg.eigh(self.correlations)
        of_rates, of_means = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        stratum = np.minimum(strata * ndtr(of_rates @ normals[0]).T, strata - 1).astype(int)
        own = stratum, np.arange(k)
        errors = np.einsum("pkab,bkp->pka", self.roots[own], of_means @ normals[1:])
        return self.rates[own], self.shifts[own] + errors


class UncertainMean(NamedTuple):
    """What the mean path from one origin depends on."""

    confidence: Confidence
    rates: Array  # (k,): the fit's
    slow: Array  # (k,): the slow state at the origin
    horizons: Array  # (steps,)
    first: Array  # (coefficients,): 1, the regressors and any time since the origin, there
    changes: Array  # (steps, coefficients): in those, since then

    @classmethod
    def of(
        cls, fitted: Fitted, confidence: Confidence, plan: Plan, gaps: Array, counts: Array
    ) -> "UncertainMean":
        """Over steps of these ``gaps``, of which so many lead to each of the plan's rows."""
        origin = int(plan.origins[0])
        if origin < 0:
            raise ValueError(
                "With parameter_uncertainty=True some paths may be random walks, which have no "
                "stationary law to start from. Go on from the data, as with anchor='end'."
            )
        state, exog = fitted.mean_state(origin), fitted.likelihood.exog[origin]
        changes = np.repeat(np.insert(plan.exog - exog, 0, 0, axis=1), counts, axis=0)
        slow = state.level - state.fast + confidence.move
        first, horizons = np.r_[1, exog], np.cumsum(gaps)
        if confidence.shifts.shape[-1] > len(first):  # a drift is the coefficient of time
            first, changes = np.r_[first, 0], np.column_stack([changes, horizons])
        return cls(confidence, fitted.mean.rates, slow, horizons, first, changes)

    def margin(self, series: int) -> "UncertainMean":
        own = [series]
        confidence = self.confidence.restrict(own)
        return self._replace(confidence=confidence, rates=self.rates[own], slow=self.slow[own])

    def draw(self, count: int, rng: np.random.Generator) -> "OwnMeans":
        rates, coefficients = self.confidence.draw(count, rng)
        return OwnMeans(self, rates, coefficients, coefficients @ self.first - self.slow)


class OwnMeans(NamedTuple):
    """Of many paths. Arrays have shape (paths, k, ...)."""

    fitted: UncertainMean
    rates: Array
    coefficients: Array
    distances: Array  # from the slow state at the origin to each path's long-run mean there

    def offsets(self, step: int) -> Array:
        """Each path's mean less the fit's, after this step."""
        fitted, horizon = self.fitted, self.fitted.horizons[step]
        out = -np.expm1(-horizon * self.rates) * self.distances
        out -= np.expm1(-horizon * fitted.rates) * fitted.slow
        if fitted.changes[step].any():
            out += np.tensordot(self.coefficients, fitted.changes[step], 1)
        return out


def band_coverage(fitted: Fitted, mean: UncertainMean, alpha: float) -> Array:
    """About how often each component's last row is in a band that takes the fit as true; (k,).

    It treats the laws as normal, and the scale as 1.
    """
    confidence, horizon, gap = mean.confidence, mean.horizons[-1], fitted.state.typical_gap
    variance, share = fitted.dynamics.moments().variance, fitted.mean.share
    of_a_step = (1 - share) * variance * -np.expm1(-2 * gap * mean.rates)

    def variances(rates: Array) -> Array:
        steps = np.expm1(-2 * horizon * rates) / np.expm1(-2 * gap * rates)
        return of_a_step * steps + np.maximum(share, 0) * variance

    lost = -np.expm1(-horizon * confidence.rates)
    loadings = lost[..., None] * mean.first + mean.changes[-1]
    offsets = (loadings * confidence.shifts).sum(axis=-1)
    offsets -= (lost + np.expm1(-horizon * mean.rates)) * mean.slow
    of_the_mean = (np.einsum("ska,skab->skb", loadings, confidence.roots) ** 2).sum(axis=-1)
    sd = np.sqrt(variances(confidence.rates) + of_the_mean)
    half_width = -ndtri(alpha / 2) * np.sqrt(variances(mean.rates))
    return (ndtr((half_width - offsets) / sd) - ndtr((-half_width - offsets) / sd)).mean(axis=0)
