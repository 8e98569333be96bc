"""Columns that are a clock, a count of the rows or a part of a date, and so no series."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array
from ..text import (
    JULIAN_WORDS,
    YEAR_WORDS,
    hints_at_time,
    is_number,
    is_saved_index,
    names_date,
    names_row_numbers,
    names_time,
    part_named,
    tidy,
    words,
)
from .date_codes import are_years, decode_dates, refuse_unsure_codes
from .date_text import CLOCK, MONTH

# A clock repeats its usual step at least this often (business days: four times in five), over at
# least this many rows. A series that counts upward does not.
_REGULAR_SHARE, _FEWEST_ROWS = 0.75, 20
# Rounded decimal years, such as 1990.04, 1990.12 and 1990.21, keep their step within this share.
_ROUNDED_STEP = 0.15
# A part of a date moves one way at least this often: quarters do three times in four.
_CYCLE_SHARE = 0.7
_LARGEST_PART = {"quarter": 4, "month": 12, "week": 53, "weekday": 7, "hour": 25, "minute": 59}
_LONGEST_YEAR = 366
# Spreadsheets count days from 1899-12-30; these are 1927 and 2036.
_SERIAL_DAYS = (1e4, 5e4)
# Unix time from 1973 to 2096, in seconds.
_UNIX_SECONDS = (1e8, 4e9)

# Names too short to mean a part of a date, except beside a column of years.
_SHORT_YEARS = {"y", "yy"}
_SHORT_PARTS = {"q": "quarter", "m": "month", "mm": "month", "d": "day", "dd": "day"}
# What grid operators call the hour of the day: "hour ending".
_HOUR_ENDING = "he"
_DIGITS = r".str.extract(r'(\d+)')[0].astype(int)"
# Parts that are written as text: their form, and the expression that gives their numbers.
_TEXT_PARTS = (
    ("month", MONTH, "pd.to_datetime({}.str[:3], format='%b').dt.month"),
    ("month", r"M(0?[1-9]|1[0-2])", "{}" + _DIGITS),
    ("quarter", r"Q0?[1-4]", "{}" + _DIGITS),
)


def is_row_numbers(column: pd.Series) -> bool:
    """Whether this is an index of row numbers that was written out or reset."""
    values = _numbers_of(column) if names_row_numbers(column.name) else None
    if values is None or not _whole(values):
        return False
    if is_saved_index(column.name):
        return len(np.unique(values)) == len(values) or _mostly_one_step(values)
    counts_by_one = len(values) > 1 and bool((np.diff(values) == 1).all())
    return counts_by_one or _mostly_one_step(np.sort(values))


def _could_be_years(column: pd.Series) -> bool:
    """By the name and the size of the numbers. So could the price of a year's contract."""
    if not (names_time(column.name) and words(column.name) & YEAR_WORDS):
        return False
    values = _numbers_of(column)
    return values is not None and values.min() > 0 and are_years(values.max(keepdims=True))


def _is_years(column: pd.Series) -> bool:
    """Whether they also run like years: in order, or each as often as the others."""
    values = _numbers_of(column) if _could_be_years(column) else None
    if values is None:
        return False
    if not _whole(values):
        return _is_monotonic(values) or _are_decimal_years(np.sort(values))
    return _moves_one_way(values) or np.ptp(np.unique(values, return_counts=True)[1]) == 0


def is_coded_dates(column: pd.Series) -> bool:
    """Whether these are plainly dates such as 202112: by their name, or by their number."""
    values = _numbers_of(column)
    if values is None:
        return False
    evident = names_time(column.name) or (len(values) >= _FEWEST_ROWS and _whole(values))
    return evident and decode_dates(pd.Index(values, name=column.name)) is not None


def is_numeric_date(column: pd.Series) -> bool:
    """Whether these numbers can serve as the time without being asked for."""
    return _is_years(column) or is_coded_dates(column)


def is_clock_of_its_own(column: pd.Series) -> bool:
    """Whether the column could be the time with no other to complete it."""
    values = _numbers_of(column)
    if values is None or not column.dropna().is_unique:
        return False
    named = names_time(column.name) or is_numeric_date(column)
    return _never_turns(values) or (named and _looks_like_clock(column))


