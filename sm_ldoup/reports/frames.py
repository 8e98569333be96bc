"""The summary in statsmodels' second form, whose tables are DataFrames."""

import copy

import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.table import SimpleTable

from .tables import ReportTable, Summary, html_page, latex, latex_page, visible


class FrameSummary(summary2.Summary):
    """statsmodels' own would let a name through as HTML or LaTeX."""

    def __init__(self, summary: Summary, estimates: pd.DataFrame, float_format: str) -> None:
        """``estimates`` takes the place of the summary's table of them, as numbers."""
        super().__init__()
        header, _, *others = summary.tables
        self.add_title(header.title)
        self.add_df(pd.DataFrame(header.data), index=False, header=False, align="l")
        self.add_df(estimates, float_format=float_format)
        for table in others:
            (_, *headings), *body = table.data
            self.add_df(pd.DataFrame([row[1:] for row in body], [row[0] for row in body], headings))
        for note in summary.notes:
            self.add_text(note)

    def as_text(self) -> str:
        plain = copy.copy(self)
        plain.title = self.title and visible(self.title)
        plain.tables = [frame.map(visible) for frame in self._texts()]
        plain.extra_txt = [visible(note) for note in self.extra_txt]
        for frame in plain.tables:
            frame.index = [visible(str(name)) for name in frame.index]
        return summary2.Summary.as_text(plain)

    def as_html(self) -> str:
        tables = self._simple_tables()
        if tables:
            tables[0].title = self.title
        return html_page(tables, self.extra_txt)

    def as_latex(self, label: str = "") -> str:
        """It needs the booktabs package."""
        head = [r"\begin{table}", rf"\caption{{{latex(self.title or '')}}}", rf"\label{{{label}}}"]
        return "\n".join([*head, latex_page(self._simple_tables(), self.extra_txt), r"\end{table}"])

    def _texts(self) -> list[pd.DataFrame]:
        return [
            frame.map(_as_text, float_format=settings["float_format"])
            for frame, settings in zip(self.tables, self.settings)
        ]

    def _simple_tables(self) -> list[SimpleTable]:
        return [
            ReportTable(
                frame.to_numpy().tolist(),
                headers=list(map(str, frame.columns)) if settings["header"] else None,
                stubs=list(map(str, frame.index)) if settings["index"] else None,
            )
            for frame, settings in zip(self._texts(), self.settings)
        ]


def _as_text(value: object, float_format: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if pd.isna(value) else float_format % value
