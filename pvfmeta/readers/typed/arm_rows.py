"""Tables with one row for each arm, which are turned into one row for each comparison."""

import shlex
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

from pvfmeta._errors import InputError
from pvfmeta._notes import Note, some_of
from pvfmeta.readers.columns import of_arm, row_labels
from pvfmeta.readers.request import Request
from pvfmeta.readers.spellings import one_or_several, text_of
from pvfmeta.readers.table import Table, looks_numeric, matching_rows
from pvfmeta.readers.typed import annotations
from pvfmeta.readers.typed.candidates import Candidates
from pvfmeta.readers.typed.headers import SUMMARIES, tokens_of
from pvfmeta.readers.typed.structure import is_control

_OF_TREATMENTS = {"arm", "treatment", "trt", "treat", "tx", "intervention", "drug", "regimen"}
_OF_GROUPS = {"group", "condition", "grp", "exposure"}
_SETS = ["events n", "events nonevents", "mean sd n", "mean se n", "events time", "events+"]
_SETS += ["mean+ n", "median q1 q3 n", "median min max n", "median iqr n", "median range n"]
_SETS += [f"{role} n" for role in SUMMARIES[-2:]]


class ArmRows(NamedTuple):
    """The column that names each row's arm, and the rows of each study."""

    found: Candidates
    arm: int
    label: int
    studies: dict[str, list[int]]
    is_of_treatments: bool  # and not of groups that may be, say, ages

    @property
    def header(self) -> str:
        return self.found.headers[self.arm]


def find_arms(table: Table, request: Request) -> ArmRows | None:
    """Whether most studies have several rows, which a column tells apart as arms."""
    found = Candidates(table, request.columns)
    given = [] if request.control is None else one_or_several(request.control)
    wanted = {text_of(value).casefold() for value in given}
    ranked = []
    for index, header in enumerate(table.headers):
        words = {token.casefold() for token in tokens_of(header)}
        texts = [] if found.starts_with_a_number(index) and not wanted else found.sample(index)[:20]
        named = found.named.get("arm") == index
        controls = any(
            t.casefold() in wanted or (not looks_numeric(t) and len(t) > 2 and is_control(t))
            for t in texts
        )
        plain = words - {"name", "type", "id"} <= _OF_TREATMENTS | _OF_GROUPS and bool(words)
        if named or (
            found.meanings[index].role == "" and (controls or plain) and "arm" not in found.named
        ):
            ranked.append(
                (
                    not (plain and controls),
                    not plain,
                    index,
                    named or controls or bool(words & _OF_TREATMENTS),
                )
            )
    for *_, arm, is_of_treatments in sorted(ranked)[:4]:
        label = annotations.label_column(found, {arm})
        if label is None:
            label = next(
                (i for i, m in enumerate(found.meanings) if i != arm and m.role in ("", "label")),
                arm,
            )
        labels, year = row_labels(table, label), annotations.year_column(found, label)
        years = [""] * len(labels) if year is None else table.texts(year)
        studies = defaultdict(list)
        for row, (name, date) in enumerate(zip(labels, years, strict=True)):
            studies[name if date in name else f"{name} {date}"].append(row)
        arms = table.texts(arm)
        several = sum(len({arms[row] for row in rows}) > 1 for rows in studies.values())
        if label != arm and (several >= len(studies) / 2 or "arm" in found.named):
            return ArmRows(found, arm, label, dict(studies), is_of_treatments)
    return None


def roles_of(arms: ArmRows, measure: str | None) -> dict[str, int] | None:
    """The columns of one arm's data, if the table has a full set."""
    found, sets = arms.found, [each.split() for each in _SETS]
    full = [roles for roles in sets if all(found.has(role, "arms") for role in roles)]
    first = {"IRR": "time", "MD": "mean", "SMD": "mean", "ROM": "mean"}.get(measure or "", "")
    full.sort(key=lambda roles: (-len(found.named.keys() & set(roles)), first not in roles))
    return found.choose(full[0], "arms") if full else None


