"""Whether a fit's own paths look like its sample in the long run.

The likelihood sees one row ahead, so many kinds of fault leave it content and spoil the answers
further out. Paths are drawn on the sample's own times, and two statistics of the data are ranked
among theirs: the mean change over a tenth of the sample, and the mean distance from the paths'
median.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._typing import Array
from ...estimation.records import Fitted
from ...forecasting.paths import like_the_sample
from ...inference.residual_tests import Residuals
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


class Comparison(NamedTuple):
    """Of one statistic."""

    ratio: float  # the data's over the paths' median
    z: float  # how far out that is among the paths, as a normal score

    @classmethod
    def of(cls, statistics: Array) -> "Comparison":
        """The first is the data's."""
        own, logs = np.log(statistics[0]), np.log(statistics[1:])
        low, middle, high = np.quantile(logs, [_QUANTILE, 0.5, 1 - _QUANTILE])
        sd = (high - middle if own > middle else middle - low) / -ndtri(_QUANTILE)
        return cls(float(np.exp(own - middle)), float(abs(own - middle) / sd))

    @property
    def factor(self) -> float:
        return max(self.ratio, 1 / self.ratio)

    def fails(self, series: int) -> bool:
        return any(
            self.factor > factor and self.z > -ndtri(level / series)
            for factor, level in _LEVELS.items()
        )


def comparisons(fitted: Fitted) -> Iterator[dict[str, Comparison]]:
    """For each series, by what a warning says of the statistic."""
    count = len(fitted.sample.y)
    if fitted.mean.is_first_order and not fitted.likelihood.scaled:
        rows = np.arange(count - 1, -1, -max(count // _EXACT_ROWS, 1))[::-1]
    else:
        rows = np.arange(count)[-_MOST_ROWS:]
    lag, data = len(rows) // 10, fitted.likelihood.deviations(fitted.params)[rows]
    for own, paths in zip(data.T, like_the_sample(fitted, rows, _PATHS, seed=0)):
        both = np.column_stack([own, paths])
        changes = np.abs(both[lag:] - both[:-lag]).mean(axis=0)
        distances = np.abs(both - np.median(paths, axis=1, keepdims=True)).mean(axis=0)
        yield {
            f"over {rows[lag] - rows[0]} rows it moves {{}} times as far": Comparison.of(changes),
            "it lies {} times as far from the fit's mean": Comparison.of(distances),
        }


def long_run_warnings(fitted: Fitted) -> list[str]:
    """One for each series that fails, or for the spread. Given parameters are not judged."""
    if fitted.estimate.estimator == "fixed" or len(fitted.sample.y) < _FEWEST_ROWS:
        return []
    fitted, texts = fitted.reverting, []
    for k, found in enumerate(comparisons(fitted)):
        failed = {words: each for words, each in found.items() if each.fails(fitted.likelihood.k)}
        if not failed:
            continue
        words = max(failed, key=lambda words: failed[words].factor)
        ratio, series = failed[words].ratio, Series(fitted, Residuals(fitted), k)
        verdict = "too wide"
        if ratio > 1:
            verdict = "too narrow, and its reversion is less sure than it seems"
        texts.append(
            f"Far ahead, the bands of {series.name} are {verdict}: {words.format(f'{ratio:.2g}')} "
            f"as paths drawn from the fit. {likeliest_cause(series)}"
        )
    return texts
