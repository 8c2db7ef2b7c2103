"""Readings of a table whose headers hold words that no vocabulary has.

Two sets of columns that differ in one word are two arms. Words that the columns of a set share
say nothing, but tell one outcome or time from another.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from pvfmeta.readers.cells import MISSING
from pvfmeta.readers.columns import of_arm
from pvfmeta.readers.spellings import text_of
from pvfmeta.readers.table import Table, looks_numeric, normalise
from pvfmeta.readers.typed import vocabulary
from pvfmeta.readers.typed.headers import OF_ARMS, Meaning, meaning_of, says_something, tokens_of

_CONTROLS = {*" ".join(vocabulary.ARMS["2"]).split(), "plac", "untreated", "waitlist", "tau"}
_CONTROLS |= {"standardcare", "standardofcare", "notreatment", "treatmentasusual", "waitinglist"}
_BESIDE_A_CONTROL = {"group", "arm", "matching", "matched", "condition", "grp"}
_NO_ARM = {"all", "overall", "both", "combined", "pooled", "pre", "post", "baseline", "change"}
_TIMES = {"t", "time", "week", "wk", "wave", "visit", "day", "month", "year", "fu", "y"}
# Among arms, these letters and stumps are enough to name a quantity.
_STUMPS = {"x": "events", "r": "events", "e": "events", "y": "mean", "s": "sd", "ni": "n"}
_STUMPS |= dict.fromkeys(("resp", "pos", "yes", "success"), "events")
_STUMPS |= dict.fromkeys(("fail", "neg", "non", "failures"), "nonevents")
_STUMPS |= dict.fromkeys(("randomized", "randomised", "analysed", "analyzed"), "n")
_MOST_SETS = 12  # more than a message shows
_MOST_ARMS, _LONGEST_NAME, _SAMPLE, _DEEPEST = 16, 3, 30, 500

Context = frozenset[str]
Cells = Callable[[int], str]  # the first cells of a column, joined
Roles = dict[tuple[str, Context], int]  # columns by their quantity and their other words


class Offer(NamedTuple):
    """A way to read the table, in the form of the user's own flags."""

    columns: dict[str, int]
    measure: str | None = None
    is_sure: bool = False  # whether it guesses neither a quantity, nor an arm, nor a scale


def is_control(name: str) -> bool:
    """Whether the name of an arm says plainly that it is the control."""
    words = [token for token in tokens_of(name) if token.casefold() not in _BESIDE_A_CONTROL]
    known = normalise("".join(words)) in _CONTROLS
    return known or (bool(words) and all(word.casefold() in _CONTROLS for word in words))


def numeric_columns_of(table: Table) -> list[int]:
    """The columns that have a header, and numbers in at least half of their first filled cells."""
    found = []
    for index, header in enumerate(table.headers):
        cells = _filled(table, index, 6)
        if header and cells and 2 * sum(map(looks_numeric, cells)) >= len(cells):
            found.append(index)
    return found


def _filled(table: Table, index: int, count: int) -> list[str]:
    texts = (text_of(row[index]) for row in itertools.islice(table.rows, _DEEPEST))
    return list(itertools.islice((text for text in texts if text.casefold() not in MISSING), count))


def two_arms(table: Table, columns: Sequence[int], control: str | None) -> list[Offer]:
    """The readings with an arm in each of two sets of columns, the likeliest first."""
    cells = cache(lambda index: " ".join(_filled(table, index, _SAMPLE)))
    for length in range(1, _LONGEST_NAME + 1):
        arms: dict[str, Roles] = defaultdict(dict)
        for index in columns:
            for name, rest in dict(_cuts(table.headers[index], length)).items():
                _enter(arms[name], rest, index, table.headers)
        named = [n for n, own in arms.items() if any(role for role, _ in own) and n not in _NO_ARM]
        named = sorted(named, key=lambda name: (not is_control(name), -len(arms[name])))
        offers: dict[tuple[tuple[str, int], ...], Offer] = {}
        for pair in itertools.combinations(named[:_MOST_ARMS], 2):
            for offer in _of_pair(cells, arms, pair, control):
                key = tuple(offer.columns.items())
                offers[key] = max(offers.get(key, offer), offer, key=lambda each: each.is_sure)
        if offers:
            sure = [set(offer.columns.values()) for offer in offers.values() if offer.is_sure]
            others = [o for o in offers.values() if set(o.columns.values()) not in sure]
            return [*(offer for offer in offers.values() if offer.is_sure), *others]
    return []


