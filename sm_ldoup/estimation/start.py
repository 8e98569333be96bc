"""Starting values, from the residuals of the Gaussian fit."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaln

from .._typing import Array
from ..processes.parameters import Parameter
from ..processes.wvag import WVAG
from .coordinates import bounded, correlation
from .gaussian import GaussianFit
from .likelihood import Likelihood

# The mean absolute deviation of a variance-gamma law over its standard deviation, by shape. Unlike
# the kurtosis it is not at the mercy of one row.
_SHAPES = np.geomspace(0.03, 10, 40)
_FLATNESS = np.sqrt(2 / np.pi / _SHAPES) * np.exp(gammaln(_SHAPES + 0.5) - gammaln(_SHAPES))
# The diffusion starts with this share of the variance.
_DIFFUSION_SHARE = 0.1


def start_params(likelihood: Likelihood, gaussian: GaussianFit, exact: dict[int, float]) -> Array:
    """``exact`` holds what is already known, by its place among the parameters."""
    share = _DIFFUSION_SHARE * likelihood.diffusion
    values: dict[str, Any] = {"lambda": gaussian.lam, "diffusion": share * gaussian.covariance}
    if isinstance(likelihood.driver, WVAG):
        values |= _wvag(likelihood, gaussian, (1 - share) * gaussian.covariance)
    else:
        values |= _any_driver(likelihood, gaussian)
    values["eta"] = gaussian.coefficients[0] - likelihood.law(values).cumulants[0]
    for name, slopes in zip(likelihood.regressors, gaussian.coefficients[1:]):
        values[f"beta.{name}"] = slopes
    params = likelihood.layout.pack(values)
    params[list(exact)] = list(exact.values())
    return params


def _wvag(likelihood: Likelihood, gaussian: GaussianFit, covariance: Array) -> dict[str, Any]:
    skewed = likelihood.driver.form == "OU-Z"
    tau = gaussian.lam * likelihood.typical_gap
    kept = -np.expm1(-2 * tau)
    shocks = gaussian.shocks * np.sqrt(kept)
    median = np.median(shocks, axis=0)
    flatness = np.abs(shocks - median).mean(axis=0) / shocks.std(axis=0)
    shape = np.interp(flatness, _FLATNESS, _SHAPES)
    # These equate the kurtosis of an innovation with that of a variance-gamma law of this shape.
    alpha = kept / (2 - kept) / shape

    # A correlation of r needs a * min(alpha) >= r, and so alphas that are not far apart.
    target = correlation(covariance)
    strongest = np.abs(target - np.eye(likelihood.k)).max()
    slack = np.clip(strongest, 0.05, 0.999) ** (1 / 3)
    spread = np.log(alpha) - np.log(alpha).mean()
    alpha *= np.exp(spread * (min(1, -np.log(slack) / (np.ptp(spread) + 1e-12)) - 1))
    a = max(slack, 0.7) / alpha.max()
    target = target / (a * np.minimum.outer(alpha, alpha))
    np.fill_diagonal(target, 1)
    excess = max(0.5 * (1 - slack) - np.linalg.eigvalsh(target)[0], 0)
    target = (target + excess * np.eye(likelihood.k)) / (1 + excess)

    variance = np.diag(covariance) * (1 + skewed)
    mu = skewed * (shocks.mean(axis=0) - median) * np.maximum(1.2, 1.5 * shape) / -np.expm1(-tau)
    mu = np.clip(mu, *np.sqrt(variance / alpha / 4) * [[-1], [1]])
    sd = np.sqrt(variance - alpha * mu**2)
    return {"a": a, "alpha": alpha, "mu": mu, "Sigma": target * np.outer(sd, sd)}


def _any_driver(likelihood: Likelihood, gaussian: GaussianFit) -> dict[str, Any]:
    """Match the first four cumulants, whose logs are nearly linear in the free coordinates."""
    layout = likelihood.driver._layout(likelihood.k)
    tau = gaussian.lam * likelihood.typical_gap
    variance = np.diag(gaussian.covariance)
    unit = gaussian.shocks / np.sqrt(variance)
    kept = -np.expm1(-np.arange(2, 5) * tau)
    flatness = np.abs(unit - np.median(unit, axis=0)).mean(axis=0)
    kurtosis = 3 / np.interp(flatness, _FLATNESS, _SHAPES)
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
        law = likelihood.law(values_at(z))
        second, third, fourth = kept[:, None] * law.cumulants[1:]
        between = correlation(law.covariance) - correlation(gaussian.covariance)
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
