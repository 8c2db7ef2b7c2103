"""Tables that fit the page of LaTeX's plain article class, using no package."""

import math
import re
import textwrap

from pvfmeta.present.escaping import latex

# The text of an article is 345 points wide. A character in footnote size takes about 4.3.
_LINE, _CHARACTER, _PADDING = 345.0, 4.3, 6.0
_LEAST_LABEL, _LEAST_HEADER = 14, 8
# A tabular cannot break across pages.
_LINES_ON_A_PAGE = 44


def tabular(title: str, cells: list[list[str]], has_header: bool) -> str:
    """Headers are stacked, labels wrap, and a table that is still too wide gets smaller type."""
    header, rows = (cells[0], cells[1:]) if has_header else ([], cells)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    stacks = [
        textwrap.wrap(h, max(w, _LEAST_HEADER), break_long_words=False)
        for h, w in zip(header, widths, strict=False)
    ]
    if has_header:
        widths = [
            max([width, *map(len, stack)]) for width, stack in zip(widths, stacks, strict=True)
        ]
    wrapping = 0 if has_header or widths[0] > widths[-1] else len(widths) - 1
    others = sum(widths) - widths[wrapping]
    for size, character in (("footnotesize", _CHARACTER), ("scriptsize", 4.0), ("tiny", 3.4)):  # noqa: B007
        room = (_LINE - _PADDING * len(widths)) / character - others
        if room >= min(widths[wrapping], _LEAST_LABEL):
            break
    room = max(room, _LEAST_LABEL)
    columns = ["l", *("r" if has_header else "l") * (len(widths) - 1)]
    if widths[wrapping] > room:
        columns[wrapping] = rf"p{{{room * character / _LINE:.2f}\linewidth}}"

    def line(texts: list[str]) -> str:
        if widths[wrapping] > room:
            texts[wrapping] = rf"\rightskip=0pt plus 1fil\relax {texts[wrapping]}"
        return " & ".join(texts) + r" \\"

    head = [line([latex(header[0]), *map(_stack, stacks[1:])]), r"\hline"] if has_header else []
    pages: list[list[str]] = []
    used = _LINES_ON_A_PAGE
    for row in rows:
        height = math.ceil(1.15 * len(row[wrapping]) / room) if len(row[wrapping]) > room else 1
        if (used := used + height) > _LINES_ON_A_PAGE:
            pages.append([])
            used = height
        pages[-1].append(
            line([_breakable(c, room) if i == wrapping else latex(c) for i, c in enumerate(row)])
        )
    opening = [
        rf"\begin{{flushleft}}\{size}\setlength{{\tabcolsep}}{{3pt}}",
        rf"\textbf{{{latex(title)}}}\par\nopagebreak\smallskip",
        rf"\begin{{tabular}}{{{''.join(columns)}}}",
        r"\hline",
    ]
    closing = [r"\hline", r"\end{tabular}", r"\end{flushleft}"]
    return "\n".join(text for page in pages for text in (*opening, *head, *page, *closing))


def _stack(lines: list[str]) -> str:
    escaped = r"\strut\\".join(map(latex, lines))
    return rf"\shortstack[r]{{{escaped}}}" if lines[1:] else escaped


def _breakable(text: str, room: float) -> str:
    """Let a word that is longer than its column break."""
    pieces = re.split(rf"(\S{{{int(0.8 * room)}}})(?=\S)", text)
    return "".join(latex(piece) + r"\allowbreak{}" * (i % 2) for i, piece in enumerate(pieces))
