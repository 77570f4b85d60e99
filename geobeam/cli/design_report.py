"""`geobeam report`: a saved plan as one document."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geobeam.cli import terminal


def report(
    folder: Annotated[Path, Argument(metavar="PLAN", help="A plan folder.", readable=False)],
    title: Annotated[
        str | None, Option(metavar="TEXT", help="Its heading. Default: the mission's name.")
    ] = None,
    group_by: Annotated[
        str | None, Option(metavar="COLUMN", help="Add the results for each value of this column.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Score the beams on this column of traffic too. Repeatable."),
    ] = None,
) -> None:
    """Write report.html in a plan folder: a design report to print and sign."""
    from geobeam.jobs.opening import open_plan
    from geobeam.paths import as_path

    plan, folder = open_plan(folder), as_path(folder)
    folder = folder.parent if folder.is_file() else folder
    path = plan.report(folder, title=title, group_by=group_by, scenarios=scenario or ())
    terminal.result(f"{'Report':<10}{path}")
