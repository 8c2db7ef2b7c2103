"""Reading a typed table by its words, or else by its structure; or saying how it could be read."""

import contextlib
import itertools
import shlex
from collections.abc import Iterator
from dataclasses import replace

from pvfmeta._errors import InputError
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.measures import MEASURES
from pvfmeta.readers.columns import check_size
from pvfmeta.readers.request import Request
from pvfmeta.readers.table import Table, find_header
from pvfmeta.readers.typed import arm_rows, structure
from pvfmeta.readers.typed.extract import extract
from pvfmeta.readers.typed.layout import ASIDE, Layout, NoLayoutError, recognise
from pvfmeta.readers.typed.pooled_rows import without_result_rows
from pvfmeta.readers.typed.structure import Offer

# So many readings are tried, on so many rows, and so many fit a screen.
_MOST_TRIED, _TRIAL_ROWS, _MOST_OFFERED = 24, 100, 5
_ONE_GROUP = ("PLO", "MN")


def read_typed(table: Table, request: Request) -> tuple[Table, Dataset]:
    """Return the studies, and the table with a row for each."""
    if len(table.rows) > 1:
        check_size(table)
    table, request, layout = arrange(without_result_rows(table), request)
    return table, extract(table, layout, request)


def arrange(table: Table, request: Request) -> tuple[Table, Request, Layout]:
    """Find the columns to read. A table with a row for each arm is rearranged first."""
    asks_for_arms = "arm" in request.columns or request.control is not None
    try:
        layout = recognise(table, request.columns, request.measure)
    except NoLayoutError as error:
        if table.seems_headless:
            raise
        return _by_structure(table, request, error)
    if layout.sources[0].measure in _ONE_GROUP or asks_for_arms:
        arms = arm_rows.find_arms(table, request)
        if arms and request.measure not in _ONE_GROUP and (arms.is_of_treatments or asks_for_arms):
            return _by_structure(table, request, _no_arms())
        if arms and arms.is_of_treatments and not request.columns.keys() - ASIDE:
            value = shlex.quote(f"{arms.header}={table.texts(arms.arm)[0]}")
            raise InputError(
                f"Each row is one arm, named in '{arms.header}', so --measure {request.measure} "
                "would pool the arms together. Drop it to compare them, or choose one arm, as in "
                f"--where {value}."
            )
        if asks_for_arms:
            raise _no_arms()
    return table, request, layout


def _no_arms() -> NoLayoutError:
    return NoLayoutError(
        "--control and the role arm are for a table with a row for each arm, which has a study "
        "column, an arm column, and events with a total or a mean with its SD and n. Name those "
        "with --column, or drop the flag."
    )


def _by_structure(
    table: Table, request: Request, error: NoLayoutError
) -> tuple[Table, Request, Layout]:
    arms = arm_rows.find_arms(table, request)
    roles = arms and arm_rows.roles_of(arms, request.measure)
    asks_for_arms = "arm" in request.columns or request.control is not None
    arms = arms if arms and (arms.is_of_treatments or asks_for_arms) else None
    if arms and roles and request.measure not in _ONE_GROUP:
        table, request = arm_rows.widened(table, arms, roles, request)
        return table, request, recognise(table, request.columns, request.measure)
    offers = list(itertools.islice(_offers(table, request, has_arm_rows=bool(arms)), _MOST_TRIED))
    is_paired = any(offer.is_sure and offer.columns.keys() & {"n2", "total2"} for offer in offers)
    if error.has_one_group and not (arms or request.measure or is_paired):
        # These need no column to be named.
        others = [offer for offer in offers if offer.measure not in _ONE_GROUP]
        offers = [*others, *(Offer({}, code) for code in _ONE_GROUP)]
    sample = table.take(range(min(len(table.rows), _TRIAL_ROWS)))
    tried = ((offer, first) for offer in offers if (first := _first_study(sample, request, offer)))
    shown = list(itertools.islice(tried, _MOST_OFFERED + 1))
    # A reading that is sure stands even if its data are faulty, so that the fault is named.
    rivals = [o for o in offers if o.is_sure or any(o is other for other, _ in shown)]
    if len(rivals) == 1 and rivals[0].is_sure:
        request = _asking(request, rivals[0])
        return table, request, recognise(table, request.columns, request.measure)
    lines = [f"\n  {_flags(table, offer, request)}\n      {first}" for offer, first in shown]
    if not lines:
        raise error
    more = "\nThere are further readings of this kind." * (len(lines) > _MOST_OFFERED)
    cause = str(error).partition(" Recognised:")[0]
    error.args = (
        f"{cause} It could be read with {'one of these sets of' if lines[1:] else 'these'} flags, "
        f"if the first study is then right.{' Arm 1 is the treated arm.' * ('1=' in lines[0])}"
        f"{''.join(lines[:_MOST_OFFERED])}{more}\nOr name other columns with --column ROLE=HEADER "
        "(in Python, columns={role: header}).",
    )
    raise error


