"""Cut service areas by the beams' circles, and measure each piece on the ground.

Circles and polygon edges are split wherever they cross. Each resulting segment has one set of
beams on either side. By Green's theorem, the ground under exactly one set of beams is a sum over
the segments that border it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array, vstack
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.areas import SHORT_EDGE_KM, Areas, swept_km2
from geobeam.model.tolerances import SMALLEST_FACE_SHARE

_FIRST_SPLITS = np.linspace(0, 1, 5)  # of each circle, so that no segment is a closed loop
_HULL_SIDES = 64
_HULL_DETAIL = 1e-3  # of the radius, which is about how far those sides are from the circle
_END_ROUNDING = 1e-9  # a crossing this far past an edge's end still splits the circle


@dataclass(frozen=True, eq=False)
class Faces:
    """A face is all of one area that lies in exactly one set of beams. It need not be connected."""

    areas: Ints
    """(faces,): the row of each face's area."""
    shares: Floats
    """(faces,): each face's share of its area's ground. None is 0."""
    beams: csr_array
    """(faces, beams): 1 where a beam holds a face."""

    @property
    def depths(self) -> Ints:
        """(faces,): how many beams hold each face. A face of depth 0 is its area's holes."""
        return np.diff(self.beams.indptr).astype(np.int64)


class Spans(NamedTuple):
    """Parts of curves that lie in a disc. A circle runs from 0 to 1 in turns, as an edge does."""

    curves: Ints
    starts: Floats
    ends: Floats
    discs: Ints


