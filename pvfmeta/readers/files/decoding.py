"""From the bytes of a text file to its text."""

import codecs

from pvfmeta._errors import InputError
from pvfmeta.readers.files.code_pages import guess_code_page

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    name, notes = encoding or _unicode_encoding(content), []
    if name is None:
        _refuse_damaged_utf8(content)
        name = guess_code_page(content)
        notes.append(
            f"The file is not Unicode and was read as {name}. If labels look wrong, set --encoding."
        )
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"Unknown encoding {name!r}. Try --encoding cp1252 or utf-8.") from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {name} ({error}). Save it as UTF-8, or set --encoding."
        ) from None
    if "\0" in text:
        raise InputError("The file is not a table: it holds binary data. Save it as CSV or xlsx.")
    return text.lstrip("\ufeff"), notes


def _unicode_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:4000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _refuse_damaged_utf8(content: bytes) -> None:
    """A code page would garble every accent of a file that is UTF-8 but for a stray byte."""
    text = content.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - stray > 3 * stray:
        line = len(text[: text.index("\ufffd") + 1].splitlines())
        raise InputError(
            f"The file is UTF-8, except for a character in line {line}. Type that again, or set "
            "--encoding."
        )
