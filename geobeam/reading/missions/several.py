"""Several inputs as one mission: their settings, and their rows one after another."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from geobeam.errors import InputError, counted, first_few
from geobeam.model.mission import Rows, ServiceAreas, Stations, merge
from geobeam.model.rows import concatenated
from geobeam.model.settings import Settings, given_payload
from geobeam.plan_format.properties import free_names
from geobeam.reading import limits
from geobeam.reading.table import Table, quote

_SOURCE = "source"


@dataclass
class Part:
    """What one input gives to the mission."""

    table: Table
    stations: Stations
    areas: ServiceAreas

    @property
    def traffic_mbps(self) -> float:
        return float(self.stations.traffic_mbps.sum() + self.areas.traffic_mbps.sum())


def label(tables: Sequence[Table]) -> None:
    """Give each table a short name that no other has. The same input twice is an error."""
    seen = set()
    names = Counter(path.name for path in {t.sources[0] for t in tables if t.sources})
    for number, table in enumerate(tables, 1):
        if not table.sources:
            table.label = table.origin = f"{table.origin.removeprefix('the ')} {number}"
            continue
        path, layer = table.sources[0], f"#{table.layer}" if table.layer else ""
        if (key := (path.resolve(), layer.casefold())) in seen:
            raise InputError(f"{table.origin} is given twice. Name each file or layer once.")
        seen.add(key)
        table.label = path.name if names[path.name] == 1 else f"{path.parent.name}/{path.name}"
        table.label += layer
    counts = Counter(table.label for table in tables)
    for number, table in enumerate(tables, 1):
        table.label += f" ({number})" * (counts[table.label] > 1)


def agreed_settings(tables: Sequence[Table], given: Mapping[str, Any]) -> Settings:
    """All that the files state, and over it what is `given`. Files must not contradict."""
    if "payload" in given:  # so that its file is read once
        given = {**given, "payload": given_payload(given["payload"])}
    stated = [(table, merge(table.member, given)) for table in tables]
    values = {key: value for _, member in reversed(stated) for key, value in member.items()}
    origins = [table.origin for table in tables if table.member] or [t.origin for t in tables]
    for key, value in values.items():
        first, *others = [(table.origin, member[key]) for table, member in stated if key in member]
        for origin, other in others:
            if other != value and _meaning(values, key, value) != _meaning(values, key, other):
                raise InputError(
                    f"the files disagree on {key}: it is {quote(value)} in {first[0]}, and"
                    f" {quote(other)} in {origin}. Make them agree"
                    + ("." if key == "pinned_beams" else f", or override both with `{key}`.")
                )
    return Settings.parse(values, first_few(origins))


def _meaning(values: Mapping[str, Any], key: str, value: object) -> object:
    """A setting as it is understood, so that 9 and '9E' agree."""
    try:
        return getattr(Settings.parse({**values, key: value}), key)
    except InputError:
        return value


def joined(parts: Sequence[Part]) -> tuple[Stations, ServiceAreas, list[str]]:
    """The rows of all parts, each with its source; and the notes on them."""
    if len(parts) == 1:
        return parts[0].stations, parts[0].areas, parts[0].table.notes
    notes = [f"{part.table.label}: {note}" for part in parts for note in part.table.notes]
    every = [rows for part in parts for rows in (part.stations, part.areas)]
    theirs = {name for rows in every for name in rows.properties}
    origin = first_few(part.table.origin for part in parts)
    limits.check_size(origin, sum(len(part.stations) for part in parts), len(theirs))
    limits.check_areas(origin, sum(len(part.areas) for part in parts), 0)
    column = _SOURCE
    if _SOURCE in map(str.casefold, theirs):
        [column] = free_names([f"{_SOURCE}_file"], theirs)
    notes.append(f"{quote(column)} names each row's file.")
    used_ids: set[str] = set()
    stations, areas = [], []
    for part in parts:
        name = part.table.label
        own_ids = {str(key) for key in chain(part.stations.ids or (), part.areas.ids or ())}
        if taken := (own_ids & used_ids) - {"None"}:
            count = counted(len(taken), "id")
            notes.append(f"{name}: {count} of an earlier file got the prefix {name + ':'!r}.")
        stations.append(_marked(part.stations, column, name, taken))
        areas.append(_marked(part.areas, column, name, taken))
        used_ids |= own_ids
    return concatenated(stations), concatenated(areas), notes


def _marked(rows: Rows, column: str, source: str, taken_ids: set[str]) -> Rows:
    ids = rows.ids and [f"{source}:{key}" if str(key) in taken_ids else key for key in rows.ids]
    return replace(rows, ids=ids, properties={**rows.properties, column: [source] * len(rows)})
