"""The keys of plan.json: from a plan, and back."""

from typing import Any

from geobeam.model.steps import Step, StepRecord
from geobeam.plan_format import manifest
from geobeam.plan_format.manifest import Summary
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import property_names


def summarise(plan: PlanData) -> Summary:
    """Every key is always there, with None for a figure that does not apply."""
    covered_mbps, visible_mbps = plan.covered_traffic_mbps, plan.visible_traffic_mbps
    model_bound, least_beams = plan.model_bound_mbps, plan.beams_lower_bound
    names = property_names(plan.mission.stations)
    return {
        "format_version": manifest.FORMAT_VERSION,
        "name": plan.mission.name,
        "mission": plan.mission.settings.as_dict(),
        "status": plan.status,
        "violations": list(plan.violations),
        "covered_traffic_mbps": covered_mbps,
        "visible_traffic_mbps": visible_mbps,
        "total_traffic_mbps": plan.total_traffic_mbps,
        "covered_traffic_percent": 100 * (covered_mbps / visible_mbps) if visible_mbps else None,
        "upper_bound_mbps": float(plan.upper_bound_mbps),
        "gap": float(plan.gap),
        "model_bound_mbps": None if model_bound is None else float(model_bound),
        "beams_used": len(plan.layout),
        "beams_lower_bound": None if least_beams is None else int(least_beams),
        "covered_stations": plan.covered_stations,
        "visible_stations": plan.visible_stations,
        "total_stations": len(plan.assignment),
        "method": plan.method,
        "seed": int(plan.seed),
        "elapsed_s": round(float(plan.elapsed_s), 3),
        "interrupted": bool(plan.interrupted),
        "steps": [_step_summary(step) for step in plan.record.steps],
        "layout_from": plan.record.layout_from,
        "bound_from": plan.record.bound_from,
        "notes": list(plan.mission.notes),
        "renamed_properties": {saved: given for saved, given in names.items() if saved != given},
    }


def plan_fields(summary: Summary) -> dict[str, Any]:
    """The fields of `PlanData` that plan.json holds: all but the scene, layout and assignment."""
    steps = tuple(
        Step(row["step"], row["elapsed_s"], row["traffic_gain_mbps"], row["bound_drop_mbps"])
        for row in summary.get("steps", ())  # release 0.1.0 saved no record
    )
    return {
        "upper_bound_mbps": summary["upper_bound_mbps"],
        "method": summary["method"],
        "seed": summary["seed"],
        "elapsed_s": summary["elapsed_s"],
        "interrupted": summary["interrupted"],
        "model_bound_mbps": summary["model_bound_mbps"],
        "beams_lower_bound": summary["beams_lower_bound"],
        "violations": tuple(summary["violations"]),
        "record": StepRecord(steps, summary.get("layout_from"), summary.get("bound_from")),
    }


def _step_summary(step: Step) -> dict[str, str | float]:
    """Traffic keeps nine significant digits, since missions differ widely in scale."""
    return {
        "step": step.name,
        "elapsed_s": round(float(step.elapsed_s), 3),
        "traffic_gain_mbps": float(f"{step.traffic_gain_mbps:.9g}"),
        "bound_drop_mbps": float(f"{step.bound_drop_mbps:.9g}"),
    }
