"""Intervals for the parameters that hold when the sample spans few half-lives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arguments import critical_value, tails
from ..._typing import Array
from ...estimation.records import Fitted
from ...processes.components import ADJUSTMENT, WEIGHT
from ...processes.mean import FAST_HALF_LIFE, MEASUREMENT_SD, SHARE
from ...processes.parameters import triangle
from ...processes.scales import HALF_LIVES, WEIGHTS
from ..wald import wald_intervals
from .limits import Profile, Quantity, component_limits
from .moments import Differentiated, differentiated_moments
from .persistence import Persistence
from .rates import RatePath, geometric_mean, rate_of, rate_paths
from .scaling import Domain, driver_scaling
from .weak_directions import widened

METHODS = ("auto", "wald")
# Beside jumps, the error of a diffusion grows as its square root: 0.55 in simulations.
_DIFFUSION_ELASTICITY = 0.5


@dataclass(frozen=True)
class Region:
    """The parameter values that a fit allows at one level."""

    fitted: Fitted
    persistence: Persistence
    alpha: float

    def __post_init__(self) -> None:
        tails(self.alpha)  # it checks the level

    @cached_property
    def _critical(self) -> float:
        return critical_value(self.alpha)

    @cached_property
    def moments(self) -> dict[str, Differentiated]:
        return differentiated_moments(self.fitted, self.persistence.gap)

    @cached_property
    def _covariance(self) -> Array:
        estimate = self.fitted.estimate
        moved = estimate.covariance_at_mean
        covariance = estimate.covariance if moved is None else moved
        return widened(self.fitted, covariance, lambda: self.moments["step_sd"])

    @cached_property
    def _paths(self) -> list[RatePath]:
        return rate_paths(self.fitted, self.persistence, self._critical)

    def _along(self, path: RatePath) -> Profile:
        return Profile(path, self._covariance, self._critical)

    @cached_property
    def by_rate(self) -> list[Profile]:
        """Along each lambda."""
        return [self._along(path) for path in self._paths]

    @cached_property
    def by_series(self) -> list[Profile]:
        """Along the lambda of each series."""
        return self.by_rate * (self.fitted.likelihood.k // len(self.by_rate))

    @cached_property
    def by_speed(self) -> Profile:
        """Along the speed of the driver's clock."""
        return self._along(geometric_mean(self._paths, self._covariance))

    @cached_property
    def rate_limits(self) -> Array:
        """Shape (lambdas, 2); NaN for one that was fixed."""
        indices = self.fitted.likelihood.layout.indices("lambda")
        limits = rate_of(
            np.array([p.one_minus_phi_limits() for p in self.by_rate]), self.persistence.gap
        )
        return _with_known(limits, indices, self.fitted)

    def parameter_limits(self) -> Array:
        """Shape (parameters, 2); NaN for one that was fixed."""
        fitted, likelihood = self.fitted, self.fitted.likelihood
        layout, k, gap = likelihood.layout, likelihood.k, self.persistence.gap
        fields = (
            fitted.params,
            np.eye(layout.size),
            *driver_scaling(fitted, gap),
            *Domain.of(layout),
        )
        quantities = [Quantity(*entries) for entries in zip(*fields)]
        limits = np.array([self.by_speed.limits(quantity) for quantity in quantities])

        limits[layout.indices("lambda")] = self.rate_limits
        for index, profile in zip(layout.indices("eta"), self.by_series):
            limits[index] = profile.level_limits(quantities[index])
        speeds = np.repeat(self.persistence.regressor_rates, k // len(self.by_rate), axis=0) * gap
        for name, by_series in zip(likelihood.regressors, speeds.T):
            indices = layout.indices(f"beta.{name}")
            # A trend has no rate, so its coefficients keep the limits that they have.
            for index, profile, speed in zip(
                indices[fitted.components.reverts], self.by_series, by_series
            ):
                limits[index] = profile.level_limits(quantities[index], speed)
        for index in np.r_[layout.indices(WEIGHT), layout.indices(ADJUSTMENT)]:
            limits[index] = self.by_speed.level_limits(quantities[index])
        if likelihood.diffusion:
            rates = fitted.dynamics.rates
            for index, *pair in zip(layout.indices("diffusion"), *triangle(k)):
                faster = self.by_series[max(pair, key=lambda series: rates[series])]
                quantity = quantities[index]._replace(power=-1, elasticity=_DIFFUSION_ELASTICITY)
                limits[index] = faster.limits(quantity)
        for name in (*WEIGHTS, *HALF_LIVES, FAST_HALF_LIFE):
            for index in layout.indices(name):
                limits[index] = component_limits(
                    quantities[index], self._covariance, self._critical
                )
        for name, find in {SHARE: _share_limits, MEASUREMENT_SD: _sd_limits}.items():
            for index, profile in zip(layout.indices(name), self.by_series):
                limits[index] = find(quantities[index], profile)
        return _with_known(limits, np.arange(layout.size), fitted)


def _share_limits(share: Quantity, profile: Profile) -> Array:
    """At a given law of a short step, the odds of a transient share are proportional to lambda."""
    rest = 1 - share.estimate
    odds = profile.limits(Quantity(share.estimate / rest, share.gradient / rest**2, power=1))
    return 1 - np.divide(1, 1 + odds, np.full(2, np.inf), where=odds > -1)


def _sd_limits(sd: Quantity, profile: Profile) -> Array:
    """Near 0 the likelihood is normal in the variance, and not in its root."""
    variance = Quantity(sd.estimate**2, 2 * sd.estimate * sd.gradient, lower=0, elasticity=0.5)
    return np.sqrt(profile.limits(variance))


def _with_known(limits: Array, indices: Array, fitted: Fitted) -> Array:
    """A fixed parameter has no limits, as in statsmodels, and a recovered one is its own."""
    estimate, values = fitted.estimate, fitted.params[indices]
    lower, upper = np.minimum(limits[:, 0], values), np.maximum(limits[:, 1], values)  # rounding
    limits = np.column_stack([lower, upper])
    recovered = np.isin(indices, estimate.recovered)
    limits[recovered] = values[recovered, None]
    limits[np.isin(indices, estimate.fixed)] = np.nan
    return limits


def parameter_intervals(region: Region, method: str) -> Array:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be 'auto' or 'wald', not {method!r}.")
    if method == "wald":
        return wald_intervals(region.fitted.estimate, region.alpha)
    return region.parameter_limits()
