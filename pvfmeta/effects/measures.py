"""Effect measures, and how each maps from the analysis scale to the natural one."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from pvfmeta._errors import unknown_name

_LINKS = {
    "identity": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "fisher": (np.arctanh, np.tanh),
    "logit": (special.logit, special.expit),
}


@dataclass(frozen=True)
class Measure:
    """An effect measure."""

    title: str
    link: Literal["identity", "log", "fisher", "logit"] = "identity"

    @property
    def transformed(self) -> bool:
        return self.link != "identity"

    @property
    def analysis_title(self) -> str:
        if self.link == "fisher":
            return "Fisher's z"
        return f"{self.link} {self.title}" if self.transformed else self.title

    @property
    def has_null(self) -> bool:
        """Whether 0 on the analysis scale means no effect. A proportion has no such value."""
        return self.link != "logit"

    @np.errstate(all="ignore")
    def to_natural(self, values: Any) -> Any:
        return _LINKS[self.link][1](values)

    @np.errstate(all="ignore")
    def to_analysis(self, values: Any) -> Any:
        return _LINKS[self.link][0](values)


MEASURES: dict[str | None, Measure] = {
    "OR": Measure("odds ratio", "log"),
    "RR": Measure("risk ratio", "log"),
    "HR": Measure("hazard ratio", "log"),
    "IRR": Measure("rate ratio", "log"),
    "RATIO": Measure("ratio", "log"),
    "RD": Measure("risk difference"),
    "MD": Measure("mean difference"),
    "SMD": Measure("standardised mean difference"),
    "ZCOR": Measure("correlation", "fisher"),
    "PLO": Measure("proportion", "logit"),
    None: Measure("effect"),
}


def measure_code(measure: str | None) -> str | None:
    """Return the code of a measure that was named in any letter case."""
    code = None if measure is None else str(measure).strip().upper()
    if code not in MEASURES:
        raise unknown_name("measure", measure, filter(None, MEASURES))
    return code
