"""What follows from the estimates and their covariance, and the covariance of another type."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._arguments import critical_value
from .._exceptions import FitWarning
from .._typing import Array
from ..estimation.estimate import Estimate, Options
from ..estimation.records import Fitted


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
        bic=float(-2 * llf + np.log(nobs) * count) if nobs else np.nan,
        hqic=float(-2 * llf + 2 * np.log(np.log(nobs)) * count) if nobs > 1 else np.nan,
    )


# Two searches have found the same peak if they end within this many standard errors.
_SAME_PEAK = 0.25


def with_cov_type(fitted: Fitted, cov_type: str) -> Estimate:
    """The search is run again, since the covariance needs its smoothing and its edges."""
    estimate = fitted.estimate
    if estimate.cov_type == cov_type or estimate.estimator == "fixed":
        return estimate
    if fitted.sample.removed or estimate.borrowed:
        raise ValueError(
            f"The {cov_type!r} covariance needs the data that were fitted, which remove_data(), "
            "apply(), append() and extend() do not keep. Use cov_params() and bse, or "
            f"fit(cov_type={cov_type!r})."
        )
    fixed = {index: estimate.params[index] for index in estimate.fixed}
    options = Options(estimate.estimator, cov_type)
    margin = _SAME_PEAK * np.sqrt(np.diag(estimate.covariance))
    # The default start may miss a peak that the user's start_params led to.
    starts = [None] if estimate.estimator == "stepwise" else [None, estimate.params.copy()]
    for start in starts:
        again = fitted.specification.estimator.estimate(start, fixed, options)
        if np.isclose(again.params, estimate.params, 1e-9, margin).all():
            if again.fell_back:
                warnings.warn(
                    "The observed Hessian is not negative definite, so the outer product of the "
                    f"scores stands in for it, as in fit(cov_type={cov_type!r}). Use bootstrap() "
                    "to check the standard errors.",
                    FitWarning,
                    stacklevel=5,  # past the cache, to the user's line
                )
            return replace(estimate, covariance=again.covariance, cov_type=cov_type, maxlags=None)
    raise ValueError(
        f"The {cov_type!r} covariance cannot be found at these estimates, which are no clear "
        f"peak. fit(cov_type={cov_type!r}) says more, and bootstrap() gives standard errors."
    )
