"""Offers published meta-analyses to try the package on."""

from importlib import resources

import pandas as pd

from pvfmeta._errors import known_name

__all__ = ["load"]

_METADAT = "As distributed in the R package metadat."
_ABOUT = {
    "corticosteroids": (
        "OR",
        "Deaths with corticosteroids (arm 1) and without, in patients with COVID-19.",
        "WHO REACT Working Group (2020), as tabulated by Held, Hofmann and Pawel (2025), "
        "Research Synthesis Methods 16:758-785.",
    ),
    "nielweise2007": (
        "OR",
        "Bloodstream infections with treated (arm 1) and standard catheters. Has empty cells.",
        "Niel-Weise, Stijnen and van den Broek (2007), Intensive Care Medicine 33:2058-2068. "
        + _METADAT,
    ),
    "normand1999": (
        "MD",
        "Days in hospital after a stroke, with specialist (arm 1) and routine care.",
        f"Normand (1999), Statistics in Medicine 18:321-359. {_METADAT}",
    ),
    "raudenbush1985": (
        "SMD",
        "The effect of teachers' expectations on their pupils' IQ.",
        f"Raudenbush and Bryk (1985), Journal of Educational Statistics 10:75-98. {_METADAT}",
    ),
}


# The outcome of each, and the names of its arms.
_NAMES = {
    "corticosteroids": ("Death within 28 days", ("Corticosteroids", "No corticosteroids")),
    "nielweise2007": (
        "Catheter-related bloodstream infection",
        ("Treated catheter", "Standard catheter"),
    ),
    "normand1999": ("Days in hospital", ("Specialist care", "Routine care")),
    "raudenbush1985": ("Pupils' IQ", ("Raised expectations", "Control")),
}


def load(name: str) -> pd.DataFrame:
    """Load an example for `MetaAnalysis.from_frame`.

    Parameters
    ----------
    name : {"corticosteroids", "nielweise2007", "normand1999", "raudenbush1985"}
        Counts; counts with empty cells; means; and effects with variances.

    Returns
    -------
    DataFrame
        Its ``attrs`` hold the ``description``, the ``source``, the source's ``measure``, and
        the names of the ``outcome`` and the ``arms``.
    """
    name = known_name("example", name, _ABOUT)
    with (resources.files(__name__) / f"{name}.csv").open(encoding="utf-8") as stream:
        frame = pd.read_csv(stream)
    frame.attrs.update(zip(("measure", "description", "source"), _ABOUT[name], strict=True))
    frame.attrs.update(zip(("outcome", "arms"), _NAMES[name], strict=True))
    return frame
