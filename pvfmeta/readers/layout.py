"""Deciding which columns of a table hold the studies."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pvfmeta._errors import InputError, unknown_name
from pvfmeta.effects.formulas import COUNT_MEASURES, MEAN_MEASURES
from pvfmeta.readers.aliases import Meaning, Scale, confidence_level, meaning_of
from pvfmeta.readers.table import Table, find_header, normalise

ROLES = (
    *("label", "effect", "se", "variance"),
    *("events1", "total1", "events2", "total2", "nonevents1", "nonevents2"),
    *("mean1", "sd1", "n1", "mean2", "sd2", "n2"),
    *("estimate", "lower", "upper", "interval", "r", "n"),
)
_SYNONYMS = {"effect": "estimate", "n1": "total1", "n2": "total2"}
# What a column must show in some cell to stand for a second column too.
_COMPOUND = {"events": r"/| of ", "mean": r"±|\+/-|[(\[]", "estimate": r"[(\[]"}
# Kinds of data, best first. Each needs one choice from every group; "+" marks compound cells.
_KINDS = {
    "counts": [
        ["events1 total1", "events1 nonevents1", "events1+"],
        ["events2 total2", "events2 nonevents2", "events2+"],
    ],
    "means": [["mean1 sd1", "mean1+"], ["total1"], ["mean2 sd2", "mean2+"], ["total2"]],
    "correlations": [["r n"]],
    "effects": [["estimate se", "estimate variance"]],
    "intervals": [["estimate lower upper", "estimate interval", "estimate+"]],
}
_MEASURES_OF = {"counts": COUNT_MEASURES, "means": MEAN_MEASURES, "correlations": ("ZCOR",)}


class NoLayoutError(InputError):
    """The table does not hold a full set of columns."""


@dataclass
class Layout:
    """The columns to read. A role that ends in "+" is a column of compound cells."""

    kind: str
    columns: dict[str, int]
    label: int | None
    measure: str | None
    scale: Scale = "unknown"
    level: float = 0.95
    limits: dict[str, int] = field(default_factory=dict)  # beside an se, to check its scale
    zero_is_absent: bool = False


def recognise(table: Table, named: Mapping[str, Any], measure: str | None) -> Layout:
    """Choose the best complete set of columns. ``named`` are the user's own choices."""
    finder = _Finder(table, named)
    complete = {kind: roles for kind in _KINDS if (roles := finder.roles_for(kind))}
    if not complete:
        raise finder.incomplete()
    usable = [k for k in complete if measure is None or measure in _MEASURES_OF.get(k, [measure])]
    kind, *others = usable or complete
    if (kind, others[:1]) == ("counts", ["means"]):
        raise InputError(
            "The table holds both counts and means. Choose with --measure (OR, RR, RD, SMD or MD) "
            "or with --column."
        )
    columns = {role: finder.only(role.rstrip("+"), kind) for role in complete[kind]}
    layout = Layout(kind, columns, finder.label(columns), measure)
    if kind in _MEASURES_OF:
        stated = {finder.meanings[i].measure for i in finder.found["estimate"]}
        stated &= set(_MEASURES_OF[kind])
        layout.measure = measure or (stated.pop() if len(stated) == 1 else None)
    else:
        _settle_scale(layout, finder)
    return layout


def _settle_scale(layout: Layout, finder: "_Finder") -> None:
    headers = finder.table.headers
    index = layout.columns.get("estimate", layout.columns.get("estimate+", 0))
    _, stated, layout.scale, _ = finder.meanings[index]
    if stated and layout.measure not in (None, stated):
        raise InputError(
            f"Column '{headers[index]}' holds the measure {stated}, but --measure says "
            f"{layout.measure}. One cannot be turned into the other: drop the flag, or rename the "
            "column."
        )
    layout.measure = layout.measure or stated
    if layout.kind == "effects" and layout.scale == "unknown" and "se" not in finder.named:
        roles = finder.roles_for("intervals", strict=False) or []
        if all(len(finder.found[role.rstrip("+")]) == 1 for role in roles):
            layout.limits = {role: finder.found[role.rstrip("+")][0] for role in roles}
    used = {*layout.columns.values(), *layout.limits.values()}
    levels = {confidence_level(headers[column]) for column in used} - {None}
    if len(levels) > 1:
        raise InputError("The headers state different confidence levels. Make them agree.")
    layout.level = next(filter(None, levels), 0.95)


