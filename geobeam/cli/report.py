"""The short summary that ends a command."""

import math
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.errors import counted, first_few
from geobeam.model.objective import DELIVERED

if TYPE_CHECKING:
    from geobeam.arrays import Ints
    from geobeam.radio.delivery import DeliveryFigures
    from geobeam.results.plan import Plan

_MOST_AREAS_LISTED = 5
_MOST_MISSED_LISTED = 5
_MOST_REFLECTORS_LISTED = 8
_MOST_WIDTHS_LISTED = 4
_LONGEST_NAME = 40
_LOSSES = {
    "coverage": "are not covered",
    "beam_time": "find their beam full",
    "interference": "are lost on links that interference makes weak",
    "noise": "are lost on links that noise makes weak",
}


def describe(plan: "Plan") -> str:
    """A plan's figures, one topic per line, and the rules that it breaks."""
    return "\n".join(f"{label:<10}{text}" for label, text in _lines(plan))


def files(plan: "Plan", folder: Path, formats: Iterable[str]) -> str:
    """Where a plan was written. A Shapefile's companion files are not listed."""
    from geobeam.plan_format.files import GXT_FOLDER, MAP_FILE, SHAPEFILE_COMPANIONS
    from geobeam.writing.plans import file_names

    written = file_names(formats, plan.contents)
    names = [name for name in written if not name.endswith(SHAPEFILE_COMPANIONS)]
    if "gxt" in formats and len(plan.layout):
        names.append(f"{GXT_FOLDER}/ ({counted(len(plan.layout), 'file')})")
    return f"{'Files':<10}{folder}: {', '.join(names)}\n{'Map':<10}{folder / MAP_FILE}"


def _lines(plan: "Plan") -> Iterator[tuple[str, str]]:
    """Each line's label and text."""
    from geobeam.plan_format.summary import LAYOUT_NOTE
    from geobeam.plan_format.violations import summed_up

    for note in plan.mission.notes:
        if note.startswith(LAYOUT_NOTE):
            yield "Layout", note.removeprefix(LAYOUT_NOTE)
    yield "Beams", _beams(plan)
    yield "Traffic", _traffic(plan)
    if plan.delivery:
        yield "Delivered", _delivered(plan, plan.delivery)
    if len(plan.mission.stations):
        yield "Cells" if plan.mission.stations.grid else "Stations", _stations(plan)
    for kind, rows in plan.area_kinds.items():
        yield f"{kind.title()}s", _areas(plan, rows)
    if plan.delivery:
        yield from _service(plan, plan.delivery)
        yield "Links", _links(plan, plan.delivery)
        yield from _limit(plan, plan.delivery)
        yield from _hardware(plan)
    if capacity_mbps := plan.mission.settings.beam_capacity_mbps:
        fullest_mbps = plan.carried_mbps.max(initial=0)
        yield "Load", f"the fullest beam carries {fullest_mbps:,.1f} of {capacity_mbps:,g} Mbit/s"
    if plan.mission.settings.target_coverage_percent is not None:
        yield "Target", _target(plan)
    yield "Status", _status(plan)
    for violation in summed_up(plan.violations):
        yield "Broken", violation


def _delivered(plan: "Plan", delivery: "DeliveryFigures") -> str:
    share = _share(delivery.total_mbps, plan.visible_traffic_mbps, "traffic")
    return f"{delivery.total_mbps:,.1f} Mbit/s{share}"


def _service(plan: "Plan", delivery: "DeliveryFigures") -> Iterator[tuple[str, str]]:
    """With fair sharing: the least share, and who lacks some of a commitment."""
    from geobeam.plan_format.shortfalls import missed_commitments

    if delivery.commitments and plan.least_share is not None:
        noun = "cell" if plan.mission.stations.grid else "station"
        yield (
            "Shares",
            f"the least that any {noun} gets is {_percent(plan.least_share)} of its traffic",
        )
    if total := delivery.commitment_count:
        yield "Committed", f"{total - plan.missed_count:,} of {counted(total, 'commitment')} met"
    for missed in missed_commitments(plan, _MOST_MISSED_LISTED):
        yield "Missed", str(missed)
    if (more := plan.missed_count - _MOST_MISSED_LISTED) > 0:
        yield "Missed", f"and {more:,} more, each with its shortfall_cause in the plan's files"


