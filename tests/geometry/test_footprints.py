import numpy as np
import pymap3d
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geobeam.geometry.footprints import area_km2, elevation_contour, footprint, unwrapped_footprint
from geobeam.geometry.view import ORBIT_RADIUS_M, WGS84, Satellite, limb_deg
from geobeam.model.tolerances import TOLERANCE_DEG

TURN = np.linspace(0, 2 * np.pi, 1999)


def polar(length, bearing):
    return np.stack([length * np.cos(bearing), length * np.sin(bearing)], axis=-1)


def on_the_ground(satellite, angles_deg):
    lon, lat = satellite.ground_points(angles_deg)
    return lon[~np.isnan(lon)], lat[~np.isnan(lon)]


def elevation_by_pymap3d(satellite, outline):
    lon, lat = shapely.get_coordinates(outline).T
    position = pymap3d.geodetic2ecef(0, satellite.longitude_deg, ORBIT_RADIUS_M - WGS84.a)
    return pymap3d.ecef2aer(*position, lat, lon, 0 * lat)[1]


@st.composite
def beams(draw):
    """A centre and a diameter: anywhere, across the limb, or touching it from either side."""
    diameter = draw(st.sampled_from([0.001, 0.5, 17.38, 20]) | st.floats(0.001, 20))
    bearing = draw(st.floats(0, 2 * np.pi))
    radii_past_limb = draw(st.sampled_from([-1, 1]) | st.floats(-1.1, 1.1))
    at_limb = limb_deg(bearing) + radii_past_limb * diameter / 2
    return polar(draw(st.just(at_limb) | st.floats(0, 9)), bearing), diameter


@settings(max_examples=4 * settings().max_examples)
@given(st.sampled_from([0, 180, 98.7, -98.7]) | st.floats(-180, 180), beams())
@example(180, (np.zeros(2), 20))
@example(180, (np.zeros(2), 0.001))
@example(100, (np.array([8.7, 0]), 0.5))
def test_a_footprint_holds_all_of_its_beam_and_little_else(longitude, beam):
    satellite, (centre, diameter) = Satellite(longitude), beam
    outline = footprint(satellite, centre, diameter)

    reach = diameter / 2 + TOLERANCE_DEG
    bearings = np.r_[TURN, np.arctan2(*centre[::-1]) + (TURN - np.pi) * diameter / 50]
    horizon = polar(limb_deg(bearings) - 1e-12, bearings)
    edge = np.r_[centre + polar(reach, TURN), horizon[np.hypot(*(horizon - centre).T) <= reach]]
    assert shapely.intersects_xy(outline, *on_the_ground(satellite, edge)).all()
    if outline.is_empty:
        return

    assert outline.is_valid
    for part in shapely.get_parts(outline):
        west, _, east, _ = part.bounds
        assert part.exterior.is_ccw
        assert -180 <= west < east <= min(180, west + 163)
    lon, lat = shapely.get_coordinates(outline.segmentize(0.05)).T
    offsets = satellite.view_angles(lon_deg=lon, lat_deg=lat) - centre
    assert np.hypot(*offsets.T).max() <= 1.005 * diameter / 2
    assert elevation_by_pymap3d(satellite, outline).min() > -0.004


@pytest.mark.parametrize("centre", [(0, 0), (3, 6), (8.6, 0)])
@pytest.mark.parametrize("clearance_deg", [2e-6, 1e-5, 1e-4])
def test_a_station_that_is_only_just_missed_is_left_out(centre, clearance_deg):
    satellite = Satellite(9)
    outline = footprint(satellite, centre, 0.5, clearance_deg)
    missed = on_the_ground(satellite, centre + polar(0.25 + clearance_deg, TURN))
    reached = on_the_ground(satellite, centre + polar(0.25 + TOLERANCE_DEG, TURN))
    assert not shapely.intersects_xy(outline, *missed).any()
    assert shapely.intersects_xy(outline, *reached).all()


def test_a_nadir_beam_has_the_size_that_3gpp_gives():
    """Non-terrestrial reference set 3: a beam of 0.7353° is 459 km across."""
    outline = footprint(Satellite(0), (0, 0), 0.7353)
    west, _, east, _ = outline.bounds
    assert WGS84.inv(west, 0, east, 0)[2] / 1000 == pytest.approx(459, abs=1)
    assert area_km2(outline) == pytest.approx(np.pi * 229.5**2, rel=0.005)


def test_only_the_antimeridian_cuts():
    greenwich, pacific = (footprint(Satellite(lon), (0.1, 2), 1) for lon in (0, 180))
    assert greenwich.geom_type == "Polygon"
    assert sorted(part.bounds[0] > 0 for part in pacific.geoms) == [False, True]
    assert area_km2(pacific) == pytest.approx(area_km2(greenwich), rel=1e-5)
    west, _, east, _ = unwrapped_footprint(Satellite(180), (0.1, 2), 1).bounds
    assert (west - 180, east - 180) == pytest.approx(greenwich.bounds[::2])


def test_a_beam_wider_than_the_earth_covers_the_visible_cap():
    radius_km = 6371.0
    cap_km2 = 2 * np.pi * radius_km**2 * (1 - radius_km / (ORBIT_RADIUS_M / 1000))
    assert area_km2(footprint(Satellite(170), (0, 0), 20)) == pytest.approx(cap_km2, rel=0.002)


@pytest.mark.parametrize("centre", [(9, 0), (0, -8.93), (90, 90)])
def test_a_beam_that_misses_the_earth_is_empty(centre):
    outline = footprint(Satellite(9), centre, 0.5)
    assert outline.is_empty
    assert area_km2(outline) == 0


@pytest.mark.parametrize("elevation_deg", [0, 5, 60, 89.9])
def test_elevation_contours_agree_with_pymap3d(elevation_deg):
    satellite = Satellite(176)
    contour = elevation_contour(satellite, elevation_deg)
    assert elevation_by_pymap3d(satellite, contour) == pytest.approx(elevation_deg, abs=1e-5)
    assert contour.centroid.x == pytest.approx(176)
