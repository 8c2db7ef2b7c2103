"""Notes that any kind of table can earn."""

import re
from collections.abc import Iterable, Iterator

from pvfmeta._notes import Note
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.measures import MEASURES
from pvfmeta.effects.merging import OF_ARMS
from pvfmeta.readers.spellings import text_of
from pvfmeta.readers.table import Table, ranges
from pvfmeta.readers.typed.headers import meaning_of

_UNITS = r"(hour|day|week|wk|month|year|yr)s?"
_OF_OUTCOMES = re.compile(
    r"(?i)outcome|end.?point|time.?point|follow.?up|^(time|timing|visit|wave|week|month|day|fu|scale"
    r"|instrument|event.?type|type.of.event)s?(?![a-z])"
)
_TIME = re.compile(rf"(?i)(at |after |up to )?(\d+[ -]?{_UNITS}|{_UNITS} ?\d+)( follow.?up)?")


def columns_read(pairs: Iterable[tuple[str, str]], measure: str | None, extra: str = "") -> str:
    """Say which header was read in which role."""
    roles: dict[str, dict[str, None]] = {}
    for role, header in pairs:
        roles.setdefault(header or "(unnamed)", {})[role] = None
    listed = ", ".join(f"'{header}' as {' and '.join(names)}" for header, names in roles.items())
    scale = f" The effect is the {MEASURES[measure].analysis_title}." if measure else ""
    scale = scale.replace("the Fisher", "Fisher")
    return Note(f"Columns read: {listed}.{extra}{scale}", "reading")


def on_hidden_rows(table: Table, dataset: Dataset) -> Iterator[str]:
    """A spreadsheet's filter does not choose the studies."""
    numbers = [table.numbers[position] for position in dataset.kept] if table.hidden_rows else []
    if hidden := [number for number in numbers if number in table.hidden_rows]:
        yield (
            f"Rows that are hidden in the workbook, as by a filter, were read too: row "
            f"{ranges(hidden)}. To leave them out, use --where."
        )


def outcome_columns(table: Table) -> tuple[str, ...]:
    """The columns that tell outcomes or times apart, by their headers or by their cells."""
    found = []
    for index, header in enumerate(table.headers):
        meaning = meaning_of(header)
        is_named = meaning.role in ("outcome", "time") if meaning else _OF_OUTCOMES.search(header)
        if not header or (OF_ARMS.search(header) and not (meaning and meaning.role == "subgroup")):
            continue
        if is_named or (table.rows and _TIME.fullmatch(text_of(table.rows[0][index]))):
            found += [header] * (len(set(table.texts(index)) - {""}) > 1)
    return tuple(found)
