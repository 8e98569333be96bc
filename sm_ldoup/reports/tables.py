"""Tables of text, in four formats. In each, a user's names stay text."""

import csv
import html
import io
import re
import textwrap

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 80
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
Table = list[list[str]]


class Summary(summary.Summary):
    """The first table holds two columns of labels and values; the others have a row of headings."""

    def __init__(self, title: str, tables: list[Table], notes: list[str]) -> None:
        super().__init__()
        self._title, self._cells, self._notes = title, tables, notes
        self.tables = [SimpleTable(tables[0], title=title)] + [
            SimpleTable([row[1:] for row in rows[1:]], rows[0][1:], [row[0] for row in rows[1:]])
            for rows in tables[1:]
        ]

    @property
    def _numbered(self) -> list[str]:
        own = [f"[{i}] {note}" for i, note in enumerate(self._notes, 1)]
        return own + (self.extra_txt.splitlines() if self.extra_txt else [])

    def as_text(self) -> str:
        lines = [line.center(_WIDTH).rstrip() for line in textwrap.wrap(self._title, _WIDTH)]
        lines.append("=" * _WIDTH)
        for label, value, other_label, other in self._cells[0]:
            room, rest = _WIDTH // 2 + 2 - len(label), _WIDTH // 2 - 5 - len(other_label)
            first, *more = textwrap.wrap(value, room - 1) or [""]
            lines.append(f"{label}{first:>{room}}   {other_label}{other:>{rest}}")
            lines += [f"{line:>{room + len(label)}}" for line in more]
        for rows in self._cells[1:]:
            lines += ["=" * _WIDTH, *_text_rows(rows)]
        lines.append("=" * _WIDTH)
        for note in self._numbered:
            lines += textwrap.wrap(note, _WIDTH, subsequent_indent="    ")
        return "\n".join(lines)

    def as_html(self) -> str:
        parts = []
        for number, rows in enumerate(self._cells):
            parts.append('<table class="simpletable">')
            parts += [f"<caption>{html.escape(self._title)}</caption>"] * (number == 0)
            for i, row in enumerate(rows):
                heads = [j % 2 == 0 if number == 0 else 0 in (i, j) for j in range(len(row))]
                tags = ["th" if head else "td" for head in heads]
                cells = "".join(f"<{t}>{html.escape(cell)}</{t}>" for t, cell in zip(tags, row))
                parts.append(f"<tr>{cells}</tr>")
            parts.append("</table>")
        return "\n".join(parts + [f"<p>{html.escape(note)}</p>" for note in self._numbered])

    def as_latex(self) -> str:
        """It needs the booktabs package, as statsmodels' does."""
        parts = [r"\begin{center}", rf"\textbf{{{_latex(self._title)}}}", ""]
        for number, rows in enumerate(self._cells):
            lines = [" & ".join(map(_latex, row)) + r" \\" for row in rows]
            columns = "l" + "r" * (len(rows[0]) - 1) if number else "lrlr"
            parts += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", lines[0]]
            parts += [r"\midrule"] * (number > 0) + [
                *lines[1:],
                r"\bottomrule",
                r"\end{tabular}",
                "",
            ]
        return "\n".join(
            [*parts, r"\end{center}", *(_latex(note) + "\n" for note in self._numbered)]
        )

    def as_csv(self) -> str:
        rows = [[self._title], *(row for table in self._cells for row in table)]
        rows += [[note] for note in self._numbered]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows([map(_inert, row) for row in rows])
        return out.getvalue()


def _text_rows(rows: Table) -> list[str]:
    """Names that do not fit beside the numbers get lines of their own."""
    widths = [max(len(row[j]) for row in rows) + 1 for j in range(1, len(rows[0]))]
    spare = _WIDTH - sum(widths) - max(len(row[0]) for row in rows)
    widths = [width + min(max(spare // len(widths), 0), 4) for width in widths]
    room, lines = _WIDTH - sum(widths), []
    for name, *cells in rows:
        if len(name) > room:
            lines += textwrap.wrap(name, _WIDTH)
            name = ""
        lines.append((name.ljust(room) + "".join(map(str.rjust, cells, widths))).rstrip())
    return [lines[0], "-" * _WIDTH, *lines[1:]]


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _inert(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    active = cell.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + cell if active and not re.fullmatch(r"-[\d.]+(e[+-]\d+)?", cell) else cell
