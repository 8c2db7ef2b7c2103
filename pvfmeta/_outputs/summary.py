"""A statsmodels Summary whose exporters escape their text, which statsmodels' own do not."""

import html
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from pvfmeta._outputs import escaping, latex, notes, prose, regression_style
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.tables import Grid, Tables

_WIDTH = 78  # of statsmodels' summaries
_NO_STANDARD_ERROR = (
    "The interval need not be symmetric. std err is half the central 68.27% interval, and z is the "
    "normal quantile of the p-value."
)


def summarise(document: Document) -> Summary:
    """Build the summary of a comparison. That of the recommended analysis is short."""
    tables = Tables(document)
    opening = [*prose.cautions(document, opening=True), *prose.result(document)]
    opening += [*prose.cautions(document, opening=False), *prose.details(document)]
    further = [*tables.subgroups(), *tables.coverage(), *map(tables.steps, document.steps)]
    if document.analysis.is_recommended:
        found = [*document.data_notes, *document.further_notes]
        return SafeSummary(opening, [tables.studies_in_brief(), *further], [], found)
    grids = [tables.settings(), tables.heterogeneity(), tables.studies(), tables.pooled()]
    grids += [*tables.pooled_natural(), *tables.prediction(), *further]
    return SafeSummary(opening, grids, [tables.legend()], document.routine_notes)


def summarise_fit(document: Document, title: str | None) -> "SafeSummary":
    """Build the summary of one fit, in the look of statsmodels."""
    tables, fit = Tables(document), document.analysis.fits[0]
    grids = regression_style.grids(document, title)
    grids += [*tables.pooled_natural(), *tables.prediction(), tables.studies()]
    found = [_NO_STANDARD_ERROR] * bool(np.isnan(fit.standard_error)) + document.routine_notes
    summary = SafeSummary(prose.cautions(document, opening=True), grids, [], found)
    summary.under_the_result = prose.cautions(document, opening=False)
    return summary


def as_summary2(summary: "SafeSummary") -> Any:
    """The same in statsmodels' other class, whose tables are DataFrames."""
    from statsmodels.iolib import summary2

    class SafeSummary2(summary2.Summary):
        as_text = __str__ = __repr__ = staticmethod(summary.as_text)
        as_html = _repr_html_ = staticmethod(summary.as_html)

        def as_latex(self, label: str = "") -> str:
            return summary.as_latex()

    made = SafeSummary2()
    for table in summary.tables:
        made.add_df(table.as_frame())
    made.add_title(summary.tables[0].title)
    return made


def summarise_subgroups(document: Document) -> Summary:
    """Build the summary of the subgroups alone."""
    assert document.subgroups is not None
    tables, found = Tables(document), list(notes.on_subgroups(document.subgroups, document.alpha))
    return SafeSummary([], [tables.settings(), *tables.subgroups()], [], found)


