"""Notes that any kind of table can earn."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.measures import MEASURES
from pvfmeta.readers.table import Table, ranges
from pvfmeta.readers.typed.headers import meaning_of

_CONTROL_ARMS = (("events2", "total2"), ("mean2", "sd2", "n2"), ("events2", "time2"))
_MOST_NAMED = 10
# Smaller arms have equal counts by chance too often, unless their labels are alike.
_TELLING_SIZE = 50


def columns_read(pairs: Iterable[tuple[str, str]], measure: str | None, extra: str = "") -> str:
    """Say which header was read in which role."""
    roles: dict[str, dict[str, None]] = {}
    for role, header in pairs:
        roles.setdefault(header or "(unnamed)", {})[role] = None
    listed = ", ".join(f"'{header}' as {' and '.join(names)}" for header, names in roles.items())
    scale = f" The effect is the {MEASURES[measure].analysis_title}." if measure else ""
    return f"Columns read: {listed}.{extra}{scale.replace('the Fisher', 'Fisher')}"


def on_independence(table: Table, dataset: Dataset) -> Iterator[str]:
    """Signs that participants are counted twice."""
    labels = dataset.studies.labels
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        yield (
            f"Some labels repeat: {_listed(repeated)}. Every row counts as an independent study, "
            f"so check that no participants are counted twice.{_stacked(table)}"
        )
    if shared := list(dict.fromkeys(_sharing_a_control(dataset))):
        yield (
            f"A control arm repeats, in: {_listed(shared)}. If it is shared, its participants are "
            "counted twice: combine the treated arms, or divide the control arm among them."
        )


def on_hidden_rows(table: Table, dataset: Dataset) -> Iterator[str]:
    """A spreadsheet's filter does not choose the studies."""
    numbers = [table.numbers[position] for position in dataset.kept] if table.hidden_rows else []
    if hidden := [number for number in numbers if number in table.hidden_rows]:
        yield (
            f"Rows that are hidden in the workbook, as by a filter, were read too: row "
            f"{ranges(hidden)}. To leave them out, use --where."
        )


def _listed(labels: list[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(f"'{label}'" for label in labels[:_MOST_NAMED]) + more


def _stacked(table: Table) -> str:
    for index, header in enumerate(table.headers):
        meaning = meaning_of(header)
        if meaning and meaning.role == "outcome" and len(set(table.texts(index)) - {""}) > 1:
            return (
                f" Column '{header}' has several values, so different outcomes may have been "
                f'pooled. Choose one with --where "{header}={table.texts(index)[0]}".'
            )
    return ""


def _sharing_a_control(dataset: Dataset) -> Iterator[str]:
    data, labels = dataset.studies.data, dataset.studies.labels
    roles = next((roles for roles in _CONTROL_ARMS if set(roles) <= set(data)), None)
    seen: dict[tuple[float, ...], int] = {}
    for row, arm in enumerate(np.column_stack([data[r] for r in roles]).tolist() if roles else ()):
        earlier, seen[tuple(arm)] = seen.get(tuple(arm)), row
        if earlier is not None:
            stems = {re.sub(r"(?<=\d{4}).*|\W+\w+\W*$", "", labels[i]) for i in (earlier, row)}
            telling = arm[0] != 0 and (
                len(arm) > 2 or arm[1] >= _TELLING_SIZE or row == earlier + 1
            )
            if telling or len(stems) == 1:
                yield from (labels[earlier], labels[row])
