"""Score a layout and check its rules with exact distances, whoever placed the beams."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.errors import first_few
from geobeam.model.layout import RADIO_CHOICES, Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import POWER_TOLERANCE, TOLERANCE_DEG

if TYPE_CHECKING:
    from geobeam.model.area_coverage import AreaCoverage
    from geobeam.model.faces import Faces


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a layout achieves, and the rules that it breaks."""

    assignment: Ints
    """(stations,): each one's beam number, or 0."""
    covered_mbps: float
    """Of stations and areas together."""
    violations: tuple[str, ...]
    areas: "AreaCoverage | None" = None
    faces: "Faces | None" = None


class ReachablePairs(NamedTuple):
    """Beam `beams[i]` reaches station `stations[i]`. Both are rows, counted from 0."""

    stations: Ints
    beams: Ints


class ClosePairs(NamedTuple):
    """Pairs of beams that are too close to share a reflector."""

    rows: Ints
    """(pairs, 2): rows of the layout, the lower first."""
    apart_deg: Floats
    needed_deg: Floats


def measure_coverage(
    problem: Problem,
    layout: Layout,
    proposed: Ints | None = None,
    names: Sequence[str] | None = None,
    *,
    keep_proposed: bool = False,
) -> Coverage:
    """Assign stations to beams and check every rule.

    A station goes to the beam whose centre is nearest relative to its radius, capacity
    permitting. With a capacity this is a packing problem, so a solver may propose each station's
    beam number. Valid proposals are kept, and the other stations are assigned greedily.
    With `keep_proposed`, a station stays with its proposed beam even if a nearer one has room.
    Areas then get the room that is left, and are measured without samples.
    `names` label the stations in messages.
    """
    stations, beams = reachable_pairs(problem, layout)
    if keep_proposed and proposed is not None:
        order = np.argsort(proposed[stations] != beams + 1, kind="stable")
        stations, beams = stations[order], beams[order]
    faces = area_faces(problem, layout)
    if not problem.capacitated:
        first_pairs = np.full(len(problem.points_deg), len(stations))
        np.minimum.at(first_pairs, stations, np.arange(len(stations)))
        assignment = np.r_[beams + 1, 0][first_pairs]
    else:
        room_mbps = np.full(len(layout), problem.max_load_mbps)
        if faces and problem.areas and problem.areas.required.any():
            room_mbps -= _reserved_mbps(problem, layout, faces, proposed)
        assignment = _assign_within_capacity(problem, room_mbps, stations, beams + 1, proposed)
    violations = list(antenna_violations(problem, layout))
    if len(missed := np.flatnonzero(problem.required & (assignment == 0))):
        labels = (names[i] if names else f"station {i + 1}" for i in missed.tolist())
        violations.append(f"required but not served: {first_few(labels, 20)}")
    if not (faces and problem.areas):
        return Coverage(assignment, problem.covered_mbps(assignment), tuple(violations))
    service = area_coverage(problem, layout, assignment, faces)
    if len(missed := np.flatnonzero(problem.areas.required & (service.shares < 1))):
        labels = (problem.areas.names[i] for i in missed.tolist())
        violations.append(f"required but not wholly covered: {first_few(labels, 20)}")
    covered_mbps = problem.covered_mbps(assignment) + service.covered_mbps
    return Coverage(assignment, covered_mbps, tuple(violations), service, faces)


def busy_beams(problem: Problem, layout: Layout, score: Coverage) -> Ints:
    """The rows of the beams that are pinned, serve a station or hold some land."""
    rows = np.arange(len(layout))
    busy = (rows < len(problem.pinned)) | np.isin(rows + 1, score.assignment)
    if score.faces:
        busy[score.faces.beams.indices] = True
    return rows[busy]


def only_busy_beams(problem: Problem, layout: Layout, score: Coverage) -> tuple[Layout, Ints]:
    """The layout of `busy_beams`, and each station's new beam number."""
    return renumbered(layout, score.assignment, busy_beams(problem, layout, score))


