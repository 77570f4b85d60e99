"""Cut service areas by the beams' circles, and measure each piece on the ground.

Circles and polygon edges are split wherever they cross. Each resulting segment has one set of
beams on either side. By Green's theorem, the ground under exactly one set of beams is a sum over
the segments that border it. A route's segments simply add up their lengths.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array, vstack
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, numbered_copies, sums_by
from geobeam.model.areas import SHORT_EDGE_KM, Areas, swept_km2
from geobeam.model.tolerances import SMALLEST_FACE_SHARE

_FIRST_SPLITS = np.linspace(0, 1, 5)  # of each circle, so that no segment is a closed loop
_HULL_SIDES = 64
_HULL_DETAIL = 1e-3  # of the radius, which is about how far those sides are from the circle
_END_ROUNDING = 1e-9  # a crossing this far past an edge's end still splits the circle


class Stretches(NamedTuple):
    """The unbroken parts of routes that lie in one face, in the order of the routes' legs.

    A place on the routes is a leg's row, plus the share of that leg that lies before it.
    """

    faces: Ints
    starts: Floats
    ends: Floats

    def take(self, rows: Bools) -> "Stretches":
        return Stretches(self.faces[rows], self.starts[rows], self.ends[rows])


@dataclass(frozen=True, eq=False)
class Faces:
    """A face is all of one area that lies in exactly one set of beams. It need not be connected."""

    areas: Ints
    """(faces,): the row of each face's area."""
    shares: Floats
    """(faces,): each face's share of its area's ground. None is 0."""
    beams: csr_array
    """(faces, beams): 1 where a beam holds a face."""
    border_points_deg: Floats
    """(faces, 2): a point on each face's border."""
    stretches: Stretches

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
    return _faces(areas, centres_deg.tobytes(), np.maximum(radii_deg, 0.0).tobytes())


