"""Any text, written so that each format shows it as text."""

import csv
import io
import re
from collections.abc import Iterable

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # it would be read as an argument after a line break
    "*": "{*}",
}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def visible(text: str) -> str:
    """With control characters spelt out, so that none breaks a line or steers a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in visible(text))


def csv_line(cells: Iterable[str]) -> str:
    out = io.StringIO()
    # The writer quotes a cell that holds a character of the line's ending, so that has both.
    csv.writer(out, lineterminator="\r\n").writerow(map(_inert, cells))
    return out.getvalue().removesuffix("\r\n")


def _inert(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    active = cell.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + cell if active and not re.fullmatch(r"-[\d.]+(e[+-]\d+)?", cell) else cell
