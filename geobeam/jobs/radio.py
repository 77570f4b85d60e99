"""Plan and evaluate with a payload: from a scene to the links of its layout."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from geobeam.errors import InfeasibleError
from geobeam.geometry.downlink import downlink_of
from geobeam.geometry.scene import Scene
from geobeam.jobs import radio_checks
from geobeam.model.evaluator import measure_coverage, only_busy_beams
from geobeam.model.layout import Layout
from geobeam.model.steps import Step
from geobeam.radio.delivery import DeliveryFigures
from geobeam.radio.downlink import Downlink
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.work import WORK
from geobeam.solvers.delivery.annealing import warm_up
from geobeam.solvers.delivery.colouring import COLOURING, colouring_work, serve_layout
from geobeam.solvers.solution import Solution

_MOST_COLOURING_TIME_SHARE = 0.25
_S_PER_LINK = 1e-7  # a station and a beam, for the links and for their linear program
_SAME_BEAM_DIAMETERS = 0.25  # a beam that has moved less than this is still the start's beam


def checked_downlink(scene: Scene, *, planning: bool) -> Downlink:
    """The radio problem, once what can be known before a solve is checked."""
    downlink = downlink_of(scene)
    assert downlink
    radio_checks.check_colours(downlink.payload, downlink.problem.pinned, "pinned")
    radio_checks.check_links(scene, downlink, strict=planning)
    return downlink


def before_colouring(downlink: Downlink, budget: Budget) -> Budget:
    """The budget of a coverage solve, which leaves time to colour its layout."""
    jit.start([warm_up])
    problem = downlink.problem
    beams = (
        min(problem.beams, 1000) if problem.areas else min(problem.beams, len(downlink.stations))
    )
    needed_s = colouring_work(beams) / WORK.per_second + _S_PER_LINK * beams * len(
        downlink.stations
    )
    reserve_s = min(needed_s, _MOST_COLOURING_TIME_SHARE * budget.remaining_s)
    return budget.within(budget.remaining_s - reserve_s)


def serve_covering_layout(
    scene: Scene,
    downlink: Downlink,
    found: Solution,
    budget: Budget,
    *,
    seed: int,
    start: Layout | None = None,
) -> tuple[Solution, TimeSharing]:
    """The links of a layout that was planned for coverage. It covers no less afterwards.

    Pinned beams keep the colours that they state, and so do the beams that are left of a `start`.
    """
    began_s, problem = budget.elapsed_s, downlink.problem
    score = measure_coverage(problem, found.layout, found.assignment)
    layout, assignment = only_busy_beams(problem, found.layout, score)
    budget.report("colouring", score.covered_mbps, found.upper_bound_mbps)
    stated = np.zeros((2, len(layout)), np.int64)
    if start is not None and len(start) and len(layout):
        apart_deg, nearest = cKDTree(layout.centres_deg).query(start.centres_deg)
        same = np.flatnonzero(apart_deg <= _SAME_BEAM_DIAMETERS * start.diameters_deg)
        same = same[np.argsort(-apart_deg[same], kind="stable")]  # the closest is written last
        stated[:, nearest[same]] = start.bands[same], start.polarizations[same]
    layout = replace(layout, bands=stated[0], polarizations=stated[1]).with_colours_of(
        problem.pinned
    )
    sharing = serve_layout(
        downlink, layout, assignment, budget, seed=seed, keep_covered=assignment > 0
    )
    for fault in radio_checks.short_required(scene, sharing):
        raise InfeasibleError(
            f"the layout that covers the most has a broken rule: {fault}."
            " Plan for the links instead, with `objective='delivered'` and `method='auto'`."
        )
    step = Step(COLOURING, elapsed_s=budget.elapsed_s - began_s)
    record = replace(found.record, steps=(*found.record.steps, step))
    return replace(
        found, layout=sharing.offered.layout, assignment=sharing.assignment, record=record
    ), sharing


def delivery_of(scene: Scene, sharing: TimeSharing) -> DeliveryFigures:
    return DeliveryFigures.of(
        sharing, scene.visible, scene.visible_area_rows, len(scene.mission.areas)
    )
