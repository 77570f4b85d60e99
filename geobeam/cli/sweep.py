"""`geobeam sweep`: a trade study."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import geobeam
from geobeam.cli import terminal
from geobeam.cli.options import (
    MissionOptions,
    ObjectiveName,
    Output,
    Pin,
    SavingOptions,
    Seed,
    TargetCoverage,
    flag,
)
from geobeam.cli.reading_options import ReadingOptions, StationFiles
from geobeam.errors import InputError, counted

if TYPE_CHECKING:
    from pandas import DataFrame

_HEADINGS = {
    "satellite_longitude_deg": "longitude",
    "beams": "beams",
    "reflectors": "reflectors",
    "kappa": "kappa",
    "beam_capacity_mbps": "capacity",
    "pointing_error_deg": "pointing error",
    "reflector_diameters_deg": "reflector widths",
    "committed_mbps": "committed",
    "committed_percent": "% committed",
}


def sweep(
    *,
    stations: StationFiles,
    output: Output,
    settings: MissionOptions,
    target_coverage: TargetCoverage = None,
    vary: Annotated[
        list[str] | None,
        flag("--vary", "KEY=V1,V2", "Values of a payload key, as in bands=1,2,4. Repeatable."),
    ] = None,
    objective: ObjectiveName = None,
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
    threads: Annotated[
        int | None, flag("--threads", "N", "The most cores to use. Each case takes one.")
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Run the cases on this Dask cluster.")
    ] = None,
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Plan every combination of some settings: a trade study.

    --pointing-error, --beam-capacity, --longitude, --beams, --reflectors, --kappa and --committed
    each take a list, as in --beams 10,20,30. Slashes part the lists of --reflector-diameters.
    --vary lists the values of any number or switch in the payload.
    Run the same command again to resume.
    """
    from geobeam.jobs import checks
    from geobeam.jobs.sweep.payloads import power_remark
    from geobeam.jobs.sweep.study import CASES_FOLDER, PLOT_FILE, TABLE_FILE
    from geobeam.jobs.sweep.workers import MAX_WORKERS
    from geobeam.processes import usable_cores

    if threads is not None:
        checks.check_whole(threads, "--threads", 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("give --threads or --scheduler, not both: a cluster has its own cores")
        workers = min(threads, usable_cores() if workers is None else workers)
    if target_coverage is not None and settings.beams is not None:
        raise InputError("give --beams or --target-coverage, not both: a target sets the beams")
    fixed, payload_axes = settings.given(), _payload_axes(vary or [])
    marks = dict.fromkeys(_HEADINGS, ",") | {"reflector_diameters_deg": "/"}
    axes = {key: fixed[key].split(mark) for key, mark in marks.items() if key in fixed}
    first = {key: values[0] for key, values in axes.items()}
    mission = reading.read(stations, target_coverage_percent=target_coverage, **fixed | first)
    if payload_axes and not mission.settings.payload:
        raise InputError("--vary changes the keys of a payload: pass --payload ka, or your own")
    try:
        table = geobeam.sweep(
            mission,
            output,
            payload=payload_axes or None,
            objective=objective,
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
    terminal.result(_tabulate(table, payload_axes))
    if remark := power_remark(table.to_dict("records"), mission.settings.payload):
        terminal.result(f"\n{remark} Give the payload one to compare at equal power.")
    terminal.result(f"\nTable  {output / TABLE_FILE}\nPlot   {output / PLOT_FILE}")
    if table["folder"].isna().all():
        terminal.note("Error: no case has a plan. The table's error column says why.")
        raise typer.Exit(terminal.EXIT_FAILED)
    terminal.result(f"Plans  {output / CASES_FOLDER}")
    if failed := int((table["status"] == "failed").sum()):
        terminal.note(f"Error: {counted(failed, 'case')} failed. Run again to retry.")
        raise typer.Exit(terminal.EXIT_FAILED)


def _payload_axes(texts: list[str]) -> dict[str, str]:
    """Each --vary's key and its list, which `sweep` checks."""
    axes: dict[str, str] = {}
    for text in texts:
        name, _, values = text.partition("=")
        key = name.strip().lower().replace("-", "_")
        if not (key and values.strip()):
            raise InputError(f"--vary is {text!r}: write a key and its values, as in bands=1,2,4")
        if key in axes:
            raise InputError(f"--vary lists {key!r} twice: give all its values in one list")
        axes[key] = values
    return axes


def _show_case(row: dict[str, Any], done: int, total: int) -> None:
    if row["error"]:
        outcome = row["error"]
    elif "objective" in row:
        outcome = f"{row['delivered_traffic_mbps']:,.1f} Mbit/s delivered, {row['status']}"
    else:
        outcome = f"{row['covered_traffic_mbps']:,.1f} Mbit/s, {row['status']}"
    if row["reused"]:
        outcome += " (from an earlier run)"
    terminal.note(f"[{done:>{len(str(total))}}/{total}] {row['case']}: {outcome}")


def _tabulate(table: "DataFrame", payload_keys: Iterable[str]) -> str:
    """The swept settings and the main figures, in aligned columns."""

    def column(key: str, form: str, missing: str = "-") -> list[str]:
        return [
            missing if absent else format(value, "" if isinstance(value, str | bool) else form)
            for value, absent in zip(table[key], table[key].isna(), strict=True)
        ]

    columns = {
        heading: column(key, ".6g", "unlimited" if key == "beam_capacity_mbps" else "none")
        for key, heading in (_HEADINGS | {key: key for key in payload_keys}).items()
        if key in table and table[key].nunique(dropna=False) > 1
    }
    columns["beams used"] = column("beams_used", ".0f")
    if "objective" in table:
        columns["covered Mbit/s"] = column("covered_traffic_mbps", ",.1f")
        columns["delivered Mbit/s"] = column("delivered_traffic_mbps", ",.1f")
        columns["% delivered"] = column("delivered_traffic_percent", ".1f")
        if table["rf_power_w"].round().nunique() > 1:
            columns["RF W"] = column("rf_power_w", ",.0f")
        if "commitments_met" in table:
            counts = column("commitments_met", ",.0f"), column("commitments_total", ",.0f")
            columns["commitments met"] = list(map(" of ".join, zip(*counts, strict=True)))
        columns["limit"] = [text.replace("_", " ") for text in column("limited_by", "")]
        columns[f"gap ({table['objective'][0]})"] = column("gap", ".2%")
    else:
        columns["Mbit/s"] = column("covered_traffic_mbps", ",.1f")
        columns["% of visible traffic"] = column("covered_traffic_percent", ".1f")
        columns["gap"] = column("gap", ".2%")
    columns["status"] = column("status", "")
    cells = [[heading, *values] for heading, values in columns.items()]
    aligned = [[cell.rjust(max(map(len, texts))) for cell in texts] for texts in cells]
    return "\n".join("  ".join(line) for line in zip(*aligned, strict=True))
