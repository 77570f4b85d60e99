"""Score a plan's own beams, colours and powers again, with one assumption changed at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from geobeam.arrays import Floats
from geobeam.geometry.downlink import downlink_of
from geobeam.geometry.scene import Scene
from geobeam.model.terminal_columns import committed_mbps
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.commitments import Commitments
from geobeam.radio.downlink import Downlink
from geobeam.radio.fair_sharing import FairSharing
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.patterns import from_decibels
from geobeam.radio.rain import Fades
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.assignment import sharing_under
from geobeam.solvers.scoring.scorer import Scorer

EXTRA_LOSS_DB = 1.0


def cases(plan: PlanData, scenarios: Mapping[str, Floats]) -> Iterator[tuple[str, PlanData]]:
    """Each case's label, and the plan as it would then be. Its links and bound are not renewed.

    A scenario has the traffic of the stations and then of the areas. NaN keeps the plan's.
    """
    mission = plan.mission
    planned_mbps = np.r_[mission.stations.traffic_mbps, mission.areas.traffic_mbps]
    downlink = _keeping_fades(downlink_of(plan.scene)) if plan.delivery else None
    if downlink:
        yield f"{EXTRA_LOSS_DB:g} dB more loss", _scored(plan, plan.scene, _with_loss(downlink))
        yield "No interference", _without_interference(plan, downlink)
    traffic = {f"Traffic from “{name}”": mbps for name, mbps in scenarios.items()}
    if downlink or mission.settings.beam_capacity_mbps:  # otherwise no share would change
        levels = {"Half the traffic": planned_mbps / 2, "Twice the traffic": planned_mbps * 2}
        traffic = levels | traffic
    for label, mbps in traffic.items():
        scene = _with_traffic(plan.scene, np.where(np.isnan(mbps), planned_mbps, mbps))
        yield label, _scored(plan, scene, downlink and _with_demand(downlink, scene))


def _keeping_fades(downlink: Downlink) -> Downlink:
    """The rain model is slow, and every case asks it about the same samples of the areas."""
    known: dict[bytes, Fades | None] = {}

    def fades_at(points_deg: Floats, percents: Floats) -> Fades | None:
        if (key := points_deg.tobytes() + percents.tobytes()) not in known:
            known[key] = downlink.fades_at(points_deg, percents)
        return known[key]

    return replace(downlink, fades_at=fades_at)


def _scored(plan: PlanData, scene: Scene, downlink: Downlink | None) -> PlanData:
    scorer = Scorer(scene.problem(), downlink)
    scored = scorer.score(plan.layout, plan.assignment[scene.visible])
    changed = replace(plan, scene=scene, assignment=scene.for_all_stations(scored.assignment))
    return _delivering(changed, scored.sharing) if scored.sharing else changed


def _without_interference(plan: PlanData, downlink: Downlink) -> PlanData:
    """No payload can state this, so the scorer's links are changed before time is shared."""
    offered = OfferedLinks.of(downlink, plan.layout)
    nothing = np.zeros(len(offered.links))
    links = replace(offered.links, interference_w=nothing, other_interference_w=nothing)
    offered, assignment = replace(offered, links=links), plan.assignment[plan.scene.visible]
    if downlink.payload.is_fair:
        return _delivering(plan, FairSharing.of(offered))
    return _delivering(plan, sharing_under(offered, assignment, Budget()))


def _delivering(plan: PlanData, sharing: TimeSharing) -> PlanData:
    """With new delivered and assured rates. Finding each loss's cause would take much longer."""
    assert plan.delivery
    scene, mission = plan.scene, plan.mission
    # The first row is what is delivered, and the second what is assured.
    station_mbps, area_mbps = (
        np.zeros((2, len(mission.stations))),
        np.zeros((2, len(mission.areas))),
    )
    station_mbps[:, scene.visible] = sharing.station_mbps, sharing.promised_mbps[0]
    area_mbps[:, scene.visible_area_rows] = sharing.area_mbps, sharing.promised_mbps[1]
    commitments = (
        Commitments(committed_mbps(mission.settings, mission.stations), station_mbps[1], ()),
        Commitments(committed_mbps(mission.settings, mission.areas), area_mbps[1], ()),
    )
    delivery = replace(
        plan.delivery,
        delivered_mbps=station_mbps[0],
        area_mbps=area_mbps[0],
        commitments=commitments,
    )
    return replace(plan, delivery=delivery)


def _with_loss(downlink: Downlink) -> Downlink:
    """Stations hold their noise already, while areas take theirs from the payload."""
    payload, stations, factor = downlink.payload, downlink.stations, from_decibels(EXTRA_LOSS_DB)
    noises_w = {name: getattr(stations, name) * factor for name in ("noise_w", "faded_noise_w")}
    payload = payload.model_copy(update={"losses_db": payload.losses_db + EXTRA_LOSS_DB})
    return replace(downlink, payload=payload, stations=replace(stations, **noises_w))


def _with_traffic(scene: Scene, traffic_mbps: Floats) -> Scene:
    mission, areas = scene.mission, scene.areas
    station_mbps, area_mbps = np.split(traffic_mbps, [len(mission.stations)])
    mission = replace(
        mission,
        stations=replace(mission.stations, traffic_mbps=station_mbps),
        areas=replace(mission.areas, traffic_mbps=area_mbps),
    )
    if areas and areas.visible:
        visible_mbps = (area_mbps * areas.visible_shares)[areas.rows]
        areas = replace(areas, visible=replace(areas.visible, traffic_mbps=visible_mbps))
    return replace(scene, mission=mission, areas=areas)


def _with_demand(downlink: Downlink, scene: Scene) -> Downlink:
    """The same paths and fades, with this scene's traffic and commitments."""
    mission, problem, rows = scene.mission, scene.problem(), scene.visible_area_rows
    committed = committed_mbps(mission.settings, mission.stations)[scene.visible]
    stations = replace(downlink.stations, traffic_mbps=problem.traffic_mbps)
    terms = downlink.area_terms._replace(
        traffic_mbps=mission.areas.traffic_mbps[rows],
        committed_mbps=committed_mbps(mission.settings, mission.areas)[rows],
    )
    stations = stations.with_commitments(committed)
    return replace(downlink, problem=problem, stations=stations, area_terms=terms)
