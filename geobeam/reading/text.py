"""Bytes to text: what the file marks or the user says, else UTF-8, else a guess that is told."""

import codecs
import re

from geobeam.errors import InputError
from geobeam.reading.table import listed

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
    r"[À-ÿ]{4}|[a-z][À-ÞŒŠŽŸ]|[ƒ†‡ˆ‰‹›˜¡-©«¬®¯±-³µ-¹»-¿‚„][a-zA-ZÀ-ÿ]{2}|\d[¡ø]"
)


def decode(data: bytes, origin: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding had to be guessed."""
    encoding, warnings = choose_encoding(data, origin, encoding)
    try:
        text = data.decode(encoding)
    except (LookupError, ValueError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{origin}, line {line}: this is not {encoding} text. Save the file as UTF-8,"
            " or name its encoding with --encoding."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a\0"), warnings  # DOS ends a file with Ctrl-Z


def choose_encoding(data: bytes, origin: str, encoding: str | None) -> tuple[str, list[str]]:
    """The encoding of `data`, and a warning if it is a guess."""
    if encoding is not None and not is_encoding(encoding):
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, cp1252 or shift_jis.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data[:1000]):
        return known, []
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8", []
    declared = re.match(rb"\s*<\?xml[^>]{0,99}encoding=[\"']([\w-]+)", data)
    if declared and _decodes(data, name := declared[1].decode()) and "utf" not in name.lower():
        return name, []
    guess = _guess_code_page(data)
    sample = data[:_SAMPLE_BYTES] if not data[:_SAMPLE_BYTES].isascii() else data
    words = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", sample.decode(guess, "replace"))
    examples = sorted(dict.fromkeys(words), key=lambda word: not word.isalpha())[:3]
    return guess, [
        f"the text is not UTF-8, and was read as {guess}, which gives {listed(examples)}."
        " If that is wrong, pass --encoding."
    ]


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
    """Digits and separators leave a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(data: bytes) -> str:
    """Western European where that reads well, since detectors are unsure of a few names."""
    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    western = _decodes(data, "cp1252")
    if western and not _NOT_WESTERN.search(sample.decode("cp1252")):
        return "cp1252"
    from charset_normalizer import from_bytes

    for match in from_bytes(sample.rpartition(b"\n")[0] or sample, cp_isolation=_CODE_PAGES):
        if _decodes(data, match.encoding):
            return match.encoding
    return "cp1252" if western else "latin-1"
