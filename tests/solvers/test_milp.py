"""The paper's model against an independent exact solver, and each mission rule on paper."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

from geobeam.errors import GeobeamWarning, InputError
from geobeam.jobs.model_file import ModelFile
from geobeam.linearization import Directions
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp import method as milp
from geobeam.solvers.milp.solving import run_model
from geobeam.solvers.milp.warm_start import load_layout, within_polygons
from geobeam.solvers.paper.published import Formulation, constrain, declare
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import NoLayoutError, Start
from tests import oracle
from tests.solvers import running

both_ways = pytest.mark.parametrize("aids", [False, True])


def on_a_line(xs_deg, traffic_mbps, **rules):
    defaults = {"beams": 1, "diameters_deg": (0.5,), "reflectors": 4, "kappa": math.sqrt(3)}
    points_deg = [(x, 0) for x in xs_deg]
    return Problem(points_deg=points_deg, traffic_mbps=traffic_mbps, **defaults | rules)


def scattered(stations, beams, width_deg=2.0, **rules):
    rng = np.random.default_rng(stations)
    problem = on_a_line([], [], beams=beams, diameters_deg=(0.3, 0.5), **rules)
    points_deg = rng.uniform(0, width_deg, (stations, 2))
    return replace(problem, points_deg=points_deg, traffic_mbps=rng.integers(1, 99, stations))


def covered(problem, solution):
    assert oracle.obeys_rules(problem, solution.layout, solution.assignment)
    return problem.traffic_mbps[solution.assignment > 0].sum()


def model_alone(problem, aids, directions=12):
    """The model's optimum and its layout, with no warm start to hide behind."""
    form = Formulation(problem=problem, directions=Directions.spread(directions), aids=aids)
    best = Best(Scorer(problem), Budget())
    return run_model(form, Budget(60), best), best


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_lies_between_those_of_the_shrunken_and_the_true_discs(seed):
    problem = oracle.random_problem(seed)
    problem = replace(problem, beams=min(problem.beams, 3))
    directions = (5, 6, 8)[seed % 3]
    form = Formulation(problem=problem, directions=Directions.spread(directions), aids=False)
    truth, strict = oracle.solve(problem), oracle.solve(within_polygons(form))
    (published, best), (aided, _) = (model_alone(problem, a, directions) for a in (False, True))
    assert published.status == aided.status
    if published.status == "infeasible":
        assert strict.layout is None
        return
    # An odd count also gains the opposite directions from the aids.
    assert published.objective <= aided.objective
    assert aided.objective <= (truth.upper_mbps if directions % 2 else published.objective)
    assert oracle.obeys_rules(problem, best.scored.layout, best.scored.assignment)
    assert strict.covered_mbps <= published.objective <= best.traffic_mbps <= truth.upper_mbps


@pytest.mark.parametrize(
    ("rules", "expected_mbps"),
    [
        ({}, 50 + 40),
        ({"pointing_error_deg": 0.06}, 60),  # the pair, 0.4° apart, no longer fits
        ({"capacity_mbps": 55}, 50),
        ({"capacity_mbps": 55, "beams": 2}, 50 + 40),
        ({"required": [False, False, False, True]}, 5),
        ({"beams": 2, "reflectors": 1, "kappa": 4}, 50 + 40 + 5),  # 1.5 is too near
        ({"beams": 2, "pinned": Layout([3, 0.25], [0.5], [2])}, 5 + 50 + 40),  # on the very edge
        ({"beams": 2, "reflectors": 1, "pinned": Layout([0.2, 0.3], [0.5], [0])}, 60),
        ({"beams": 2, "pinned": Layout([[0, 0], [0.4, 0]], [0.5, 0.5], [0, 1])}, 50 + 40),
        ({"beams": 9, "reflectors": 1, "kappa": 0}, 155),
    ],
)
@both_ways
def test_each_rule_on_a_line(rules, expected_mbps, aids):
    problem = on_a_line([0, 0.4, 1.5, 3], [50, 40, 60, 5], **rules)
    outcome, best = model_alone(problem, aids)
    assert outcome.objective == best.traffic_mbps == expected_mbps
    solution = milp.solve(problem, Budget(), aids=aids)
    assert covered(problem, solution) == expected_mbps <= solution.upper_bound_mbps


@both_ways
def test_idle_beams_find_room_and_are_dropped(aids):
    problem = on_a_line([0, 0, 0.01, 0.02], [1, 2, 3, 4], beams=4, reflectors=1)
    outcome, best = model_alone(problem, aids)
    assert (outcome.objective, len(best.scored.layout)) == (10, 1)


def test_only_the_exact_bound_allows_for_what_the_polygons_miss():
    problem = on_a_line([0, 0.49], [3, 4])  # a square's sides are 0.35° apart
    solution = milp.solve(problem, Budget(), directions=4, aids=False)
    assert solution.model_bound_mbps == pytest.approx(4)
    assert solution.upper_bound_mbps >= 7


def test_a_model_without_a_solution_proves_nothing():
    problem = on_a_line([0, 0.49], [3, 4], required=[True, True])
    with pytest.raises(NoLayoutError, match="no solution with 4 directions") as caught:
        milp.solve(problem, Budget(), directions=4, aids=False)
    assert not caught.value.proven
    assert covered(problem, milp.solve(problem, Budget(), directions=4)) == 7


