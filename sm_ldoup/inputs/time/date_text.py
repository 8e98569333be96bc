"""Dates written as text, with their offsets from UTC. Of two readings, neither is guessed."""

import datetime
import itertools
import re
import zoneinfo

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array

_OFFSET = r"(?:Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d{2})(?::?(?P<minutes>\d{2}))?)"
CLOCK = r"\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?(?: ?[AP]M)?"
_TIME = rf"(?P<time>[ T,]+{CLOCK} ?{_OFFSET}?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_YEAR = r"(?P<year>\d{4}|\d{2})"

# Tried first. A sample's offsets may fit several zones, and these are the likeliest ones.
COMMON_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def _form(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_ZONED = _form(rf"{CLOCK} ?{_OFFSET}$")
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_CLOCK_FIRST = _form(
    rf"(?:{_WEEKDAY}[, ]+)?(?P<clock>(?:{CLOCK}|\d\d?(?:h\d\d| ?[AP]M))(?: ?{_OFFSET})?)"
    r"[-, ]+(?:on )?(?P<date>.+)"
)
_DAY_END = r"(?<=[ T])24:00"
# With a point and no day, only 2021.01 to 2021.12 are months: 1850.25 is a number.
_YEAR_FIRST = _form(
    rf"\d{{4}}(?:[-/]\d{{1,2}}|\.(?:0[1-9]|1[0-2])|[-/.]\d{{1,2}}[-/.]\d{{1,2}}(?:{_TIME}|T\d\d))"
)
_YEAR_LAST = _form(rf"(?P<first>\d{{1,2}})[-/.] ?(?P<second>\d{{1,2}})[-/.] ?{_YEAR}{_TIME}")
_MONTH_AND_YEAR = _form(r"(?P<month>\d{1,2})[-/](?P<year>\d{4})")
_COMPACT = _form(rf"\d{{8}}(?:T\d{{4}}(?:\d\d)?Z?|[ T]{CLOCK})")
_YEAR_AND_NAME = _form(rf"(?P<year>\d{{4}})(?P<month>{MONTH})")
# A spreadsheet's Jan-21, which could also be the 21st of January.
_NAME_AND_SHORT = _form(rf"(?P<month>{MONTH})[- ']+(?P<year>\d\d)")
# Each form of a period, with its frequency and the months that it lasts.
_PERIODS = {
    _form(r"(?P<year>\d{4})[-:/. ]?Q(?P<part>[1-4])"): ("Q", 3),
    _form(rf"Q(?P<part>[1-4])[-/ ']*{_YEAR}"): ("Q", 3),
    _form(rf"(?P<part>[1-4])Q[-/ ']*{_YEAR}"): ("Q", 3),
    _form(r"(?P<year>\d{4})[- ]?M(?P<part>0?[1-9]|1[0-2])"): ("M", 1),
    _form(r"(?P<year>\d{4})[- ]?[HS](?P<part>[12])"): ("2Q", 6),
}
_ISO_WEEK = _form(r"(?P<year>\d{4})-?W(?P<week>\d\d)")
_SHORT_NAMED = _form(
    rf"(?P<day>\d{{1,2}}[-/. ]*{MONTH}[-/., ]*|{MONTH}[-/. ]*\d{{1,2}}[-/., ]+)"
    rf"(?P<year>\d{{2}}){_TIME}"
)
_NAMED = _form(
    rf"(?=.*\d{{4}})(?:{_WEEKDAY})?[-/.,\d ]*(?:(?:st|nd|rd|th)(?: of)?)? ?"
    rf"{MONTH}(?:[-/., ]*\d[^;|\t]*)?"
)
_FORMS = (
    _YEAR_FIRST,
    _YEAR_LAST,
    _MONTH_AND_YEAR,
    *_PERIODS,
    _ISO_WEEK,
    _COMPACT,
    _YEAR_AND_NAME,
    _NAME_AND_SHORT,
    _SHORT_NAMED,
    _NAMED,
)
# With two-digit years, a sample starts at most this many years from now. It ends by 2068, which is
# the last year that strptime and pandas give.
_YEARS_AHEAD, _LAST_YEAR = 10, 2068
_LONGEST_MONTH = 31


def is_date_text(text: str) -> bool:
    return form_of(text) is not None


def form_of(text: str) -> re.Pattern[str] | None:
    text = _clock_last(text.strip())
    return next((form for form in _FORMS if form.fullmatch(text)), None)


def span_named(text: str) -> str | None:
    """Whether a date is written to the month, "M", or the day, "D". None if it has an hour."""
    fields = re.findall(rf"\d+|{MONTH}", text, re.IGNORECASE)
    if len(fields) > 3 or re.search(r":|\dT\d|\d{9}", text):
        return None
    return "M" if len(fields) == 2 else "D"


def _clock_last(text: str) -> str:
    match = _CLOCK_FIRST.fullmatch(text)
    return f"{match['date']} {match['clock']}" if match else text


def parse_dates(text: pd.Series, what: str) -> pd.Index:
    """Dates or periods, with NaT for an entry that is missing or unlike the first date."""
    present = text.dropna().map(_clock_last)
    form = next(form for item in present for form in _FORMS if form.fullmatch(item))
    found = {row: match for row, item in present.items() if (match := form.fullmatch(item))}
    matches = list(found.values())
    if form is _YEAR_LAST:
        plain = _year_first(matches, what)
    elif form is _MONTH_AND_YEAR:
        plain = [f"{match['year']}-{match['month']:0>2}" for match in matches]
    elif form is _SHORT_NAMED:
        years = _full_years(matches, what)
        days = [re.sub(r"[-/., ]+", " ", match["day"]) for match in matches]
        plain = [f"{d} {y}{m['time'] or ''}" for d, y, m in zip(days, years, matches)]
    elif form is _NAME_AND_SHORT or form is _YEAR_AND_NAME:
        plain = _named_months(matches, what)
    elif form is _ISO_WEEK:
        mondays = [f"{match['year']} {match['week']} 1" for match in matches]
        plain = list(pd.to_datetime(mondays, format="%G %V %u", errors="coerce").astype(str))
    elif form in _PERIODS:
        starts = [(int(match["part"]) - 1) * _PERIODS[form][1] + 1 for match in matches]
        plain = [f"{year}-{month:02}" for year, month in zip(_full_years(matches, what), starts)]
    else:
        plain = [match.string for match in matches]
    dates = _convert(pd.Series(plain, list(found), dtype=object).reindex(text.index), what)
    if form is _ISO_WEEK:
        return dates.to_period("W")
    return dates.to_period(_PERIODS[form][0]) if form in _PERIODS else dates


def _named_months(matches: list[re.Match[str]], what: str) -> list[str]:
    """The number beside each month's name is a year unless rows of one month follow each other."""
    months = [match["month"] for match in matches]
    could_be_days = max(int(match["year"]) for match in matches) <= _LONGEST_MONTH
    if could_be_days and any(one == other for one, other in itertools.pairwise(months)):
        raise ValueError(
            f"{what} holds dates such as {matches[0].string}, whose number could be a day or a "
            "year. Write the year in full."
        )
    return [f"1 {month} {year}" for month, year in zip(months, _full_years(matches, what))]


def _convert(text: pd.Series, what: str) -> pd.DatetimeIndex:
    present = text.dropna()
    zones = [_ZONED.search(item) for item in present]
    zoned = any(zones)
    if zoned and not all(zones):
        raise ValueError(f"{what} mixes times with and without a UTC offset. Give all or none.")
    if zoned:  # dateutil would take GMT+02 for two hours behind
        text = text.str.replace(r"(?i)(UTC|GMT)(?=[+-])", "", regex=True)
    day_end = text.str.contains(_DAY_END, na=False)
    text = text.str.replace(_DAY_END, "00:00", regex=True) if day_end.any() else text
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned)
    if dates[present.index].isna().any():
        dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=zoned)
        # The general parser would turn 2021-13-01 into the 13th of January.
        dates = dates.mask(text.str.match(r"\d{4}[-/.](?:1[3-9]|[2-9]\d)", na=False))
    index = pd.DatetimeIndex(dates.mask(day_end, dates + datetime.timedelta(days=1)))
    if not zoned or index[present.index].hasnans:
        return index
    return in_local_time(index, np.array([_seconds(zone) for zone in zones if zone]), what)


