"""View geometry against published figures, against pymap3d, and by round trips."""

import numpy as np
import pymap3d
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pyproj import Geod

from geobeam.geometry.view import Satellite, limb_deg, wrap_longitude

ORBIT_HEIGHT_M = 42_164_170 - 6_378_137
GEOD = Geod(ellps="WGS84")
LONGITUDES = [0, 9, -101, 176, 180, -179.5]


def rays(angles_deg):
    """Unit vectors (down, east, north), from the definition of θ and φ."""
    theta_x, theta_y = np.moveaxis(np.radians(angles_deg), -1, 0)
    theta, phi = np.hypot(theta_x, theta_y), np.arctan2(theta_y, theta_x)
    return np.stack([np.cos(theta), np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)], -1)


def places_all_over(count=2000):
    rng = np.random.default_rng(0)
    return rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))


def bearings(phi_rad):
    return np.stack([np.cos(phi_rad), np.sin(phi_rad)], axis=-1)


def test_the_limb_has_its_published_size():
    assert limb_deg([0, np.pi]) == pytest.approx(8.70048, abs=1e-5)
    assert limb_deg([np.pi / 2, -np.pi / 2]) == pytest.approx(8.67176, abs=1e-5)


def test_the_goes_r_worked_example():
    """GOES-R Product User's Guide, 4.2.8. Its scan angles are not true-view angles."""
    angles_deg = Satellite(-75).view_angles(lon_deg=-84.690932, lat_deg=33.846162)
    down, east, north = rays(angles_deg)
    assert (np.arcsin(east), np.arctan(north / down)) == pytest.approx(
        (-0.024052, 0.095340), abs=1e-6
    )
    assert angles_deg == pytest.approx([-1.380167, 5.461523], abs=1e-6)


def test_roddys_look_angles():
    """Satellite Communications, examples 3.1 and 3.2, which take the Earth for a sphere."""
    satellite, place = Satellite(-90), {"lon_deg": -100, "lat_deg": 35}
    assert satellite.elevation_deg(**place) == pytest.approx(48, abs=0.1)
    down, east, north = rays(satellite.view_angles(**place))
    range_m = pymap3d.geodetic2ecef(35, -100, 0)[2] / north
    assert range_m == pytest.approx(37_215e3, abs=15e3)
    towards_satellite = pymap3d.ecef2enuv(down, -east, -north, 35, -100 + 90)
    assert np.degrees(np.arctan2(*towards_satellite[:2])) == pytest.approx(162.9, abs=0.05)


def test_the_3gpp_reference_beam_is_459_km_across():
    lon, lat = Satellite(0).ground_points([[-0.7353 / 2, 0], [0.7353 / 2, 0]])
    assert GEOD.line_length(lon, lat) == pytest.approx(459e3, abs=500)


