"""What a review says about how each analysis is to be read and shown."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pvfmeta._effects.dataset import Published
from pvfmeta._effects.measures import MEASURES
from pvfmeta._readers.table import normalise
from pvfmeta._readers.typed.headers import meaning_of

_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
# Which data an analysis uses, by the start of its data type in either format.
_DATA_TYPES = {
    "dic": "counts",
    "contrast": "estimates",
    "con": "means",
    "oe": "o-e",
    "ipd": "o-e",
    "iv": "estimates",
    "giv": "estimates",
    "generic": "estimates",
    "inverse": "estimates",
}


@dataclass(frozen=True)
class Settings:
    """None stands for what the export does not say."""

    measure: str | None = None
    peto: bool = False
    swap: bool | None = None
    data: str | None = None  # "counts", "means", "estimates" or "o-e"
    log_scale: bool | None = None
    arms: tuple[str, str] | None = None
    favours: tuple[str, str] | None = None
    pooled: tuple[str, str, str] = ("", "", "")
    method: str = ""
    shows_total: bool | None = None
    shows_subtotals: bool | None = None

    @classmethod
    def of(cls, row: Mapping[str, str]) -> "Settings":
        """Read the cells of a settings row, or of RevMan 5's pooled row, by normalised header."""

        def cell(pattern: str) -> str:
            return next((text for key, text in row.items() if text and re.search(pattern, key)), "")

        def pair(first: str, second: str) -> tuple[str, str] | None:
            return (cell(first), cell(second)) if cell(first) and cell(second) else None

        text, kind = normalise(cell("^effectmeasure$")), normalise(cell("^datatype$"))
        meaning = meaning_of(re.sub(r"^peto|^log|nonevents?|exp.*", "", text))
        measure = meaning.measure if meaning else "RATIO" if "ratio" in text else None
        method = " ".join(filter(None, [cell("^statisticalmethod$"), cell("^analysismodel$")]))
        return cls(
            measure,
            "peto" in text + method.lower(),
            "nonevent" in text or _TRUTH.get(normalise(cell("swap"))),
            next((data for start, data in _DATA_TYPES.items() if kind.startswith(start)), None),
            _TRUTH.get(normalise(cell("^logscale"))),
            pair(
                r"^(experimental.*label|group1?label1?$)",
                r"^(control.*label|group2?label2$|group2label)",
            ),
            pair(r"left.*label|label.*left", r"right.*label|label.*right"),
            (cell("^(mean|effectestimate)$"), cell("^cistart$"), cell("^ciend$")),
            method,
            _TRUTH.get(normalise(cell("^overallestimates?$"))),
            _TRUTH.get(normalise(cell("^subgroupestimates?$"))),
        )

    def published(self, measure: str | None) -> Published | None:
        """The review's pooled result, if it has one."""
        try:
            shown = np.array([float(text.replace(",", ".")) for text in self.pooled])
        except ValueError:
            return None
        estimate, low, high = MEASURES[measure].to_analysis(shown).tolist()
        return Published(estimate, low, high, self.method) if -np.inf < low < high else None