def _looks_like_clock(column: pd.Series) -> bool:
    name, values = column.name, _numbers_of(column)
    if values is None or np.ptp(values) == 0:
        return False
    if is_numeric_date(column):
        return True
    if _is_monotonic(values):
        named = hints_at_time(name) or is_saved_index(name)
        return named or _ticks(values) or _are_decimal_years(values)
    if not names_time(name):
        return False
    restarts = _mostly_one_step(values)  # as in a long table
    cycles = _moves_one_way(values) and _fits_part(values, part_named(name))
    shuffled = names_date(name) and column.dropna().is_unique and _ticks(np.sort(values))
    return restarts or cycles or shuffled or _is_month_dot(values)


def warn_of_clocks(table: Array, series: Sequence[Hashable]) -> None:
    """Series that may be times, though nothing proves it. ``table`` is (rows, k), in time order."""
    for name, column in zip(series, table.T):
        values = column[~np.isnan(column)]
        if _never_turns(values):
            sign = f"only ever {'rises' if values[-1] > values[0] else 'falls'}"
        elif len(series) > 1 and names_date(name):
            sign = "is named as a date"
        else:
            continue
        warn(
            f"Column {name!r} {sign}, so it looks like a time or a running total. It is taken as "
            "a series that reverts to a mean. If it is the time, pass it as times=; if it is a "
            "total, fit its changes."
        )


def _fits_part(values: Array, part: str | None) -> bool:
    """Whether these can be the numbers of months, hours or the like."""
    if part is None or not _whole(values):
        return False
    return bool(values.min() >= 0 and values.max() <= _LARGEST_PART.get(part, _LONGEST_YEAR))


def refuse_clocks(frame: pd.DataFrame, timed: bool) -> None:
    """``timed`` says that the rows have their times already."""
    for name, column in frame.items():
        if not _looks_like_clock(column):
            continue
        start = f"Column {name!r} looks like a time or a count of the rows, not a series."
        if timed:
            raise ValueError(f"{start} Drop it; or, if it is a series, pass it in an array.")
        numbers = pd.Index(_numbers_of(column))
        refuse_unsure_codes(numbers, f"Column {name!r}, the time,")
        if _is_month_dot(numbers.to_numpy()):
            raise ValueError(
                f"{start} It holds a month and a year. Convert it with "
                f"pd.to_datetime(data[{name!r}].astype(float).map('{{:07.4f}}'.format), "
                "format='%m.%Y')."
            )
        raise ValueError(
            f"{start} Pass times={name!r} to take its numbers as the time, or drop it."
            f"{_conversion(numbers, name)}"
        )


def _conversion(numbers: pd.Index, name: Hashable) -> str:
    """How to turn numbers into dates, if their size suggests a way."""
    if words(name) & JULIAN_WORDS:  # these have their own origin, and serve as they are
        return ""
    source = f"data[{name!r}]"
    ways = {"a spreadsheet's dates": ("unit='D', origin='1899-12-30'", 1.0, _SERIAL_DAYS)}
    for unit, per_second in {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}.items():
        ways[f"Unix time in {unit}"] = (f"unit={unit!r}", per_second, _UNIX_SECONDS)
    for meaning, (arguments, scale, (least, most)) in ways.items():
        if least * scale <= numbers.min() and numbers.max() <= most * scale:
            return f" If it holds {meaning}, convert it with pd.to_datetime({source}, {arguments})."
    return ""


def _numbers_of(column: pd.Series) -> Array | None:
    """The values that are present, if all are finite numbers or the text of such."""
    present = column.dropna()
    if column.dtype.kind in "OU" and all(map(is_number, present)):
        present = pd.to_numeric(present.astype(object).map(tidy))
    if present.dtype.kind not in "iuf":
        return None
    values = present.to_numpy(float)
    return values if len(values) and np.isfinite(values).all() else None


def _whole(values: Array) -> bool:
    return bool((values % 1 == 0).all())


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _never_turns(values: Array) -> bool:
    """A rate that is raised now and then does not count: it mostly stands still."""
    moves = np.count_nonzero(np.diff(values))
    return bool(len(values) >= _FEWEST_ROWS and 2 * moves >= len(values) and _is_monotonic(values))


def _steps_over_usual(values: Array) -> Array | None:
    steps = np.diff(values)
    if len(values) < _FEWEST_ROWS or (usual := np.median(steps)) == 0:
        return None
    return steps / usual


def _mostly_one_step(values: Array) -> bool:
    ratios = _steps_over_usual(values)
    return ratios is not None and bool(np.isclose(ratios, 1, rtol=1e-6).mean() >= _REGULAR_SHARE)


