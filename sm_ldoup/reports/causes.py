"""Why a half-life may be wrong: what in the data misleads the fit, where, and what to do.

The likelihood learns most from the smallest moves, and from the first row. Least squares weighs
the rows otherwise, and is quick. So each suspect is tried the same way: least squares estimates
the rate without it, and it is named if the fit is far from that. A series gets the first cause that
holds, since one fault sets off the later checks too.
"""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from .._arguments import critical_value
from .._typing import Array
from ..estimation.records import Fitted
from ..inference.intervals.persistence import Persistence
from ..inference.intervals.rates import rate_of, rate_paths
from ..inference.least_squares import (
    Autoregression,
    autocorrelation,
    autoregression,
    autoregression_without,
    cointegrated_spread,
    partial_out,
    white_statistic,
)
from ..inference.residual_tests import Residuals
from ..processes.gaussian import Gaussian
from .wording import Note, listed, number, rough, rows

#: The level of each test behind a note, over all the series together.
LEVEL = 0.01
# Errors are serially correlated at this level. It is stricter, since it can end in a warning.
_SERIAL_LEVEL = 0.005
# Two rates differ noticeably beyond the first ratio, and plainly beyond the second.
_NOTICEABLE, _PLAIN = 1.25, 1.5
# And surely beyond so many standard errors. Against a rate of 0 it is Dickey and Fuller's 1% point.
_SURE = 3.5
# Their 1% point after fitting a line, which in a short sample can double a rate by chance.
_SURE_WITH_TREND, _TREND_RATIO = 4.0, 2.5
# For the rate times the span: their 5% point, and its mean.
_UNIT_ROOT, _UNIT_ROOT_MEAN = 14.0, 5.0

# A transient part is forgotten after so many of its mean-reversion times, when 5% is left.
_FORGOTTEN = 3.0

# An outlier is far from the median of so many rows about it, which finds up to three in succession.
_NEIGHBOURS = 7
# Far is this many times the size that nine changes in ten stay under: 10 sds of a normal change.
_OUTLYING = 6.0
# A few rows decide a fit if they hold this share of its squared errors.
_DECIDING_SHARE = 0.5
# A first value is far from the mean beyond so many stationary standard deviations.
_FAR_START = 5.0
# The way back from it shows if the sample spans so many mean-reversion times, 86% of the way.
_RETURNED = 2.0
# This share of tied rows wrecks a fit that takes the data as exact, and this one can mislead any.
_SOME_TIES, _MANY_TIES = 0.02, 0.05
# Rounding is fine if the usual change is over so many ticks.
_FINE_TICKS = 2.5
# A floor or cap holds this many rows at least, and this many times those of any value near it.
_FEWEST_ON_BOUND, _PILE = 5, 2.0
# With this share of the rows on it, least squares is no guide either.
_MOSTLY_ON_BOUND = 0.25
# A day of the week was filled if this share of its rows are ties, and at most half of the others.
_FILLED_SHARE = 0.9
# The net change is a drift beyond so many of a random walk's standard deviations.
_DRIFT = 2.5
# Noise can decide a fit through this share of the rows, if they follow others closely.
_CLOSE_SHARE = 0.02
# A regressor moves like a price if it changes on this share of rows, the autocorrelation of its
# changes is below this in size, and that of its levels above this.
_MOVING_SHARE, _UNPREDICTABLE, _PERSISTENT = 0.5, 0.3, 0.8
# It adjusts beyond this normal statistic: the two-sided 1% point for up to four regressors.
_ADJUSTS = 3.0
# A fit predicts worse than least squares beyond this ratio of their squared errors.
_WORSE = 1.2
# The fitted stationary law is far from the sample beyond this many of the sample's standard
# deviations in its mean, or this factor in its variance.
_FAR_MEAN, _FAR_VARIANCE = 1.0, 4.0
# Weekends are expected to move at most sqrt(3) times as much as a day. Longer breaks, such as
# nights among intraday rows, take up so much of the clock that they decide the half-life.
_LONG_BREAK = 2.0


