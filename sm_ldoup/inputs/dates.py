"""Times as users hold them, read into an index of numbers, dates or periods."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

_TIME = r"(?:[ T,]+\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|[+-]\d{2}:?\d{2})?)?"
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2}" + _TIME + ")?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})(" + _TIME + ")")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_NAMED = re.compile(rf"(?=.*{_MONTH})(?=.*\d{{4}}|\d\d?[- ]\w+[- ]\d\d).*", re.IGNORECASE)
_PERIOD = re.compile(r"\d{4}[- ]?(?:Q[1-4]|M\d{1,2})", re.IGNORECASE)
_OFFSET = re.compile(r":\d{2}(?:\.\d+)? ?(?:Z|[+-]\d{2}:?\d{2})$")


def holds_dates(values: pd.Series | pd.Index) -> bool:
    """Whether these are dates or periods, or text that is written like them."""
    if isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M":
        return True
    present = values.dropna()
    if types.is_numeric_dtype(values.dtype) or not len(present):
        return False
    first = next(iter(present))
    if isinstance(first, str):
        return any(p.fullmatch(first.strip()) for p in (_YEAR_FIRST, _YEAR_LAST, _NAMED, _PERIOD))
    return isinstance(first, datetime.date | np.datetime64 | pd.Period)


def read_times(values: Any, what: str) -> pd.Index:
    """An index of a plain NumPy-backed kind. Missing times stay missing."""
    if isinstance(values, pd.MultiIndex) or np.ndim(values) != 1:
        raise ValueError(
            f"{what} must hold one time for each row. For a panel, unstack it so that each series "
            "is a column."
        )
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return index
    items = pd.Series([None if pd.isna(item) else item for item in index], dtype=object)
    present = items.dropna()
    if len(present) and all(isinstance(item, str) for item in present):
        items = items.str.strip().replace("", None)
        return _from_text(items, what).rename(index.name)
    if len(present) and isinstance(present.iloc[0], datetime.date | np.datetime64):
        zones = {str(getattr(item, "tzinfo", None)) for item in present}
        if len(zones) > 1 and "None" in zones:
            raise ValueError(f"{what} mixes times with and without a time zone. Give all or none.")
        return pd.DatetimeIndex(pd.to_datetime(items, utc=len(zones) > 1), name=index.name)
    index = pd.Index([np.nan if item is None else item for item in items], name=index.name)
    if index.dtype.kind not in "iufm" and not isinstance(index, pd.PeriodIndex):
        raise _not_times(what, index[0])
    return index


def _not_times(what: str, example: Any) -> ValueError:
    return ValueError(
        f"{what} holds {example!r}, which is neither a number nor a date like the others. Convert "
        "it with pd.to_datetime, pass times=, or pass dt= to space the rows equally."
    )


def _from_text(text: pd.Series, what: str) -> pd.Index:
    present = text.dropna()
    if not holds_dates(present):
        numbers = pd.to_numeric(text, errors="coerce")
        if numbers[present.index].isna().any():
            raise _not_times(what, present[numbers[present.index].isna()].iloc[0])
        return pd.Index(numbers.to_numpy())
    first = present.iloc[0]
    pattern = next(p for p in (_YEAR_FIRST, _YEAR_LAST, _PERIOD, _NAMED) if p.fullmatch(first))
    matches = [pattern.fullmatch(item) for item in present]
    if not all(matches):
        raise _not_times(what, present.iloc[matches.index(None)])
    if pattern is _PERIOD:
        spelt = text.str.upper().str.replace(r"[- ]", "", regex=True).str.replace("M", "-")
        return pd.PeriodIndex(spelt, freq="Q" if "Q" in first.upper() else "M")
    if pattern is _YEAR_LAST:
        text = pd.Series(
            _year_first([m.groups() for m in matches if m], what), present.index
        ).reindex(text.index)

    zoned = [bool(_OFFSET.search(item)) for item in present]
    if any(zoned) != all(zoned):
        raise ValueError(f"{what} mixes times with and without a UTC offset. Give all or none.")
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned[0])
    if dates[present.index].isna().any():
        dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=zoned[0])
    unread = dates[present.index].isna()
    if unread.any():
        raise _not_times(what, present[unread].iloc[0])
    return pd.DatetimeIndex(dates)


def _year_first(parts: list[tuple[str, ...]], what: str) -> list[str]:
    """Rewrite dates such as 12/29/2000, if the data show which number is the day."""
    day_first, day_second = (any(int(part[i]) > 12 for part in parts) for i in (0, 1))
    if day_first == day_second:
        raise ValueError(
            f"{what} holds dates such as {'/'.join(parts[0][:3])}, in which the day and the month "
            "cannot be told apart: the order is ambiguous. Convert them first, with "
            "pd.to_datetime(..., format='%m/%d/%Y') or format='%d/%m/%Y'."
        )
    if len(parts[0][2]) == 2 and not day_second:
        raise ValueError(
            f"{what} holds dates such as {'/'.join(parts[0][:3])}, in which the day and the year "
            "cannot be told apart. Convert them first, with pd.to_datetime(..., format=...)."
        )
    out = []
    for first, second, year, clock in parts:
        day, month = (first, second) if day_first else (second, first)
        century = "" if len(year) == 4 else "19" if year >= "69" else "20"  # as strptime does
        out.append(f"{century}{year}-{month:0>2}-{day:0>2}{clock}")
    return out


def show(label: Any) -> str:
    """A row's label as it should appear in a message."""
    if isinstance(label, pd.Timestamp) and label.tz is None and label == label.normalize():
        return str(label.date())
    return f"{label:.10g}" if isinstance(label, float) else str(label)
