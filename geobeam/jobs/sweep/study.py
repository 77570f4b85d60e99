"""A study under way: which cases are done, and the rule that a looser case never does worse.

Cases are solved apart, so a search may do worse with more beams, more reflectors, more capacity,
a smaller κ or a better payload. The tighter case's layout is then copied to the looser one, at
once, so that even an interrupted study is consistent. Once all have ended, each such case is solved
again, with that layout as its warm start.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from geobeam.arrays import Ints, ratio
from geobeam.errors import SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs.evaluation import checked_bound
from geobeam.jobs.scoring import delivery_of, scorer_of
from geobeam.jobs.sweep.cases import (
    AXES,
    FURTHER_AXES,
    CaseResult,
    Effort,
    Failure,
    Task,
    case_name,
    is_relaxation,
    widths_label,
)
from geobeam.jobs.sweep.payloads import power_remark
from geobeam.jobs.sweep.records import CaseStore, SaveOptions
from geobeam.jobs.sweep.workers import TaskRunner
from geobeam.maps.tiles import choose_tiles
from geobeam.model.evaluator import measure_coverage
from geobeam.model.mission import Mission
from geobeam.model.objective import DELIVERED
from geobeam.model.settings import Settings
from geobeam.model.steps import StepRecord
from geobeam.model.tolerances import COMMITMENT_TOLERANCE
from geobeam.plan_format.contents import Contents
from geobeam.results.plan import Plan
from geobeam.writing.folder import check_output, staged
from geobeam.writing.plans import check_plan_output
from geobeam.writing.tables import write_csv

if TYPE_CHECKING:
    from pandas import DataFrame

    from geobeam.radio.delivery import DeliveryFigures

TABLE_FILE, PLOT_FILE, CASES_FOLDER = "sweep.csv", "sweep.png", "cases"

Row = dict[str, Any]
"""One line of sweep.csv, by column."""

COPIED_LAYOUT = "tighter case"
"""What a plan's record gives as the source of a copied layout."""

_AREA_SCORE_ROUNDING = 1e-7
"""Under two capacities, one layout's scores may be out of order by this share of areas' traffic."""
_DELIVERY_ROUNDING = 1e-9
"""Likewise for what a layout delivers under two payloads, as a share of the stations' traffic."""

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
_FIGURES_WITH_PAYLOAD = (
    *("delivered_traffic_mbps", "delivered_traffic_percent", "limited_by"),
    *("offered_mbps", "rf_power_w", "gateways", "least_share_percent"),
    *_FIGURES,
)


class _Standing(NamedTuple):
    missed_commitments: float
    traffic_mbps: float


