"""The covariance that a fit would have had under another ``cov_type``."""

from dataclasses import replace

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.options import Options
from ..estimation.record import Fitted

# Two searches have found the same peak if they end within this many standard errors.
_SAME_PEAK = 0.25


def with_cov_type(fitted: Fitted, cov_type: str) -> Estimate:
    """The search is run again, since the covariance needs its smoothing and its edges."""
    estimate = fitted.estimate
    if estimate.cov_type == cov_type or estimate.estimator == "fixed":
        return estimate
    if fitted.sample.removed or estimate.borrowed:
        raise ValueError(
            f"The {cov_type!r} covariance needs the data that were fitted, which these results no "
            f"longer hold. Use cov_params() and bse, or fit(cov_type={cov_type!r})."
        )
    fixed = {place: estimate.params[place] for place in estimate.fixed}
    options = Options(estimate.estimator, cov_type)
    margin = _SAME_PEAK * np.sqrt(np.diag(estimate.covariance))
    # The default start may miss a peak that the user's start_params led to.
    starts = [None] if estimate.estimator == "stepwise" else [None, estimate.params.copy()]
    for start in starts:
        again = fitted.specification.estimator.estimate(start, fixed, options)
        if np.isclose(again.params, estimate.params, 1e-9, margin).all() and not again.fell_back:
            return replace(estimate, covariance=again.covariance, cov_type=cov_type, maxlags=None)
    raise ValueError(
        f"The {cov_type!r} covariance cannot be found at these estimates, which are no clear "
        f"peak. fit(cov_type={cov_type!r}) says more, and bootstrap() gives standard errors."
    )
