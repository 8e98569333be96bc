"""The note on a common rate that the series do not share."""

from collections.abc import Iterator

import numpy as np

from ..estimation.gaussian import gaussian_fit
from ..estimation.records import Fitted
from ..inference.residual_tests import disagreement
from ..likelihood.likelihood import RATE

# Half-lives nearer than this ratio are not worth a second rate, however long the sample.
_PLAIN_RATIO = 1.5


def rate_advice(fitted: Fitted, level: float) -> Iterator[str]:
    """About the pair that disagrees most surely, at this level over all pairs."""
    likelihood, estimate = fitted.likelihood, fitted.estimate
    if likelihood.separate or likelihood.k == 1:
        return
    if not estimate.from_sample or RATE in estimate.fixed + estimate.recovered:
        return
    found = disagreement(fitted)
    rejected = [pair for pair in np.argsort(found.pvalue) if found.pvalue[pair] < level]
    if not rejected:
        return
    rates = [gaussian_fit(likelihood.restrict([k])[0]).lam for k in range(likelihood.k)]
    names = fitted.sample.data.series
    for fast, slow in zip(found.faster[rejected], found.slower[rejected]):
        if rates[fast] > _PLAIN_RATIO * rates[slow]:
            yield (
                "The series share one lambda, but revert at different speeds: by least squares, "
                f"{names[fast]} has a half-life of about {np.log(2) / rates[fast]:.3g} and "
                f"{names[slow]} one of {np.log(2) / rates[slow]:.3g}. Use {_remedy(fitted)}."
            )
            return


def _remedy(fitted: Fitted) -> str:
    if fitted.likelihood.family.has_separate_rates:
        return "reversion='separate'"
    return "reversion='separate', with OUWVAG or another driver in 'OU-Z' form"
