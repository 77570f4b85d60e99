"""The short summary that ends a command."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.errors import counted

if TYPE_CHECKING:
    from geobeam.results.plan import Plan


def describe(plan: "Plan") -> str:
    """A plan's figures, one topic per line, and each rule that it breaks."""
    return "\n".join(f"{label:<10}{text}" for label, text in _lines(plan))


def files(folder: Path, formats: Iterable[str]) -> str:
    """Where a plan was written. A Shapefile's companion files are not listed."""
    from geobeam.plan_format.files import MAP_FILE, SHAPEFILE_COMPANIONS
    from geobeam.writing.plans import file_names

    names = [name for name in file_names(formats) if not name.endswith(SHAPEFILE_COMPANIONS)]
    return f"{'Files':<10}{folder}: {', '.join(names)}\n{'Map':<10}{folder / MAP_FILE}"


def _lines(plan: "Plan") -> Iterator[tuple[str, str]]:
    """Each line's label and text."""
    yield "Beams", _beams(plan)
    yield "Traffic", _traffic(plan)
    yield "Stations", _stations(plan)
    if capacity_mbps := plan.mission.settings.beam_capacity_mbps:
        fullest_mbps = plan.load_mbps.max(initial=0)
        yield "Load", f"the fullest beam carries {fullest_mbps:,.1f} of {capacity_mbps:,g} Mbit/s"
    if plan.mission.settings.target_coverage_percent is not None:
        yield "Target", _target(plan)
    yield "Status", _status(plan)
    for violation in plan.violations:
        yield "Broken", violation


def _traffic(plan: "Plan") -> str:
    covered_mbps, visible_mbps = plan.covered_traffic_mbps, plan.visible_traffic_mbps
    share = _share(covered_mbps, visible_mbps, "traffic")
    return f"{covered_mbps:,.1f} of {visible_mbps:,.1f} Mbit/s covered{share}"


def _stations(plan: "Plan") -> str:
    covered, visible = plan.covered_stations, plan.visible_stations
    text = f"{covered:,} of {visible:,} covered{_share(covered, visible, 'stations')}"
    hidden = len(plan.assignment) - visible
    return f"{text}; {hidden:,} not visible" if hidden else text


def _share(part: float, whole: float, of: str) -> str:
    """The share in brackets, never rounded up to 100%."""
    if not whole:
        return ""
    return f" ({min(part / whole, 0.999 if part < whole else 1):.1%} of visible {of})"


def _beams(plan: "Plan") -> str:
    settings, diameters = plan.mission.settings, plan.layout.diameters_deg.tolist()
    used = f"{len(diameters):,}" + (f" of {settings.beams:,}" if settings.beams else "")
    text = f"{used} from longitude {settings.satellite_longitude_deg:g}°"
    sizes = [f"{diameters.count(size):,} × {size:g}°" for size in sorted(set(diameters))]
    if sizes:
        reflectors = counted(len(set(plan.layout.reflectors.tolist())), "reflector")
        text += f": {', '.join(sizes)}, on {reflectors}"
    if settings.pinned_beams and not plan.violations:
        text += f"; {len(settings.pinned_beams):,} pinned"
    return text


def _target(plan: "Plan") -> str:
    text = f"{plan.mission.settings.target_coverage_percent:g}% of visible traffic"
    if plan.beams_lower_bound is None:
        return text
    text += f" takes {counted(len(plan.layout), 'beam')}"
    if plan.beams_lower_bound >= len(plan.layout):
        return f"{text}, proven the fewest"
    return f"{text}; fewer than {plan.beams_lower_bound:,} cannot reach it"


def _status(plan: "Plan") -> str:
    if plan.violations:
        return f"invalid: {counted(len(plan.violations), 'broken rule')}"
    ending = "interrupted after" if plan.interrupted else "in"
    text = f"{plan.status}: bound {plan.upper_bound_mbps:,.1f} Mbit/s, gap {plan.gap:.2%}"
    if plan.method == "evaluate":
        return text
    if plan.model_bound_mbps is not None:
        text += f" (the polygon model's own bound: {plan.model_bound_mbps:,.1f})"
    return f"{text}, {ending} {plan.elapsed_s:.1f} s"
