"""Sentences about data and results, each of a kind that says where it belongs."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

# "reading": how a table was read. "rows": rows that were left out or changed. "conversion": how
# numbers became effects, for the methods paragraph. "caution": it could change the conclusion.
# "opening": a caution that stands before the result itself.
NoteKind = Literal["routine", "reading", "rows", "conversion", "caution", "opening"]

_MOST_NAMED = 10


class Note(str):
    """A sentence with a kind. ``brief`` is its form for a table or a methods paragraph."""

    kind: NoteKind
    brief: str
    citations: Sequence[str]

    def __new__(
        cls, text: str, kind: NoteKind = "routine", brief: str = "", citations: Sequence[str] = ()
    ) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.brief, note.citations = kind, brief or text, citations
        return note


def of_kind(notes: Iterable[str], *kinds: NoteKind) -> list[Note]:
    """The notes of these kinds. Plain text is routine."""
    typed = (note if isinstance(note, Note) else Note(note) for note in notes)
    return [note for note in typed if note.kind in kinds]


def some_of(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Quoted names, as many as a message has room for."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"'{name:.80}'" for name in names[:most]) + more
