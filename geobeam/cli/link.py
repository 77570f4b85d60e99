"""`geobeam link`: one station's link budget."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from geobeam.cli import terminal
from geobeam.errors import InputError


def link(
    folder: Annotated[Path, Argument(metavar="PLAN", help="A plan folder.", readable=False)],
    station: Annotated[str, Argument(metavar="STATION", help="A name, an id, or a number from 1.")],
) -> None:
    """Print a station's link budget, line by line, with its worst interferers."""
    from geobeam.jobs.opening import open_plan

    plan = open_plan(folder)
    try:
        terminal.result(str(plan.link(station)))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
