"""What the parameters imply, in the terms that users ask about, with intervals."""

import itertools

import numpy as np

from .._typing import Array
from ..estimation.record import Fitted
from ..processes.dynamics import Dynamics
from ..processes.parameters import triangle
from .intervals import Region
from .limits import Quantity
from .scaling import steps_down

# A skewness, kurtosis or correlation below this is the error of a driver's numerical cumulants.
_NEGLIGIBLE = 1e-7


def implied(region: Region) -> dict[str, Array]:
    """Each quantity's estimate and its two limits, which are NaN where nothing was estimated."""
    fitted, rows = region.fitted, {}
    series, layout = fitted.sample.data.series, fitted.likelihood.layout
    for place, (slowest, fastest) in zip(layout.places("lambda"), region.rate_limits):
        label = fitted.param_names[place].replace("lambda", "half_life", 1)
        with np.errstate(divide="ignore"):  # a random walk's is infinite
            rows[label] = np.log(2) / np.array([fitted.params[place], fastest, slowest])

    pairs = [f"{first}.{second}" for first, second in itertools.combinations(series, 2)]
    values, gradients = _differentiated(fitted, region.persistence.gap)
    for name, estimates in values.items():
        for index, label in enumerate(pairs if name == "step_corr" else series):
            quantity = Quantity(estimates[index], gradients[name][index])
            limits = _limits(region, name, index, quantity)
            rows[f"{name}.{label}"] = np.array([quantity.estimate, *limits])
    if len(fitted.estimate.fixed) == layout.size:
        for row in rows.values():
            row[1:] = np.nan
    return rows


def _limits(region: Region, name: str, index: int, quantity: Quantity) -> Array:
    if name == "step_corr":
        return region.by_speed.limits(quantity._replace(lower=-1, upper=1))
    profile = region.by_series[index]
    if name == "mean":
        return profile.level_limits(quantity)
    if name == "sd":
        return profile.limits(quantity._replace(power=-0.5, lower=0))
    if name == "step_skew":
        return profile.limits(quantity)
    return profile.limits(quantity._replace(lower=0))  # no Levy law has a kurtosis below 0


def _values(dynamics: Dynamics, gap: float) -> dict[str, Array]:
    stationary, step = dynamics.moments(), dynamics.moments(gap)
    sd = np.sqrt(step.variance)
    shape = {
        "step_skew": step.skewness,
        "step_kurtosis": step.excess_kurtosis,
        "step_corr": (step.covariance / np.outer(sd, sd))[triangle(len(sd), 1)],
    }
    return {
        "mean": stationary.mean,  # less eta, whose size would swamp a difference
        "sd": np.sqrt(stationary.variance),
        "step_sd": sd,
        **{name: np.where(np.abs(value) < _NEGLIGIBLE, 0, value) for name, value in shape.items()},
    }


def _differentiated(fitted: Fitted, gap: float) -> tuple[dict[str, Array], dict[str, Array]]:
    """The values by name, and their gradients, of shape (values, parameters)."""
    likelihood, params, steps = fitted.likelihood, fitted.params, steps_down(fitted)
    layout, values = likelihood.layout, _values(fitted.dynamics, gap)
    gradients = {name: np.zeros((len(value), len(params))) for name, value in values.items()}
    in_law = {"lambda", "diffusion", *(p.name for p in likelihood.driver.parameters(likelihood.k))}
    for place, move in enumerate(np.diag(steps)):
        if steps[place] and layout.owner(place) in in_law:
            for name, moved in _values(likelihood.dynamics(params - move), gap).items():
                gradients[name][:, place] = (values[name] - moved) / steps[place]
    values["mean"] = values["mean"] + fitted.dynamics.eta
    gradients["mean"][:, layout.places("eta")] = np.eye(likelihood.k)
    return values, gradients
