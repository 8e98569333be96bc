"""What misleads a spread: a drift, a leg that follows late, and weights that the data leave open.

And the reverse: series that share a random walk, fitted as if each reverted.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ...estimation.cointegration import CointegratedEstimator
from ...estimation.records import Fitted
from ...inference.cointegration import exclusion_statistics, may_share_a_walk
from ...inference.intervals.persistence import Persistence
from ...inference.intervals.rates import reversion_test
from ...inference.residual_tests import Residuals
from ...processes.components import ADJUSTMENT, WEIGHT, with_first_leg
from ..wording import Note, listed
from .series import Series

# The trace test rejects at this level, as it does in `describe` and for `select_model`.
_TRACE_LEVEL = 0.05
# A weight is told from 0 beyond this likelihood ratio, the 1% point of a chi-squared law.
_TOLD_FROM_ZERO = 6.6
# With errors less correlated than this, one series tells the likelihood little about another.
_LEANING = 0.3


def drift_or_follower(fitted: Fitted) -> Note | None:
    """Johansen's regression shows either before the fit, and so whatever that went on to find."""
    estimator, names = fitted.specification.estimator, fitted.sample.data.series
    assert isinstance(estimator, CointegratedEstimator)
    fixed = {index: fitted.params[index] for index in fitted.estimate.fixed}
    if estimator.lacks_drift(fixed):
        return Note(
            f"{listed(names)} drift, and the model's trends do not. So its forecasts are too flat, "
            "and it bends the spread to carry the drift, which spoils the half-life and the "
            "weights. Use drift=True.",
            "warning",
        )
    if (axes := estimator.late_follower(fixed)) is None:
        return None
    shares = np.abs(with_first_leg(ADJUSTMENT, axes.adjustments, axes.weights))
    follower, leader = names[shares.argmax()], names[shares.argmin()]
    weights = with_first_leg(WEIGHT, axes.weights, axes.weights)
    return Note(
        f"{follower} follows {leader} a row late, which no model in continuous time can describe. "
        "The half-life, weights and adjustments are by least squares, and hold, but do not trust "
        "their intervals or the forecasts' bands. Fit the spread as one series: "
        f"endog @ [{', '.join(f'{weight:.6g}' for weight in weights)}]. Or if {follower} is only "
        "recorded later, move it back with shift(-1).",
        "warning",
    )


def weights_note(
    fitted: Fitted, trace_test: tuple[float, float] | None, has_limits: bool
) -> Note | None:
    """``trace_test`` has the statistic and the p-value, unless every weight was given."""
    if trace_test is None:
        return None
    sample, names, pvalue = fitted.sample, fitted.sample.data.series, trace_test[1]
    if pvalue > _TRACE_LEVEL:
        return Note(
            f"{listed(names)} may not be cointegrated: their spread cannot be told from a random "
            "walk, so the intervals of its half-life and of the weights are open. Do not hedge "
            "with these weights. Use a longer sample, or other series.",
            "warning",
        )
    if not has_limits:
        return Note(
            f"The test finds {listed(names)} cointegrated, with a p-value of {pvalue:.2g}, but the "
            "spread may revert so slowly that the 95% intervals of its half-life and of the "
            "weights are open. Hedge with care, and use a longer sample if there is one.",
            "warning",
        )
    statistics = exclusion_statistics(sample.y, sample.exog)
    absent = [name for name, each in zip(names, statistics) if each < _TOLD_FROM_ZERO]
    if not absent:
        return None
    if absent[0] != names[0]:
        finding = f"The weight of {listed(absent)} cannot be told from 0"
        return Note(f"{finding}: the spread may revert without it.", "advice")
    remedy = f"Put {names[int(np.argmax(statistics))]} first, or leave {names[0]} out."
    if absent == names:
        remedy = "Nor can any other weight, so each series may revert alone: leave coint_rank out."
    return Note(
        f"The weight of {names[0]} cannot be told from 0. As the first it is set to 1, so the "
        f"other weights, the size of the spread and their intervals mean little. {remedy}",
        "warning",
    )


def shared_walk(
    fitted: Fitted, residuals: Residuals, persistence: Callable[[], Persistence]
) -> Note | None:
    """The likelihood lends the rate of a pair's spread to each series, even to a random walk."""
    likelihood, names = fitted.likelihood, fitted.sample.data.series
    for pair in map(list, itertools.combinations(range(likelihood.k), 2)):
        if abs(np.corrcoef(residuals.standardised[:, pair].T)[0, 1]) < _LEANING:
            continue
        if not may_share_a_walk(residuals.levels[:, pair], residuals.gaps, likelihood.needs_filter):
            continue
        unsure = [k for k in pair if not Series.of(fitted, k, residuals).returns]  # on its own
        if unsure and (reversion_test(fitted, persistence())[1][unsure] < _TRACE_LEVEL).any():
            return Note(
                f"{listed([names[k] for k in pair])} may be cointegrated random walks: Johansen's "
                "test cannot rule that out. This fit would then take their spread's reversion for "
                "that of each, so its half-lives and test_reversion may mislead. Try coint_rank=1, "
                "or test each series alone.",
                "warning",
            )
    return None
