"""Guessing the legacy code page of a table that has only a few accented letters.

Statistical detectors misjudge so little text. Here each page is charged for every character that
would be unusual where it stands in a name.
"""

import re

_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp1257", "iso8859_2", "cp850", "cp852")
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
_COMMON_SIGNS = set("–—±’‘“”°·…§€µ²³×†‡\xa0")
_COMMON_HANGUL = set(
    "김이박최정강조윤장임한오서신권황안송류전홍고문양손배백허유남심노하곽성차주우구민진지엄채원천방"
    "공현함변염여추도소석선설마길연위표명기반라왕금옥육인맹제모탁국어은편용영수준희호경재미승동상훈"
    "철혜태종환규병광순숙형등외시험학교대의료과치군자가나다사아에는을를로및결평균부산울논실효법비"
)
_VOWEL = "[aeiouyáéíóúýěäöüı]"
_CONSONANT = "[bcdfghjklmnpqrstvwxzčřšžłçşğ]"
_USUAL, _RARE, _ODD = 1, 3, 6
# Letters that are usual anywhere, and those that are usual only in some company.
_ANYWHERE = "áéíóúäöüçåžłśşčı"
_IN_COMPANY = {
    "ø": rf"(?<!{_VOWEL})ø(?![aeáíé])",
    "ř": rf"ř{_VOWEL}|{_VOWEL}ř",
    "è": rf"({_CONSONANT}|[iu])è({_CONSONANT}+(e|s\b|re)|s\b|\b)",
    "ñ": rf"{_VOWEL}ñ{_VOWEL}",
    "ń": rf"{_VOWEL}ń(?!{_VOWEL})",
    "ã": r"ã([oe]|s?\b)",
    "õ": r"õe",
    "ă": rf"{_CONSONANT}ă({_CONSONANT}|\b)",
    "ő": rf"(?<!{_VOWEL})ő(?!e)",
    "ű": rf"{_CONSONANT}ű(cs|r|\b)",
    "æ": rf"(?<!{_VOWEL})æ{_CONSONANT}",
    "ć": rf"{_VOWEL}ć|\bć|[śšč]ć",
    "ê": r"ê(t|n|m|s\b|v|\b|a)",
    "ę": rf"ę{_CONSONANT}",
    "ą": rf"ą({_CONSONANT}|\b)",
    "ě": r"[bdmnptv]ě",
    "ů": rf"{_CONSONANT}ů{_CONSONANT}",
    "ý": r"(sk|ck|tn|[lrhv]n|[ei]l|ov|ch|[ktd]r)ý\b",
    "ğ": rf"{_VOWEL}ğ",
    "ð": r"ð(ur|ar|s|mund|r[úi]|a?d)",
    "þ": r"\bþ[oó]r",
    "ß": rf"{_VOWEL}ß",
    "ż": rf"ż{_VOWEL}|{_VOWEL}ż",
    "š": rf"š({_VOWEL}|[tkp])|{_VOWEL}š",
    "ź": rf"({_VOWEL}|d)ź",
    "à": r"à\b",
    "ò": r"ò\b",
    "ô": rf"ô{_CONSONANT}",
    "â": rf"â{_CONSONANT}",
    "ë": rf"{_VOWEL}ë",
    "ï": r"[ao]ï",
    "î": r"[ao]î",
    "ė": r"(ien|[tl])ė\b",
    "ņ": r"ņ[šas]",
}


def guess_code_page(content: bytes) -> str:
    """The most likely code page of text that is not Unicode."""
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    # Accented letters stand among plain ones. Long runs without any mean another script.
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff]{4}[A-Za-z\x80-\xff]*", sample)
    if any(sum(byte > 127 for byte in word) > 0.6 * len(word) for word in words):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
        if best is not None:
            return _korean_or_chinese(sample) if best.encoding == "euc_kr" else best.encoding
    accented = {word for word in re.split(rb"[\t\n ,;|\"]", sample) if not word.isascii()}
    return min(
        _LATIN_PAGES,
        key=lambda page: sum(_cost(word[:60].decode(page, "replace")) for word in accented),
    )


def _korean_or_chinese(sample: bytes) -> str:
    """Chinese text is often valid Korean too, but then of syllables that are hardly ever used."""
    syllables = re.findall("[가-힣]", sample.decode("euc_kr", "replace"))
    is_rare = sum(syllable in _COMMON_HANGUL for syllable in syllables) < 0.4 * len(syllables)
    return "gb18030" if is_rare and "\ufffd" not in sample.decode("gb2312", "replace") else "euc_kr"


def _cost(word: str) -> int:
    cost, lowered = 0, word.replace("İ", "ı").lower()
    for position, char in enumerate(word):
        if char.isascii():
            continue
        before, after = word[position - 1 : position], word[position + 1 : position + 2]
        if char == "\ufffd" or "\x80" <= char <= "\x9f":
            cost += 100
        elif char.isalpha() and char not in "µºª":
            amid_lower = before.islower() or (before.isalpha() and after.islower())
            starts_name = not before.isalpha() and char.islower() and after.islower()
            cost += _ODD * ((char.isupper() and amid_lower) or (before + after).isdigit())
            cost += starts_name + _rarity(lowered[position], lowered)
        else:
            in_word = after.isalpha() and char not in "’–—\xa0‘“µ°"
            cost += _ODD if in_word or char not in _COMMON_SIGNS else _USUAL + before.isalpha()
    return cost


def _rarity(letter: str, word: str) -> int:
    if letter in _ANYWHERE or re.search(_IN_COMPANY.get(letter, "(?!)"), word):
        return _USUAL
    return _RARE