def _ticks(values: Array) -> bool:
    """A clock may skip steps, but takes no part of one."""
    ratios = _steps_over_usual(values)
    if ratios is None or not _mostly_one_step(values):
        return False
    return bool(np.allclose(ratios, ratios.round().clip(min=1), rtol=1e-6))


def _are_decimal_years(values: Array) -> bool:
    ratios = _steps_over_usual(values)
    if ratios is None or not are_years(values) or np.ptp(values) > len(values):
        return False
    return bool((np.abs(ratios - 1) <= _ROUNDED_STEP).mean() >= _REGULAR_SHARE)


def _is_month_dot(values: Array) -> bool:
    """A month and a year such as 03.2021, which a reader took for a number."""
    month, fraction = np.divmod(values, 1)
    years = 10_000 * fraction
    whole = np.allclose(years, years.round(), rtol=0, atol=1e-6)
    return whole and are_years(years) and _fits_part(month, "month")


def _moves_one_way(values: Array) -> bool:
    signs = np.sign(np.diff(values))
    return max((signs > 0).sum(), (signs < 0).sum()) >= _CYCLE_SHARE * np.count_nonzero(signs)


def refuse_year_and_parts(frame: pd.DataFrame) -> None:
    """A year in one column, with a month, a day or the like in others."""
    years = [name for name, column in frame.items() if _repeats_years(column)]
    if not years:
        return
    found = {name: part for name, column in frame.items() if (part := _part(column))}
    if found:
        call = _joined(f"data[{years[0]!r}]", dict(found.values()))
        raise _refusal([*years, *found], call)


def refuse_date_and_hour(frame: pd.DataFrame, times: pd.Index, column: Hashable | None) -> None:
    """Dates that repeat, beside a column with the time of day."""
    if not isinstance(times, pd.DatetimeIndex) or times.dropna().is_unique:
        return
    dates = "data.index" if column is None else f"data[{column!r}]"
    for name, values in frame.items():
        numbers = _numbers_of(values)
        is_hour = part_named(name) == "hour" or str(name).lower() == _HOUR_ENDING
        if is_hour and numbers is not None and _fits_part(numbers, "hour"):
            call = f"pd.to_datetime({dates}) + pd.to_timedelta(data[{name!r}].to_numpy(), unit='h')"
        elif _all_match(values, CLOCK):
            call = f"pd.to_datetime({dates}.astype(str) + ' ' + data[{name!r}].astype(str))"
        else:
            continue
        raise _refusal([name] if column is None else [column, name], call)


def _refusal(names: list[Hashable], call: str) -> ValueError:
    return ValueError(
        f"The column(s) {names} are parts of a date, not series. Set the index to {call}, and "
        "drop them."
    )


def _repeats_years(column: pd.Series) -> bool:
    numbers = _numbers_of(column)
    if numbers is None or (numbers % 1 != 0).any() or column.dropna().is_unique:
        return False
    return _could_be_years(column) or (
        str(column.name).lower() in _SHORT_YEARS and are_years(numbers)
    )


def _part(column: pd.Series) -> tuple[str, str] | None:
    """Which part of a date this is, and the expression for its numbers."""
    source, numbers = f"data[{column.name!r}]", _numbers_of(column)
    if numbers is not None:
        part = part_named(column.name) or _SHORT_PARTS.get(str(column.name).lower())
        return (part, source) if part and _fits_part(numbers, part) else None
    for part, form, expression in _TEXT_PARTS:
        if _all_match(column, form):
            return part, expression.format(source)
    return None


def _all_match(column: pd.Series, form: str) -> bool:
    cells = column.dropna()
    return len(cells) > 0 and all(re.fullmatch(form, tidy(c) or "", re.IGNORECASE) for c in cells)


def _joined(year: str, parts: dict[str, str]) -> str:
    """The call that makes dates of these expressions."""
    if "month" not in parts and "quarter" not in parts:
        digits = "pd.to_datetime(({}).astype(int).astype(str), format='{}')"
        if days := parts.get("day of the year", parts.get("day")):
            return digits.format(f"1000 * {year} + {days}", "%Y%j")
        if weeks := parts.get("week"):
            return digits.format(f"1000 * {year} + 10 * {weeks} + 1", "%G%V%u")
    fields = {"year": year, "month": "1", "day": "1"}
    if "quarter" in parts:
        fields["month"] = f"3 * {parts['quarter']} - 2"
    fields |= {part: parts[part] for part in ("month", "day", "hour", "minute") if part in parts}
    return f"pd.to_datetime(dict({', '.join(f'{key}={value}' for key, value in fields.items())}))"
