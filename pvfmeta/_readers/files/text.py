"""From delimited text to a grid of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from pvfmeta._errors import InputError
from pvfmeta._readers.files.aligned import cut_at_gaps, without_alignment
from pvfmeta._readers.files.decoding import decode
from pvfmeta._readers.files.grid import HeaderScore, Row, Sheet, check_cells, check_rows

_DELIMITERS = "\t;,|"
_SAMPLE = 100_000


def read_text(content: bytes, encoding: str | None, score: HeaderScore) -> Sheet:
    """Decode and split a text file. ``score`` rates a row as a header."""
    check_rows(max(content.count(b"\n"), content.count(b"\r")))
    text, notes = decode(content, encoding)
    _refuse_markup(text)
    text, delimiter = _delimited(text, score)
    text = without_alignment(text) if delimiter == "\t" else text
    check_cells(text.count(delimiter), "")
    rows: list[Row] = []
    try:
        rows.extend(_rows(text, delimiter, strict=True))
    except csv.Error as error:
        raise InputError(
            f"Row {len(rows) + 1} cannot be split into cells ({error}). Look for a stray or "
            "unclosed quotation mark."
        ) from None
    _name_row_names(rows, delimiter, text)
    return Sheet(rows, delimiter=delimiter, notes=notes)


def _refuse_markup(text: str) -> None:
    start = text[:2000].lstrip()
    if "<COCHRANE_REVIEW" in start:
        raise InputError(
            "This is a RevMan 5 review (.rm5), which is not a table. In RevMan 5 choose File, "
            "Export, Data and analyses, and save the CSV with all its columns; or download the "
            "review's data package from the Cochrane Library."
        )
    if re.match(r"(?i)<(\?xml|!doctype|html)", start):
        raise InputError("The file is XML or a web page, and not a table. Save it as CSV or xlsx.")


def _delimited(text: str, score: HeaderScore) -> tuple[str, str]:
    if declared := re.match(r'"?sep=([\t;,|])"?\s*[\r\n]', text):
        return text, declared[1]
    sample = text[:_SAMPLE]
    fits = {delimiter: _fit(sample, delimiter, score) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    # Spaces also stand inside cells, so they separate only where nothing else does.
    lines = [line for line in sample.splitlines()[:200] if line.strip()]
    if fits[best][0] > 1 or (fits[best][1] >= len(lines) and best != ","):
        return text, best
    trimmed = re.sub(r"(?m)^ +| +(?=\r?$)", "", text)
    if _is_even(cut_at_gaps(sample), "\t", score):
        return cut_at_gaps(text), "\t"
    return (trimmed, " ") if _is_even(trimmed[:_SAMPLE], " ", score) else (text, best)


def _is_even(sample: str, delimiter: str, score: HeaderScore) -> bool:
    """Whether the delimiter gives rows of one width, with a header or numbers in them."""
    rows = [row for row in itertools.islice(_rows(sample, delimiter, strict=False), 200) if row]
    last = rows[-1] if rows else []
    widths = Counter(map(len, rows))
    even = len(rows) > 1 and len(last) > 1 and widths[len(last)] >= max(len(rows) - 3, 1)
    numeric = sum(bool(re.fullmatch(r"[-−]?\d*[.,]?\d+", cell)) for cell in last) > 1
    headed = any(len(row) in (len(last), len(last) - 1) and score(row) > 1 for row in rows[:4])
    return even and (headed or (numeric and len(widths) == 1))


def _name_row_names(rows: list[Row], delimiter: str, text: str) -> None:
    """R writes no header above its row names."""
    header, *body = [row for row in rows if row] or [[]]
    names = [row[0] for row in body]
    if not body or len(set(names)) < len(names) or any(len(r) != len(header) + 1 for r in body):
        return
    # Otherwise the extra cell may be half of a label, or of a number with a comma.
    quoted = text.startswith('"') and text.count('\n"') >= len(body)
    numbered = all(map(str.isdigit, names)) and names == sorted(names, key=int)
    if any(row[-1] for row in body) and (
        quoted or delimiter == "\t" or (numbered and (delimiter != "," or not body[0][1].isdigit()))
    ):
        header.insert(0, "")


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    # Padding after a closing quote would be an error in strict mode.
    if '" ' in text and delimiter != " ":
        text = re.sub(rf'" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(sample: str, delimiter: str, score: HeaderScore) -> tuple[int, int]:
    """How well a delimiter suits the text: by the header it reveals, then by even rows."""
    rows = list(itertools.islice(_rows(sample, delimiter, strict=False), 200))
    rows = [row for row in rows if len(row) > 1]
    widths = Counter(map(len, rows))
    return max(map(score, rows), default=0), max(widths.values(), default=0)
