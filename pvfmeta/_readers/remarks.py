"""Notes that any kind of table can earn."""

from collections.abc import Iterable, Iterator

from pvfmeta._effects.dataset import Dataset
from pvfmeta._effects.measures import MEASURES
from pvfmeta._notes import Note
from pvfmeta._readers.table import Table, ranges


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
