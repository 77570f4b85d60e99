"""Time sharing, the assignment and the colours, against enumeration and scipy's linprog."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from geobeam.geometry.view import Satellite
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import share_time
from geobeam.solvers.backend import highs
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.colouring import choose_colours
from geobeam.solvers.scoring.assignment import best_sharing
from geobeam.solvers.scoring.scorer import Scorer
from tests.radio import link_oracle
from tests.radio.missions import (
    downlink_for,
    layout_of,
    mission_of,
    scattered,
    scorer_for,
    with_areas,
)


@pytest.mark.parametrize("seed", range(20))
def test_time_sharing_equals_a_linear_program(seed):
    rng, count = np.random.default_rng(seed), 14
    beams, rates_mbps = rng.integers(3, size=count), rng.choice([0, 300, 700, 1400.0], count)
    required = (np.arange(count) < 3) & (rates_mbps > 0)
    wanted_mbps = np.where(
        required, 90, 10 ** rng.uniform(-3, 4, count) * (rng.random(count) < 0.9)
    )
    found_mbps = share_time(beams, wanted_mbps, rates_mbps, required)
    times = (beams == np.arange(3)[:, None]) / np.maximum(rates_mbps, 1)
    limits = np.column_stack([wanted_mbps * required, wanted_mbps * (rates_mbps > 0)])
    assert found_mbps.sum() == pytest.approx(
        -linprog(-np.ones(count), times, [1] * 3, bounds=limits).fun
    )
    assert np.all((limits[:, 0] <= found_mbps) & (found_mbps <= limits[:, 1]))
    assert np.all(times @ found_mbps <= 1 + 1e-7)


def rates_of(downlink, layout, terminals=None):
    """(terminals, beams), with NaN out of reach."""
    terminals, payload = terminals or downlink.stations, downlink.payload
    sinr_db = link_oracle.links_db(
        payload,
        layout,
        terminals.points_deg,
        10 * np.log10(terminals.noise_w),
        downlink.problem.pointing_error_deg,
    )[2]
    return np.where(np.isnan(sinr_db), np.nan, link_oracle.rate_mbps(payload, sinr_db))


def best_by_enumeration(downlink, layout):
    """Minus infinity if no assignment gives the required stations their traffic."""
    problem, rates_mbps = downlink.problem, rates_of(downlink, layout)
    choices = [
        [*np.flatnonzero(~np.isnan(rates)), *[-1] * (problem.capacitated and not required)]
        or [-1] * (not required)
        for rates, required in zip(rates_mbps, problem.required.tolist(), strict=True)
    ]

    def beam_mbps(beam, rows):
        traffic_mbps = problem.traffic_mbps[rows]
        if traffic_mbps.sum() > problem.capacity_mbps:
            return -np.inf
        return link_oracle.best_sharing_mbps(
            traffic_mbps, rates_mbps[rows, beam], problem.required[rows]
        )

    totals_mbps = (
        sum(beam_mbps(beam, np.equal(chosen, beam)) for beam in range(len(layout)))
        for chosen in product(*choices)
    )
    return max(totals_mbps, default=-np.inf)


RULES = [
    {},
    {"required": [0, 1]},
    {"beam_capacity_mbps": 1300},
    {"pointing_error_deg": 0.03, "payload": {"beam_power_w": 8}},
    {"required": [0], "beam_capacity_mbps": 1500, "pointing_error_deg": 0.02},
]


@pytest.mark.parametrize("seed", [0, 3, 13])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_assignment_equals_enumeration(rules, seed):
    downlink = downlink_for(scattered(seed, 7, 0.35, 600, beams=3, **rules))
    layout = layout_of([(-0.1, -0.05), (0.1, -0.05), (0, 0.1)], 0.5, [1, 2, 1], [1, 1, 2])
    sharing = best_sharing(OfferedLinks.of(downlink, layout), [None], Budget())
    best_mbps = best_by_enumeration(downlink, layout)
    found_mbps = -np.inf if sharing.missed_required_mbps else sharing.delivered_mbps
    assert found_mbps == pytest.approx(best_mbps, rel=1e-5)
    assert downlink.problem.loads_mbps(layout, sharing.assignment).max() <= (
        downlink.problem.max_load_mbps
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "payload",
    [{"bands": 1, "cross_polar_db": 12}, {"bands": 3, "polarizations": 1}, {"cross_polar_db": 8}],
    ids=str,
)
def test_the_colours_equal_enumeration(payload, seed):
    downlink = downlink_for(scattered(seed, 8, 0.8, 700, beams=4, payload=payload))
    corners_deg = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * 0.2
    layout = layout_of(corners_deg + np.random.default_rng(seed).normal(0, 0.04, (4, 2)))
    count = downlink.payload.polarizations

    def coloured(colours):
        bands, polarizations = np.divmod((0, *colours), count)  # the first one's makes no odds
        return replace(layout, bands=bands + 1, polarizations=polarizations + 1)

    best_mbps = max(
        best_by_enumeration(downlink, coloured(colours))
        for colours in product(range(downlink.payload.colour_count), repeat=3)
    )
    assert choose_colours(
        Scorer(downlink.problem, downlink), layout, None, Budget()
    ).traffic_mbps == pytest.approx(best_mbps)


def area_mbps_on_a_grid(mission, layout, side):
    """The first area's delivered traffic, from side² cells and a linear program."""
    downlink, satellite = downlink_for(mission), Satellite(9)
    west, south, east, north = shapely.bounds(mission.areas.shapes[0])
    shares = (np.arange(side) + 0.5) / side
    lon, lat = map(
        np.ravel, np.meshgrid(west + shares * (east - west), south + shares * (north - south))
    )
    sine = np.sin(np.radians(lat))
    ground = np.cos(np.radians(lat)) / (1 - 0.00669438 * sine**2) ** 2
    payload, place = downlink.payload, {"lon_deg": lon, "lat_deg": lat}
    noise_dbw = link_oracle.noise_dbw(payload, satellite.range_km(**place), 15.9)
    sinr_db = link_oracle.links_db(
        payload,
        layout,
        satellite.view_angles(**place),
        noise_dbw,
        downlink.problem.pointing_error_deg,
    )[2]
    rates_mbps, groups = np.unique(
        link_oracle.rate_mbps(payload, sinr_db), axis=0, return_inverse=True
    )
    traffic_mbps = (
        np.bincount(groups.ravel(), ground) / ground.sum() * mission.areas.traffic_mbps[0]
    )
    rows, beams = np.nonzero(rates_mbps)
    columns = np.arange(len(rows))
    wanted = csr_array((np.ones(len(rows)), (rows, columns)), (len(rates_mbps), len(rows)))
    times = csr_array((1 / rates_mbps[rows, beams], (beams, columns)), (len(layout), len(rows)))
    limits = np.r_[traffic_mbps, np.ones(len(layout))]
    return -linprog(-np.ones(len(rows)), vstack([wanted, times]), limits).fun


