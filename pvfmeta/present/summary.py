"""A statsmodels Summary whose exporters escape their text, which statsmodels' own do not."""

import html
import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from pvfmeta.engine.fit import Analysis
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.present import escaping
from pvfmeta.present.records import all_notes
from pvfmeta.present.tables import Grid, Tables

_TEXT_WIDTH = 96
# A tabular cannot break across pages, and a long label would push it off the page.
_LATEX_ROWS, _LATEX_LABEL = 40, 36
# With more columns than this, the headers take two lines so that the table fits the page.
_LATEX_COLUMNS = 6


def summarise(analysis: Analysis, alpha: float, steps: Sequence[Steps] = ()) -> Summary:
    """Build the summary of one fit or of several."""
    tables = Tables(analysis, alpha)
    grids = [tables.settings(), tables.heterogeneity(), tables.studies(), tables.pooled()]
    grids += [*tables.pooled_natural(), *tables.prediction(), *map(tables.steps, steps)]
    summary = SafeSummary()
    summary.tables = [SafeTable(grid) for grid in grids]
    numbered = enumerate(all_notes(analysis, alpha, steps), 1)
    notes = [f"[{number}] {escaping.one_line(note)}" for number, note in numbered]
    summary.add_extra_txt([tables.legend(), *(["Notes:", *notes] if notes else [])])
    return summary


class SafeTable(SimpleTable):
    """One table of a summary."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.rows, headers=list(grid.header) or None, title=grid.title)
        self._has_header = bool(grid.header)

    def _cells(self) -> list[list[str]]:
        return [[escaping.one_line(str(cell)) for cell in row] for row in self.data]

    def as_text(self, **_: Any) -> str:
        cells = self._cells()
        widths = [max(map(escaping.display_width, column)) for column in zip(*cells, strict=True)]

        def pad(text: str, column: int) -> str:
            space = " " * (widths[column] - escaping.display_width(text))
            return space + text if column and self._has_header else text + space

        lines = ["  ".join(map(pad, row, itertools.count())).rstrip() for row in cells]
        width = max(sum(widths) + 2 * len(widths) - 2, len(self.title))
        if self._has_header:
            lines.insert(1, "-" * width)
        return "\n".join([escaping.one_line(self.title), "=" * width, *lines])

    def as_csv(self, **_: Any) -> str:
        return escaping.csv_text([[self.title], *self._cells()])

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">', f"<caption>{html.escape(self.title)}</caption>"]
        for number, row in enumerate(self._cells()):
            tag = "th" if self._has_header and not number else "td"
            lines.append(f"<tr>{''.join(f'<{tag}>{html.escape(c)}</{tag}>' for c in row)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        cells = self._cells()
        first = "l" if max(len(row[0]) for row in cells) <= _LATEX_LABEL else r"p{0.3\linewidth}"
        columns = first + ("r" if self._has_header else "l") * (len(cells[0]) - 1)
        lines = [" & ".join(map(escaping.latex, row)) + r" \\" for row in cells]
        head = [lines.pop(0), r"\hline"] if self._has_header else []
        if len(cells[0]) > _LATEX_COLUMNS:
            stacked = (escaping.latex(cell).rsplit(" ", 1) for cell in cells[0])
            head[0] = " & ".join(map(_stack, stacked)) + r" \\"
        title = (
            rf"\multicolumn{{{len(cells[0])}}}{{l}}{{\textbf{{{escaping.latex(self.title)}}}}} \\"
        )
        output = []
        for start in range(0, len(lines), _LATEX_ROWS):
            output += [r"\begin{flushleft}\footnotesize\setlength{\tabcolsep}{3pt}"]
            output += [rf"\begin{{tabular}}{{{columns}}}", title, r"\hline", *head]
            output += [*lines[start : start + _LATEX_ROWS], r"\hline", r"\end{tabular}"]
            output += [r"\end{flushleft}"]
        return "\n".join(output)


def _stack(lines: list[str]) -> str:
    return r"\shortstack[r]{" + r"\strut\\".join(lines) + "}" if lines[1:] else lines[0]


class SafeSummary(Summary):
    """Tables and notes, as text, HTML, LaTeX or CSV."""

    def _paragraphs(self) -> list[str]:
        return (self.extra_txt or "").split("\n")

    def as_text(self) -> str:
        notes = (
            textwrap.fill(
                text,
                _TEXT_WIDTH,
                subsequent_indent="    " * text.startswith("["),
                break_on_hyphens=False,
            )
            for text in self._paragraphs()
        )
        return "\n\n".join([*(table.as_text() for table in self.tables), "\n".join(notes)])

    def as_html(self) -> str:
        notes = (f"<p>{html.escape(text)}</p>" for text in self._paragraphs())
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        notes = (rf"{{\footnotesize\noindent {escaping.latex(t)}\par}}" for t in self._paragraphs())
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        notes = escaping.csv_text([text] for text in self._paragraphs())
        return "\n".join([*(table.as_csv() for table in self.tables), notes])

    def __repr__(self) -> str:
        return self.as_text()
