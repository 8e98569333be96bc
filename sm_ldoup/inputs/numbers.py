"""Columns as users hold them, read into floats; and numbers such as -999 that mean no value."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from .._exceptions import warn
from .._typing import Array
from .text import NUMBER, tidy
from .time import MONTH, show

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?")
_WITH_COMMA = re.compile(r"[+-]?[\d. ]*,[\d,.]+(e[+-]?\d+)?", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+(?:\.\d*)?")
_BRACKETED = re.compile(r"\(\D?[\d.,]+\D?\)")
_TRAILING_MINUS = re.compile(r"[\d.,]+-")
_DECORATED = re.compile(
    r"[+-]?(?P<before>[^\d.,+-]*(?:\. )?)[+-]?[\d.,]*\d\.?(?P<after>(?: [^\d\s+-].*|[^\d.,+-]*\.?))"
)
_ABBREVIATED = re.compile(r"[+-]?[\d.]+[kKMB]")
_CODE = re.compile(r"(?![A-Z]{3}\d)[A-Za-z]+\d+")  # such as DK1, but not USD20

# Three or more of one digit (-999, 9999.9, -99.99, -8888), or a habit of some field or format.
_REPEATED_DIGIT = re.compile(r"-?([789])\.?\1\.?\1(?:\.?\1)*|-99|-999\.25|-?9999?8")
_TYPE_LIMITS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1)
# Fill values of floats, such as 1e20 and netCDF's 9.97e36, start here.
_HUGE = 1e20
# Real data can hold these too, so they count only when the series goes to them again and again.
_PLAIN_CODES = (0, -1, -9, 99)
# So do these where all else is positive, such as -200, -666 and -9.9, and powers of ten from 1e6.
_ROUND_CODE = re.compile(r"-(\d)(?:0+|\.?\1+)|10{6,}")
# A code stands out if the series jumps to it by this many times its largest other change. Price
# caps and spikes do not, since a series that has them has other large changes too.
_JUMP_RATIO = 3
# No price is capped at a negative code, so there a few larger changes are allowed for.
_USUAL_SHARE = 0.99
# Codes lie outside the real values, so only this many values at each end need a look.
_EXTREMES = 3
_FEWEST_ROWS = 10


def read_numbers(
    frame: pd.DataFrame, labels: pd.Index, flags: bool = False, what: str = "endog"
) -> Array:
    """A new (rows, columns) array with NaN where a value is missing. ``flags`` allows booleans."""
    values = as_floats(frame, labels, flags, what)
    columns, rows = np.nonzero(np.isinf(values).T)
    if len(rows):
        raise ValueError(
            f"Column {frame.columns[columns[0]]!r}{_owner(what)} is infinite at row "
            f"{show(labels[rows[0]])}, as the log of 0 would be. Set it to NaN to leave the row "
            "out."
        )
    return values


def _owner(what: str) -> str:
    return "" if what == "endog" else f" of {what}"


def as_floats(
    frame: pd.DataFrame, labels: pd.Index, flags: bool = False, what: str = "endog"
) -> Array:
    """As `read_numbers`, but infinite values pass."""
    out, owner = np.empty(frame.shape), _owner(what)
    for j, (name, column) in enumerate(frame.items()):
        boolean = types.infer_dtype(column) == "boolean"
        if column.dtype.kind in "cmM" or (boolean and not flags):
            raise ValueError(
                f"Column {name!r}{owner} holds {column.dtype} values, not real numbers. Drop "
                "it, or name it in times= if it is the time."
            )
        if boolean:
            column = column.astype("boolean")
        elif not types.is_numeric_dtype(column.dtype):
            column = from_text(column, labels, owner)
        out[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
    return out


def from_text(column: pd.Series, labels: pd.Index, owner: str = "") -> pd.Series:
    cells = [tidy(cell) for cell in column]
    unread = {row: cell for row, cell in enumerate(cells) if cell and not NUMBER.fullmatch(cell)}
    if unread:
        row, example = next(iter(unread.items()))
        raise ValueError(
            f"Column {column.name!r}{owner} holds text that is not a number: {example!r} at row "
            f"{show(labels[row])}. {_remedy(list(unread.values()), len(cells), bool(owner))}"
        )
    values = [np.nan if cell is None else float(cell) for cell in cells]
    return pd.Series(values, column.index, dtype=float, name=column.name)


def has_comma(cell: object) -> bool:
    """Whether this is a number written with a decimal comma, or with commas between thousands."""
    return isinstance(cell, str) and bool(_WITH_COMMA.fullmatch(cell.strip()))


def comma_remedy(cells: list[str]) -> str:
    decimal = (
        'read the file with decimal="," (and thousands="." if points group the digits), or use '
        r'data.replace(r"[. ](?=\d{3}\b.*,)", "", regex=True).replace(",", ".", regex=True).'
    )
    if not all(_GROUPED.fullmatch(cell.strip()) for cell in cells):
        return f"The comma is a decimal mark: {decimal}"
    thousands = 'read the file with thousands=",", or use data.replace(",", "", regex=True).'
    return f"If commas group the digits, {thousands} If they are decimal marks, {decimal}"


def _remedy(unread: list[str], rows: int, is_regressor: bool) -> str:
    """What to do about the first of these cells, which are all that a column fails on."""
    example = unread[0]
    if has_comma(example):
        return comma_remedy([cell for cell in unread if has_comma(cell)])
    if _SPACED.fullmatch(example):
        return (
            "Remove the marks between thousands with "
            r'data.replace(r"(?<=\d)[^\w.:/-](?=\d{3})", "", regex=True).'
        )
    if _BRACKETED.fullmatch(example):
        return r'If brackets mean a minus sign, use data.replace(r"\((.*)\)", r"-\1", regex=True).'
    if _TRAILING_MINUS.fullmatch(example):
        return r'Move the minus sign to the front: data.replace(r"^(.*)-$", r"-\1", regex=True).'
    if example[0] in "<>\N{LESS-THAN OR EQUAL TO}\N{GREATER-THAN OR EQUAL TO}":
        return "Censored values cannot be fitted. Replace them with a number, or with NaN."
    if _ABBREVIATED.fullmatch(example):
        return (
            "If K, M and B stand for thousands, millions and billions, use "
            r'data.replace({r"(?<=\d)[kK]$": "e3", r"(?<=\d)M$": "e6", r"(?<=\d)B$": "e9"}, '
            "regex=True)."
        )
    matches = [match for cell in unread if (match := _DECORATED.fullmatch(cell))]
    marks = {mark.strip() for match in matches for mark in match.group("before", "after")} - {""}
    is_code = _CODE.fullmatch(example) or re.match(rf"(?i){MONTH}\W", example)
    if _DECORATED.fullmatch(example) and marks and not is_code:
        pattern = "|".join(re.escape(mark) for mark in sorted(marks, key=lambda m: (-len(m), m)))
        cause = "the percent sign" if "%" in example else "the currency sign, unit or mark"
        return f"Remove {cause} with data.replace({pattern!r}, '', regex=True)."
    if len(set(unread)) == rows > 1:
        return (
            "If it is the time, convert it with pd.to_datetime(..., format=...); if not, drop the "
            "column."
        )
    if len(unread) == rows and is_regressor:
        return "If it holds categories, use pd.get_dummies(..., drop_first=True), or a formula."
    if len(unread) == rows:
        return "Drop the column; if it names several series, select the rows of one first."
    return f"If it marks a missing value, use data.replace({example!r}, np.nan)."


def warn_of_sentinels(
    table: Array, names: Sequence[Hashable], labels: pd.Index, what: str = "endog"
) -> None:
    """``table`` is (rows, columns), in time order."""
    for name, column in zip(names, table.T):
        present = ~np.isnan(column)
        # A regressor may well be 0 on some rows only, as a dummy is.
        for code in find_sentinels(column[present], plain_codes=what == "endog"):
            rows = np.flatnonzero(column == code)
            shown = _digits(code) if abs(code) < _HUGE else f"{code:.7g}"
            owner = "" if what == "endog" else f" of {what}"
            warn(
                f"Column {name!r}{owner} is {shown} on {len(rows)} row(s), first at "
                f"{show(labels[rows[0]])}, far from all its other values. It is taken as data. If "
                f"it marks a missing value, set it to NaN: data.replace({code!r}, np.nan)."
            )


def find_sentinels(values: Array, plain_codes: bool = True) -> list[float]:
    distinct = np.unique(values)
    extremes = np.union1d(distinct[:_EXTREMES], distinct[-_EXTREMES:]).tolist()
    codes = [x for x in extremes if _is_code(x) or (plain_codes and _is_plain_code(x, distinct))]
    others = values[~np.isin(values, codes)]
    if not codes or len(others) < _FEWEST_ROWS or others.min() == others.max():
        return []
    changes = np.abs(np.diff(others))
    changes = changes[changes > 0]
    found = []
    for code in codes:
        at_code = values == code
        crossings = np.flatnonzero(at_code[1:] != at_code[:-1])
        jump = np.median(np.abs(values[crossings + 1] - values[crossings]))
        if _is_code(code) and code < 0 <= others.min():  # as in a river's flow, however wild
            usual = 0.0
        elif _is_code(code):
            usual = np.quantile(changes, _USUAL_SHARE) if code < 0 else changes.max()
        elif len(crossings) > 2:  # more than one visit
            usual = changes.max()
        else:
            continue
        if jump / _JUMP_RATIO > usual and not others.min() < code < others.max():
            found.append(code)
    return found


def _is_code(value: float) -> bool:
    repeated = _REPEATED_DIGIT.fullmatch(_digits(value))
    return bool(repeated) or value in _TYPE_LIMITS or abs(value) >= _HUGE


def _is_plain_code(value: float, distinct: Array) -> bool:
    all_else_positive = (distinct < 0).sum() <= (value < 0)
    is_round = _ROUND_CODE.fullmatch(_digits(value)) is not None
    return value in _PLAIN_CODES or (is_round and all_else_positive)


def _digits(value: float) -> str:
    """As many as single precision has, for a fraction."""
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.7g}"
