"""What can be known of a job before solving it, in words that name stations and beams."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from geobeam.arrays import Bools
from geobeam.errors import InfeasibleError, InputError, first_few, warn
from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import antenna_violations
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.problem import Problem
from geobeam.model.settings import MAX_PLANNED_DIAMETERS
from geobeam.model.tolerances import TARGET_ROUNDING
from geobeam.plan_format.violations import summed_up, with_names
from geobeam.solvers.solution import NoLayoutError

MAX_SEED = 2**31 - 1  # what HiGHS takes


def check_mission(mission: object) -> None:
    """Point a caller who passes a path or a data frame to the reader."""
    if not isinstance(mission, Mission):
        raise InputError(
            f"expected a Mission, not {type(mission).__name__}: pass geobeam.read_mission(stations)"
        )


def check_effort(time_limit_s: float | None, seed: int) -> None:
    """Refuse a time limit or a seed that no solver can use."""
    if time_limit_s is not None and not (
        isinstance(time_limit_s, Real) and 0 < time_limit_s < math.inf
    ):
        raise InputError(f"`time_limit_s` is {time_limit_s!r}: give a number of seconds above 0")
    check_whole(seed, "`seed`", 0, MAX_SEED)


def check_whole(value: object, label: str, least: int, most: int) -> None:
    """Refuse anything but a whole number in a range."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{label} is {value!r}: give a whole number from {least} to {most:,}")


def check_stations(scene: Scene) -> None:
    """Refuse a mission with nothing in view, and warn of stations that no layout can serve."""
    settings = scene.mission.settings
    view = f"from {settings.satellite_longitude_deg:g}°"
    view += f" at an elevation of {settings.min_elevation_deg:g}° or more"
    if not scene.visible.any() and not (scene.areas and scene.areas.visible):
        what = "nothing" if scene.areas else "no station"
        raise InputError(f"{what} is visible {view}. {_how_to_see(scene)}")
    if scene.areas and (partly := _hidden_areas(scene, scene.areas.visible_shares < 1)):
        warn(f"some ground cannot be seen {view}, and cannot be covered: {first_few(partly)}")
    if len(hidden := np.flatnonzero(~scene.visible)):
        warn(
            f"{len(hidden):,} of {len(scene.visible):,} stations cannot be seen {view},"
            f" and cannot be covered: {first_few(_names(scene, hidden))}"
        )
    if len(heavy := _too_heavy(scene)):
        warn(
            f"no beam of {settings.beam_capacity_mbps:,g} Mbit/s can carry"
            f" {_with_traffic(scene, heavy)}. A station is served whole by one beam:"
            " split it into several, or raise `beam_capacity_mbps`."
        )


def check_required(scene: Scene) -> None:
    """Raise `InfeasibleError` for required stations that are hidden or too heavy."""
    stations, settings = scene.mission.stations, scene.mission.settings
    faults = []
    if hidden := np.flatnonzero(stations.required & ~scene.visible).tolist():
        labels = (f"{stations.names[i]} ({scene.elevation_deg[i]:.1f}°)" for i in hidden)
        faults.append(
            f"required stations are not visible, being below the minimum elevation of"
            f" {settings.min_elevation_deg:g}°: {first_few(labels, 20)}."
            " Change `satellite_longitude_deg` or `min_elevation_deg`, or stop requiring them."
        )
    if names := hidden_required_areas(scene):
        faults.append(
            f"required areas are not wholly visible, at the minimum elevation of"
            f" {settings.min_elevation_deg:g}°: {first_few(names, 20)}."
            " Change `satellite_longitude_deg` or `min_elevation_deg`, or stop requiring them."
        )
    if len(heavy := [i for i in _too_heavy(scene) if stations.required[i]]):
        faults.append(
            f"required stations exceed the beam capacity of {settings.beam_capacity_mbps:,g}"
            f" Mbit/s: {_with_traffic(scene, heavy)}. Raise `beam_capacity_mbps`, or split them."
        )
    if faults:
        raise infeasible(" Also, ".join(faults), proven=True)


