"""What follows from the estimates and their covariance alone."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._typing import Array
from ..estimation.estimate import Estimate
from ..processes.levels import critical_value


class Criteria(NamedTuple):
    aic: float
    bic: float
    hqic: float


def standard_errors(estimate: Estimate) -> Array:
    """NaN for a fixed parameter, as in statsmodels."""
    errors = np.sqrt(np.diag(estimate.covariance))
    errors[estimate.fixed] = np.nan
    return errors


def z_values(estimate: Estimate) -> Array:
    """NaN for a parameter with no sampling error to divide by."""
    errors = standard_errors(estimate)
    return estimate.params / np.where(errors > 0, errors, np.nan)


def p_values(estimate: Estimate) -> Array:
    return 2 * ndtr(-np.abs(z_values(estimate)))


def wald_intervals(estimate: Estimate, alpha: float) -> Array:
    """Shape (parameters, 2)."""
    margin = critical_value(alpha) * standard_errors(estimate)
    return estimate.params[:, None] + np.outer(margin, [-1, 1])


def criteria(estimate: Estimate, llf: float, nobs: int) -> Criteria:
    count = estimate.effective
    return Criteria(
        aic=-2 * llf + 2 * count,
        bic=float(-2 * llf + np.log(nobs) * count),
        hqic=float(-2 * llf + 2 * np.log(np.log(nobs)) * count) if nobs > 1 else np.nan,
    )
