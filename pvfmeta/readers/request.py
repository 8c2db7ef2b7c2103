"""The user's choices for reading a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pvfmeta.effects.measures import measure_code


@dataclass
class Request:
    """The arguments of `MetaAnalysis.from_file`."""

    measure: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    exclude: Mapping[str, Any] = field(default_factory=dict)
    reverse: Mapping[str, Any] = field(default_factory=dict)
    analysis: str | None = None
    labels: Any = None
    missing: str = "drop"
    sheet: str | None = None
    encoding: str | None = None
    header: bool = True

    @classmethod
    def of(cls, **options: Any) -> "Request":
        """Take None as not given."""
        options["measure"] = measure_code(options.get("measure"))
        return cls(**{name: value for name, value in options.items() if value is not None})
