"""Text whose columns are lined up for the eye, by spaces or by runs of tabs."""

import itertools
import re
from collections import Counter

_CELL = re.compile(r"\S+(?: \S+)*")
_PADDING = re.compile(r"[ \t]*\t[ \t]*|  +")


def cut_at_gaps(text: str) -> str:
    """Put tabs between the cells. A line with too few gaps is cut where the others have theirs."""
    lines = text.splitlines()
    if printed := _as_r_prints(lines):
        return printed
    cells = [list(_CELL.finditer(line)) for line in lines]
    counts = Counter(map(len, filter(None, cells)))
    width = max(counts, default=0)
    full = [own for own in cells if len(own) == width]
    spans = [
        (min(c.start() for c in column), max(c.end() for c in column))
        for column in zip(*full, strict=True)
    ]
    # Without columns of their own, the lines are not aligned.
    is_aligned = all(before[1] < after[0] for before, after in itertools.pairwise(spans))
    return "\n".join(
        "\t".join(_cut(line, spans) if is_aligned and 0 < len(own) < width else (c[0] for c in own))
        for line, own in zip(lines, cells, strict=True)
    )


def _as_r_prints(lines: list[str]) -> str:
    """R numbers the rows, and ends each cell under the end of its header."""
    header, *body = [line for line in lines if line.strip()] or [""]
    names = [re.match(r"\d+ ", line) for line in body]
    if not (body and header[0] == " " and all(names) and {*map(len, body)} == {len(header)}):
        return ""
    ends = [max(name.end() for name in names if name) - 1]
    ends += [word.end() for word in re.finditer(r"\S+", header)]
    if any(line[end] != " " for line in (header, *body) for end in ends[:-1]):
        return ""
    return "\n".join(
        "\t".join(line[start:end].strip() for start, end in itertools.pairwise([0, *ends]))
        for line in lines
    )


def _cut(line: str, spans: list[tuple[int, int]]) -> list[str]:
    words, cells = list(re.finditer(r"\S+", line)), [[""] for _ in spans]
    for word in words:
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        begun = sum(start <= word.start() for start, _ in spans)
        cells[overlaps.index(max(overlaps)) if max(overlaps) > 0 else max(begun - 1, 0)].append(
            word[0]
        )
    found = [" ".join(own).strip() for own in cells]
    # A label that is longer than its column pushes the cells after it to the right.
    if any(word.start() < spans[0][1] and word.end() >= spans[1][0] for word in words):
        label, *rest = line.strip().rsplit(maxsplit=len(spans) - 1)
        return [label, *rest]
    return found


def without_alignment(text: str) -> str:
    """Make one tab of each run, if the cells only then stand under their headers."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) < 2 or lines[0].startswith("\t"):
        return text
    filled = {tuple(bool(c.strip()) for c in line.rstrip().split("\t")) for line in lines[:2000]}
    if len(filled) == 1:
        return text
    for padding in re.compile(r"[ \t]*\t[ \t]*"), _PADDING:
        tidy = [padding.sub("\t", line.strip()) for line in lines]
        header, *widths = (line.count("\t") for line in tidy)
        # R's row names have no header. An unnamed column of a plain table must not pass for them.
        is_plain = len({line.count("\t") for line in lines}) == 1
        if set(widths) == {header} or (set(widths) == {header + 1} and not is_plain):
            return "\n".join(padding.sub("\t", line.strip()) for line in text.splitlines())
    return text
