"""Starting values for a moving scale, from the residuals of the Gaussian fit."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..processes.scale import HALF_LIVES, LEAN, WEIGHTS, Clustering
from .gaussian import GaussianFit
from .likelihood import Likelihood

# Steps of the regression of the residuals' sizes on exog_scale. Each about halves the error.
_SCORING_STEPS = 12
# The weights and the half-lives, in typical gaps, from which the best are taken.
_WEIGHTS = ((0.05, 0.05), (0.15, 0.35), (0.15, 0.7), (0.4, 0.4), (0.3, 0.65))
_HALF_LIVES = (2.5, 30.0)


class ScaleStart(NamedTuple):
    values: dict[str, Any]
    #: The fit, with its residuals and their covariance as they would be at `central_scale`.
    gaussian: GaussianFit


def scale_start(likelihood: Likelihood, gaussian: GaussianFit) -> ScaleStart:
    values: dict[str, Any] = {}
    shocks = gaussian.shocks
    if likelihood.scale_regressors:
        centred = (likelihood.exog_scale - likelihood.scale_centre)[1:]
        coefficients = _log_size_regression(centred, np.abs(shocks))
        shocks = shocks / np.exp(centred @ coefficients)
        values |= {
            f"scale.{name}": row for name, row in zip(likelihood.scale_regressors, coefficients)
        }
    if likelihood.clustered:
        clustering, scale = _clustering(likelihood, shocks / shocks.std(axis=0))
        shocks = shocks / scale
        values |= dict(zip(WEIGHTS, clustering.weights)) | {LEAN: clustering.lean}
        values |= dict(zip(HALF_LIVES, clustering.half_lives))
    if not values:
        return ScaleStart(values, gaussian)
    covariance = shocks.T @ shocks / len(shocks)
    return ScaleStart(values, gaussian._replace(shocks=shocks, covariance=covariance))


def _log_size_regression(regressors: Array, sizes: Array) -> Array:
    """The coefficients (regressors, k) of a Laplace law's log scale, by damped scoring."""
    design = np.column_stack([np.ones(len(sizes)), regressors])
    inverse, relative = np.linalg.pinv(design), sizes / sizes.mean(axis=0)
    coefficients = np.zeros((design.shape[1], sizes.shape[1]))
    for _ in range(_SCORING_STEPS):
        step = inverse @ (relative * np.exp(-design @ coefficients) - 1)
        coefficients += step / np.maximum(np.abs(design @ step).max(axis=0), 2)
    return coefficients[1:]


def _clustering(likelihood: Likelihood, z: Array) -> tuple[Clustering, Array]:
    """For each series the weights under which z fits a Laplace law best, and the scale."""
    k = likelihood.k
    half_lives = np.outer(_HALF_LIVES, np.full(k, likelihood.typical_gap))
    weights = np.array(_WEIGHTS)[:, :, None] * np.ones(k)
    trial = Clustering(weights[:, None], half_lives, np.zeros(k))
    averages = trial.averages(z, likelihood.counted_gaps[1:], np.ones((2, k)))
    scales = np.sqrt(trial.variance(averages[:-1]))  # (trials, rows, k)
    losses = np.log((np.abs(z) / scales).mean(axis=1)) + np.log(scales).mean(axis=1)
    best, series = losses.argmin(axis=0), np.arange(k)
    return Clustering(weights[best, :, series].T, half_lives, trial.lean), scales[best, :, series].T
