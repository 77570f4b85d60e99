"""`geobeam kcenter`: the smallest equal circles, or beams, that cover every point."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import geobeam
from geobeam.cli import report, terminal
from geobeam.cli.options import (
    Directions,
    Longitude,
    MinElevation,
    Output,
    SavingOptions,
    Seed,
    Solver,
    TimeLimit,
    flag,
)
from geobeam.cli.reading_options import ReadingOptions
from geobeam.cli.second_core import drawing_beside
from geobeam.errors import InputError, counted

if TYPE_CHECKING:
    from geobeam.model.mission import Mission
    from geobeam.results.k_center import KCenter
    from geobeam.solvers.kcenter.bounds import KCenterProgress

PointsFile = Annotated[
    Path,
    typer.Argument(
        metavar="POINTS", help="A station list; with --planar, a table of x and y.", readable=False
    ),
]


@drawing_beside
def kcenter(
    *,
    points: PointsFile,
    output: Output,
    centers: Annotated[int, flag("--centers", "K", "The number of circles, or beams.")],
    planar: Annotated[
        bool, typer.Option("--planar", help="Read columns x and y, in any unit, not stations.")
    ] = False,
    longitude: Longitude = None,
    min_elevation: MinElevation = None,
    pointing_error: Annotated[
        str | None, flag("--pointing-error", "DEG", "Widen the beams for this error.  [default: 0]")
    ] = None,
    time_limit_s: TimeLimit = None,
    seed: Seed = 0,
    method: Annotated[
        str, flag("--method", "auto|milp", "milp solves the paper's model whole.")
    ] = "auto",
    directions: Directions = 12,
    solver: Solver = "highs",
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Find how wide K beams must be to cover every station and service area.

    This is the continuous k-center problem. Ctrl-C writes the best centres so far.
    """
    from geobeam.jobs import checks
    from geobeam.model.settings import MAX_BEAMS, MAX_DIAMETER_DEG
    from geobeam.plan_format.manifest import KCENTER_FILE
    from geobeam.writing.folder import check_output

    checks.check_whole(centers, "--centers", 1, MAX_BEAMS)  # or the reader would blame --beams
    view = {
        "satellite_longitude_deg": longitude,
        "min_elevation_deg": min_elevation,
        "pointing_error_deg": pointing_error,
    }
    source: Path | Mission = points
    if not planar:
        # The diameter is the unknown: the widest on offer keeps any pointing error valid.
        source = reading.read([points], beams=centers, diameters_deg=MAX_DIAMETER_DEG, **view)
        saving.check(output, source)
    elif any(view.values()) or saving != SavingOptions() or reading != ReadingOptions():
        raise InputError(
            "--planar points have no satellite, map or station columns: drop the flags for those,"
            " or drop --planar"
        )
    check_output(output, [points], [KCENTER_FILE])
    with terminal.progress(_describe_progress) as on_progress:
        best = geobeam.kcenter(
            source,
            centers=centers,
            method=method,
            time_limit_s=time_limit_s,
            seed=seed,
            directions=directions,
            solver=solver,
            on_progress=on_progress,
        )
    best.save(output, **saving.given())
    terminal.result("\n".join(f"{label:<10}{text}" for label, text in _lines(best)))
    terminal.result(f"{'Centres':<10}{output / KCENTER_FILE}")
    if best.plan:
        terminal.result(report.files(best.plan, output, saving.given()["formats"]))
    if best.interrupted:
        raise typer.Exit(terminal.EXIT_INTERRUPTED)


def _describe_progress(state: "KCenterProgress") -> str:
    return f"radius {state.radius:.6g}, at least {state.lower_bound:.6g}, gap {state.gap:.2%}"


def _lines(best: "KCenter") -> Iterator[tuple[str, str]]:
    count = len(best.centers)
    covered = int((best.assignment > 0).sum())
    unit = "°" if best.plan else ""
    if best.plan:
        yield "Beams", f"{count:,}, each {best.diameter_deg:.6g}° across"
        if len(best.assignment):
            yield "Stations", _covered(covered, hidden=len(best.assignment) - covered)
        if areas := best.plan.scene.areas:
            shares = areas.visible_shares
            partly = int(((shares > 0) & (shares < 1)).sum())
            text = _covered(int((shares == 1).sum()), hidden=int((shares == 0).sum()))
            yield "Areas", text + (f"; {partly:,} covered as far as visible" if partly else "")
    else:
        yield "Points", f"{covered:,}, in {counted(count, 'circle')}"
    yield "Radius", f"{best.radius:.6g}{unit}"
    ending = "interrupted after" if best.interrupted else "in"
    bound = f"lower bound {best.lower_bound:.6g}{unit}, gap {best.gap:.2%}"
    yield "Status", f"{best.status}: {bound}, {ending} {best.elapsed_s:.1f} s"


def _covered(count: int, *, hidden: int) -> str:
    return f"{count:,} covered" + (f"; {hidden:,} not visible" if hidden else "")
