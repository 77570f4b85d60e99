"""The spellings of one coordinate: -8.475, 8,475 W, 8°28'30"W, W 8 28.5, 0082830W, 008W2830."""

import re
import unicodedata

from geobeam.reading.fields.numbers import INVISIBLE, MINUS_SIGNS

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}

_TIDY = MINUS_SIGNS | INVISIBLE | dict.fromkeys(map(ord, "º˚"), "°")
_TIDY |= dict.fromkeys(map(ord, '′’‘´`″”“"'), "'")
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_SEXAGESIMAL = re.compile(
    rf"{_NUMBER}(?:(?:\s*(?:°|DEG|D|:|-)\s*|\s+)"
    rf"(?:{_NUMBER}(?:(?:\s*(?:'|MIN|M|:|-)\s*|\s+)(?:{_NUMBER}\s*(?:'{{1,4}}|SEC)?)?)?)?)?"
)
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)|(\d{2,3})(\d\d(?:\.\d+)?)")
_WORDS = re.compile(r"(N)OR(?:TH|D|TE)|(S)(?:OUTH|UD|UR|UL)|(E)(?:AST|STE?)|(W)EST")
_UNREADABLE = "which is not a coordinate. Write it like -8.475 or 8°28'30\"W."


def parse_angle(text: str, axis: str, hemisphere: str = "") -> float:
    """Signed degrees of `axis`, which is 'latitude' or 'longitude'.

    `hemisphere` is a letter found elsewhere, such as in the header.
    The text of a `ValueError` completes the sentence "latitude is '…', ".
    """
    body, letters = _split_hemisphere(text)
    body = re.sub(r"^([\d.]+)\s*-$", r"-\1", body)  # accounting systems put the minus last
    negative = body.startswith("-")
    letters |= set(hemisphere)
    unsigned = body[1:].strip() if body.startswith(("-", "+")) else body
    degrees = _unsigned_degrees(unsigned, may_be_packed=bool(letters))
    if letters - set(HEMISPHERES[axis]):
        if "O" in letters:
            raise ValueError("and O is east in some languages and west in others. Write E or W.")
        raise ValueError(f"which is not a {axis}. Are longitude and latitude swapped?")
    if len(letters) > 1 or (negative and letters & {"N", "E"}):
        raise ValueError("which points both ways. Give either a sign or a hemisphere.")
    return -degrees if negative or letters & {"S", "W"} else degrees


def hemisphere_letter(text: str) -> str:
    """The letter of a cell such as 'S' or 'West'; empty for anything else."""
    letter = _shorten_words(text.strip(" .").upper())
    return letter if letter in ("N", "S", "E", "W", "O") else ""


def split_pair(text: str) -> tuple[str, str] | None:
    """The two coordinates of a cell such as '51.9, -8.475' or '51°54'N 8°28'W'."""
    text = text.strip(" ()[]").removeprefix("geo:")
    for gap in (r"[;/|]", r",\s+", r"(?<=[NSEW])\s+(?=\d)", r"\s+(?=[NSEW]\s*\d)", r"\s+", ","):
        parts = re.split(gap, text[:200])
        if len(parts) == 2 and all(re.search(r"\d", part) for part in parts):
            return parts[0].strip(" ,"), parts[1].strip(" ,")
    return None


def _shorten_words(text: str) -> str:
    return _WORDS.sub(lambda word: word[word.lastindex or 0], text)


def _split_hemisphere(text: str) -> tuple[str, set[str]]:
    """The text in a standard spelling without its hemisphere letters, and those letters."""
    if len(text) > 100:
        raise ValueError(_UNREADABLE)
    text = unicodedata.normalize("NFKC", text.translate(_TIDY)).upper().replace(",", ".")
    text = _shorten_words(text).strip().removeprefix("'")
    text = re.sub(r"(M\s*[\d.]+)S(?=\s*[NSEW]?$)", r"\1'", text)  # in 8d28m30s, s is not south
    if inside := re.fullmatch(r"(\d{1,3})\s*([NSEW])\s*(\d\d)\s*(\d\d(?:\.\d+)?)?", text):
        return f"{inside[1]} {inside[3]} {inside[4] or 0}", {inside[2]}
    ends = re.fullmatch(r"([NSEWO]?)(.*?)(?:[\s-]*([NSEWO])\.?)?", text, re.DOTALL)
    assert ends  # every part is optional
    return ends[2].strip(), set(ends[1] + (ends[3] or ""))


def _unsigned_degrees(text: str, *, may_be_packed: bool) -> float:
    """Degrees from degrees, minutes and seconds. Packed ones have no separators: 0082830."""
    match = (may_be_packed and _PACKED.fullmatch(text)) or _SEXAGESIMAL.fullmatch(text)
    if not match or text.endswith("-"):
        raise ValueError(_UNREADABLE)
    parts = [float(part) for part in match.groups() if part]
    if any(part % 1 for part in parts[:-1]):
        raise ValueError(_UNREADABLE)
    if any(part >= 60 for part in parts[1:-1]) or (len(parts) > 1 and parts[-1] > 60):
        raise ValueError("but minutes and seconds stay below 60.")  # rounding may leave 60"
    total = sum(part * 60**place for place, part in enumerate(reversed(parts)))
    return total / 60 ** (len(parts) - 1)
