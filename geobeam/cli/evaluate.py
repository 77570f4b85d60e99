"""`geobeam evaluate`: score a layout that was made elsewhere."""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from geobeam.cli import report, terminal
from geobeam.cli.options import (
    MissionOptions,
    ObjectiveName,
    Output,
    SavingOptions,
    StationsFile,
    Strict,
    TargetCoverage,
)
from geobeam.cli.reading_options import ReadingOptions
from geobeam.cli.second_core import drawing_beside


@drawing_beside
def evaluate(
    *,
    stations: StationsFile,
    layout: Annotated[
        Path,
        typer.Argument(
            metavar="BEAMS",
            help="A plan folder, or a file of footprints or centres.",
            readable=False,
        ),
    ],
    output: Output,
    strict: Strict = False,
    settings: MissionOptions,
    target_coverage: TargetCoverage = None,
    objective: ObjectiveName = None,
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Score a layout made elsewhere, and name every rule that it breaks."""
    from geobeam.jobs import evaluation
    from geobeam.model.mission import merge
    from geobeam.reading.layouts.layout import plan_folder, read_layout

    given, flags = read_layout(layout), settings.given()
    if target_coverage is not None:
        flags["target_coverage_percent"] = target_coverage
    member = _member(stations, reading)
    if not member and (earlier := _settings_of(plan_folder(layout))):
        terminal.note(f"Settings that no flag gives are those of {layout}.")
        flags = merge(earlier, flags)
    if not {"beams", "target_coverage_percent"} & {*member, *flags}:
        flags["beams"] = max(len(given.beams), 1)
    mission = reading.read(stations, **flags)
    saving.check(output, given.read_for(mission))
    with terminal.progress(first_line="scoring the layout, and bounding the best one"):
        scored = evaluation.evaluate(mission, given, objective=objective)
    scored.save(output, **saving.given())
    terminal.result(report.describe(scored))
    terminal.result(report.files(scored, output, saving.given()["formats"]))
    if strict and (scored.violations or scored.missed_count):
        raise typer.Exit(terminal.EXIT_FAILED)


def _member(stations: Path, reading: ReadingOptions) -> dict[str, Any]:
    """The station file's own settings."""
    from geobeam.reading.formats.sources import read_table
    from geobeam.reading.table import Hints

    if not stations.is_file():  # a pipe can be read only once
        return {}
    keys = ("layer", "encoding", "lat_column", "lon_column")
    hints = Hints(**{key: getattr(reading, key) for key in keys}, accept_grid=True)
    with warnings.catch_warnings(action="ignore"):  # they come when the stations are read
        return dict(read_table(stations, hints).member)


def _settings_of(folder: Path | None) -> dict[str, Any]:
    """The settings that a plan was made under, less what only steers a search."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if folder:
            member = dict(json.loads((folder / "plan.json").read_bytes())["mission"])
            steering = ("pinned_beams", "target_coverage_percent")
            return {key: value for key, value in member.items() if key not in steering}
    return {}
