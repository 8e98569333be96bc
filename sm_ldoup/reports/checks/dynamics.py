"""Series whose mean moves otherwise than the model has it."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ...estimation.regression import partial_out
from ...inference.cointegration import cointegrated_spread
from ...inference.least_squares import (
    Autoregression,
    autocorrelation,
    autoregression,
    white_statistic,
)
from ...processes.scales import RobustScale
from ..wording import Note, listed, rough
from .series import PLAIN, SURE, Series, ratio

# Errors are serially correlated at this level. It is stricter, since it can end in a warning.
_SERIAL_LEVEL = 0.005
# Dickey and Fuller's 1% point after fitting a line, and more than such a line multiplies the rate
# by in a short sample.
_SURE_WITH_TREND, _TREND_RATIO = 4.0, 2.5
# For the rate times the span: their 5% point, and its mean.
_UNIT_ROOT, _UNIT_ROOT_MEAN = 14.0, 5.0
# A few rows decide a fit if they hold this share of its squared errors.
_DECIDING_SHARE = 0.5
# The net change is a drift beyond so many of a random walk's standard deviations.
_DRIFT = 2.5
# Noise can decide a fit through this share of the rows, if they follow others closely.
_CLOSE_SHARE = 0.02
# A regressor moves like a price if it changes on this share of rows, the autocorrelation of its
# changes is below this in size, and that of its levels above this.
_MOVING_SHARE, _UNPREDICTABLE, _PERSISTENT = 0.5, 0.3, 0.8
# One variable predicts another beyond this normal statistic, the two-sided 0.3% point.
_PREDICTS = 3.0
# An estimate that is the only evidence against a fit's interval is so many standard errors off.
_CLEAR = 2.0
# A fit predicts worse than least squares beyond this ratio of their squared errors.
_WORSE = 1.2


def regressors(series: Series) -> Note | None:
    """Prices as regressors: beta comes from their short-run moves, and they must not adjust."""
    sample = series.fitted.sample
    prices = [j for j, column in enumerate(sample.exog.T) if _moves_like_a_price(column)]
    if not prices or series.fitted.likelihood.k > 1:
        return None
    names = [sample.regressors[j] for j in prices]
    before, moves = sample.exog[:-1, prices], np.diff(sample.exog, axis=0)
    level = np.column_stack([np.ones(len(moves)), series.levels[:-1]])
    # The derivatives of a row's mean in beta.
    of_beta = sample.exog[1:] - np.exp(-series.rate * series.gaps)[:, None] * sample.exog[:-1]
    adjusting = _predicted(moves[:, prices], series.levels[:-1, None], np.c_[level[:, 0], before])
    errors = series.residuals.errors[:, [series.k]]
    if adjusting.any():  # they are not weakly exogenous
        finding = f"{names[adjusting.argmax()]} adjusts to {series.name}"
    elif _predicted(errors, before, np.c_[level, of_beta]).any():  # the common-factor restriction
        finding = f"{series.name}'s long-run response to {listed(names)} is not its immediate one"
    else:
        return None
    text = f"beta is no hedge ratio: {finding}, which exog rules out."
    remedy = f"Fit {listed([series.name, *names])} together, with coint_rank=1."
    spread = cointegrated_spread(np.column_stack([series.levels, sample.exog[:, prices]]))
    other = None if spread is None else autoregression(spread, series.gaps, series.lag)
    if other is not None and other.rate > series.rate and _excludes(series, other):
        return Note(f"{text} Their spread has {series.against(other)}. {remedy}", "warning")
    return Note(f"{text} {remedy}", "advice")


def _predicted(outcomes: Array, predictors: Array, controls: Array) -> Array:
    """For each column of ``outcomes``, whether some predictor surely adds to ``controls``."""
    outcomes, predictors = partial_out(outcomes, controls), partial_out(predictors, controls)
    statistics = [[white_statistic(y, x) for x in predictors.T] for y in outcomes.T]
    return np.abs(statistics).max(axis=1) > _PREDICTS


def _moves_like_a_price(values: Array) -> bool:
    """A dummy, a season or a trend is known in advance, and cannot adjust."""
    changes = np.diff(values)
    if np.mean(changes != 0) < _MOVING_SHARE or (changes >= 0).all() or (changes <= 0).all():
        return False
    return abs(autocorrelation(changes)) < _UNPREDICTABLE and autocorrelation(values) > _PERSISTENT


def trend(series: Series) -> Note | None:
    levels, plain, times = series.levels, series.least_squares, series.times
    times = times - times.mean()
    detrended = levels - times * (times @ levels) / (times @ times)
    if detrended.var() > levels.var() / PLAIN:  # a line explains too little to matter
        return None
    net = levels[-1] - levels[0]
    trends = f"{series.name} trends {'up' if net > 0 else 'down'}, which the model takes for"
    about_line = autoregression(detrended, series.gaps, series.lag)
    faster = about_line.rate > _TREND_RATIO * max(series.rate, plain.rate)
    if faster and about_line.rate > _SURE_WITH_TREND * about_line.rate_error:
        return Note(
            f"{trends} slow reversion. About a straight line, least squares gives "
            f"{series.against(about_line)}. Pass the time as a regressor, in exog.",
            "warning",
        )
    chance = np.linalg.norm(np.diff(levels) - net * series.gaps / series.span)
    if abs(net) < _DRIFT * chance or series.returns:
        return None
    walk = "It cannot be told from a random walk with a drift. " if series.slowest == 0 else ""
    return Note(
        f"{trends} reversion to a distant mean. {walk}The half-life of {series.half_life} "
        "measures only how that drift bends, and is no evidence of reversion. Model the "
        "changes, or pass the time as a regressor, in exog.",
        "warning",
    )


def white_noise(series: Series) -> Note | None:
    correlation = autocorrelation(series.levels)
    if correlation > 2 / np.sqrt(len(series.levels)) or np.isfinite(series.fastest):
        return None
    return Note(
        f"The values of {series.name} look like white noise: their autocorrelation is "
        f"{correlation:.2f}, and the model allows only a positive one. The half-life is at "
        "best an upper limit. Sample more often, or fit levels in place of changes.",
        "warning",
    )


def random_walk(series: Series) -> Note | None:
    """One warning for all the series that share a rate."""
    names = series.fitted.sample.data.series if series.shares_rate else [series.name]
    if series.fitted.likelihood.needs_filter:
        rate = series.rate  # no quick estimate is as good
    elif len(names) > 1:
        rate = float(series.fitted.specification.estimator.gaussian.lam)
    else:
        rate = series.least_squares.rate
    # Pooling brings Dickey and Fuller's point nearer its mean.
    critical = _UNIT_ROOT_MEAN + (_UNIT_ROOT - _UNIT_ROOT_MEAN) / np.sqrt(len(names))
    if rate * series.span > critical or series.slowest > 0:
        return None
    return Note(
        f"{listed(names)} cannot be told from a random walk: the half-life is "
        f"{series.half_life} and the sample spans only {rough(series.span)}. lambda is biased "
        "upward, its standard error misleads, and the mean is poorly known; conf_int() and "
        "implied() allow for this. Use a longer sample, or model the changes.",
        "warning",
    )


def serial_correlation(series: Series) -> Note | None:
    tests = series.residuals.serial_correlation(series.k)
    surest = min(tests, key=lambda test: test.pvalue, default=None)
    if surest is None or surest.pvalue > _SERIAL_LEVEL / series.fitted.likelihood.k:
        return None
    # A longer lag leaves less bias, and a shorter one has the better instrument.
    windows = sorted((test.window for test in tests), key=lambda size: size < surest.window)
    lags = [max(window, series.lag) for window in windows]
    estimates = (
        autoregression(series.levels, series.gaps, lag)
        for lag in lags
        if _remembers(series, lag + 1)
    )
    slow = next((estimate for estimate in estimates if _excludes(series, estimate)), None)
    slower = slow is not None and slow.rate < min(series.rate, series.least_squares.rate)
    undone = surest.statistic < 0 or slower
    finding = (
        "part of each move is soon undone"
        if undone
        else "moves carry on, as those of averages or interpolated values do"
    )
    text = f"The residuals of {series.name} are serially correlated: {finding}."
    if slow is not None:
        text += f" Rows further apart suggest {series.against(slow)}."
    text = " ".join([text, *_options_for_the_mean(series, undone)])
    # A transient part has taken up what it can, and the quick estimate is no better than it.
    at_stake = slow is not None and series.fitted.likelihood.transient == "none"
    return Note(text, "warning" if at_stake else "advice")


def _options_for_the_mean(series: Series, undone: bool) -> Iterator[str]:
    """Those that the fit does not have yet."""
    likelihood = series.fitted.likelihood
    if undone and not likelihood.noisy:
        yield "If the values are noisy, use measurement_error=True."
    elif undone and not likelihood.estimates_noise:
        yield "If the given errors are too small, use measurement_error=True."
    if likelihood.transient == "none" and undone:
        yield "If moves fade over several rows, use transient='linear', or 'spikes'."
    elif likelihood.transient == "none":
        yield "Use transient='linear'."
    elif likelihood.transient == "linear" and undone:
        yield "If large moves fade faster than small ones, use transient='spikes'."
    if undone or likelihood.transient != "none":
        yield "A season or a shift in level belongs in exog."


def _remembers(series: Series, lag: int) -> bool:
    """Whether values so many rows apart are surely correlated."""
    return autocorrelation(series.levels, lag) > SURE / np.sqrt(len(series.levels))


def _excludes(series: Series, other: Autoregression) -> bool:
    """Whether the fit's interval is plainly not about this other estimate."""
    rate = other.rate
    if abs(rate - series.rate) < _CLEAR * other.rate_error:
        return False
    if series.shares_rate and ratio(rate, series.least_squares.rate) < PLAIN:
        return False  # the series has a rate of its own, which is another fault
    return ratio(rate, series.rate) > PLAIN and not series.slowest <= rate <= series.fastest


