"""The user's choices for reading a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pvfmeta.effects.changes import check_correlation
from pvfmeta.effects.measures import measure_code


@dataclass
class Request:
    """The arguments of `MetaAnalysis.from_file`."""

    measure: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    exclude: Mapping[str, Any] = field(default_factory=dict)
    reverse: Mapping[str, Any] = field(default_factory=dict)
    control: Any = None
    analysis: str | None = None
    labels: Any = None
    missing: str = "drop"
    sheet: str | None = None
    encoding: str | None = None
    header: bool = True
    change: float | None = None

    def __post_init__(self) -> None:
        if self.change is not None:
            self.change = check_correlation(self.change)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Request":
        """Pick the choices from a constructor's arguments. None stands for one not given."""
        given = {**arguments, "measure": measure_code(arguments.get("measure"))}
        return cls(**{f.name: given[f.name] for f in fields(cls) if given.get(f.name) is not None})

    def as_code(self) -> list[str]:
        """The keywords that ask for this again."""
        usual = vars(Request())
        return [f"{name}={value!r}" for name, value in vars(self).items() if value != usual[name]]
