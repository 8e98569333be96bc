"""Rows that mislead a fit: breaks in the clock, a floor, outliers, shifts, ties and a far start."""

import calendar
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..._typing import Array
from ...estimation.records import Fitted
from ...forecasting.means import scale_factors
from ...inference.cointegration import cointegrated_spread
from ...inference.least_squares import Autoregression, autoregression, autoregression_without
from ...inference.residual_tests import Residuals
from ..wording import Note, listed, rows
from .series import LEVEL, NOTICEABLE, PLAIN, Series, has_jumps, ratio

# An outlier is far from the median of so many rows about it, which finds up to three in succession.
_NEIGHBOURS = 7
# Far is this many times the size that nine changes in ten stay under: 10 sds of a normal change.
_OUTLYING = 6.0
# Up to so many of the largest moves are tried as shifts in level, if they are half as large as
# that. They are named if the series reverts so many times faster without them.
_MOST_SHIFTS, _SHIFT_RATIO = 3, 3.0
# New rows may be in other units if most lie so many standard deviations from the fit's.
_OTHER_UNITS = 20.0
# A last value is suspect if it leaves its neighbours by so many times the range of all the others.
_FAR_LAST = 2.0
# A first value is far from the mean beyond so many stationary standard deviations.
_FAR_START = 5.0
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
# Weekends are expected to move at most sqrt(3) times as much as a day. Longer breaks, such as
# nights among intraday rows, take up so much of the clock that they decide the half-life.
_LONG_BREAK = 2.0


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


def floor_or_cap(series: Series) -> Note | None:
    distinct, counts = np.unique(series.values, return_counts=True)
    for end, beside, bound in ((0, counts[1:4], "floor"), (-1, counts[-4:-1], "cap")):
        share = counts[end] / len(series.values)
        piled = counts[end] >= max(_FEWEST_ON_BOUND, _PILE * beside.max())
        if not piled or share < _MANY_TIES:
            continue
        first = series.rows(np.flatnonzero(series.values == distinct[end])[:1])
        finding = (
            f"{series.name} rests on a {bound} of {distinct[end]:.10g} on {share:.0%} of rows, "
            f"first at {first}. The model has no {bound}, so its forecasts cross it"
        )
        misled = ratio(series.rate, series.least_squares.rate) > NOTICEABLE
        if has_jumps(series.fitted) and (misled or share > _MOSTLY_ON_BOUND):
            return Note(
                f"{finding}, and those rows bend the fit: least squares gives "
                f"{series.against(series.least_squares)}. Fit a period away from the {bound}, or "
                "use LDOUP(..., driver=Gaussian(), resolution=0), which weighs all rows alike.",
                "warning",
            )
        return Note(f"{finding}. For those, fit a period away from it.", "advice")
    return None


