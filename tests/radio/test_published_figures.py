"""The link formulas against figures from 3GPP, ETSI, the ITU and scipy."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.spatial.distance import cdist
from scipy.special import j0

from geobeam.geometry.view import Satellite
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio.downlink import Paths, Terminals
from geobeam.radio.equations import free_space_loss_db, noise_w
from geobeam.radio.links import compute_links
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import decibels, pattern_of
from tests.radio import link_oracle


def links_to_nearest(payload, layout, points_deg, range_km):
    count = len(points_deg)
    terminals = Terminals.of(
        payload,
        points_deg,
        Paths(np.full(count, range_km), None),
        traffic_mbps=np.ones(count),
        required=np.zeros(count, bool),
        g_over_t_db_k=np.full(count, payload.terminal_g_over_t_db_k),
    )
    nearest = cdist(points_deg, layout.centres_deg).argmin(axis=1)
    return compute_links(payload, layout, terminals, (np.arange(count), nearest))


@pytest.mark.parametrize(
    ("colours", "sir_db"), [(1, [-3.0, -1.0, 1.2]), (3, [8.4, 9.0, 9.2]), (4, [9.7, 10.0, 10.2])]
)
def test_the_sir_percentiles_of_3gpp(colours, sir_db):
    """TR 38.821, table 6.1.1.2-1: Ka band, with users spread over the inner 19 cells."""
    pitch_deg, rings = np.degrees(0.0027), 4 if colours == 1 else 6
    q, r = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    ring = np.abs([q, r, q + r]).max(axis=0)
    q, r, ring = (values[ring <= rings] for values in (q, r, ring))
    bands, polarizations = {1: (0 * q, 0 * q), 3: ((q - r) % 3, 0 * q), 4: (q % 2, r % 2)}[colours]
    centres_deg = pitch_deg * np.column_stack([q + r / 2, r * np.sqrt(3) / 2])
    layout = Layout(centres_deg, np.full(len(q), 0.1765), 1 + 0 * q, bands + 1, polarizations + 1)
    payload = Payload(bands=3, cross_polar_db=1000)

    users_deg = np.random.default_rng(0).uniform(-3, 3, (12_000, 2)) * pitch_deg
    links = links_to_nearest(payload, layout, users_deg, 4e4)
    found_db = decibels(links.carrier_w / links.interference_w)[ring[links.beams] <= 2]
    assert np.percentile(found_db, [5, 50, 95]) == pytest.approx(sir_db, abs=0.3)


@pytest.mark.parametrize(
    ("elevation_deg", "ghz", "eirp_dbm", "g_over_t", "mhz", "losses_db", "path_db", "c_over_n_db"),
    [
        (12.5, 20, 96.0, 15.9, 400, 2.3, 210.6, 11.6),
        (12.5, 20, 91.2, 15.9, 133.3, 2.3, 210.6, 11.6),
        (20, 20, 88.0, 15.9, 400, 1.3, 210.4, 4.8),
        (12.5, 2, 103.8, -31.6, 30, 5.4, 190.6, 0.0),
        (20, 2, 98.3, -31.6, 30, 5.3, 190.4, -5.2),
    ],
)
def test_the_link_budgets_of_3gpp(
    elevation_deg, ghz, eirp_dbm, g_over_t, mhz, losses_db, path_db, c_over_n_db
):
    """TR 38.821, table 6.1.3.3-1: cases SC1, SC2, SC16, SC4 and SC19."""
    satellite, meridian = Satellite(0), {"lon_deg": np.zeros(81), "lat_deg": np.arange(80, -1, -1)}
    range_km = np.interp(
        elevation_deg, satellite.elevation_deg(**meridian), satellite.range_km(**meridian)
    )
    payload = Payload(
        frequency_ghz=ghz, bandwidth_mhz=mhz, bands=1, roll_off=0, losses_db=losses_db
    )
    assert free_space_loss_db(ghz, range_km) == pytest.approx(path_db, abs=0.1)
    found_db = eirp_dbm - 30 - decibels(noise_w(payload, range_km, g_over_t))
    assert found_db == pytest.approx(c_over_n_db, abs=0.1)


def test_a_link_that_was_worked_out_with_another_program():
    """Paris from 9°E, at the centre of its beam, with another of its colour 0.866° to the east."""
    satellite, paris, payload = Satellite(9), {"lon_deg": 2.35, "lat_deg": 48.86}, Payload()
    point_deg = satellite.view_angles(**paris).reshape(1, 2)
    ones = np.ones(2, int)
    layout = Layout(point_deg + np.array([(0, 0), (0.866, 0)]), ones / 2, ones, ones, ones)
    link = links_to_nearest(payload, layout, point_deg, satellite.range_km(**paris))
    assert decibels(pattern_of(payload).peak_gain(0.5)) == pytest.approx(49.42, abs=0.006)
    assert decibels(link.carrier_w / link.noise_w) == pytest.approx(13.20, abs=0.006)
    assert decibels(link.carrier_w / link.interference_w) == pytest.approx(18.42, abs=0.006)
    assert link.sinr_db == pytest.approx(12.06, abs=0.006)
    assert link.usable_rate_mbps(payload) == pytest.approx(1438.9, abs=0.06)


TABLE = [[0, 40], [1, 39], [2, 35], [4, 15], [6, 20]]  # 3 dB down at 1.5


@pytest.mark.parametrize("edge_db", [3, 4.3])
@pytest.mark.parametrize("pattern", ["bessel", "tapered", "reflector", TABLE])
def test_a_pattern_against_its_definition(pattern, edge_db):
    payload = Payload(pattern=pattern, edge_db=edge_db)
    off_axis_deg = np.r_[0, np.geomspace(1e-5, 17, 400)]
    found_dbi = decibels(pattern_of(payload).gain(off_axis_deg, 0.4))
    assert found_dbi == pytest.approx(link_oracle.gain_dbi(payload, off_axis_deg, 0.4), abs=1e-6)


@pytest.mark.parametrize("edge_db", [0.1, 3, 4.3, 15])
@pytest.mark.parametrize("name", ["bessel", "tapered", "reflector", "s672", "s672-20", TABLE])
def test_edges_and_contours_are_as_far_down_as_they_say(name, edge_db):
    pattern = pattern_of(Payload(pattern=name, edge_db=edge_db))
    angles_deg = np.array([0.2, *(pattern.contour_radius_deg(0.4, drop) for drop in (2, 6, 10))])
    levels_db = decibels(pattern.gain(angles_deg, 0.4) / pattern.peak_gain(0.4))
    assert levels_db == pytest.approx([-edge_db, -2, -6, -10], abs=1e-6)


@pytest.mark.parametrize(
    ("taper_db", "side_lobe_db"), [(0, -17.6), (5, -20.1), (10, -22.3), (15, -23.6), (20, -24.3)]
)
def test_a_reflector_is_the_far_field_of_its_aperture(taper_db, side_lobe_db):
    pattern = pattern_of(Payload(pattern="reflector", edge_taper_db=taper_db))
    off_axis_deg, radii = np.linspace(0, 2, 801), np.linspace(0, 1, 401)
    x = pattern.circumference_wavelengths(np.array(0.5)) * np.sin(np.radians(off_axis_deg))
    lit = 1 - (1 - 10 ** (-taper_db / 20)) * radii**2
    field = simpson(lit * j0(np.outer(x, radii)) * radii, x=radii)
    gains = pattern.gain(off_axis_deg, 0.5) / pattern.peak_gain(0.5)
    assert gains == pytest.approx((field / field[0]) ** 2, abs=1e-8)
    assert decibels(gains[np.argmax(field < 0) :].max()) == pytest.approx(side_lobe_db, abs=0.05)


def test_a_beam_of_the_hts_preset():
    pattern = pattern_of(Payload(preset="hts"))
    assert (decibels(pattern.peak_gain(0.5)), pattern.aperture_m(0.5)) == pytest.approx(
        (52.10, 2.40), abs=0.005
    )
    levels_db = decibels(pattern.gain(np.array([0.125, 0.5]), 0.5) / pattern.peak_gain(0.5))
    assert levels_db == pytest.approx([-1.02, -26.84], abs=0.005)


@pytest.mark.parametrize("name", ["bessel", "tapered", "reflector", "s672", TABLE])
def test_the_worst_case_is_the_highest_gain_at_or_beyond_an_angle(name):
    pattern, off_axis_deg = pattern_of(Payload(pattern=name)), np.linspace(0, 20, 200_001)
    highest = np.maximum.accumulate(pattern.gain(off_axis_deg, 0.4)[::-1])[::-1][:170_000]
    found = pattern.most_gain_beyond(off_axis_deg[:170_000], 0.4)
    np.testing.assert_allclose(decibels(found), decibels(highest), atol=0.01)


@pytest.mark.parametrize(("name", "half_power_x"), [("bessel", 1.61634), ("tapered", 2.07123)])
def test_the_published_half_power_points(name, half_power_x):
    pattern = pattern_of(Payload(pattern=name, edge_db=10 * np.log10(2), antenna_efficiency=1))
    x = np.sqrt(pattern.peak_gain(0.5)) * np.sin(np.radians(0.25))
    assert x == pytest.approx(half_power_x, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "levels_db"),
    [
        ("s672-20", [0, -3, -12, -20, -20, -25]),
        ("s672", [0, -3, -12, -23.52, -25, -30]),
        ("s672-30", [0, -3, -12, -23.52, -30, -35]),
    ],
)
def test_s672_by_hand(name, levels_db):
    """A 1° beam peaks at 0.64 (70π)², or 44.907 dBi, and ψ is twice the angle."""
    gain = pattern_of(Payload(pattern=name)).gain
    found_dbi = decibels(gain(np.array([0, 1, 2, 2.8, 6.3, 10]) / 2, 1.0))
    assert found_dbi == pytest.approx(44.907 + np.array(levels_db), abs=1e-3)
    assert gain(np.array([60.0]), 1.0) == 1


def test_a_table_by_hand():
    """At 1° across, its angles shrink to a third."""
    found_dbi = decibels(pattern_of(Payload(pattern=TABLE)).gain(np.array([0, 1, 2, 9.0]), 1.0))
    assert found_dbi == pytest.approx(44.907 + np.array([0, -15, -20, -20]), abs=1e-3)


@pytest.mark.parametrize(
    ("standard", "sinr_db", "name"),
    [
        ("dvb-s2x", -1.36, None),
        ("dvb-s2x", -1.34, "QPSK 1/4"),  # EN 302 307-1: -2.35 dB, and here 1 dB of margin
        ("dvb-s2", 2.0, "QPSK 1/2"),
        ("dvb-s2", 14.2, "32APSK 3/4"),  # 16APSK 9/10 needs more, and carries less
        ("dvb-s2", 40, "32APSK 9/10"),
        ("dvb-s2x", 40, "256APSK 3/4"),
    ],
)
def test_the_modcod_at_a_sinr(standard, sinr_db, name):
    steps = modcod_table(Payload(modcods=standard))
    assert steps.names[steps.modcod_at(sinr_db)] == name


@pytest.mark.parametrize("standard", ["dvb-s2x", "dvb-s2"])
def test_the_rate_is_the_most_of_any_modcod_that_works(standard):
    payload = Payload(modcods=standard, margin_db=0.7, bands=3, roll_off=0.2)
    sinr_db = np.arange(-5, 25, 0.01) + 0.005
    expected_mbps = link_oracle.rate_mbps(payload, sinr_db)
    assert modcod_table(payload).rate_mbps(sinr_db) == pytest.approx(expected_mbps)


def test_a_table_of_modcods_may_come_in_any_order():
    rows = [("fast", 3, 10), ("worse", 2, 11), ("slow", 1, 0), ("tied", 2.5, 10)]
    table = [{"modcod": name, "bits_per_symbol": bits, "es_n0_db": db} for name, bits, db in rows]
    steps = modcod_table(Payload(modcods=table, bandwidth_mhz=220, margin_db=0))
    assert steps.rate_mbps([-0.1, 0, 9.9, 10, 12]) == pytest.approx([0, 100, 100, 300, 300])