class Study:
    """Checks its folder when made; `complete` then fills it."""

    def __init__(
        self,
        mission: Mission,
        cases: Sequence[Settings],
        payload_keys: Sequence[str],
        effort: Effort,
        folder: Path,
        saving: SaveOptions,
        on_case: Callable[[Row, int, int], None] | None,
    ) -> None:
        """`payload_keys` are those that were listed, which get a column and a place in names."""
        self._mission = mission
        self._cases = cases
        self._payload_keys = payload_keys
        self._effort = effort
        self._folder = folder
        self._on_case = on_case
        self._store = CaseStore(mission, effort, saving)
        self._rounding_mbps = _AREA_SCORE_ROUNDING * float(mission.areas.traffic_mbps.sum())
        if effort.objective == DELIVERED:
            self._rounding_mbps += _DELIVERY_ROUNDING * float(mission.stations.traffic_mbps.sum())
        self._results: dict[Settings, CaseResult] = {}
        self._summaries: dict[Settings, dict[str, Any]] = {}
        self._standings: dict[Settings, _Standing] = {}
        self._further_keys = [key for key in FURTHER_AXES if any(getattr(c, key) for c in cases)]
        self._varies_pointing = len({case.pointing_error_deg for case in cases}) > 1
        self._any_fair = any(case.is_fair for case in cases)
        self._failures: dict[Settings, Failure] = {}
        self._with_copied_layout: set[Settings] = set()
        self._warned: set[str] = set()
        choose_tiles(saving["tiles"], saving["attribution"])
        check_output(folder, mission.sources, [TABLE_FILE, PLOT_FILE])
        for case in cases:
            check_plan_output(
                self._folder_of(case),
                mission.sources,
                saving["formats"],
                Contents.of(replace(mission, settings=case)),
            )

    def complete(self, run: TaskRunner) -> None:
        """Solve what is missing. The table is true after every case, however the run ends."""
        self._resume()
        missing = [case for case in self._cases if case not in self._results]
        try:
            # The largest go first, so that no core waits for one long case at the end.
            missing.sort(key=lambda case: -(case.beams or 0))
            self._solve(run, [Task(case, self._effort) for case in missing])
            if self._effort.method != "lattice":  # a lattice is drawn anew, and takes no start
                self._solve_from_copied_layouts(run)
        finally:
            if self._results or self._failures:
                self._write_overview(plot=True)

    def rows(self) -> list[Row]:
        """One row per case, in the order of the lists."""
        return [self._row(case) for case in self._cases]

    def table(self) -> "DataFrame":
        """The rows. A missing figure is NaN, even if no case has a plan."""
        import pandas

        table = pandas.DataFrame(self.rows())
        if self._summaries:
            return table
        numbers = set(_FIGURES_WITH_PAYLOAD).intersection(table) - {"limited_by"}
        return table.astype(dict.fromkeys(numbers, float))

    def _resume(self) -> None:
        for case in self._cases:
            if saved := self._store.load(self._folder_of(case), case):
                save = not saved.up_to_date
                self._keep(case, saved.result, layout_copied=saved.layout_copied, save=save)
                self._announce(case, reused=True)
        for case in list(self._results):
            self._update_looser_cases(case)

    def _solve_from_copied_layouts(self, run: TaskRunner) -> None:
        """An improved layout may in turn be copied, so this can take a few rounds."""
        tried: set[CaseResult] = set()
        while starts := {
            case: self._results[case]
            for case in self._cases
            if case in self._with_copied_layout and self._results[case] not in tried
        }:
            tried.update(starts.values())
            self._solve(run, [Task(case, self._effort, start) for case, start in starts.items()])

    def _solve(self, run: TaskRunner, tasks: list[Task]) -> None:
        if not tasks:
            return
        with closing(run(tasks)) as outcomes:
            for task, outcome in outcomes:
                for message in outcome.warnings:
                    if message not in self._warned:
                        self._warned.add(message)
                        warn(message)
                self._add_result(task.case, outcome.result)
                self._write_overview(plot=False)
                self._announce(task.case, reused=False)

    def _add_result(self, case: Settings, result: CaseResult | Failure) -> None:
        """Keep it unless the case has a better one. Then copy layouts to it, and from it."""
        earlier = self._results.get(case)
        if isinstance(result, Failure):
            if earlier is None:
                self._failures[case] = result
        else:
            found = self._standing_of(self._plan_of(case, result))
            if earlier is None or not self._beats(self._standings[case], found):
                self._keep(case, result, layout_copied=False)
        for other in list(self._results):
            if self._is_behind(case, tighter=other):
                self._copy_layout(case, tighter=other)
        if case in self._results:
            self._update_looser_cases(case)

    def _update_looser_cases(self, tighter: Settings) -> None:
        for case in self._cases:
            if self._is_behind(case, tighter):
                self._copy_layout(case, tighter)
                self._update_looser_cases(case)  # with more capacity, the layout may serve more

    def _is_behind(self, case: Settings, tighter: Settings) -> bool:
        """Whether `case` is a relaxation of `tighter`, and yet did worse or found no layout."""
        if not is_relaxation(case, tighter):
            return False
        if case not in self._results:
            return case in self._failures and self._failures[case].status == "not_found"
        return self._beats(self._standings[tighter], self._standings[case])

    def _copy_layout(self, case: Settings, tighter: Settings) -> None:
        """Give `case` the tighter case's layout, but not its bound, which does not hold here."""
        scene = Scene.of(replace(self._mission, settings=case))
        problem = scene.problem()
        source = self._results[tighter]
        score = measure_coverage(problem, source.layout, source.assignment[scene.visible])
        if score.violations:
            raise SolverError(f"{self._name(tighter)} breaks the rules: {score.violations[0]}")
        assignment, delivery, traffic_mbps = score.assignment, None, score.covered_mbps
        if case.payload:
            assignment, delivery = _serve_again(scene, source)
            if source.objective == DELIVERED:
                traffic_mbps = delivery.total_mbps
        own = self._results.get(case) or replace(
            source, upper_bound_mbps=problem.total_mbps, record=StepRecord()
        )
        result = replace(
            own,
            layout=source.layout,
            assignment=scene.for_all_stations(assignment),
            delivery=delivery,
            upper_bound_mbps=checked_bound(problem, own.upper_bound_mbps, traffic_mbps),
            record=replace(own.record, layout_from=COPIED_LAYOUT),
        )
        # Its links were worked out anew. Their rounding must not cause endless copies.
        found = self._standing_of(self._plan_of(case, result))
        if case not in self._results or self._beats(found, self._standings[case]):
            self._keep(case, result, layout_copied=True)

    def _keep(
        self, case: Settings, result: CaseResult, *, layout_copied: bool, save: bool = True
    ) -> None:
        plan = self._plan_of(case, result)
        if save:
            self._store.save(self._folder_of(case), plan, layout_copied=layout_copied)
        self._results[case] = result
        self._summaries[case] = plan.summary()
        self._standings[case] = self._standing_of(plan)
        self._failures.pop(case, None)
        if layout_copied:
            self._with_copied_layout.add(case)
        else:
            self._with_copied_layout.discard(case)

    def _plan_of(self, case: Settings, result: CaseResult) -> Plan:
        return result.plan(replace(self._mission, settings=case), self._effort)

    def _standing_of(self, plan: Plan) -> _Standing:
        """A plan for coverage takes no account of commitments."""
        kinds = plan.delivery.commitments if plan.delivery and plan.objective == DELIVERED else None
        lacking = (ratio(k.committed_mbps - k.assured_mbps, k.committed_mbps) for k in kinds or ())
        return _Standing(sum(float(shares.sum()) for shares in lacking), plan.objective_mbps)

    def _beats(self, first: _Standing, second: _Standing) -> bool:
        if abs(first.missed_commitments - second.missed_commitments) > COMMITMENT_TOLERANCE:
            return first.missed_commitments < second.missed_commitments
        return first.traffic_mbps > second.traffic_mbps + self._rounding_mbps

    def _announce(self, case: Settings, *, reused: bool) -> None:
        if self._on_case:
            done = len(self._results) + len(self._failures)
            self._on_case(self._row(case) | {"reused": reused}, done, len(self._cases))

    def _row(self, case: Settings) -> Row:
        summary = self._summaries.get(case, {})
        failure, counts = self._failures.get(case), summary.get("commitments", {})
        figures = _FIGURES_WITH_PAYLOAD if case.payload else _FIGURES
        return {
            "case": self._name(case),
            **{key: getattr(case, key) for key in (*AXES, *_OTHER_KEYS)},
            "diameters_deg": ", ".join(map(str, case.diameters_deg)),
            **{key: _cell(case, key) for key in self._further_keys},
            **{key: getattr(case.payload, key) for key in self._payload_keys},
            **({"objective": self._effort.objective} if case.payload else {}),
            "status": failure.status if failure else summary.get("status", "pending"),
            **(
                {f"commitments_{key}": counts.get(key) for key in ("met", "total")}
                if self._any_fair
                else {}
            ),
            **{key: summary.get(key) for key in figures},
            "folder": f"{CASES_FOLDER}/{self._name(case)}" if summary else None,
            "error": failure.message if failure else None,
        }

    def _write_overview(self, *, plot: bool) -> None:
        rows = self.rows()
        with staged(self._folder, self._mission.sources) as stage:
            write_csv(stage / TABLE_FILE, {key: [row[key] for row in rows] for key in rows[0]})
            if plot:
                from geobeam.jobs.sweep.plot import draw_study  # matplotlib is slow to import

                draw_study(
                    rows, self._mission.name, power_remark(rows, self._cases[0].payload)
                ).savefig(stage / PLOT_FILE)

    def _folder_of(self, case: Settings) -> Path:
        return self._folder / CASES_FOLDER / self._name(case)

    def _name(self, case: Settings) -> str:
        return case_name(case, self._payload_keys, pointing=self._varies_pointing)


def _cell(case: Settings, key: str) -> object:
    return widths_label(case) if key == "reflector_diameters_deg" else getattr(case, key)


def _serve_again(scene: Scene, source: CaseResult) -> tuple[Ints, "DeliveryFigures"]:
    """The visible stations' beams, and what they get, when another case's layout is used here."""
    scored = scorer_of(scene).score(source.layout, source.assignment[scene.visible])
    assert scored.sharing
    return scored.assignment, delivery_of(scene, scored.sharing)
