"""Columns of numbers that are a clock or a count of the rows, and so no series."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._typing import Array
from .cells import is_number, tidy
from .date_codes import FIRST_YEAR, LAST_YEAR, decode_dates, refuse_unsure_codes
from .misreads import is_unnamed

_YEAR_WORDS = {"year", "years", "yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno"}
# Parts of a date that come round again, with the largest value of each.
_PARTS = {"quarter": 4, "qtr": 4, "month": 12, "mon": 12, "mo": 12, "week": 53, "day": 366}
_PARTS |= {"doy": 366, "weekday": 7, "hour": 24, "hr": 24, "minute": 59, "monat": 12, "mes": 12}
_DATE_WORDS = {"date", "dates", "datetime", "timestamp", "epoch", "datum", "fecha", "unixtime"}
_TIME_WORDS = _YEAR_WORDS | set(_PARTS) | _DATE_WORDS
_TIME_WORDS |= {"time", "times", "t", "ts", "period", "elapsed", "step", "zeit", "jd", "mjd"}
_TIME_WORDS |= {"months", "weeks", "days", "hours", "minutes", "seconds"}
# Words that leave a time a time, as in "trade_date" and "Time (s)"; "wait_time" is a series.
_QUALIFIERS = {"trade", "trading", "obs", "observation", "fiscal", "calendar", "decimal", "julian"}
_QUALIFIERS |= {"unix", "utc", "local", "excel", "serial", "open", "close", "start", "end", "stamp"}
_QUALIFIERS |= {
    "id",
    "key",
    "index",
    "no",
    "num",
    "number",
    "of",
    "in",
    "s",
    "ms",
    "ns",
    "sec",
    "h",
}
# What pandas, Polars and R call the row numbers that they write out.
_ROW_NUMBER_NAMES = {"index", "level_0", "row_nr", "rownames", "row.names", "X", "...1"}
# A clock repeats its usual step at least this often (business days: four times in five), over at
# least this many rows. A series that counts upward does not.
_REGULAR_SHARE, _FEWEST_ROWS = 0.75, 20
# Spreadsheets count days from 1899-12-30; these are 1927 and 2119.
_SERIAL_DAYS = (1e4, 8e4)
# Unix time from 1973 to 2096, in seconds.
_UNIX_SECONDS = (1e8, 4e9)


def is_row_numbers(column: pd.Series) -> bool:
    """Whether this is an index of row numbers that was written out or reset."""
    name = column.name[0] if isinstance(column.name, tuple) else column.name
    if not (is_unnamed(name) or name in _ROW_NUMBER_NAMES):
        return False
    values = _numbers(column)
    if values is None or not _whole(values):
        return False
    if str(name).startswith(("Unnamed: 0", "__index")) or name == "":
        return len(np.unique(values)) == len(values) or _is_regular(values)
    return _is_regular(np.sort(values)) or (len(values) > 1 and bool((np.diff(values) == 1).all()))


def is_numeric_date(column: pd.Series) -> bool:
    """Whether these numbers are plainly years or dates, so that they can serve as the time."""
    values = _numbers(column)
    if values is None:
        return False
    words = _words(column.name)
    if _names_time(words) and words & _YEAR_WORDS and _are_years(values):
        return True
    if not _names_time(words) and not (len(values) >= _FEWEST_ROWS and _whole(values)):
        return False
    return decode_dates(pd.Index(values)) is not None


def is_clock_of_its_own(column: pd.Series) -> bool:
    """Whether the column could be the time with no other to complete it, by its name or digits."""
    if not looks_like_clock(column) or not column.dropna().is_unique:
        return False
    return _names_time(_words(column.name)) or is_numeric_date(column)


def looks_like_clock(column: pd.Series) -> bool:
    values = _numbers(column)
    if values is None or np.ptp(values) == 0:
        return False
    words, steps = _words(column.name), np.diff(values)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if _names_time(words) and (ordered or words & _DATE_WORDS):
        return True
    if ordered and str(column.name) == "Unnamed: 0":
        return True
    return is_numeric_date(column) or _is_part(column) or (ordered and _is_regular(values))


def refuse_date_parts(frame: pd.DataFrame) -> None:
    """A year in one column, with a month, a day or the like in others."""
    years = [
        name
        for name, column in frame.items()
        if _words(name) & _YEAR_WORDS and is_numeric_date(column) and not column.dropna().is_unique
    ]
    parts = [name for name, column in frame.items() if _is_part(column)]
    if not years or not parts:
        return
    fields = {"year": f"data[{years[0]!r}]", "month": "1", "day": "1"}
    for name in parts:
        if _words(name) & {"quarter", "qtr"}:
            fields["month"] = f"3 * data[{name!r}] - 2"
        elif _words(name) & {"month", "mon", "mo", "monat", "mes"}:
            fields["month"] = f"data[{name!r}]"
        else:
            fields |= dict.fromkeys(_words(name) & {"day", "hour", "minute"}, f"data[{name!r}]")
    arguments = ", ".join(f"{field}={value}" for field, value in fields.items())
    joined = "pd.to_datetime" if fields["month"] == "1" else f"pd.to_datetime(dict({arguments}))"
    raise ValueError(
        f"The columns {[*years, *parts]} are parts of a date, not series. Join them into the index "
        f"with {joined}, and drop them."
    )


def refuse_clocks(frame: pd.DataFrame, timed: bool) -> None:
    """``timed`` says that the rows have their times already."""
    for name, column in frame.items():
        if not looks_like_clock(column):
            continue
        start = f"Column {name!r} looks like a time or a count of the rows, not a series."
        if timed:
            raise ValueError(f"{start} Drop it; or, if it is a series, pass it in an array.")
        refuse_unsure_codes(pd.Index(_numbers(column)), f"Column {name!r}, the time,")
        raise ValueError(
            f"{start} Pass times={name!r} to take its numbers as the time, or drop it."
            f"{_conversion(column)}"
        )


def _conversion(column: pd.Series) -> str:
    """How to turn a column into dates, if its size suggests a way."""
    numbers = pd.Index(_numbers(column))
    low, high = numbers.min(), numbers.max()
    ways = {"a spreadsheet's dates": ("unit='D', origin='1899-12-30'", 1.0, _SERIAL_DAYS)}
    for unit, per_second in {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}.items():
        ways[f"Unix time in {unit}"] = (f"unit={unit!r}", per_second, _UNIX_SECONDS)
    for meaning, (arguments, scale, (least, most)) in ways.items():
        if least * scale <= low and high <= most * scale:
            call = f"pd.to_datetime(data[{column.name!r}], {arguments})"
            return f" If it holds {meaning}, convert it with {call}."
    return ""


def _numbers(column: pd.Series) -> Array | None:
    """The values that are present, if all are finite numbers or the text of such."""
    present = column.dropna()
    if column.dtype.kind in "OU" and all(map(is_number, present)):
        present = pd.to_numeric(present.astype(object).map(tidy))
    if present.dtype.kind not in "iuf":
        return None
    values = present.to_numpy(float)
    return values if len(values) and np.isfinite(values).all() else None


def _words(name: Hashable) -> set[str]:
    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _names_time(words: set[str]) -> bool:
    return bool(words & _TIME_WORDS) and words <= _TIME_WORDS | _QUALIFIERS


def _whole(values: Array) -> bool:
    return bool((values % 1 == 0).all())


def _are_years(values: Array) -> bool:
    return bool(values.min() > 0 and FIRST_YEAR <= values.max() <= LAST_YEAR)


def _is_part(column: pd.Series) -> bool:
    values, words = _numbers(column), _words(column.name)
    if values is None or not _names_time(words) or not _whole(values) or values.min() < 0:
        return False
    return any(values.max() <= _PARTS[word] for word in words & set(_PARTS))


def _is_regular(values: Array) -> bool:
    steps = np.diff(values)
    if len(values) < _FEWEST_ROWS or (usual := np.median(steps)) == 0:
        return False
    return bool(np.isclose(steps, usual, rtol=1e-6, atol=0).mean() >= _REGULAR_SHARE)
