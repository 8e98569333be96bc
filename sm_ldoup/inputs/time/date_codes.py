"""Dates written as numbers, such as 202112, whose differences are not elapsed time."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._typing import Array
from ..text import hints_at_time, names_date, part_named

# Numbers that begin with one of these years can be dates.
FIRST_YEAR, LAST_YEAR = 1600, 2200
_LEAST_MONTH_CODE = 100 * FIRST_YEAR
# A rarer code must hold on this many rows, so that plain numbers do not fit it by accident.
_FEWEST_ROWS = 12
# Each format, by its count of digits.
_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Codes that have other readings too: how to say them, their format and their count of digits.
_UNSURE = (
    ("a year and a day of the year", "%Y%j", 7),
    ("a two-digit year, a month and a day", "%y%m%d", 6),
    ("a month, a day and a year", "%m%d%Y", 8),
    ("a day, a month and a year", "%d%m%Y", 8),
)
# The least number that is a date in each format, which spares parsing most plain numbers.
_LEAST = {form: 10.0 ** (digits - 1) for digits, form in _FORMATS.items()}
_LEAST |= {"%Y%j": 1e6, "%y%m%d": 101, "%m%d%Y": 1e6, "%d%m%Y": 1e6}


def are_years(numbers: Array | pd.Index) -> bool:
    return bool(numbers.min() >= FIRST_YEAR and numbers.max() <= LAST_YEAR)


def decode_dates(index: pd.Index, expected: bool = False) -> pd.Index | None:
    """The dates or periods that all these numbers spell, or None.

    ``expected`` says that dates are due here, so that a few rows are evidence enough.
    """
    numbers = np.asarray(index.dropna(), float)
    if not len(numbers) or not np.isfinite(numbers).all() or numbers.min() < FIRST_YEAR:
        return None
    decoded = _decode(numbers, expected)
    if decoded is None or (not expected and _is_chance(decoded, numbers, index.name)):
        return None
    present = ~index.isna()
    rows = np.where(present, np.cumsum(present) - 1, -1)
    return decoded.take(rows, allow_fill=True, fill_value=pd.NaT).rename(index.name)


def _is_chance(decoded: pd.Index, numbers: Array, name: Hashable) -> bool:
    """Numbers a round step apart all end alike, so that one ending 1 makes them all a quarter."""
    if not isinstance(decoded, pd.PeriodIndex) or decoded.month.nunique() > 1:
        return False
    if numbers.min() >= _LEAST_MONTH_CODE:  # the usual way to date yearly accounts
        return len(numbers) > 1 and name is not None and not hints_at_time(name)
    return not (names_date(name) or part_named(name))


def _decode(numbers: Array, expected: bool) -> pd.Index | None:
    if (numbers % 1 != 0).any():  # 1871.01 is a month, and 1871.1 to 1871.4 are quarters
        hundredths = np.round(numbers * 100)
        if not np.allclose(numbers * 100, hundredths, rtol=0, atol=1e-6):
            return None
        if not expected and not _turns_over(hundredths, 100):
            return None
        months = _periods(hundredths, 100, "M")
        return months if months is not None else _periods(hundredths / 10, 10, "Q")
    digits = len(f"{numbers.max():.0f}")
    if digits == 5 and (expected or _turns_over(numbers, 10)):
        return _periods(numbers, 10, "Q")
    if digits == 6:
        return _periods(numbers, 100, "M")
    return _dates(numbers, _FORMATS[digits], digits) if digits in _FORMATS else None


def _turns_over(numbers: Array, base: int) -> bool:
    """Whether there are enough rows, with more than one year among them, to show a code."""
    return len(numbers) >= _FEWEST_ROWS and np.ptp(numbers // base) > 0


def _periods(numbers: Array, base: int, freq: str) -> pd.PeriodIndex | None:
    year, part = np.divmod(numbers, base)
    per_year = {"M": 12, "Q": 4}[freq]
    if not are_years(year) or not np.isin(part, 1 + np.arange(per_year)).all():
        return None
    ordinals = (year - 1970) * per_year + part - 1
    return pd.PeriodIndex.from_ordinals(ordinals.astype(np.int64), freq=freq)


def _dates(numbers: Array, form: str, digits: int) -> pd.DatetimeIndex | None:
    if numbers.min() < _LEAST[form]:
        return None
    dates = None
    for some in (numbers[:_FEWEST_ROWS], numbers):  # plain numbers mostly fail on the first few
        text = pd.Index(some.astype(np.int64)).astype(str).str.zfill(digits)
        dates = pd.to_datetime(text, format=form, errors="coerce")
        if dates.hasnans or not are_years(dates.year):
            return None
        if not (dates.strftime(form) == text).all():
            return None
    return dates


def refuse_unsure_codes(index: pd.Index, what: str) -> None:
    """Numbers that spell dates in some way that has more than one reading."""
    numbers = np.asarray(index.dropna(), float)
    if not np.isfinite(numbers).all() or (numbers % 1 != 0).any() or (numbers <= 0).any():
        return
    if not _turns_over(numbers, 100) or len(np.unique(numbers % 100)) < 2:
        return
    if np.ptp(np.diff(np.unique(numbers))) == 0:  # a code jumps where its month or year turns
        return
    start = f"{what} holds numbers such as {numbers[0]:.0f}, which look like dates:"
    for meaning, form, digits in _UNSURE:
        if form == "%Y%j" and not _turns_over(numbers, 1000):
            continue  # within a year they are elapsed days
        if numbers.max() < 10**digits and _dates(numbers, form, digits) is not None:
            raise ValueError(
                f"{start} {meaning}. Convert them with "
                f"pd.to_datetime(numbers.astype(str).str.zfill({digits}), format='{form}')."
            )
    year, week = np.divmod(numbers, 100)
    if are_years(year) and week.max() == 13:  # as the EIA's monthly tables have
        raise ValueError(
            f"{start} a year and a month, with 13 for the year's total. Keep the rows where "
            "numbers % 100 < 13."
        )
    if are_years(year) and week.max() <= 53:
        raise ValueError(
            f"{start} a year and a week. Convert them with "
            "pd.to_datetime(numbers.astype(str) + '1', format='%G%V%u'), for ISO weeks."
        )