def area_faces(problem: Problem, layout: Layout) -> "Faces | None":
    """The problem's areas, cut by the beams' true reach. None if it has no areas."""
    if not problem.areas:
        return None
    from geobeam.model.faces import cut_into_faces

    reach_deg = problem.reach_deg(layout.diameters_deg) + TOLERANCE_DEG
    return cut_into_faces(problem.areas, layout.centres_deg, reach_deg)


def area_coverage(
    problem: Problem, layout: Layout, assignment: Ints, faces: "Faces", only_required: bool = False
) -> "AreaCoverage":
    """What the beams serve of the areas, in the room that these stations leave them."""
    from geobeam.model.area_coverage import cover_areas

    assert problem.areas
    room_mbps = problem.capacity_mbps - problem.loads_mbps(layout, assignment)
    only = problem.areas.required if only_required else None
    return cover_areas(problem.areas, faces, room_mbps if problem.capacitated else None, only)


def _reserved_mbps(
    problem: Problem, layout: Layout, faces: "Faces", proposed: Ints | None
) -> Floats:
    """(beams,): the room that required areas need, and that other stations must leave them."""
    assignment = measure_coverage(problem.without_areas(), layout, proposed).assignment
    required = assignment * problem.required
    return area_coverage(problem, layout, required, faces, only_required=True).loads_mbps


def reachable_pairs(problem: Problem, layout: Layout) -> ReachablePairs:
    """Every station with each beam that reaches it, by rising distance over diameter."""
    reach_deg = problem.reach_deg(layout.diameters_deg) + TOLERANCE_DEG
    by_x, x, y = problem.from_west_to_east
    stations, beams = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    relative_distances = [np.empty(0)]
    for beam, ((cx, cy), reach) in enumerate(zip(layout.centres_deg, reach_deg, strict=True)):
        start, stop = np.searchsorted(x, [cx - reach - TOLERANCE_DEG, cx + reach + TOLERANCE_DEG])
        near = start + np.flatnonzero(np.abs(y[start:stop] - cy) <= reach)
        distance_deg = np.hypot(x[near] - cx, y[near] - cy)
        inside = np.flatnonzero(distance_deg <= reach)
        stations.append(by_x[near[inside]])
        beams.append(np.full(len(inside), beam))
        relative_distances.append(distance_deg[inside] / layout.diameters_deg[beam])
    order = np.argsort(np.concatenate(relative_distances), kind="stable")
    return ReachablePairs(np.concatenate(stations)[order], np.concatenate(beams)[order])


def _assign_within_capacity(
    problem: Problem, room_mbps: Floats, stations: Ints, numbers: Ints, proposed: Ints | None
) -> Ints:
    """Assign stations, given that beam number `numbers[i]` reaches `stations[i]`."""
    traffic = problem.traffic_mbps.tolist()
    assignment = [0] * len(traffic)
    room = [np.inf, *room_mbps.tolist()]  # by beam number; 0 is no beam

    def offer(pairs: Ints) -> bool:
        """Move each station to its first listed beam with room; say whether any moved."""
        settled, moved = set(), False
        for station, number in zip(stations[pairs].tolist(), numbers[pairs].tolist(), strict=True):
            if station in settled:
                continue
            if assignment[station] != number and traffic[station] <= room[number]:
                room[assignment[station]] += traffic[station]
                room[number] -= traffic[station]
                assignment[station], moved = number, True
            if assignment[station] == number:
                settled.add(station)
        return moved

    # Required stations first, then the heaviest.
    # The sort is stable, so each station's beams stay nearest first.
    by_priority = np.lexsort((-problem.traffic_mbps[stations], ~problem.required[stations]))
    if proposed is not None:
        offer(by_priority[(proposed[stations] == numbers)[by_priority]])
    while offer(by_priority):
        pass
    return np.array(assignment, np.int64)