def _offers(table: Table, request: Request, *, has_arm_rows: bool) -> Iterator[Offer]:
    """Those that agree with what the user has said."""
    columns = structure.numeric_columns_of(table)
    control = request.control[0] if isinstance(request.control, list | tuple) else request.control
    paired = structure.two_arms(table, columns, None if control is None else str(control))
    named = {
        role.replace("total", "n"): find_header(table.headers, header)
        for role, header in request.columns.items()
        if role not in ASIDE
    }
    of_arms = {index for offer in paired for index in offer.columns.values()}
    single = (
        offer
        for offer in structure.one_column_each(table, columns, request.measure)
        if "effect" in offer.columns or of_arms.isdisjoint(offer.columns.values())
    )
    for offer in itertools.chain(paired, () if any(o.is_sure for o in paired) else single):
        if has_arm_rows and offer.measure in _ONE_GROUP:
            offer = offer._replace(measure=None)
        own = {role.replace("total", "n"): index for role, index in offer.columns.items()}
        fits = len({offer.measure, request.measure} - {None}) < 2
        if fits and named.items() <= own.items():
            yield offer


def _asking(request: Request, offer: Offer) -> Request:
    aside = {role: header for role, header in request.columns.items() if role in ASIDE}
    columns = {role: f"#{index + 1}" for role, index in offer.columns.items()}
    control = None if any(role.endswith("2") for role in columns) else request.control
    measure = request.measure or offer.measure
    return replace(request, columns=aside | columns, measure=measure, control=control)


def _first_study(sample: Table, request: Request, offer: Offer) -> str:
    """The first study as a reading gives it; nothing if the reading fails."""
    request = replace(_asking(request, offer), missing="drop", labels=None)
    with contextlib.suppress(InputError):
        if offer.measure is None and offer.columns.keys() & {"events", "mean"}:
            arms = arm_rows.find_arms(sample, request)
            if arms is None:
                return ""
            sample, request = arm_rows.widened(
                sample, arms, arm_rows.roles_of(arms, None) or {}, request
            )
        layout = recognise(sample, request.columns, request.measure)
        studies = extract(sample, layout, request).studies
        measure = MEASURES[studies.measure]
        read = ", ".join(f"{role} {values[0]:g}" for role, values in studies.data.items())
        result = f"{measure.title} {float(measure.to_natural(studies.effect[0])):.3g}"
        return f"'{studies.labels[0]:.40}': {read}; {result}"
    return ""


def _flags(table: Table, offer: Offer, request: Request) -> str:
    def name(index: int) -> str:
        header = table.headers[index]
        return (
            header if table.headers.count(header) == 1 and header.isprintable() else f"#{index + 1}"
        )

    flags = [f"--column {shlex.quote(f'{role}={name(i)}')}" for role, i in offer.columns.items()]
    return " ".join(
        [*flags, *[f"--measure {offer.measure}"] * bool(offer.measure and not request.measure)]
    )
