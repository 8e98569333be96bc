"""Times that are spread over several columns. Each refusal gives the call that joins them."""

import re
from collections.abc import Hashable

import pandas as pd

from ..cells import tidy
from ..column_names import part_named
from .date_codes import are_years
from .date_text import CLOCK, MONTH
from .time_columns import could_be_years, fits_part, numbers_of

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
        numbers = numbers_of(values)
        is_hour = part_named(name) == "hour" or str(name).lower() == _HOUR_ENDING
        if is_hour and numbers is not None and fits_part(numbers, "hour"):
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
    numbers = numbers_of(column)
    if numbers is None or (numbers % 1 != 0).any() or column.dropna().is_unique:
        return False
    return could_be_years(column) or (
        str(column.name).lower() in _SHORT_YEARS and are_years(numbers)
    )


def _part(column: pd.Series) -> tuple[str, str] | None:
    """Which part of a date this is, and the expression for its numbers."""
    source, numbers = f"data[{column.name!r}]", numbers_of(column)
    if numbers is not None:
        part = part_named(column.name) or _SHORT_PARTS.get(str(column.name).lower())
        return (part, source) if part and fits_part(numbers, part) else None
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
