"""The settings and the main figures of two plans."""

from typing import Any

from pandas import DataFrame

from geobeam.model.payload import PRESETS, Payload
from geobeam.results.plan import Plan

_ANTENNA_RULES = ("diameters_deg", "reflectors", "reflector_diameters_deg", "kappa")


def compare_settings(a: Plan, b: Plan) -> DataFrame:
    """The settings that differ, by their keys. None means that one is not set."""
    first, second = _settings(a), _settings(b)
    if a.delivery and b.delivery:
        for plan, values in ((a, first), (b, second)):
            del values["payload"]
            values |= {f"payload.{key}": value for key, value in plan.payload}
    has_rules = a.kind.has_antenna_rules and b.kind.has_antenna_rules
    rows = {
        key: (value, second[key])
        for key, value in first.items()
        if value != second[key] and (has_rules or key not in _ANTENNA_RULES)
    }
    return DataFrame(list(rows.values()), list(rows), ["a", "b"], dtype=object)


def _settings(plan: Plan) -> dict[str, Any]:
    settings = dict(plan.mission.settings)
    if payload := settings["payload"]:
        presets = (name for name, keys in PRESETS.items() if Payload(**keys) == payload)
        settings["payload"] = next(presets, f"custom, {payload.frequency_ghz:g} GHz")
    return settings | {"objective": plan.objective, "method": plan.method, "seed": plan.seed}


def compare_figures(a: Plan, b: Plan) -> DataFrame:
    """The figures that either plan has. NaN means that the other has not."""
    figures = DataFrame({"a": _figures(a), "b": _figures(b)}, dtype=float).dropna(how="all")
    return figures.assign(difference=figures["b"] - figures["a"])


def _figures(plan: Plan) -> dict[str, float | None]:
    """Named as in plan.json, where it has them."""
    summary = plan.summary()
    summary["widest_beam_deg"] = plan.layout.diameters_deg.max() if len(plan.layout) else None
    summary["broken_rules"] = len(plan.violations)
    for amount, count in summary.get("delivered_stations", {}).items():
        summary[f"stations_getting_{amount}"] = count
    if plan.delivery and plan.delivery.commitment_count:
        summary["commitments_met"] = summary["commitments"]["met"]
        summary["commitments_missed"] = plan.missed_count
    if plan.kind.bounds_traffic:  # bounds on different traffic must not share a row
        summary[f"{plan.objective}_bound_mbps"] = plan.upper_bound_mbps
        summary[f"{plan.objective}_gap_percent"] = None if plan.violations else 100 * plan.gap
    return {
        key: summary.get(key) for key in FIGURES if len(plan.assignment) or "stations" not in key
    }


FIGURES = {
    "beams_used": "Beams",
    "widest_beam_deg": "Widest beam, degrees",
    "visible_traffic_mbps": "Visible traffic, Mbit/s",
    "covered_traffic_mbps": "Covered, Mbit/s",
    "covered_traffic_percent": "Covered, % of visible",
    "delivered_traffic_mbps": "Delivered, Mbit/s",
    "delivered_traffic_percent": "Delivered, % of visible",
    "commitments_met": "Commitments met",
    "commitments_missed": "Commitments missed",
    "least_share_percent": "Least share, %",
    "visible_stations": "Stations visible",
    "covered_stations": "Stations covered",
    "stations_getting_all": "Stations that get all",
    "stations_getting_nothing": "Stations that get nothing",
    "covered_areas": "Areas covered whole",
    "covered_routes": "Routes covered whole",
    "offered_mbps": "Offered, Mbit/s",
    "rf_power_w": "RF power, W",
    "gateways": "Gateways",
    "covered_bound_mbps": "Bound on covered, Mbit/s",
    "covered_gap_percent": "Gap on covered, %",
    "delivered_bound_mbps": "Bound on delivered, Mbit/s",
    "delivered_gap_percent": "Gap on delivered, %",
    "broken_rules": "Broken rules",
}
"""Each figure's key and label, in the order in which they are shown."""
