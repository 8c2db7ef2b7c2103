"""The one table of headers that are recognised, and what each says about its column."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from pvfmeta.readers.table import normalise

# In order of preference. The other roles must have a single column.
_LABELS = """label study studlab slab metastudylabel studyname studylabel trial trialname
    authoryear author authors firstauthor studyid name reference source id"""
_ROLES = {
    "se": """se sei sete metase sdeff computedstandarderror stderr stderror standarderror sees
        seeffect seg sed sesmd semd effectse""",
    "variance": "variance vi var samplingvariance",
    "lower": """lower cilb metacil lowerci cilower ll low lb lcl lci cilow lowci lowerlimit
        lowerbound conflow cistart lowercl lowercilimit cilowerlimit cilowerbound lo""",
    "upper": """upper ciub metaciu upperci ciupper ul up ub ucl uci ciupp cihigh highci high
        upperlimit upperbound confhigh ciend uppercl uppercilimit ciupperlimit ciupperbound hi
        upp""",
    "interval": "interval ci confidenceinterval",
    "r": "r ri cor corr correlation pearsonr pearsonsr",
    "n": "n ni samplesize total",
    "events1": "ai tpos",
    "nonevents1": "bi tneg",
    "events2": "cpos",
    "nonevents2": "di cneg",
    "outcome": "outcome outcomes outcomename outcomemeasure endpoint timepoint",
}
# An arm's columns are named by an arm and a quantity, in either order.
_ARMS = {
    "1": "1 1i e t exp experimental treatment treated treat trt intervention active group1 arm1",
    "2": "2 2i c con ctrl control controls placebo comparator comparison group2 arm2",
}
_QUANTITIES = {
    "events": "events event cases deaths nn eventstotal",
    "nonevents": "nonevents nonevent noevents",
    "total": "total n size samplesize participants patients",
    "mean": "mean m meansd",
    "sd": "sd stddev standarddeviation",
}
_MEASURES = {
    "OR": "or oddsratio",
    "RR": "rr riskratio relativerisk",
    "HR": "hr hazardratio",
    "IRR": "irr rateratio incidencerateratio",
    "RD": "rd riskdifference",
    "MD": "md wmd meandifference meandiff differenceinmeans",
    "SMD": """smd hedgessg hedgesg cohensd standardizedmeandifference standardisedmeandifference
        stdmeandifference stddiffinmeans""",
    "ZCOR": "zcor fisherz fishersz",
}
_RATIOS = ("OR", "RR", "HR", "IRR")
_ON_ANALYSIS_SCALE = "yi te metaes eff computedeffectsize"
_ON_UNKNOWN_SCALE = "effect effectsize es estimate effectestimate pointestimate"

Scale = Literal["analysis", "natural", "unknown"]


class Meaning(NamedTuple):
    """What a header stands for. Every point estimate has the role "estimate" here."""

    role: str
    measure: str | None = None
    scale: Scale = "unknown"
    rank: int = 0


def _build() -> dict[str, Meaning]:
    table = {}
    for arm, arm_words in _ARMS.items():
        for quantity, words in _QUANTITIES.items():
            for first in arm_words.split():
                for second in words.split():
                    table[first + second] = table[second + first] = Meaning(quantity + arm)
    for code, words in _MEASURES.items():
        for word in words.split():
            table[word] = Meaning("estimate", code, "natural" if code in _RATIOS else "analysis")
            for log in ("log", "ln") if code in _RATIOS else ():
                table[log + word] = Meaning("estimate", code, "analysis")
                for name in f"se{log}{word}", f"{log}{word}se":
                    table[name] = Meaning("se", code, "analysis")
    table |= dict.fromkeys(_ON_ANALYSIS_SCALE.split(), Meaning("estimate", scale="analysis"))
    table |= dict.fromkeys(_ON_UNKNOWN_SCALE.split(), Meaning("estimate"))
    table |= {word: Meaning(role) for role, words in _ROLES.items() for word in words.split()}
    table |= {word: Meaning("label", rank=rank) for rank, word in enumerate(_LABELS.split())}
    return table


_ALIASES = _build()
_LEVEL = re.compile(r"(?<![\d.])([5-9]\d(?:[.,]\d)?)(?=\s*%)|(?<![\d.])(80|90|95|99)(?![\d.])")


def confidence_level(header: str) -> float | None:
    """The level that a header such as "90% CI" or "low95" states."""
    found = _LEVEL.search(header)
    if not found or found[0].replace(",", ".") == "97.5":  # a quantile, as R's confint prints
        return None
    return float(found[0].replace(",", ".")) / 100


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """Look a header up, whatever its case, spacing, punctuation or confidence level."""
    if len(header) > 80:
        return None
    if meaning := _ALIASES.get(normalise(header)):
        # "Events (%)" may hold percentages alone.
        return None if "%" in header and normalise(header)[-2:] != "nn" else meaning
    key = normalise(_LEVEL.sub("", header))
    if (meaning := _ALIASES.get(key)) and meaning.role in ("lower", "upper", "interval"):
        return meaning
    meaning = _ALIASES.get(re.sub(r"(with|and)?(ci|confidenceinterval)$", "", key))
    return meaning if meaning and meaning.role == "estimate" else None
