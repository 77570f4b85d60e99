"""A long JSON array of objects, parsed a stretch at a time so that it is never in memory whole."""

import json
import re
from collections.abc import Callable
from itertools import chain
from typing import Any

_STRETCH_CHARACTERS = 20_000  # few enough for their objects to stay in the processor's cache
_BETWEEN_OBJECTS = re.compile(r"\}[ \t\r\n]*,[ \t\r\n]*(?=\{)")
_AFTER_ITEM = re.compile(r"[ \t\r\n]*(?:\]|(,)[ \t\r\n]*)")


def read_array(
    text: str, start: int, decoder: json.JSONDecoder, take: Callable[[list[Any]], None]
) -> int:
    """Give `take` the items of the array that opens at `start`, some at a time. Returns its end.

    `decoder` is one that checks repeated keys. It is slow, so it is spared where none can repeat.
    Raises `ValueError` or `RecursionError` for bad JSON, in words that are not meant for users.
    """
    position, may_repeat = start + 1, False
    while True:
        # The cut is a guess. If it is within an item, the stretch before it cannot be parsed.
        cut = _BETWEEN_OBJECTS.search(text, position + _STRETCH_CHARACTERS)
        stop = cut.start() + 1 if cut else len(text)
        stretch = f"[{text[position:stop]}{']' if cut else ''}"
        try:
            items, length = decoder.raw_decode(stretch) if may_repeat else _parse_unchecked(stretch)
        except json.JSONDecodeError:
            items, position, has_ended = _one_by_one(text, position, stop, decoder)
        else:
            if not may_repeat and _count_keys(items) < stretch.count(":", 0, length):
                may_repeat = True  # or else the items hold colons of other kinds
                continue
            has_ended = cut is None or length < len(stretch)
            position = cut.end() if cut and not has_ended else position + length - 1
        take(items)
        if has_ended:
            return position


def _parse_unchecked(stretch: str) -> tuple[Any, int]:
    """The first value and its length. Pydantic is quicker than `json`, but accepts less."""
    from pydantic_core import from_json

    try:
        return from_json(stretch, cache_strings="keys"), len(stretch)
    except (ValueError, TypeError):
        return json.JSONDecoder(strict=False).raw_decode(stretch)


def _one_by_one(
    text: str, position: int, stop: int, decoder: json.JSONDecoder
) -> tuple[list[Any], int, bool]:
    """The items that start before `stop`, where the next starts, and whether the array ended."""
    items: list[Any] = []
    while text.startswith(tuple(" \t\r\n"), position):
        position += 1
    while True:
        item, position = decoder.raw_decode(text, position)
        items.append(item)
        after = _AFTER_ITEM.match(text, position)
        if after is None or (after[1] and text.startswith("]", after.end())):
            raise ValueError("a comma is missing or spare")
        position = after.end()
        if not after[1] or position >= stop:
            return items, position, not after[1]


def _count_keys(items: list[Any]) -> int:
    """Those of the items, and of the objects directly within them."""
    outer = [item for item in items if type(item) is dict]
    members = chain.from_iterable(map(dict.values, outer))
    return sum(map(len, outer)) + sum([len(inner) for inner in members if type(inner) is dict])
