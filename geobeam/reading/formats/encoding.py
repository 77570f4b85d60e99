"""Bytes to text, in the encoding that the file marks or the user names, or else a guessed one."""

import codecs
import re

from geobeam.errors import InputError
from geobeam.reading.remedies import by_option
from geobeam.reading.table import quote_all

_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 850, 866, 874, 932, 949, 950)),
    *("mac_roman", "koi8_r", "gb18030", "euc_jp"),
]
_SAMPLE_BYTES = 100_000
# What other code pages look like in cp1252: runs of accents, or symbols and capitals in a word.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|[a-z][À-ÞŒŠŽŸ]|[ƒ†‡ˆ‰‹›˜¡-©¬®¯±-³µ-¹¼-¿‚][a-zA-ZÀ-ÿ]{2}|\d[¡ø]"
)
_NOT_CYRILLIC = re.compile(r"[а-я][А-Я]|[A-Za-z][А-я]|[А-я][A-Za-z]|[^\0-\x7fА-яЁёІіЇїЄєҐґ°№«»–—]")


def decode(data: bytes, origin: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding had to be guessed."""
    if encoding and data.startswith(codecs.BOM_UTF8) and not _decodes(data, "utf-8"):
        data = data.removeprefix(codecs.BOM_UTF8)  # the mark is wrong, so the user's word counts
    encoding, warnings = choose_encoding(data, origin, encoding)
    try:
        text = data.decode(encoding, "replace" if warnings else "strict")
    except (LookupError, ValueError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{origin}, line {line}: this is not {encoding} text. {encoding_advice()}"
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a"), warnings  # DOS ends a file with Ctrl-Z


def is_utf8(data: bytes) -> bool:
    return data.isascii() or _decodes(data, "utf-8")


def choose_encoding(data: bytes, origin: str, encoding: str | None) -> tuple[str, list[str]]:
    """The encoding of `data`, and a warning if it is a guess."""
    if encoding is not None and not is_encoding(encoding):
        raise InputError(f"`encoding` {encoding!r} is unknown. Try utf-8, cp1252 or shift_jis.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data[:1000]):
        return known, []
    if is_utf8(data):
        return "utf-8", []
    declared = re.match(rb"\s*<\?xml[^>]{0,99}encoding=[\"']([\w-]+)", data)
    if declared and _decodes(data, name := declared[1].decode()) and "utf" not in name.lower():
        return name, []
    if _is_mostly_utf8(data):
        return "utf-8", ["a few bytes are not UTF-8, and show as \ufffd. Save the file as UTF-8."]
    guess = _guess_code_page(data)
    words = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", _sample(data).decode(guess, "replace"))
    examples = sorted(dict.fromkeys(words), key=lambda word: not word.isalpha())[:3]
    return guess, [
        f"the text is not UTF-8, and was read as {guess}, which gives {quote_all(examples)}."
        f" Is that wrong? {encoding_advice()}"
    ]


def encoding_advice() -> str:
    return f"Save the file as UTF-8{by_option(', or name its encoding with `encoding`')}."


def is_encoding(name: str) -> bool:
    try:
        return "escape" not in codecs.lookup(name).name and bool("a".encode(name))
    except (LookupError, ValueError, TypeError):
        return False


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        return is_encoding(encoding) and data.decode(encoding) is not None
    except ValueError:
        return False


def _unmarked_utf16(head: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows in ASCII characters: every other byte is zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _sample(data: bytes) -> bytes:
    """The first stretches of text that are not ASCII, between separators."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 40) if first else 0
    cells = re.split(rb'[\r\n\t,;"<>]', data[start : start + _SAMPLE_BYTES])
    return b" ".join(cell for cell in cells if not cell.isascii())


def _is_mostly_utf8(data: bytes) -> bool:
    """UTF-8 with a few lines pasted in from elsewhere."""
    text = _sample(data).decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return len(re.findall(r"[^\0-\x7f]", text)) - strays > 2 * strays


def _guess_code_page(data: bytes) -> str:
    """Western or Cyrillic if the text reads well so, since detectors fail on a few names."""
    sample = _sample(data)
    western = _decodes(data, "cp1252")
    if western and not _NOT_WESTERN.search(sample.decode("cp1252")):
        return "cp1252"
    if _decodes(data, "cp1251") and not _NOT_CYRILLIC.search(sample.decode("cp1251")):
        return "cp1251"
    from charset_normalizer import from_bytes

    for match in from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5):
        if _decodes(data, match.encoding):
            return match.encoding
    return "cp1252" if western else "latin-1"
