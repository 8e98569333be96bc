"""Measurement error that the fit lacks, or that is larger than the data allow."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ..._exceptions import InversionError
from ...estimation.estimate import Options
from ...estimation.mean import RoughLikelihood, Trial
from ...estimation.records import Fitted
from ..wording import Note, rough
from .series import NOTICEABLE, Series

# Known errors are too large if the squared changes are below this share of what they alone would
# make, and chance would give so little with a probability below this.
_LEAST_SHARE, _CHANCE = 0.8, 0.001
# Gaps are uneven if their upper quartile is over so many times the lower one.
_UNEVEN = 1.5
# On more rows than this, noise shows in the serial correlation of the residuals.
_MOST_ROWS = 500
# A fit with noise is tried if the rough log-likelihood gains the first, and is named if its own
# gains the second: the 0.1% point, for a parameter on its bound.
_ROUGH_GAIN, _GAIN = 1.0, 4.8


def excessive_errors(series: Series) -> Note | None:
    known = series.fitted.likelihood.known_sd
    if known is None or not known[:, series.k].all():
        return None
    variances = known[:, series.k] ** 2
    share = np.mean(np.diff(series.levels) ** 2 / (variances[1:] + variances[:-1]))
    freedom = 2 / 3 * len(series.gaps)  # neighbouring changes share an error
    if share > _LEAST_SHARE or stats.chi2.cdf(share * freedom, freedom) > _CHANCE:
        return None
    return Note(
        f"The given errors of {series.name} are too large: it moves only {np.sqrt(share):.2g} "
        "times as much as they alone would move it, which leaves nothing for the process. "
        "measurement_error takes standard deviations in the series' units, not variances or "
        "percentages. To estimate them, use measurement_error=True.",
        "warning",
    )


def unnoticed_noise(series: Series) -> Note | None:
    """On few, uneven rows the closest pairs show it, and only a likelihood weighs them enough."""
    fitted, likelihood = series.fitted, series.fitted.likelihood
    short, long = np.quantile(series.gaps, [0.25, 0.75])
    if long < _UNEVEN * short or len(series.gaps) > _MOST_ROWS:
        return None
    if likelihood.k > 1 or likelihood.needs_filter or fitted.estimate.fixed:
        return None
    noisy = replace(fitted.specification, estimates_noise=True)
    if len(likelihood.y) < noisy.estimator.fewest_rows:
        return None
    quick = RoughLikelihood(noisy.likelihood, fitted.specification.estimator.gaussian, 0)
    if quick(quick.best_trials(None)[0]) < quick(Trial(series.rate, series.rate)) + _ROUGH_GAIN:
        return None
    try:
        other = Fitted(noisy, noisy.estimator.estimate(None, {}, Options()))
        gain, rate = other.llf_obs.sum() - fitted.llf_obs.sum(), float(other.dynamics.rates[0])
    except InversionError as error:
        return Note(f"{series.name} may be noisy, but a fit with noise failed. {error}", "advice")
    if gain < _GAIN or series.rate < NOTICEABLE * rate:
        return None
    return Note(
        f"Rows of {series.name} that are close together differ more than the model allows, as "
        f"noisy values do. With measurement_error=True the log-likelihood gains {gain:.0f}, and "
        f"the half-life is {rough(np.log(2) / rate)}, where the fit has {series.half_life}.",
        "warning",
    )
