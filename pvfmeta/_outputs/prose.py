"""The sentences that open a summary or a report."""

import math
from collections.abc import Iterator

from pvfmeta._analyses import asymmetry
from pvfmeta._analyses.companions import PRIOR_SCALE
from pvfmeta._analyses.findings import RISKS, Findings
from pvfmeta._engine.single import Fit
from pvfmeta._notes import of_kind
from pvfmeta._outputs import numbers
from pvfmeta._outputs.blocks import Paragraph
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.numbers import capitalised, estimates_from, fixed, percent, significant
from pvfmeta._outputs.remarks import coverage


def cautions(document: Document, *, opening: bool) -> list[Paragraph]:
    """Those that stand before the result, or those that stand directly under it."""
    own = of_kind(document.cautions, "opening" if opening else "caution")
    return [Paragraph(f"Caution: {caution}", "caution") for caution in own]


def opening(document: Document) -> list[Paragraph]:
    """The result, with its cautions directly under it, and then the details."""
    return [
        *cautions(document, opening=True),
        *(Paragraph(text, "result") for text in result(document)),
        *cautions(document, opening=False),
        *map(Paragraph, details(document)),
    ]


def result(document: Document) -> list[str]:
    """The first method's result in a sentence, and the recommended one if that is another."""
    analysis, measure, fit = document.analysis, document.measure, document.analysis.fits[0]
    if analysis.is_recommended:
        found = _estimated(document, fit, "CI")
        return [f"{capitalised(measure.title)} {found}, based on {size(document.findings)}."]
    across = numbers.rows_and_studies(analysis.studies.labels)
    said = [
        f"{'From one study' if analysis.studies.k == 1 else f'Across {across}'}, the {fit.label} "
        f"method estimates the {measure.title} as "
        f"{_estimated(document, fit, 'confidence interval')}."
    ]
    if document.recommended:
        said.append(
            "The recommended analysis (--recommended), which allows for the uncertainty in tau2, "
            f"gives {_estimated(document, document.recommended)}."
        )
    return said


def details(document: Document) -> Iterator[str]:
    """What follows the cautions."""
    analysis, findings = document.analysis, document.findings
    counted = events(findings, document.arms)
    if not analysis.is_recommended:
        if "participants" in findings.totals:
            verb = "is" if findings.totals["rows"] == 1 else "are"
            yield f"In all there {verb} {size(findings)}. {counted}".strip()
    else:
        first, *companions = analysis.fits
        yield from filter(None, [counted, _heterogeneity(document)])
        for fit in companions:
            yield f"The classical method, {fit.label}, gives {_estimated(document, fit)}."
        yield from under_the_prior(document)
        yield f"Method: {method(first)}."
    if document.coverage:
        yield coverage.sentence(document.coverage, document.alpha)


def under_the_prior(document: Document) -> Iterator[str]:
    """The interval with a prior on tau, and what that assumes."""
    if document.prior:
        limits = document.show.span(*document.prior.interval(document.alpha)[1:])
        yield (
            "So few studies say little about tau: assuming it to be below about 1, by a "
            f"half-normal prior with scale {PRIOR_SCALE:g}, the interval is {limits}."
        )


def method(fit: Fit) -> str:
    """The recommended method in a few words."""
    own = f"{fit.provider.label} p-values".replace("-p p-", "-p ")
    if fit.studies.k == 1:
        return "the study's own interval, by the normal approximation"
    return f"{fit.label}'s rule on {own}, averaged over the uncertainty in tau2"


def _heterogeneity(document: Document) -> str:
    first = document.analysis.fits[0]
    if first.studies.k == 1:
        return "One study says nothing about heterogeneity."
    tau2 = significant(float(first.heterogeneity.tau2), 2)
    said = f"Heterogeneity: I2 = {100 * document.findings.i2:.0f}%, tau2 = {tau2}."
    if (limits := first.prediction(document.alpha)) is not None:
        span = document.show.span(*limits)
        said += f" The {percent(document.alpha)} prediction interval for a new study is {span}."
    return said


def _estimated(document: Document, fit: Fit, interval_name: str = "") -> str:
    estimate, *limits = fit.interval(document.alpha)
    name = f"{percent(document.alpha)} {interval_name} " * bool(interval_name)
    test = f"; p {numbers.equals(numbers.pvalue_of(fit))}" if document.measure.has_null else ""
    return f"{document.show.natural(estimate)} ({name}{document.show.span(*limits)}{test})"


def subgroup_test(statistic: float, df: int, pvalue: float) -> str:
    """The test for differences between subgroups."""
    if not df:
        return "none, for want of two subgroups"
    return f"chi2 = {statistic:.2f} on {df} df, p {numbers.equals(numbers.pvalue(pvalue))}"


def asymmetry_test(test: asymmetry.AsymmetryTest) -> str:
    """Egger's test."""
    pvalue = numbers.equals(numbers.pvalue(test.pvalue))
    return f"Egger's test: t = {test.statistic:.2f} on {test.df} df, p {pvalue}"


def size(findings: Findings) -> str:
    """Such as "18 studies with 4,545 participants"."""
    totals = findings.totals
    studies = estimates_from(totals["rows"], totals["studies"])
    if "participants" in totals:
        return f"{studies} with {totals['participants']:,.0f} participants"
    return studies


def per_1000(findings: Findings) -> tuple[str, str] | None:
    """The risk in arm 2, and that in arm 1 with its limits."""
    if findings.absolute is None:
        return None
    risks = [1000 * findings.absolute[name] for name in RISKS]
    decimals = 0 if risks[0] >= 10 else max(1, 1 - math.floor(math.log10(risks[0] or 1)))
    # As for the effect, rounding must not put a limit on the baseline.
    while decimals < 6 and any(
        risk != risks[0] and fixed(risk, decimals) == fixed(risks[0], decimals)
        for risk in risks[2:]
    ):
        decimals += 1
    baseline, estimate, low, high = (fixed(risk, decimals) for risk in risks)
    return baseline, f"{estimate} ({low} to {high})"


def events(findings: Findings, arms: tuple[str, str]) -> str:
    """The events and the risks, where there are any."""
    totals, said = findings.totals, []
    if "total1" in totals:
        each = (
            f"{totals[f'events{n}']:,} of {totals[f'total{n}']:,} ({arm})"
            for n, arm in zip("12", arms, strict=True)
        )
        said.append(f"Events: {' against '.join(each)}.")
    elif "events" in totals:
        said.append(f"Events: {totals['events']:,} of {totals['total']:,}.")
    if risks := per_1000(findings):
        said.append(f"Risk per 1,000: {risks[0]} with {arms[1]}, and {risks[1]} with {arms[0]}.")
    return " ".join(said)