@pytest.mark.parametrize("longitude", LONGITUDES)
def test_view_angles_agree_with_pymap3d(longitude):
    lon, lat = places_all_over()
    azimuth, elevation, _ = pymap3d.geodetic2aer(lat, lon, 0, 0, longitude, ORBIT_HEIGHT_M)
    expected = (90 + elevation)[:, None] * bearings(np.radians(90 - azimuth))
    angles_deg = Satellite(longitude).view_angles(lon_deg=lon, lat_deg=lat)
    np.testing.assert_allclose(angles_deg, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("longitude", LONGITUDES)
def test_elevation_agrees_with_pymap3d(longitude):
    lon, lat = places_all_over()
    _, expected, _ = pymap3d.geodetic2aer(0, longitude, ORBIT_HEIGHT_M, lat, lon, 0)
    elevation_deg = Satellite(longitude).elevation_deg(lon_deg=lon, lat_deg=lat)
    np.testing.assert_allclose(elevation_deg, expected, rtol=0, atol=1e-8)


@given(st.floats(-180, 180), st.floats(-81, 81), st.floats(-81, 81))
def test_a_visible_place_survives_the_round_trip(longitude, east_deg, lat):
    satellite, place = Satellite(longitude), {"lon_deg": longitude + east_deg, "lat_deg": lat}
    assume(satellite.elevation_deg(**place) > 0.01)
    back_lon, back_lat = satellite.ground_points(satellite.view_angles(**place))
    assert abs(back_lon) <= 180
    assert GEOD.inv(*place.values(), float(back_lon), float(back_lat))[2] < 0.001  # metres


@given(st.floats(-180, 180), st.floats(0, 1 - 1e-9), st.floats(-np.pi, np.pi))
def test_a_direction_survives_the_round_trip(longitude, share_of_limb, phi):
    satellite, angles_deg = Satellite(longitude), share_of_limb * limb_deg(phi) * bearings(phi)
    lon, lat = satellite.ground_points(angles_deg)
    assert satellite.view_angles(lon_deg=lon, lat_deg=lat) == pytest.approx(angles_deg, abs=1e-10)


def test_the_limb_is_the_horizon_and_rays_past_it_miss():
    satellite, phi = Satellite(176), np.linspace(0, 2 * np.pi, 361)
    limb = limb_deg(phi)[:, None] * bearings(phi)
    lon, lat = satellite.ground_points(limb * (1 - 1e-12))
    np.testing.assert_allclose(satellite.elevation_deg(lon_deg=lon, lat_deg=lat), 0, atol=1e-3)
    assert np.isnan(satellite.ground_points(limb * (1 + 1e-9))).all()
    assert np.isnan(satellite.ground_points([180, 0])).all()


def test_a_place_behind_the_earth_has_view_angles_but_is_below_the_horizon():
    satellite, antipode = Satellite(9), {"lon_deg": -171, "lat_deg": 0}
    assert satellite.view_angles(**antipode) == pytest.approx([0, 0], abs=1e-12)
    assert satellite.elevation_deg(**antipode) == pytest.approx(-90)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2)])
def test_arrays_keep_their_shape(shape):
    satellite, place = Satellite(0), {"lon_deg": np.ones(shape), "lat_deg": np.ones(shape)}
    angles_deg = satellite.view_angles(**place)
    assert angles_deg.shape == (*shape, 2)
    assert satellite.elevation_deg(**place).shape == shape
    assert satellite.ground_points(angles_deg)[0].shape == shape


def test_longitudes_wrap_around_any_meridian():
    assert wrap_longitude([259, -181, 0.1]).tolist() == [-101, 179, 0.1]
    assert wrap_longitude([-175, 170], around_deg=176).tolist() == [185, 170]


def equation_24_excess(first_deg, second_deg):
    """By what share the distance in (θx, θy) exceeds the true angle at the satellite."""
    chord = np.linalg.norm(rays(first_deg) - rays(second_deg), axis=-1)
    return (
        np.linalg.norm(first_deg - second_deg, axis=-1) / np.degrees(2 * np.arcsin(chord / 2)) - 1
    )


def test_equation_24_never_underestimates_and_errs_by_at_most_0_39_percent():
    satellite, (lon, lat) = Satellite(0), places_all_over(3000)
    visible = satellite.elevation_deg(lon_deg=lon, lat_deg=lat) >= 0
    angles_deg = satellite.view_angles(lon_deg=lon[visible], lat_deg=lat[visible])
    first, second = angles_deg[np.array(np.triu_indices(len(angles_deg), 1))]
    excess = equation_24_excess(first, second)
    theta = np.radians(np.maximum(np.hypot(*first.T), np.hypot(*second.T)))
    assert excess.min() > -1e-10
    assert (excess <= theta / np.sin(theta) - 1).all()
    assert excess.max() == pytest.approx(0.003853, abs=1e-5)


def test_equation_24_is_exact_towards_nadir_and_worst_along_the_limb():
    edge = np.array([limb_deg(0), 0])
    assert equation_24_excess(edge, 0.9 * edge) == pytest.approx(0, abs=1e-12)
    assert equation_24_excess(edge, np.add(edge, [0, 1e-3])) == pytest.approx(0.0038535, abs=1e-7)
