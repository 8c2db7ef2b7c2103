"""From one analysis of an export to studies."""

from dataclasses import replace

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.effects import counts, formulas
from pvfmeta.effects.dataset import Dataset, merge
from pvfmeta.effects.intake import Intake, NothingLeftError, nothing_left
from pvfmeta.effects.measures import MEASURES
from pvfmeta.numerics import Array
from pvfmeta.readers import remarks
from pvfmeta.readers.cochrane import reading as readings
from pvfmeta.readers.cochrane.export import Export, texts
from pvfmeta.readers.cochrane.reading import ARMS, ESTIMATES, NONE, O_E, Match, Numbers, Reading
from pvfmeta.readers.columns import check_size, read_columns, row_labels
from pvfmeta.readers.request import Request
from pvfmeta.readers.table import Table, normalise

_ARM_MEASURES = {"counts": counts.COUNT_MEASURES, "means": formulas.MEAN_MEASURES}


def rows_of(export: Export, number: str, request: Request) -> tuple[Table, Table]:
    """The rows that count in an analysis's total, and those that count in its subgroups."""
    outline, label = export.analyses[number], export.columns["label"]
    notes = [f"Cochrane analysis {number}: {outline.name}."]
    reasons = {"they are pooled rows": outline.pooled_rows, "of --where": outline.unchosen}
    for reason, positions in reasons.items():
        if positions:
            gone = export.table.take(positions)
            notes.append(f"Left out because {reason}: {gone.named(gone.texts(label), gone.rows)}.")
    table = export.table.take(outline.rows, *notes)
    if not table.rows:
        raise InputError("There are no studies in this analysis. Choose another with --analysis.")
    uses, groups = list(map(normalise, texts(table, "applicability"))), texts(table, "subgroup")
    twice = [use == "subgrouponly" for use in uses]
    if "subgroup" in map(normalise, request.where) and (len(set(groups)) == 1 or all(twice)):
        return table, table
    if all(twice):
        raise InputError(
            f"Analysis {number} has only SUBGROUP_ONLY rows, which can count patients twice. "
            f"Choose a subgroup with --where Subgroup=NAME: "
            f"{', '.join(map(repr, dict.fromkeys(groups)))}."
        )
    total = table
    if any(twice):
        named = table.named(table.texts(label), twice)
        note = f"Left out of the total because SUBGROUP_ONLY rows count patients twice: {named}."
        total = table.select([not row for row in twice], note)
    elif "overallonly" not in uses:
        return table, table
    return total, table.select([use != "overallonly" for use in uses])


def extract(export: Export, number: str, table: Table, request: Request) -> Dataset:
    """Read some rows of an analysis as the review did, unless the user asks for another measure."""
    check_size(table)
    settings, labels = export.analyses[number].settings, row_labels(table, export.columns["label"])
    values, headers = read_columns(
        table, {role: index for role, index in export.columns.items() if role != "label"}, labels
    )
    numbers = Numbers(values, settings, len(labels))
    reviews = readings.find_reading(numbers)
    found, notes = _as_asked(numbers, reviews, request.measure)
    if (found.sources == NONE).all():
        raise InputError(
            "The analysis has no counts, means with SDs, or estimates with standard errors. Export "
            "those columns, or choose another with --analysis."
        )
    parts, pairs = [], [("label", table.headers[export.columns["label"]])]
    names = labels if request.labels is None else request.labels
    places = [f"row {row}" for row in table.numbers]
    for source in ARMS, ESTIMATES, O_E:
        if (rows := found.sources == source).any():
            columns, own = _columns(numbers, found.reading, source, headers)
            pairs += own.items()
            try:
                data = Intake(
                    columns, names, request.missing, places=places, headers=own, only=rows
                )
                parts.append(_build(data, found.reading, source))
            except NothingLeftError as error:
                notes += error.reasons
    if (found.sources == NONE).any():
        named = table.named(labels, found.sources == NONE)
        notes.append(f"Left out because there are no participants or no data: {named}.")
    if not parts:
        raise nothing_left([note for note in notes if note.startswith("Left out")])
    dataset, measure = merge(parts, found.reading.measure), found.reading.measure
    same = found.reading._replace(measure=None) == reviews.reading._replace(measure=None) and (
        measure == reviews.reading.measure or not found.reading.arms
    )
    if (
        same
        and (
            differs := numbers.has_own
            & ~found.agrees
            & np.isin(np.arange(len(labels)), dataset.kept)
        ).any()
    ):
        notes.append(
            f"No reading of the data reproduces the review's own result, in column "
            f"'{headers['own']}', for: {table.named(labels, differs)}. Check these rows."
        )
    dataset = replace(
        dataset,
        arms=settings.arms,
        favours=settings.favours,
        published=settings.published(measure)
        if same and not (request.where or request.exclude)
        else None,
    )
    return dataset.with_notes([remarks.columns_read(pairs, measure), *table.notes], notes)


