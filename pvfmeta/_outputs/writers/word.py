"""Blocks as a file for Word, in landscape."""

import io
import re
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt, RGBColor

from pvfmeta._outputs.blocks import Block, Figure, Listing, Paragraph, Section, Table
from pvfmeta._outputs.escaping import one_line

_SYMBOLS = {"tau": "τ", "tau2": "τ²", "I2": "I²", "R2": "R²", "chi2": "χ²", "inf": "∞"}
_PAGE, _MARGIN = (11.0, 8.5), 0.65  # inches
_WIDTH, _HEIGHT = _PAGE[0] - 2 * _MARGIN, _PAGE[1] - 2 * _MARGIN - 0.9


def as_word(blocks: Sequence[Block]) -> bytes:
    """The bytes of a .docx file."""
    file = docx.Document()
    file.core_properties.author = file.core_properties.comments = ""
    page, font = file.sections[0], file.styles["Normal"].font
    page.orientation = WD_ORIENT.LANDSCAPE
    page.page_width, page.page_height = map(Inches, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(_MARGIN)
    font.name, font.size = "Arial", Pt(9)
    _write(file, blocks, 1)
    stream = io.BytesIO()
    file.save(stream)
    return stream.getvalue()


def _write(file: Any, blocks: Sequence[Block], level: int) -> None:
    for block in blocks:
        match block:
            case Paragraph(text, kind):
                _paragraph(file, text, is_bold=kind in ("result", "caution", "heading"))
            case Table():
                _heading(file, block.title, level + 1)
                _table(file, block)
            case Figure():
                _figure(file, block)
            case Listing(title, items) if items:
                _heading(file, title, level)
                for number, item in enumerate(items, start=1):
                    _paragraph(file, f"{number}. {item}")
            case Section(title, own) if own:
                _heading(file, title, level)
                _write(file, own, level + 1)


def _clean(text: str) -> str:
    """XML has no form for some characters."""
    return re.sub("[\ufffe\uffff]", "", one_line(text).encode(errors="replace").decode())


def _typeset(text: str) -> str:
    """A true minus does not break from its number, as a hyphen does."""
    text = re.sub(r"(?<![^\s(\[])-(?=\.?\d|∞|inf\b)", "−", _clean(text))
    return re.sub(r"(?<![\w'])(tau2?|I2|R2|chi2|inf)(?![\w'])", lambda m: _SYMBOLS[m[0]], text)


def _heading(file: Any, text: str, level: int) -> None:
    for run in file.add_heading(_clean(text), level).runs if text else ():
        run.font.color.rgb, run.font.name = RGBColor(0, 0, 0), "Arial"


def _paragraph(file: Any, text: str, *, is_bold: bool = False) -> None:
    paragraph = file.add_paragraph()
    paragraph.add_run(_typeset(text)).bold = is_bold
    paragraph.paragraph_format.space_before = Pt(4)
    paragraph.paragraph_format.space_after = Pt(0)


def _figure(file: Any, block: Figure) -> None:
    from pvfmeta._outputs.plots.style import render

    figure = block.draw()
    width, height = figure.get_size_inches()
    scale = min(1, _WIDTH / width, _HEIGHT / height)
    file.add_picture(io.BytesIO(render(figure, "png", dpi=220)), width=Inches(scale * width))
    file.paragraphs[-1].paragraph_format.keep_with_next = True
    _paragraph(file, f"{block.name}. {block.caption}")


def _table(file: Any, table: Table) -> None:
    """Its header repeats on every page."""
    # A column is as wide as its cells, within reason, and as the longest word of its header.
    lengths = [
        max(min(max(map(len, cells)), 40), min(max(map(len, header.split()), default=0), 14) + 3)
        + 7
        for header, *cells in zip(
            table.header or [""] * len(table.rows[0]), *table.rows, strict=True
        )
    ]
    made = file.add_table(0, len(lengths), "Table Grid")
    made.autofit = False
    for column, length in zip(made.columns, lengths, strict=True):
        column.width = Inches(min(_WIDTH / sum(lengths), 0.075) * length)
    for number, texts in enumerate(table.cells):
        row, is_header = made.add_row(), bool(table.header) and not number
        # python-docx has no names for these two properties of a row.
        for name in ["w:cantSplit", *["w:tblHeader"] * is_header]:
            row._tr.get_or_add_trPr().append(OxmlElement(name))
        for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.add_run(_typeset(text) if column else _clean(text)).bold = is_header
            form = paragraph.paragraph_format
            form.space_before = form.space_after = Pt(2)
            form.keep_with_next = len(table.rows) < 12 and number < len(table.cells) - 1
            if column and table.has_numbers:
                form.alignment = WD_ALIGN_PARAGRAPH.RIGHT