@lru_cache(maxsize=2)  # coverage, links and holes each ask for the same layout's
def _faces(areas: Areas, centres: bytes, radii: bytes) -> Faces:
    centres_deg, radii_deg = np.frombuffer(centres).reshape(-1, 2), np.frombuffer(radii)
    discs, edges = len(radii_deg), areas.edges
    edge_spans, crossed, crossing_turns = edges_in_discs(areas, centres_deg, radii_deg)
    circles = np.repeat(np.flatnonzero(radii_deg), len(_FIRST_SPLITS))
    splits = np.r_[crossed, circles], np.r_[crossing_turns, np.resize(_FIRST_SPLITS, len(circles))]
    arcs = _Segments(circles_in_discs(centres_deg, radii_deg), *splits, discs)
    ends = np.arange(2 * len(edges.owners))
    sides = _Segments(edge_spans, ends // 2, (ends % 2).astype(np.float64), discs)

    def on_circles(rows: Ints, turns: Floats) -> Floats:
        unit = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        return centres_deg[rows] + radii_deg[rows, np.newaxis] * unit

    arc_middles_deg = on_circles(arcs.curves, (arcs.starts + arcs.ends) / 2)
    arc_areas, inland = areas.containing(arc_middles_deg)
    arc_discs = arcs.curves[inland]
    arc_km2 = swept_km2(
        lambda rows, turns: on_circles(arc_discs[rows], turns),
        arcs.starts[inland],
        arcs.ends[inland],
        areas.surface,
    )
    # An edge borders one face. An arc borders two: inside its own disc, and outside it.
    outside = arcs.discs[inland]
    own = csr_array((np.ones(len(inland)), arc_discs, np.arange(len(inland) + 1)), outside.shape)
    owners = np.r_[edges.owners[sides.curves], arc_areas, arc_areas]
    beams = vstack([sides.discs, outside + own, outside], format="csr")
    first, faces = _alike(owners, beams)
    measures = sums_by(faces, np.r_[_measures(areas, sides), arc_km2, -arc_km2])
    owners, measures = owners[first], np.maximum(measures, np.finfo(float).tiny)
    on_edges = first < len(sides.curves)
    points_deg = np.empty((len(first), 2))
    points_deg[on_edges] = edges.points_deg(
        sides.curves[first[on_edges]], (sides.starts + sides.ends)[first[on_edges]] / 2
    )
    points_deg[~on_edges] = arc_middles_deg[
        np.tile(inland, 2)[first[~on_edges] - len(sides.curves)]
    ]
    return Faces(
        areas=owners,
        shares=np.maximum(measures / sums_by(owners, measures)[owners], SMALLEST_FACE_SHARE),
        beams=beams[first],
        border_points_deg=points_deg,
        stretches=_stretches(areas, sides, faces),
    )


def _measures(areas: Areas, sides: "_Segments") -> Floats:
    """As `Areas.edge_measures`, for parts of the edges. Only cut ones need working out."""
    edges, measures = areas.edges, areas.edge_measures[sides.curves]
    cut = np.flatnonzero(sides.ends - sides.starts < 1)
    legs, coast = np.split(cut, [np.searchsorted(sides.curves[cut], len(areas.legs_km))])
    ends_deg = (edges.points_deg(sides.curves[legs], at[legs]) for at in (sides.starts, sides.ends))
    measures[legs] = areas.surface.distance_km(*ends_deg)
    measures[coast] = swept_km2(
        lambda rows, along: edges.points_deg(sides.curves[coast[rows]], along),
        sides.starts[coast],
        sides.ends[coast],
        areas.surface,
        SHORT_EDGE_KM,
    )
    return measures


def _stretches(areas: Areas, sides: "_Segments", side_faces: Ints) -> Stretches:
    """Join the parts of legs that follow each other in one face."""
    count = np.searchsorted(sides.curves, len(areas.legs_km))
    faces, legs = side_faces[:count], sides.curves[:count]
    starts, ends = sides.starts[:count], sides.ends[:count]
    begins = (np.diff(faces, prepend=-1) != 0) | ((starts == 0) & ~areas.legs.continues[legs])
    return Stretches(faces[begins], (legs + starts)[begins], (legs + ends)[np.roll(begins, -1)])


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
    """Curves split at given places, both ends among them, and wherever a span begins or ends."""

    def __init__(self, spans: Spans, curves: Ints, places: Floats, disc_count: int) -> None:
        spans = Spans._make(values[spans.ends > spans.starts] for values in spans)
        # One sortable number per place. Doubling keeps a curve's end from its successor's start.
        firsts, lasts = 2.0 * spans.curves + spans.starts, 2.0 * spans.curves + spans.ends
        late, early = spans.starts > 0, spans.ends < 1
        keys = np.sort(np.r_[2.0 * curves + places, firsts[late], lasts[early]], kind="stable")
        keys = keys[np.diff(keys, prepend=-1) > 0]
        owners = keys.astype(np.int64) >> 1
        along, real = keys - 2 * owners, np.flatnonzero(np.diff(owners) == 0)
        self.curves, self.starts, self.ends = owners[real], along[real], along[real + 1]
        of_curves = np.r_[0, np.cumsum(np.bincount(self.curves))]  # each one's first segment
        first, stop = of_curves[spans.curves], of_curves[spans.curves + 1]
        first[late] = np.searchsorted(keys[real], firsts[late])
        stop[early] = np.searchsorted(keys[real], lasts[early])
        held, numbers = numbered_copies(stop - first)
        entries = np.ones(len(held)), (first[held] + numbers, spans.discs[held])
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
    """The spans of edges in discs. Then, for each crossing of a polygon's side, its circle and its
    place in turns.
    """
    discs, rows = areas.edges_near(centres_deg, radii_deg)
    starts, ends, centres = (
        np.ascontiguousarray(points_deg).view(complex)[:, 0]
        for points_deg in (*areas.edges[:2], centres_deg)
    )
    start, step = starts[rows] - centres[discs], ends[rows] - starts[rows]
    squared_length, turned = step.real**2 + step.imag**2, start * step.conj()
    nearest, squared_height = -turned.real / squared_length, turned.imag**2 / squared_length
    half = np.sqrt(np.maximum(radii_deg[discs] ** 2 - squared_height, 0) / squared_length)
    along = nearest + np.array([[-1], [1]]) * half
    on_edge: Bools = (abs(along - 0.5) <= 0.5 + _END_ROUNDING) & (half > 0)
    on_edge &= rows >= len(areas.legs_km)
    sides, pairs = np.nonzero(on_edge)
    turns = np.angle(start[pairs] + along[sides, pairs] * step[pairs]) / (2 * np.pi) % 1
    return Spans(rows, along[0].clip(0, 1), along[1].clip(0, 1), discs), discs[pairs], turns


def _alike(areas: Ints, beams: csr_array) -> tuple[Ints, Ints]:
    """Group the segments by their area and beams: one segment per group, and each one's group."""
    # Sets of beams are told apart by sums of random 64-bit numbers.
    codes = np.random.default_rng(0).integers(2**64, size=beams.shape[1], dtype=np.uint64)
    running = np.r_[np.uint64(0), np.cumsum(codes[beams.indices])]
    keys = np.diff(running[beams.indptr]) + areas.astype(np.uint64)
    _, first, faces = np.unique(keys, return_index=True, return_inverse=True)
    return first, faces
