"""The calendar that a sample's dates keep, and the dates that it gives next."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from ..._typing import Array
from .date_text import COMMON_ZONES

# A sample keeps a calendar if it has a row for this share of the calendar's dates; the rest are
# holidays and lapses.
FILLED = 0.85
# And if this share of its rows lie on the calendar; the rest were moved, mostly by a holiday.
_ON_CALENDAR = 0.8
# A calendar gives way to a more elaborate one only if that has under this share of its misses.
_BETTER = 0.5
# It takes this many weeks to tell a day or an hour that is always closed from a lapse.
_FEWEST_WEEKS = 3
# Calendars of days are read from this many rows at the end; timetables need weeks, and so more.
RECENT, _RECENT_INTRADAY = 2000, 100_000
# Failing that, from ever fewer: the publisher changed its calendar, or closed for a season.
_LATEST = (250, 60)
# In days: the mean month; February less a weekend; and the gaps of two rows a month.
_MONTH_DAYS, _LEAST_MONTH, _HALF_MONTHS = 30.44, 26, range(13, 18)
# Times of day recur if each comes this often on average. The latest rows must mostly keep to them.
_RECURRING, _LATEST_ROWS = 1.5, 5
_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_DAY = 86_400 * 10**9
_WEEK = 7 * _DAY
_MONDAY = np.datetime64("1970-01-05", "D")

Offset: TypeAlias = str | offsets.BaseOffset


@dataclass(frozen=True)
class Timetable:
    """The same local times each week, such as an exchange's hours."""

    slots: tuple[int, ...]  # nanoseconds from the start of Monday, increasing


@dataclass(frozen=True)
class Abroad:
    """Days that keep the clock of another zone than their own, as local closes in UTC do."""

    calendar: Offset
    zone: str


Calendar: TypeAlias = Offset | Timetable | Abroad


def find_calendar(index: pd.DatetimeIndex) -> Calendar | None:
    """The simplest calendar that fits two or more increasing dates, or None."""
    for rows in (_RECENT_INTRADAY, *(rows for rows in _LATEST if 2 * rows <= len(index))):
        if (calendar := _calendar_of(index[-rows:])) is not None:
            return calendar
    return None


def _calendar_of(index: pd.DatetimeIndex) -> Calendar | None:
    if (wall := _daily_clock(index)) is not None:
        return _simplest(_calendars_of_days(wall))
    return _simplest(_calendars_abroad(index)) or _simplest(_timetables(index))


def _calendars_abroad(index: pd.DatetimeIndex) -> Iterator[tuple[Calendar, float]]:
    for zone in COMMON_ZONES if index.tz is not None else ():
        if (wall := _daily_clock(index[-RECENT:].tz_convert(zone))) is not None:
            yield from ((Abroad(days, zone), misses) for days, misses in _calendars_of_days(wall))


