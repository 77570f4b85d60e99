"""The figures of plan.json."""

from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.model.steps import Step
from geobeam.plan_format.manifest import FORMAT_VERSION
from geobeam.writing.geojson import property_names

if TYPE_CHECKING:
    from geobeam.results.plan import Plan


def summarise(plan: "Plan") -> dict[str, Any]:
    """Every key is always there, with None for a figure that does not apply."""
    covered_mbps, visible_mbps = plan.covered_traffic_mbps, plan.visible_traffic_mbps
    model_bound, least_beams = plan.model_bound_mbps, plan.beams_lower_bound
    return {
        "format_version": FORMAT_VERSION,
        "name": plan.mission.name,
        "mission": plan.mission.settings.as_member(),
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
        "covered_stations": int(np.count_nonzero(plan.assignment)),
        "visible_stations": int(np.count_nonzero(plan.scene.visible)),
        "total_stations": len(plan.assignment),
        "method": plan.method,
        "seed": int(plan.seed),
        "elapsed_s": round(float(plan.elapsed_s), 3),
        "interrupted": bool(plan.interrupted),
        "steps": [_step_summary(step) for step in plan.record.steps],
        "layout_from": plan.record.layout_from,
        "bound_from": plan.record.bound_from,
        "notes": list(plan.mission.notes),
        "renamed_properties": {new: old for new, old in property_names(plan).items() if new != old},
    }


def _step_summary(step: Step) -> dict[str, str | float]:
    """Traffic keeps nine significant digits, since missions differ widely in scale."""
    return {
        "step": step.name,
        "elapsed_s": round(float(step.elapsed_s), 3),
        "traffic_gain_mbps": float(f"{step.traffic_gain_mbps:.9g}"),
        "bound_drop_mbps": float(f"{step.bound_drop_mbps:.9g}"),
    }
