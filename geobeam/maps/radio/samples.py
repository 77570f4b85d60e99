"""The clear-sky links of a plan's traffic, with samples standing for its areas.

Their cost is bounded however many beams there are, and they never need the rain's model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.evaluator import area_faces, reachable_pairs
from geobeam.model.terminal_columns import g_over_t_db_k
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.area_samples import sample_faces
from geobeam.radio.downlink import Paths, Terminals
from geobeam.radio.links import compute_links

_AREA_SAMPLES = 3_000
_PROBED_BEAMS = 60
_PROBES_IN_REACHES = np.array([[0, 0], [0.9, 0], [-0.45, 0.78], [-0.45, -0.78]])


class LinkSamples(NamedTuple):
    """One entry for each link. C/I is infinite without an interferer."""

    c_over_n_db: Floats
    c_over_i_db: Floats
    sinr_db: Floats
    weights: Floats
    """The traffic that each one stands for. If the mission has none, places count alike."""


def traffic_samples(plan: PlanData) -> LinkSamples:
    """The links of the served stations, and of the parts of the areas that lie in a beam."""
    delivery, served = plan.delivery, plan.assignment > 0
    assert delivery
    samples = LinkSamples(
        delivery.c_over_n_db[served],
        np.nan_to_num(delivery.c_over_i_db[served], nan=np.inf),
        delivery.sinr_db[served],
        plan.mission.stations.traffic_mbps[served],
    )
    if areas := _area_samples(plan):
        samples = LinkSamples(*map(np.concatenate, zip(samples, areas, strict=True)))
    if samples.weights.any():
        return samples
    return samples._replace(weights=np.ones(len(samples.weights)))


def probe_sinr_db(plan: PlanData) -> Floats:
    """The SINR of the payload's own terminal at the centres and near the edges of some beams."""
    payload, layout = plan.mission.settings.payload, plan.layout
    assert payload
    beams = layout.take(np.arange(0, len(layout), 1 + len(layout) // _PROBED_BEAMS))
    offsets_deg = plan.problem.reach_deg(beams.diameters_deg)[:, None, None] * _PROBES_IN_REACHES
    points_deg = (beams.centres_deg[:, None] + offsets_deg).reshape(-1, 2)
    g_over_t = np.full(len(points_deg), payload.terminal_g_over_t_db_k)
    return _best_links(plan, points_deg, g_over_t, np.ones(len(points_deg))).sinr_db


def _area_samples(plan: PlanData) -> LinkSamples | None:
    problem, payload = plan.problem, plan.mission.settings.payload
    if not (payload and problem.areas and len(plan.layout)):
        return None
    faces = area_faces(problem, plan.layout)
    assert faces is not None
    samples = sample_faces(problem, plan.layout, faces)
    if not len(samples.faces):
        return None
    owners = faces.areas[samples.faces]
    traffic_mbps = samples.parts_of(problem.areas.traffic_mbps, faces)
    shares = samples.parts_of(np.ones(len(problem.areas.traffic_mbps)), faces)
    # Equal steps along the running sum pick samples that each stand for the same traffic.
    running = np.cumsum(traffic_mbps if traffic_mbps.any() else shares)
    rows = np.searchsorted(running, running[-1] * (np.arange(_AREA_SAMPLES) + 0.5) / _AREA_SAMPLES)
    g_over_t = g_over_t_db_k(payload, plan.mission.areas)[plan.scene.visible_area_rows][owners]
    weights = np.full(_AREA_SAMPLES, traffic_mbps.sum() / _AREA_SAMPLES)
    return _best_links(plan, samples.points_deg[rows], g_over_t[rows], weights)


def _best_links(
    plan: PlanData, points_deg: Floats, g_over_t: Floats, weights: Floats
) -> LinkSamples:
    """For those of (points, 2) view angles that a beam reaches on the Earth, the best link."""
    payload, satellite, problem = plan.mission.settings.payload, plan.scene.satellite, plan.problem
    assert payload
    lon_deg, lat_deg = satellite.ground_points(points_deg)
    hits = ~np.isnan(lat_deg)
    terminals = Terminals.of(
        payload,
        points_deg[hits],
        Paths(satellite.range_km(lon_deg=lon_deg[hits], lat_deg=lat_deg[hits]), None),
        traffic_mbps=weights[hits],
        required=np.zeros(hits.sum(), np.bool_),
        g_over_t_db_k=g_over_t[hits],
    )
    pairs = reachable_pairs(replace(problem, points_deg=terminals.points_deg), plan.layout)
    links = compute_links(payload, plan.layout, terminals, pairs, problem.pointing_error_deg)
    links = links.take(np.argsort(-links.sinr_db, kind="stable"))
    best = links.take(np.unique(links.terminals, return_index=True)[1])
    return LinkSamples(
        best.c_over_n_db,
        best.c_over_i_db,
        best.sinr_db,
        terminals.traffic_mbps[best.terminals],
    )
