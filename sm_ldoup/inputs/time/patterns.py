"""The step that continues times of any kind: found in them, or declared by the user."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ...processes.timeline import period_length
from .calendars import FILLED, RECENT, Calendar, dates_after, find_calendar, keeps_step
from .dates import kind, show

Frequency: TypeAlias = str | datetime.timedelta | pd.offsets.BaseOffset
#: The step that continues an index: a calendar, a number or a duration; None if none shows.
Pattern: TypeAlias = Calendar | float | None

#: This many steps give a calendar's mean spacing well enough to refuse a time as too far ahead.
TELLING_STEPS = 4096
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_YEARS = [f"{anchor}-{month}" for anchor in ("YE", "YS") for month in _MONTHS]
# Names that say how often, and not on which day, as statsmodels' users write them.
_LOOSE_FREQUENCIES = {
    "T": ["min"],
    "H": ["h"],
    "W": [f"W-{day}" for day in ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]],
    "M": ["ME", "MS", "BME", "BMS"],
    "BM": ["BME"],
    "Q": [f"{anchor}-{month}" for anchor in ("QE", "QS") for month in _MONTHS[:3]],
    "Y": _YEARS,
    "A": _YEARS,
}


def continued(index: pd.Index, pattern: Calendar | float, count: int) -> pd.Index:
    """The labels that follow the last one."""
    last = index[-1]
    if kind(index) == "durations":
        return pd.Index(last + pd.Timedelta(pattern) * np.arange(1, count + 1))
    if isinstance(pattern, int | float):
        multiples = pattern * np.arange(1, count + 1)
        if kind(index) == "numbers":
            return pd.Index(last + multiples)
        return pd.PeriodIndex.from_ordinals(last.ordinal + multiples, freq=index.freq)
    if kind(index) == "periods":
        return _dates_within_bounds(last.start_time, pattern, count).to_period(index.freq)
    dates = _dates_within_bounds(last, pattern, count)
    in_own_unit = dates.as_unit(index.unit)
    return in_own_unit if (in_own_unit == dates).all() else dates


def _dates_within_bounds(last: pd.Timestamp, calendar: Calendar, count: int) -> pd.DatetimeIndex:
    """`dates_after`, but a request past the last date that pandas can hold is refused at once."""
    final_year = pd.Timestamp.max.year if last.unit == "ns" else datetime.MAXYEAR
    too_far = ValueError(
        f"{count:,} steps from {show(last)} would pass the year {final_year}, the limit for these "
        "dates. Ask for fewer."
    )
    try:
        if count > 2 * TELLING_STEPS:
            reached = dates_after(last, calendar, TELLING_STEPS)[-1]
            years = (reached.toordinal() - last.toordinal()) / 365.25 * count / TELLING_STEPS
            if last.year + years > final_year:
                raise too_far
        dates = dates_after(last, calendar, count)
    except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        raise too_far from None
    if len(dates) < count:
        raise too_far
    return dates


def find_pattern(index: pd.Index) -> Pattern:
    """The step that most of the rows keep."""
    if kind(index) == "dates" and index.freq is not None:
        return index.freq
    if kind(index) == "periods" and len(index) < 2:
        return index.freq.n
    if kind(index) == "labels" or len(index) < 2:
        return None
    if kind(index) == "dates":
        return find_calendar(index)
    recent = index[-RECENT:]
    gaps = np.diff(recent.to_numpy() if kind(index) == "numbers" else recent.asi8)
    step = np.sort(gaps)[len(gaps) // 2]
    if kind(index) == "periods" and np.ptp(gaps) > 0 and period_length(index) is not None:
        return find_calendar(index.to_timestamp())  # days or hours, of which some are closed
    if not step > 0 or not keeps_step(gaps / step):
        return None
    return str(pd.Timedelta(step, index.unit)) if kind(index) == "durations" else step.item()


def read_frequency(freq: Frequency, index: pd.Index) -> Pattern:
    if kind(index) == "periods":
        try:
            same = pd.PeriodDtype(freq) == index.dtype
        except (TypeError, ValueError):
            same = False
        if same or index.freq in _offsets(freq):
            return index.freq.n
        raise ValueError(f"freq={freq!r} is not that of the periods, {index.freqstr!r}. Omit it.")
    choices = _offsets(freq)
    if kind(index) != "dates":
        raise ValueError(
            f"freq={freq!r} needs dates, and the times are {kind(index)}. Pass dates= too, or use "
            "dt= to space the rows equally."
        )
    for offset in choices:
        if stray_date(index, offset) is None:
            return offset
    raise ValueError(
        f"The dates do not keep to freq={freq!r}: see {show(stray_date(index, choices[0]))}. Omit "
        "freq, or resample the data to it."
    )


def stray_date(index: pd.DatetimeIndex, offset: pd.offsets.BaseOffset) -> pd.Timestamp | None:
    """An example, if the dates do not keep to this calendar."""
    recent = index[-RECENT:]
    if isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day):
        off = np.asarray((recent - recent[-1]) % pd.Timedelta(offset) != pd.Timedelta(0))
    else:
        off = np.array([not offset.is_on_offset(date) for date in recent.tz_localize(None)])
    # The rows may skip dates, but they cannot come faster than the calendar does.
    crowded = len(recent) > 2 and dates_after(recent[0], offset, len(recent) // 2)[-1] > recent[-1]
    if off.mean() > 1 - FILLED or crowded:
        return recent[off][0] if off.any() else recent[-1]
    return None


def _offsets(freq: Frequency) -> list[pd.offsets.BaseOffset]:
    """The calendars that this can mean."""
    if isinstance(freq, str) and freq in _LOOSE_FREQUENCIES:
        return [to_offset(name) for name in _LOOSE_FREQUENCIES[freq]]
    try:
        offset = to_offset(freq)
    except (TypeError, ValueError):
        offset = None
    if offset is None or offset.n < 1:
        raise ValueError(f"freq must be a frequency of pandas such as 'B' or 'ME', not {freq!r}.")
    return [offset]