def widened(
    table: Table, arms: ArmRows, roles: dict[str, int], request: Request
) -> tuple[Table, Request]:
    """A row for each treated arm beside its study's control, and the request that reads it."""
    names, controls = table.texts(arms.arm), _controls(table, arms, request.control)
    pairs, alone = [], []
    for study, rows in arms.studies.items():
        own = [row for row in rows if controls[row]]
        where = (
            f"Study '{study:.80}' (row {', '.join(str(table.numbers[row]) for row in rows[:10])})"
        )
        listed = some_of([names[row] for row in rows], 6)
        if not own:
            column = table.headers[arms.label]
            without = shlex.quote(f"{column}!={text_of(table.rows[rows[0]][arms.label])}")
            raise InputError(
                f"{where} has no control row among {listed}. Name its control with --control "
                f"(repeat the flag for several), or leave the study out with --where {without}."
            )
        if len(own) > 1:
            raise InputError(
                f"{where} has {len(own)} control rows among {listed}. Choose one outcome or time "
                "with --where HEADER=VALUE, or one control with --control."
            )
        pairs += [(row, own[0]) for row in rows if row != own[0]]
        alone += own * (len(rows) == 1)
    kept = [index for index in range(len(table.headers)) if index not in roles.values()]
    headers = [table.headers[index] for index in kept]
    aside = [role for role in request.columns if role in ("label", "subgroup")]
    columns = {role: f"#{kept.index(arms.found.named[role]) + 1}" for role in aside}
    if annotations.label_column(arms.found, {arms.arm}) is None:
        columns["label"] = f"#{kept.index(arms.label) + 1}"
    treated, used = (list(dict.fromkeys(names[pair[side]] for pair in pairs)) for side in (0, 1))
    for arm, called, side in ("1", treated, "treated"), ("2", used, "control"):
        for role, index in roles.items():
            headers.append(f"{table.headers[index]}: {called[0] if len(called) == 1 else side}")
            columns[of_arm(role.rstrip("+"), arm)] = f"#{len(headers)}"
    notes = [
        Note(
            f"Each row is one arm, named in '{arms.header}'. Arm 1 is {some_of(treated)}, and arm "
            f"2 is {some_of(used)}.",
            "reading",
        )
    ]
    if len({name.casefold() for name in treated}) > 1:
        notes.append(
            Note(
                f"Different treatments are pooled against the control: {some_of(treated, 6)}. "
                f"Leave some out with --where {shlex.quote(f'{arms.header}!={treated[-1]}')}.",
                "caution",
                "different treatments",
            )
        )
    if alone:
        named = table.named(row_labels(table, arms.label), [r in alone for r in range(len(names))])
        notes.append(Note(f"Left out because the study has no treated arm: {named}.", "rows"))
    wide = table.take([row for row, _ in pairs], *notes)
    cells = [
        [
            *(table.rows[row][i] for i in kept),
            *(table.rows[r][i] for r in (row, control) for i in roles.values()),
        ]
        for row, control in pairs
    ]
    numbers = [f"{table.numbers[row]} with {table.numbers[control]}" for row, control in pairs]
    wide = replace(wide, headers=headers, rows=cells, numbers=numbers)
    return wide, replace(request, columns=columns, control=None)


def _controls(table: Table, arms: ArmRows, control: Any) -> list[bool]:
    if control is not None:
        return matching_rows(table, "--control in", f"#{arms.arm + 1}", control)[0]
    names = table.texts(arms.arm)
    # A code such as 2 or C may stand for either arm.
    plain = {name: len(name) > 2 and is_control(name) for name in names}
    if not any(plain.values()):
        flags = "".join(f"\n  --control {shlex.quote(name)}" for name in list(plain)[:8])
        raise InputError(
            f"Each row is one arm, named in '{arms.header}', and no name says which is the "
            f"control. Add one of:{flags}"
        )
    return [plain[name] for name in names]