def _daily_clock(index: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """The recent local times, if all are at one time of day."""
    wall = index[-RECENT:].tz_localize(None)
    return wall if (wall - wall.normalize()).nunique() == 1 else None


def _simplest(fits: Iterator[tuple[Calendar, float]]) -> Calendar | None:
    best, fewest = None, np.inf
    for calendar, misses in fits:
        if misses < _BETTER * fewest:
            best, fewest = calendar, misses
        if fewest == 0:
            break
    return best


def _misses(rows: int, on_calendar: int, dates: int) -> float:
    """The rows off a calendar plus its dates without a row; infinite if it does not fit."""
    fits = on_calendar >= _ON_CALENDAR * rows and FILLED * (dates - 1) <= rows - 1
    fits = fits and FILLED * rows <= dates
    return (rows - on_calendar) + (dates - on_calendar) if fits else np.inf


def _calendars_of_days(wall: pd.DatetimeIndex) -> Iterator[tuple[Offset, float]]:
    days = wall.normalize()
    if not days.is_unique:  # one hour, twice, as the clocks go back
        return
    gap = int(np.median(np.diff(days.to_numpy().astype("datetime64[D]")).astype(int)))
    for calendar in _candidates(days, gap):
        offset = to_offset(calendar)
        dates = _dates_over(days, offset)
        yield calendar, _misses(len(days), int(days.isin(dates).sum()), len(dates))


def _candidates(days: pd.DatetimeIndex, gap: int) -> Iterator[Offset]:
    """From the simplest on."""
    weekday, day = _commonest(days.day_of_week), _commonest(days.day)
    months = max(round(gap / _MONTH_DAYS), 1)
    if gap >= _LEAST_MONTH:
        yield from (f"{months}{anchor}" for anchor in ("MS", "ME"))
        yield pd.DateOffset(months=months, day=day)
        yield from (f"{months}{anchor}" for anchor in ("BMS", "BME"))
    if gap % 7 == 0:
        yield offsets.Week(gap // 7, weekday=weekday)
    yield pd.DateOffset(days=gap)
    if gap >= _LEAST_MONTH:
        yield offsets.WeekOfMonth(months, week=min((day - 1) // 7, 3), weekday=weekday)
        yield offsets.LastWeekOfMonth(months, weekday=weekday)
    elif gap in _HALF_MONTHS:
        yield from ("SMS", "SME", offsets.SemiMonthBegin(day_of_month=16))
    elif gap < 7:
        yield "B"
        counts = np.bincount(days.day_of_week, minlength=7)
        if counts.max() >= _FEWEST_WEEKS:
            yield offsets.CustomBusinessDay(weekmask=" ".join(_WEEKDAYS[2 * counts > counts.max()]))
    dates = days.to_numpy().astype("datetime64[D]")
    if (weekdays := int(np.median(np.busday_count(dates[:-1], dates[1:])))) > 1:
        yield offsets.BusinessDay(weekdays)


def _commonest(values: pd.Index) -> int:
    return int(np.bincount(values).argmax())


def _dates_over(days: pd.DatetimeIndex, offset: offsets.BaseOffset) -> pd.DatetimeIndex:
    """The calendar's dates from the first row to the last, in step with the last."""
    last = _stands_for(days[-1], offset)
    if isinstance(offset, offsets.BusinessDay):  # by NumPy, since pandas goes date by date
        every = pd.date_range(days[0], last)
        custom = isinstance(offset, offsets.CustomBusinessDay)
        weekmask = offset.weekmask if custom else "1111100"
        open_days = every[np.is_busday(every.to_numpy().astype("datetime64[D]"), weekmask)]
        return open_days[:: -offset.n]
    first = min(days[0], _stands_for(days[0], offset))
    if (days_apart := _fixed_days(offset)) is not None:
        count = max((last - first).days // days_apart + 1, 1)
        return last - pd.to_timedelta(days_apart * np.arange(count), "D")
    dates = [last]
    while dates[-1] > first and len(dates) * FILLED <= len(days) + 1:
        dates.append(dates[-1] - offset)
    return pd.DatetimeIndex([date for date in dates if date >= first])


def _fixed_days(offset: offsets.BaseOffset) -> int | None:
    """The length of a step of whole days or weeks, which NumPy can take all at once."""
    if type(offset) is pd.DateOffset and set(offset.kwds) == {"days"}:
        return offset.n * offset.kwds["days"]
    return 7 * offset.n if isinstance(offset, offsets.Week) else None


def _stands_for(date: pd.Timestamp, offset: offsets.BaseOffset) -> pd.Timestamp:
    """The date that a weekly or monthly row was moved from: a Thursday's Friday, say."""
    if isinstance(offset, offsets.BusinessDay | offsets.BusinessHour | offsets.Tick):
        return date
    if type(offset) is pd.DateOffset:
        if "day" not in offset.kwds:
            return date
        near = [date + pd.DateOffset(months=n, day=offset.kwds["day"]) for n in (-1, 0, 1)]
    else:
        near = [offset.rollback(date), offset.rollforward(date)]
    return min(near, key=lambda other: abs(other - date))


def _timetables(index: pd.DatetimeIndex) -> Iterator[tuple[Calendar, float]]:
    """A fixed step; then the same times on each open day; then each weekday's own times."""
    gaps = np.diff(index.asi8)
    step = np.sort(gaps[-RECENT:])[len(gaps[-RECENT:]) // 2]
    if keeps_step(gaps[-RECENT:] / step):
        lapses = (np.round(gaps / step) - 1).clip(min=0).sum()
        yield f"{pd.Timedelta(step, index.unit).value}ns", lapses
    week, slot = _week_and_slot(index.tz_localize(None))
    weekday, time = np.divmod(slot, _DAY)
    days = len(np.unique(7 * week + weekday))
    weeks = (week[-1] - week[0]) + (slot[-1] - slot[0]) / _WEEK
    layouts = []
    if days > 1 and len(time) >= _RECURRING * len(np.unique(time)):
        counts = np.bincount(weekday, minlength=7)
        is_open = 2 * counts > counts.max() if weeks >= _FEWEST_WEEKS else counts > 0
        if weeks < _FEWEST_WEEKS:  # too short to show more than whether weekends are open
            is_open = np.arange(7) < (7 if counts[5:].any() else 5)
        layouts.append(np.add.outer(np.flatnonzero(is_open) * _DAY, _usual(time, days - 1)).ravel())
    if weeks >= _FEWEST_WEEKS:
        layouts.append(_usual(slot, weeks))
    for slots in filter(len, layouts):
        dates = len(slots) * (week[-1] - week[0])
        dates += np.searchsorted(slots, slot[-1], "right") - np.searchsorted(slots, slot[0])
        on_calendar = min(int(np.isin(slot, slots).sum()), dates)
        # The latest rows count most: after a change of hours the old ones are no guide.
        if np.isin(slot[-_LATEST_ROWS:], slots).mean() > 0.5:
            yield Timetable(tuple(slots.tolist())), _misses(len(slot), on_calendar, dates)


def _usual(values: Array, occasions: float) -> Array:
    """The values that come on at least half of the occasions."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[2 * counts >= occasions]


def _week_and_slot(wall: pd.DatetimeIndex) -> tuple[Array, Array]:
    days = wall.to_numpy().astype("datetime64[D]")
    week, weekday = np.divmod((days - _MONDAY).astype(np.int64), 7)
    return week, weekday * _DAY + (wall - wall.normalize()).as_unit("ns").asi8


def keeps_step(multiples: Array) -> bool:
    """Whether gaps, in units of a step, are whole and mostly 1."""
    whole = np.round(multiples)
    return bool(np.allclose(multiples, whole, rtol=1e-6) and len(whole) >= FILLED * whole.sum())


def dates_after(last: pd.Timestamp, calendar: Calendar, count: int) -> pd.DatetimeIndex:
    """The next dates. Steps of a day or more, and timetables, go by the local clock."""
    if isinstance(calendar, Abroad):
        local = dates_after(last.tz_convert(calendar.zone), calendar.calendar, count)
        return local.tz_convert(last.tz)
    wall = last.tz_localize(None)
    if isinstance(calendar, Timetable):
        return _localize(_next_slots(wall, calendar, count + 2), last)[:count]
    offset = to_offset(calendar)
    if isinstance(offset, offsets.Tick) and not isinstance(offset, offsets.Day):
        return pd.date_range(last + offset, periods=count, freq=offset)
    first = _stands_for(wall, offset) + offset
    if type(offset) is pd.DateOffset and (days_apart := _fixed_days(offset)) is not None:
        offset = offsets.Day(days_apart)
    dates = _date_range(first, offset, count)
    if last.tz is None:
        return dates
    if dates.tz_localize(last.tz, ambiguous="NaT", nonexistent="NaT").hasnans:
        return _localize(_date_range(first, offset, count + 2), last)[:count]
    return _date_range(first.tz_localize(last.tz), offset, count)


def _date_range(first: pd.Timestamp, offset: offsets.BaseOffset, count: int) -> pd.DatetimeIndex:
    """pandas stops short where n steps go further than one step of n, as months and days can."""
    dates = pd.date_range(first, periods=count, freq=offset)
    while len(dates) < count:
        rest = pd.date_range(dates[-1] + offset, periods=count - len(dates), freq=offset)
        dates = dates.append(rest)
    return dates[:count]


def _next_slots(wall: pd.Timestamp, timetable: Timetable, count: int) -> pd.DatetimeIndex:
    slots = np.array(timetable.slots)
    monday = wall.normalize() - pd.Timedelta(wall.day_of_week, "D")
    count += count // len(slots) + len(slots)  # spares, for the hours that clock changes skip
    now = (wall - monday).value
    today = slots[slots // _DAY == wall.day_of_week]
    if len(today) == 1:  # the row is that day's, though the market closed early
        now = max(now, today[0])
    start = np.searchsorted(slots, now, "right")
    weeks, in_week = np.divmod(start + np.arange(count), len(slots))
    within = pd.to_timedelta(slots[in_week], "ns").as_unit(wall.unit)
    return monday + pd.TimedeltaIndex(weeks.astype("timedelta64[W]")) + within


def _localize(wall: pd.DatetimeIndex, last: pd.Timestamp) -> pd.DatetimeIndex:
    """A time that a clock change skips moves forward; one that it repeats comes once."""
    if last.tz is None:
        return wall
    summer = np.ones(len(wall), bool)
    dates = wall.tz_localize(last.tz, ambiguous=summer, nonexistent="shift_forward").unique()
    return dates[dates > last]
