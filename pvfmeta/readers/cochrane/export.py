"""The analyses of a RevMan 5 CSV or of a data package's data rows, and the rows of each."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace

from pvfmeta._errors import InputError
from pvfmeta.readers.cochrane.settings import Settings
from pvfmeta.readers.files.grid import Row
from pvfmeta.readers.files.sheets import DATA_ROWS, File
from pvfmeta.readers.table import Table, find_table, normalise, text_of

# Each role's header in RevMan 5 and in a data package. "own" is the review's result for the study.
_COLUMNS = {
    "label": ("name", "study"),
    "events1": ("events1", "experimentalcases"),
    "total1": ("total1", "experimentaln"),
    "events2": ("events2", "controlcases"),
    "total2": ("total2", "controln"),
    "mean1": ("mean1", "experimentalmean"),
    "sd1": ("sd1", "experimentalsd"),
    "mean2": ("mean2", "controlmean"),
    "sd2": ("sd2", "controlsd"),
    "o-e": ("oe", "oe"),
    "v": ("var", "variance"),
    "effect": ("", "givmean"),
    "se": ("se", "givse"),
    "own": ("effectestimate", "mean"),
    "own lower": ("cistart", "cistart"),
    "own upper": ("ciend", "ciend"),
}
_POOLED_ONLY = ("datatype", "statisticalmethod", "effectmeasure", "analysismodel")
_NUMBERS = ("comparisonnumber", "outcomenumber", "analysisgroup", "analysisnumber")
HEADERS = frozenset([*itertools.chain(*_COLUMNS.values()), *_POOLED_ONLY, *_NUMBERS]) - {""}


@dataclass
class Outline:
    """One analysis: the positions of its study rows, and what the review says about it."""

    name: str
    settings: Settings = field(default_factory=Settings)
    rows: list[int] = field(default_factory=list)
    pooled_rows: list[int] = field(default_factory=list)
    unchosen: list[int] = field(default_factory=list)  # study rows that the user left out


@dataclass
class Export:
    """A whole export. The numbers of its analyses are names: "1.10" is not "1.1"."""

    table: Table
    columns: dict[str, int]
    analyses: dict[str, Outline]

    def choose(self, wanted: object) -> str:
        """The number of the analysis to read."""
        if isinstance(wanted, float):
            raise InputError(f"Give the analysis as text, '{wanted}': as a number, 1.10 is 1.1.")
        only = wanted is None and len(self.analyses) == 1
        number = next(iter(self.analyses)) if only else str(wanted).strip()
        if number not in self.analyses:
            problem = "holds several analyses" if wanted is None else f"has no analysis {wanted}"
            listing = "".join(f"\n  {key}  {each.name}" for key, each in self.analyses.items())
            raise InputError(f"The file {problem}. Choose one with --analysis:{listing}")
        return number


def is_cochrane(table: Table) -> bool:
    """Whether the table is either export, or a data package's settings."""
    keys = set(map(normalise, table.headers))
    is_revman = "name" in keys and bool(keys & {"outcomenumber", "datatype"})
    is_package = {"analysisgroup", "analysisnumber"} <= keys
    return is_revman or (is_package and bool(keys & {"study", "effectmeasure"}))


def open_export(table: Table, settings: File | None) -> Export:
    """Find the analyses of an export."""
    keys = list(map(normalise, table.headers))
    is_package = "analysisgroup" in keys
    if is_package and "study" not in keys:
        raise InputError(
            f"This file holds a review's settings and no studies. Give the file that ends in "
            f"{DATA_ROWS}.csv, and keep this one beside it."
        )
    columns = {
        r: keys.index(h[is_package])
        for r, h in _COLUMNS.items()
        if h[is_package] in set(keys) - {""}
    }
    table, analyses = (table, _package(table, settings)) if is_package else _revman(table)
    if not analyses:
        raise InputError("There are no studies: the export holds no analysis.")
    return Export(table, columns, analyses)