def causes(fitted: Fitted, persistence: Persistence) -> Iterator[Note]:
    """Warnings, and advice where the half-life is not at stake. The fit is to its own sample."""
    estimate, likelihood, residuals = fitted.estimate, fitted.likelihood, Residuals(fitted)
    clock = trading_time(fitted, residuals)
    if clock is not None:
        yield clock
        if clock.category == "warning":
            return
    paths = rate_paths(fitted, persistence, critical_value(0.05))
    indices = likelihood.layout.indices("lambda")
    for k in range(likelihood.k):
        own = k if likelihood.separate else 0
        if indices[own] not in estimate.fixed + estimate.recovered:
            slowest, fastest = rate_of(paths[own].values[[0, -1]], persistence.gap)
            yield from _Series(fitted, residuals, k, slowest, fastest).notes()


def has_jumps(fitted: Fitted) -> bool:
    return not isinstance(fitted.likelihood.driver, Gaussian)


def _ratio(first: float, second: float) -> float:
    """The larger over the smaller."""
    return max(first / second, second / first)


def _moves_like_a_price(values: Array) -> bool:
    """A dummy, a season or a trend is known in advance, and cannot adjust."""
    changes = np.diff(values)
    if np.mean(changes != 0) < _MOVING_SHARE or (changes >= 0).all() or (changes <= 0).all():
        return False
    return abs(autocorrelation(changes)) < _UNPREDICTABLE and autocorrelation(values) > _PERSISTENT


def trading_time(fitted: Fitted, residuals: Residuals) -> Note | None:
    """Where the clock runs through breaks in which little happens."""
    breaks, sample = residuals.breaks(), fitted.sample
    if breaks is None or breaks.pvalue >= LEVEL or breaks.seen > np.sqrt(breaks.expected):
        return None  # the last: one step for each row would be further off than the clock is
    blank = np.diff(sample.kept)[breaks.rows - 1] > 1
    if blank.mean() > 0.5:  # a blank row is a step under dt= too
        remedy = "drop the blank rows and count each row as one step, with dt=1"
    elif sample.data.clock.dt is None:
        remedy = "count each row as one step, with dt=1"
    else:
        return None
    text = (
        f"Moves of {listed(sample.data.series)} over nights, weekends and other breaks, as at "
        f"{rows(sample.labels[breaks.rows[:1]])}, are {breaks.seen:.2g} times the usual size, and "
        f"the clock expects {breaks.expected:.2g} times. If the rows are trading days or hours, "
        f"{remedy}."
    )
    return Note(text, "warning" if breaks.expected > _LONG_BREAK else "advice")