class _Finder:
    """The candidate columns for each role."""

    def __init__(self, table: Table, named: Mapping[str, Any]) -> None:
        self.table = table
        self.meanings = [meaning_of(header) or Meaning("") for header in table.headers]
        self.named: dict[str, int] = {}
        for role, header in named.items():
            if role not in ROLES:
                raise unknown_name("role for --column:", role, ROLES)
            index = self.named[_SYNONYMS.get(role, role)] = find_header(table.headers, header)
            if role == "effect" and self.meanings[index].scale != "natural":
                self.meanings[index] = self.meanings[index]._replace(scale="analysis")
        # One column named for both halves of a compound cell is that compound.
        for arm in "12":
            for first, second in (f"events{arm}", f"total{arm}"), (f"mean{arm}", f"sd{arm}"):
                if self.named.get(second, -1) == self.named.get(first):
                    del self.named[second]
        if self.named.get("interval", -1) == self.named.get("estimate"):
            del self.named["interval"]
        if len(set(self.named.values())) < len(self.named):
            raise InputError("--column gives one column two roles. Name a column for each.")
        keys = list(map(normalise, table.headers))
        self.found: dict[str, list[int]] = defaultdict(list)
        for index, (role, *_) in enumerate(self.meanings):
            if keys[index] == "ci" and "ai" in keys and "%" not in table.headers[index]:
                role = "events2"
            if index not in self.named.values():
                self.found[role].append(index)
        self.found.update({role: [index] for role, index in self.named.items()})

    def roles_for(self, kind: str, *, strict: bool = True) -> list[str] | None:
        """A complete set of roles that, if ``strict``, uses every column the user named."""
        roles = []
        for group in _KINDS[kind]:
            choices = [c.split() for c in group if all(self._has(r, kind) for r in c.split())]
            if not choices:
                return None
            roles += max(choices, key=lambda choice: sum(role in self.named for role in choice))
        unused = set(self.named) - {"label", *(role.rstrip("+") for role in roles)}
        return None if strict and unused else roles

    def only(self, role: str, kind: str) -> int:
        found = self._candidates(role, kind)
        if len(found) > 1:
            headers = [self.table.headers[index] for index in found]
            role = "effect" if (role, kind) == ("estimate", "effects") else role
            remedy = f'Choose with --column "{role}={headers[0]}".'
            raise InputError(
                f"The columns {', '.join(map(repr, headers))} could each be the {role}. "
                + (remedy if len(set(headers)) > 1 else "Rename them, then choose with --column.")
            )
        return found[0]

    def label(self, used: Mapping[str, int]) -> int | None:
        """The best known header, or else the first column of distinct words."""
        if self.found["label"]:
            return min(self.found["label"], key=lambda index: self.meanings[index].rank)
        for index in sorted(set(self.found[""]) - set(used.values())):
            texts = self.table.texts(index)
            wordy = all(re.search(r"[^\W\d]", text) for text in texts[:50] if text)
            if wordy and len(set(texts) - {""}) > len(texts) / 2:
                return index
        return None

    def incomplete(self) -> InputError:
        headers = self.table.headers
        if self.found["estimate"] and self.found["se"] and not self._has("estimate", "effects"):
            return InputError(
                f"Column '{headers[self.found['estimate'][0]]}' holds ratios, and it is not clear "
                f"whether '{headers[self.found['se'][0]]}' is on their scale or the log scale. Add "
                "their confidence limits, or a column of logs and choose it with --column "
                "effect=HEADER. If it is the SE of the log, call it, say, SE(logOR)."
            )
        known = [
            f"{role} ('{headers[found[0]]}')"
            for role, found in self.found.items()
            if role and found
        ]
        return NoLayoutError(
            f"The columns {', '.join(repr(h[:40]) for h in headers[:40] if h)} do not make a full "
            f"set of study data. Recognised: {', '.join(known) or 'none'}. Name the others with "
            "--column ROLE=HEADER (in Python, columns={role: header}). A full set is one of: "
            "effect, se (or variance); events1, total1, events2, total2; mean1, sd1, n1, mean2, "
            "sd2, n2; estimate, lower, upper (or interval); r, n."
        )

    def _candidates(self, role: str, kind: str) -> list[int]:
        found = self.found[role]
        if role != "estimate":
            return found
        ratios = [index for index in found if self.meanings[index].scale == "natural"]
        if kind == "intervals":
            logs = [i for i in found if i not in ratios and self.meanings[i].measure]
            return [index for index in found if not (ratios and index in logs)]
        se_of_log = any(self.meanings[index].measure for index in self.found["se"])
        return [index for index in found if index not in ratios] or (ratios if se_of_log else [])

    def _has(self, role: str, kind: str) -> bool:
        found = self._candidates(role.rstrip("+"), kind)
        if not role.endswith("+"):
            return bool(found)
        pattern = re.compile(_COMPOUND[role.rstrip("+12")])
        return any(
            any(map(pattern.search, self.table.texts(index)))
            # "Mean ± SE" must never pass for a mean with its SD.
            and not re.search(r"(?i)\b(s\.?e\.?m?|iqr|error)\b", self.table.headers[index])
            for index in found
        )