def _cuts(header: str, length: int) -> Iterator[tuple[str, list[str]]]:
    """Each name that an arm could have in a header, and the words that are then left."""
    tokens = tokens_of(header)
    yield "", list(tokens)
    # A drug's name may mix letters and digits.
    for word in re.findall(r"[^\W_]+", header):
        if len(tokens_of(word)) > _LONGEST_NAME:
            yield word.casefold(), list(tokens_of(header.replace(word, " ", 1)))
    for start, end in itertools.product(range(len(tokens)), range(1, length + 1)):
        name = tokens[start : start + end]
        if len(name) == end and not any(map(_names_a_quantity, name)):
            yield " ".join(name).casefold(), [*tokens[:start], *tokens[start + end :]]
    for place, token in enumerate(tokens):
        # An arm may be one letter of a word, as in nti and wtotal.
        ends = {0, len(token) - 1 - token.endswith("i")} if len(token) > 1 else ()
        for cut in ends if not says_something(token) or len(token) < 4 else ():
            yield (
                token[cut].casefold(),
                [*tokens[:place], token[:cut] + token[cut + 1 :], *tokens[place + 1 :]],
            )
    for place, (token, following) in enumerate(itertools.pairwise(tokens)):
        if following[0].isupper() and following[1:] == "i":
            yield following[0].casefold(), [*tokens[:place], token, *tokens[place + 2 :]]


def _names_a_quantity(word: str) -> bool:
    """Letters other than n, and the names of drugs, may be arms."""
    if len(word) == 1:
        return word in "nN"
    return says_something(word) or (len(word) > 3 and meaning_of(word) is not None)


def _quantity(tokens: Sequence[str]) -> tuple[str, Context]:
    """What an arm's column holds, or "" if no word says; and its other words."""
    words = [token.casefold() for token in tokens if token != "i"]
    known = [
        w for w in words if (m := meaning_of(w)) and says_something(w) and m.role in {*OF_ARMS, "n"}
    ]
    meaning = meaning_of(" ".join(known)) if known else None
    role = meaning.role if meaning else ""
    stumps = [word for word in words if word in _STUMPS and word not in known]
    if role in ("", "n") and len(stumps) == 1 and (not role or len(stumps[0]) > 1):
        role, known = _STUMPS[stumps[0]], known + stumps
    return role, frozenset(words) - (set(known) if role else set()) - _BESIDE_A_CONTROL


def _enter(arm: Roles, tokens: list[str], index: int, headers: list[str]) -> None:
    role, context = _quantity(tokens)
    if "%" in headers[index] or {"pct", "percent", "rate", "prop"} & context:
        role = "events" if "n" in tokens and role in ("n", "events") else "share"
    if role == "n" and ("n", context) in arm:
        # Beside N, n holds the events.
        other = arm["n", context]
        small, arm["n", context] = (index, other) if "n" in tokens else (other, index)
        arm.setdefault(("events", context), small)
    else:
        arm.setdefault((role, context), index)


def _of_pair(
    cells: Cells, arms: dict[str, Roles], pair: tuple[str, str], control: str | None
) -> Iterator[Offer]:
    first = arms[pair[0]]
    shared = {key: i for key, i in first.items() if arms[pair[1]].get(key, i) != i}
    if set(pair[0].split()) & set(pair[1].split()):
        return
    controls = [
        normalise(name) == normalise(control) if control else is_control(name) for name in pair
    ]
    known = 0
    for keys, is_known in _sets(cells, shared):
        if (known := known + is_known) > _MOST_SETS:
            return
        times = any(_TIMES & context for _, context in keys.values())
        letters = all(len(name) == 1 for name in pair) and set(pair) - {"t", "e", "c", "1", "2"}
        numbered = any(name.isdigit() for name in pair) and (times or set(pair) != {"1", "2"})
        is_plain = sum(controls) == 1 and bool(control or (all(pair) and not (letters or numbered)))
        orders = [pair[::-1], pair] if controls[0] or not pair[1] else [pair, pair[::-1]]
        for order in orders[: 1 if is_plain else 2]:
            columns = {
                of_arm("total" if role == "n" and "events" in keys else role, arm): arms[name][key]
                for arm, name in zip("12", order, strict=True)
                for role, key in keys.items()
            }
            if len(set(columns.values())) == len(columns):
                yield Offer(columns, None, is_plain and is_known)