def cut_into_faces(areas: Areas, centres_deg: Floats, radii_deg: Floats) -> Faces:
    """The faces under discs with these (discs, 2) centres. A radius of 0 or less holds nothing."""
    discs, edges = len(radii_deg), areas.edges
    radii_deg = np.maximum(radii_deg, 0)
    edge_spans, crossed, crossing_turns = edges_in_discs(areas, centres_deg, radii_deg)
    circles = np.repeat(np.flatnonzero(radii_deg), len(_FIRST_SPLITS))
    splits = np.r_[crossed, circles], np.r_[crossing_turns, np.resize(_FIRST_SPLITS, len(circles))]
    arcs = _Segments(circles_in_discs(centres_deg, radii_deg), *splits, discs)
    ends = np.arange(2 * len(edges.owners))
    sides = _Segments(edge_spans, ends // 2, (ends % 2).astype(np.float64), discs)

    def on_circles(rows: Ints, turns: Floats) -> Floats:
        unit = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        return centres_deg[rows] + radii_deg[rows, np.newaxis] * unit

    arc_areas, inland = areas.containing(on_circles(arcs.curves, (arcs.starts + arcs.ends) / 2))
    arc_discs = arcs.curves[inland]
    arc_km2 = swept_km2(
        lambda rows, turns: on_circles(arc_discs[rows], turns),
        arcs.starts[inland],
        arcs.ends[inland],
        areas.surface,
    )
    side_km2 = swept_km2(
        lambda rows, along: edges.points_deg(sides.curves[rows], along),
        sides.starts,
        sides.ends,
        areas.surface,
        SHORT_EDGE_KM,
    )
    # An edge borders one face. An arc borders two: inside its own disc, and outside it.
    outside = arcs.discs[inland]
    own = csr_array((np.ones(len(inland)), arc_discs, np.arange(len(inland) + 1)), outside.shape)
    return _merge(
        np.r_[edges.owners[sides.curves], arc_areas, arc_areas],
        vstack([sides.discs, outside + own, outside], format="csr"),
        np.r_[side_km2, arc_km2, -arc_km2],
    )


def land_in_discs(areas: Areas, centres_deg: Floats, radii_deg: Floats) -> np.ndarray:
    """(discs,): the convex hull of the land in each, drawn a little too small."""
    spans = edges_in_discs(areas, centres_deg, radii_deg)[0]
    inside = spans.ends > spans.starts
    rows, discs = spans.curves[inside], spans.discs[inside]
    starts, ends = spans.starts[inside], spans.ends[inside]
    turns = np.exp(2j * np.pi * np.arange(_HULL_SIDES) / _HULL_SIDES)
    rims = (centres_deg @ np.array([1, 1j]))[:, np.newaxis] + np.outer(radii_deg, turns)
    rims_deg = np.column_stack([rims.real.ravel(), rims.imag.ravel()])
    on_land = areas.containing(rims_deg)[1]
    edges = areas.edges
    points_deg = np.r_[
        edges.points_deg(rows, starts), edges.points_deg(rows, ends), rims_deg[on_land]
    ]
    owners = np.r_[discs, discs, on_land // _HULL_SIDES]
    order, land = np.argsort(owners), np.full(len(radii_deg), shapely.MultiPoint())
    if len(owners):
        shapely.multipoints(points_deg[order], indices=owners[order], out=land)
    return np.asarray(shapely.simplify(shapely.convex_hull(land), _HULL_DETAIL * radii_deg))


class _Segments:
    """Curves split at given places, and wherever a span begins or ends."""

    def __init__(self, spans: Spans, curves: Ints, places: Floats, disc_count: int) -> None:
        # One sortable number per place. Doubling keeps a curve's end from its successor's start.
        firsts, lasts = 2.0 * spans.curves + spans.starts, 2.0 * spans.curves + spans.ends
        keys = np.unique(np.r_[2.0 * curves + places, firsts, lasts])
        owners, along = (keys // 2).astype(np.int64), keys % 2
        real = np.flatnonzero(np.diff(owners) == 0)
        self.curves, self.starts, self.ends = owners[real], along[real], along[real + 1]
        first = np.searchsorted(keys[real], firsts)
        counts = np.searchsorted(keys[real], lasts) - first
        rows = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        entries = np.ones(len(rows)), (rows, np.repeat(spans.discs, counts))
        self.discs = csr_array(entries, (len(real), disc_count))
        """(segments, discs): 1 where a segment lies in a disc other than its own."""


def circles_in_discs(centres_deg: Floats, radii_deg: Floats) -> Spans:
    """The arcs of each circle that lie in another disc."""
    pairs = cKDTree(centres_deg).query_pairs(2 * radii_deg.max(initial=0), output_type="ndarray")
    pairs = pairs[radii_deg[pairs].all(axis=1)]
    circles, discs = np.r_[pairs, pairs[:, ::-1]].T
    offsets = centres_deg[discs] - centres_deg[circles]
    apart, own, other = np.hypot(*offsets.T), radii_deg[circles], radii_deg[discs]
    with np.errstate(divide="ignore", invalid="ignore"):
        cosines = (apart**2 + (own - other) * (own + other)) / (2 * apart * own)
    # Of two equal circles in one place, the later counts as lying within the earlier.
    cosines = np.where(np.isnan(cosines), np.sign(discs - circles), cosines)
    widths = np.arccos(np.clip(cosines, -1, 1)) / np.pi
    starts = (np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi) - widths / 2) % 1
    starts[widths == 1] = 0
    ends = starts + widths
    wraps = ends > 1
    return Spans(
        np.r_[circles, circles[wraps]],
        np.r_[starts, 0 * ends[wraps]],
        np.r_[np.minimum(ends, 1), ends[wraps] - 1],
        np.r_[discs, discs[wraps]],
    )


def edges_in_discs(
    areas: Areas, centres_deg: Floats, radii_deg: Floats
) -> tuple[Spans, Ints, Floats]:
    """The spans of edges in discs. Then, for each crossing, its circle and its place in turns."""
    discs, rows = areas.edges_near(centres_deg, radii_deg)
    start = areas.edges.starts_deg[rows] - centres_deg[discs]
    step = areas.edges.ends_deg[rows] - areas.edges.starts_deg[rows]
    squared_length = np.sum(step**2, axis=1)
    nearest = -np.sum(start * step, axis=1) / squared_length
    squared_height = np.sum((start + nearest[:, np.newaxis] * step) ** 2, axis=1)
    half = np.sqrt(np.maximum(radii_deg[discs] ** 2 - squared_height, 0) / squared_length)
    along = nearest + np.array([[-1], [1]]) * half
    on_edge: Bools = (abs(along - 0.5) <= 0.5 + _END_ROUNDING) & (half > 0)
    x, y = (start + along[..., np.newaxis] * step)[on_edge].T
    starts, ends = np.clip(along, 0, 1)
    spans = Spans(rows, starts, ends, discs)
    return spans, np.array([discs, discs])[on_edge], np.arctan2(y, x) / (2 * np.pi) % 1


def _merge(areas: Ints, beams: csr_array, km2: Floats) -> Faces:
    """Add up the segments that border the same area under the same beams."""
    # Sets of beams are told apart by sums of random 64-bit numbers.
    codes = np.random.default_rng(0).integers(2**64, size=beams.shape[1], dtype=np.uint64)
    running = np.r_[np.uint64(0), np.cumsum(codes[beams.indices])]
    keys = np.diff(running[beams.indptr]) + areas.astype(np.uint64)
    _, first, faces = np.unique(keys, return_index=True, return_inverse=True)
    areas, km2 = areas[first], np.maximum(sums_by(faces, km2), np.finfo(float).tiny)
    shares = np.maximum(km2 / sums_by(areas, km2)[areas], SMALLEST_FACE_SHARE)
    return Faces(areas, shares, beams[first])
