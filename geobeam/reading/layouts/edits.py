"""Where a stored beam really is, after a GIS or a spreadsheet may have changed part of it.

A saved beam states its position three times: as view angles, as a ground centre and as a shape.
Stations sit on beam edges and only the angles are exact, so they are used while all three agree.
If two agree, the third is the user's edit, and is used. If none do, the shape is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.geometry.footprints import area_km2
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.settings import Settings
from geobeam.reading.formats.gxt import ends_on_horizon
from geobeam.reading.layouts import widths

AGREEMENT_DEG = 2e-6  # 1.2 m on the ground: above the rounding of six decimals
_OUTLINE_SLACK = 0.006  # a footprint may be drawn 0.5% wider than its beam
_WIDEST_GAP = 0.25  # of a line's length: with its ends further apart, it is no outline
ROUNDNESS = 0.02  # an outline that strays further, as a share of its radius, is not a circle
_NOT_ROUND = "its footprint is not the circle in view angles that a beam is"


class Outline(NamedTuple):
    level_db: float | None
    """Its gain. If that is negative, it is relative to the peak."""
    shape: shapely.Geometry


@dataclass(frozen=True, kw_only=True)
class StoredBeam:
    """All that a row says of one beam. Any part may be missing, but not every position."""

    label: str
    number: int | None = None
    identity: BeamIdentity = field(default_factory=BeamIdentity)
    angles_deg: Floats | None = None
    """(2,): θx and θy of the centre."""
    place_deg: Floats | None = None
    """(2,): longitude and latitude of the centre."""
    shape: shapely.Geometry | None = None
    """A footprint, its outline as a line, or a point."""
    level_db: float | None = None
    """The gain along that outline."""
    contours: tuple[Outline, ...] = ()
    """All of its outlines from the innermost, if it has several."""
    diameter_deg: float | None = None
    area_km2: float | None = None
    reflector: int | None = None
    band: object = None
    """With the next four, the cell as it stands: only a payload says what it may hold."""
    polarization: object = None
    power_w: object = None
    colour: object = None
    frequency: object = None


@dataclass
class Reading:
    """What a stored beam is taken to be, and what the user should hear about that."""

    centre_deg: Floats
    diameter_deg: float | None
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Circle:
    """A shape in view angles, and the circle nearest to it. A point has no radius."""

    vertices_deg: Floats
    """(n, 2)."""
    centre_deg: Floats
    radius_deg: float

    @classmethod
    def fit(cls, beam: StoredBeam, satellite: Satellite) -> Self | None:
        """Fit by least squares. None without a shape, or if too little of it is the beam's edge."""
        if beam.shape is None:
            return None
        if isinstance(beam.shape, shapely.Point):
            centre = _view_angles(beam, satellite, np.array([beam.shape.x, beam.shape.y]))
            return cls(centre[None], centre, 0.0)
        rings = beam.shape
        if isinstance(beam.shape, shapely.LineString):
            _check_closed(beam, beam.shape, satellite)
        else:
            rings = shapely.get_exterior_ring(shapely.get_parts(beam.shape))
        lon, lat = np.unique(shapely.get_coordinates(rings), axis=0).T
        elevation_deg = satellite.elevation_deg(lon_deg=lon, lat_deg=lat)
        if elevation_deg.max() < -1:
            raise _below_horizon_error(beam, satellite)
        edge = (elevation_deg > 0.01) & (np.abs(lon) != 180)  # the rest is where it was cut
        if edge.sum() < 3:
            return None
        vertices = satellite.view_angles(lon_deg=lon[edge], lat_deg=lat[edge])
        middle = vertices.mean(axis=0)
        offsets = vertices - middle
        terms = np.c_[2 * offsets, np.ones(len(offsets))]
        centre = middle + np.linalg.lstsq(terms, (offsets**2).sum(axis=1))[0][:2]
        return cls(vertices, centre, float(np.hypot(*(vertices - centre).T).mean()))

    def radius_range_deg(self, centre_deg: Floats) -> float:
        """How much the outline's distance from a centre varies."""
        return float(np.ptp(np.hypot(*(self.vertices_deg - centre_deg).T)))

    @property
    def is_round(self) -> bool:
        return self.radius_range_deg(self.centre_deg) <= ROUNDNESS * self.radius_deg

    def is_around(self, centre_deg: Floats | None) -> bool:
        """Whether the outline is a circle about this centre.

        Comparing centres would fail at the limb, where a short arc gives a poor fit.
        """
        if centre_deg is None or not self.radius_deg:
            return _agree(self.centre_deg, centre_deg)
        roughness_deg = min(self.radius_range_deg(self.centre_deg), ROUNDNESS * self.radius_deg)
        return self.radius_range_deg(centre_deg) <= 2 * (AGREEMENT_DEG + roughness_deg)