def texts(table: Table, key: str) -> list[str]:
    """The column with this normalised header, or blanks."""
    keys = list(map(normalise, table.headers))
    return table.texts(keys.index(key)) if key in keys else [""] * len(table.rows)


def _numbers(table: Table, first: str, second: str) -> list[str]:
    pairs = zip(texts(table, first), texts(table, second), strict=True)
    return [".".join(part.removesuffix(".0") for part in pair if part) for pair in pairs]


def _settings_of(table: Table, row: Row) -> Settings:
    return Settings.of(dict(zip(map(normalise, table.headers), map(text_of, row), strict=True)))


def _package(table: Table, settings: File | None) -> dict[str, Outline]:
    analyses: dict[str, Outline] = {}
    numbers, names = (
        _numbers(table, "analysisgroup", "analysisnumber"),
        texts(table, "analysisname"),
    )
    for position, (number, name) in enumerate(zip(numbers, names, strict=True)):
        if number not in analyses:
            analyses[number] = Outline(name)
        analyses[number].rows.append(position)
    if settings is None:
        return analyses

    def score(row: Row) -> int:
        return sum(normalise(cell) in HEADERS for cell in row)

    try:
        listed = find_table(settings.sheets(None, score)[0], score)
    except InputError as error:
        raise InputError(f"{settings.name}, which names the measure: {error}") from None
    for number, row in zip(
        _numbers(listed, "analysisgroup", "analysisnumber"), listed.rows, strict=True
    ):
        if number in analyses:
            analyses[number].settings = _settings_of(listed, row)
    return analyses


def _revman(table: Table) -> tuple[Table, dict[str, Outline]]:
    """The names of the subgroups become a column, as in a data package."""
    table = table.select([text not in ("0", "0.0") for text in texts(table, "outcomenumber")])
    keys = set(map(normalise, table.headers))
    numbers, groups = (
        _numbers(table, "comparisonnumber", "outcomenumber"),
        texts(table, "subgroupnumber"),
    )
    groups = ["" if group in ("0", "0.0") else group for group in groups]
    pooled = [any(row) for row in zip(*(texts(table, key) for key in _POOLED_ONLY), strict=True)]
    if not keys & set(_POOLED_ONLY):
        if "subgroupnumber" not in keys:
            raise InputError(
                "In this RevMan export, studies cannot be told from pooled rows. Export it again "
                "with the Data Type column."
            )
        pooled = [False] * len(numbers)
    if "subgroupnumber" in keys and (not any(pooled) or "outcomenumber" in keys):
        # Each outcome and subgroup opens with its pooled row, which a subgroup may leave unmarked.
        pairs = itertools.pairwise([None, *zip(numbers, groups, strict=True)])
        opens = [own != last for last, own in pairs]
        unmarked = not any(p and group for p, group in zip(pooled, groups, strict=True))
        pooled = [
            p or (o and unmarked and (bool(g) or not any(pooled)))
            for p, o, g in zip(pooled, opens, groups, strict=True)
        ]
    if not {"comparisonnumber", "outcomenumber"} <= keys:
        starts = (row and not group for row, group in zip(pooled, groups, strict=True))
        numbers = list(map(str, itertools.accumulate(map(int, starts))))
    analyses: dict[str, Outline] = {}
    names: dict[tuple[str, str], str] = defaultdict(str)
    for position, (number, label) in enumerate(zip(numbers, texts(table, "name"), strict=True)):
        if number not in analyses:
            own = _settings_of(table, table.rows[position]) if pooled[position] else Settings()
            analyses[number] = Outline(label, own)
        (analyses[number].pooled_rows if pooled[position] else analyses[number].rows).append(
            position
        )
        if pooled[position] and groups[position]:
            names[number, groups[position]] = label
    if "subgroup" not in keys:
        rows = [
            [*row, names[key]]
            for row, key in zip(table.rows, zip(numbers, groups, strict=True), strict=True)
        ]
        table = replace(table, headers=[*table.headers, "Subgroup"], rows=rows)
    return table, analyses
