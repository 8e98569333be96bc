"""What the text in one cell stands for."""

import re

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


def tidy(cell: object) -> str | None:
    """A cell's text without padding, or None if it marks a missing value."""
    if pd.isna(cell) is True:
        return None
    text = str(cell).translate(_TIDY).strip()
    lower = text.lower()
    return None if lower in _MISSING or _SPREADSHEET_ERROR.fullmatch(lower) else text


def is_number(cell: object) -> bool:
    return bool(NUMBER.fullmatch(tidy(cell) or ""))
