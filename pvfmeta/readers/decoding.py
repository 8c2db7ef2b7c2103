"""From the bytes of a text file to its text."""

import codecs
import re

from pvfmeta._errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "euc_kr",
    "gb18030",
    "big5",
    "koi8_r",
]
_COMMON_SIGNS = set("–—±’‘“”°·…§€µ²³×\xa0")


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    name, notes = encoding or _unicode_encoding(content), []
    if name is None:
        _refuse_damaged_utf8(content)
        name = _legacy_encoding(content)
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


def _legacy_encoding(content: bytes) -> str:
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    # Accented letters come one or two at a time. Longer runs mean another script.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
        if best is not None:
            return best.encoding
    # Statistical detectors misjudge the few accents of a short table.
    return min(_LATIN_PAGES, key=lambda page: _oddness(sample.decode(page, "replace")))


def _oddness(text: str) -> int:
    """Count the characters that would not stand where they do in ordinary words."""
    count = 100 * text.count("\ufffd")
    for match in re.finditer(r"[^\x00-\x7f]", text):
        char, start = match.group(), match.start()
        before, after = text[start - 1 : start], text[start + 1 : start + 2]
        if char.isalpha():
            amid_lower = before.islower() or (before.isalpha() and after.islower())
            count += (char.isupper() and amid_lower) or (before + after).strip().isdigit()
        else:
            inside_word = before.isalpha() and after.isalpha() and char not in "’–—\xa0"
            count += inside_word or char not in _COMMON_SIGNS
    return count
