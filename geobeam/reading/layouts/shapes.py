"""Which of a file's shapes are beams.

One feature may hold several spots, and one beam may be drawn as several contours and a label.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import shapely

from geobeam.geometry.footprints import shift_east
from geobeam.geometry.view import wrap_longitude
from geobeam.model.beam_identity import BeamIdentity
from geobeam.reading import limits
from geobeam.reading.fields.headers import is_blank, vocabulary, words
from geobeam.reading.layouts.edits import Outline, StoredBeam
from geobeam.reading.positions.from_geometry import simple_parts

MOST_SHAPES = 100_000

_LEVEL = re.compile(r"(?i)[(\[]?(?<![\d.,])([-−–]?) ?(\d{1,3}(?:[.,]\d{1,9})?) ?dB([Wi]?)\b[)\]]?")
_PART_WORDS = vocabulary("label centre center boresight peak contour outline footprint edge eoc")
_CHOICES = ("number", "reflector", "band", "polarization", "power_w", "colour", "frequency")
_CENTRAL_SHARE = 0.3  # of an outline's radius. On the ground, a beam is not centred in it
_NESTING_PLAY = 0.02  # likewise: contours meet where the horizon cuts them
_FEWEST_VERTICES = 4


def separate_shapes(shape: shapely.Geometry) -> list[shapely.Geometry]:
    """Its points and outlines. The halves of one that is cut at the antimeridian stay together."""
    shapes, strokes, halves = [], [], defaultdict(list)
    for part in simple_parts(shape):
        lon, lat = shapely.get_coordinates(part).T
        cut = lat[np.abs(lon) == 180].round(5)
        if isinstance(part, shapely.LineString) and not part.is_closed:
            strokes.append(shift_east(part, 360) if lon.min() == -180 else part)
        elif isinstance(part, shapely.Polygon) and len(cut):
            halves[cut.min(), cut.max()].append(part)
        else:
            shapes.append(part)
    shapes += map(shapely.MultiPolygon, halves.values())
    shapes += list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(strokes))))
    is_short = np.less(shapely.get_num_coordinates(shapes), _FEWEST_VERTICES)
    return list(compress(shapes, ~is_short | (shapely.get_dimensions(shapes) == 0)))


def level_in(name: str | None) -> float | None:
    """The gain in a name such as 'North -3 dB'. It is negative unless it is in dBW or dBi."""
    if not (match := _LEVEL.search(name or "")):
        return None
    return float(match[2].replace(",", ".")) * (1 if match[3] else -1)


@dataclass(frozen=True, eq=False)
class _Piece:
    """A point or an outline, with the row that it is from."""

    row: int
    beam: StoredBeam
    shape: shapely.Geometry
    hull: shapely.Geometry
    """In longitudes that run on across the antimeridian."""

    @cached_property
    def middle(self) -> shapely.Point:
        return self.hull.centroid

    @cached_property
    def radius(self) -> float:
        return float(np.sqrt(self.hull.area / np.pi))

    @cached_property
    def is_arc(self) -> bool:
        """Whether it is an open line, as a contour is that the horizon cuts."""
        return isinstance(self.shape, shapely.LineString) and not self.shape.is_closed

    @cached_property
    def base_name(self) -> tuple[str, ...]:
        """The words of its name, less those that say which part of the beam it is."""
        name = _LEVEL.sub(" ", self.beam.identity.name or "")
        return tuple(word for word in words(name) if word not in _PART_WORDS)

    def is_called_like(self, other: "_Piece") -> bool:
        same_number = self.beam.number is not None and self.beam.number == other.beam.number
        same_name = bool(self.base_name) and self.base_name == other.base_name
        return self.row == other.row or same_number or same_name


def as_beams(rows: Sequence[StoredBeam], origin: str) -> list[StoredBeam]:
    """The beams that these rows draw, in the order of their first rows."""
    loose = {row: separate_shapes(beam.shape) for row, beam in enumerate(rows) if _is_loose(beam)}
    limits.check(origin, sum(map(len, loose.values())), MOST_SHAPES, "shapes", "Split the file")
    groups = _grouped(_pieces(rows, loose))
    counts, seen = Counter(group[0].row for group in groups), Counter[int]()
    beams = [(row, beam) for row, beam in enumerate(rows) if row not in loose]
    for group in groups:
        row, beam = group[0].row, _merged(group)
        seen[row] += 1
        beams.append((row, _one_of_several(beam, seen[row]) if counts[row] > 1 else beam))
    return [beam for _, beam in sorted(beams, key=lambda pair: pair[0])]


def _is_loose(beam: StoredBeam) -> bool:
    """A row with view angles and a plain shape is geobeam's own, and is exactly one beam."""
    is_plain = isinstance(beam.shape, shapely.Point | shapely.Polygon | shapely.MultiPolygon)
    return beam.shape is not None and not (is_plain and beam.angles_deg is not None)


def _pieces(rows: Sequence[StoredBeam], loose: dict[int, list[shapely.Geometry]]) -> list[_Piece]:
    shapes = [(row, shape) for row, parts in loose.items() for shape in parts]
    turns = np.radians([shape.bounds[0] for _, shape in shapes])
    middle_deg = float(np.degrees(np.angle(np.exp(1j * turns).sum())))
    pieces = []
    for row, shape in shapes:
        lon, lat = shapely.get_coordinates(shape).T
        hull = shapely.multipoints(np.c_[wrap_longitude(lon, middle_deg), lat]).convex_hull
        pieces.append(_Piece(row, rows[row], shape, hull))
    return pieces


