"""A study under way: which cases are done, and the rule that a looser case never covers less.

Cases are solved apart, so a search may do worse with more beams, more reflectors, more capacity
or a smaller κ. The looser case then borrows the tighter one's layout, at once, so that even an
interrupted study is consistent. When all are in, each borrower is solved again from that layout.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geobeam.errors import SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs.sweep.cases import AXES, Effort, Failure, Found, Task, admits, case_name
from geobeam.jobs.sweep.records import Records
from geobeam.jobs.sweep.workers import Run
from geobeam.maps.tiles import choose_tiles
from geobeam.model.evaluator import score_layout
from geobeam.model.mission import Mission
from geobeam.model.settings import Settings
from geobeam.writing.folder import check_output, staged
from geobeam.writing.plans import check_plan_output, parse_formats
from geobeam.writing.tables import write_csv

TABLE_FILE, PLOT_FILE, CASES_FOLDER = "sweep.csv", "sweep.png", "cases"

Row = dict[str, Any]

_OTHER_KEYS = (
    "diameters_deg",
    "min_elevation_deg",
    "pointing_error_deg",
    "target_coverage_percent",
)
_FIGURES = (
    *("covered_traffic_mbps", "visible_traffic_mbps", "total_traffic_mbps"),
    *("covered_traffic_percent", "upper_bound_mbps", "gap", "beams_used", "beams_lower_bound"),
    *("covered_stations", "visible_stations", "total_stations", "seed", "elapsed_s"),
)


class Study:
    """Checks its folder when made; `complete` then fills it."""

    def __init__(
        self,
        mission: Mission,
        cases: Sequence[Settings],
        effort: Effort,
        folder: Path,
        saving: dict[str, Any],
        on_case: Callable[[Row, int, int], None] | None,
    ) -> None:
        self._mission, self._cases, self._effort = mission, cases, effort
        self._folder, self._on_case = folder, on_case
        formats = parse_formats(saving["formats"])
        self._records = Records(mission.stations, effort, saving | {"formats": formats})
        self._found: dict[Settings, Found] = {}
        self._summaries: dict[Settings, dict[str, Any]] = {}
        self._failures: dict[Settings, Failure] = {}
        self._borrowers: set[Settings] = set()
        self._warned: set[str] = set()
        choose_tiles(saving["tiles"], saving["attribution"])
        check_output(folder, mission.sources, [TABLE_FILE, PLOT_FILE])
        for case in cases:
            check_plan_output(self._folder_of(case), mission.sources, formats)

    def complete(self, run: Run) -> None:
        """Solve what is missing. The table is true after every case, however the run ends."""
        self._resume()
        missing = [case for case in self._cases if case not in self._found]
        try:
            # The largest go first, so that no core waits for one long case at the end.
            missing.sort(key=lambda case: -(case.beams or 0))
            self._solve(run, [Task(case, self._effort) for case in missing])
            self._improve_borrowers(run)
        finally:
            if self._found or self._failures:
                self._write_overview(plot=True)

    def rows(self) -> list[Row]:
        """A row a case, in the order of the lists."""
        return [self._row(case) for case in self._cases]

    def _resume(self) -> None:
        for case in self._cases:
            if saved := self._records.load(self._folder_of(case), case):
                self._keep(case, saved.found, borrowed=saved.borrowed, save=not saved.up_to_date)
                self._announce(case, reused=True)
        for case in list(self._found):
            self._lend(case)

    def _improve_borrowers(self, run: Run) -> None:
        """An improved case may in turn lend its layout, so this can take a few rounds."""
        tried: set[Found] = set()
        while starts := {
            case: self._found[case]
            for case in self._cases
            if case in self._borrowers and self._found[case] not in tried
        }:
            tried.update(starts.values())
            self._solve(run, [Task(case, self._effort, start) for case, start in starts.items()])

    def _solve(self, run: Run, tasks: list[Task]) -> None:
        if not tasks:
            return
        with closing(run(tasks)) as outcomes:
            for task, outcome in outcomes:
                for message in outcome.warnings:
                    if message not in self._warned:
                        self._warned.add(message)
                        warn(message)
                self._take(task, outcome.result)
                self._write_overview(plot=False)
                self._announce(task.case, reused=False)

    def _take(self, task: Task, result: Found | Failure) -> None:
        case = task.case
        if isinstance(result, Failure):
            if case not in self._found:
                self._failures[case] = result
        elif case not in self._found or self._covered(result) >= self._covered(self._found[case]):
            self._keep(case, result, borrowed=False)
        for other in list(self._found):
            if self._should_borrow(case, other):
                self._borrow(case, other)
        if case in self._found:
            self._lend(case)

    def _lend(self, lender: Settings) -> None:
        for case in self._cases:
            if self._should_borrow(case, lender):
                self._borrow(case, lender)
                self._lend(case)  # more capacity may have let it serve more than the lender

    def _should_borrow(self, case: Settings, lender: Settings) -> bool:
        if not admits(case, lender):
            return False
        if case not in self._found:
            return case in self._failures and self._failures[case].status == "not_found"
        mine, theirs = (self._summaries[c]["covered_traffic_mbps"] for c in (case, lender))
        return bool(theirs > mine)

    def _borrow(self, case: Settings, lender: Settings) -> None:
        """Take the lender's layout. The bound stays the case's own: the lender's does not hold."""
        scene, lent = Scene.of(replace(self._mission, settings=case)), self._found[lender]
        problem = scene.problem()
        score = score_layout(problem, lent.layout, lent.assignment[scene.visible])
        if score.violations:
            raise SolverError(f"{case_name(lender)} breaks the rules: {score.violations[0]}")
        own = self._found.get(case) or replace(lent, upper_bound_mbps=problem.traffic_mbps.sum())
        borrowed = replace(
            own,
            layout=lent.layout,
            assignment=scene.for_all_stations(score.assignment),
            upper_bound_mbps=max(own.upper_bound_mbps, score.covered_mbps),
        )
        self._keep(case, borrowed, borrowed=True)

    def _keep(self, case: Settings, found: Found, *, borrowed: bool, save: bool = True) -> None:
        plan = found.plan(replace(self._mission, settings=case), self._effort.seed)
        if save:
            self._records.save(self._folder_of(case), plan, borrowed=borrowed)
        self._summaries[case], self._found[case] = plan.summary(), found
        self._failures.pop(case, None)
        (self._borrowers.add if borrowed else self._borrowers.discard)(case)

    def _covered(self, found: Found) -> float:
        return float(self._mission.stations.traffic_mbps[np.flatnonzero(found.assignment)].sum())

    def _announce(self, case: Settings, *, reused: bool) -> None:
        if self._on_case:
            done = len(self._found) + len(self._failures)
            self._on_case(self._row(case) | {"reused": reused}, done, len(self._cases))

    def _row(self, case: Settings) -> Row:
        summary, failure = self._summaries.get(case, {}), self._failures.get(case)
        return {
            "case": case_name(case),
            **{key: getattr(case, key) for key in (*AXES, *_OTHER_KEYS)},
            "diameters_deg": ", ".join(map(str, case.diameters_deg)),
            "status": failure.status if failure else summary.get("status", "pending"),
            **{key: summary.get(key) for key in _FIGURES},
            "folder": f"{CASES_FOLDER}/{case_name(case)}" if summary else None,
            "error": failure.message if failure else None,
        }

    def _write_overview(self, *, plot: bool) -> None:
        rows = self.rows()
        with staged(self._folder, self._mission.sources) as stage:
            write_csv(stage / TABLE_FILE, {key: [row[key] for row in rows] for key in rows[0]})
            if plot:
                from geobeam.jobs.sweep.plot import draw_study

                draw_study(rows, self._mission.name).savefig(stage / PLOT_FILE)

    def _folder_of(self, case: Settings) -> Path:
        return self._folder / CASES_FOLDER / case_name(case)
