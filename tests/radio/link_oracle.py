"""Links and time sharing, written plainly from their definitions and without geobeam's radio.

Only the MODCOD list, the view angles and the ranges are geobeam's. Other tests check those.
"""

import csv
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv

from tests.radio import sharing_oracle

REACH_TOLERANCE_DEG = 1e-6


def field(payload, x):
    if payload.pattern == "reflector":
        rim = 10 ** (-payload.edge_taper_db / 20)
        return (4 * rim * jv(1, x) / x + 8 * (1 - rim) * jv(2, x) / x**2) / (1 + rim)
    if payload.pattern == "tapered":
        return jv(1, x) / (2 * x) + 36 * jv(3, x) / x**3
    return 2 * jv(1, x) / x


@cache
def edge_x(payload):
    return brentq(lambda x: 20 * np.log10(field(payload, x)) + payload.edge_db, 0.01, 3.8)


def gain_dbi(payload, off_axis_deg, diameter_deg):
    """For the apertures, and for a table whose gain falls through 3 dB and `edge_db` only once."""
    if isinstance(payload.pattern, str):
        aperture = edge_x(payload) / np.sin(np.radians(diameter_deg / 2))
        x = np.maximum(aperture * np.sin(np.radians(off_axis_deg)), 1e-7)
        level_db = 20 * np.log10(np.abs(field(payload, x)))
    else:
        angles_deg, gains_db = np.array(payload.pattern).T
        levels_db = gains_db - gains_db.max()
        half_deg, edge_deg = (
            brentq(lambda a, d=drop_db: np.interp(a, angles_deg, levels_db) + d, 0, angles_deg[-1])
            for drop_db in (3, payload.edge_db)
        )
        stretch = diameter_deg / 2 / edge_deg
        aperture = 70 * np.pi / (2 * half_deg * stretch)
        level_db = np.interp(off_axis_deg / stretch, angles_deg, levels_db)
    return 10 * np.log10(payload.antenna_efficiency * aperture**2) + level_db


def worst_gain_dbi(payload, off_axis_deg, diameters_deg):
    """The highest gain at or beyond each of (points, beams) angles, from a dense scan."""
    gains_dbi = gain_dbi(payload, off_axis_deg, diameters_deg)
    for diameter_deg in np.unique(diameters_deg):
        scan_deg = np.arange(0, off_axis_deg.max() + 3 * diameter_deg, diameter_deg / 500)
        later_dbi = np.maximum.accumulate(gain_dbi(payload, scan_deg, diameter_deg)[::-1])[::-1]
        own = diameters_deg == diameter_deg
        later_dbi = later_dbi[np.searchsorted(scan_deg, off_axis_deg[:, own])]
        gains_dbi[:, own] = np.maximum(gains_dbi[:, own], later_dbi)
    return gains_dbi


@cache
def modcods(standard):
    """Rows of name, bits per symbol and Es/N0."""
    rows = csv.DictReader(files("geobeam.radio").joinpath("modcods.csv").read_text().splitlines())
    return [
        (row["modcod"], float(row["bits_per_symbol"]), float(row["es_n0_db"]))
        for row in rows
        if standard == "dvb-s2x" or row["standard"] == "DVB-S2"
    ]


def symbol_rate_mbaud(payload):
    return payload.bandwidth_mhz / payload.bands / (1 + payload.roll_off)


def rate_mbps(payload, sinr_db):
    bits = np.zeros(np.shape(sinr_db))
    for _, efficiency, threshold_db in modcods(payload.modcods):
        bits = np.maximum(bits, efficiency * (threshold_db + payload.margin_db <= sinr_db))
    return bits * symbol_rate_mbaud(payload) * (1 - payload.overhead_percent / 100)


def noise_dbw(payload, range_km, g_over_t_db_k):
    """The EIRP that gives a C/N of 0 dB."""
    loss_db = 92.44778 + 20 * np.log10(payload.frequency_ghz * range_km) + payload.losses_db
    return loss_db - g_over_t_db_k - 228.599 + 10 * np.log10(1e6 * symbol_rate_mbaud(payload))


def links_db(payload, layout, points_deg, noise_dbw, pointing_error_deg=0.0):
    """C/N, C/I and SINR, each (points, beams). They are NaN where the beam does not reach."""
    off_axis_deg = np.linalg.norm(points_deg[:, None] - layout.centres_deg, axis=2)
    power_dbw = 10 * np.log10(layout.powers_w if payload.total_power_w else payload.beam_power_w)
    diameters_deg = layout.diameters_deg
    carrier_dbw = power_dbw + gain_dbi(payload, off_axis_deg + pointing_error_deg, diameters_deg)
    reached = off_axis_deg + pointing_error_deg <= diameters_deg / 2 + REACH_TOLERANCE_DEG
    carrier_dbw[~reached] = np.nan
    gains_dbi = gain_dbi(payload, off_axis_deg, diameters_deg)
    if payload.worst_case_interference:
        nearer_deg = np.maximum(off_axis_deg - pointing_error_deg, 0)
        gains_dbi = worst_gain_dbi(payload, nearer_deg, diameters_deg)
    received_w = 10 ** ((power_dbw + gains_dbi) / 10)
    leaks = np.where(
        np.equal.outer(layout.polarizations, layout.polarizations),
        1,
        10 ** (-payload.cross_polar_db / 10),
    )
    leaks *= np.equal.outer(layout.bands, layout.bands) & ~np.eye(len(layout), dtype=bool)
    with np.errstate(divide="ignore"):
        c_over_i_db = carrier_dbw - 10 * np.log10(received_w @ leaks)
    c_over_n_db = carrier_dbw - np.reshape(noise_dbw, (-1, 1))
    return c_over_n_db, c_over_i_db, combined_db(payload, c_over_n_db, c_over_i_db)


