"""What the web pages share: their templates, and the list of versions."""

import platform
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import jinja2

from pvfmeta._outputs.escaping import one_line
from pvfmeta._registry.parts import Entry
from pvfmeta._version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")


def render_page(template: str, parts: Iterable[Entry], **values: Any) -> bytes:
    """Fill in a template, escaping all text."""
    versions = {"pvfmeta": __version__, "Python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    versions |= {part.origin: part.version or "(no version)" for part in parts}
    versions = values.pop("versions", versions)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["one_line"] = one_line
    page = environment.get_template(template).render(versions=versions, **values)
    return page.encode(errors="replace")
