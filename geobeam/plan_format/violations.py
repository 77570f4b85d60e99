"""Broken rules as a plan holds them: sentences, which begin with the beams that they concern."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from geobeam.errors import first_few
from geobeam.model.layout import Layout

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_TITLE = rf"(?: \((?:{_QUOTED}|[^'\")])*\))?"
_SUBJECT = re.compile(rf"(pinned )?(beams?) (\d+){_TITLE}(?: and (\d+){_TITLE})?")
_MOST_OF_A_KIND = 3


def with_names(violations: Iterable[str], layout: Layout, pins: Layout) -> tuple[str, ...]:
    """Each with its beams' names after their numbers: "beam 2 ('South') is on reflector 7"."""

    def named(text: str) -> str:
        if not (match := _SUBJECT.match(text)):
            return text
        pinned, noun, *numbers = match.groups("")
        labels = ((pins if pinned else layout).label(int(n) - 1) for n in numbers if n)
        return f"{pinned}{noun} {' and '.join(labels)}{text[match.end() :]}"

    return tuple(map(named, violations))


def beams_named_in(violations: Iterable[str]) -> set[int]:
    """The numbers of the layout's beams that break a rule."""
    matches = (match for match in map(_SUBJECT.match, violations) if match and not match[1])
    return {int(number) for match in matches for number in match.group(3, 4) if number}


def summed_up(violations: Iterable[str]) -> Iterator[str]:
    """The same, with one sentence for the many that differ only in their beams and figures."""
    kinds = defaultdict(list)
    for text in violations:
        match = _SUBJECT.match(text)
        kinds[re.sub(r"\d[\d.,]*", "", text[match.end() :]) if match else text].append(text)
    for texts in kinds.values():
        if len(texts) <= _MOST_OF_A_KIND:
            yield from texts
            continue
        first, *others = texts
        subjects = [match[0] for match in map(_SUBJECT.match, others) if match]
        yield f"{first}; likewise {first_few(subjects, _MOST_OF_A_KIND)}"