def combined_db(payload, *ratios_db):
    """The SINR from these ratios and the payload's other interference."""
    other_db = np.inf if payload.other_c_over_i_db is None else payload.other_c_over_i_db
    return -10 * np.log10(sum(10 ** (-ratio_db / 10) for ratio_db in (*ratios_db, other_db)))


def best_sharing_mbps(traffic_mbps, rates_mbps, required):
    """The most that one beam delivers to these; minus infinity if a required one is short."""
    time, total_mbps = 1.0, 0.0
    for row in sorted(range(len(rates_mbps)), key=lambda i: (not required[i], -rates_mbps[i])):
        given_mbps = min(traffic_mbps[row], time * rates_mbps[row])
        if required[row] and given_mbps < traffic_mbps[row] * (1 - 1e-9):
            return -np.inf
        time -= given_mbps / rates_mbps[row] if given_mbps else 0
        total_mbps += given_mbps
    return total_mbps


def check_plan(plan):
    """Work a plan's stations out again, and assert that its columns and its rules hold."""
    settings, stations, delivery = plan.mission.settings, plan.mission.stations, plan.delivery
    payload, layout = settings.payload, plan.layout
    assert set(layout.bands) <= set(range(1, payload.bands + 1))
    assert set(layout.polarizations) <= set(range(1, payload.polarizations + 1))
    if payload.total_power_w:
        assert layout.powers_w.sum() <= payload.total_power_w * (1 + 1e-6)
        assert np.all(layout.powers_w <= payload.beam_power_w * (1 + 1e-6))
    if widths_deg := settings.reflector_diameters_deg:
        assert [widths_deg[number - 1] for number in layout.reflectors] == [*layout.diameters_deg]
    rows = np.flatnonzero(plan.assignment)
    beams = plan.assignment[rows] - 1
    own = stations.properties.get("g_over_t_db_k", [None] * len(stations))
    g_over_t = np.array([payload.terminal_g_over_t_db_k if v is None else v for v in own])[rows]
    range_km = plan.scene.satellite.range_km(lon_deg=stations.lon_deg, lat_deg=stations.lat_deg)
    noise = noise_dbw(payload, range_km[rows], g_over_t)
    links = links_db(
        payload, layout, plan.scene.angles_deg[rows], noise, settings.pointing_error_deg
    )
    c_over_n_db, c_over_i_db, sinr_db = (values[np.arange(len(rows)), beams] for values in links)
    np.testing.assert_allclose(delivery.c_over_n_db[rows], c_over_n_db, atol=1e-3, equal_nan=False)
    np.testing.assert_allclose(delivery.sinr_db[rows], sinr_db, atol=1e-3)
    audible = c_over_i_db < 100
    np.testing.assert_allclose(delivery.c_over_i_db[rows][audible], c_over_i_db[audible], atol=1e-3)
    rates_mbps, delivered_mbps = delivery.rate_mbps[rows], delivery.delivered_mbps
    assert np.all(rate_mbps(payload, sinr_db - 1e-4) <= rates_mbps * (1 + 1e-9))
    assert np.all(rate_mbps(payload, sinr_db + 1e-4) >= rates_mbps * (1 - 1e-9))

    assert not delivered_mbps[plan.assignment == 0].any()
    assert np.all(delivered_mbps <= stations.traffic_mbps * (1 + 1e-9))
    assert not delivered_mbps[rows][rates_mbps == 0].any()
    if not payload.is_fair:
        times = np.bincount(beams, delivered_mbps[rows] / np.maximum(rates_mbps, 1e-9), len(layout))
        assert np.all(times <= delivery.time_shares + 1e-6)
    elif not plan.has_areas:
        sharing_oracle.check_fairness(
            rate_mbps(payload, links[2]),
            stations.traffic_mbps[rows],
            plan.stations.assured_mbps.to_numpy()[rows],
            delivered_mbps[rows],
            settings.beam_capacity_mbps or np.inf,
        )
    assert np.all(delivery.time_shares <= 1)
    np.testing.assert_allclose(delivery.beam_mbps.sum(), plan.delivered_traffic_mbps, rtol=1e-6)
    assert np.all(delivery.beam_mbps <= (settings.beam_capacity_mbps or np.inf) * (1 + 1e-6))
    assert plan.delivered_traffic_mbps <= plan.covered_traffic_mbps * (1 + 1e-6)
    if not plan.violations:
        required = stations.required
        np.testing.assert_allclose(delivered_mbps[required], stations.traffic_mbps[required], 1e-6)
        assert plan.objective_mbps <= plan.upper_bound_mbps
    return plan
