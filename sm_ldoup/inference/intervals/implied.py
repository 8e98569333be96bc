"""What the parameters imply, in the terms that users ask about, with intervals."""

import itertools
from functools import partial

import numpy as np

from ..._typing import Array
from ...processes.components import ADJUSTMENT, DRIFT, WEIGHT, with_first_leg
from ...processes.parameters import differentiate
from .limits import Quantity
from .region import Region


def implied(region: Region) -> dict[str, Array]:
    """Each quantity's estimate and its two limits, which are NaN where nothing was estimated."""
    fitted, rows = region.fitted, {}
    series, layout = fitted.components.names, fitted.likelihood.layout
    for index, (slowest, fastest) in zip(layout.indices("lambda"), region.rate_limits):
        label = fitted.param_names[index].replace("lambda", "half_life", 1)
        with np.errstate(divide="ignore"):  # a random walk's is infinite
            rows[label] = np.log(2) / np.array([fitted.params[index], fastest, slowest])

    pairs = [f"{first}.{second}" for first, second in itertools.combinations(series, 2)]
    for name, (values, gradients) in region.moments.items():
        for entry, label in enumerate(pairs if name == "step_corr" else series[: len(values)]):
            quantity = Quantity(values[entry], gradients[entry])
            limits = _limits(region, name, entry, quantity)
            rows[f"{name}.{label}"] = np.array([quantity.estimate, *limits])
    rows |= _of_the_legs(region)
    if len(fitted.estimate.fixed) == layout.size:
        for row in rows.values():
            row[1:] = np.nan
    return rows


def _of_the_legs(region: Region) -> dict[str, Array]:
    """The first leg's values follow from the others'."""
    fitted, rows = region.fitted, {}
    at = fitted.likelihood.layout.slices

    def of_every_leg(name: str, params: Array) -> Array:
        return with_first_leg(name, params[:, at[name]], params[:, at[WEIGHT]])

    for name in (each for each in (WEIGHT, ADJUSTMENT, DRIFT) if each in at):
        values, derivatives = differentiate(partial(of_every_leg, name), fitted.params)
        find = region.by_speed.limits if name == DRIFT else region.by_speed.level_limits
        for series, value, gradient in zip(fitted.sample.data.series, values, derivatives.T):
            limits = np.full(2, np.nan)
            if np.delete(gradient, fitted.estimate.fixed).any():
                limits = find(Quantity(value, gradient))
            rows[f"{name}.{series}"] = np.array([value, *limits])
    return rows


def _limits(region: Region, name: str, entry: int, quantity: Quantity) -> Array:
    if name == "step_corr":
        return region.by_speed.limits(quantity._replace(lower=-1, upper=1))
    profile = region.by_series[entry]
    if name == "mean":
        return profile.level_limits(quantity)
    if name == "sd":
        return profile.limits(quantity._replace(power=-0.5, lower=0))
    if name in ("step_skew", "step_transient"):
        return profile.limits(quantity)
    return profile.limits(quantity._replace(lower=0))  # no Levy law has a kurtosis below 0
