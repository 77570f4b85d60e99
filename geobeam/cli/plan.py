"""`geobeam plan`: the main job."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from geobeam.cli import report, terminal
from geobeam.cli.options import (
    Directions,
    Method,
    MissionOptions,
    ObjectiveName,
    Output,
    Pin,
    SavingOptions,
    Seed,
    Solver,
    Strict,
    TargetCoverage,
    TimeLimit,
    flag,
)
from geobeam.cli.reading_options import ReadingOptions, StationFiles
from geobeam.cli.second_core import drawing_beside
from geobeam.errors import InfeasibleError, InputError

BEST_ATTEMPT_FOLDER = "best_attempt"

_WRITING_S = 1.5
_WRITING_S_PER_STATION = 1.5e-5


@drawing_beside
def plan(
    *,
    stations: StationFiles,
    output: Output,
    settings: MissionOptions,
    target_coverage: TargetCoverage = None,
    objective: ObjectiveName = None,
    pin: Pin = None,
    start: Annotated[
        Path | None, flag("--start", "FILE", "Improve on this layout or plan folder.")
    ] = None,
    max_shift_deg: Annotated[
        float | None,
        flag(
            "--max-shift", "DEG", "With --start: keep every beam, within this angle of its place."
        ),
    ] = None,
    strict: Strict = False,
    time_limit_s: TimeLimit = None,
    seed: Seed = 0,
    threads: Annotated[
        int | None, flag("--threads", "N", "The most cores to use.  [default: all]")
    ] = None,
    method: Method = "auto",
    directions: Directions = 12,
    solver: Solver = "highs",
    no_aids: Annotated[
        bool, typer.Option("--no-aids", help="With milp: no symmetry breaking or warm start.")
    ] = False,
    model_path: Annotated[
        Path | None, flag("--write-model", "FILE", "Save the paper's model as .lp or .mps.")
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log each step's gains, and lastly its time.")
    ] = False,
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Find the beam layout that covers the most traffic, or with a payload delivers the most.

    Flags override the files' mission members. Ctrl-C writes the best layout so far.
    """
    began = time.monotonic()
    from geobeam.jobs import checks, planning
    from geobeam.reading.layouts.layout import read_layout

    checks.check_effort(time_limit_s, seed)
    mission = reading.read(stations, target_coverage_percent=target_coverage, **settings.given())
    if pin is not None:
        mission = read_layout(pin).pinned_in(mission)
    given = None if start is None else read_layout(start)
    saving.check(output, given.read_for(mission) if given else mission)
    if time_limit_s is not None:  # reading and writing count, but never take more than half
        writing_s = _WRITING_S + _WRITING_S_PER_STATION * len(mission.stations)
        time_limit_s = max(time_limit_s - (time.monotonic() - began) - writing_s, time_limit_s / 2)
    with _keeping_best_attempt(output, saving), terminal.progress(verbose=verbose) as on_progress:
        best = planning.plan(
            mission,
            time_limit_s=time_limit_s,
            seed=seed,
            start=given,
            max_shift_deg=max_shift_deg,
            objective=objective,
            method=method,
            directions=directions,
            solver=solver,
            aids=not no_aids,
            model_path=model_path,
            threads=threads,
            on_progress=on_progress,
        )
    best.save(output, **saving.given())
    terminal.result(report.describe(best))
    terminal.result(report.files(best, output, saving.given()["formats"]))
    if best.interrupted:
        raise typer.Exit(terminal.EXIT_INTERRUPTED)
    if strict and best.missed_count:
        raise typer.Exit(terminal.EXIT_FAILED)


@contextmanager
def _keeping_best_attempt(output: Path, saving: SavingOptions) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        if error.plan is None:
            raise
        folder = output / BEST_ATTEMPT_FOLDER
        try:
            error.plan.save(folder, **saving.given())
            remark = f"The best attempt is in {folder}."
        except (InputError, OSError) as fault:
            remark = f"The best attempt could not be saved: {fault}"
        raise InfeasibleError(f"{error}\n{remark}", error.proven) from None
