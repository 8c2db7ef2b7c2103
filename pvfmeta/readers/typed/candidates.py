"""Which columns of a table could have each role, and choosing among rivals."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from pvfmeta._errors import InputError, unknown_name
from pvfmeta.readers.table import Table, find_header, looks_numeric, normalise, text_of
from pvfmeta.readers.typed import vocabulary
from pvfmeta.readers.typed.headers import Meaning, meaning_of

ROLES = (
    *("label", "effect", "se", "variance"),
    *("events1", "total1", "events2", "total2", "nonevents1", "nonevents2", "time1", "time2"),
    *("mean1", "sd1", "se1", "n1", "mean2", "sd2", "se2", "n2", "events", "total"),
    *("estimate", "lower", "upper", "interval", "level", "r", "n", "subgroup"),
)
_SYNONYMS = {"effect": "estimate", "n1": "total1", "n2": "total2", "total": "n"}
# What a column must show in some cell to stand for a second column too.
_COMPOUND = {"events": r"/| of ", "mean": r"±|\+/-|[(\[]", "estimate": r"[(\[]"}
_ONE_NUMBER = re.compile(r"[(\[]?[-−–+]? ?\d*[.,·]?\d+[)\],;]?")
_SAMPLE = 200


class Candidates:
    """The columns that could have each role. ``named`` are the user's own choices."""

    def __init__(self, table: Table, named: Mapping[str, Any]) -> None:
        self.table, self.headers = table, table.headers
        self.meanings = [meaning_of(header) or Meaning("") for header in table.headers]
        self.named = self._positions(named)
        self._read_in_company()
        self._read_with_cells()
        self.found: dict[str, list[int]] = defaultdict(list)
        for index, meaning in enumerate(self.meanings):
            if index not in self.named.values():
                self.found[meaning.role].append(index)
        self._tell_small_n_from_capital()
        self.found.update({role: [index] for role, index in self.named.items()})

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that are not empty."""
        if index >= len(self.headers):
            return []
        return [text for row in self.table.rows[:_SAMPLE] if (text := text_of(row[index]))]

    def has(self, role: str, kind: str) -> bool:
        found = self.of(role.rstrip("+"), kind)
        if not role.endswith("+"):
            return bool(found)
        pattern = re.compile(_COMPOUND[role.rstrip("+12")])
        return any(
            any(map(pattern.search, self.table.texts(index)))
            # "Mean ± SE" must never pass for a mean with its SD.
            and not re.search(r"(?i)\b(s\.?e\.?m?|iqr|error)\b", self.headers[index])
            for index in found
        )

    def of(self, role: str, kind: str) -> list[int]:
        found = self.found[role]
        if role != "estimate":
            return found
        natural = [index for index in found if self.meanings[index].scale == "natural"]
        if kind == "intervals":
            logs = [i for i in found if i not in natural and self.meanings[i].measure]
            return [i for i in found if not (natural and i in logs)] or self.found["r"]
        spreads = (self.meanings[index] for index in self.found["se"] + self.found["variance"])
        of_log = any("log" in spread.stem for spread in spreads)
        return [index for index in found if index not in natural] or (natural if of_log else [])

    def choose(self, roles: list[str], kind: str) -> dict[str, int]:
        """One column for each role."""
        options = {role: self.of(role.rstrip("+"), kind) for role in roles}
        first, *partners = roles
        if first.startswith("estimate"):
            options[first] = self._estimates(
                options[first], options[partners[0]] if partners else []
            )
            if len(options[first]) == 1:
                options |= {
                    role: self._partners(options[role], *options[first]) for role in partners
                }
        return {role: self._only(role.rstrip("+"), kind, found) for role, found in options.items()}

    def plainest(self, found: list[int]) -> list[int]:
        best = min((self.meanings[index].rank for index in found), default=0)
        return [index for index in found if self.meanings[index].rank == best]

    def _estimates(self, rivals: list[int], partners: list[int]) -> list[int]:
        """One standard error belongs to the effect that it names or follows."""
        if len(rivals) == 1 or not partners:
            return self.plainest(rivals)
        owners = {self._owner(partner, rivals) for partner in partners}
        meanings = [self.meanings[index] for index in rivals]
        spread = self.meanings[partners[0]].role in ("se", "variance")
        unlike = len({m.rank for m in meanings}) > 1 or (
            spread and any(m.measure for m in meanings)
        )
        if len(owners) == 1 and None not in owners and (unlike or self.meanings[partners[0]].stem):
            return [owner for owner in owners if owner is not None]
        return self.plainest(rivals) if len(self.plainest(partners)) == 1 else rivals

    def _partners(self, found: list[int], estimate: int) -> list[int]:
        everyone = sorted({*self.found["estimate"], *self._with_role("estimate"), estimate})
        own = [index for index in found if self._owner(index, everyone) == estimate]
        return own if len(found) > 1 and own else found

    def _owner(self, partner: int, estimates: list[int]) -> int | None:
        stem = self.meanings[partner].stem
        named = [index for index in estimates if stem and self.meanings[index].stem == stem]
        before = [index for index in named or estimates if index < partner]
        return before[-1] if before else named[0] if named else None

    def _only(self, role: str, kind: str, found: list[int]) -> int:
        found = found if role == "estimate" else self.plainest(found)
        if len(found) > 1:
            headers = [self.headers[index] for index in found]
            role = "effect" if (role, kind) == ("estimate", "effects") else role
            example = headers[0] if headers.count(headers[0]) == 1 else f"#{found[0] + 1}"
            listed = ", ".join(f"{self.headers[index]!r} (#{index + 1})" for index in found)
            raise InputError(
                f'The columns {listed} could each be the {role}. Choose with --column "{role}='
                f'{example}".'
            )
        return found[0]

    def _with_role(self, role: str) -> list[int]:
        return [index for index, meaning in enumerate(self.meanings) if meaning.role == role]

    def _positions(self, named: Mapping[str, Any]) -> dict[str, int]:
        positions: dict[str, int] = {}
        for role, header in named.items():
            if role not in ROLES:
                raise unknown_name("role for --column:", role, ROLES)
            index = positions[_SYNONYMS.get(role, role)] = find_header(self.headers, header)
            if role == "effect" and self.meanings[index].scale != "natural":
                self.meanings[index] = self.meanings[index]._replace(scale="analysis")
        # One column named for both halves of a compound cell is that compound.
        halves = [
            (f"{a}{arm}", f"{b}{arm}")
            for arm in "12"
            for a, b in [("events", "total"), ("mean", "sd")]
        ]
        for first, second in (*halves, ("estimate", "interval"), ("events", "n")):
            if positions.get(second, -1) == positions.get(first):
                del positions[second]
        counted = [index for role, index in positions.items() if role != "subgroup"]
        if len(set(counted)) < len(counted):
            raise InputError("--column gives one column two roles. Name a column for each.")
        return positions

    def _read_in_company(self) -> None:
        keys = ["" if "%" in header else normalise(header) for header in self.headers]
        for company, roles in vocabulary.IN_COMPANY:
            if set(company.split()) <= set(keys):
                for index, key in enumerate(keys):
                    self.meanings[index] = (
                        Meaning(roles[key]) if key in roles else self.meanings[index]
                    )

    def _read_with_cells(self) -> None:
        """Settle what a header leaves open by the cells beneath it."""
        for index, meaning in enumerate(self.meanings):
            if not (meaning.role in ("interval", "estimate") and index not in self.named.values()):
                continue
            texts = self.sample(index)
            single = [bool(_ONE_NUMBER.fullmatch(text)) for text in texts if re.search(r"\d", text)]
            if meaning.role == "estimate" and not meaning.with_interval:
                continue
            if single and all(single) and (upper := self._continuation(index)):
                if meaning.role == "estimate" and (third := self._continuation(upper)):
                    index, upper = upper, third
                self.meanings[index], self.meanings[upper] = Meaning("lower"), Meaning("upper")
            elif meaning.role == "estimate" and single and not any(single):
                # "HR 95% CI" can head the interval alone.
                if not any(re.search(r"\d\W*[(\[]", text) for text in texts):
                    self.meanings[index] = meaning._replace(role="interval")
            elif (
                meaning.role == "interval"
                and texts
                and set(texts) <= {"90", "95", "99", "90%", "95%", "99%"}
            ):
                self.meanings[index] = Meaning("level")

    def _continuation(self, index: int) -> int | None:
        """The column without a header of its own into which an interval runs on."""
        for other in range(index + 1, min(index + 3, len(self.headers))):
            header, texts = self.headers[other], self.sample(other)
            if not re.fullmatch(rf"|Unnamed: \d+|{re.escape(self.headers[index])}(\.\d)?", header):
                break
            if any(map(looks_numeric, texts)):
                return other
        return None

    def _tell_small_n_from_capital(self) -> None:
        """Beside "Treatment N", "Treatment n" holds the events."""
        for events, total in ("events1", "total1"), ("events2", "total2"), ("events", "n"):
            sizes = self.found[total]
            small = [
                i
                for i in sizes
                if re.search(r"(?<![A-Za-z])n(?![A-Za-z]{2})|[A-Za-z]n$", self.headers[i])
                and not re.search(r"(?<![A-Za-z])N|[Tt]otal", self.headers[i])
            ]
            if len(sizes) == 2 and len(small) == 1 and not self.found[events]:
                has_means = self.found[events.replace("events", "mean")]
                if not has_means and total not in self.named:
                    self.found[events], self.found[total] = small, list(set(sizes) - set(small))
