"""What is known of predicted rows before any shock. Values have shape (rows, k)."""

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from ..processes.dynamics import Dynamics
from ..processes.mean import MEASUREMENT_SD, Mean
from ..processes.transition import Transition
from .laws.shock_sum import FAR, integral
from .schedule import Plan


def rows_of(plan: Plan, rows: slice | Array) -> Plan:
    return Plan(*(part[rows] for part in plan))


def starts_with_a_given_row(fitted: Fitted, plan: Plan) -> bool:
    return fitted.components.first_row_given and bool(np.isinf(plan.gaps[:1]).any())


def regressors_part(fitted: Fitted, plan: Plan) -> Array:
    """What the regressors add to each component."""
    beta = fitted.params[fitted.likelihood.beta_slice]
    return plan.exog @ beta.reshape(-1, fitted.likelihood.k)


def long_run_means(fitted: Fitted, plan: Plan) -> Array:
    """What each component's states are measured from."""
    return fitted.dynamics.eta + fitted.dynamics.jump_mean + regressors_part(fitted, plan)


def scale_factors(fitted: Fitted, exog_scale: Array) -> Array:
    """What these regressors multiply each component's scale by."""
    return np.exp(exog_scale @ fitted.params[fitted.likelihood.at_scale])


def filter_unit(fitted: Fitted, exog_scale: Array) -> Array:
    """The unit of the filter's variances: the stationary one, at the scale of these regressors."""
    return scale_factors(fitted, exog_scale) ** 2 * fitted.dynamics.moments().variance


def measurement_variance(fitted: Fitted, plan: Plan) -> Array:
    """Of each component's measurement error: known, estimated, or else 0."""
    if plan.measurement_sd.size:
        return plan.measurement_sd**2
    out = np.zeros((len(plan.gaps), fitted.likelihood.k))
    estimated = fitted.params[fitted.likelihood.layout.slices.get(MEASUREMENT_SD, slice(0))]
    out[:, : len(estimated)] = estimated**2
    return out


def component_means(fitted: Fitted, plan: Plan) -> Array:
    """Where the filter's state at each row's origin leads, if every shock is at its mean."""
    state = fitted.mean_state(plan.origins)
    level, _ = fitted.mean.expected(state.level, state.fast, plan.horizons)
    return long_run_means(fitted, plan) + (level + fitted.components.growth(plan.horizons))


def conditional_means(fitted: Fitted, plan: Plan) -> Array:
    """The series' means. Beyond one step, `Paths.drift` may add to them."""
    return fitted.components.to_series(component_means(fitted, plan))


def moved_start(fitted: Fitted, plan: Plan, move: Array) -> Array:
    """What each row gains if the series' slow states at the origin gain ``move`` (k,)."""
    left = fitted.components.from_series(move) * fitted.dynamics.decay(plan.horizons)
    return fitted.components.to_series(left)


def impulse_responses(fitted: Fitted, steps: int, impulse: Array) -> Array:
    """To a small shock ``impulse`` (k,), on rows a typical gap apart; shape (steps + 1, k)."""
    gap, shock = fitted.state.typical_gap, fitted.components.from_series(impulse)
    if np.isnan(gap):
        raise ValueError(
            "impulse_responses needs the typical gap between rows, and these results have only "
            "one row. Use apply(data)."
        )
    fast = fitted.mean.steady_fast_gain(gap) * shock
    level, _ = fitted.mean.expected(shock, fast, gap * np.arange(steps + 1))
    return fitted.components.to_series(level)


def spike_shift(dynamics: Dynamics, mean: Mean, gap: float, noise: Array | float = 0.0) -> Array:
    """What spikes add to each series' long-run mean, on rows ``gap`` apart at a scale of 1; (k,).

    Under skew, the part of a shock that lasts has a mean. ``noise`` (k,) is what measurement error
    and rounding add to the variance of a row's error. The result is smooth in the parameters.
    """
    slow_memory, fast_memory = -1 / np.expm1(-gap * np.array([mean.rates, mean.fast_rates]))
    return lasting_mean(dynamics, mean, gap, noise) * (slow_memory - fast_memory)


def lasting_mean(dynamics: Dynamics, mean: Mean, gap: float, noise: Array | float) -> Array:
    """The mean of what one such row adds to each slow state; (k,)."""
    out, tau = np.zeros(len(mean.rates)), dynamics.speed * gap
    if mean.is_linear:
        return out
    ratio, moments = mean.steady_ratio(gap), dynamics.moments(gap)
    variance = ratio**2 * moments.variance + noise
    for k in np.flatnonzero(mean.spike).tolist():
        bound = np.sqrt(variance[k] / mean.spike[k]) / ratio[k]
        out[k] = ratio[k] * _damped_mean(dynamics.transition().margin(k), tau, bound)
    return out * (1 - mean.steady_fast_gain(gap))


def _damped_mean(margin: Transition, tau: float, bound: float) -> float:
    """E e / sqrt(1 + (e / bound)^2) for a centred innovation e, by parts.

    As E e is 0, it is minus the mean of what does not last, which depends on the tails alone.
    """
    gap = np.array([tau])
    centre, sd = margin.mean(gap).item(), np.sqrt(margin.covariance(gap)).item()

    def integrand(points: Array, rows: Array) -> Array:
        e = sd * np.sinh(points)
        below = margin.cdf(centre + e.reshape(-1, 1), np.full(e.size, tau)).middle.reshape(e.shape)
        lost = 1 - (1 + (e / bound) ** 2) ** -1.5
        return lost * (below - (e > 0)) * sd * np.cosh(points)

    low, high = margin.ppf(np.array([[FAR], [1 - FAR]]), gap).ravel() - centre
    breaks = np.sort(np.clip([low, -centre, 0, high], low, high))
    return integral(integrand, np.arcsinh(breaks / sd)[:, None]).item()
