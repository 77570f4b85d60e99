"""Each rule of a mission beside what the plan does. A broken one is named by the evaluator."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geobeam.errors import first_few
from geobeam.maps import captions
from geobeam.model.evaluator import antenna_violations
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.power import power_violations

_SUM_ROUNDING = 1e-6


class Rule(NamedTuple):
    name: str
    limit: str
    found: str
    is_met: bool


def rules_of(plan: PlanData) -> Iterator[Rule]:
    """Those that are in use."""
    settings, layout, amount = plan.mission.settings, plan.layout, captions.amount
    limits = dict(captions.settings(plan))
    # The plan's own sentences hold users' names, so only their beginnings can be trusted.
    nameless = [*antenna_violations(plan.problem, layout)]
    nameless += power_violations(plan.payload, layout) if plan.delivery else ()

    def rule(name: str, limit: str, found: str, fault: str, *, named: bool = False) -> Rule:
        texts = plan.violations if named else nameless
        return Rule(name, limit, found, not any(re.match(fault, text) for text in texts))

    if settings.beams:
        yield rule("Beams", f"at most {settings.beams:,}", f"{len(layout):,}", "there are")
    if plan.kind.has_antenna_rules:
        used = first_few((f"{size:g}°" for size in np.unique(layout.diameters_deg)), 8) or "none"
        yield rule("Beam diameters", limits["Diameters"], used, ".* across, but the mission")
        used = f"no. {first_few(np.unique(layout.reflectors), 8)}" if len(layout) else "none"
        yield rule("Reflectors", limits["Reflectors"], used, ".* (is on|its) reflector")
        limit = f"at least {settings.kappa:.4g} mean diameters"
        yield rule("Separation on a reflector", limit, _closest(plan), ".* share reflector")
    if len(served_deg := plan.scene.elevation_deg[plan.assignment > 0]):
        least_deg, lowest_deg = settings.min_elevation_deg, served_deg.min()
        found = f"lowest served {lowest_deg:.1f}°"
        yield Rule("Elevation", f"at least {least_deg:g}°", found, lowest_deg >= least_deg)
    if capacity_mbps := settings.beam_capacity_mbps:
        most_mbps = plan.carried_mbps.max(initial=0)
        limit, found = f"at most {limits['Beam capacity']}", f"fullest {amount(most_mbps)} Mbit/s"
        yield Rule("Beam capacity", limit, found, most_mbps <= capacity_mbps * (1 + _SUM_ROUNDING))
    if plan.delivery and (total_w := plan.payload.total_power_w):
        limit, powers_w = f"at most {plan.payload.beam_power_w:,g} W", plan.powers_w
        yield rule("Beam power", limit, f"highest {powers_w.max(initial=0):,.5g} W", ".* radiates")
        limit, found = f"at most {total_w:,g} W", f"{powers_w.sum():,.5g} W"
        yield rule("Total RF power", limit, found, "the beams radiate")
    if pins := len(settings.pinned_beams):
        kept = pins - sum(text.startswith("pinned beam") for text in plan.violations)
        yield Rule("Pinned beams", f"{pins:,} kept", f"{kept:,} kept", kept == pins)
    if count := plan.mission.stations.required.sum() + plan.mission.areas.required.sum():
        is_met = not any(text.startswith("required but") for text in plan.violations)
        yield Rule(
            "Required places", f"{count:,} served in full", "all" if is_met else "not all", is_met
        )
    if (target := settings.target_coverage_percent) is not None:
        found = captions.percent(plan.objective_mbps / (plan.visible_traffic_mbps or 1))
        limit = f"at least {target:g}% {plan.objective}"
        yield rule("Target", limit, found, r"[\d,.]+ Mbit/s are", named=True)
    if plan.delivery and (count := plan.delivery.commitment_count):
        found = f"{count - plan.missed_count:,} met"
        yield Rule("Commitments", f"{count:,} met", found, not plan.missed_count)


def _closest(plan: PlanData) -> str:
    """How near two beams of one reflector come, in their mean diameter."""
    layout, least = plan.layout, np.inf
    for row, reflector in enumerate(layout.reflectors):
        others = np.flatnonzero(layout.reflectors[:row] == reflector)
        apart_deg = np.hypot(*(layout.centres_deg[others] - layout.centres_deg[row]).T)
        mean_deg = (layout.diameters_deg[others] + layout.diameters_deg[row]) / 2
        least = (apart_deg / mean_deg).min(initial=least)
    return f"closest {least:.4g}" if np.isfinite(least) else "no two share one"
