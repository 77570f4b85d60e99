"""The Pyomo rows, judged by exact norms and by optima known in closed form."""

import math

import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobeam.errors import InputError
from geobeam.linearization import (
    Directions,
    add_proximity,
    add_proximity_along,
    add_separation,
    add_separation_along,
    add_sum_at_least,
    add_sum_at_most,
)
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget

COUNTS = {2: 7, 3: 7, 4: 9, 5: 11}


def point_model(dimension=2, bounds=(-3, 3)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(dimension), bounds=bounds)
    model.radius = pyo.Var(bounds=(0, 20))
    model.on = pyo.Var(domain=pyo.Binary)
    return model


def optimum(model, goal, sense=pyo.minimize):
    model.del_component("goal")
    model.goal = pyo.Objective(expr=goal, sense=sense)
    outcome = backend.solve(model, Budget())
    assert outcome.status == "optimal"
    return outcome.objective


def slack(model):
    return min(row.slack() for row in model.component_data_objects(pyo.Constraint))


def points():
    return st.integers(2, 5).flatmap(
        lambda n: st.lists(st.integers(-300, 300).map(lambda i: i / 100), min_size=n, max_size=n)
    )


@given(points(), st.sampled_from(["inner", "outer"]), st.booleans())
def test_each_polygon_errs_on_its_own_side_within_the_error(point, polygon, separation):
    """The extreme radius that the rows allow for a fixed vector is their measure of its norm."""
    model, norm = point_model(len(point)), math.hypot(*point)
    directions = Directions.spread(COUNTS[len(point)], dimension=len(point))
    add = add_separation if separation else add_proximity
    add(model, model.x, model.radius, directions=directions, polygon=polygon, when=model.on)
    for variable, value in zip([*model.x.values(), model.on], [*point, 1], strict=True):
        variable.fix(value)
    measured = optimum(model, model.radius, pyo.maximize if separation else pyo.minimize)
    ratio = 1 + directions.error
    low, high = (norm, norm * ratio) if polygon == "inner" else (norm / ratio, norm)
    assert low - 1e-5 <= measured <= high + 1e-5


@given(points(), st.integers(0, 20))
def test_a_switched_off_constraint_allows_everything_in_bounds(point, radius):
    model = point_model(len(point))
    model.x.set_values(dict(enumerate(point)))
    model.radius.value, model.on.value = radius, 0
    arguments = {"directions": COUNTS[len(point)], "when": model.on}
    add_proximity(model, model.x, model.radius, **arguments)
    add_separation(model, model.x, model.radius, **arguments)
    add_sum_at_most(model, [model.x, model.x], model.radius, **arguments)
    add_sum_at_least(model, [model.x, model.x], model.radius, **arguments)
    assert slack(model) >= -1e-9


def test_each_big_m_is_the_least_that_is_valid():
    model = point_model(bounds=(-1, 3))
    rows = add_proximity(model, [model.x[0] - 1, 2 * model.x[1]], 0.5, when=model.on)
    model.on.value = 0
    slacks = []
    for corner in [(-1, -1), (-1, 3), (3, -1), (3, 3)]:
        model.x.set_values(dict(enumerate(corner)))
        slacks.append([row.slack() for row in rows])
    assert np.min(slacks, axis=0) == pytest.approx(np.zeros(12), abs=1e-12)


@pytest.mark.parametrize(("polygon", "reach"), [("inner", 1), (0.5, 1.5), ("outer", 2)])
def test_a_threshold_between_the_polygons(polygon, reach):
    model = point_model(bounds=(None, None))
    add_proximity(model, model.x, 2, directions=3, polygon=polygon)
    assert optimum(model, model.x[0], pyo.maximize) == pytest.approx(reach)


def test_adding_violated_directions_reaches_the_circle():
    model = point_model()
    add_proximity(model, model.x, 1, directions=4, polygon="outer")
    for _ in range(15):
        best = optimum(model, 3 * model.x[0] + 4 * model.x[1], pyo.maximize)
        add_proximity_along(model, model.x, 1, along=[model.x[0].value, model.x[1].value])
    assert best == pytest.approx(5, abs=1e-5)


