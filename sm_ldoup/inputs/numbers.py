"""Columns as users hold them, read into floats."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Array
from .dates import show

# What publishers and spreadsheets write for a missing value.
_MISSING = {"", ".", "..", "-", "--", "na", "n/a", "#n/a", "nan", "nd", "null", "none"}
_COMMA = re.compile(r"[+-]?[\d. ]*,[\d,.]+(e[+-]?\d+)?", re.IGNORECASE)
_COMMA_REMEDY = 'Read the file with decimal="," or, if commas group digits, thousands=",".'


def refuse_decimal_commas(frame: pd.DataFrame) -> None:
    """A file read the wrong way is the first thing to put right, whatever else is amiss."""
    first = frame.iloc[0]
    names = [
        name for name, cell in first.items() if isinstance(cell, str) and _COMMA.fullmatch(cell)
    ]
    if names:
        raise ValueError(
            f"The column(s) {names} hold numbers as text, with commas. {_COMMA_REMEDY}"
        )


def as_frame(data: Any, what: str) -> pd.DataFrame:
    """Any table or vector as a frame, which may share memory with it."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, dict):
        return pd.DataFrame(data)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    if np.ndim(data) not in (1, 2):
        raise ValueError(f"{what} must be a vector or a table, not of shape {np.shape(data)}.")
    return pd.DataFrame(np.asarray(data))


def read_numbers(
    frame: pd.DataFrame, labels: pd.Index, flags: bool = False, what: str = "endog"
) -> Array:
    """A new (rows, columns) array with NaN where a value is missing. ``flags`` allows booleans."""
    out = np.empty(frame.shape)
    owner = "" if what == "endog" else f" of {what}"
    for j, name in enumerate(frame.columns):
        column = frame.iloc[:, j]
        if column.dtype.kind in "cmM" or (types.is_bool_dtype(column.dtype) and not flags):
            raise ValueError(
                f"Column {name!r}{owner} holds {column.dtype} values, not real numbers. Drop "
                "it, or name it in times= if it is the time."
            )
        if not types.is_numeric_dtype(column.dtype):
            column = from_text(column, labels, owner)
        out[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
        infinite = np.isinf(out[:, j])
        if infinite.any():
            raise ValueError(
                f"Column {name!r}{owner} is infinite at row {show(labels[infinite.argmax()])}, "
                "as the log of 0 would be. Set it to NaN to leave the row out."
            )
    return out


def from_text(column: pd.Series, labels: pd.Index, owner: str = "") -> pd.Series:
    text = pd.Series(["" if pd.isna(item) else str(item).strip() for item in column], dtype=object)
    text = text.str.replace("\N{MINUS SIGN}", "-")
    text = text.where(~text.str.lower().isin(_MISSING), "nan")
    bad = np.flatnonzero(pd.to_numeric(text, errors="coerce").isna() & (text != "nan"))
    if bad.size:
        example = text[bad[0]]
        remedy = (
            _COMMA_REMEDY
            if _COMMA.fullmatch(example)
            else "Drop the column, or set such entries to NaN."
        )
        raise ValueError(
            f"Column {column.name!r}{owner} holds text that is not a number: {example!r} at row "
            f"{show(labels[bad[0]])}. {remedy}"
        )
    return pd.Series(text.to_numpy().astype(float), column.index, name=column.name)