def _hardware(plan: "Plan") -> Iterator[tuple[str, str]]:
    from geobeam.plan_format.hardware import Hardware

    if not len(plan.layout):
        return
    hardware, powers_w, total_w = Hardware.of(plan), plan.powers_w, plan.payload.total_power_w
    each = " to ".join(dict.fromkeys(f"{w:.3g}" for w in (powers_w.min(), powers_w.max())))
    power = f"{hardware.rf_power_w:,.5g}{f' of {total_w:,g}' if total_w else ''} W of RF power"
    gateways = "a beam needs more than a gateway's feeder_bandwidth_mhz"
    gateways = counted(hardware.gateways, "gateway") if hardware.gateways else gateways
    offered = f"{hardware.offered_mbps or 0:,.0f} Mbit/s offered"
    yield "Payload", f"{offered}; {power}, {each} W per beam; {gateways}"
    for apertures, feeds in hardware.dishes().items():
        numbers, counts = (
            first_few(values, _MOST_REFLECTORS_LISTED) for values in (feeds, feeds.values())
        )
        named = f"reflector{'s' * (len(feeds) > 1)} {numbers}"
        yield "Antenna", f"{named}: {apertures} across, with {counts} feed{'s' * (counts != '1')}"
    if hardware.mixed_reflectors and not plan.mission.settings.reflector_diameters_deg:
        yield "Note", "a reflector that mixes beam widths cannot be built, as it has one aperture."
        yield "", "Give each its one width with --reflector-diameters."


def _links(plan: "Plan", delivery: "DeliveryFigures") -> str:
    colours = set(zip(plan.layout.bands, plan.layout.polarizations, strict=True))
    text = f"{counted(len(colours), 'colour')}; beams without spare time: {delivery.full_beams:,}"
    if sinr_db := [value for value in delivery.sinr_db.tolist() if not math.isnan(value)]:
        median_db = statistics.median(sinr_db)
        text += f"; SINR {min(sinr_db):.1f} to {max(sinr_db):.1f} dB, median {median_db:.1f}"
    return text


def _limit(plan: "Plan", delivery: "DeliveryFigures") -> Iterator[tuple[str, str]]:
    """The largest loss, then the others. They add up to the visible traffic less the delivered."""
    if not (losses_mbps := plan.losses_mbps):
        yield "Limit", "none: all visible traffic is delivered"
        return
    (cause, mbps), *others = losses_mbps.items()
    parts = [f"{cause.replace('_', ' ')}: {_amount(mbps)} Mbit/s {_LOSSES[cause]}"]
    yield "Limit", "; ".join(parts + [f"{_amount(mbps)} {_LOSSES[c]}" for c, mbps in others])
    if (gain_mbps := delivery.gain_without_interference_mbps or 0) >= 0.05:
        yield "", f"without any interference, these beams would deliver {gain_mbps:,.1f} more"


def _amount(mbps: float) -> str:
    return f"{mbps:,.1f}" if mbps >= 0.05 else "under 0.1"


def _traffic(plan: "Plan") -> str:
    covered_mbps, visible_mbps = plan.covered_traffic_mbps, plan.visible_traffic_mbps
    share = _share(covered_mbps, visible_mbps, "traffic")
    rounds_up = covered_mbps < visible_mbps and round(covered_mbps, 1) == round(visible_mbps, 1)
    return f"{'under ' * rounds_up}{covered_mbps:,.1f} of {visible_mbps:,.1f} Mbit/s covered{share}"


def _stations(plan: "Plan") -> str:
    covered, visible = plan.covered_stations, plan.visible_stations
    noun = "cells" if plan.mission.stations.grid else "stations"
    text = f"{covered:,} of {visible:,} covered{_share(covered, visible, noun)}"
    hidden = len(plan.assignment) - visible
    if plan.delivery:
        counts = plan.delivery.station_counts(
            plan.mission.stations.traffic_mbps, plan.scene.visible
        )
        text += f"; {counts.all:,} get all, {counts.part:,} part, {counts.nothing:,} nothing"
    return f"{text}; {hidden:,} not visible" if hidden else text


