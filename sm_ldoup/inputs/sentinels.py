"""Numbers such as -999 that stand for a missing value."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._typing import Array
from .time.dates import show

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