def close_pairs(
    problem: Problem, layout: Layout, tolerance_deg: float = TOLERANCE_DEG
) -> ClosePairs:
    """The beams that are too close to share a reflector, whether they share one or not."""
    widest_deg = layout.diameters_deg.max(initial=0)
    tree = cKDTree(layout.centres_deg)
    pairs = tree.query_pairs(problem.kappa * widest_deg, output_type="ndarray").astype(np.int64)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    first, second = pairs.T
    apart_deg = np.hypot(*(layout.centres_deg[first] - layout.centres_deg[second]).T)
    needed_deg = problem.separation_deg(layout.diameters_deg[first], layout.diameters_deg[second])
    close = apart_deg < needed_deg - tolerance_deg
    return ClosePairs(pairs[close], apart_deg[close], needed_deg[close])


def clashing_pairs(problem: Problem, layout: Layout, tolerance_deg: float = TOLERANCE_DEG) -> Ints:
    """(pairs, 2): the rows of beams that share a reflector and are too close."""
    pairs = close_pairs(problem, layout, tolerance_deg).rows
    return pairs[np.equal(*layout.reflectors[pairs.T])]


def antenna_violations(problem: Problem, layout: Layout) -> Iterator[str]:
    """Each broken rule that concerns the beams alone. It begins with its beams' numbers."""
    if len(layout) > problem.beams:
        yield f"there are {len(layout)} beams, but the mission allows {problem.beams}"
    allowed = first_few(
        (f"{d:g}°" for d in problem.diameters_deg), 8, total=len(problem.diameters_deg)
    )
    for row, diameter in enumerate(layout.diameters_deg):
        if diameter not in problem.diameters_deg:
            yield f"beam {row + 1} is {diameter:.9g}° across, but the mission allows {allowed}"
    for row, reflector in enumerate(layout.reflectors):
        if not 1 <= reflector <= problem.reflectors:
            yield (
                f"beam {row + 1} is on reflector {reflector},"
                f" but the mission has {problem.reflectors}"
            )
    offered = np.isin(layout.diameters_deg, problem.diameters_deg)  # the others are named above
    for row in np.flatnonzero(problem.on_wrong_reflector(layout) & offered).tolist():
        reflector = layout.reflectors[row]
        yield (
            f"beam {row + 1} is {layout.diameters_deg[row]:g}° across, but its reflector"
            f" {reflector} forms beams of {problem.reflector_diameters_deg[reflector - 1]:g}°"
        )
    for (first, second), apart, needed in zip(*close_pairs(problem, layout), strict=True):
        if layout.reflectors[first] == layout.reflectors[second]:
            yield (
                f"beams {first + 1} and {second + 1} share reflector {layout.reflectors[first]}"
                f" and are {apart:.6f}° apart, but need {needed:.6f}°"
            )
    for row in range(len(problem.pinned)):
        if row >= len(layout) or not keeps_pin(problem.pinned, layout, row):
            yield f"pinned beam {row + 1} is not kept"


def keeps_pin(pinned: Layout, layout: Layout, row: int) -> bool:
    return bool(
        np.hypot(*(pinned.centres_deg[row] - layout.centres_deg[row])) <= TOLERANCE_DEG
        and pinned.diameters_deg[row] == layout.diameters_deg[row]
        and pinned.reflectors[row] in (0, layout.reflectors[row])
    )


def rows_of_pins(pins: Layout, layout: Layout) -> dict[int, int]:
    """For each pin that the layout keeps, the row that keeps it."""
    rows: dict[int, int] = {}
    free = np.ones(len(layout), np.bool_)
    for pin in range(len(pins)):
        same = np.hypot(*(layout.centres_deg - pins.centres_deg[pin]).T) <= TOLERANCE_DEG
        same &= free & (layout.diameters_deg == pins.diameters_deg[pin])
        for name in ("reflectors", *RADIO_CHOICES):
            if stated := getattr(pins, name)[pin]:
                own = getattr(layout, name)
                same &= (own == 0) | (np.abs(own - stated) <= POWER_TOLERANCE * stated)
        if same.any():
            rows[pin] = int(same.argmax())
            free[rows[pin]] = False
    return rows
