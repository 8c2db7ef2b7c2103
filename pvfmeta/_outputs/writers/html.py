"""Blocks as HTML: a fragment for a notebook, or one page that needs no network."""

import warnings
from collections.abc import Sequence
from functools import cache

import jinja2

from pvfmeta._errors import PvfmetaWarning
from pvfmeta._outputs.blocks import Block, Figure
from pvfmeta._outputs.escaping import one_line


def as_html(blocks: Sequence[Block]) -> str:
    """A fragment, without styles of its own."""
    return _environment().get_template("blocks.html.j2").render(blocks=blocks)


def as_page(title: str, blocks: Sequence[Block]) -> bytes:
    """A whole page. It ends with any warning about the fonts of its pictures."""
    page, said = _environment().get_template("page.html.j2"), dict[str, None]()

    def embedded(figure: Figure) -> str:
        from pvfmeta._outputs.plots import style

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PvfmetaWarning)
            image = style.embedded(figure.draw(), "png" if figure.is_dense else "svg")
        said.update((str(each.message), None) for each in caught if each.category is PvfmetaWarning)
        return image

    text = page.render(title=title, blocks=blocks, embedded=embedded, warnings=said)
    for message in said:
        warnings.warn(message, PvfmetaWarning, stacklevel=2)
    return text.encode(errors="replace")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["one_line"] = one_line
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment
