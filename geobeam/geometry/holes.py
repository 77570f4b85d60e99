"""The holes of a layout: each connected piece of a service area that lies in no beam.

The evaluator decides which areas have holes, and how much traffic those hold. This module finds
their shapes, by cutting a polygon for each beam out of the area in view angles. The polygon's sides
touch the beam's circle from outside, so covered land never shows as a hole. One touches at every
corner that a hole can have, so even the smallest hole is left open.

A route's holes are its *gaps*.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, numbered_copies, sums_by
from geobeam.geometry import routes
from geobeam.geometry.areas_in_view import AreasInView, surface_km2
from geobeam.geometry.footprints import shift_east
from geobeam.geometry.view import Satellite
from geobeam.model.areas import LEAST_MEASURE, Areas, Edges, ground_km2, only_where, polygons_only
from geobeam.model.faces import Faces, circles_in_discs, edges_in_discs

_SIDES_PER_TURN = 180  # a corner then lies 0.015% of the radius outside the circle
_LEAST_SIDES_PER_ARC = 4
_SAME_TURN = 1e-12
_NEAR_LIMB_DEG = 8.3  # beyond this angle from nadir, straight lines bend sharply on the ground
_LIMB_STEP_DEG = 0.001
_SEAM_DEG = 1e-7  # about a centimetre. A longitude this close to ±180° is taken to be on it.


@dataclass(frozen=True, eq=False, kw_only=True)
class Holes:
    """Arrays have one entry per hole, by area and then by falling size. By default, none."""

    shapes: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    """In longitude and latitude, as RFC 7946 wants them. Only the antimeridian divides one."""
    areas: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The mission's row of each one's area."""
    visible: Bools = field(default_factory=lambda: np.empty(0, np.bool_))
    measures: Floats = field(default_factory=lambda: np.empty(0))
    """In km², or in km for a gap."""
    shares: Floats = field(default_factory=lambda: np.empty(0))
    """Each one's share of its area's traffic."""

    def __len__(self) -> int:
        return len(self.areas)

    @classmethod
    def of(
        cls,
        in_view: AreasInView,
        satellite: Satellite,
        faces: Faces | None,
        centres_deg: Floats,
        radii_deg: Floats,
    ) -> Self:
        """The holes among these (discs, 2) centres. `faces` are those of the same discs."""
        found = [*_hidden(in_view.hidden)]
        hidden_count = sum(len(shapes) for shapes, _, _ in found)
        unreached = np.zeros(len(in_view.visible_shares))  # as a share of each visible part
        if (land := in_view.visible) and faces:
            missed = sums_by(faces.areas, faces.shares * (faces.depths == 0))
            unreached[in_view.rows] = missed / sums_by(faces.areas, faces.shares)
            pieces, rows = _outside_discs(land, missed > 0, centres_deg, radii_deg)
            km2 = ground_km2(Edges.of(pieces), land.surface, len(pieces))
            found.append((_on_ground(pieces, satellite), in_view.rows[rows], km2))
            lines, rows, km = routes.uncovered_stretches(land, faces, satellite)
            found.append((lines, in_view.rows[rows], km))
        shapes, areas, measures = map(np.concatenate, zip(*found, strict=True))
        visible = np.arange(len(areas)) >= hidden_count

        kinds = 2 * areas + visible  # one number per area and visibility
        shapes, holes = _join_at_antimeridian(shapes, kinds)
        first = np.unique(holes, return_index=True)[1]
        areas, visible, kinds = areas[first], visible[first], kinds[first]
        measures = np.maximum(sums_by(holes, measures), LEAST_MEASURE)
        seen = in_view.visible_shares[areas]
        together = np.where(visible, seen * unreached[areas], 1 - seen)
        order = np.lexsort((-measures, areas))
        return cls(
            shapes=shapely.orient_polygons(shapes[order]),
            areas=areas[order],
            visible=visible[order],
            measures=measures[order],
            shares=(together * measures / sums_by(kinds, measures)[kinds])[order],
        )


def _hidden(shapes: np.ndarray) -> Iterator[tuple[np.ndarray, Ints, Floats]]:
    """The polygons and then the lines of these shapes, with their shapes' rows and measures."""
    is_route = shapely.get_dimensions(shapes) == 1
    polygons, rows = _pieces(np.where(is_route, shapely.Polygon(), shapes))
    yield polygons, rows, surface_km2(polygons)
    lines, rows = shapely.get_parts(only_where(is_route, shapes), return_index=True)
    yield routes.simplified(lines), rows, routes.route_lengths_km(lines)


def _pieces(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The polygons of these shapes, and the row of each one's shape."""
    parts, rows = shapely.get_parts(polygons_only(shapes), return_index=True)
    real = shapely.area(parts) > 0
    return parts[real], rows[real]


def _outside_discs(
    areas: Areas, wanted: Bools, centres_deg: Floats, radii_deg: Floats
) -> tuple[np.ndarray, Ints]:
    """The wanted areas' polygons that lie in no disc, in view angles, and each one's area."""
    lands, owners = _pieces(areas.polygons[wanted])
    if len(lands) and np.any(reaching := radii_deg > 0):
        discs = shapely.STRtree(_disc_polygons(areas, centres_deg[reaching], radii_deg[reaching]))
        for row, land in enumerate(lands):
            touching = discs.geometries[discs.query(land, predicate="intersects")]
            lands[row] = land.difference(shapely.union_all(touching))
    pieces, rows = _pieces(lands)
    return pieces, np.flatnonzero(wanted)[owners[rows]]


def _disc_polygons(areas: Areas, centres_deg: Floats, radii_deg: Floats) -> np.ndarray:
    """(discs,): a polygon around each circle, whose sides are tangents."""
    discs, turns = _touching_points(areas, centres_deg, radii_deg)
    order = np.lexsort((turns, discs))
    discs, turns = discs[order], turns[order]
    is_last = np.diff(discs, append=-1) != 0
    lengths = np.where(is_last, 1, np.roll(turns, -1)) - turns
    sides = np.maximum(np.ceil(lengths * _SIDES_PER_TURN), _LEAST_SIDES_PER_ARC).astype(np.int64)
    sides[lengths < _SAME_TURN] = 0
    arcs, within_arc = numbered_copies(sides)
    # Two tangents meet halfway between their bearings.
    steps_rad = 2 * np.pi * lengths[arcs] / sides[arcs]
    bearings_rad = 2 * np.pi * turns[arcs] + (within_arc + 0.5) * steps_rad
    distances_deg = radii_deg[discs[arcs]] / np.cos(steps_rad / 2)
    offsets_deg = distances_deg[:, np.newaxis] * np.c_[np.cos(bearings_rad), np.sin(bearings_rad)]
    rims = shapely.linestrings(centres_deg[discs[arcs]] + offsets_deg, indices=discs[arcs])
    return np.asarray(shapely.convex_hull(rims))


def _touching_points(areas: Areas, centres_deg: Floats, radii_deg: Floats) -> tuple[Ints, Floats]:
    """Where a polygon must touch its circle: the disc's row, and the bearing in turns from east.

    That is due east, at each crossing, and opposite whatever the polygon's corners might cover.
    """
    overlaps = circles_in_discs(centres_deg, radii_deg)
    _, crossed, crossing_turns = edges_in_discs(areas, centres_deg, radii_deg)
    corners_deg = radii_deg / np.cos(np.pi / _SIDES_PER_TURN)

    near, edges = areas.edges_near(centres_deg, corners_deg)
    to_coast_deg = areas.edges.starts_deg[edges] - centres_deg[near]
    apart_deg = np.hypot(*to_coast_deg.T)
    grazed = (radii_deg[near] < apart_deg) & (apart_deg < corners_deg[near])

    pairs = cKDTree(centres_deg).query_pairs(2 * corners_deg.max(), output_type="ndarray")
    own, other = np.r_[pairs, pairs[:, ::-1]].T
    x, y = np.r_[to_coast_deg[grazed], centres_deg[other] - centres_deg[own]].T

    every = np.arange(len(radii_deg))
    discs = np.r_[every, overlaps.curves, overlaps.curves, crossed, near[grazed], own]
    facing_turns = np.arctan2(y, x) / (2 * np.pi) % 1
    return discs, np.r_[0.0 * every, overlaps.starts, overlaps.ends, crossing_turns, facing_turns]


def _on_ground(pieces: np.ndarray, satellite: Satellite) -> np.ndarray:
    """Polygons in view angles, as valid shapes in longitude and latitude within ±180°."""

    def to_places(angles_deg: Floats) -> Floats:
        lon_deg, lat_deg = satellite.places_or_limb(angles_deg).T
        on_seam = abs(abs(lon_deg) - 180) < _SEAM_DEG
        return np.column_stack([np.where(on_seam, lon_deg.round(), lon_deg), lat_deg])

    near_limb = ~shapely.contains(shapely.Point(0, 0).buffer(_NEAR_LIMB_DEG), pieces)
    dense = pieces.copy()
    dense[near_limb] = shapely.segmentize(pieces[near_limb], _LIMB_STEP_DEG)
    shapes = shapely.transform(dense, to_places)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    world = shapely.box(-180, -90, 180, 90)
    for row in np.flatnonzero(abs(shapely.bounds(shapes)).max(axis=1) > 180):
        sides = [shift_east(shapes[row], east_deg) for east_deg in (-360, 0, 360)]
        # Shifting rounds the coordinates, which can make close edges cross.
        valid = shapely.make_valid(sides, method="structure", keep_collapsed=False)
        shapes[row] = shapely.union_all(_pieces(shapely.intersection(valid, world))[0])
    return polygons_only(shapes)


def _join_at_antimeridian(shapes: np.ndarray, kinds: Ints) -> tuple[np.ndarray, Ints]:
    """Join the shapes of one kind that meet at ±180°. Also returns each one's row among those."""
    west_deg, _, east_deg, _ = shapely.bounds(shapes).T
    eastern, western = np.flatnonzero(east_deg == 180), np.flatnonzero(west_deg == -180)
    beyond = shapely.STRtree([shift_east(shape, 360) for shape in shapes[western]])
    first, second = beyond.query(shapes[eastern], predicate="intersects")
    first, second = eastern[first], western[second]
    alike = kinds[first] == kinds[second]
    from scipy.sparse.csgraph import connected_components  # a plan without areas never loads it

    links = coo_array((alike[alike], (first[alike], second[alike])), (len(shapes), len(shapes)))
    groups = connected_components(links, directed=False)[1].astype(np.int64)
    joined = shapes[np.unique(groups, return_index=True)[1]]
    for group in np.unique(groups[first[alike]]):
        joined[group] = shapely.union_all(shapes[groups == group])
    return joined, groups
