"""From the data files of Stata, SPSS and R to grids of cells, with value labels as text."""

import bz2
import gzip
import importlib
import io
import lzma
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pvfmeta._errors import InputError
from pvfmeta._readers.files.grid import (
    MAX_UNPACKED_BYTES,
    Sheet,
    check_cells,
    check_rows,
    check_unpacked,
)

Frames = dict[str | None, pd.DataFrame]  # by name, if a file can hold several

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]")
_R = re.compile(rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n")
_ROWS_AT_ONCE = 1000


def read_statistical(content: bytes) -> list[Sheet] | None:
    """The tables of the file, or None if it is of another kind."""
    program, read = _reader_for(content)
    if read is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes and encodings that do not matter here
            frames = read(content)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"The file cannot be opened as data of {program} ({error!s:.200}). It may be damaged. "
            "Save the table as CSV."
        ) from None
    check_cells(sum(frame.size for frame in frames.values()), "")
    return [_as_sheet(frame, name) for name, frame in frames.items()]


def _reader_for(content: bytes) -> tuple[str, Callable[[bytes], Frames] | None]:
    if _STATA.match(content):
        return "Stata", _read_stata
    if content.startswith((b"$FL2", b"$FL3")):
        return "SPSS", _read_spss
    is_packed = content.startswith(tuple(_COMPRESSED)) and not content[:20].isascii()
    return "R", _read_r if is_packed or _R.match(content) else None


def _library(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Reading this file needs the package {name}. Install pvfmeta with its extra "
            f'"{extra}", as in pip install ".[{extra}]", or save the table as CSV.'
        ) from None


def _check_shape(rows: int, columns: int) -> None:
    check_rows(rows)
    check_cells(rows * columns, "")


def _read_stata(content: bytes) -> Frames:
    pieces: list[pd.DataFrame] = []
    stream = io.BytesIO(content)
    with pd.read_stata(stream, chunksize=_ROWS_AT_ONCE, convert_categoricals=False) as reader:
        for piece in reader:
            pieces.append(piece)
            _check_shape(_ROWS_AT_ONCE * (len(pieces) - 1) + len(piece), piece.shape[1])
    return {None: pd.read_stata(io.BytesIO(content), order_categoricals=False)}


def _read_spss(content: bytes) -> Frames:
    read = _library("pyreadstat", "spss").read_sav
    _, about = read(io.BytesIO(content), metadataonly=True)
    # The header need not state the number of rows, so they are counted in one column.
    first, _ = read(io.BytesIO(content), usecols=about.column_names[:1])
    _check_shape(len(first), about.number_columns)
    return {None: read(io.BytesIO(content), apply_value_formats=True)[0]}


def _read_r(content: bytes) -> Frames:
    for mark, module in _COMPRESSED.items():
        if content.startswith(mark):
            with module.open(io.BytesIO(content)) as stream:
                content = stream.read(MAX_UNPACKED_BYTES + 1)
            check_unpacked(len(content))
            break
    if not _R.match(content):
        raise InputError("The file is compressed, and is no data file of R. Unpack it first.")
    rdata, is_workspace = _library("rdata", "r"), content.startswith(b"RD")
    parsed = rdata.parser.parse_data(
        content,
        extension=".rda" if is_workspace else ".rds",
        altrep_constructor_dict=_bounded(rdata.parser.DEFAULT_ALTREP_MAP),
    )
    found = rdata.conversion.convert(parsed, default_encoding="utf-8")
    frames = {
        name and str(name): value
        for name, value in (found.items() if isinstance(found, dict) else [(None, found)])
        if isinstance(value, pd.DataFrame)
    }
    if not frames:
        raise InputError("The R file holds no data frame. Save one with saveRDS(), or as CSV.")
    return frames


def _bounded(expanders: Any) -> dict[bytes, Callable[[Any], Any]]:
    """R stores 1:1e9 in a few bytes, so the length is checked before it is written out."""
    total = 0

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            nonlocal total
            total += int(state.value[0])
            check_cells(total, "")
            return expand(state)

        return checked

    return {name: bounded(f) if name.startswith(b"compact") else f for name, f in expanders.items()}


def _as_sheet(frame: pd.DataFrame, name: str | None) -> Sheet:
    check_rows(len(frame))
    if not all(str(label).isdigit() for label in frame.index):
        frame = frame.reset_index(names="")
    columns = []
    for _, column in frame.items():
        if column.dtype == np.float32:
            # Stata's default type holds 0.63 as 0.629999995.
            column = column.astype(str).astype(float)
        columns.append(column.astype(object).where(column.notna(), "").tolist())
    return Sheet([list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))], name)
