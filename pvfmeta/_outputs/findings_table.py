"""The summary of findings as rows of numbers, as text cells, and as a file for Word."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pvfmeta._outputs import findings
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.escaping import one_line
from pvfmeta._outputs.numbers import capitalised, estimates_from, percent
from pvfmeta._outputs.tables import Grid


def record(document: Document) -> dict[str, Any]:
    """The values of `findings.COLUMNS`, on the natural scale."""
    found, first = document.findings, document.analysis.fits[0]
    effect = document.measure.to_natural(list(found.effect)).tolist()
    risks = [1000 * risk for risk in (found.absolute or {}).values()]
    values = {
        **found.totals,
        "measure": first.studies.measure,
        "method": first.method.key,
        **dict(zip(findings.RISKS[1:], effect, strict=True)),
        "i2": found.i2,
        **dict(zip(findings.PER_1000, risks, strict=False)),
        "cautions": briefs(document),
    }
    return {column: values.get(column, math.nan) for column in findings.COLUMNS}


def name_of(document: Document) -> str:
    """What to call the outcome of a lone analysis."""
    dataset = document.analysis.dataset
    return dataset.title or (Path(dataset.source).stem if dataset.source else "Outcome")


def briefs(document: Document) -> str:
    """The cautions in a few words each."""
    return "; ".join(dict.fromkeys(caution.brief for caution in document.cautions))


def grid(outcomes: Sequence[tuple[str, Document | str]], alpha: float) -> Grid:
    """A row for each named outcome. One without a result has the reason in its place."""
    documents = [document for _, document in outcomes if isinstance(document, Document)]
    arms = {document.arms for document in documents}
    first, second = arms.pop() if len(arms) == 1 else ("treatment", "control")
    level = f"({percent(alpha)} CI)"
    header = ["Outcome", "Participants (studies)", f"Effect {level}", "I²"]
    header += [f"Risk per 1,000 with {second}", f"Risk per 1,000 with {first} {level}", "Cautions"]
    rows = [
        [name, *_cells(found)] if isinstance(found, Document) else [name, *[""] * 5, found]
        for name, found in outcomes
    ]
    table = Grid("Summary of findings", header, rows)
    for column, title in enumerate(header):
        table = table if any(row[column] for row in rows) else table.without(title)
    return table


def _cells(document: Document) -> list[str]:
    found, show, totals = document.findings, document.show, document.findings.totals
    size = estimates_from(totals["rows"], totals["studies"])
    estimate, *limits = found.effect
    effect = f"{show.natural(estimate)} ({show.span(*limits)})".replace("inf", "∞")
    return [
        f"{totals['participants']:,.0f} ({size})" if "participants" in totals else size,
        f"{capitalised(document.measure.title)} {effect}",
        "" if math.isnan(found.i2) else f"{100 * found.i2:.0f}%",
        *(found.per_1000() or ("", "")),
        capitalised(briefs(document)),
    ]


def word_file(table: Grid, footnotes: Sequence[str]) -> bytes:
    """A landscape document with the table, whose header repeats on every page."""
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.oxml import OxmlElement
    from docx.shared import Inches, Pt, RGBColor

    def clean(text: str) -> str:
        return (
            one_line(text)
            .encode(errors="replace")
            .decode()
            .replace("\ufffe", "")
            .replace("\uffff", "")
        )

    file = docx.Document()
    file.core_properties.author = file.core_properties.comments = ""
    page, font = file.sections[0], file.styles["Normal"].font
    page.orientation, page.page_width, page.page_height = (
        WD_ORIENT.LANDSCAPE,
        Inches(11),
        Inches(8.5),
    )
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.65)
    font.name, font.size = "Arial", Pt(9)
    file.add_heading(table.title, 2).runs[0].font.color.rgb = RGBColor(0, 0, 0)
    texts = [table.header, *table.rows]
    # A column is as wide as its cells, within reason, and as the longest word of its header.
    lengths = [
        max(min(max(map(len, cells)), 40), min(max(map(len, header.split())), 14) + 3) + 7
        for header, *cells in zip(*texts, strict=True)
    ]
    widths = [Inches(9.7 * length / sum(lengths)) for length in lengths]
    made = file.add_table(0, len(widths), "Table Grid")
    made.autofit = False
    for column, width in zip(made.columns, widths, strict=True):
        column.width = width
    for number, own in enumerate(texts):
        row = made.add_row()
        # python-docx has no names for these two properties of a row.
        for name in ["w:cantSplit", *["w:tblHeader"] * (not number)]:
            row._tr.get_or_add_trPr().append(OxmlElement(name))
        for cell, text in zip(row.cells, own, strict=True):
            cell.paragraphs[0].add_run(clean(text)).bold = not number
            cell.paragraphs[0].paragraph_format.space_before = Pt(2)
            cell.paragraphs[0].paragraph_format.space_after = Pt(2)
    for text in footnotes:
        paragraph = file.add_paragraph(clean(text)).paragraph_format
        paragraph.space_before, paragraph.space_after = Pt(4), Pt(0)
    stream = io.BytesIO()
    file.save(stream)
    return stream.getvalue()


def on_risks(baseline: float | None) -> str:
    """The footnote on where the risks come from."""
    source = "was assumed" if baseline else "is that of all control participants together"
    return (
        f"The risk with the control {source}. The risk with the treatment, and its interval, "
        "follow from it and the effect. Participants include those of studies without events."
    )