def worse_than_least_squares(series: Series) -> Note | None:
    plain, errors = series.least_squares, series.residuals.errors[series.lag :, series.k]
    worse = errors @ errors > _WORSE * plain.errors @ plain.errors
    comparable = not series.shares_rate and series.fitted.likelihood.transient == "none"
    differs = comparable and ratio(series.rate, plain.rate) > PLAIN**2
    if not ((worse or differs) and series.surely_differs(series.rate, plain)):
        return None
    return Note(
        f"Least squares gives {series.name} {series.against(plain)}. {likeliest_cause(series)}",
        "warning",
    )


def likeliest_cause(series: Series) -> str:
    likelihood, squares = series.fitted.likelihood, series.residuals.errors[:, series.k] ** 2
    largest = np.sort(np.argsort(squares)[-2:])
    if squares[largest].sum() > _DECIDING_SHARE * squares.sum():
        return f"Most of its movement is at {series.rows(largest + 1)}: check the values there."
    close = np.quantile(series.gaps, _CLOSE_SHARE) < np.median(series.gaps) / 2
    if close and series.rate > series.least_squares.rate and not likelihood.estimates_noise:
        return (
            "Rows that are close together differ more than the model allows, as noisy values "
            "do. Use measurement_error=True."
        )
    if series.shares_rate:
        return "If the series revert at different speeds, use reversion='separate'."
    options = [] if likelihood.transient == "spikes" else ["transient='spikes'"]
    options += [] if likelihood.volatility is RobustScale else ["volatility='robust'"]
    return (
        "Small moves revert at another rate than large ones, or the level or the volatility "
        f"shifts. Trust short forecasts only. Try {', '.join([*options, 'regressors'])}, a shorter "
        "sample or select_model."
    )