@dataclass(frozen=True)
class _Series:
    """The checks of series ``k``, whose rate has these 95% limits."""

    fitted: Fitted
    residuals: Residuals
    k: int
    slowest: float
    fastest: float

    def notes(self) -> Iterator[Note]:
        """Up to the first warning."""
        for check in (
            self._floor_or_cap,
            self._outliers,
            self._ties,
            self._far_start,
            self._regressors,
            self._trend,
            self._white_noise,
            self._serial_correlation,
            self._random_walk,
            self._stationary_law,
            self._worse_than_least_squares,
        ):
            if (note := check()) is not None:
                yield note
                if note.category == "warning":
                    return

    @property
    def name(self) -> str:
        return self.fitted.sample.data.series[self.k]

    @property
    def values(self) -> Array:
        """As recorded."""
        return self.fitted.likelihood.y[:, self.k]

    @property
    def levels(self) -> Array:
        """Less the regressors' part."""
        return self.residuals.levels[:, self.k]

    @property
    def gaps(self) -> Array:
        return self.residuals.gaps

    @property
    def times(self) -> Array:
        return np.r_[0, np.cumsum(self.gaps)]

    @property
    def span(self) -> float:
        return float(self.gaps.sum())

    @property
    def rate(self) -> float:
        return float(self.fitted.dynamics.rates[self.k])

    @property
    def half_life(self) -> str:
        return rough(np.log(2) / self.rate)

    @property
    def shares_rate(self) -> bool:
        return self.fitted.likelihood.k > 1 and not self.fitted.likelihood.separate

    @cached_property
    def lag(self) -> int:
        """The rows after which the fit has forgotten its noise and its transient part."""
        likelihood, mean = self.fitted.likelihood, self.fitted.mean
        if not (mean.share[self.k] or mean.spike[self.k]):
            return int(likelihood.noisy)
        rows = _FORGOTTEN / (mean.fast_rates[self.k] * likelihood.typical_gap)
        return int(min(np.ceil(rows), len(self.gaps) // _NEIGHBOURS))

    @cached_property
    def least_squares(self) -> Autoregression:
        """Of the slow rate, so by instrumental variables where the fit has a filter."""
        return autoregression(self.levels, self.gaps, self.lag)

    @cached_property
    def tied(self) -> Array:
        """Whether each row repeats the one before."""
        return np.r_[False, np.diff(self.values) == 0]

    def _rows(self, chosen: Array | list[int]) -> str:
        return rows(self.fitted.sample.labels[chosen])

    def _against(self, other: Autoregression) -> str:
        if other.rate * self.span < 1:
            return f"hardly any reversion, where the fit has a half-life of {self.half_life}"
        return f"a half-life of {rough(other.half_life)}, where the fit has {self.half_life}"

    def _surely_differs(self, rate: float, other: Autoregression) -> bool:
        return abs(rate - other.rate) > _SURE * other.rate_error

    # Faults in the data

    def _floor_or_cap(self) -> Note | None:
        distinct, counts = np.unique(self.values, return_counts=True)
        for end, beside, bound in ((0, counts[1:4], "floor"), (-1, counts[-4:-1], "cap")):
            share = counts[end] / len(self.values)
            piled = counts[end] >= max(_FEWEST_ON_BOUND, _PILE * beside.max())
            if not piled or share < _MANY_TIES:
                continue
            first = self._rows([int(np.argmax(self.values == distinct[end]))])
            finding = (
                f"{self.name} rests on a {bound} of {distinct[end]:.10g} on {share:.0%} of rows, "
                f"first at {first}. The model has no {bound}, so its forecasts cross it"
            )
            misled = _ratio(self.rate, self.least_squares.rate) > _NOTICEABLE
            if has_jumps(self.fitted) and (misled or share > _MOSTLY_ON_BOUND):
                return Note(
                    f"{finding}, and those rows bend the fit: least squares gives "
                    f"{self._against(self.least_squares)}. Fit a period away from the {bound}, or "
                    "use LDOUP(..., driver=Gaussian(), resolution=0), which weighs all rows alike.",
                    "warning",
                )
            return Note(f"{finding}. For those, fit a period away from it.", "advice")
        return None

    def _outliers(self) -> Note | None:
        """Rows that leave their neighbours, and come back faster than the others revert."""
        levels = self.levels
        distances = np.abs(levels - median_filter(levels, _NEIGHBOURS, mode="mirror"))
        usual = np.quantile(np.abs(np.diff(levels)), 0.9)
        outlying = distances > _OUTLYING * usual
        if not usual or not outlying.any() or np.ptp(levels[~outlying]) == 0:
            return None
        clean = autoregression_without(levels, self.gaps, outlying)
        plain = autoregression(levels, self.gaps)
        decides = _ratio(plain.rate, clean.rate) > _PLAIN and self._surely_differs(
            plain.rate, clean
        )
        # Nothing after the last row shows whether it comes back.
        if not (decides or outlying[-1] and distances[-1] > _PILE * np.ptp(levels[:-1])):
            return None
        farthest_first = np.argsort(-distances)[: outlying.sum()]
        finding = (
            f"{self.name} is far from its neighbours at {self._rows(farthest_first)}, where it "
            f"reaches {self.values[farthest_first[0]]:.10g}."
        )
        remedy = "Correct any value that is wrong, or set it to NaN."
        if self.fitted.likelihood.transient == "spikes":
            return Note(f"{finding} The fit takes that for a spike. {remedy}", "advice")
        clean = autoregression_without(levels, self.gaps, outlying, self.lag)
        return Note(
            f"{finding} Without such rows least squares gives {self._against(clean)}. {remedy} For "
            "real spikes, use transient='spikes'.",
            "warning",
        )

    def _ties(self) -> Note | None:
        likelihood, share = self.fitted.likelihood, self.tied[1:].mean()
        unchanged = f"{self.name} is unchanged on {share:.0%} of rows"
        if share > _SOME_TIES and not likelihood.resolution[self.k] and has_jumps(self.fitted):
            return Note(
                f"{unchanged}, and such ties make the likelihood degenerate. Use "
                "resolution='auto', or give the tick size.",
                "warning",
            )
        if share < _MANY_TIES or (~self.tied).sum() < _NEIGHBOURS + self.lag:
            return None
        fresh = autoregression_without(self.levels, self.gaps, self.tied, self.lag)
        days = self._filled_days()
        misled = _ratio(self.rate, fresh.rate) > _NOTICEABLE
        if likelihood.rounded[self.k] and not days:  # rounding makes ties too
            usual = np.median(np.abs(np.diff(self.values[~self.tied])))
            fine = usual > _FINE_TICKS * likelihood.resolution[self.k]
            misled &= fine and self.rate < fresh.rate and self._surely_differs(self.rate, fresh)
        if not misled:
            return None
        where = f"on {listed(days)}" if days else f"first at {self._rows([self.tied.argmax()])}"
        return Note(
            f"{unchanged}, {where}, and such ties pull lambda toward 0: without them least squares "
            f"gives {self._against(fresh)}. If they are stale or were filled forward, leave them "
            "out: data.mask(data.diff() == 0).",
            "warning",
        )

    def _filled_days(self) -> list[str]:
        """The days of the week on which the series alone stands still."""
        labels = self.fitted.sample.labels
        if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            return []
        days = np.asarray(labels.day_of_week)
        counts = np.bincount(days)
        filled = np.bincount(days, self.tied) >= _FILLED_SHARE * np.maximum(counts, _NEIGHBOURS)
        if filled[days].all() or self.tied[~filled[days]].mean() > 0.5:
            return []
        return [f"{calendar.day_name[day]}s" for day in np.flatnonzero(filled)]

    # Series that are not stationary

    @property
    def _returns(self) -> bool:
        """Whether least squares is sure that the series reverts, and sees it do so."""
        plain = self.least_squares
        return self._surely_differs(0, plain) and plain.rate * self.span > _RETURNED

    def _far_start(self) -> Note | None:
        plain = self.least_squares
        if not (self.fitted.likelihood.stationary and self._returns):
            return None
        distance = self.levels[0] - plain.mean
        sd = np.std(self.levels - distance * np.exp(-plain.rate * self.times))  # about the way back
        if abs(distance) < _FAR_START * sd or _ratio(self.rate, plain.rate) < _NOTICEABLE:
            return None
        return Note(
            f"The first value of {self.name}, at {self._rows([0])}, is far from its mean, and the "
            "fit takes it for a draw from the stationary law. Given that row, least squares finds "
            f"{self._against(plain)}. Use initialization='conditional'.",
            "warning",
        )

    def _regressors(self) -> Note | None:
        """Prices as regressors: beta comes from their short-run moves, and they must not adjust."""
        sample = self.fitted.sample
        prices = [j for j, column in enumerate(sample.exog.T) if _moves_like_a_price(column)]
        if not prices or self.fitted.likelihood.k > 1:
            return None
        names = [sample.regressors[j] for j in prices]
        remedy = (
            f"beta is then no hedge ratio. Fit {listed([self.name, *names])} with coint_rank=1."
        )
        spread = cointegrated_spread(np.column_stack([self.levels, sample.exog[:, prices]]))
        if spread is not None:
            other = autoregression(spread, self.gaps, self.lag)
            if other.rate > _PLAIN * max(self.rate, self.least_squares.rate, self.fastest / _PLAIN):
                return Note(
                    f"{self.name} and {listed(names)} keep another ratio in the long run than from "
                    f"row to row: that spread has {self._against(other)}. {remedy}",
                    "warning",
                )
        # The test of weak exogeneity: a deviation must not predict a regressor's next move.
        controls = np.column_stack([np.ones(len(self.gaps)), sample.exog[:-1]])
        both = np.column_stack([self.levels[:-1], np.diff(sample.exog[:, prices], axis=0)])
        deviation, *moves = partial_out(both, controls).T
        for name, move in zip(names, moves):
            if abs(white_statistic(move, deviation)) > _ADJUSTS:
                text = f"The regressor {name} adjusts to {self.name}, which exog rules out."
                return Note(f"{text} {remedy}", "advice")
        return None

    def _trend(self) -> Note | None:
        levels, plain, times = self.levels, self.least_squares, self.times
        detrended = partial_out(levels, np.column_stack([np.ones(len(times)), times]))
        if detrended.var() > levels.var() / _PLAIN:  # a line explains too little to matter
            return None
        net = levels[-1] - levels[0]
        trends = f"{self.name} trends {'up' if net > 0 else 'down'}, which the model takes for"
        about_line = autoregression(detrended, self.gaps, self.lag)
        faster = about_line.rate > _TREND_RATIO * max(self.rate, plain.rate)
        if faster and about_line.rate > _SURE_WITH_TREND * about_line.rate_error:
            return Note(
                f"{trends} slow reversion. About a straight line, least squares gives "
                f"{self._against(about_line)}. Pass the time as a regressor, in exog.",
                "warning",
            )
        chance = np.linalg.norm(np.diff(levels) - net * self.gaps / self.span)
        if abs(net) < _DRIFT * chance or self._returns:
            return None
        walk = "It cannot be told from a random walk with a drift. " if self.slowest == 0 else ""
        return Note(
            f"{trends} reversion to a distant mean. {walk}The half-life of {self.half_life} "
            "measures only how that drift bends, and is no evidence of reversion. Model the "
            "changes, or pass the time as a regressor, in exog.",
            "warning",
        )

    def _white_noise(self) -> Note | None:
        correlation = autocorrelation(self.levels)
        if np.isfinite(self.fastest) or correlation > 2 / np.sqrt(len(self.levels)):
            return None
        return Note(
            f"The values of {self.name} look like white noise: their autocorrelation is "
            f"{correlation:.2f}, and the model allows only a positive one. The half-life is at "
            "best an upper limit. Sample more often, or fit levels in place of changes.",
            "warning",
        )

    def _random_walk(self) -> Note | None:
        """One warning for all the series that share a rate."""
        series, rate = self.fitted.sample.data.series, self.least_squares.rate
        if self.fitted.likelihood.filtered:
            rate = self.rate  # no quick estimate is as good
        elif self.shares_rate:
            rate = float(self.fitted.specification.estimator.gaussian.lam)
        if not self.shares_rate:
            series = [self.name]
        # Pooling brings Dickey and Fuller's point nearer its mean.
        critical = _UNIT_ROOT_MEAN + (_UNIT_ROOT - _UNIT_ROOT_MEAN) / np.sqrt(len(series))
        if self.slowest > 0 or rate * self.span > critical:
            return None
        return Note(
            f"{listed(series)} cannot be told from a random walk: the half-life is "
            f"{self.half_life} and the sample spans only {rough(self.span)}. lambda is biased "
            "upward, its standard error misleads, and the mean is poorly known; conf_int() and "
            "implied() allow for this. Use a longer sample, or model the changes.",
            "warning",
        )

    # A mean that the model lacks

    def _serial_correlation(self) -> Note | None:
        tests = self.residuals.serial_correlation(self.k)
        surest = min(tests, key=lambda test: test.pvalue, default=None)
        if surest is None or surest.pvalue > _SERIAL_LEVEL / self.fitted.likelihood.k:
            return None
        # A longer lag leaves less bias, and a shorter one has the better instrument.
        windows = sorted((test.window for test in tests), key=lambda size: size < surest.window)
        lags = [max(window, self.lag) for window in windows]
        estimates = (
            autoregression(self.levels, self.gaps, lag) for lag in lags if self._remembers(lag + 1)
        )
        slow = next((estimate for estimate in estimates if self._excludes(estimate.rate)), None)
        slower = slow is not None and slow.rate < min(self.rate, self.least_squares.rate)
        undone = surest.statistic < 0 or slower
        finding = (
            "part of each move is soon undone"
            if undone
            else "moves carry on, as those of averages or interpolated values do"
        )
        text = f"The residuals of {self.name} are serially correlated: {finding}."
        if slow is not None:
            text += f" Rows further apart suggest {self._against(slow)}."
        text = " ".join([text, *self._options_for_the_mean(undone)])
        # A transient part has taken up what it can, and the quick estimate is no better than it.
        at_stake = slow is not None and self.fitted.likelihood.transient == "none"
        return Note(text, "warning" if at_stake else "advice")

    def _options_for_the_mean(self, undone: bool) -> Iterator[str]:
        """Those that the fit does not have yet."""
        likelihood = self.fitted.likelihood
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

    def _remembers(self, lag: int) -> bool:
        """Whether values so many rows apart are surely correlated."""
        return autocorrelation(self.levels, lag) > _SURE / np.sqrt(len(self.levels))

    def _excludes(self, rate: float) -> bool:
        """Whether the fit's interval is plainly not about this rate."""
        if self.shares_rate and _ratio(rate, self.least_squares.rate) < _PLAIN:
            return False  # the series has a rate of its own, which is another fault
        return _ratio(rate, self.rate) > _PLAIN and not self.slowest <= rate <= self.fastest

    # Whatever else went wrong

    def _stationary_law(self) -> Note | None:
        fitted, k, law = self.fitted, self.k, self.fitted.dynamics.moments()
        law_mean, variance = fitted.dynamics.eta[k] + law.mean[k], law.variance[k]
        if fitted.likelihood.scaled:  # the law to compare is that at the sample's own scale
            variance = variance * np.mean(fitted.scales.values[:, k] ** 2)
        if (noise := fitted.likelihood.measurement_sd(fitted.params)) is not None:
            variance = variance + np.mean(noise[:, k] ** 2)
        mean, sd = self.levels.mean(), self.levels.std()
        if abs(law_mean - mean) < _FAR_MEAN * sd and _ratio(variance, sd**2) < _FAR_VARIANCE:
            return None
        return Note(
            f"The stationary law of {self.name} (mean {number(law_mean, sd)}, standard deviation "
            f"{np.sqrt(variance):.3g}) is far from the sample's ({number(mean, sd)}, {sd:.3g}). "
            f"{self._likeliest_cause()}",
            "warning",
        )

    def _worse_than_least_squares(self) -> Note | None:
        plain, errors = self.least_squares, self.residuals.errors[self.lag :, self.k]
        worse = errors @ errors > _WORSE * plain.errors @ plain.errors
        comparable = not self.shares_rate and self.fitted.likelihood.transient == "none"
        differs = comparable and _ratio(self.rate, plain.rate) > _PLAIN**2
        if not ((worse or differs) and self._surely_differs(self.rate, plain)):
            return None
        return Note(
            f"Least squares gives {self.name} {self._against(plain)}. {self._likeliest_cause()}",
            "warning",
        )

    def _likeliest_cause(self) -> str:
        likelihood, squares = self.fitted.likelihood, self.residuals.errors[:, self.k] ** 2
        largest = np.sort(np.argsort(squares)[-2:])
        if squares[largest].sum() > _DECIDING_SHARE * squares.sum():
            return f"Most of its movement is at {self._rows(largest + 1)}: check the values there."
        close = np.quantile(self.gaps, _CLOSE_SHARE) < np.median(self.gaps) / 2
        if close and self.rate > self.least_squares.rate and not likelihood.estimates_noise:
            return (
                "Rows that are close together differ more than the model allows, as noisy values "
                "do. Use measurement_error=True."
            )
        if self.shares_rate:
            return "If the series revert at different speeds, use reversion='separate'."
        options = [] if likelihood.transient == "spikes" else ["transient='spikes'"]
        options += [] if likelihood.clustered else ["volatility='clustered'"]
        return (
            "Small moves revert at another rate than large ones, or the level or the volatility "
            f"shifts. Trust short forecasts only. Try {', '.join([*options, 'regressors'])} or a "
            "shorter sample."
        )
