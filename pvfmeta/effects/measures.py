"""Effect measures, and how each maps from the analysis scale to the natural one."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pvfmeta._errors import unknown_name


@dataclass(frozen=True)
class Measure:
    """An effect measure."""

    title: str
    link: Literal["identity", "log", "fisher"] = "identity"

    @property
    def transformed(self) -> bool:
        return self.link != "identity"

    @property
    def analysis_title(self) -> str:
        return {"identity": self.title, "log": f"log {self.title}", "fisher": "Fisher's z"}[
            self.link
        ]

    @np.errstate(all="ignore")
    def to_natural(self, values: Any) -> Any:
        return {"identity": np.positive, "log": np.exp, "fisher": np.tanh}[self.link](values)

    @np.errstate(all="ignore")
    def to_analysis(self, values: Any) -> Any:
        return {"identity": np.positive, "log": np.log, "fisher": np.arctanh}[self.link](values)


MEASURES: dict[str | None, Measure] = {
    "OR": Measure("odds ratio", "log"),
    "RR": Measure("risk ratio", "log"),
    "HR": Measure("hazard ratio", "log"),
    "IRR": Measure("rate ratio", "log"),
    "RD": Measure("risk difference"),
    "MD": Measure("mean difference"),
    "SMD": Measure("standardised mean difference"),
    "ZCOR": Measure("correlation", "fisher"),
    None: Measure("effect"),
}


def measure_code(measure: str | None) -> str | None:
    """Return the code of a measure that was named in any letter case."""
    code = None if measure is None else str(measure).strip().upper()
    if code not in MEASURES:
        raise unknown_name("measure", measure, filter(None, MEASURES))
    return code
