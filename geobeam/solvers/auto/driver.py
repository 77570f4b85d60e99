"""One use of the default method: from a problem and its commitments to a board, and back."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted, first_few
from geobeam.model.evaluator import antenna_violations, close_pairs, score_layout
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import jit
from geobeam.solvers.auto.scheduler import Lanes
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.fixed_layout.reflectors import colour
from geobeam.solvers.search import greedy
from geobeam.solvers.search.annealing import draft
from geobeam.solvers.search.incumbent import Board
from geobeam.solvers.solution import NoLayoutError, Solution


class Run:
    """Everything but the finishing step."""

    def __init__(self, problem: Problem, control: Control, *, seed: int, threads: int) -> None:
        self._problem, self._control, self._seed, self._threads = problem, control, seed, threads

    def improve(
        self,
        start: Layout | None,
        assignment: Ints | None,
        work: float | None,
        goal_mbps: float | None = None,
    ) -> Solution:
        """Work until the deadline if `work` is None. Stop once a goal is met or refuted."""
        problem, control = self._problem, self._control
        layout, assignment = greedy.filled(problem, *self._usable_part(start, assignment))
        total_mbps = float(problem.traffic_mbps[problem.fits_capacity].sum())
        covered_mbps = float(problem.traffic_mbps[assignment > 0].sum())
        missed = problem.required & (assignment == 0)
        if not missed.any():
            control.report("searching", covered_mbps, total_mbps)
        if covered_mbps >= total_mbps and not missed.any():
            return Solution(layout, assignment, total_mbps)
        groups = jit.planning_groups(limited=bool(np.isfinite(problem.capacity_mbps)))
        if not jit.ready(
            groups, control, lambda: control.report("compiling", covered_mbps, total_mbps)
        ):
            if missed.any():
                raise NoLayoutError("required stations were left out", np.flatnonzero(missed))
            return Solution(layout, assignment, total_mbps)
        if missed.any():
            layout, assignment = greedy.filled(problem, *self._commitments(work))
        return self._search(layout, assignment, work, goal_mbps)

    def _search(
        self, layout: Layout, assignment: Ints, work: float | None, goal_mbps: float | None
    ) -> Solution:
        problem, control = self._problem, self._control
        instance = Instance.for_problem(problem)
        start = draft(instance, instance.table(layout), assignment[instance.origin] - 1)
        board = Board(instance, start, goal_mbps)

        def report(phase: str) -> None:
            control.report(phase, board.best.value - board.bonuses, board.bound - board.bonuses)

        Lanes(board, control, report).run(seed=self._seed, work=work, threads=self._threads)
        found, proposed = instance.result(board.best.beams, board.best.seats)
        score = score_layout(problem, found, proposed)
        # The search keeps just inside the rules' tolerances, which the start may use to the full.
        if (
            not score.violations
            and score.covered_mbps >= problem.traffic_mbps[assignment > 0].sum()
        ):
            layout, assignment = found, score.assignment
        return Solution(layout, assignment, board.bound - board.bonuses)

    def _usable_part(
        self, start: Layout | None, assignment: Ints | None
    ) -> tuple[Layout, Ints | None]:
        """The pinned beams, then as many of the start's beams as obey the rules, heaviest first."""
        problem = self._problem
        if start is not None and not any(antenna_violations(problem, start)):
            return start, assignment
        layout = self._coloured_pins()
        if start is None:
            return layout, None
        load = problem.loads_mbps(start, score_layout(problem, start, assignment).assignment)
        for row in np.argsort(-load, kind="stable"):
            longer = layout.join(start.take(np.array([row])))
            if not any(antenna_violations(problem, longer)):
                layout = longer
        return layout, None

    def _coloured_pins(self) -> Layout:
        problem = self._problem
        pins, hopeless = colour(problem, problem.pinned, self._control)
        pairs = close_pairs(problem, pins)[0]
        if len(clashing := pairs[np.equal(*pins.reflectors[pairs.T])]):
            pairs_named = first_few(f"{b + 1} and {c + 1}" for b, c in clashing)
            raise NoLayoutError(
                f"the pinned beams crowd {counted(problem.reflectors, 'reflector')}: at best, beams"
                f" {pairs_named} share one and are too close",
                proven=hopeless or bool(problem.pinned.reflectors[clashing].all(axis=1).any()),
            )
        return pins

    def _commitments(self, work: float | None) -> tuple[Layout, Ints]:
        """A layout that serves every required station, sought with no other station in view."""
        problem, rows = self._problem, np.flatnonzero(self._problem.required)
        traffic = problem.traffic_mbps[rows]
        limited = np.isfinite(problem.capacity_mbps)
        weight = traffic + (traffic.max() or 1) if limited else np.ones(len(rows))
        instance = Instance.of(
            problem, problem.points_deg[rows], weight, traffic, problem.required[rows]
        )
        instance = replace(instance, origin=rows[instance.origin])
        start = draft(instance, instance.table(self._coloured_pins()))
        board = Board(instance, start, goal=weight.sum() * (1 - 1e-12))
        lanes = Lanes(board, self._control, lambda _: None)
        lanes.run(seed=self._seed, work=work, threads=self._threads)
        layout, assignment = instance.result(board.best.beams, board.best.seats)
        if len(missed := rows[assignment[rows] == 0]):
            raise NoLayoutError(
                f"the required stations do not all fit in {counted(problem.beams, 'beam')}"
                " under these rules. The best layout found leaves out",
                missed,
                proven=board.settled,
            )
        return layout, assignment