def outliers(series: Series) -> Note | None:
    """Rows that leave their neighbours, and come back faster than the others revert."""
    levels, changes = series.levels, np.sort(np.abs(np.diff(series.levels)))
    far = _OUTLYING * changes[int(0.9 * (len(changes) - 1))]
    if not 0 < far < changes[-1]:
        return None
    neighbours = sliding_window_view(np.pad(levels, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    distances = np.abs(levels - np.sort(neighbours)[:, _NEIGHBOURS // 2])
    outlying = distances > far
    if not outlying.any() or np.ptp(levels[~outlying]) == 0:
        return None
    clean = autoregression_without(levels, series.gaps, outlying)
    plain = autoregression(levels, series.gaps)
    decides = ratio(plain.rate, clean.rate) > PLAIN and series.surely_differs(plain.rate, clean)
    # Nothing after the last row shows whether it comes back.
    far_last = outlying[-1] and distances[-1] > _FAR_LAST * np.ptp(levels[:-1])
    if not (decides or far_last):
        return None
    farthest_first = np.argsort(-distances)[: outlying.sum()]
    finding = (
        f"{series.name} is far from its neighbours at {series.rows(farthest_first)}, where it "
        f"reaches {series.values[farthest_first[0]]:.10g}."
    )
    remedy = "Correct any value that is wrong, or set it to NaN."
    if series.fitted.likelihood.transient == "spikes":
        return Note(f"{finding} The fit takes that for a spike. {remedy}", "advice")
    clean = autoregression_without(levels, series.gaps, outlying, series.lag)
    return Note(
        f"{finding} Without such rows least squares gives {series.against(clean)}. {remedy} For "
        "real spikes, use transient='spikes'.",
        "warning",
    )


def level_shift(series: Series) -> Note | None:
    """Moves that are never undone, as at a share split or a change of contract."""
    for moves, joined in _without_shifts(series.levels):
        clean = autoregression(joined, series.gaps, series.lag)
        if _reverts_far_faster(series, clean):
            return _shift_note(series, series.name, moves, clean)
    return None


def shifted_leg(whole: Fitted) -> Note | None:
    """Such a move bends the weights, so it is looked for in the legs."""
    series, legs = Series.of(whole.reverting, 0), whole.sample.y
    for k, name in enumerate(whole.sample.data.series):
        for moves, joined in _without_shifts(legs[:, k]):
            spread = cointegrated_spread(np.column_stack([np.delete(legs, k, axis=1), joined]))
            clean = None if spread is None else autoregression(spread, series.gaps, series.lag)
            if clean is not None and _reverts_far_faster(series, clean):
                return _shift_note(series, name, moves, clean)
    return None


def _without_shifts(levels: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of the largest move, then of the largest two and so on; and the levels less them."""
    changes = np.diff(levels, prepend=levels[0])
    sizes = np.abs(changes)
    largest, far = np.argsort(-sizes)[:_MOST_SHIFTS], _OUTLYING / 2 * np.quantile(sizes, 0.9)
    for count in range(1, 1 + np.count_nonzero(sizes[largest] > far) if far else 0):
        shifts = np.zeros(len(levels))
        shifts[largest[:count]] = changes[largest[:count]]
        yield np.sort(largest[:count]), levels - shifts.cumsum()


def _reverts_far_faster(series: Series, clean: Autoregression) -> bool:
    rate = max(series.rate, series.least_squares.rate)
    return clean.rate > _SHIFT_RATIO * rate and series.surely_differs(rate, clean)


def _shift_note(series: Series, name: str, moves: Array, clean: Autoregression) -> Note:
    return Note(
        f"The level of {name} shifts at {series.rows(moves)}, and does not come back. Without "
        f"that least squares gives {series.against(clean)}. For a share split or a change of "
        "contract, adjust the earlier values. Otherwise fit the rows after it, or pass a step "
        "in exog: 0 before that row, and 1 from it on.",
        "warning",
    )


def other_units(fitted: Fitted, deviations: Array) -> Iterator[str]:
    """Of new rows, from the ``deviations`` (rows, k) of the components that revert."""
    own = fitted.reverting
    if not len(deviations):
        return
    old = own.likelihood.deviations(own.params)
    factor = scale_factors(own, own.sample.exog_scale[-1:]).ravel()
    sd = np.maximum(factor * np.sqrt(own.dynamics.moments().variance), old.std(axis=0))
    distances = np.median(np.abs(deviations - np.median(old, axis=0)), axis=0) / sd
    for name, distance in zip(own.sample.data.series, distances):
        if distance > _OTHER_UNITS:
            yield (
                f"The new values of {name} lie {distance:,.0f} standard deviations from those "
                "that were fitted. Check that both are in the same units, and that both or "
                "neither are logs."
            )


def ties(series: Series) -> Note | None:
    likelihood, share = series.fitted.likelihood, series.tied[1:].mean()
    unchanged = f"{series.name} is unchanged on {share:.0%} of rows"
    if share > _SOME_TIES and not likelihood.resolution[series.k] and has_jumps(series.fitted):
        return Note(
            f"{unchanged}, and such ties make the likelihood degenerate. Use "
            "resolution='auto', or give the tick size.",
            "warning",
        )
    if share < _MANY_TIES or (~series.tied).sum() < _NEIGHBOURS + series.lag:
        return None
    fresh = autoregression_without(series.levels, series.gaps, series.tied, series.lag)
    days = _filled_days(series)
    misled = ratio(series.rate, fresh.rate) > NOTICEABLE
    if likelihood.rounded[series.k] and not days:  # rounding makes ties too
        usual = np.median(np.abs(np.diff(series.values[~series.tied])))
        fine = usual > _FINE_TICKS * likelihood.resolution[series.k]
        misled &= fine and series.rate < fresh.rate and series.surely_differs(series.rate, fresh)
    if not misled:
        return None
    first = series.rows(np.flatnonzero(series.tied)[:1])
    where = f"on {listed(days)}" if days else f"first at {first}"
    return Note(
        f"{unchanged}, {where}, and such ties bias lambda: without them least squares "
        f"gives {series.against(fresh)}. If they are stale or were filled forward, leave them "
        "out: data.mask(data.diff() == 0).",
        "warning",
    )


def _filled_days(series: Series) -> list[str]:
    """The days of the week on which the series alone stands still."""
    labels = series.fitted.sample.labels
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return []
    days = np.asarray(labels.day_of_week)
    counts = np.bincount(days)
    filled = np.bincount(days, series.tied) >= _FILLED_SHARE * np.maximum(counts, _NEIGHBOURS)
    if filled[days].all() or series.tied[~filled[days]].mean() > 0.5:
        return []
    return [f"{calendar.day_name[day]}s" for day in np.flatnonzero(filled).tolist()]


def far_start(series: Series) -> Note | None:
    plain = series.least_squares
    if not (series.fitted.likelihood.stationary and series.returns):
        return None
    distance, sd = series.levels[0] - plain.mean, series.without_start(plain.rate, plain.mean).std()
    if abs(distance) < _FAR_START * sd or ratio(series.rate, plain.rate) < NOTICEABLE:
        return None
    return Note(
        f"The first value of {series.name}, at {series.rows([0])}, is far from its mean, and the "
        "fit takes it for a draw from the stationary law. Given that row, least squares finds "
        f"{series.against(plain)}. Use initialization='conditional'.",
        "warning",
    )
