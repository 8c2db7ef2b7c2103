"""The two exports of Cochrane reviews: RevMan 5 CSV, and a data package's data rows."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.effects.formulas import COUNT_MEASURES, MEAN_MEASURES
from pvfmeta.effects.measures import MEASURES
from pvfmeta.readers.aliases import meaning_of
from pvfmeta.readers.extract import Request, read_columns, row_labels
from pvfmeta.readers.layout import Layout
from pvfmeta.readers.sheets import read_sheets
from pvfmeta.readers.table import Table, find_table, normalise

_ROLES = "label events1 total1 events2 total2 mean1 sd1 mean2 sd2 o-e v estimate se lower upper"
_REVMAN = (
    "name events1 total1 events2 total2 mean1 sd1 mean2 sd2 oe var effectestimate se cistart ciend"
)
_PACKAGE = """study experimentalcases experimentaln controlcases controln experimentalmean
    experimentalsd controlmean controlsd oe variance givmean givse"""
_POOLED_ONLY = ("datatype", "statisticalmethod", "effectmeasure", "analysismodel")
_KINDS = {
    "counts": ("events1", "total1", "events2", "total2"),
    "means": ("mean1", "sd1", "total1", "mean2", "sd2", "total2"),
    "observed-expected": ("o-e", "v"),
    "effects": ("estimate", "se"),
    "intervals": ("estimate", "lower", "upper"),
}
_NUMBERS = ("comparisonnumber", "outcomenumber", "analysisgroup", "analysisnumber")
HEADERS = frozenset([*_REVMAN.split(), *_PACKAGE.split(), *_POOLED_ONLY, *_NUMBERS])


@dataclass
class _Export:
    """One analysis of an export."""

    table: Table
    columns: dict[str, int]
    measure_text: str
    estimates_are_logs: bool


def is_cochrane(table: Table) -> bool:
    """Whether the table is either export."""
    return _is_package(table) or _is_revman(table)


def select(table: Table, request: Request, path: Path | None) -> tuple[Table, Layout]:
    """Return the study rows of the requested analysis, and how to read them."""
    export = _package(table, request, path) if _is_package(table) else _revman(table, request)
    key = normalise(export.measure_text)
    meaning = meaning_of(key.removeprefix("peto").removeprefix("log"))
    stated = meaning.measure if meaning else None
    measure, table = request.measure or stated, export.table
    kind = _kind(export, stated or measure)
    notes = []
    if kind in ("counts", "means"):
        if key.startswith("peto") and not request.measure:
            notes.append("The review uses Peto odds ratios. These are ordinary odds ratios.")
        elif measure is None:
            notes.append("The file does not name the review's measure. Change it with --measure.")
    elif stated not in (None, measure):
        raise InputError(
            f"The analysis holds only estimates of the measure {stated}, which cannot be turned "
            f"into {measure}. Drop --measure."
        )
    elif measure is None:
        notes.append("The measure is not known, so ratios show as logs. Name it with --measure.")
    labels = table.texts(export.columns["label"])
    if len(set(labels)) < len(labels):
        notes.append("Some labels repeat. Check that no participants are counted twice.")
    columns = {role: export.columns[role] for role in _KINDS[kind]}
    layout = Layout(kind, columns, export.columns["label"], measure, zero_is_absent=True)
    layout.scale = "analysis" if export.estimates_are_logs else "natural"
    if kind in ("effects", "intervals") and layout.scale == "natural" and measure is None:
        notes = [note for note in notes if "logs" not in note]
        _require_differences(export, columns)
    return replace(table, notes=[*table.notes, *notes]), layout


def _keys(table: Table) -> list[str]:
    return list(map(normalise, table.headers))


def _is_package(table: Table) -> bool:
    return {"analysisgroup", "analysisnumber", "study"} <= set(_keys(table))


def _is_revman(table: Table) -> bool:
    keys = set(_keys(table))
    return "name" in keys and bool(keys & {"outcomenumber", "datatype"})


def _texts(table: Table, key: str) -> list[str]:
    keys = _keys(table)
    return table.texts(keys.index(key)) if key in keys else [""] * len(table.rows)


def _numbers(table: Table, first: str, second: str) -> list[str]:
    """Analysis numbers such as "1.10", which are names and not decimals."""
    pairs = zip(_texts(table, first), _texts(table, second), strict=True)
    return [".".join(part.removesuffix(".0") for part in pair if part) for pair in pairs]


def _columns(table: Table, headers: str) -> dict[str, int]:
    keys, pairs = _keys(table), zip(_ROLES.split(), headers.split(), strict=False)
    return {role: keys.index(key) for role, key in pairs if key in keys}


def _choose(names: dict[str, str], request: Request) -> tuple[str, str]:
    """Return the number of the analysis to read, and a note that names it."""
    wanted = request.analysis
    if isinstance(wanted, float):
        raise InputError(f"Give the analysis as text, '{wanted}': as a number, 1.10 is 1.1.")
    if not names:
        raise InputError("There are no studies: the export holds no analysis.")
    number = next(iter(names)) if wanted is None and len(names) == 1 else str(wanted).strip()
    if number not in names:
        problem = "holds several analyses" if wanted is None else f"has no analysis {wanted}"
        listing = "".join(f"\n  {key}  {name}" for key, name in names.items())
        raise InputError(f"The file {problem}. Choose one with --analysis:{listing}")
    return number, f"Cochrane analysis {number}: {names[number]}."


def _package(table: Table, request: Request, path: Path | None) -> _Export:
    numbers = _numbers(table, "analysisgroup", "analysisnumber")
    names = dict(zip(numbers, _texts(table, "analysisname"), strict=True))
    number, note = _choose(names, request)
    table = table.select([other == number for other in numbers], note)
    columns = _columns(table, _PACKAGE)
    twice = [normalise(text) == "subgrouponly" for text in _texts(table, "applicability")]
    if all(twice) and "subgroup" not in map(normalise, request.where):
        subgroups = ", ".join(map(repr, dict.fromkeys(_texts(table, "subgroup"))))
        raise InputError(
            f"Analysis {number} has only SUBGROUP_ONLY rows, which can count patients twice. "
            f"Choose a subgroup with --where Subgroup=NAME: {subgroups}."
        )
    if any(twice) and not all(twice):
        named = table.named(table.texts(columns["label"]), twice)
        note = f"Left out because SUBGROUP_ONLY rows count patients twice: {named}."
        table = table.select([not row for row in twice], note)
    return _Export(table, columns, _sibling_measure(path, number), estimates_are_logs=True)


def _sibling_measure(path: Path | None, number: str) -> str:
    if path is None or "data-rows" not in path.name:
        return ""
    sibling = path.with_name(path.name.replace("data-rows", "overall-estimates-and-settings"))
    if not sibling.is_file():
        return ""

    def score(row: list[str]) -> int:
        return sum(normalise(cell) in HEADERS for cell in row)

    try:
        settings = find_table(read_sheets(sibling, None, score)[0], score)
    except InputError as error:
        raise InputError(f"{sibling.name}, which names the measure: {error}") from None
    numbers = _numbers(settings, "analysisgroup", "analysisnumber")
    return dict(zip(numbers, _texts(settings, "effectmeasure"), strict=True)).get(number, "")


def _revman(table: Table, request: Request) -> _Export:
    table = table.select([text not in ("0", "0.0") for text in _texts(table, "outcomenumber")])
    keys, numbers = _keys(table), _numbers(table, "comparisonnumber", "outcomenumber")
    pooled = [any(row) for row in zip(*(_texts(table, key) for key in _POOLED_ONLY), strict=True)]
    if "subgroupnumber" in keys:
        # Each outcome and subgroup opens with its pooled row.
        groups = list(zip(numbers, _texts(table, "subgroupnumber"), strict=True))
        opens = [own != last for last, own in itertools.pairwise([None, *groups])]
        pooled = pooled if set(keys) & set(_POOLED_ONLY) else opens
    elif not set(keys) & set(_POOLED_ONLY):
        raise InputError(
            "In this RevMan export, studies cannot be told from pooled rows. Export it again "
            "with the Data Type column."
        )
    if not {"comparisonnumber", "outcomenumber"} <= set(keys):
        subgroups = _texts(table, "subgroupnumber")
        starts = (row and group in ("", "0") for row, group in zip(pooled, subgroups, strict=True))
        numbers = list(map(str, itertools.accumulate(map(int, starts))))
    labels = _texts(table, "name")
    first = {number: row for row, number in reversed(list(enumerate(numbers)))}
    number, note = _choose({key: labels[first[key]] for key in dict.fromkeys(numbers)}, request)
    chosen = np.array(numbers) == number
    notes = [note]
    if any(summaries := (chosen & pooled).tolist()):
        notes.append(f"Left out because they are pooled rows: {table.named(labels, summaries)}.")
    measure = _texts(table, "effectmeasure")[first[number]]
    studies = table.select((chosen & ~np.array(pooled)).tolist(), *notes)
    return _Export(studies, _columns(table, _REVMAN), measure, estimates_are_logs=False)


def _kind(export: _Export, measure: str | None) -> str:
    """The best kind of data that the analysis holds. Cells that are not in use hold 0."""
    table, columns = export.table, export.columns
    if not table.rows:
        raise InputError("There are no studies in this analysis. Choose another with --analysis.")
    labels = row_labels(table, columns["label"])

    def used(*roles: str) -> bool:
        values, _ = read_columns(table, {role: columns[role] for role in roles}, labels)
        return any(np.nan_to_num(column).any() for column in values.values())

    exported = [kind for kind, roles in _KINDS.items() if set(roles) <= set(columns)]
    signs = {
        "means": ("sd1", "sd2"),
        "counts": ("events1", "events2"),
        "observed-expected": ("v",),
        "effects": ("estimate",),
        "intervals": ("lower", "upper"),
    }
    filled = [kind for kind, roles in signs.items() if kind in exported and used(*roles)]
    if "effects" in filled and not used("se"):
        filled.remove("effects")
    # A hazard ratio or a rate ratio cannot come from the arms, even where they are given.
    from_arms = measure in (None, *COUNT_MEASURES, *MEAN_MEASURES)
    kinds = [kind for kind in filled if from_arms or kind not in ("counts", "means")] or filled
    if kinds:
        return kinds[0]
    if "counts" in exported and measure not in MEAN_MEASURES and used("total1"):
        return "counts"
    raise InputError(
        "The analysis has no counts, means with SDs, or estimates with standard errors. Export "
        "those columns, or choose another with --analysis."
    )


def _require_differences(export: _Export, columns: dict[str, int]) -> None:
    labels = row_labels(export.table, export.columns["label"])
    signed = {
        role: index for role, index in export.columns.items() if role in ("estimate", "lower")
    }
    values, _ = read_columns(export.table, signed, labels)
    if not any((column < 0).any() for column in values.values()):
        raise InputError(
            f"Column '{export.table.headers[columns['estimate']]}' could hold ratios or "
            f"differences. Say which with --measure ({', '.join(filter(None, MEASURES))})."
        )
