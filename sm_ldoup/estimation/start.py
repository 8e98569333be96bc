"""Starting values, from the residuals of the Gaussian fit."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaln

from .._typing import Array
from ..likelihood.likelihood import Likelihood
from ..processes.dynamics import split_rates
from ..processes.parameters import Parameter, correlation
from .coordinates import bounded
from .gaussian import GaussianFit

# The mean absolute deviation of a variance-gamma law over its standard deviation, by shape. Unlike
# the kurtosis it is not at the mercy of one row.
_SHAPES = np.geomspace(0.03, 10, 40)
_FLATNESS = np.sqrt(2 / np.pi / _SHAPES) * np.exp(gammaln(_SHAPES + 0.5) - gammaln(_SHAPES))


def shape_of(flatness: Array) -> Array:
    """The variance-gamma shape that has this mean absolute deviation over standard deviation."""
    return np.interp(flatness, _FLATNESS, _SHAPES)


def match_cumulants(likelihood: Likelihood, gaussian: GaussianFit) -> dict[str, Any]:
    """Values for any driver. The logs of its cumulants are nearly linear in free coordinates."""
    layout = likelihood.family.layout(likelihood.k)
    speed, rates = split_rates(gaussian.lam)
    gap = likelihood.typical_gap
    variance = np.diag(gaussian.covariance)
    unit = gaussian.shocks / np.sqrt(variance)
    kept = -np.expm1(-np.outer(np.arange(2, 5), gaussian.lam) * gap)
    flatness = np.abs(unit - np.median(unit, axis=0)).mean(axis=0)
    kurtosis = 3 / shape_of(flatness)
    skewness = np.clip((unit**3).mean(axis=0), *np.sqrt(kurtosis / 4) * [[-1], [1]])

    def values_at(z: Array) -> dict[str, Any]:
        values = {}
        for parameter, value in zip(layout.parameters, layout.unpack(z).values()):
            if parameter.kind == "covariance":
                sd = np.exp(np.diag(value) / 2)
                shape = np.where(np.eye(len(sd)), 1, 0.999 * np.tanh(value))
                values[parameter.name] = shape * np.outer(sd, sd)
            elif _is_unbounded(parameter):
                values[parameter.name] = value * np.sqrt(variance.mean())
            else:
                values[parameter.name] = bounded(parameter, value)
        return values

    def misses(z: Array) -> Array:
        law = likelihood.family.law(values_at(z), likelihood.k, rates)
        second, third, fourth = kept * law.cumulants[1:]
        between = correlation(law.step_covariance(speed * gap)) - correlation(gaussian.covariance)
        return np.r_[
            3 * np.log(law.cumulants[1] / variance),
            third / second**1.5 - skewness,
            np.log((np.abs(fourth) / second**2 + 1e-4) / kurtosis),
            3 * between.ravel(),
            1e-3 * z,  # settles what the cumulants leave open
        ]

    def solve(z: Array, free: Array) -> Array:
        def part(values: Array) -> Array:
            return misses(z + values @ free)

        def jacobian(values: Array) -> Array:
            here = part(values)
            return np.array([part(values + s) - here for s in 1e-3 * np.eye(len(free))]).T / 1e-3

        return z + least_squares(part, np.zeros(len(free)), jacobian, xtol=1e-4, ftol=1e-4).x @ free

    # Unbounded parameters are usually skews. They wait, or they would stand in for a wrong scale.
    first = np.eye(layout.size)
    for parameter in filter(_is_unbounded, layout.parameters):
        first[layout.slices[parameter.name]] = 0
    z = np.zeros(layout.size)
    z = solve(z, first[first.any(axis=1)]) if first.any() else z
    return values_at(solve(z, np.eye(layout.size)))


def _is_unbounded(parameter: Parameter) -> bool:
    return parameter.kind != "covariance" and bool(
        np.isinf([parameter.lower, parameter.upper]).all()
    )