class SafeTable(SimpleTable):
    """One table of a summary."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.rows, headers=list(grid.header) or None, title=grid.title)
        self._has_header, self.is_statsmodels = bool(grid.header), grid.is_statsmodels

    def as_frame(self) -> pd.DataFrame:
        cells = self._cells()
        if not self._has_header:
            return pd.DataFrame(cells)
        frame = pd.DataFrame(
            [row[1:] for row in cells[1:]], [row[0] for row in cells[1:]], cells[0][1:]
        )
        return frame.apply(pd.to_numeric, errors="coerce") if self.is_statsmodels else frame

    def _as_statsmodels(self, cells: list[list[str]]) -> list[str]:
        def spread(name: str, value: str, width: int) -> str:
            return name + " " * max(width - escaping.display_width(name + value), 1) + value

        if not self._has_header:
            rows = [f"{spread(a, b, 36)}   {spread(c, d, 39)}".rstrip() for a, b, c, d in cells]
        else:
            name, (_, *columns) = escaping.display_width(cells[1][0]), zip(*cells, strict=True)
            usual = min(11, (_WIDTH - name - 1) // len(columns))
            widths = [max(usual, *(len(cell) + 2 for cell in column)) for column in columns]
            room = max(_WIDTH - sum(widths), name + 1)
            rows = [
                spread(row[0], "", room) + "".join(map(str.rjust, row[1:], widths)) for row in cells
            ]
            rows.insert(1, "-" * len(rows[0]))
        title = [escaping.one_line(self.title).center(_WIDTH).rstrip()] * bool(self.title)
        return [*title, "=" * _WIDTH, *rows]

    def _cells(self) -> list[list[str]]:
        return [[escaping.one_line(str(cell)) for cell in row] for row in self.data]

    def as_text(self, **_: Any) -> str:
        cells = self._cells()
        if self.is_statsmodels:
            return "\n".join([*self._as_statsmodels(cells), "=" * _WIDTH])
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
        return escaping.csv_text([*[[self.title]] * bool(self.title), *self._cells()])

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">', f"<caption>{html.escape(self.title)}</caption>"]
        for number, row in enumerate(self._cells()):
            tags = ["th" if self._has_header and not number else "td"] * len(row)
            if self.is_statsmodels:
                tags[:: len(row) if self._has_header else 2] = ["th"] * (
                    1 if self._has_header else 2
                )
            cells = (
                f"<{tag}>{html.escape(cell)}</{tag}>" for tag, cell in zip(tags, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        return latex.tabular(self.title, self._cells(), self._has_header)


class SafeSummary(Summary):
    """Tables and notes, as text, HTML, LaTeX or CSV."""

    def __init__(
        self,
        opening: Sequence[str],
        grids: Sequence[Grid],
        closing: Sequence[str],
        notes: Sequence[str],
    ) -> None:
        super().__init__()
        self._opening = [escaping.one_line(text) for text in opening]
        self.tables = [SafeTable(grid) for grid in grids]
        self.under_the_result: list[str] = []  # paragraphs after the second table
        numbered = [f"[{number}] {escaping.one_line(note)}" for number, note in enumerate(notes, 1)]
        self.add_extra_txt([*closing, *["Notes:"] * bool(notes), *numbered])

    def _parts(self, paragraphs: Callable[[list[str]], str], table: str) -> list[str]:
        closing = self.extra_txt.split("\n") if self.extra_txt else []
        tables = [getattr(each, table)() for each in self.tables]
        tables.insert(2, paragraphs(self.under_the_result))
        return list(filter(None, [paragraphs(self._opening), *tables, paragraphs(closing)]))

    def as_text(self) -> str:
        def filled(texts: list[str]) -> str:
            width = (
                _WIDTH if any(getattr(t, "is_statsmodels", False) for t in self.tables) else None
            )
            indents = ("    " * text.startswith(("[", "Caution:")) for text in texts)
            return "\n".join(map(partial(escaping.fill, width=width), texts, indents))

        # As in statsmodels, one rule closes a table and opens the next.
        rule = "=" * _WIDTH
        return "\n\n".join(self._parts(filled, "as_text")).replace(f"{rule}\n\n{rule}", rule)

    def as_html(self) -> str:
        def marked_up(texts: list[str]) -> str:
            return "\n".join(f"<p>{html.escape(text)}</p>" for text in texts)

        return "\n".join(self._parts(marked_up, "as_html"))

    def as_latex(self) -> str:
        def typeset(texts: list[str]) -> str:
            return "\n\n".join(
                rf"{{\footnotesize\noindent {escaping.latex(t)}\par}}" for t in texts
            )

        return "\n\n".join(self._parts(typeset, "as_latex_tabular"))

    def as_csv(self) -> str:
        # A program that reads the tables by position must find them where they always are.
        parts = self._parts(lambda texts: escaping.csv_text([text] for text in texts), "as_csv")
        first = 1 if self._opening else 0
        return "\n".join(parts[first:] + parts[:first])

    def __repr__(self) -> str:
        return self.as_text()