def designed_for(beams: Sequence[StoredBeam], satellite: Satellite) -> Satellite:
    """The satellite that the beams were laid out for.

    Under it, stored angles and ground centres agree. It is `satellite` if that fits any beam.
    """
    implied_deg = []
    for beam in beams:
        if beam.angles_deg is None or beam.place_deg is None:
            continue
        lon, lat = Satellite(0).ground_points(beam.angles_deg)
        other = Satellite(round(float(wrap_longitude(beam.place_deg[0] - lon)), 5))
        if _has_angles_of(beam, satellite):
            return satellite
        if np.isfinite(lat) and _has_angles_of(beam, other):
            implied_deg.append(other.longitude_deg)
    return Satellite(sorted(implied_deg)[len(implied_deg) // 2]) if implied_deg else satellite


def interpret(beam: StoredBeam, satellite: Satellite, settings: Settings) -> Reading:
    """A stored beam's centre and width, as `satellite` sees it."""
    fits = (
        (o.level_db, _Circle.fit(replace(beam, shape=o.shape), satellite)) for o in beam.contours
    )
    if contours := [(level_db, circle) for level_db, circle in fits if circle]:
        reading = _from_contours(beam, satellite, contours, settings)
    else:
        circle = _Circle.fit(beam, satellite)
        reading = _position(beam, satellite, circle)
        if circle and circle.radius_deg:
            _check_diameter(beam, circle, reading, settings)
    if reading.diameter_deg is not None:  # single precision turns 0.3 into 0.30000001
        reading.diameter_deg = widths.snap(reading.diameter_deg, settings.diameters_deg, 1e-6)
    return reading


def _from_contours(
    beam: StoredBeam,
    satellite: Satellite,
    contours: list[tuple[float | None, _Circle]],
    settings: Settings,
) -> Reading:
    """The width is as stated, or else by the contours' gains, or else that of one of them."""
    circles = [circle for _, circle in contours]
    radii_deg = {-level: circle.radius_deg for level, circle in contours if level and level < 0}
    if beam.diameter_deg:
        drawn_deg, source = beam.diameter_deg, ""
    elif radii_deg and list(radii_deg) == sorted(radii_deg):
        drawn_deg = widths.width_at_edge_deg(radii_deg, settings)
        source = f"at {-widths.edge_db(settings):g} dB, its contours give"
    else:
        sizes_deg = [2 * circle.radius_deg for circle in circles]
        offered = (d for d in sizes_deg if widths.meant_deg(d, settings) in settings.diameters_deg)
        drawn_deg = next(offered, sizes_deg[0]) if settings.states_diameters else sizes_deg[0]
        source = (
            "its contours have no gain_db below the peak to tell its edge, so contour"
            f" {sizes_deg.index(drawn_deg) + 1} from the inside gives"
        )
    nearest = min(circles, key=lambda circle: abs(2 * circle.radius_deg - drawn_deg))
    reading = _position(beam, satellite, nearest)
    if source:
        reading.diameter_deg = widths.meant_deg(drawn_deg, settings)
        reading.remarks.append(f"it has no diameter; {source} {reading.diameter_deg:g}°")
    reading.remarks += [_NOT_ROUND] * (not nearest.is_round)
    return reading


def _check_closed(beam: StoredBeam, line: shapely.LineString, satellite: Satellite) -> None:
    points_deg = shapely.get_coordinates(line)
    gap_deg = np.hypot(*(points_deg[0] - points_deg[-1]))
    if gap_deg > _WIDEST_GAP * line.length and not ends_on_horizon(points_deg, satellite):
        raise InputError(
            f"{beam.label}: its line is open, and so no beam's outline. Close it, or remove it."
        )


def _position(beam: StoredBeam, satellite: Satellite, circle: _Circle | None) -> Reading:
    """The beam's centre, chosen among the three that it may state, with a remark on any edit."""
    angles = beam.angles_deg
    place = None if beam.place_deg is None else _view_angles(beam, satellite, beam.place_deg)
    stated = angles if place is None or _agree(angles, place) else place
    consistent = angles is None or stated is angles

    def at(centre_deg: Floats, remark: str = "") -> Reading:
        return Reading(centre_deg, beam.diameter_deg, [remark] if remark else [])

    if stated is None:
        if circle is None:
            raise InputError(
                f"{beam.label}: its footprint gives no centre. Add center_lon and center_lat."
            )
        return at(circle.centre_deg)
    if consistent and (circle is None or circle.is_around(stated)):
        return at(stated)
    if circle is None:
        return at(
            stated, "its view angles and center_lon/center_lat differ, so the latter are used"
        )
    if not consistent and circle.is_around(angles):
        return at(stated, "center_lon/center_lat were edited, so it is taken to be there")
    if not consistent and angles is not None and circle.is_around(place):
        return at(angles, "its view angles were edited, so it is taken to be there")
    lon, lat = satellite.ground_points(circle.centre_deg)
    return at(
        circle.centre_deg,
        f"its {'footprint' if circle.radius_deg else 'point'} was moved"
        f" {np.hypot(*(circle.centre_deg - stated)):.2g}° from where its attributes say, so it is"
        " taken to be where it is drawn"
        + (f" (longitude {lon:.3f}, latitude {lat:.3f})" if np.isfinite(lon) else ""),
    )


def _check_diameter(
    beam: StoredBeam, circle: _Circle, reading: Reading, settings: Settings
) -> None:
    """Check the stated diameter against the footprint."""
    drawn_deg, stated_deg = 2 * circle.radius_deg, beam.diameter_deg
    moved = reading.centre_deg is circle.centre_deg and bool(reading.remarks)
    if stated_deg is None:
        reading.diameter_deg = widths.meant_deg(drawn_deg, settings)
        reading.remarks.append(f"it has no diameter; its footprint gives {reading.diameter_deg:g}°")
    elif abs(drawn_deg / stated_deg - 1) > _OUTLINE_SLACK:
        if not _kept_its_size(beam, moved):
            reading.diameter_deg = widths.meant_deg(drawn_deg, settings)
        reading.remarks.append(
            f"its footprint is {drawn_deg:.3g}° across and its diameter says {stated_deg:g}°;"
            f" it is taken as {reading.diameter_deg:g}°"
        )
    if not moved and not circle.is_round:
        reading.remarks.append(_NOT_ROUND)


def _kept_its_size(beam: StoredBeam, moved: bool) -> bool:
    """Whether the footprint has its stored area, give or take what dragging north does to it."""
    if not beam.area_km2 or shapely.get_dimensions(beam.shape) < 2:
        return False
    scale = np.sqrt(area_km2(shapely.orient_polygons(beam.shape)) / beam.area_km2)
    stretch = 1.0
    if moved and beam.place_deg is not None and beam.shape is not None:
        before, after = np.cos(np.radians([beam.place_deg[1], beam.shape.centroid.y]))
        stretch = max(before / after, after / before)  # the most, as on a Mercator map
    return bool(abs(np.log(scale)) <= np.log(stretch) + _OUTLINE_SLACK)


def _has_angles_of(beam: StoredBeam, satellite: Satellite) -> bool:
    """Whether the ground centre or the shape lies at the stored angles, seen from `satellite`."""
    assert beam.place_deg is not None
    try:
        if _agree(beam.angles_deg, _view_angles(beam, satellite, beam.place_deg)):
            return True
        circle = _Circle.fit(beam, satellite)
    except InputError:
        return False
    return circle is not None and circle.is_around(beam.angles_deg)


def _agree(first_deg: Floats | None, second_deg: Floats | None) -> bool:
    if first_deg is None or second_deg is None:
        return False
    return bool(np.hypot(*(first_deg - second_deg)) <= AGREEMENT_DEG)


def _view_angles(beam: StoredBeam, satellite: Satellite, place_deg: Floats) -> Floats:
    lon, lat = place_deg
    if satellite.elevation_deg(lon_deg=lon, lat_deg=lat) < -1e-3:
        raise _below_horizon_error(beam, satellite)
    return satellite.view_angles(lon_deg=lon, lat_deg=lat)


def _below_horizon_error(beam: StoredBeam, satellite: Satellite) -> InputError:
    return InputError(
        f"{beam.label} lies below the horizon of a satellite at {satellite.longitude_deg:g}°."
        " Check `satellite_longitude_deg`, and that the beam's longitude and latitude are not"
        " swapped."
    )
