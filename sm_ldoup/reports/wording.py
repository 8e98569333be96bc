"""A note, and how notes and tables write numbers and rows."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..inputs.time import show

#: In the summary's order. The first two are also raised when a fit ends. "advice" names an option
#: that would help, a "note" explains the estimates, and "method" is a clause on their origin.
Category: TypeAlias = Literal["convergence", "warning", "advice", "note", "method"]

# A message lists at most so many rows.
_MOST_LISTED = 5
# Significant digits: as a rule, and all that a float is sure to hold.
_DIGITS, _MOST_DIGITS = 4, 15


class Note(NamedTuple):
    text: str
    category: Category = "note"


def number(value: float, precision: float = np.inf) -> str:
    """Four significant digits, or as many more as show the first two of ``precision``."""
    digits = _DIGITS
    if 0 < precision < abs(value) < np.inf:
        needed = int(np.floor(np.log10(abs(value))) - np.floor(np.log10(precision))) + 2
        digits = min(max(needed, _DIGITS), _MOST_DIGITS)
    if 10**digits <= abs(value) < 1e8:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def rough(value: float) -> str:
    """Three significant digits, with no exponent for a count of days or rows."""
    return f"{float(f'{value:.3g}'):g}"


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def rows(labels: pd.Index) -> str:
    """As in "row 3" or "rows 3, 4 and 9"."""
    words = [show(label) for label in labels[:_MOST_LISTED]]
    if len(labels) > _MOST_LISTED:
        words.append(f"{len(labels) - _MOST_LISTED} more")
    return f"{'row' if len(labels) == 1 else 'rows'} {listed(words)}"
