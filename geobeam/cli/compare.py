"""`geobeam compare`: two plans side by side."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import geobeam
from geobeam.cli import terminal


def compare(
    a: Annotated[Path, Argument(metavar="A", help="A plan folder.", readable=False)],
    b: Annotated[
        Path, Argument(metavar="B", help="Another, of the same stations.", readable=False)
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.html", help="Also write a page with both on a map."),
    ] = None,
) -> None:
    """Say what changes from plan A to plan B: settings, figures, beams, and who gains and loses."""
    comparison = geobeam.compare(a, b)
    terminal.result(str(comparison))
    if output:
        terminal.result(f"\nPage: {comparison.save(output)}")