def test_separation_along_given_directions_picks_the_cheapest():
    model = point_model()
    choices = add_separation_along(model, model.x, 2, along=[[5, 0], [0, 1]])
    model.x.setlb(0)
    assert optimum(model, 3 * model.x[0] + model.x[1]) == pytest.approx(2)
    assert [choice.value for choice in choices] == [0, 1]


def test_present_values_extend_to_a_whole_warm_start():
    model = point_model()
    model.x.set_values({0: 0, 1: -2})
    choices = add_separation(model, model.x, 1.5, directions=4)
    add_sum_at_least(model, [model.x, model.x], 4, directions=4)
    assert [choice.value for choice in choices] == [0, 0, 0, 1]
    assert slack(model) >= 0


def test_a_variable_fixed_at_the_call_can_be_freed_later():
    model = point_model()
    model.x[0].fix(0)
    add_proximity(model, [model.x[0] - 1, model.x[1]], 1, polygon="outer")
    assert model.x[0].fixed
    model.x[0].unfix()
    assert optimum(model, model.x[0], pyo.maximize) == pytest.approx(2)


def test_the_least_sum_of_norms_is_fermats():
    """From the corners of an equilateral triangle of side 1, the least total distance is √3."""
    model = point_model(bounds=(None, None))
    corners = [(0, 0), (1, 0), (0.5, math.sqrt(3) / 2)]
    offsets = [[model.x[0] - x, model.x[1] - y] for x, y in corners]
    directions = Directions.for_error(0.001)
    add_sum_at_most(model, offsets, model.radius, directions=directions)
    assert math.sqrt(3) <= optimum(model, model.radius) <= math.sqrt(3) * 1.001


def test_the_greatest_sum_of_norms_is_at_a_corner():
    model = point_model(bounds=(0, 3))
    offsets = [[model.x[0] - x, model.x[1] - y] for x, y in [(0, -1), (-1, 0)]]
    add_sum_at_least(model, offsets, model.radius, directions=16)
    greatest = optimum(model, model.radius, pyo.maximize)
    assert 10 * math.cos(math.pi / 16) <= greatest <= 10  # twice the hypotenuse of 3 and 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: add_proximity(m, [m.free, 0], 1, when=m.on), "free has no upper bound"),
        (lambda m: add_separation(m, [m.free, 0], 1), "free has no lower bound"),
        (lambda m: add_separation(m, m.x, m.free), "free has no upper bound"),
        (lambda m: add_sum_at_least(m, [[m.free, 0]], 1), "free has no upper bound"),
        (lambda m: add_proximity(m, [m.x[0] ** 2, 0], 1), "not linear"),
        (lambda m: add_proximity(m, m.x, 1, when=m.radius), "radius is not one"),
        (lambda m: add_proximity(m, m.x, "far"), "not a number"),
        (lambda m: add_proximity(m, m.x, m.x), "not a number"),
        (lambda m: add_proximity(m, m.x, math.inf), "not finite"),
        (lambda m: add_proximity(m, m.x[0] - 1, 1), "give its components"),
        (lambda m: add_proximity(m, m.x, 1, directions=2), "at least 3"),
        (lambda m: add_separation(m, m.x, 1, directions=[[1, 0], [0, 1]]), "do not surround"),
        (lambda m: add_proximity(m, [*m.x.values(), 0], 1, directions=Directions.spread(4)), "3 c"),
        (lambda m: add_proximity_along(m, m.x, 1, along=[1, 0, 0]), "directions have 3"),
        (lambda m: add_sum_at_most(m, [], 1), "at least one vector"),
    ],
)
def test_a_bad_call_is_explained_and_adds_no_row(call, message):
    model = point_model()
    model.free = pyo.Var()
    with pytest.raises(InputError, match=message):
        call(model)
    assert not list(model.component_data_objects(pyo.Constraint))
