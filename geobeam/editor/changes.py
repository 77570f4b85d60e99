"""A draft's figures, and how they differ from the saved plan's, in words for the page."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.editor.scoring import ScoredDraft
from geobeam.geometry.view import wrap_longitude
from geobeam.maps.stations.merging import shorten
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.outcomes import Outcomes
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.violations import summed_up

_NOTICED_SHARE = 0.01
"""Of a station's traffic. Fair sharing passes smaller changes on to nearly every station."""

_MOST_LISTED = 500
_LONGEST_NAME, _LONGEST_VIOLATION = 80, 600
_MORE, _LESS, _NEITHER = 1, -1, 0


class _Figure(NamedTuple):
    term: str
    value: float
    unit: str = ""
    decimals: int = 0
    better: int = _MORE


def changes(now: ScoredDraft, saved: ScoredDraft) -> dict[str, Any]:
    before = {figure.term: figure.value for figure in _figures(saved.plan)}
    return {
        "figures": [_row(figure, before[figure.term]) for figure in _figures(now.plan)],
        "violations": [
            shorten(text[:1].upper() + text[1:], _LONGEST_VIOLATION)
            for text in summed_up(now.plan.violations)
        ],
        "beams": _beams(now, saved),
        **_gains_and_losses(now.plan, saved.plan),
    }


def _figures(plan: PlanData) -> Iterator[_Figure]:
    delivery, stations = plan.delivery, plan.mission.stations
    decimals = max(1, 4 - int(np.log10(plan.visible_traffic_mbps or 1)))
    noun = "Cells" if stations.grid else "Stations"
    if delivery:
        yield _Figure("Delivered", delivery.total_mbps, " Mbit/s", decimals)
    yield _Figure("Covered", plan.covered_traffic_mbps, " Mbit/s", decimals)
    if delivery and (total := delivery.commitment_count):
        yield _Figure("Commitments met", total - plan.missed_count, f" of {total:,}")
    if plan.mission.settings.is_fair and plan.least_share is not None:
        yield _Figure("Least share", 100 * plan.least_share, "%", 1)
    if delivery and len(stations):
        counts = delivery.station_counts(stations.traffic_mbps, plan.scene.visible)
        yield _Figure(f"{noun} with nothing", counts.nothing, better=_LESS)
    elif len(stations):
        yield _Figure(f"{noun} covered", plan.covered_stations, f" of {plan.visible_stations:,}")
    for kind in plan.area_kinds:
        own = plan.area_holes.visible & (plan.is_gap == (kind == "route"))
        term, unit = ("gaps", " km") if kind == "route" else ("holes", " km²")
        yield _Figure(term.title(), own.sum(), better=_NEITHER)
        yield _Figure(f"In {term}", plan.area_holes.measures[own].sum(), unit, better=_LESS)
    if delivery and (total_w := plan.payload.total_power_w):
        yield _Figure("RF power", plan.powers_w.sum(), f" of {total_w:,g} W", 1, _NEITHER)
    allowed = plan.mission.settings.beams
    yield _Figure("Beams", len(plan.layout), f" of {allowed:,}" if allowed else "", better=_NEITHER)


def _row(figure: _Figure, saved_value: float) -> dict[str, Any]:
    """`trend` is 1 for the better, -1 for the worse, and else 0."""
    change = round(float(figure.value - saved_value), figure.decimals)
    return {
        "term": figure.term,
        "value": f"{figure.value:,.{figure.decimals}f}",
        "unit": figure.unit,
        "change": f"{change:+,.{figure.decimals}f}".replace("-", "−") if change else "",
        "trend": int(np.sign(change)) * figure.better,
    }


def _beams(now: ScoredDraft, saved: ScoredDraft) -> list[dict[str, Any]]:
    """What each carries. `used` is its share of its time, of its capacity, or of the most."""

    def carried_mbps(plan: PlanData) -> Floats:
        return plan.delivery.beam_mbps if plan.delivery else plan.load_mbps

    plan, loads_mbps = now.plan, carried_mbps(now.plan)
    full_mbps = plan.mission.settings.beam_capacity_mbps or loads_mbps.max(initial=0) or 1
    shares = plan.delivery.time_shares if plan.delivery else loads_mbps / full_mbps
    shares = np.where(out_of_time(plan), 1, shares)
    before = dict(zip(saved.draft.keys, carried_mbps(saved.plan).tolist(), strict=True))
    return [
        {"key": key, "mbps": mbps, "change": mbps - before.get(key, 0), "used": share}
        for key, mbps, share in zip(
            now.draft.keys, loads_mbps.tolist(), shares.tolist(), strict=True
        )
    ]


def _gains_and_losses(now: PlanData, saved: PlanData) -> dict[str, Any]:
    """The stations and areas of each kind, the largest change first."""
    stations, areas = now.mission.stations, now.mission.areas
    outcomes, saved_shares = Outcomes.of(now), Outcomes.of(saved).comparable_shares
    shares, traffic_mbps = outcomes.comparable_shares, outcomes.traffic_mbps
    # An area is large beside a beam, so any change to it counts.
    least = np.where(outcomes.is_station, _NOTICED_SHARE, 1e-6)

    def entry(row: int) -> dict[str, Any]:
        if is_station := row < len(stations):
            name, lon, lat = stations.names[row], stations.lon_deg[row], stations.lat_deg[row]
        else:
            name = areas.names[row - len(stations)]
            [(lon, lat)] = shapely.point_on_surface(areas.shapes[row - len(stations)]).coords
        return {
            "name": shorten(name, _LONGEST_NAME),
            "isStation": is_station,
            "place": [float(lat), float(wrap_longitude(lon, now.scene.satellite.longitude_deg))],
            "before": saved_shares[row] * traffic_mbps[row],
            "after": shares[row] * traffic_mbps[row],
        }

    def group(steps: Floats) -> dict[str, Any]:
        rows = np.flatnonzero(steps >= least)
        sizes_mbps = steps[rows] * traffic_mbps[rows]
        listed = rows[np.argsort(-sizes_mbps, kind="stable")[:_MOST_LISTED]].tolist()
        return {"count": len(rows), "mbps": sizes_mbps.sum(), "list": [*map(entry, listed)]}

    return {"gained": group(shares - saved_shares), "lost": group(saved_shares - shares)}