def _seconds(offset: re.Match[str]) -> int:
    size = 3600 * int(offset["hours"] or 0) + 60 * int(offset["minutes"] or 0)
    return -size if offset["sign"] == "-" else size


def _year_first(matches: list[re.Match[str]], what: str) -> list[str]:
    """Rewrite dates such as 12/29/2000, if the data show which number is the day."""
    example = matches[0].string
    day_first, day_second = (
        any(int(match[part]) > len(_MONTHS) for match in matches) for part in ("first", "second")
    )
    if day_first == day_second:
        raise ValueError(
            f"{what} holds dates such as {example}, in which the day and the month cannot be told "
            "apart: the order is ambiguous. Convert them first, with pd.to_datetime and a format "
            "such as '%m/%d/%Y' or '%d/%m/%Y'."
        )
    years = [int(match["year"]) for match in matches]
    if day_first and min(years) > 0 and max(years) <= _LONGEST_MONTH:
        raise ValueError(
            f"{what} holds dates such as {example}, in which the day and the year cannot be told "
            "apart. Convert them first, with pd.to_datetime and a format such as '%d/%m/%y' or "
            "'%y/%m/%d'."
        )
    day, month = ("first", "second") if day_first else ("second", "first")
    return [
        f"{year}-{match[month]:0>2}-{match[day]:0>2}{match['time'] or ''}"
        for year, match in zip(_full_years(matches, what), matches)
    ]