def _as_asked(numbers: Numbers, reviews: Match, asked: str | None) -> tuple[Match, list[str]]:
    """The review's reading with the user's measure, and notes on how it was chosen."""
    reading, stated = reviews.reading, numbers.settings.measure
    notes = []
    if asked is None and stated is None:
        notes.append(_how_the_measure_was_found(numbers, reviews))
    if asked is not None and (asked != reading.measure or reading.peto):
        kinds = [kind for kind in readings.arm_data(numbers) if asked in _ARM_MEASURES[kind]]
        unnamed = reading.measure in (None, "RATIO") and reading.arms is None
        fits = reading.measure is None or MEASURES[asked].link == "log"
        if unnamed and fits:
            reading = Reading(asked)
        elif kinds and (
            kinds == ["means"]
            or reading.arms == "counts"
            or numbers.uses("events1", "events2").any()
        ):
            reading = Reading(asked, kinds[0], swap=reading.swap)
        elif (
            reading.arms
            and not reviews.score[0]
            and not stated
            and numbers.uses("effect", "o-e").any()
        ):
            reading = Reading(asked)
        else:
            raise InputError(
                f"The analysis holds only {reading.arms or 'estimates'} for the measure "
                f"{reading.measure}, which cannot be turned into {asked}. Drop --measure."
            )
        other = reading.arms and asked != reviews.reading.measure
        reviews = readings.match(numbers, reading)
        if other:
            # An estimate that was entered for the review's measure is not one of this measure.
            arms = np.where(numbers.has_participants & (reviews.sources == ARMS), ARMS, NONE)
            reviews = reviews._replace(sources=arms)
    if reading.swap:
        notes.append("The review swaps events and non-events, so the effects are for non-events.")
    if reading.peto:
        notes.append(
            "As in the review, each study has Peto's odds ratio: (O - E) / V on the log scale."
        )
    return reviews, notes


def _how_the_measure_was_found(numbers: Numbers, found: Match) -> str:
    measure = found.reading.measure
    if not found.agrees.any():
        if measure is not None:
            return "The file does not name the review's measure. Change it with --measure."
        lower = numbers["own lower"] if "own lower" in numbers.exported else numbers["own"]
        if "effect" not in numbers.exported and not (lower < 0).any():
            raise _ratios_or_differences()
        return "The measure is not known, so ratios show as logs. Name it with --measure."
    if (
        "effect" not in numbers.exported
        and not found.reading.arms
        and found.score[0] < 3 * found.agrees.sum()
        and measure is None
        and not (numbers["own"] < 0).any()
    ):
        raise _ratios_or_differences()
    if measure in (None, "RATIO"):
        kind = "ratios" if measure else "differences"
        return f"The review's own results show these to be {kind}. Name the measure with --measure."
    return "The file names no measure. This one reproduces the review's own result for each study."


def _ratios_or_differences() -> InputError:
    codes = ", ".join(filter(None, MEASURES))
    return InputError(
        f"The estimates could be ratios or differences. Say which with --measure ({codes})."
    )


@np.errstate(all="ignore")
def _columns(
    numbers: Numbers, reading: Reading, source: str, headers: dict[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """The columns that a source needs, under the formulas' roles, and their headers."""
    if source == ESTIMATES:
        columns = dict(zip(("effect", "se"), numbers.estimates(reading), strict=True))
        headers = {"effect": headers.get("own", ""), "se": headers.get("own upper", "")} | headers
    elif source == O_E:
        columns = {role: numbers[role] for role in ("o-e", "v")}
    elif reading.arms == "means":
        columns = numbers.means()
        headers = headers | {"n1": headers["total1"], "n2": headers["total2"]}
    else:
        columns = dict(zip(counts.COUNT_ROLES, numbers.tables(reading.swap), strict=True))
    return columns, {role: headers.get(role, role) for role in columns}


def _build(data: Intake, reading: Reading, source: str) -> Dataset:
    if source == ESTIMATES:
        return formulas.from_effects(data, reading.measure)
    if source == O_E:
        return data.finish(data["o-e"] / data["v"], 1 / data["v"], reading.measure, "o-e")
    if reading.arms == "means":
        data.leave_out((data["sd1"] == 0) | (data["sd2"] == 0), "an SD is 0")
        return formulas.from_means(data, reading.measure)
    if reading.peto:
        return formulas.from_counts_by_peto(data)
    return formulas.from_counts(data, reading.measure)