def _areas(plan: "Plan", rows: "Ints") -> str:
    """The covered share of these areas or routes. Of many, only the first are named."""
    count, whole = len(rows), plan.covered_whole(rows)
    if count <= _MOST_AREAS_LISTED:
        return ", ".join(_area(plan, row, " covered") for row in rows)
    text = f"{whole:,} of {count:,} covered whole"
    worst = rows[: min(_MOST_AREAS_LISTED, count - whole)]
    return f"{text}; least: {', '.join(_area(plan, row) for row in worst)}" if len(worst) else text


def _area(plan: "Plan", row: int, suffix: str = "") -> str:
    name = "".join(c if c.isprintable() else " " for c in plan.mission.areas.names[row])
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    covered, visible = plan.area_covered_shares[row], plan.area_visible_shares[row]
    if not visible:
        return f"{name} (not visible)"
    return f"{name} {_percent(covered)}{suffix}" + (
        f" ({_percent(visible)} visible)" if visible < 1 else ""
    )


def _share(part: float, whole: float, of: str) -> str:
    """The share in brackets."""
    return f" ({_percent(part / whole)} of visible {of})" if whole else ""


def _percent(share: float) -> str:
    """With one decimal, and never rounded up to 100%."""
    return f"{min(share, 0.999 if share < 1 else 1):.1%}"


def _beams(plan: "Plan") -> str:
    settings, diameters = plan.mission.settings, plan.layout.diameters_deg.tolist()
    used = f"{len(diameters):,}" + (f" of {settings.beams:,}" if settings.beams else "")
    text = f"{used} from longitude {settings.satellite_longitude_deg:g}°"
    sizes = [f"{diameters.count(size):,} × {size:g}°" for size in sorted(set(diameters))]
    if len(sizes) > _MOST_WIDTHS_LISTED:
        sizes = [f"{len(sizes):,} widths from {min(diameters):g}° to {max(diameters):g}°"]
    if sizes:
        reflectors = counted(len(set(plan.layout.reflectors.tolist())), "reflector")
        text += f": {', '.join(sizes)}, on {reflectors}"
    if settings.pinned_beams and not plan.violations:
        text += f"; {len(settings.pinned_beams):,} pinned"
    return text


def _target(plan: "Plan") -> str:
    text = f"{plan.mission.settings.target_coverage_percent:g}% of visible traffic"
    text += f" {plan.objective}" if plan.delivery else ""
    if plan.beams_lower_bound is None:
        return text
    beams = counted(len(plan.layout), "beam")
    if plan.beams_lower_bound >= len(plan.layout):
        return f"{text} takes {beams}, proven the fewest"
    needed = f"at least {plan.beams_lower_bound:,} needed"
    return f"{text}: {beams} found, {needed}; not proven the fewest"


def _status(plan: "Plan") -> str:
    if plan.violations:
        return f"invalid: {counted(len(plan.violations), 'broken rule')}"
    ending = "interrupted after" if plan.interrupted else "in"
    text = plan.status
    if plan.beams_lower_bound is not None:  # the bound says nothing about fewer beams
        text += f" (in traffic, for {counted(len(plan.layout), 'beam')})"
    measure = f" {plan.objective}" if plan.delivery else ""
    text += f": bound {plan.upper_bound_mbps:,.1f} Mbit/s{measure}, gap {plan.gap:.2%}"
    if plan.delivery and (error_mbps := plan.delivery.quadrature_error_mbps) >= 0.05:
        text += f" (samples of areas may be {error_mbps:,.1f} off)" * (plan.objective == DELIVERED)
    if plan.method == "evaluate":
        return text
    if plan.model_bound_mbps is not None:
        text += f" (the polygon model's own bound: {plan.model_bound_mbps:,.1f})"
    return f"{text}, {ending} {plan.elapsed_s:.1f} s"
