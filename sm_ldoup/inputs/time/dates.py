"""Times as users hold them, read into an index of numbers, dates or periods."""

import datetime
import re
from collections.abc import Hashable
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from ..._typing import Times
from ..containers import as_vector
from ..text import is_number, tidy
from .date_text import in_local_time, is_date_text, offsets_of, parse_dates

Kind: TypeAlias = Literal["dates", "periods", "durations", "numbers", "labels"]

# What a column holds is judged from about this many of its entries.
_GLANCE = 20


def kind(index: pd.Index) -> Kind:
    if isinstance(index, pd.DatetimeIndex):
        return "dates"
    if isinstance(index, pd.PeriodIndex):
        return "periods"
    if isinstance(index, pd.TimedeltaIndex):
        return "durations"
    return "numbers" if index.dtype.kind in "iuf" else "labels"


def holds_dates(values: pd.Series | pd.Index) -> bool:
    """Whether these are dates or periods, or mostly text that is written like them."""
    if isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M":
        return True
    if types.is_numeric_dtype(values.dtype) or isinstance(values, pd.MultiIndex):
        return False
    present = values.dropna().array
    spread = present[:: max(len(present) // _GLANCE, 1)]
    dated = [is_date(item) for item in spread if tidy(item) is not None]
    return bool(dated) and 2 * dated.count(True) > len(dated)


def is_date(item: object) -> bool:
    if isinstance(item, str):
        return is_date_text(tidy(item) or "")
    return isinstance(item, datetime.date | np.datetime64 | pd.Period)


def read_times(values: Times, what: str) -> pd.Index:
    """An index of a plain NumPy-backed kind. Missing times stay missing."""
    vector = as_vector(values, what)
    if isinstance(vector, range):
        return pd.RangeIndex(vector.start, vector.stop, vector.step)
    if isinstance(vector, pd.MultiIndex) or np.ndim(vector) != 1:
        raise ValueError(
            f"{what} must hold one time for each row. For a panel, unstack it so that each series "
            "is a column; join parts such as the year and the month with pd.to_datetime."
        )
    index = pd.Index(vector)
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return index
    if kind(index) in ("dates", "periods", "durations"):
        return index
    items = [_entry(item) for item in index]
    present = [item for item in items if item is not None]
    if any(isinstance(item, str) for item in present):
        text = [None if item is None else str(item) for item in items]
        return _from_text(pd.Series(text, dtype=object), what, index.name).rename(index.name)
    if present and all(isinstance(item, datetime.date | np.datetime64) for item in present):
        return _from_objects(pd.Series(items, dtype=object), what).rename(index.name)
    index = pd.Index([np.nan if item is None else item for item in items], name=index.name)
    if kind(index) == "labels" and len(index):
        raise _not_times(what, index[0])
    return index


def _entry(item: object) -> object:
    if isinstance(item, str):
        return tidy(item)
    return None if pd.isna(item) else item


def _from_objects(items: pd.Series, what: str) -> pd.DatetimeIndex:
    present = list(items.dropna())
    zones = {str(getattr(item, "tzinfo", None)) for item in present}
    if len(zones) == 1:
        return pd.DatetimeIndex(pd.to_datetime(items))
    if "None" in zones:
        raise ValueError(f"{what} mixes times with and without a time zone. Give all or none.")
    instants = pd.DatetimeIndex(pd.to_datetime(items, utc=True))
    return in_local_time(instants, offsets_of(present), what)


def _from_text(text: pd.Series, what: str, name: Hashable) -> pd.Index:
    present = text.dropna()
    if holds_dates(present):
        index = parse_dates(text, what)
    else:
        index = pd.Index(pd.to_numeric(text.where(text.map(is_number))).to_numpy())
    unread = present[index[present.index].isna()]
    if not len(unread):
        return index
    row, example = next(iter(unread.items()))
    if len(unread) == len(present):
        raise _not_times(what, example)
    if example == str(name).strip():
        remedy = f"The header is repeated there. Drop the rows that hold {example!r}."
    elif row < present.index.difference(unread.index).min():
        remedy = f"If it is a row of units or a note, read the file with skiprows=[{row + 1}]."
    elif row > present.index.difference(unread.index).max() and not re.match(r"\d", example):
        remedy = (
            f"If the table ends in a total or a note, drop it with data.iloc[:{row - len(text)}], "
            "or read the file with skipfooter=."
        )
    else:
        remedy = "Correct it, or drop the row."
    raise ValueError(
        f"{what} holds {example!r} at row {row}, which is neither a number nor a date like the "
        f"others. {remedy}"
    )


def _not_times(what: str, example: object) -> ValueError:
    return ValueError(
        f"{what} holds {example!r}, which is neither a number nor a date in a form that is known. "
        "Convert it with pd.to_datetime(..., format=...), pass times=, or pass dt= to space the "
        "rows equally."
    )


def show(label: object) -> str:
    """A row's label as it should appear in a message."""
    if isinstance(label, pd.Timestamp) and label.tz is None and label == label.normalize():
        return str(label.date())
    return f"{label:.10g}" if isinstance(label, float) else str(label)
