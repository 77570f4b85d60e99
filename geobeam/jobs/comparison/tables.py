"""A comparison in words and rounded figures, for the terminal and the page alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pandas import DataFrame, notna
from rich.cells import cell_len

from geobeam.errors import counted
from geobeam.jobs.comparison.beams import BEAM_CHOICES, differs
from geobeam.jobs.comparison.figures import FIGURES
from geobeam.jobs.comparison.places import by_kind
from geobeam.maps import captions
from geobeam.maps.stations.merging import shorten
from geobeam.plan_format.violations import summed_up
from geobeam.results.plan import Plan

_MOST_ROWS = 1_000
_MOST_PRINTED = 5
_LONGEST_NAME = 28
_DECIMALS = {"deg": 4, "mbps": 1, "percent": 2, "w": 1}


@dataclass(frozen=True)
class Table:
    title: str
    notes: list[str]
    header: list[str]
    rows: list[list[str]]
    count: int = 0
    """Of a list, of which `rows` may hold only the first. A table without it is shown whole."""
    spots: list[list[float]] = field(default_factory=list)
    """Each row's latitude and longitude."""
    text_columns: int = 1
    """The first columns are text. The others are figures, and are aligned to the right."""
    printed: list[list[str]] | None = None
    """The rows that the terminal shows, if not all."""

    def __str__(self) -> str:
        shown = self.printed or self.rows
        rows = [self.header, *shown] if shown else []
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        lines = list(self.notes)
        for row in rows:
            cells = []
            for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
                gap = " " * (width - cell_len(cell))
                cells.append(cell + gap if column < self.text_columns else gap + cell)
            lines.append("  ".join(cells).rstrip())
        if self.count > len(shown):
            lines.append(f"and {self.count - len(shown):,} more")
        return "\n  ".join([self.title, *lines])


def heading(a: Plan, b: Plan, folders: list[str | None]) -> list[str]:
    """A line for each plan."""
    return [
        f"{side}: {_plain(folder or plan.mission.name, 200)} ({captions.subtitle(plan)})"
        for side, plan, folder in zip("AB", (a, b), folders, strict=True)
    ]


def of_settings(settings: DataFrame, changed_inputs: list[str]) -> Table:
    rows = []
    for key, *values in settings.itertuples():
        first, second = map(_setting, values)
        rows.append([key, first, second + " (other values)" * (first == second)])
    title = "Settings that differ" + ("" if rows or changed_inputs else ": none")
    return Table(title, changed_inputs, ["", "A", "B"], rows)


def _setting(value: Any) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, tuple):
        is_short = len(value) <= 4 and all(isinstance(item, float) for item in value)
        return ",".join(map(_setting, value)) if is_short else f"list of {len(value):,}"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def of_figures(figures: DataFrame, a: Plan, b: Plan) -> Table:
    rows = []
    for key, *values in figures.itertuples():
        decimals = _DECIMALS.get(key.rpartition("_")[2], 0)
        if key != "broken_rules" or any(values):
            texts = [f"{value:,.{decimals}f}" if notna(value) else "-" for value in values[:2]]
            rows.append([FIGURES[key], *texts, _signed(values[2], decimals)])
    statuses = (plan.status if plan.kind.bounds_traffic else "k-center" for plan in (a, b))
    notes = [
        f"{side} is invalid: {_plain(next(summed_up(plan.violations)), 200)}"
        for side, plan in zip("AB", (a, b), strict=True)
        if plan.violations
    ]
    return Table("Figures", notes, ["", "A", "B", "B - A"], [*rows, ["Status", *statuses, ""]])


def of_beams(beams: DataFrame, a: Plan, b: Plan) -> Table:
    counts, rows, printed, spots = [], [], [], []
    farthest_first = beams.sort_values("moved_km", ascending=False, kind="stable")
    for change in ("added", "removed", "moved", "changed"):
        own = farthest_first[farthest_first["change"] == change]
        counts += [f"{len(own):,} {change}"] * bool(len(own))
        side = "a" if change == "removed" else "b"
        for rank, beam in enumerate(own.head(_MOST_ROWS).to_dict("records")):
            labels = (
                _plain(plan.layout.label(number - 1)) if notna(number) else "-"
                for plan, number in ((a, beam["beam_a"]), (b, beam["beam_b"]))
            )
            rows.append([*labels, "; ".join(_beam_changes(beam, side))])
            printed += rows[-1:] * (rank < _MOST_PRINTED)
            spots.append([beam[f"lat_{side}"], beam[f"lon_{side}"]])
    same = int((beams["change"] == "same").sum())
    title = f"Beams: {', '.join(counts + [f'{same:,} the same'] * bool(same)) or 'none'}"
    notes = ["The satellite's longitude differs, so moves are measured on the ground."]
    notes *= a.scene.satellite != b.scene.satellite
    return Table(title, notes, ["A", "B", "Change"], rows, len(beams) - same, spots, 3, printed)


