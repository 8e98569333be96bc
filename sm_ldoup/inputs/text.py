"""What the text in a cell stands for, and what a column's name says about it."""

import re
from collections.abc import Hashable

import pandas as pd

# What publishers write for a missing value, in lower case.
_MISSING = {"", ".", "..", "...", ":", "?", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"}
_MISSING |= {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "nd", "n.d.", "null", "\\n", "none"}
_MISSING |= {"missing", "(na)", "no data", "\N{HORIZONTAL ELLIPSIS}"}
# #DIV/0!, #N/A, #WERT!, Err:502 and the like, in any language; and how Windows prints a NaN.
_SPREADSHEET_ERROR = re.compile(
    r"#(?!\d)(?:.*[!?]|n/?[a-z]\b.*|[a-z_]+|#*)|err: ?\d+|-?1\.#(?:ind|qnan)\d*"
)
_INVISIBLE = "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{LEFT-TO-RIGHT MARK}"
_TIDY = str.maketrans(
    "\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", "-   ", _INVISIBLE
)
_TIDY |= {0xFF00 + i: 0x20 + i for i in range(1, 95)}  # the full-width forms of ASCII
NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)


def _set(text: str) -> set[str]:
    return set(text.split())


YEAR_WORDS = _set("year years yr yyyy fy jahr année annee año ano anno")
#: Words that name a time, whatever the order of the rows.
DATE_WORDS = _set("date dates datetime timestamp epoch datum fecha unix unixtime yyyymm yyyymmdd")
JULIAN_WORDS = _set("jd mjd")
#: The words for each part of a date that comes round again.
PART_WORDS = {
    "quarter": _set("quarter qtr"),
    "month": _set("month mon mo monat mes"),
    "week": _set("week wk"),
    "day": _set("day dy"),
    "day of the year": _set("doy dayofyear"),
    "weekday": _set("weekday"),
    "hour": _set("hour hr"),
    "minute": _set("minute"),
}
_TIME_WORDS = YEAR_WORDS.union(DATE_WORDS, *PART_WORDS.values())
_TIME_WORDS |= _set("time times t ts period elapsed step zeit") | JULIAN_WORDS
_TIME_WORDS |= _set("months weeks days hours minutes seconds")
# Words that leave a time a time, as in "trade_date" and "Time (s)"; "day_ahead" is a series.
_QUALIFIERS = _set("trade trading obs observation fiscal calendar decimal julian utc local excel")
_QUALIFIERS |= _set("serial open close start end ending stamp id key index no num number of in")
_QUALIFIERS |= _set("s ms us ns sec min h d")
# Such as "sample_time", "datadate", "created_at" and "yearfrac".
_COMPOUND = re.compile(r".*(?:date|[ _]time|timestamp|[ _]year|_at|_dt|_ts)|year_?frac\w*")
_RUNNING_TOTAL = _set("total cum cumulative sum")
# What pandas, Polars and R call the row numbers that they write out.
_ROW_NUMBER_NAMES = _set("index level_0 row_nr rownames row.names X ...1")
_MADE_UP = re.compile(r"\s*|Unnamed: \d+.*|_duplicated_\d+|__index_level_\d+__")


def tidy(cell: object) -> str | None:
    """A cell's text without padding, or None if it marks a missing value."""
    if pd.isna(cell) is True:
        return None
    text = str(cell).translate(_TIDY).strip()
    lower = text.lower()
    return None if lower in _MISSING or _SPREADSHEET_ERROR.fullmatch(lower) else text


def is_number(cell: object) -> bool:
    return bool(NUMBER.fullmatch(tidy(cell) or ""))


def as_text(name: Hashable) -> str:
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


def words(name: Hashable) -> set[str]:
    """In lower case, from any of "trade date", "trade_date" and "TradeDate"."""
    return set(re.findall(r"[^\W_]+", _spaced(name)))


def _spaced(name: Hashable) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(name)).lower().strip(". ")


def names_time(name: Hashable) -> bool:
    """Whether the name says nothing but that this is a time."""
    found = words(name)
    return bool(found & _TIME_WORDS) and found <= _TIME_WORDS | _QUALIFIERS


def names_date(name: Hashable) -> bool:
    """As "trade_date" does; "bloom_date" may be a series, and "t" is no date."""
    return names_time(name) and bool(words(name) & DATE_WORDS)


def hints_at_time(name: Hashable) -> bool:
    """Whether the name is that of some time, which may be a series, such as "wait_time"."""
    if words(name) & _RUNNING_TOTAL or any(map(str.isdigit, words(name))):  # as "10 Year"
        return False
    return names_time(name) or bool(_COMPOUND.fullmatch(_spaced(name)))


def part_named(name: Hashable) -> str | None:
    """The part of a date that this is the name of."""
    parts = [part for part, spellings in PART_WORDS.items() if words(name) & spellings]
    return parts[0] if parts and names_time(name) else None


def is_unnamed(name: Hashable) -> bool:
    """Whether a reader made this name up, for a column that had none in the file."""
    first = name[0] if isinstance(name, tuple) else name
    return isinstance(first, str) and bool(_MADE_UP.fullmatch(first))


def is_saved_index(name: Hashable) -> bool:
    """Whether a file's index has this name once it is read as a column."""
    return as_text(name).startswith(("Unnamed: 0", "__index")) or name == ""


def names_row_numbers(name: Hashable) -> bool:
    first = name[0] if isinstance(name, tuple) else name
    return is_unnamed(first) or first in _ROW_NUMBER_NAMES
