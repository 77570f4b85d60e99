"""Each reflector forms one beam width, in every method, against an independent exact solver."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import geobeam
from geobeam import InputError
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp import method as milp
from tests import oracle
from tests.conftest import build_mission
from tests.radio.missions import beam_table, mission_of, with_areas
from tests.solvers import running

SEEDS = range(100, 108)


@cache
def solved(seed):
    """A problem with narrow and wide reflectors, and its optimum."""
    widths_deg = [(0.3, 0.5), (0.5, 0.2, 0.2), (0.2, 0.5, 0.35)][seed % 3]
    problem = replace(
        oracle.random_problem(seed, plain=True),
        diameters_deg=tuple(sorted({*widths_deg})),
        reflectors=len(widths_deg),
        reflector_diameters_deg=widths_deg,
        kappa=2.5,
        beams=3,
    )
    if seed % 4 == 0:
        problem = replace(problem, pinned=Layout(problem.points_deg[0], [0.5], [0]))
    return problem, oracle.solve(problem)


def covered_mbps(problem, solution):
    assert oracle.obeys_rules(problem, solution.layout, solution.assignment)
    return problem.traffic_mbps[solution.assignment > 0].sum()


def test_the_rule_costs_traffic_in_these_problems():
    free = [oracle.solve(replace(solved(seed)[0], reflector_diameters_deg=())) for seed in SEEDS]
    costly = [solved(s)[1].upper_mbps < t.covered_mbps for s, t in zip(SEEDS, free, strict=True)]
    assert sum(costly) >= 2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_optimum_and_every_bound_holds(seed):
    problem, truth = solved(seed)
    found = running.most_traffic(problem, Budget(), effort=0.3)
    assert truth.covered_mbps <= covered_mbps(problem, found) <= truth.upper_mbps
    lattice = running.best_lattice(problem, Budget(), effort=0.3)
    assert 0 < covered_mbps(problem, lattice) <= truth.upper_mbps
    assert min(found.upper_bound_mbps, lattice.upper_bound_mbps) >= truth.covered_mbps


@pytest.mark.parametrize("aids", [False, True])
@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_papers_model_has_the_rule(seed, aids):
    problem, truth = solved(seed)
    found = milp.solve(problem, Budget(60), aids=aids)
    assert 0.8 * truth.covered_mbps <= covered_mbps(problem, found) <= truth.upper_mbps
    assert found.upper_bound_mbps >= truth.covered_mbps


def widths_by_reflector(plan):
    return {*zip(plan.beams.reflector, plan.beams.diameter_deg, strict=True)}


@pytest.mark.parametrize("method", ["auto", "lattice"])
def test_an_area(method):
    mission = build_mission([], [], beams=7, reflector_diameters_deg="0.5,0.3,0.3")
    mission = with_areas(mission, [(5, 36, 14, 44)], [100])
    plan = geobeam.plan(mission, method=method, time_limit_s=2)
    assert widths_by_reflector(plan) <= {(1, 0.5), (2, 0.3), (3, 0.3)}
    assert len(plan.beams) > 1 and not plan.violations


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.slow
def test_narrow_spots_lie_over_a_wide_layer(method):
    """Thin traffic needs the wide beams, and three cities in it need more than those can carry."""
    rng = np.random.default_rng(0)
    cities_deg = np.array([(-0.5, -0.3), (0.5, -0.2), (0, 0.5)])
    offsets_deg = np.r_[rng.uniform(-0.8, 0.8, (60, 2)), cities_deg]
    widths_deg = (0.25, 0.25, 1.3, 1.3, 1.3, 1.3)
    mission = mission_of(
        offsets_deg, [40] * 60 + [1500] * 3, beams=7, reflector_diameters_deg=widths_deg
    )
    plan = geobeam.plan(mission.with_settings(payload={"bands": 4}), method=method)
    carriers = plan.beams.diameter_deg.to_numpy()[plan.assignment - 1]
    assert np.all(carriers[60:] == 0.25) and np.mean(carriers[:60] == 1.3) > 0.75
    assert plan.covered_traffic_mbps > 0.95 * plan.visible_traffic_mbps


def test_given_beams_get_a_reflector_of_their_width_or_break_the_rule():
    mission = mission_of([(0, 0), (1, 0)], [1, 2], payload=None, reflector_diameters_deg=[0.5, 0.3])
    beams = beam_table([(0, 0), (1, 0)], [0.3, 0.5])
    for plan in geobeam.evaluate(mission, beams), geobeam.plan(mission, pin=beams):
        assert plan.beams.reflector.tolist() == [2, 1] and not plan.violations
    swapped = beams.assign(reflector=[1, 2])
    assert "reflector 1" in geobeam.evaluate(mission, swapped).violations[0]
    with pytest.raises(geobeam.GeobeamError, match=r"reflector 1"):
        geobeam.plan(mission, pin=swapped)


def test_the_list_stands_for_two_other_keys():
    settings = build_mission([(0, 0)], reflector_diameters_deg="0.8,0.4,0.4").settings
    assert (settings.diameters_deg, settings.reflectors) == ((0.4, 0.8), 3)
    with pytest.raises(InputError, match="lists each reflector's beam width"):
        build_mission([(0, 0)], reflector_diameters_deg="0.8,0.4", reflectors=3)
