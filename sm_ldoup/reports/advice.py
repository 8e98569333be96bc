"""Options that would suit the data better. These tests run when a summary is first asked for."""

from collections.abc import Iterator

import numpy as np

from ..estimation.records import Fitted
from ..inference.cointegration import cointegrated_spread, rank_tests
from ..inference.least_squares import autoregression
from ..inference.residual_tests import Residuals, disagreement
from ..likelihood.likelihood import RATE
from .checks.data import trading_time
from .checks.series import LEVEL
from .wording import listed, rough

# Half-lives nearer than this ratio are not worth a second rate, however long the sample.
_PLAIN_RATIO = 1.5
# A combination is a spread if it reverts so many times as fast as any of the series.
_SPREAD_RATIO = 3.0


def advice(fitted: Fitted) -> list[str]:
    """The sample must still have its data."""
    residuals = Residuals(fitted)
    # A fit to these rows has checked the clock already.
    clock = None if fitted.estimate.from_sample else trading_time(fitted, residuals)
    texts = [] if clock is None else [clock.text]
    if fitted.specification.coint_rank:
        texts += _higher_rank(fitted)
    else:
        texts += [*_spread(fitted, residuals), *rate_advice(fitted, LEVEL)]
    return [*texts, *_clusters(fitted)]


def _clusters(fitted: Fitted) -> Iterator[str]:
    pvalues = np.concatenate([Residuals(part).clustering_pvalues() for part in fitted.parts])
    series = fitted.components.names
    names = listed([name for name, p in zip(series, pvalues) if p < LEVEL / len(series)])
    if not names:
        return
    if fitted.scale.parameters:
        yield (
            f"Large moves of {names} still come in clusters that the scale does not follow. If "
            "they keep to seasons or known periods, pass those as exog_scale."
        )
    else:
        yield (
            f"Large moves of {names} come in clusters, so forecast intervals are too narrow in "
            "rough periods and too wide in calm ones. Use volatility='clustered' or 'robust'."
        )


def rate_advice(fitted: Fitted, level: float) -> Iterator[str]:
    """About the pair that disagrees most surely on a common rate, at this level over all pairs."""
    likelihood, estimate = fitted.likelihood, fitted.estimate
    if likelihood.separate or likelihood.k == 1:
        return
    if not estimate.from_sample or RATE in estimate.fixed + estimate.recovered:
        return
    found = disagreement(fitted)
    rejected = [pair for pair in np.argsort(found.pvalue) if found.pvalue[pair] < level]
    if not rejected:
        return
    lives, names = _own_half_lives(Residuals(fitted)), fitted.sample.data.series
    remedy = "reversion='separate'"
    if not likelihood.family.has_separate_rates:
        remedy += ", with OUWVAG or another driver in 'OU-Z' form"
    for fast, slow in zip(found.faster[rejected], found.slower[rejected]):
        if lives[slow] > _PLAIN_RATIO * lives[fast]:
            yield (
                "The series share one lambda, but revert at different speeds: by least squares, "
                f"{names[fast]} has a half-life of about {rough(lives[fast])} and "
                f"{names[slow]} one of {rough(lives[slow])}. Use {remedy}."
            )
            return


def _own_half_lives(residuals: Residuals) -> list[float]:
    lag = int(residuals.likelihood.needs_filter)  # noise would shorten them
    return [autoregression(x, residuals.gaps, lag).half_life for x in residuals.levels.T]


def _spread(fitted: Fitted, residuals: Residuals) -> Iterator[str]:
    spread = cointegrated_spread(residuals.levels) if fitted.estimate.from_sample else None
    if spread is None:
        return
    life, shortest = (
        autoregression(spread, residuals.gaps).half_life,
        min(_own_half_lives(residuals)),
    )
    if _SPREAD_RATIO * life < shortest:
        yield (
            f"A combination of {listed(fitted.sample.data.series)} reverts much faster than any of "
            f"them: by least squares its half-life is about {rough(life)}, and theirs "
            f"{rough(shortest)} or more. This fit overstates the risk of that spread. Use "
            "coint_rank=1."
        )


def _higher_rank(fitted: Fitted) -> Iterator[str]:
    if fitted.estimate.from_sample and rank_tests(fitted).pvalues[1] < LEVEL:
        yield (
            f"More than one combination of {listed(fitted.sample.data.series)} reverts, by "
            "Johansen's test. This fit takes the others for random walks, so its long forecasts "
            "are too wide. Leave a series out, or if each reverts, use reversion='separate' in "
            "place of coint_rank."
        )