def _sets(cells_of: Cells, roles: Roles) -> Iterator[tuple[dict[str, tuple[str, Context]], bool]]:
    """The full sets among the columns of one arm, and whether their headers name every role."""
    sizes = [key for key in roles if key[0] == "n"]
    for key, index in sorted(roles.items(), key=lambda item: (item[0][0] in ("", "n"), item[1])):
        role, context = key
        own = {
            quantity: (quantity, context) for quantity in OF_ARMS if (quantity, context) in roles
        }
        size, fits = _size_for(key, [each for each in sizes if each != key], roles)
        cells = cells_of(index)
        if role in ("events", "n") and "/" in cells:
            yield {"events": key}, True
        elif role == "events" and (size is None or not fits) and own.keys() & {"nonevents", "time"}:
            other = "nonevents" if "nonevents" in own else "time"
            yield {"events": key, other: own[other]}, True
        elif size is None:
            continue
        elif role in ("events", "") or (role == "n" and context):
            if role == "events" or "." not in cells.replace(".0 ", " ").removesuffix(".0"):
                yield {"events": key, "n": size}, role == "events" and fits
        elif role == "mean" and (own.keys() & {"sd", "se"} or "(" in cells or "±" in cells):
            spreads = [quantity for quantity in ("sd", "se") if quantity in own]
            yield {q: own[q] for q in ["mean", *spreads[:1]]} | {"n": size}, fits
        elif role.startswith("median") and "mean" not in own:
            yield (
                {q: own[q] for q in sorted(own) if q not in ("sd", "se", "events", "time")}
                | {"n": size},
                fits,
            )
    counts = [key for key in roles if key[0] == "nonevents" and ("events", key[1]) not in roles]
    for nonevents, events in itertools.product(counts, sizes):
        yield {"events": events, "nonevents": nonevents}, False


def _size_for(
    key: tuple[str, Context], sizes: list[tuple[str, Context]], roles: Roles
) -> tuple[tuple[str, Context] | None, bool]:
    """The size that shares the most words with a column, or else the last one before it."""
    fitting = [size for size in sizes if size[1] <= key[1]]
    if fitting:
        return max(fitting, key=lambda size: len(size[1])), True
    before = [size for size in sizes if roles[size] < roles[key]]
    return max(before, key=roles.__getitem__) if before else next(iter(sizes), None), False


def one_column_each(table: Table, columns: Sequence[int], measure: str | None) -> Iterator[Offer]:
    """The readings as effects, as correlations, or as the data of one group."""
    found = {index: _loose_meaning(table.headers[index]) for index in columns}

    having = defaultdict(list)
    for index, (meaning, _) in found.items():
        having[meaning.role].append(index)

    def partner(index: int, *roles: str) -> int | None:
        """The nearest column of one of these roles that has no word that this one lacks."""
        own = [i for role in roles for i in having[role] if found[i][1] <= found[index][1]]
        return min(own, key=lambda i: (-len(found[i][1]), abs(i - index - 0.6)), default=None)

    for index in sorted(columns, key=lambda index: not found[index][0].role):
        meaning, words = found[index]
        role, size, spread = meaning.role, partner(index, "n"), partner(index, "se", "variance")
        if spread and spread - 1 != index and found.get(spread - 1, [meaning])[0].role == "mean":
            spread = None  # it is that mean's
        limits = {"lower": partner(index, "lower"), "upper": partner(index, "upper")}
        # An unknown column is an estimate only if its spread or its limit comes next.
        is_estimate = role in ("estimate", "mean") or (
            not role and index + 1 in (spread, limits["lower"])
        )
        named = meaning.measure is not None or meaning.scale == "analysis"
        if is_estimate and spread is not None and meaning.scale != "natural":
            sure = (named and words == found[spread][1]) or (role, measure) == ("mean", "MN")
            yield Offer({"effect": index, found[spread][0].role: spread}, meaning.measure, sure)
        elif is_estimate and None not in limits.values():
            own = {"effect" if meaning.scale == "analysis" else "estimate": index, **limits}
            sure = named and all(words == found[i][1] for i in limits.values() if i is not None)
            for code in (
                [meaning.measure] if named or measure else ["MD", "RATIO"][: 2 - (role == "mean")]
            ):
                yield Offer(own, code, sure)  # type: ignore[arg-type]
        if size is None or size == index:
            continue
        if role == "r":
            sure = words == found[size][1] and not found[size][0].rank
            yield Offer({"r": index, "n": size}, None, sure)
        elif role == "mean" and (sd := partner(index, "sd")) is not None:
            yield Offer({"mean": index, "sd": sd, "n": size}, "MN")
        elif role == "events" or (not role and abs(index - size) == 1):
            yield Offer({"events": index, "total": size}, "PLO")


def _loose_meaning(header: str) -> tuple[Meaning, Context]:
    """What the known words of a header say, and its other words."""
    if meaning := meaning_of(header):
        return meaning, frozenset()
    tokens = [{"y": "yi"}.get(t, t) for t in tokens_of(header) if t != "i"]
    known = [t for t in tokens if says_something(t) or (len(t) > 3 and meaning_of(t))]
    # "Total" before another quantity says that it is of all participants.
    for words in known, [t for t in known if t.casefold() != "total"]:
        if "%" not in header and words and (meaning := meaning_of(" ".join(words))):
            return meaning, frozenset(t.casefold() for t in tokens if t not in words)
    if _STUMPS.get(normalise(header)) == "n":
        return Meaning("n", rank=1), frozenset()
    return Meaning(""), frozenset(token.casefold() for token in tokens)
