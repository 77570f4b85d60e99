"""What a job with a payload must check, before and after its solve, in words that name stations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from geobeam.errors import InputError, first_few, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.payload import Payload

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.downlink import Downlink
    from geobeam.radio.time_sharing import TimeSharing


def choose_objective(mission: Mission, objective: str | None, method: str = "auto") -> str:
    """By default the delivered traffic, where there is a payload and the method can plan for it."""
    has_payload = mission.settings.payload is not None
    if objective not in (None, COVERED, DELIVERED):
        raise InputError(f"`objective` is {objective!r}: choose {COVERED} or {DELIVERED}")
    if objective == DELIVERED and not has_payload:
        raise InputError(
            "`objective='delivered'` needs a payload: pass `payload='ka'`, or your own"
        )
    if objective == DELIVERED and method == "milp":
        raise InputError(
            "the paper's model knows no radio, so `method='milp'` needs `objective='covered'`"
        )
    return objective or (DELIVERED if has_payload and method != "milp" else COVERED)


def check_before_solving(scene: Scene, downlink: "Downlink", *, planning: bool) -> None:
    """What can be known of the radio before a solve. Only `planning` refuses the hopeless."""
    check_colours(downlink.payload, downlink.problem.pinned, "pinned")
    check_links(scene, downlink, strict=planning)


def check_colours(payload: Payload, layout: Layout, whose: str) -> None:
    """Refuse a band or a polarization that the payload does not have."""
    for key, word, numbers in (
        ("bands", "band", layout.bands),
        ("polarizations", "polarization", layout.polarizations),
    ):
        if len(rows := np.flatnonzero(numbers > getattr(payload, key))):
            raise InputError(
                f"{whose} beam {rows[0] + 1} has {word} {numbers[rows[0]]}, but the payload has"
                f" {getattr(payload, key)}. Raise its {key}, or leave the beam's {word} blank."
            )


def check_links(scene: Scene, downlink: "Downlink", *, strict: bool) -> None:
    """Warn of stations that no beam can link to. If `strict`, refuse hopeless required ones."""
    best_mbps, stations = downlink.best_rates_mbps(), downlink.stations
    names = scene.visible_names()
    if len(dark := np.flatnonzero((best_mbps == 0) & (stations.traffic_mbps > 0))):
        fade = " in their fade" if downlink.payload.availability_percent else ""
        lower = ", or lower its availability_percent" if fade else ""
        warn(
            f"{len(dark):,} of {len(stations):,} stations have no MODCOD{fade}, even at the centre"
            f" of the narrowest beam: {first_few((names[i] for i in dark), total=len(dark))}."
            f" Raise the payload's beam_power_w or terminal_g_over_t_db_k{lower}."
        )
    heavy = np.flatnonzero(stations.required & (stations.traffic_mbps > best_mbps * (1 + 1e-6)))
    if strict and len(heavy):
        labels = (
            f"{names[i]} ({stations.traffic_mbps[i]:,g} of at most {best_mbps[i]:,.1f} Mbit/s)"
            for i in heavy
        )
        raise checks.infeasible(
            f"required stations want more than any beam can deliver: {first_few(labels, 20)}."
            " Raise the payload's beam_power_w or bandwidth_mhz, split them,"
            " or stop requiring them.",
            proven=True,
        )
    _check_area_links(downlink, strict=strict)


def _check_area_links(downlink: "Downlink", *, strict: bool) -> None:
    """The same for areas, each at its best place: the nearest to nadir, under a clear sky."""
    if not (areas := downlink.problem.areas):
        return
    import shapely

    lines = shapely.shortest_line(areas.outlines, shapely.Point(0, 0))
    nearest_deg = shapely.get_coordinates(lines)[::2]
    best = downlink.best_area_terminals(nearest_deg, areas.traffic_mbps, 0)
    dark = (downlink.best_rates_mbps(best) == 0) & (areas.traffic_mbps > 0)
    refused = dark & areas.required & strict
    if dark.any():
        names = (
            areas.names[i] for i in np.flatnonzero(refused if refused.any() else dark).tolist()
        )
        fault = (
            f"have no MODCOD, even at the centre of the narrowest beam: {first_few(names)}."
            " Raise the payload's beam_power_w or terminal_g_over_t_db_k."
        )
        if refused.any():
            raise checks.infeasible(f"required areas {fault}", proven=True)
        warn(f"{dark.sum():,} of {len(areas):,} areas {fault}")


def short_required(scene: Scene, sharing: "TimeSharing") -> Iterator[str]:
    """The broken rule, if a required area, or such a station with a beam, gets too little."""
    problem, names = sharing.offered.downlink.problem, scene.visible_names()
    labels = [
        f"{names[i]} ({sharing.station_mbps[i]:,.1f} of {problem.traffic_mbps[i]:,g} Mbit/s)"
        for i in sharing.short_required_stations.tolist()
        if sharing.assignment[i]
    ]
    if areas := problem.areas:
        labels += [
            f"{areas.names[i]} ({sharing.area_mbps[i]:,.1f} of {areas.traffic_mbps[i]:,g} Mbit/s)"
            for i in sharing.short_required_areas.tolist()
        ]
    if labels:
        yield f"required but not delivered in full: {first_few(labels, 20)}"