def hidden_required_areas(scene: Scene) -> list[str]:
    """Each required area that is not wholly visible, with its hidden share."""
    if not scene.areas:
        return []
    return _hidden_areas(scene, scene.mission.areas.required & (scene.areas.visible_shares < 1))


def _hidden_areas(scene: Scene, flags: Bools) -> list[str]:
    assert scene.areas
    names, hidden = scene.mission.areas.names, 1 - scene.areas.visible_shares
    return [f"{100 * hidden[row]:.3g}% of {names[row]}" for row in np.flatnonzero(flags).tolist()]


def check_diameters(mission: Mission) -> None:
    """Refuse more diameters than a search can choose among."""
    if (count := len(mission.settings.diameters_deg)) > MAX_PLANNED_DIAMETERS:
        raise InputError(
            f"the beams have {count:,} widths, and a plan can choose among"
            f" {MAX_PLANNED_DIAMETERS}. Round them, or list fewer in `diameters_deg`."
        )


def check_pins(scene: Scene) -> None:
    """Refuse pinned beams that the antenna does not offer, or that cannot stand together."""
    problem, pins = scene.problem(), scene.named_pins()
    for row, (diameter, reflector) in enumerate(
        zip(pins.diameters_deg, pins.reflectors, strict=True)
    ):
        widths, beam = problem.reflector_diameters_deg, f"pinned beam {pins.label(row)}"
        if diameter not in problem.diameters_deg:
            offered = ",".join(f"{d:.9g}" for d in (*(widths or problem.diameters_deg), diameter))
            raise InputError(
                f"{beam} is {diameter:.9g}° across, which the mission does not"
                " offer. Resize the beam, or pass"
                f" `{'reflector_' * bool(widths)}diameters_deg=[{offered}]`"
            )
        if reflector > problem.reflectors:
            more = "Add to `reflector_diameters_deg`" if widths else "Raise `reflectors`"
            raise InputError(
                f"{beam} is on reflector {reflector}, but the mission has"
                f" {problem.reflectors}. {more}, or leave the beam's reflector blank."
            )
        if widths and reflector and widths[reflector - 1] != diameter:
            raise InputError(
                f"{beam} is {diameter:g}° across, but its reflector {reflector}"
                f" forms beams of {widths[reflector - 1]:g}°. Put it on reflector"
                f" {problem.reflectors_for(diameter)[0]}, or leave its reflector blank."
            )
    if len(pins) > problem.beams:
        raise infeasible(
            f"{len(pins):,} beams are pinned, but the mission allows {problem.beams:,}."
            " Raise `beams`, which counts the pinned ones too.",
            proven=True,
        )
    if clashes := with_names(_certain_clashes(problem), pins, pins):
        raise infeasible(
            f"pinned {some_of(clashes)}. Move a beam, change its reflector, or lower `kappa`.",
            proven=True,
        )


def target_mbps(scene: Scene) -> float | None:
    """The traffic that a coverage target asks for, less the rounding of a sum."""
    percent = scene.mission.settings.target_coverage_percent
    visible_mbps = scene.problem().total_mbps
    return None if percent is None else visible_mbps * percent / 100 * (1 - TARGET_ROUNDING)


def check_target(scene: Scene) -> None:
    """Raise `InfeasibleError` if stations too heavy for any beam put the target out of reach."""
    problem, heavy = scene.problem(), _too_heavy(scene)
    wanted_mbps, visible_mbps = target_mbps(scene), problem.total_mbps
    # Subtracting the heavy stations from the total would lose the light ones' digits.
    carried_mbps = replace(
        problem, traffic_mbps=problem.traffic_mbps * problem.fits_capacity
    ).total_mbps
    if wanted_mbps is not None and carried_mbps < wanted_mbps:
        raise infeasible(
            f"the target of {scene.mission.settings.target_coverage_percent:g}% is out of reach:"
            f" at most {carried_mbps / visible_mbps:.2%} can be covered, as no beam can carry"
            f" {_with_traffic(scene, heavy)}."
            " Lower `target_coverage_percent`, or raise `beam_capacity_mbps`.",
            proven=True,
        )