@pytest.mark.parametrize(
    ("traffic_mbps", "settings"),
    [
        (500, {}),
        (6000, {}),
        (40_000, {"pointing_error_deg": 0.03}),
        (3000, {"payload": {"beam_power_w": 3}}),
    ],
)
def test_an_areas_traffic_against_a_fine_grid(traffic_mbps, settings):
    mission = with_areas(mission_of([], [], **settings), [(6, 36, 13, 42)], [traffic_mbps])
    layout = layout_of(
        [(-0.2, 0), (0.15, 0.1), (0.3, -0.2), (0, 0.4)], 0.5, [1, 2, 1, 1], [1, 1, 1, 2]
    )
    sharing = best_sharing(OfferedLinks.of(downlink_for(mission), layout), [None], Budget())
    expected_mbps = area_mbps_on_a_grid(mission, layout, 120)
    assert sharing.delivered_mbps == pytest.approx(expected_mbps, rel=0.003)


def test_areas_keep_their_best_links_if_the_linear_program_is_stopped(monkeypatch):
    scorer = scorer_for(with_areas(mission_of([], []), [(6, 36, 13, 42)], [40_000]))
    layout = layout_of([(-0.1, 0), (0.1, 0), (0, 0.1)], 0.5, [1, 2, 1], [1, 1, 2])
    best_mbps, limits_s = scorer.score(layout).traffic_mbps, []

    monkeypatch.setattr(highs, "run", lambda job, *_: limits_s.append(job.time_limit_s))
    found_mbps = scorer.score(layout, None, Budget(0)).traffic_mbps
    assert 0.7 * best_mbps < found_mbps <= best_mbps
    assert max(limits_s) <= 0.5
