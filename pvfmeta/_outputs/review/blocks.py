"""Which blocks each output of a review has."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pvfmeta._notes import of_kind
from pvfmeta._outputs import analysis, findings_table, forest, numbers, prose, tables
from pvfmeta._outputs.blocks import (
    Block,
    Entry,
    ForestTable,
    Index,
    Listing,
    Paragraph,
    Section,
    Table,
)
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.review.overview import Item, Overview, counts_sentence, dissenters, side

_COLUMNS = {"No.": "", "Name": "", "Measure": "data", "Studies": "number data", "Result": "number"}
_COLUMNS |= {"p-value": "number data", "The review's own": "number data"}
_COLUMNS |= {"Differing": "", "Cautions": ""}


def summary(overview: Overview) -> list[Block]:
    """A short section for each analysis, with a line for each method."""
    outcomes = list(overview.each(_in_brief))
    legend = (
        f"Each line gives the estimate, its {numbers.percent(overview.alpha)} interval and the "
        "p-value. A star marks a conclusion that differs from the first method's. The report and "
        "the JSON have subgroups and all the notes."
    )
    said = [counts_sentence(outcomes, overview.alpha), overview.described(), overview.caution()]
    return [
        *(Paragraph(text) for text in (*said, legend) if text),
        *(Section(item.title, own or [Paragraph(item.why)]) for item, own in outcomes),
    ]


def _in_brief(document: Document) -> list[Block]:
    found, alpha, measure, show = document.analysis, document.alpha, document.measure, document.show
    starred = dissenters(found, alpha)
    rows = [
        [
            fit.label,
            show.result(*fit.interval(alpha).tolist()),
            f"p {numbers.equals(numbers.pvalue_of(fit))}" * measure.has_null
            + " *" * (fit in starred),
        ]
        for fit in found.fits
    ]
    if published := found.dataset.published:
        rows.append(["The review's own", show.result(*published[:3]), published.method])
    said = [
        prose.events(document.findings, document.arms),
        *prose.under_the_prior(document),
        *of_kind(found.dataset.notes, "rows"),
    ]
    if found.left_out and not found.is_recommended:
        said.append(f"No result by {numbers.listed(list(found.left_out))}.")
    return [
        *prose.cautions(document, opening=True),
        Paragraph(f"{numbers.capitalised(measure.title)}, {prose.size(document.findings)}"),
        Table("", (), rows),
        *prose.cautions(document, opening=False),
        *(Paragraph(text) for text in said if text),
        *tables.further(document),
    ]


def findings(overview: Overview) -> list[Block]:
    """The summary of findings, with a row for each analysis."""
    items = [item for item, _ in overview.each(findings_table.record)]
    return [
        findings_table.table([(i.title, i.document or i.why) for i in items], overview.alpha),
        Paragraph(f"{overview.described()} CI, confidence interval.", "small"),
        Paragraph(findings_table.on_risks(overview.baseline_risk), "small"),
    ]


def report_title(overview: Overview) -> str:
    """It names the file."""
    return f"Review of {Path(overview.source).name}" if overview.source else "Review"


def report(overview: Overview, command: str) -> list[Block]:
    """An overview to sort and search, and then each analysis."""
    outcomes, settings = list(overview.each(_in_full, "Writing the report")), overview.settings
    guide = (
        f"The result is the first method's, with its {numbers.percent(overview.alpha)} interval. A "
        "row is shaded where another method, or the review's own result, differs from it on "
        "whether the interval excludes no effect, or on which side. Select a header to sort, and a "
        "name for its forest plot."
    )
    return [
        Paragraph(counts_sentence(outcomes, overview.alpha), "result"),
        Paragraph(f"{overview.described()} {overview.caution()}"),
        Section("Overview", [Paragraph(guide, "small"), _index([item for item, _ in outcomes])]),
        *(
            Section(item.title, own or [Paragraph(item.why)], f"analysis-{number}")
            for number, (item, own) in enumerate(outcomes, start=1)
        ),
        *findings(overview),
        *analysis.closing(command, [*overview.methods, settings.adjuster, settings.provider]),
    ]


def _in_full(document: Document) -> list[Block]:
    from pvfmeta._outputs.plots.strips import Strips

    blocks: list[Block] = list(prose.opening(document))
    if published := document.analysis.dataset.published:
        how = f" ({published.method})" * bool(published.method)
        own = document.show.result(*published[:3])
        blocks.append(Paragraph(f"The review's own result is {own}{how}."))
    notes = [*document.data_notes, *document.further_notes]
    if not document.analysis.is_recommended:
        notes = document.routine_notes(is_advised=bool(document.recommended))
    return [
        *blocks,
        ForestTable(Strips(forest.of_analysis(document, predictions=False))),
        *tables.further(document),
        Section(f"Notes ({len(notes)})", [Listing("", notes)], is_folded=True),
    ]


def _index(items: Sequence[Item]) -> Index:
    rows = []
    for number, item in enumerate(items, start=1):
        cells = {
            "No.": Entry(str(number) if item.key == item.name else item.key, number),
            "Name": Entry(item.name or item.key, anchor=f"analysis-{number}"),
            "Result": Entry("not pooled" if item.is_unpooled else "no answer", math.nan),
        }
        rows.append(cells | (_entries(item.document) if item.document else {}))
    header = [(name, kind) for name, kind in _COLUMNS.items() if any(name in row for row in rows)]
    listed = [
        (
            [
                row.get(name, Entry("", math.nan if "number" in kind else None))
                for name, kind in header
            ],
            ["differs"] * bool(row.get("Differing", Entry("")).text),
        )
        for row in rows
    ]
    return Index(header, listed, [("differs", "Only where conclusions differ")])


def _entries(document: Document) -> dict[str, Entry]:
    found, alpha, measure, show = document.analysis, document.alpha, document.measure, document.show
    first, published = found.fits[0], found.dataset.published
    interval, differing = first.interval(alpha), [fit.label for fit in dissenters(found, alpha)]

    def key(effect: float) -> float:
        return float(np.clip(measure.to_natural(effect), -1e300, 1e300))

    # The first method that was asked for may have had no answer.
    stand_in = f" by {first.label}" * (found.asked_first != first.method.key)
    entries = {
        "Measure": Entry(found.studies.measure or ""),
        "Studies": Entry(numbers.count_for_a_table(found.studies.labels), found.studies.k),
        "Result": Entry(show.result(*interval) + stand_in, key(interval[0])),
        "p-value": Entry(numbers.pvalue_of(first) if measure.has_null else "", first.pvalue),
        "Cautions": Entry(findings_table.briefs(document)),
    }
    if published:
        entries["The review's own"] = Entry(show.result(*published[:3]), key(published.estimate))
        if alpha == 0.05 and side(*published[1:3]) != side(*interval[1:]):
            differing.append("the review's own")
    return entries | {"Differing": Entry(", ".join(differing))}
