"""`geobeam sweep`: a trade study."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import geobeam
from geobeam.cli import terminal
from geobeam.cli.options import (
    MissionOptions,
    Output,
    Pin,
    SavingOptions,
    Seed,
    StationsFile,
    TargetCoverage,
    flag,
)
from geobeam.cli.reading_options import ReadingOptions
from geobeam.errors import InputError, counted

if TYPE_CHECKING:
    from pandas import DataFrame

_HEADINGS = {
    "satellite_longitude_deg": "longitude",
    "beams": "beams",
    "reflectors": "reflectors",
    "kappa": "kappa",
    "beam_capacity_mbps": "capacity",
}


def sweep(
    *,
    stations: StationsFile,
    output: Output,
    settings: MissionOptions,
    target_coverage: TargetCoverage = None,
    pin: Pin = None,
    time_limit_s: Annotated[
        float | None, flag("--time-limit", "SECONDS", "The deadline of each case.")
    ] = None,
    seed: Seed = 0,
    method: Annotated[
        str, flag("--method", "auto|lattice", "lattice gives the best regular lattice.")
    ] = "auto",
    workers: Annotated[
        int | None, flag("--workers", "N", "Cases to run at once.  [default: one per core]")
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Run the cases on this Dask cluster.")
    ] = None,
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Plan every combination of some settings: a trade study.

    --longitude, --beams, --reflectors, --kappa and --beam-capacity each take a list, as in
    --beams 10,20,30. Run the same command again to resume.
    """
    from geobeam.jobs.sweep.study import CASES_FOLDER, PLOT_FILE, TABLE_FILE

    if target_coverage is not None and settings.beams is not None:
        raise InputError("give --beams or --target-coverage, not both: a target sets the beams")
    fixed = settings.given()
    axes = {key: fixed[key].split(",") for key in _HEADINGS if key in fixed}
    first = {key: values[0] for key, values in axes.items()}
    mission = reading.read(stations, target_coverage_percent=target_coverage, **fixed | first)
    try:
        table = geobeam.sweep(
            mission,
            output,
            pin=pin,
            time_limit_s=time_limit_s,
            seed=seed,
            method=method,
            workers=workers,
            scheduler=scheduler,
            on_case=_show_case,
            **axes | saving.given(),
        )
    except KeyboardInterrupt:
        terminal.note("Interrupted. Finished cases are saved: run the same command to resume.")
        raise
    terminal.result(_tabulate(table))
    terminal.result(f"\nTable  {output / TABLE_FILE}\nPlot   {output / PLOT_FILE}")
    if table["folder"].isna().all():
        terminal.note("Error: no case has a plan. The table's error column says why.")
        raise typer.Exit(terminal.EXIT_FAILED)
    terminal.result(f"Plans  {output / CASES_FOLDER}")
    if failed := int((table["status"] == "failed").sum()):
        terminal.note(f"Error: {counted(failed, 'case')} failed. Run again to retry.")
        raise typer.Exit(terminal.EXIT_FAILED)


def _show_case(row: dict[str, Any], done: int, total: int) -> None:
    outcome = row["error"] or f"{row['covered_traffic_mbps']:,.1f} Mbit/s, {row['status']}"
    if row["reused"]:
        outcome += " (from an earlier run)"
    terminal.note(f"[{done:>{len(str(total))}}/{total}] {row['case']}: {outcome}")


def _tabulate(table: "DataFrame") -> str:
    """The swept settings and the main figures, in aligned columns."""

    def column(key: str, form: str, missing: str = "-") -> list[str]:
        return [
            missing if absent else format(value, form)
            for value, absent in zip(table[key], table[key].isna(), strict=True)
        ]

    columns = {
        heading: column(key, ".6g", "unlimited")
        for key, heading in _HEADINGS.items()
        if table[key].nunique(dropna=False) > 1
    } | {
        "beams used": column("beams_used", ".0f"),
        "Mbit/s": column("covered_traffic_mbps", ",.1f"),
        "% of visible traffic": column("covered_traffic_percent", ".1f"),
        "gap": column("gap", ".2%"),
        "status": column("status", ""),
    }
    cells = [[heading, *values] for heading, values in columns.items()]
    aligned = [[cell.rjust(max(map(len, texts))) for cell in texts] for texts in cells]
    return "\n".join("  ".join(line) for line in zip(*aligned, strict=True))