def _full_years(matches: list[re.Match[str]], what: str) -> Array:
    """Two-digit years as one unbroken stretch, in the latest century that is plausible."""
    years = np.array([int(match["year"]) for match in matches])
    short = years < 100
    if not short.any():
        return years
    if not short.all():
        nearby = np.median(years[~short])
        return np.where(short, years + 100 * np.round((nearby - years) / 100), years).astype(int)
    stretch = np.unwrap(years, period=100)
    if not (np.diff(stretch) >= 0).all() and not (np.diff(stretch) <= 0).all():
        # The rows are in no order, so the sample starts after the longest run of absent years.
        distinct = np.unique(years)
        first = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
        stretch = first + (years - first) % 100
    now = datetime.date.today().year
    room = min(now + _YEARS_AHEAD - stretch.min(), max(_LAST_YEAR, now) - stretch.max())
    years = stretch + room // 100 * 100
    if years.max() > now + _YEARS_AHEAD:
        warn(
            f"{what} has years of two digits, which are read as {years.min()} to {years.max()}. "
            "If the century is wrong, write the years in full."
        )
    return years


def in_local_time(instants: pd.DatetimeIndex, offsets: Array, what: str) -> pd.DatetimeIndex:
    """``instants`` in a zone that has these offsets: seconds, one for each that is not missing."""
    if not offsets.any():
        return instants
    if np.ptp(offsets) == 0:
        return instants.tz_convert(datetime.timezone(datetime.timedelta(seconds=int(offsets[0]))))
    present = instants.dropna()
    # The rows beside a change of offset rule out most zones at little cost.
    changes = np.flatnonzero(np.diff(offsets))[:4]
    telling = [(present[i].to_pydatetime(False), offsets[i]) for i in np.r_[changes, changes + 1]]
    known = zoneinfo.available_timezones()
    names = [name for name in COMMON_ZONES if name in known]
    for name in names + sorted(name for name in known if "/" in name):
        zone = zoneinfo.ZoneInfo(name)
        if all(_offset(time.astimezone(zone)) == offset for time, offset in telling):
            ahead = present.tz_convert(name).tz_localize(None) - present.tz_localize(None)
            if np.array_equal(ahead.total_seconds(), offsets):
                return instants.tz_convert(name)
    warn(
        f"{what} has offsets from UTC that fit no one time zone, so hours and days are those of "
        "UTC. For local ones, use pd.to_datetime(..., utc=True) and then tz_convert."
    )
    return instants


def offsets_of(times: list[datetime.datetime]) -> Array:
    return np.array([_offset(time) for time in times])


def _offset(time: datetime.datetime) -> float:
    return (time.utcoffset() or datetime.timedelta(0)).total_seconds()