def _beam_changes(beam: dict[Any, Any], side: str) -> Iterator[str]:
    if beam["change"] in ("added", "removed"):
        lon, lat = beam[f"lon_{side}"], beam[f"lat_{side}"]
        place = f"{abs(lat):.1f}°{'NS'[lat < 0]} {abs(lon):.1f}°{'EW'[lon < 0]}"
        yield f"{beam['change']} at {place}, {beam[f'diameter_deg_{side}']:.4g}° wide"
        return
    if beam["change"] == "moved":
        km, deg = beam["moved_km"], beam["moved_deg"]
        distances = [f"{km:,.0f} km" if km >= 2 else f"{1000 * km:,.0f} m"] * (km >= 0.0005)
        yield " ".join(["moved", *distances, *[f"({deg:.3f}°)"] * (deg >= 0.0005)])
    for key, (word, unit) in BEAM_CHOICES.items():
        if differs(first := beam[f"{key}_a"], second := beam[f"{key}_b"]):
            digits = next(n for n in range(3, 9) if f"{first:.{n}g}" != f"{second:.{n}g}")
            yield f"{word} {first:.{digits}g} to {second:.{digits}g}{unit}"
    if len({name if notna(name) else None for name in (beam["name_a"], beam["name_b"])}) > 1:
        yield "renamed"


def of_places(places: DataFrame, a: Plan, b: Plan) -> Iterator[Table]:
    """Who gains and who loses, the most first; then the commitments that only one plan misses."""
    measure = "delivered" if a.delivery and b.delivery else "covered"
    notes = ["Only one plan has a payload, so this compares covered traffic."]
    notes *= bool(a.delivery) != bool(b.delivery)
    if not all(map(math.isclose, places["traffic_mbps_a"], places["traffic_mbps_b"])):
        notes.append("Traffic differs, so a gain is a larger share of a place's own traffic.")
    places = places.sort_values("gain_mbps", key=abs, ascending=False, kind="stable")
    for change, title in {"gains": "Gains", "loses": "Losses"}.items():
        own = places[places["change"] == change]
        rows = [
            [
                _name(place),
                f"{place.served_mbps_a:,.1f} ({captions.percent(round(place.share_a, 9))})",
                f"{place.served_mbps_b:,.1f} ({captions.percent(round(place.share_b, 9))})",
                _signed(place.served_mbps_b - place.served_mbps_a, 1),
            ]
            for place in _first(own)
        ]
        total = _signed((own["served_mbps_b"] - own["served_mbps_a"]).sum(), 1)
        title += f": {by_kind(own)}" + f", {total} Mbit/s {measure}" * bool(rows)
        yield _list(title, notes * (change == "gains"), ["Mbit/s", "A", "B", "B - A"], rows, own)
    for side, other in ("ab", "ba"):
        if len(own := places[places[f"missed_{side}"] & ~places[f"missed_{other}"]]):
            rows = [
                [
                    _name(place),
                    _assured(place.assured_mbps_a, place.committed_mbps_a),
                    _assured(place.assured_mbps_b, place.committed_mbps_b),
                ]
                for place in _first(own)
            ]
            title = f"{counted(len(own), 'commitment')} missed only in {side.upper()}"
            yield _list(title, [], ["Mbit/s assured", "A", "B"], rows, own)


def _first(places: DataFrame) -> list[Any]:
    return list(places.head(_MOST_ROWS).itertuples())


def _list(
    title: str, notes: list[str], header: list[str], rows: list[list[str]], places: DataFrame
) -> Table:
    spots = [[place.lat, place.lon] for place in _first(places)]
    return Table(title, notes, header, rows, len(places), spots, printed=rows[:_MOST_PRINTED])


def _assured(assured_mbps: float, committed_mbps: float) -> str:
    if not committed_mbps > 0:
        return "no commitment"
    return f"{captions.amount(assured_mbps)} of {captions.amount(committed_mbps)}"


def _name(place: Any) -> str:
    return _plain(place.name) + f" ({place.kind})" * (place.kind in ("area", "route"))


def _signed(difference: float, decimals: int) -> str:
    if math.isnan(difference):
        return ""
    return f"{difference:+,.{decimals}f}" if round(difference, decimals) else "0"


def _plain(text: str, most_characters: int = _LONGEST_NAME) -> str:
    """A user's text on one line, without the codes that steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in shorten(text, most_characters))
