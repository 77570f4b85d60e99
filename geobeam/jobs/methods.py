"""The methods that `plan` offers, with their options, and the solver that each one runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geobeam.errors import InputError, warn
from geobeam.jobs import checks
from geobeam.jobs.model_file import ModelFile
from geobeam.model.problem import Problem
from geobeam.processes import usable_cores
from geobeam.solvers.budget import Budget
from geobeam.solvers.dispatch import solve_coverage
from geobeam.solvers.solution import Solution

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel


MAX_DIRECTIONS = 10_000
MAX_THREADS = 1_024


@dataclass(frozen=True)
class Method:
    """Which solver to run, and how."""

    name: str
    seed: int
    directions: int
    solver: str
    aids: bool

    def __post_init__(self) -> None:
        if self.name not in ("auto", "lattice", "milp"):
            raise InputError(f"`method` is {self.name!r}: choose auto, lattice or milp")
        checks.check_whole(self.directions, "`directions`", 3, MAX_DIRECTIONS)
        if self.name == "milp":
            return
        if self.solver != "highs":
            raise InputError(
                f"`solver='{self.solver}'` needs `method='milp'`: the default method runs on HiGHS"
            )
        if self.directions != 12 or not self.aids:
            warn("`directions` and `aids=False` have no effect without `method='milp'`")

    def run(
        self,
        problem: Problem,
        budget: Budget,
        target_mbps: float | None,
        start: Solution | None,
        model_file: ModelFile | None,
    ) -> Solution:
        """Methods are imported here, since numba and Pyomo are slow to load."""
        if self.name == "milp":
            from geobeam.solvers.milp import method as milp
            from geobeam.solvers.milp import on_areas

            return (on_areas.solve if problem.areas else milp.solve)(
                problem,
                budget,
                seed=int(self.seed),
                directions=self.directions,
                solver=self.solver,
                aids=self.aids,
                on_model=model_file.write if model_file else None,
                start=start.layout if start else None,
                start_assignment=start.assignment if start else None,
                target_mbps=target_mbps,
            )
        found = solve_coverage(
            problem,
            budget,
            seed=int(self.seed),
            start=start,
            target_mbps=target_mbps,
            lattice_only=self.name == "lattice",
        )
        if model_file:
            model_file.write(finishing_model(problem, found))
        return found


def thread_count(threads: int | None) -> int:
    """By default, one per core."""
    if threads is None:
        return usable_cores()
    checks.check_whole(threads, "`threads`", 1, MAX_THREADS)
    return int(threads)


def finishing_model(problem: Problem, found: Solution) -> "ConcreteModel":
    if problem.areas:
        from geobeam.solvers.areas.finish import whole_model
    else:
        from geobeam.solvers.auto.polish import whole_model
    return whole_model(problem, found.layout, found.assignment)
