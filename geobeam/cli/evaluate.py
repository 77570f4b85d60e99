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
    Strict,
    TargetCoverage,
)
from geobeam.cli.reading_options import ReadingOptions, StationFiles
from geobeam.cli.second_core import drawing_beside


@drawing_beside
def evaluate(
    *,
    stations: StationFiles,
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


def _member(stations: list[Path], reading: ReadingOptions) -> dict[str, Any]:
    """The station files' own settings."""
    from geobeam.reading.missions.mission import read_tables
    from geobeam.reading.missions.options import Options

    files = [path for path in stations if not _is_pipe(path)]  # a pipe can be read only once
    if not files:
        return {}
    options = Options(**{key: getattr(reading, key) for key in Options.__dataclass_fields__})
    with warnings.catch_warnings(action="ignore"):  # they come when the stations are read
        tables = read_tables(files, options, reading.encoding)
    return {key: value for table in tables for key, value in table.member.items()}


def _is_pipe(path: Path) -> bool:
    with suppress(OSError):  # the reader words that
        return path.is_fifo()
    return False


def _settings_of(folder: Path | None) -> dict[str, Any]:
    """The settings that a plan was made under, less what only steers a search."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if folder:
            member = dict(json.loads((folder / "plan.json").read_bytes())["mission"])
            steering = ("pinned_beams", "target_coverage_percent")
            return {key: value for key, value in member.items() if key not in steering}
    return {}
