"""`geobeam experiment`: the study of the paper's section 5."""

import re
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

from geobeam.cli import terminal
from geobeam.cli.options import Output, flag
from geobeam.errors import InputError

if TYPE_CHECKING:
    from geobeam.jobs.paper_experiment.cases import Result

MAX_COUNT = 1_000
MAX_CASES = 100_000


def experiment(
    *,
    output: Output,
    stations: Annotated[
        str, flag("--stations", "LIST", "The sizes of mission. Each has one beam per ten stations.")
    ] = "100,200,300",
    directions: Annotated[
        str, flag("--directions", "LIST", "The counts to try, like 3,6,12 or 3-50.")
    ] = "3,4,6,8,12,20,50",
    missions: Annotated[int, flag("--missions", "N", "Draws of traffic for each size.")] = 2,
    time_limit_s: Annotated[
        float, flag("--time-limit", "SECONDS", "The deadline of each case.")
    ] = 30,
    seed: Annotated[int, flag("--seed", "N", "Of the first draw; the others count up.")] = 0,
    solver: Annotated[str, flag("--solver", "NAME", "Any solver that Pyomo knows.")] = "highs",
    workers: Annotated[
        int | None, flag("--workers", "N", "Cases to run at once.  [default: one per core]")
    ] = None,
) -> None:
    """Measure the paper's model against its number of directions.

    Run the same command again to resume. The paper's own campaign, of up to 72 hours on one core,
    is --directions 3-50 --missions 10 --time-limit 180.
    """
    from geobeam.jobs import checks
    from geobeam.jobs.paper_experiment.cases import campaign
    from geobeam.jobs.paper_experiment.study import AREAS_FILE, GAPS_FILE, TABLE_FILE, run_campaign

    checks.check_effort(time_limit_s, seed)
    checks.check_whole(missions, "--missions", 1, MAX_COUNT)
    if workers is not None:
        checks.check_whole(workers, "--workers", 1, MAX_COUNT)
    sizes, counts = _numbers(stations, "--stations", 1), _numbers(directions, "--directions", 3)
    if (total := len(sizes) * len(counts) * missions) > MAX_CASES:
        raise InputError(f"that makes {total:,} cases, and the limit is {MAX_CASES:,}: list fewer")
    cases = campaign(sizes, range(seed, seed + missions), counts, float(time_limit_s), solver)

    def show(result: "Result", done: int) -> None:
        terminal.note(
            f"[{done:>{len(str(total))}}/{total}] {result.stations} stations, seed {result.seed},"
            f" {result.directions} directions: {result.covered_traffic_mbps:,.0f} Mbit/s,"
            f" model's gap {result.model_gap:.1%}, exact gap {result.gap:.1%}"
        )

    terminal.note(f"Cases: {total:,}, of at most {time_limit_s:g} s each")
    try:
        results = run_campaign(cases, output, workers=workers, on_result=show)
    except KeyboardInterrupt:
        terminal.note("Interrupted. Finished cases are saved: run the same command to resume.")
        raise
    terminal.result(_tabulate(results))
    terminal.result(f"\nTable  {output / TABLE_FILE}")
    terminal.result(f"Plots  {output / GAPS_FILE}\n       {output / AREAS_FILE}")


def _numbers(text: str, name: str, least: int) -> list[int]:
    """The whole numbers of a list like 3,6,10-12."""
    numbers: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not least <= first <= last <= MAX_COUNT:
            raise InputError(
                f"{name} has {part!r}: give whole numbers from {least} to {MAX_COUNT:,},"
                " as a list like 10,20 or a range like 10-20"
            )
        numbers.update(range(first, last + 1))
    return sorted(numbers)


def _tabulate(results: list["Result"]) -> str:
    """The means over the missions of each size."""
    from geobeam.jobs.paper_experiment.plots import grouped

    lines = ["stations  directions  covered Mbit/s  model's gap  exact gap  seconds"]
    for stations, curve in grouped(results).items():
        for directions, group in curve.items():
            covered_mbps, model_gap, gap, elapsed_s = (
                fmean(getattr(result, column) for result in group)
                for column in ("covered_traffic_mbps", "model_gap", "gap", "elapsed_s")
            )
            lines.append(
                f"{stations:8}  {directions:10}  {covered_mbps:14,.0f}  {model_gap:11.1%}"
                f"  {gap:9.1%}  {elapsed_s:7.1f}"
            )
    return "\n".join(lines)
