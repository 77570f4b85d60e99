"""The report's tables, as columns of text. Each has a limit on its rows, to keep the file small."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geobeam.arrays import Floats, sums_by
from geobeam.errors import counted
from geobeam.maps import captions
from geobeam.model.evaluator import reachable_pairs
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.hardware import Hardware
from geobeam.plan_format.outcomes import Outcomes, shares_of
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.shortfalls import missed_commitments

MOST_ROWS = 2_000
MOST_GROUPS = 300
MOST_WORST = 15
MOST_AREAS = 60

CAUSES = {
    "not_visible": "Not visible",
    "outside_beams": "Outside every beam",
    "no_link": "No link in a clear sky",
    "rain": "Links too weak in rain",
    "beam_time": "Its beams are full",
}

_LONGEST_NAME = 80


class Column(NamedTuple):
    title: str
    cells: Sequence[str]
    unit: str | None = None
    """None for a column of text."""


def clipped(text: str, most: int = _LONGEST_NAME) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _names(title: str, names: Iterable[str]) -> Column:
    return Column(title, [*map(clipped, names)])


def _numbers(title: str, values: Any, unit: str = "", decimals: int = 0) -> Column:
    return Column(title, ["–" if np.isnan(v) else f"{v:z,.{decimals}f}" for v in values], unit)


def _mbps(title: str, values: Any) -> Column:
    """A little is never shown as nothing."""
    cells = _numbers(title, values, decimals=1).cells
    cells = ["< 0.1" if 0 < v < 0.05 else cell for v, cell in zip(values, cells, strict=True)]
    return Column(title, cells, "Mbit/s")


def percent(share: float) -> str:
    return "–" if np.isnan(share) else "< 0.1%" if 0 < share < 0.0005 else captions.percent(share)


def _shares(title: str, shares: Iterable[float]) -> Column:
    return Column(title, [*map(percent, shares)], "")


def _service(plan: PlanData, traffic_mbps: Floats, served_mbps: Floats) -> list[Column]:
    return [
        _mbps("Traffic", traffic_mbps),
        _mbps("Delivered" if plan.delivery else "Covered", served_mbps),
        _shares("Share", shares_of(served_mbps, traffic_mbps)),
    ]


def _noun(plan: PlanData) -> str:
    return "Cell" if plan.mission.stations.grid else "Station"


def missed(plan: PlanData) -> list[Column]:
    rows = missed_commitments(plan, MOST_ROWS)
    kinds = [f"{row.kind} " * (row.kind != "station") for row in rows]
    return [
        Column("No.", [f"{kind}{row.number}" for kind, row in zip(kinds, rows, strict=True)], ""),
        _names("Name", (row.name for row in rows)),
        _mbps("Committed", [row.committed_mbps for row in rows]),
        _mbps("Assured", [row.assured_mbps for row in rows]),
        Column("Cause", [row.reason[0].upper() + row.reason[1:] for row in rows]),
    ]


def missed_by_cause(plan: PlanData, outcomes: Outcomes) -> list[Column]:
    assert plan.delivery and plan.delivery.commitments
    kinds, rows = plan.delivery.commitments, outcomes.missed
    found = np.array([cause for kind in kinds for cause in kind.shortfall_cause])[rows]
    lacking_mbps = np.concatenate([kind.committed_mbps - kind.assured_mbps for kind in kinds])[rows]
    causes = {CAUSES[cause]: found == cause for cause in CAUSES if cause in found}
    return [
        Column("Cause", [*causes]),
        _numbers("Commitments missed", [own.sum() for own in causes.values()]),
        _mbps("Lacking", [lacking_mbps[own].sum() for own in causes.values()]),
    ]


def beams(plan: PlanData) -> list[Column]:
    layout, rows = plan.layout, slice(MOST_ROWS)
    own = [beam.key if beam.name is None else beam.name for beam in layout.identities[rows]]
    names = ["" if name is None else str(name) for name in own]
    columns = [
        Column("Beam", [str(row + 1) for row in range(len(names))], ""),
        *[_names("Name", names)] * any(names),
        _numbers("Lon.", plan.ground_centres_deg[rows, 0], "°E", 2),
        _numbers("Lat.", plan.ground_centres_deg[rows, 1], "°N", 2),
        Column("Diam.", [f"{size:.4g}" for size in layout.diameters_deg[rows]], "deg"),
        *[_numbers("Refl.", layout.reflectors[rows])] * plan.kind.has_antenna_rules,
    ]
    load = [_numbers(f"{_noun(plan)}s", plan.station_counts[rows])] * bool(len(plan.assignment))
    load.append(_mbps("Traffic", plan.load_mbps[rows]))
    if not (delivery := plan.delivery):
        return columns + load
    colours = zip(layout.bands[rows], layout.polarizations[rows], strict=True)
    return [
        *columns,
        Column("Colour", [f"{band}/{polarization}" for band, polarization in colours], ""),
        _numbers("Power", plan.powers_w[rows], "W", 1),
        _numbers("EIRP", plan.eirp_dbw[rows], "dBW", 1),
        *load,
        _mbps("Delivered", delivery.beam_mbps[rows]),
        _numbers(
            "Busy",
            np.where(out_of_time(plan), 100, (100 * delivery.time_shares).clip(0, 99))[rows],
            "%",
        ),
    ]


def reflectors(hardware: Hardware) -> list[Column]:
    numbers, diameters_deg, apertures_m, feeds = zip(*hardware.reflectors[:MOST_AREAS], strict=True)
    return [
        Column("Reflector", [*map(str, numbers)]),
        Column("Beam diameter", [f"{size:.4g}" for size in diameters_deg], "deg"),
        _numbers("Aperture", apertures_m, "m", 2),
        _numbers("Feeds", feeds),
    ]


def groups(plan: PlanData, outcomes: Outcomes, header: str, cells: list[Any]) -> list[Column]:
    """The worst served first. Any beyond `MOST_GROUPS` share a row, and the last is the total."""
    numbers: dict[str, int] = {}
    owners = np.array([numbers.setdefault(_label(cell), len(numbers)) for cell in cells])
    counted_rows = {
        f"{_noun(plan)}s": outcomes.is_station,
        "Areas, routes": ~outcomes.is_station,
        "Get nothing": outcomes.gets_nothing,
        "Not visible": outcomes.hidden,
        "Commitments missed": outcomes.missed,
    }
    amounts = outcomes.traffic_mbps, outcomes.served_mbps, *counted_rows.values()
    sums = np.array([sums_by(owners, values.astype(float)) for values in amounts])
    shown, rest = np.split(np.lexsort((-sums[0], shares_of(sums[1], sums[0]))), [MOST_GROUPS])
    labels = np.array([*numbers], object)[shown].tolist()
    labels += [counted(len(rest), "other group")] * bool(len(rest)) + ["All"]
    parts = [sums[:, shown], *[sums[:, rest].sum(axis=1)] * bool(len(rest)), sums.sum(axis=1)]
    traffic_mbps, served_mbps, *counts = np.column_stack(parts)
    return [
        _names(clipped(header), labels),
        *_service(plan, traffic_mbps, served_mbps),
        *(
            _numbers(title, count)
            for title, count in zip(counted_rows, counts, strict=True)
            if count.any() or (title == "Get nothing" and len(plan.assignment))
        ),
    ]


def _label(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = cell if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
    return text.strip() if cell is not None and text.strip() else "(blank)"


def worst_stations(plan: PlanData, outcomes: Outcomes) -> list[Column]:
    """Of those that lack some traffic: by rising share, and then by falling traffic."""
    rows = np.flatnonzero(outcomes.is_station & (outcomes.shares < 1))
    rows = rows[np.lexsort((-outcomes.traffic_mbps[rows], outcomes.shares[rows]))][:MOST_WORST]
    stations, delivery = plan.mission.stations, plan.delivery
    columns = [
        Column("No.", [str(row + 1) for row in rows], ""),
        _names(_noun(plan), (stations.names[row] for row in rows.tolist())),
    ]
    if delivery:
        columns += _service(plan, outcomes.traffic_mbps[rows], outcomes.served_mbps[rows])
        columns.append(Column("Beam", [str(number or "–") for number in plan.assignment[rows]], ""))
        columns.append(_numbers("SINR", delivery.sinr_db[rows], "dB", 1))
    else:
        columns.append(_numbers("Longitude", stations.lon_deg[rows], "°E", 2))
        columns.append(_numbers("Latitude", stations.lat_deg[rows], "°N", 2))
        columns.append(_mbps("Traffic", outcomes.traffic_mbps[rows]))
    reached = np.flatnonzero(plan.scene.visible)[reachable_pairs(plan.problem, plan.layout)[0]]
    causes = [CAUSES[_cause(plan, row, row in reached)] for row in rows.tolist()]
    return [*columns, Column("Why", causes)]


def _cause(plan: PlanData, row: int, is_reached: bool) -> str:
    """Why traffic is not served. `shortfall_cause` is about the commitment, where one is missed."""
    if not is_reached:
        return "outside_beams" if plan.scene.visible[row] else "not_visible"
    if (delivery := plan.delivery) and delivery.rate_mbps[row] == 0:
        return "no_link"
    if delivery and delivery.faded_rate_mbps[row] == 0 and not plan.payload.is_fair:
        return "rain"
    return "beam_time"


def areas(plan: PlanData, outcomes: Outcomes, kind: str) -> list[Column]:
    """The areas or the routes, with the worst served first."""
    own = ~outcomes.is_station
    rows = plan.area_kinds[kind]
    rows = rows[np.argsort(outcomes.shares[own][rows], kind="stable")][:MOST_AREAS]
    size, unit, holes = ("Length", "km", "Gaps") if kind == "route" else ("Size", "km²", "Holes")
    return [
        _names(kind.title(), (plan.mission.areas.names[row] for row in rows)),
        _numbers(size, plan.area_measures[rows], unit),
        _shares("Visible", plan.area_visible_shares[rows]),
        *[_shares("Covered", plan.area_covered_shares[rows])] * bool(plan.delivery),
        *_service(plan, outcomes.traffic_mbps[own][rows], outcomes.served_mbps[own][rows]),
        _numbers(holes, np.bincount(plan.area_holes.areas, minlength=own.sum())[rows]),
    ]


def sensitivity(plan: PlanData, cases: Iterable[tuple[str, PlanData]]) -> list[Column]:
    """The first row is the plan itself."""
    labels, plans = zip(("As planned", plan), *cases, strict=True)
    served_mbps = np.array(
        [p.delivery.total_mbps if p.delivery else p.covered_traffic_mbps for p in plans]
    )
    changes = [f"{mbps:+z,.1f}".replace("+0.0", "0.0") for mbps in served_mbps[1:] - served_mbps[0]]
    columns = [
        _names("Case", labels),
        *_service(plan, np.array([p.visible_traffic_mbps for p in plans]), served_mbps),
    ]
    columns.insert(3, Column("Change", ["", *changes], "Mbit/s"))
    if len(plan.assignment):
        columns.append(_numbers("Get nothing", [Outcomes.of(p).gets_nothing.sum() for p in plans]))
    if plan.least_share is not None:
        columns.append(_shares("Least share", np.array([p.least_share for p in plans], float)))
    if any(p.delivery and p.delivery.commitment_count for p in plans):
        columns.append(_numbers("Commitments missed", [p.missed_count for p in plans]))
    return columns
