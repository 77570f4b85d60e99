"""`geobeam export`: more formats from a saved plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geobeam.cli import report, terminal
from geobeam.cli.options import FORMATS, SavingOptions
from geobeam.errors import InputError


def export(
    *,
    folder: Annotated[Path, Argument(metavar="PLAN", help="A plan folder.", readable=False)],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write a copy here, not into PLAN."),
    ] = None,
    saving: SavingOptions,
) -> None:
    """Write a saved plan in more formats, without solving again."""
    from geobeam.jobs.opening import open_plan

    if not (saving.formats or saving.tiles or output):
        raise InputError(f"nothing to export: pass --format with any of {FORMATS}")
    plan = open_plan(folder)
    written = plan.save(output or (folder.parent if folder.is_file() else folder), **saving.given())
    terminal.result(report.files(plan, written, saving.given()["formats"]))