def explain(failure: NoLayoutError, scene: Scene) -> InfeasibleError:
    """A solver's failure to meet the rules, with the stations' names."""
    reason = str(failure).rstrip(".:")
    if failure.stations is not None and len(failure.stations):
        rows = np.flatnonzero(scene.visible)[failure.stations]
        reason += f": {first_few(_names(scene, rows), 20)}"
    return infeasible(f"{reason}.", proven=failure.proven)


def infeasible(reason: str, *, proven: bool) -> InfeasibleError:
    """The error for rules that were not met, which says whether they can be."""
    if proven:
        return InfeasibleError(f"the rules cannot be met (proven): {reason}", True)
    return InfeasibleError(
        f"no layout was found in the time, though one may exist: {reason}"
        " Try a longer `time_limit_s` or another `seed`, or relax the rules."
    )


def some_of(violations: Sequence[str], most: int = 5) -> str:
    """Broken rules on one line, summed up by kind. They hold commas of their own."""
    texts = list(summed_up(violations))
    more = [f"and {len(texts) - most:,} more"] if len(texts) > most else []
    return "; ".join([*texts[:most], *more])


def _certain_clashes(problem: Problem) -> list[str]:
    """The pinned beams that are too close and must share a reflector.

    A pin that names no reflector counts only if just one forms it. Otherwise the solver chooses.
    """
    pins, unshared = problem.pinned, problem.reflectors + 1 + np.arange(len(problem.pinned))
    formed = problem.formed_by(pins.diameters_deg)
    only_choice = np.where(formed.sum(axis=1) == 1, formed.argmax(axis=1) + 1, unshared)
    chosen = np.where(pins.reflectors > 0, pins.reflectors, only_choice)
    roomy = replace(
        problem,
        pinned=Layout.empty(),
        reflectors=problem.reflectors + len(pins),
        reflector_diameters_deg=(),
    )
    return list(antenna_violations(roomy, replace(pins, reflectors=chosen)))


def _how_to_see(scene: Scene) -> str:
    """Advice where nothing is visible. An area stands for a point within it."""
    stations, areas = scene.mission.stations, scene.mission.areas
    inland = np.reshape([shape.representative_point().coords[0] for shape in areas.shapes], (-1, 2))
    lon_deg, lat_deg = np.r_[stations.lon_deg, inland[:, 0]], np.r_[stations.lat_deg, inland[:, 1]]
    elevation_deg = scene.satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg)
    best = int(np.argmax(elevation_deg))
    middle_deg = np.degrees(np.angle(np.exp(1j * np.radians(lon_deg)).mean()))
    swapped_deg = scene.satellite.elevation_deg(lon_deg=lat_deg, lat_deg=np.clip(lon_deg, -90, 90))
    would_see = np.all(swapped_deg >= scene.mission.settings.min_elevation_deg)
    swap = " Or are longitude and latitude swapped? Then all would be visible."
    return (
        f"The highest is {[*stations.names, *areas.names][best]}, at {elevation_deg[best]:.1f}°."
        f" The {'places' if len(areas) else 'stations'} lie around longitude {round(middle_deg)}°:"
        " check `satellite_longitude_deg` (west is negative) and `min_elevation_deg`."
    ) + (swap if would_see and np.abs(lon_deg).max() <= 90 else "")


def _too_heavy(scene: Scene) -> list[int]:
    """The rows of the visible stations that no beam can carry."""
    return list(np.flatnonzero(scene.visible)[~scene.problem().fits_capacity])


def _names(scene: Scene, rows: Iterable[int]) -> Iterable[str]:
    return (scene.mission.stations.names[row] for row in rows)


def _with_traffic(scene: Scene, rows: Iterable[int]) -> str:
    stations = scene.mission.stations
    return first_few(f"{stations.names[i]} ({stations.traffic_mbps[i]:,g} Mbit/s)" for i in rows)
