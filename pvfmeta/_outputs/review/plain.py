"""A review as rows, as JSON and as text."""

from typing import Any

from pvfmeta._inference.distribution import RESULT_COLUMNS
from pvfmeta._notes import of_kind
from pvfmeta._outputs import findings, findings_table, numbers, prose, records
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.escaping import fill, one_line
from pvfmeta._outputs.review.overview import Item, Overview, counts_sentence, dissenters
from pvfmeta._version import __version__

COLUMNS = (
    *("analysis", "name", "measure", "k", "method", *RESULT_COLUMNS),
    *("problem", "n_studies", "cautions"),
)
FINDINGS_COLUMNS = ("analysis", "name", *findings.COLUMNS, "problem")
# Keys may be added under one schema number, but never removed or given another meaning.
REVIEW_SCHEMA = 1


def rows(overview: Overview) -> list[dict[str, Any]]:
    """A row for each analysis and method, or one for an analysis that has no answer."""

    def of(document: Document) -> list[dict[str, Any]]:
        analysis, cautions = document.analysis, findings_table.briefs(document)
        found = {f.method.key: {**f.row(overview.alpha), "problem": ""} for f in analysis.fits}
        found |= {name: {"problem": why} for name, why in analysis.left_out.items()}
        return [{"method": m.key, **found[m.key], "cautions": cautions} for m in overview.methods]

    return [
        _heading(item) | row
        for item, found in overview.each(of, "Tabulating")
        for row in found or [{"method": "", "problem": item.problem, "cautions": ""}]
    ]


def findings_rows(overview: Overview) -> list[dict[str, Any]]:
    """The summary of findings, with a row for each analysis."""
    return [
        {"analysis": item.key, "name": item.name, **(found or {}), "problem": item.problem}
        for item, found in overview.each(findings_table.record)
    ]


def record(overview: Overview) -> dict[str, Any]:
    """Each analysis as ``analyze`` gives it, with its name and the review's own result."""
    analyses = []
    for item, found in overview.each(records.analysis_record, "Tabulating"):
        published = item.dataset and item.dataset.published
        own = {
            "published": records.strict(published._asdict()) if published else None,
            "problem": item.problem or None,
        }
        shared = ("schema", "version")
        results = {
            key: value for key, value in (found or {"results": []}).items() if key not in shared
        }
        analyses.append(_heading(item) | own | results)
    return {"schema": REVIEW_SCHEMA, "version": __version__, "analyses": analyses}


def text(overview: Overview) -> str:
    """A block for each analysis, with a line for each method on the natural scale."""
    outcomes, alpha = list(overview.each(_lines)), overview.alpha
    legend = (
        f"Each line gives the estimate, its {numbers.percent(alpha)} interval and the p-value. A "
        "star marks a conclusion that differs from the first method's. The report and the JSON "
        "have subgroups and all the notes."
    )
    opening = [counts_sentence(outcomes, alpha), overview.described(), overview.caution(), legend]
    blocks = ["\n".join(fill(sentence) for sentence in opening if sentence)]
    for item, lines in outcomes:
        lines = lines or [fill(item.verdict, "    ", "  ")]
        blocks.append("\n".join([fill(item.title, "    "), *lines]))
    return "\n\n".join(blocks)


def _heading(item: Item) -> dict[str, Any]:
    studies = item.dataset.studies if item.dataset else None
    return {
        "analysis": item.key,
        "name": item.name,
        "measure": studies and studies.measure,
        "k": studies and studies.k,
        "n_studies": item.dataset and item.dataset.n_studies,
    }


def _lines(document: Document) -> list[str]:
    analysis, alpha, measure, show = (
        document.analysis,
        document.alpha,
        document.measure,
        document.show,
    )
    dataset, starred = analysis.dataset, dissenters(analysis, alpha)
    cells = [
        (
            one_line(fit.label),
            show.result(*fit.interval(alpha).tolist()),
            f"p {numbers.equals(numbers.pvalue_of(fit))}" * measure.has_null
            + " *" * (fit in starred),
        )
        for fit in analysis.fits
    ]
    if dataset.published:
        cells.append(
            (
                "The review's own",
                show.result(*dataset.published[:3]),
                one_line(dataset.published.method),
            )
        )
    label, result = (max(len(row[column]) for row in cells) for column in (0, 1))
    size = numbers.rows_and_studies(analysis.studies.labels)
    people = document.findings.totals.get("participants")
    lines = [fill(caution, "    ", "  ") for caution in prose.cautions(document, opening=True)]
    lines += [
        f"  {numbers.capitalised(measure.title)}, {size}"
        + f", {people or 0:,.0f} participants" * bool(people)
    ]
    lines += [f"  {a:<{label}}  {b:<{result}}  {c}".rstrip() for a, b, c in cells]
    said = [
        *prose.cautions(document, opening=False),
        *filter(None, [document.findings.sentence(document.arms)]),
    ]
    said += prose.under_the_prior(document)
    said += of_kind(dataset.notes, "rows")
    if analysis.left_out and not analysis.is_recommended:
        said.append(f"No result by {numbers.listed(list(analysis.left_out))}.")
    return lines + [fill(note, "    ", "  ") for note in said]
