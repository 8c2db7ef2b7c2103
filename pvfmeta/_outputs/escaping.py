"""Keeping users' text as text in a terminal, a spreadsheet and LaTeX."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf)")
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # they would be arguments of a preceding \\
    | {chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "τ": r"$\tau$",
        "∞": r"$\infty$",
        "−": "$-$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "\u202f": r"\,",
        "\u2009": r"\,",
    }
)


def one_line(text: str) -> str:
    """Replace line breaks and control characters, which would act and not show."""
    return _CONTROLS.sub(" ", text)


def display_width(text: str) -> int:
    """The columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    visible = [char for char in text if not unicodedata.combining(char)]
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in visible)


def latex(text: str) -> str:
    """Escape text for LaTeX, using no package."""
    if _NUMBER.fullmatch(text):
        return text.replace("inf", r"$\infty$").replace("-", "$-$")
    return re.sub(r"-(?=-)", "-{}", unicodedata.normalize("NFC", one_line(text)).translate(_LATEX))


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = one_line(text)
    formula = text.lstrip().startswith(tuple("=+-@＝＋－＠")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text


def csv_text(rows: Iterable[Iterable[str]]) -> str:
    """Write rows as quoted CSV without formulas."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return stream.getvalue()
