"""From a file to grids of cells: one for a text file, one for each sheet of a workbook."""

import csv
import io
import itertools
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvfmeta._errors import InputError
from pvfmeta._files import PathLike
from pvfmeta.readers.decoding import decode

MAX_FILE_BYTES, MAX_UNPACKED_BYTES = 50_000_000, 200_000_000
# The workbook reader fills in every cell between the first and the last that is used.
_MAX_SHEET_CELLS = 30_000_000
_DELIMITERS = "\t;,|"
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Row = list[Any]
HeaderScore = Callable[[Row], int]


@dataclass
class Sheet:
    """Rows of text, numbers and dates. The first is row 1."""

    rows: list[Row]
    name: str | None = None
    delimiter: str | None = None
    hidden: bool = False
    notes: list[str] = field(default_factory=list)


def read_sheets(path: PathLike, encoding: str | None, score: HeaderScore) -> list[Sheet]:
    """Read a file by its content, whatever its name. ``score`` rates a row as a header."""
    content = _read_bytes(path)
    if content.startswith((_ZIP, _OLE)):
        return _workbook(content)
    text, notes = decode(content, encoding)
    declared = re.match(r'"?sep=([\t;,|])"?\s*[\r\n]', text)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _fit(text, d, score))
    rows: list[Row] = []
    try:
        rows.extend(_rows(text, delimiter, strict=True))
    except csv.Error as error:
        raise InputError(
            f"Row {len(rows) + 1} cannot be split into cells ({error}). Look for a stray or "
            "unclosed quotation mark."
        ) from None
    return [Sheet(rows, delimiter=delimiter, notes=notes)]


def _read_bytes(path: PathLike) -> bytes:
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as stream:
                content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of 50 MB. Keep only the table of studies.")
    return content


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    # Padding after a closing quote would be an error in strict mode.
    text = re.sub(rf'" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(text: str, delimiter: str, score: HeaderScore) -> tuple[int, int]:
    """How well a delimiter suits the text: by the header it reveals, then by even rows."""
    rows = list(itertools.islice(_rows(text[:100_000], delimiter, strict=False), 200))
    rows = [row for row in rows if len(row) > 1]
    widths = Counter(map(len, rows))
    return max(map(score, rows), default=0), max(widths.values(), default=0)


def _workbook(content: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(_ZIP):
            _check_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [
            Sheet(
                book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
                name=sheet.name,
                hidden=sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic
        raise InputError(
            f"The file cannot be opened as a workbook ({error}). It may be damaged, protected by "
            "a password, or another kind of archive. Save the table as xlsx or CSV."
        ) from None


def _check_unpacked_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                "Unpacked, the workbook is over the limit of 200 MB. Save the one sheet as CSV."
            )
        for name in filter(lambda name: "worksheets/" in name, archive.namelist()):
            # Cells that are only formatted close at once, and take no room.
            used = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,8})"[^>/]*>', archive.read(name))
            letters = max({column for column, _ in used}, key=lambda c: (len(c), c), default=b"")
            width = sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
            if used and width * int(used[-1][1]) > _MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet reaches column {letters.decode()} and row {int(used[-1][1])}, over "
                    f"the limit of {_MAX_SHEET_CELLS:,} cells. Delete the stray cells far from "
                    "the table."
                )
