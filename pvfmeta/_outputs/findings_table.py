"""The summary of findings as rows of numbers, and as a table."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pvfmeta._analyses import findings
from pvfmeta._outputs import prose
from pvfmeta._outputs.blocks import Table
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.numbers import capitalised, estimates_from, percent


def record(document: Document) -> dict[str, Any]:
    """The values of `findings.COLUMNS`, on the natural scale."""
    found, first = document.findings, document.analysis.fits[0]
    effect = document.measure.to_natural(list(found.effect)).tolist()
    risks = [1000 * risk for risk in (found.absolute or {}).values()]
    values = {
        **found.totals,
        "measure": first.studies.measure,
        "method": first.method.key,
        **dict(zip(findings.RISKS[1:], effect, strict=True)),
        "i2": found.i2,
        **dict(zip(findings.PER_1000, risks, strict=False)),
        "cautions": briefs(document),
    }
    return {column: values.get(column, math.nan) for column in findings.COLUMNS}


def name_of(document: Document) -> str:
    """What to call the outcome of a lone analysis."""
    dataset = document.analysis.dataset
    return dataset.title or (Path(dataset.source).stem if dataset.source else "Outcome")


def briefs(document: Document) -> str:
    """The cautions in a few words each."""
    return "; ".join(dict.fromkeys(caution.brief for caution in document.cautions))


def table(outcomes: Sequence[tuple[str, Document | str]], alpha: float) -> Table:
    """A row for each named outcome. One without a result has the reason in its place."""
    documents = [document for _, document in outcomes if isinstance(document, Document)]
    arms = {document.arms for document in documents}
    first, second = arms.pop() if len(arms) == 1 else ("treatment", "control")
    level = f"({percent(alpha)} CI)"
    header = ["Outcome", "Participants (studies)", f"Effect {level}", "I²"]
    header += [f"Risk per 1,000 with {second}", f"Risk per 1,000 with {first} {level}", "Cautions"]
    rows = [
        [name, *_cells(found)] if isinstance(found, Document) else [name, *[""] * 5, found]
        for name, found in outcomes
    ]
    return Table("Summary of findings", header, rows, "words").without_empty_columns()


def _cells(document: Document) -> list[str]:
    found, show, totals = document.findings, document.show, document.findings.totals
    size = estimates_from(totals["rows"], totals["studies"])
    estimate, *limits = found.effect
    effect = f"{show.natural(estimate)} ({show.span(*limits)})".replace("inf", "∞")
    return [
        f"{totals['participants']:,.0f} ({size})" if "participants" in totals else size,
        f"{capitalised(document.measure.title)} {effect}",
        "" if math.isnan(found.i2) else f"{100 * found.i2:.0f}%",
        *(prose.per_1000(found) or ("", "")),
        capitalised(briefs(document)),
    ]


def on_risks(baseline: float | None) -> str:
    """The footnote on where the risks come from."""
    source = "was assumed" if baseline else "is that of all control participants together"
    return (
        f"The risk with the control {source}. The risk with the treatment, and its interval, "
        "follow from it and the effect. Participants include those of studies without events."
    )