@both_ways
def test_a_start_is_never_worsened(aids):
    problem, start = on_a_line([0, 0.49], [3, 4]), Layout([0.245, 0], [0.5], [3])
    solution = milp.solve(problem, Budget(), directions=4, aids=aids, start=Start(start))
    assert covered(problem, solution) == 7


@both_ways
@pytest.mark.parametrize(("target_mbps", "beams"), [(90, 1), (91, 2), (155, 3)])
def test_a_target_takes_the_fewest_beams(target_mbps, beams, aids):
    problem = on_a_line([0, 0.4, 1.5, 3], [50, 40, 60, 5], beams=10_000)
    solution = milp.solve(problem, Budget(), aids=aids, target_mbps=target_mbps)
    assert len(solution.layout) == solution.beams_lower_bound == beams
    assert target_mbps <= covered(problem, solution) <= solution.upper_bound_mbps


def test_a_target_beyond_the_polygons_falls_back_with_a_warning():
    problem = on_a_line([0, 0.49], [3, 4])
    with pytest.warns(GeobeamWarning, match="the default method's"):
        solution = milp.solve(problem, Budget(), directions=4, aids=False, target_mbps=7)
    assert covered(problem, solution) == 7


def test_a_target_out_of_reach():
    with pytest.raises(NoLayoutError):
        milp.solve(on_a_line([0, 1, 2], [1, 1, 1], beams=2), Budget(), target_mbps=3)


@pytest.mark.parametrize(
    ("directions", "rules"),
    [
        (12, {}),
        (5, {"reflectors": 2, "capacity_mbps": 200, "pointing_error_deg": 0.02}),
        (7, {"reflectors": 1, "width_deg": 0.9}),  # so that beams go unused
        (8, {"pinned": Layout([[1, 1], [1.2, 1]], [0.5, 0.3], [3, 0])}),
    ],
)
def test_highs_accepts_the_whole_warm_start(directions, rules):
    problem = scattered(25, 6, **rules)
    form = Formulation(problem=problem, directions=Directions.spread(directions), aids=True)
    quick = running.most_traffic(within_polygons(form), Budget(), effort=milp.WARM_START_EFFORT)
    model, heard = declare(form), []
    load_layout(model, form, quick.layout, quick.assignment)
    list(constrain(model, form))
    assert min(row.slack() for row in model.pyomo.component_data_objects(pyo.Constraint)) > -1e-9
    backend.solve(model.pyomo, Budget(), warm_start=True, check_limit=1, on_progress=heard.append)
    first = next(outcome for outcome in heard if outcome.has_solution)
    assert first.objective == covered(problem, quick) > 0


def test_the_bare_model_reports_its_own_incumbents(monkeypatch):
    monkeypatch.setattr(milp.driver, "most_traffic", None)
    problem, heard = scattered(12, 2), []
    solution = milp.solve(problem, Budget(on_progress=heard.append), directions=6, aids=False)
    history = [progress.covered_traffic_mbps for progress in heard]
    assert history == sorted(history)
    assert (history[0], history[-1]) == (0, covered(problem, solution))


def test_a_halted_run_still_has_a_layout():
    problem, budget = scattered(30, 4, pinned=Layout([1, 5], [0.5], [0])), Budget()
    budget.halt()
    with pytest.warns(GeobeamWarning, match="stopped before"):
        solution = milp.solve(problem, budget, aids=False)
    assert len(solution.layout) == 1
    assert not measure_coverage(problem, solution.layout).violations


@pytest.mark.parametrize("name", ["model.lp", "folder/model.MPS"])
def test_a_written_model_has_the_same_optimum(tmp_path, name):
    problem = on_a_line([0, 0.4, 1.5, 3], [50, 40, 60, 5], beams=2)
    milp.solve(problem, Budget(), on_model=ModelFile(tmp_path / name).write)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel(str((tmp_path / name).rename(tmp_path / f"copy{name[-4:].lower()}")))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(150)


def test_the_size_is_known_without_building():
    form = Formulation(problem=scattered(40, 6), directions=Directions.spread(12), aids=False)
    model = declare(form)
    list(constrain(model, form))
    assert model.pyomo.nconstraints() == form.rows + 40 + 2 * 6  # and (26), (27), (28)
    largest = replace(form, problem=scattered(300, 30), directions=Directions.spread(50))
    assert largest.rows < milp.MAX_ROWS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, r"2,000 stations, 40 beams and 12 directions .* 973,260 .* `method='auto'`"),
        ({"directions": 2}, "at least 3"),
    ],
)
def test_refusals_come_before_any_work(arguments, message, monkeypatch):
    monkeypatch.setattr(milp, "driver", None)
    with pytest.raises(InputError, match=message):
        milp.solve(scattered(2000, 40), Budget(), **arguments)


def test_a_target_that_needs_too_many_beams_is_refused():
    problem = on_a_line(range(400), np.ones(400), beams=10_000)
    with pytest.raises(InputError, match="too large"):
        milp.solve(problem, Budget(), target_mbps=390)
