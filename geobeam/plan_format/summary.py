"""The keys of plan.json: from a plan, and back."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from geobeam.model.objective import COVERED
from geobeam.model.settings import MAX_PLANNED_DIAMETERS
from geobeam.model.steps import Step, StepRecord
from geobeam.plan_format import manifest
from geobeam.plan_format.columns import STATION_COLUMNS, columns_in, percentages
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.hardware import Hardware
from geobeam.plan_format.manifest import Summary
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import BeamInputs, UserRows, property_names

if TYPE_CHECKING:
    from geobeam.radio.delivery import DeliveryFigures

LAYOUT_NOTE = "Layout: "
"""It begins each of the `notes` that says how a given layout was understood."""

_MOST_LISTED = 100


def summarise(plan: PlanData) -> Summary:
    """A figure that does not apply is None. Keys on areas, grids or a payload can be absent."""
    covered_mbps, visible_mbps = plan.covered_traffic_mbps, plan.visible_traffic_mbps
    model_bound, least_beams = plan.model_bound_mbps, plan.beams_lower_bound
    renamed = _renamed_properties(plan, BeamInputs.of(plan.layout.identities))
    return {
        "format_version": _format_version(plan),
        "name": plan.mission.name,
        "mission": plan.mission.settings.as_dict(),
        "status": plan.status,
        "violations": list(plan.violations),
        "covered_traffic_mbps": covered_mbps,
        "visible_traffic_mbps": visible_mbps,
        "total_traffic_mbps": plan.total_traffic_mbps,
        "covered_traffic_percent": 100 * (covered_mbps / visible_mbps) if visible_mbps else None,
        **_delivery_summary(plan),
        "upper_bound_mbps": float(plan.upper_bound_mbps),
        "gap": float(plan.gap),
        "model_bound_mbps": None if model_bound is None else float(model_bound),
        "beams_used": len(plan.layout),
        "beams_lower_bound": None if least_beams is None else int(least_beams),
        "covered_stations": plan.covered_stations,
        "visible_stations": plan.visible_stations,
        "total_stations": len(plan.assignment),
        **_area_summary(plan),
        **({"grid": asdict(grid)} if (grid := plan.mission.stations.grid) else {}),
        "method": plan.method,
        "seed": int(plan.seed),
        "elapsed_s": round(float(plan.elapsed_s), 3),
        "interrupted": bool(plan.interrupted),
        "steps": [_step_summary(step) for step in plan.record.steps],
        "layout_from": plan.record.layout_from,
        "bound_from": plan.record.bound_from,
        "notes": list(plan.mission.notes),
        "renamed_properties": _renamed_properties(plan, plan.mission.stations),
        **({"renamed_beam_properties": renamed} if renamed else {}),
    }


def plan_fields(summary: Summary) -> dict[str, Any]:
    """The fields of `PlanData` that plan.json holds: all but those that have rows."""
    steps = tuple(
        Step(row["step"], row["elapsed_s"], row["traffic_gain_mbps"], row["bound_drop_mbps"])
        for row in summary.get("steps", ())  # release 0.1.0 saved no record
    )
    return {
        "upper_bound_mbps": summary["upper_bound_mbps"],
        "objective": summary.get("objective", COVERED),
        "method": summary["method"],
        "seed": summary["seed"],
        "elapsed_s": summary["elapsed_s"],
        "interrupted": summary["interrupted"],
        "model_bound_mbps": summary["model_bound_mbps"],
        "beams_lower_bound": summary["beams_lower_bound"],
        "violations": tuple(summary["violations"]),
        "record": StepRecord(steps, summary.get("layout_from"), summary.get("bound_from")),
    }


def _format_version(plan: PlanData) -> int:
    """The oldest that can hold the plan, so that as many releases as possible can open it."""
    columns = columns_in(STATION_COLUMNS, plan.contents)
    for_stations = max(column.since_version for column in columns.values())
    settings = plan.mission.settings
    new_keys = settings.reflector_diameters_deg or (plan.delivery and plan.payload.has_hts_keys)
    new_keys = new_keys or any(pin.power_w or pin.identity for pin in settings.pinned_beams)
    new_keys = new_keys or any(plan.layout.identities)
    new_keys = new_keys or len(settings.diameters_deg) > MAX_PLANNED_DIAMETERS
    new_keys = new_keys or Contents.ROUTES in plan.contents
    for_settings = manifest.SERVICE_VERSION if new_keys else 1
    return max(for_stations, for_settings, manifest.AREAS_VERSION if plan.has_areas else 1)


def _delivery_summary(plan: PlanData) -> Summary:
    if not (delivery := plan.delivery):
        return {}
    delivered_mbps, visible_mbps = delivery.total_mbps, plan.visible_traffic_mbps
    counts = delivery.station_counts(plan.mission.stations.traffic_mbps, plan.scene.visible)
    return {
        "delivered_traffic_mbps": delivered_mbps,
        "delivered_traffic_percent": 100 * delivered_mbps / visible_mbps if visible_mbps else None,
        "delivered_stations": counts._asdict(),
        "limited_by": delivery.limit(),
        "undelivered": delivery.shortfall._asdict(),
        "largest_loss": next(iter(plan.losses_mbps), None),
        "gain_without_interference_mbps": delivery.gain_without_interference_mbps,
        **({"quadrature_error_mbps": delivery.quadrature_error_mbps} if plan.has_areas else {}),
        "objective": plan.objective,
        "least_share_percent": None if plan.least_share is None else 100 * plan.least_share,
        **vars(hardware := Hardware.of(plan)),
        "reflectors": [feeds._asdict() for feeds in hardware.reflectors],
        **(_commitment_summary(plan, delivery) if delivery.commitments else {}),
    }


def _commitment_summary(plan: PlanData, delivery: "DeliveryFigures") -> Summary:
    from geobeam.plan_format.shortfalls import missed_commitments

    total = delivery.commitment_count
    return {
        "commitments": {"total": total, "met": total - delivery.missed_count},
        "missed_commitments": [row._asdict() for row in missed_commitments(plan, _MOST_LISTED)],
    }


def _area_summary(plan: PlanData) -> Summary:
    """The same keys for areas and for routes."""
    areas, summary = plan.mission.areas, Summary()
    for kind, rows in plan.area_kinds.items():
        listed = rows[:_MOST_LISTED]
        percents = percentages(plan.area_covered_shares[listed])
        summary |= {
            f"covered_{kind}s": plan.covered_whole(rows),
            f"total_{kind}s": len(rows),
            f"{kind}s": [
                {
                    kind: int(areas.numbers[row]),
                    "name": areas.names[row],
                    "covered_percent": percent,
                }
                for row, percent in zip(listed.tolist(), percents, strict=True)
            ],
            f"renamed_{kind}_properties": _renamed_properties(
                plan, areas.only(routes=kind == "route")
            ),
        }
    return summary


def _renamed_properties(plan: PlanData, inputs: UserRows) -> dict[str, str]:
    names = property_names(inputs, plan.contents)
    return {saved: given for saved, given in names.items() if saved != given}


def _step_summary(step: Step) -> dict[str, str | float]:
    """Traffic keeps nine significant digits, since missions differ widely in scale."""
    return {
        "step": step.name,
        "elapsed_s": round(float(step.elapsed_s), 3),
        "traffic_gain_mbps": float(f"{step.traffic_gain_mbps:.9g}"),
        "bound_drop_mbps": float(f"{step.bound_drop_mbps:.9g}"),
    }
