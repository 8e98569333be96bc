"""The long-run moments of a fit and those of one step, with their gradients in the parameters."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...forecasting.laws.tabulated_cdf import TabulatedCdf
from ...forecasting.means import spike_shift
from ...likelihood.likelihood import Likelihood
from ...processes.mean import FAST_HALF_LIFE, SHARE, SPIKE
from ...processes.parameters import triangle
from ...processes.scales import RobustScale
from .scaling import steps_down

# A skewness, kurtosis or correlation below this is the error of a driver's numerical cumulants.
_NEGLIGIBLE = 1e-7
# The mean of a bounded function of the innovation is taken over this many slices of its law.
_SLICES = 512


class Differentiated(NamedTuple):
    values: Array  # one for each series, or for each pair
    gradients: Array  # (values, parameters); 0 in those that were not estimated


def differentiated_moments(fitted: Fitted, gap: float) -> dict[str, Differentiated]:
    """By their names in `implied`."""
    likelihood, params, steps = fitted.likelihood, fitted.params, steps_down(fitted)
    layout, values = likelihood.layout, _values(likelihood, params, gap)
    gradients = {name: np.zeros((len(value), len(params))) for name, value in values.items()}
    in_law = {"lambda", "diffusion", SHARE, FAST_HALF_LIFE, SPIKE}
    in_law |= {p.name for p in likelihood.driver.parameters(likelihood.k)}
    for index, move in enumerate(np.diag(steps)):
        if steps[index] and layout.owner(index) in in_law:
            for name, moved in _values(likelihood, params - move, gap).items():
                gradients[name][:, index] = (values[name] - moved) / steps[index]
    values["mean"] = values["mean"] + params[layout.slices["eta"]]
    gradients["mean"][:, layout.indices("eta")] = np.eye(len(values["mean"]))
    if isinstance(fitted.scale, RobustScale):  # the others have a mean square of 1
        for k in range(len(values["sd"])):
            factor, log_gradient = _root_mean_square(fitted, k, gap, steps)
            values["sd"][k] *= factor
            gradients["sd"][k] = factor * gradients["sd"][k] + values["sd"][k] * log_gradient
    return {name: Differentiated(values[name], gradients[name]) for name in values}


def _root_mean_square(fitted: Fitted, k: int, gap: float, steps: Array) -> tuple[float, Array]:
    """Of a robust scale, and the gradient of its log. The shape of the law is held as it is."""
    likelihood, table = fitted.likelihood, TabulatedCdf.of(fitted.dynamics.margin(k), gap)
    x, gradient = table.slice_means(_SLICES) / table.sd, np.zeros(len(steps))

    def log_root(params: Array) -> float:
        scale = likelihood.scale(params)
        assert isinstance(scale, RobustScale)
        return np.log(scale.stationary_square(k, x, gap)) / 2

    here = log_root(fitted.params)
    for index in (likelihood.layout.indices(p.name)[k] for p in fitted.scale.parameters):
        if steps[index]:
            moved = log_root(fitted.params - steps[index] * np.eye(len(steps))[index])
            gradient[index] = (here - moved) / steps[index]
    return np.exp(here), gradient


def _values(likelihood: Likelihood, params: Array, gap: float) -> dict[str, Array]:
    dynamics = likelihood.dynamics(params)
    stationary, step = dynamics.moments(), dynamics.moments(gap)
    sd, reverting = np.sqrt(step.variance), dynamics.reverts
    shape = {
        "step_skew": step.skewness,
        "step_kurtosis": step.excess_kurtosis,
        "step_corr": (step.covariance / np.outer(sd, sd))[triangle(len(sd), 1)],
    }
    values = {
        "mean": stationary.mean[reverting],  # less eta, whose size would swamp a difference
        "sd": np.sqrt(stationary.variance[reverting]),
        "step_sd": sd,
        **{name: np.where(np.abs(value) < _NEGLIGIBLE, 0, value) for name, value in shape.items()},
    }
    if likelihood.transient != "none":
        mean = likelihood.mean(params, dynamics)
        rounding = likelihood.noise(dynamics).rounding_variance(dynamics.speed * gap)
        values["mean"] = values["mean"] + spike_shift(dynamics, mean, gap, rounding)[reverting]
        values["step_sd"] = sd * mean.steady_ratio(gap)
        values["step_transient"] = mean.steady_fast_gain(gap)[reverting]
    return values