def _grouped(pieces: list[_Piece]) -> list[list[_Piece]]:
    """Each beam's pieces, in the file's order."""
    outlines = sorted((piece for piece in pieces if piece.radius), key=lambda piece: piece.radius)
    tree = shapely.STRtree([piece.hull for piece in outlines])

    def around(piece: _Piece) -> list[_Piece]:
        return [outlines[row] for row in np.sort(tree.query(piece.middle, "intersects"))]

    arcs = defaultdict(list)  # those of one beam need not lie within each other's ends
    for outline in outlines:
        if outline.is_arc and (key := outline.beam.number or outline.base_name):
            arcs[key].append(outline)
    outer_of: dict[_Piece, _Piece] = {}
    filled: set[_Piece] = set()  # a contour around two spots belongs to only one of them
    for inner in outlines:
        candidates = [*around(inner), *arcs.get(inner.beam.number or inner.base_name, ())]
        candidates.sort(key=lambda outer: outer.radius)
        free = (outer for outer in candidates if outer not in filled)
        if outer := next((outer for outer in free if _is_inner_contour(inner, outer)), None):
            outer_of[inner] = outer
            filled.add(outer)
    outermost = defaultdict(list)
    for outline in outlines:
        if outline.base_name and outline not in outer_of:
            outermost[outline.base_name].append(outline)
    for point in (piece for piece in pieces if isinstance(piece.shape, shapely.Point)):
        namesakes = outermost.get(point.base_name, [])
        candidates = [*around(point), *(namesakes if len(namesakes) == 1 else [])]
        if owners := [outline for outline in candidates if _is_label(point, outline)]:
            outer_of[point] = min(
                owners, key=lambda o: (not point.is_called_like(o), point.middle.distance(o.middle))
            )
    groups = defaultdict(list)
    for piece in pieces:
        root = piece
        while root in outer_of:
            root = outer_of[root]
        groups[root].append(piece)
    return list(groups.values())


def _is_inner_contour(inner: _Piece, outer: _Piece) -> bool:
    """Equal outlines are two beams, as for two polarizations, unless a line borders a polygon."""
    play = _NESTING_PLAY * outer.radius
    is_border = shapely.get_dimensions(inner.shape) < shapely.get_dimensions(outer.shape)
    if outer.radius < inner.radius + (-play if is_border else play):
        return False
    levels = inner.beam.level_db, outer.beam.level_db
    has_levels = None not in levels and levels[0] != levels[1]
    if _differ(inner, outer, _CHOICES if has_levels else (*_CHOICES, "diameter_deg")):
        return False
    if inner.is_called_like(outer):
        if has_levels and outer.is_arc:
            return _are_near(inner, outer)
        belongs = has_levels or _is_central(inner, outer)
    else:
        is_relative = has_levels and all((level or 0) <= 0 for level in levels)
        belongs = _is_central(inner, outer) and (is_relative or not _are_named(inner, outer))
    return belongs and bool(outer.hull.buffer(play).contains(inner.hull))


def _is_label(point: _Piece, outline: _Piece) -> bool:
    if _differ(point, outline, (*_CHOICES, "diameter_deg")):
        return False
    is_own_beam = point.beam.diameter_deg is not None and _are_named(point, outline)
    return point.is_called_like(outline) or (_is_central(point, outline) and not is_own_beam)


def _is_central(inner: _Piece, outer: _Piece) -> bool:
    return bool(inner.middle.distance(outer.middle) <= _CENTRAL_SHARE * outer.radius)


def _are_near(inner: _Piece, outer: _Piece) -> bool:
    return bool(inner.hull.distance(outer.hull) <= outer.radius)


def _are_named(*pieces: _Piece) -> bool:
    return all(piece.base_name for piece in pieces)


def _differ(one: _Piece, other: _Piece, fields: Iterable[str]) -> bool:
    pairs = ((getattr(one.beam, name), getattr(other.beam, name)) for name in fields)
    return any(a != b and not (is_blank(a) or is_blank(b)) for a, b in pairs)


def _merged(group: list[_Piece]) -> StoredBeam:
    """Its outlines place the beam, since a label may stand anywhere. Any row may say the rest."""
    if len(group) == 1:
        return replace(group[0].beam, shape=group[0].shape)
    outlines = sorted((piece for piece in group if piece.radius), key=lambda piece: piece.radius)
    rows = [piece.beam for piece in (*outlines, *group)]
    names = (_without_level(beam.identity.name) for beam in rows)
    identity = BeamIdentity(
        min(filter(None, names), key=len, default=None),
        _first(beam.identity.id for beam in rows),
        {
            column: _first(beam.identity.properties[column] for beam in rows)
            for column in rows[0].identity.properties
        },
    )
    diameters_deg = {beam.diameter_deg for beam in rows} - {None}
    contours = tuple(Outline(piece.beam.level_db, piece.shape) for piece in outlines)
    return replace(
        rows[0],
        shape=outlines[0].shape,
        contours=contours if len(contours) > 1 else (),
        identity=identity,
        diameter_deg=diameters_deg.pop() if len(diameters_deg) == 1 else None,
        **{name: _first(getattr(beam, name) for beam in rows) for name in _CHOICES},
    )


def _without_level(name: str | None) -> str:
    return _LEVEL.sub("", name).strip(" ,:_-") if name and _LEVEL.search(name) else name or ""


def _first(cells: Iterable[Any]) -> Any:
    return next((cell for cell in cells if cell not in (None, "")), None)


def _one_of_several(beam: StoredBeam, count: int) -> StoredBeam:
    """The spots of one feature are numbered, as its stations would be. Its centre is none's."""
    name = beam.identity.name and f"{beam.identity.name} #{count}"
    return replace(
        beam,
        label=f"{beam.label}, spot {count}",
        identity=replace(beam.identity, name=name),
        number=None,
        angles_deg=None,
        place_deg=None,
        area_km2=None,
    )
