"""A review as rows, as JSON and as text."""

from typing import Any

from pvfmeta._version import __version__
from pvfmeta.effects.measures import MEASURES
from pvfmeta.engine.single import Analysis
from pvfmeta.inference.distribution import RESULT_COLUMNS
from pvfmeta.present import notes, numbers, records
from pvfmeta.present.escaping import fill, one_line
from pvfmeta.present.review.overview import Compose, Item, Overview, counts_sentence, dissenters

COLUMNS = ("analysis", "name", "measure", "k", "method", *RESULT_COLUMNS, "problem")
# Keys may be added under one schema number, but never removed or given another meaning.
REVIEW_SCHEMA = 1


def rows(overview: Overview, alpha: float) -> list[dict[str, Any]]:
    """A row for each analysis and method, or one for an analysis that has no answer."""

    def of(_: Item, analysis: Analysis) -> list[dict[str, Any]]:
        found = {fit.method.name: {**fit.row(alpha), "problem": ""} for fit in analysis.fits}
        found |= {name: {"problem": why} for name, why in analysis.left_out.items()}
        return [{"method": method.name, **found[method.name]} for method in overview.methods]

    return [
        _heading(item) | row
        for item, found in overview.each(of, "Tabulating")
        for row in found or [{"method": "", "problem": item.problem}]
    ]


def record(overview: Overview, alpha: float, documents: Compose) -> dict[str, Any]:
    """Each analysis as ``analyze`` gives it, with its name and the review's own result."""
    analyses = []
    for item, found in overview.each(
        lambda _, a: records.analysis_record(documents(a, alpha)), "Tabulating"
    ):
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


def text(overview: Overview, alpha: float) -> str:
    """A block for each analysis, with a line for each method on the natural scale."""
    outcomes = list(overview.each(lambda _, analysis: _lines(analysis, alpha)))
    legend = (
        f"Each line gives the estimate, its {numbers.percent(alpha)} interval and the p-value. A "
        "star marks a conclusion that differs from the first method's. The report and the JSON "
        "have subgroups and all the notes."
    )
    opening = [counts_sentence(outcomes, alpha), overview.described(), overview.caution(), legend]
    blocks = ["\n".join(fill(sentence) for sentence in opening if sentence)]
    for item, lines in outcomes:
        title = item.key if item.name == item.key else f"{item.key} {item.name}"
        lines = lines or [fill(f"No answer: {item.problem}", "    ", "  ")]
        blocks.append("\n".join([fill(title, "    "), *lines]))
    return "\n\n".join(blocks)


def _heading(item: Item) -> dict[str, Any]:
    studies = item.dataset.studies if item.dataset else None
    return {
        "analysis": item.key,
        "name": item.name,
        "measure": studies and studies.measure,
        "k": studies and studies.k,
    }


def _lines(analysis: Analysis, alpha: float) -> list[str]:
    dataset, measure = analysis.dataset, MEASURES[analysis.studies.measure]
    show, starred = numbers.Rounding.of(analysis, measure), dissenters(analysis, alpha)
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
    lines = [f"  {numbers.capitalised(measure.title)}, {numbers.counted(analysis.studies.k)}"]
    lines += [f"  {a:<{label}}  {b:<{result}}  {c}".rstrip() for a, b, c in cells]
    said = [note for note in dataset.notes if note.startswith(("Left out", "Reversed"))]
    said += (
        [f"No result by {numbers.listed(list(analysis.left_out))}."] if analysis.left_out else []
    )
    said += ["The counts are sparse."] * notes.has_sparse_counts(analysis.studies)
    return lines + [fill(note, "    ", "  ") for note in said]
