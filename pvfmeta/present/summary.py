"""A statsmodels Summary whose exporters escape their text, which statsmodels' own do not."""

import html
import itertools
from collections.abc import Callable, Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from pvfmeta.present import escaping, latex, notes, prose
from pvfmeta.present.document import Document
from pvfmeta.present.tables import Grid, Tables


def summarise(document: Document) -> Summary:
    """Build the summary of one fit or of several."""
    tables = Tables(document)
    grids = [tables.settings(), tables.heterogeneity(), tables.studies(), tables.pooled()]
    grids += [*tables.pooled_natural(), *tables.prediction(), *tables.subgroups()]
    grids += [*tables.coverage(), *map(tables.steps, document.steps)]
    return SafeSummary(prose.opening(document), grids, [tables.legend()], document.notes)


def summarise_subgroups(document: Document) -> Summary:
    """Build the summary of the subgroups alone."""
    assert document.subgroups is not None
    tables, found = Tables(document), list(notes.on_subgroups(document.subgroups, document.alpha))
    return SafeSummary([], [tables.settings(), *tables.subgroups()], [], found)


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
        numbered = [f"[{number}] {escaping.one_line(note)}" for number, note in enumerate(notes, 1)]
        self.add_extra_txt([*closing, *["Notes:"] * bool(notes), *numbered])

    def _parts(self, paragraphs: Callable[[list[str]], str], table: str) -> list[str]:
        closing = self.extra_txt.split("\n") if self.extra_txt else []
        tables = [getattr(each, table)() for each in self.tables]
        return list(filter(None, [paragraphs(self._opening), *tables, paragraphs(closing)]))

    def as_text(self) -> str:
        def filled(texts: list[str]) -> str:
            return "\n".join(escaping.fill(text, "    " * text.startswith("[")) for text in texts)

        return "\n\n".join(self._parts(filled, "as_text"))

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
