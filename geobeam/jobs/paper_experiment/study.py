"""Run a campaign of cases, saving each as it ends, so that it can be stopped and resumed."""

import csv
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any, get_type_hints

from geobeam.errors import InputError, SolverError, counted
from geobeam.jobs.paper_experiment.cases import Case, Result, solve_case
from geobeam.jobs.paper_experiment.plots import draw_areas, draw_gaps
from geobeam.jobs.parallel import run_locally
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp.method import MAX_ROWS
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solve import upper_bound
from geobeam.writing.folder import check_output, staged
from geobeam.writing.tables import write_csv

TABLE_FILE = "experiment.csv"
GAPS_FILE = "gaps.png"
AREAS_FILE = "polygon_areas.png"

_COLUMNS = [field.name for field in fields(Result)]


def run_campaign(
    cases: Sequence[Case],
    folder: Path,
    *,
    workers: int | None = None,
    on_result: Callable[[Result, int], None] = lambda result, done: None,
) -> list[Result]:
    """Solve the cases that the folder's table lacks, and plot the campaign, even if stopped.

    Rows of other campaigns stay in the table, but are neither plotted nor returned.
    """
    _check(cases)
    check_output(folder, file_names=(TABLE_FILE, GAPS_FILE, AREAS_FILE))
    table = {result.case: result for result in _read_table(folder / TABLE_FILE)}

    def finished() -> list[Result]:
        return [table[case] for case in cases if case in table]

    waiting = [case for case in cases if case not in table]
    bounds_mbps = _exact_bounds_mbps(waiting, known=list(table.values()))
    calls = {case: (case, bounds_mbps[case]) for case in waiting}
    try:
        with closing(run_locally(solve_case, calls, workers)) as ended:
            for case, future in ended:
                if isinstance(future.exception(), BrokenProcessPool):
                    continue  # reported below, once the other cases are saved
                table[case] = future.result()
                _write_table(folder, list(table.values()))
                on_result(table[case], len(finished()))
    finally:
        if finished():
            with staged(folder) as stage:
                draw_gaps(finished()).savefig(stage / GAPS_FILE)
                draw_areas().savefig(stage / AREAS_FILE)
    if lost := sum(case not in table for case in cases):
        raise SolverError(
            f"the worker died on {counted(lost, 'case')}, perhaps for lack of memory."
            " The other cases are saved: resume with fewer `workers`."
        )
    return finished()


def _check(cases: Sequence[Case]) -> None:
    for solver in {case.solver for case in cases}:
        backend.check_solver(solver)
    largest = max(cases, key=lambda case: (case.stations, case.directions))
    if (rows := largest.formulation().rows) > MAX_ROWS:
        raise InputError(
            f"{largest.stations:,} stations with {largest.directions:,} directions make about"
            f" {rows:,} constraints, and the limit is {MAX_ROWS:,}."
            " Lower `station_counts` or `directions`."
        )


def _exact_bounds_mbps(cases: Sequence[Case], known: Sequence[Result]) -> dict[Case, float]:
    """One upper bound per mission, found first so as not to take the cases' processor time."""
    bounds_mbps = {(result.stations, result.seed): result.upper_bound_mbps for result in known}
    for case in cases:
        if (case.stations, case.seed) not in bounds_mbps:
            bounds_mbps[case.stations, case.seed] = upper_bound(Scorer(case.problem()), Budget())
    return {case: float(bounds_mbps[case.stations, case.seed]) for case in cases}


def _write_table(folder: Path, results: list[Result]) -> None:
    results.sort(key=lambda r: (r.solver, r.time_limit_s, r.stations, r.directions, r.seed))
    columns = {name: [getattr(result, name) for result in results] for name in _COLUMNS}
    with staged(folder) as stage:
        write_csv(stage / TABLE_FILE, columns)


def _read_table(path: Path) -> list[Result]:
    if not path.exists():
        return []
    types: dict[str, Any] = get_type_hints(Result)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if reader.fieldnames != _COLUMNS:
                raise ValueError("it has other columns")
            return [Result(**{name: types[name](row[name]) for name in _COLUMNS}) for row in reader]
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(
            f"{path} is not a table that this command can resume ({error})."
            " Move it, or choose another output folder."
        ) from None
