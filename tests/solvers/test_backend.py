"""Solving a Pyomo model: in this process, in another, and through Pyomo's other interfaces."""

import _thread
import subprocess
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

from geobeam.errors import InputError, SolverError
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget


@pytest.fixture(params=["here", "isolated"])
def place(request, monkeypatch):
    if request.param == "isolated":
        monkeypatch.setattr(backend, "ISOLATED_ROWS", 0)


@pytest.fixture
def children(monkeypatch):
    """The processes that the backend starts; it starts one for every model."""
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(backend, "ISOLATED_ROWS", 0)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    return started


def knapsack():
    """Items 1 and 2 weigh 5 and are worth 22, to which the objective adds 100."""
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(3), domain=pyo.Binary)
    m.weight = pyo.Constraint(expr=m.take[0] + 2 * m.take[1] + 3 * m.take[2] <= 5)
    worth = 6 * m.take[0] + 10 * m.take[1] + 12 * m.take[2]
    m.worth = pyo.Objective(expr=100 + worth, sense=pyo.maximize)
    return m


def market_split(exact=False):
    """Cornuéjols and Dawande's small model, which branching takes hours to finish."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary, initialize=0)
    m.short = pyo.Var(range(6), bounds=(0, 0 if exact else None))
    m.rows = pyo.ConstraintList()
    for i, row in enumerate(weights.tolist()):
        m.rows.add(sum(w * m.x[j] for j, w in enumerate(row)) + m.short[i] == sum(row) // 2)
    m.goal = pyo.Objective(expr=1 + sum(m.short.values()))
    return m


def test_an_optimum_is_loaded(place):
    model = knapsack()
    assert backend.solve(model, Budget()) == backend.Outcome("optimal", 122, pytest.approx(122))
    assert model.take.extract_values() == {0: 0, 1: 1, 2: 1}


def test_another_solver_by_name():
    model = knapsack()
    model.take.set_values({0: 1, 1: 0, 2: 0})
    outcome = backend.solve(model, Budget(60), solver="scip_direct", warm_start=True)
    assert outcome == backend.Outcome("optimal", 122, pytest.approx(122))
    assert model.take.extract_values() == {0: 0, 1: 1, 2: 1}


def test_another_solver_stopped_without_a_solution():
    outcome = backend.solve(market_split(True), Budget(), solver="scip_direct", node_limit=1)
    assert outcome.status == "unknown"


@pytest.mark.parametrize(("name", "fault"), [("nonesuch", "unknown"), ("baron", "not installed")])
def test_a_missing_solver_is_explained(name, fault, capfd):
    with pytest.raises(InputError, match=f"'{name}' is {fault}.*one of: highs"):
        backend.solve(knapsack(), Budget(), solver=name)
    assert capfd.readouterr() == ("", "")


def test_a_linear_program_sees_rows_added_between_solves():
    model = knapsack()
    model.take.domain = pyo.UnitInterval
    assert backend.solve(model, Budget()).bound == pytest.approx(124)
    model.cut = pyo.Constraint(expr=sum(model.take.values()) <= 2)
    assert backend.solve(model, Budget()).objective == pytest.approx(122)


def test_infeasible_is_a_status(place):
    model = knapsack()
    model.everything = pyo.Constraint(expr=sum(model.take.values()) >= 3)
    assert backend.solve(model, Budget()).status == "infeasible"


@pytest.mark.parametrize(("value", "status"), [(0, "optimal"), (1, "infeasible")])
def test_a_model_whose_variables_are_all_fixed(value, status):
    model = knapsack()
    model.take.fix(value)
    assert backend.solve(model, Budget()).status == status


def test_an_error_is_not_called_infeasible(place):
    model = knapsack()
    model.free = pyo.Var()
    model.worth.expr += model.free
    with pytest.raises(SolverError, match=r"(?i)unbounded"):
        backend.solve(model, Budget())


def test_a_wrong_option_or_a_nonlinear_row_is_an_error():
    model = knapsack()
    with pytest.raises(SolverError, match="refused the option"):
        backend.solve(model, Budget(), options={"no_such_option": 1})
    model.square = pyo.Constraint(expr=model.take[0] * model.take[1] <= 0)
    with pytest.raises(SolverError, match="square is not linear"):
        backend.solve(model, Budget())


def test_no_incumbent_is_a_status():
    outcome = backend.solve(market_split(exact=True), Budget(), node_limit=1)
    assert (outcome.status, outcome.objective) == ("unknown", None)


def test_a_solve_that_is_stopped_at_its_first_bound_returns_a_valid_one(place):
    model, budget = market_split(), Budget()
    model.goal.expr -= 1000  # so that a bound left at 0 would be wrong
    outcome = backend.solve(model, budget, on_progress=lambda o: o.bound is None or budget.halt())
    assert outcome.bound == pytest.approx(-999)  # the linear relaxation has no slack


@pytest.mark.parametrize("limit_s", [0, 0.002, 0.4])
def test_a_deadline_ends_the_solve_and_claims_no_false_bound(place, limit_s):
    model = market_split()
    model.goal.expr -= 1000  # so that a bound left at 0 would be wrong
    outcome = backend.solve(model, Budget(limit_s))
    assert outcome.status in ("unknown", "feasible")
    assert outcome.bound is None or outcome.bound <= -999 + 1e-6


def test_a_halt_keeps_the_incumbent(place):
    model, budget = market_split(), Budget()
    outcome = backend.solve(model, budget, on_progress=lambda o: o.has_solution and budget.halt())
    assert outcome.status == "feasible"
    assert outcome.objective == pytest.approx(pyo.value(model.goal))


def test_no_process_outlives_a_second_interrupt(children):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backend.solve(market_split(), Budget(), on_progress=interrupt)
    assert children[0].returncode is not None


def test_a_solver_that_dies_is_an_error(children):
    with pytest.raises(SolverError, match="died"):
        backend.solve(market_split(), Budget(), on_progress=lambda _: children[0].kill())


def test_the_first_incumbent_is_the_warm_start():
    model, heard = knapsack(), []
    model.take.set_values({0: 1, 1: 1, 2: 0})
    options = {"presolve": "off"}
    backend.solve(model, Budget(), warm_start=True, options=options, on_progress=heard.append)
    assert (heard[0].objective, heard[-1].objective) == (116, 122)
    assert all(outcome.bound is None or outcome.bound >= 122 - 1e-6 for outcome in heard)


def test_a_step_limit_repeats_its_result_in_threads_at_once():
    def solve(_):
        model = market_split()
        return backend.solve(model, Budget(), check_limit=40), model.x.extract_values()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(solve, range(2))
    assert first == second
    assert first[0].status == "feasible"


def callers_own_solve(threads):
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", threads)
    theirs.addVar(0, 1)
    return theirs.run()


def test_highs_still_runs_after_the_caller_used_it_with_more_threads():
    def solve_after_the_caller():  # HiGHS keeps its thread count for each calling thread
        callers_own_solve(threads=3)
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 4))
        model.most = pyo.Objective(expr=model.x, sense=pyo.maximize)
        return backend.solve(model, Budget())

    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(solve_after_the_caller).result().objective == 4


def test_the_caller_can_use_highs_with_more_threads_afterwards():
    def solve_before_the_caller():
        backend.solve(knapsack(), Budget())
        return callers_own_solve(threads=2)

    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(solve_before_the_caller).result() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt(), SystemExit()])
def test_an_exception_in_a_callback_ends_the_solve_and_is_raised_itself(error):
    heard = []

    def fail(outcome):
        heard.append(outcome)
        raise error

    with pytest.raises(type(error)) as caught:
        backend.solve(market_split(), Budget(), on_progress=fail)
    assert caught.value is error and len(heard) == 1


def test_ctrl_c_inside_highs_is_raised_itself():
    first = iter([True])
    with pytest.raises(KeyboardInterrupt):
        backend.solve(
            market_split(),
            Budget(),
            on_progress=lambda _: next(first, False) and _thread.interrupt_main(),
        )
