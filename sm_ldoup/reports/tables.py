"""Tables in four formats, drawn from their cells as they stand, so that a user's edits show."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from statsmodels.iolib import summary
from statsmodels.iolib.table import Cell, Row, SimpleTable

Cells = list[list[str]]

_WIDTH = 80
_RULE = "=" * _WIDTH
# The header's left half is the wider, since it holds names and dates.
_LEFT, _BETWEEN = 42, 3
# Columns of numbers are spread by at most this many spaces.
_MOST_PADDING = 4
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


class ReportTable(SimpleTable):
    """A table in which names stay text."""

    @classmethod
    def headed(cls, rows: Cells) -> "ReportTable":
        (_, *headings), *body = rows
        table = cls([row[1:] for row in body], stubs=[row[0] for row in body])
        table.insert(0, ["", *headings], datatype="header")
        return table

    def text_lines(self) -> list[str]:
        """Between its rules. Names that do not fit beside the numbers get lines of their own."""
        rows = _plain_cells(self)
        widths = [max(map(len, column)) + 1 for column in zip(*rows)][1:]
        spare = _WIDTH - sum(widths) - max((len(row[0]) for row in rows), default=0)
        padding = min(max(spare // max(len(widths), 1), 0), _MOST_PADDING)
        widths = [width + padding for width in widths]
        room, lines = max(_WIDTH - sum(widths), 0), []
        for row, (name, *cells) in zip(self, rows):
            if len(name) > room:
                lines += textwrap.wrap(name, _WIDTH)
                name = ""
            lines.append((name.ljust(room) + "".join(map(str.rjust, cells, widths))).rstrip())
            if _is_headings(row):
                lines.append("-" * _WIDTH)
        return lines

    def as_text(self, **formats: object) -> str:
        if formats:
            return super().as_text(**formats)
        return "\n".join([*_centred(self.title), _RULE, *self.text_lines(), _RULE])

    def as_html(self, **formats: object) -> str:
        return _html(self, **formats)

    def as_latex_tabular(self, center: bool = True, **formats: object) -> str:
        tabular = _latex(self, **formats)
        return _centred_latex([tabular]) if center else tabular

    def as_csv(self, **formats: object) -> str:
        return _csv(self, **formats)


class Header(ReportTable):
    """Two columns of labels, each with its values."""

    @classmethod
    def of(cls, rows: Cells, title: str = "") -> "Header":
        table = cls(rows, title=title)
        for row in table:
            for label in row[::2]:
                label.datatype = "stub"
        return table

    def text_lines(self) -> list[str]:
        rows, lines = _plain_cells(self), []
        if any(len(row) != 4 for row in rows):  # a user has added or taken a column
            return super().text_lines()
        for label, value, other_label, other in rows:
            room = max(_LEFT - len(label), 2)
            first, *more = textwrap.wrap(value, room - 1) or [""]
            right = other_label + other.rjust(_WIDTH - _LEFT - _BETWEEN - len(other_label))
            lines.append(label + first.rjust(room) + " " * _BETWEEN + right)
            lines += [line.rjust(_LEFT) for line in more]
        return lines


class Summary(summary.Summary):
    """The first table holds two columns of labels and values; the others have a row of headings."""

    def __init__(self, title: str, tables: list[Cells], notes: list[str]) -> None:
        super().__init__()
        self.tables = [Header.of(tables[0], title), *map(ReportTable.headed, tables[1:])]
        self.notes = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]

    @property
    def _footer(self) -> list[str]:
        return self.notes + (self.extra_txt.splitlines() if self.extra_txt else [])

    def as_text(self) -> str:
        lines: list[str] = []
        for table in self.tables:
            own = table.as_text().split("\n")
            shares_rule = lines[-1:] == own[:1] == [_RULE]
            lines += own[1:] if shares_rule else own
        for note in self._footer:
            lines += textwrap.wrap(visible(note), _WIDTH, subsequent_indent="    ")
        return "\n".join(lines)

    def as_html(self) -> str:
        return html_page(self.tables, self._footer)

    def as_latex(self) -> str:
        """It needs the booktabs package, as statsmodels' does."""
        return latex_page(self.tables, self._footer)

    def as_csv(self) -> str:
        lines = [*map(_csv, self.tables), *(csv_line([note]) for note in self._footer)]
        return "\n".join(lines) + "\n"


def html_page(tables: list[SimpleTable], notes: list[str]) -> str:
    return "\n".join([*map(_html, tables), *(f"<p>{html.escape(note)}</p>" for note in notes)])


def latex_page(tables: list[SimpleTable], notes: list[str]) -> str:
    body = _centred_latex([_latex(table) for table in tables])
    return "\n".join([body, *(latex(note) + "\n" for note in notes)])


class _Entry(NamedTuple):
    text: str
    is_label: bool


def _entries(table: SimpleTable, **formats: object) -> list[list[_Entry]]:
    """Of any table, a user's too, with its own formats for numbers. Short rows are filled."""
    verbatim = isinstance(table, ReportTable) and not formats  # its formats leave text as it is

    def entry(cell: object) -> _Entry:
        if not isinstance(cell, Cell):
            return _Entry(str(cell), False)
        is_label = cell.datatype in ("stub", "header", "empty")
        if verbatim and isinstance(cell.data, str):
            return _Entry(cell.data, is_label)
        return _Entry(cell.format(0, "txt", **formats), is_label)

    width = max(map(len, table), default=0)
    return [[*map(entry, row), *[_Entry("", False)] * (width - len(row))] for row in table]


def _plain_cells(table: SimpleTable) -> Cells:
    return [[visible(entry.text) for entry in row] for row in _entries(table)]


def _is_headings(row: Row | list[object]) -> bool:
    return isinstance(row, Row) and row.datatype == "header"


def _centred(title: str | None) -> list[str]:
    return [line.center(_WIDTH).rstrip() for line in textwrap.wrap(visible(title or ""), _WIDTH)]


def _html(table: SimpleTable, **formats: object) -> str:
    lines = ['<table class="simpletable">']
    if table.title:
        lines.append(f"<caption>{html.escape(table.title)}</caption>")
    for row in _entries(table, **formats):
        tags = ["th" if entry.is_label else "td" for entry in row]
        cells = (f"<{tag}>{html.escape(entry.text)}</{tag}>" for tag, entry in zip(tags, row))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</table>"])


def _latex(table: SimpleTable, **formats: object) -> str:
    rows = _entries(table, **formats)
    columns = "".join("l" if entry.is_label else "r" for entry in rows[-1]) if rows else "l"
    lines = [rf"\textbf{{{latex(table.title)}}}", ""] if table.title else []
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for row, entries in zip(table, rows):
        lines.append(" & ".join(latex(entry.text) for entry in entries) + r" \\")
        if _is_headings(row):
            lines.append(r"\midrule")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _centred_latex(parts: list[str]) -> str:
    return "\n".join([r"\begin{center}", *parts, r"\end{center}"])


def _csv(table: SimpleTable, **formats: object) -> str:
    rows = [[table.title]] if table.title else []
    rows += [[entry.text for entry in row] for row in _entries(table, **formats)]
    return "\n".join(map(csv_line, rows))


# Any text, written so that each format shows it as text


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
