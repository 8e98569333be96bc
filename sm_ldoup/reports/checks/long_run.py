"""Whether a fit's own paths look like its sample in the long run.

The likelihood sees one row ahead, so many kinds of fault leave it content and spoil the answers
further out. Paths are drawn on the sample's own times, and two statistics of the data are ranked
among theirs: the mean change over a tenth of the sample, and the mean distance from the paths'
median.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._typing import Array
from ...estimation.records import Fitted
from ...forecasting.paths import like_the_sample
from ...forecasting.schedule import Plan
from ...forecasting.uncertainty import Confidence, UncertainMean, band_coverage
from ...inference.intervals.persistence import Persistence
from ...inputs.time import show
from ..wording import listed
from .dynamics import likeliest_cause
from .series import Series

_PATHS = 400
# A shorter sample has no long run to speak of.
_FEWEST_ROWS = 100
# Where a gap of any length is one exact step, this many rows stand for the sample. Otherwise the
# paths take every row, of the last so many.
_EXACT_ROWS, _MOST_ROWS = 500, 10_000
# The data are unlike the paths if they differ by one of these factors, and chance explains that
# less often than its level, over all series. Paths under a persistent scale vary so widely that
# only the second can catch them. docs/long-run.md has the false alarms.
_LEVELS = {1.25: 0.003, 2.0: 0.015}
# The tails of a statistic's log are taken as normal ones through this quantile, and its mirror.
_QUANTILE = 0.05
# Paths that run away are unlike the data, however well the others fit: at that quantile, they may
# exceed the data by this factor.
_RUNAWAY = 6.0
# A 90% band covers under about 75% where `band_coverage`, which is a little hopeful, is below the
# first of these. So does that of a random walk, beyond the second share of the sample's span.
_LEAST_COVERAGE, _FAR_FOR_A_WALK = 0.77, 0.2
# A rate is that of a random walk if it leaves all but this share of a deviation.
_UNMOVED = 1e-3


class Mismatch(NamedTuple):
    ratio: float  # of the data's statistic to the paths'
    paths: str  # which paths those are

    @classmethod
    def of(cls, statistics: Array, series: int) -> "Mismatch | None":
        """The first is the data's. It is one of so many ``series`` that are judged."""
        own, logs = np.log(statistics[0]), np.log(statistics[1:])
        low, middle, high = np.quantile(logs, [_QUANTILE, 0.5, 1 - _QUANTILE])
        sd = (high - middle if own > middle else middle - low) / -ndtri(_QUANTILE)
        chance = ndtr(-abs(own - middle) / sd)
        for factor, level in _LEVELS.items():
            if abs(own - middle) > np.log(factor) and chance < level / series:
                return cls(np.exp(own - middle), "paths")
        if high - own > np.log(_RUNAWAY):
            return cls(np.exp(own - high), f"the wildest {_QUANTILE:.0%} of paths")
        return None


def long_run_warnings(fitted: Fitted) -> list[str]:
    """One for each series that fails, or for the spread. Given parameters are not judged."""
    if fitted.estimate.estimator == "fixed":
        return []
    whole = fitted.reverting
    found = [each for part in whole.parts for each in _mismatches(part)]
    return [_warning(Series.of(whole, k), *each) for k, each in enumerate(found) if each]


def _mismatches(fitted: Fitted) -> Iterator[tuple[str, Mismatch] | None]:
    """For each series, the first statistic that is unlike the paths', in words, if there is one."""
    if len(fitted.sample.y) < _FEWEST_ROWS:
        yield from [None] * fitted.likelihood.k
        return
    rows = _rows(fitted)
    lag, data = len(rows) // 10, fitted.likelihood.deviations(fitted.params)[rows]
    for k, paths in enumerate(like_the_sample(fitted, rows, _PATHS, seed=0)):
        both = np.column_stack([data[:, k], paths])
        statistics = {
            f"in {rows[lag] - rows[0]} rows it moves": both[lag:] - both[:-lag],
            "from the fit's mean it lies": both - np.median(paths, axis=1, keepdims=True),
        }
        for measure, distances in statistics.items():
            if found := Mismatch.of(np.abs(distances).mean(axis=0), fitted.likelihood.k):
                yield measure, found
                break
        else:
            yield None


def _rows(fitted: Fitted) -> Array:
    rows = np.arange(len(fitted.sample.y))
    if fitted.mean.is_first_order and not fitted.likelihood.scaled:
        return rows[:: max(len(rows) // _EXACT_ROWS, 1)]
    return rows[-_MOST_ROWS:]


def _warning(series: Series, measure: str, found: Mismatch) -> str:
    verdict = "too wide"
    if found.ratio > 1:
        verdict = "too narrow, and its reversion is less sure than it seems"
    return (
        f"Far ahead, the bands of {series.name} are {verdict}: {measure} {found.ratio:.2g} times "
        f"as far as {found.paths} drawn from the fit. {likeliest_cause(series)}"
    )


def coverage_warnings(
    fitted: Fitted, confidence: Confidence | None, persistence: Persistence | None, plan: Plan
) -> list[str]:
    """One, if a band that takes the parameters as known would cover too seldom on the last row."""
    if confidence is None or persistence is None or confidence.is_certain:
        return []
    mean = UncertainMean.of(fitted, confidence, plan, plan.gaps, np.ones(len(plan.gaps), int))
    too_sure = band_coverage(fitted, mean, alpha=0.1) < _LEAST_COVERAGE
    if plan.horizons[-1] >= _FAR_FOR_A_WALK * persistence.spans.max():
        unmoved = confidence.rates[0] * plan.horizons[-1] < _UNMOVED
        too_sure |= unmoved & (confidence.rates[0] < fitted.mean.rates)
    names = [name for name, flagged in zip(fitted.components.names, too_sure) if flagged]
    if not names:
        return []
    return [
        f"By {show(plan.labels[-1])}, a 90% band of {listed(names)} may hold under 75% of "
        "outcomes, since it takes the half-life and the mean as known. Pass "
        "parameter_uncertainty=True."
    ]
