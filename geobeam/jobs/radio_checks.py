"""What a job with a payload must check, before and after its solve, in words that name stations."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Bools
from geobeam.errors import InputError, first_few, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.payload import Payload
from geobeam.plan_format.violations import with_names

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.downlink import Downlink
    from geobeam.radio.time_sharing import TimeSharing

_LITTLE_POWER_SHARE = 0.01  # of the total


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


def check_before_solving(scene: Scene, downlink: "Downlink") -> None:
    """Refuse pins that the payload cannot have, and warn of what the links cannot do or tell."""
    pins = scene.named_pins()
    check_colours(downlink.payload, pins, "pinned")
    _check_pinned_powers(downlink, pins)
    _warn_of_efficiency(downlink.payload)
    _warn_of_low_fades(scene, downlink)
    _warn_of_dark_stations(scene, downlink)
    if areas := downlink.problem.areas:
        dark = np.flatnonzero(_dark_areas(downlink)).tolist()
        if dark:
            warn(
                f"{len(dark):,} of {len(areas):,} areas {_area_fault(areas.names[i] for i in dark)}"
            )


def check_colours(payload: Payload, layout: Layout, whose: str) -> None:
    """Refuse a band or a polarization that the payload does not have."""
    for key, word, numbers in (
        ("bands", "band", layout.bands),
        ("polarizations", "polarization", layout.polarizations),
    ):
        if len(rows := np.flatnonzero(numbers > getattr(payload, key))):
            raise InputError(
                f"{whose} beam {layout.label(rows[0])} has {word} {numbers[rows[0]]}, but the"
                f" payload has {getattr(payload, key)}. Raise its {key}, or leave the beam's"
                f" {word} blank."
            )


def _check_pinned_powers(downlink: "Downlink", pins: Layout) -> None:
    from geobeam.radio.power import left_power_w, power_violations

    payload, problem = downlink.payload, downlink.problem
    for fault in with_names(power_violations(payload, pins), pins, pins):
        raise InputError(
            f"among the pinned beams, {fault}. Raise that, or lower or clear their power_w."
        )
    others = problem.beams - np.count_nonzero(problem.pinned.powers_w)
    left_w = left_power_w(payload, problem.pinned)
    if others and payload.total_power_w and left_w < _LITTLE_POWER_SHARE * payload.total_power_w:
        warn(
            f"the pinned beams keep their power_w, which leaves {left_w:.2f} of"
            f" {payload.total_power_w:,g} W for all others. Clear that column to free it."
        )


def _warn_of_efficiency(payload: Payload) -> None:
    from geobeam.radio.patterns import pattern_of

    most = round(pattern_of(payload).most_efficiency, 2)
    if payload.antenna_efficiency > most:
        warn(
            f"with an antenna_efficiency of {payload.antenna_efficiency:g}, the {payload.pattern}"
            f" pattern radiates more than its power. Lower it to {most:g} or less."
        )


def _warn_of_low_fades(scene: Scene, downlink: "Downlink") -> None:
    import shapely

    from geobeam.radio.rain import VALID_FROM_ELEVATION_DEG as LEAST_DEG

    mission = scene.mission
    if mission.settings.min_elevation_deg >= LEAST_DEG:
        return
    is_low = (scene.elevation_deg[scene.visible] < LEAST_DEG) & (downlink.stations.fade_db > 0)
    names = list(compress(scene.visible_names(), is_low))
    for row in scene.visible_area_rows[downlink.area_terms.availability_percent > 0].tolist():
        lon_deg, lat_deg = shapely.get_coordinates(mission.areas.shapes[row]).T
        if scene.satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg).min() < LEAST_DEG:
            names.append(mission.areas.names[row])
    if names:
        warn(
            f"ITU-R P.618 holds from an elevation of {LEAST_DEG:g}°, so the fade may be too small"
            f" for {first_few(names)}. `min_elevation_deg={LEAST_DEG:g}` leaves out what is lower."
        )


def _warn_of_dark_stations(scene: Scene, downlink: "Downlink") -> None:
    stations, names = downlink.stations, scene.visible_names()
    wanting = stations.committed_mbps > 0 if downlink.payload.is_fair else stations.traffic_mbps > 0
    dark = (downlink.best_rates_mbps() == 0) & (stations.traffic_mbps > 0)
    dark |= wanting & (downlink.best_faded_rates_mbps(stations) == 0)
    if len(rows := np.flatnonzero(dark)):
        fade = " in their fade" if stations.fade_db[rows].any() else ""
        lower = ", or lower its availability_percent" if fade else ""
        warn(
            f"{len(rows):,} of {len(stations):,} stations have no MODCOD{fade}, even at the centre"
            f" of the narrowest beam: {first_few((names[i] for i in rows), total=len(rows))}."
            f" Raise the payload's beam_power_w or terminal_g_over_t_db_k{lower}."
        )


def check_required_links(scene: Scene, downlink: "Downlink") -> None:
    """Raise `InfeasibleError` for required stations and areas that no beams can serve."""
    stations, names = downlink.stations, scene.visible_names()
    most_mbps, beams = downlink.best_rates_mbps(), "any beam"
    if downlink.payload.is_fair:
        each_mbps = np.minimum(downlink.best_faded_rates_mbps(stations), downlink.capacity_mbps)
        most_mbps, beams = downlink.problem.beams * each_mbps, "all beams"
    heavy = np.flatnonzero(stations.required & (stations.traffic_mbps > most_mbps * (1 + 1e-6)))
    if len(heavy):
        labels = (
            f"{names[i]} ({stations.traffic_mbps[i]:,g} of at most {most_mbps[i]:,.1f} Mbit/s)"
            for i in heavy
        )
        raise checks.infeasible(
            f"required stations want more than {beams} can deliver: {first_few(labels, 20)}."
            " Raise the payload's beam_power_w or bandwidth_mhz,"
            f"{' split them,' * (not downlink.payload.is_fair)} or stop requiring them.",
            proven=True,
        )
    if (areas := downlink.problem.areas) and (dark := _dark_areas(downlink) & areas.required).any():
        fault = _area_fault(areas.names[i] for i in np.flatnonzero(dark).tolist())
        raise checks.infeasible(f"required areas {fault}", proven=True)


def _dark_areas(downlink: "Downlink") -> Bools:
    """Which have no link even at their best place: the nearest to nadir, under a clear sky."""
    import shapely

    areas = downlink.problem.areas
    assert areas
    lines = shapely.shortest_line(areas.outlines, shapely.Point(0, 0))
    nearest_deg = shapely.get_coordinates(lines)[::2]
    best = downlink.best_area_terminals(nearest_deg, areas.traffic_mbps, 0)
    return (downlink.best_rates_mbps(best) == 0) & (areas.traffic_mbps > 0)


def _area_fault(names: Iterable[str]) -> str:
    return (
        f"have no MODCOD, even at the centre of the narrowest beam: {first_few(names)}."
        " Raise the payload's beam_power_w or terminal_g_over_t_db_k."
    )


def over_power(sharing: "TimeSharing") -> Iterator[str]:
    from geobeam.radio.power import power_violations

    return power_violations(sharing.offered.downlink.payload, sharing.offered.layout)


def short_required(scene: Scene, sharing: "TimeSharing") -> Iterator[str]:
    """The broken rule, if a required area, or such a station with a beam, gets too little."""
    problem, names = sharing.offered.downlink.problem, scene.visible_names()
    station_mbps, area_mbps = sharing.promised_mbps
    labels = [
        f"{names[i]} ({station_mbps[i]:,.1f} of {problem.traffic_mbps[i]:,g} Mbit/s)"
        for i in sharing.short_required_stations.tolist()
        if sharing.assignment[i]
    ]
    if areas := problem.areas:
        labels += [
            f"{areas.names[i]} ({area_mbps[i]:,.1f} of {areas.traffic_mbps[i]:,g} Mbit/s)"
            for i in sharing.short_required_areas.tolist()
        ]
    if labels:
        verb = "assured" if sharing.offered.downlink.payload.is_fair else "delivered"
        yield f"required but not {verb} in full: {first_few(labels, 20)}"
