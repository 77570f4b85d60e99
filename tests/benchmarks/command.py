"""The whole command, as a user waits for it: `python -m tests.benchmarks.command [--quick]`.

Start-up, the first run's compilation, and `geobeam plan` with default flags, reading and writing
included. The `city` missions put half of their stations inside one beam's width.
With `--target-coverage`, it asks for the fewest beams, however many the mission has.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

from geobeam.model.settings import MAX_BEAMS
from tests.benchmarks.measure import hardware, markdown, measure
from tests.benchmarks.missions import RECIPES, path_of

QUICK = ["europe_100", "city_2000"]
IMPORTS = "import folium, geopandas, highspy, pyomo.environ"
START_UP_ROUNDS = 7
GROWTH = {"disc_100000": "disc_10000", "city_8000": "city_2000", "city_32000": "city_8000"}


def plan(name, environment=None, flags=()):
    """What the command took, and its plan.json."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "geobeam", "plan", path_of(name), "-o", folder, *flags]
        usage = measure(command, environment=environment)
        return usage, {} if usage.error else json.loads(Path(folder, "plan.json").read_text())


def start_up_rows(name):
    help_s = median(measure(["-m", "geobeam", "--help"]).wall_s for _ in range(5))
    yield "`geobeam --help`", f"{help_s:.2f}"
    with tempfile.TemporaryDirectory() as cache:

        def plan_s(*flags):
            return checked_s(plan(name, {"NUMBA_CACHE_DIR": cache}, flags)[0])

        yield f"`geobeam plan` on {name}, first run", f"{plan_s():.1f}"
        # In turns, so that a change in the machine's load reaches all three alike.
        rounds = [
            (checked_s(measure(["-c", IMPORTS])), plan_s(), plan_s("--threads", 1))
            for _ in range(START_UP_ROUNDS)
        ]
        imports_s, later_s, alone_s = map(median, zip(*rounds, strict=True))
        yield "the same, later runs", f"{later_s:.2f}, or {later_s / imports_s:.2f} × the imports"
        yield "with `--threads 1`", f"{alone_s:.2f}, or {alone_s / imports_s:.2f} × the imports"
        yield f'the imports: `python -c "{IMPORTS}"`', f"{imports_s:.2f}"
        payload = ("--payload", "ka", "--beams", 2)
        yield "then with `--payload ka --beams 2`, first run", f"{plan_s(*payload):.1f}"
        yield "the same, second run", f"{plan_s(*payload):.2f}"


def checked_s(usage):
    if usage.error:
        raise SystemExit(f"failed: {usage.error}")
    return usage.wall_s


def print_plans(names, flags):
    header = "Mission|Covered, Mbit/s|Bound|Gap|Status|Solve, s|Whole, s|Peak, MiB|Growth in time"
    print(markdown(header.split("|"), []), end="")
    wall_s = {}
    for name in names:
        usage, summary = plan(name, flags=flags)
        if usage.error:
            print(f"| {name} | failed: {usage.error} |", flush=True)
            continue
        wall_s[name], smaller = usage.wall_s, GROWTH.get(name)
        growth = f"{usage.wall_s / wall_s[smaller]:.1f} × {smaller}" if smaller in wall_s else ""
        print(
            f"| {name} | {summary['covered_traffic_mbps']:,.1f}"
            f" | {summary['upper_bound_mbps']:,.1f} | {summary['gap']:.2%} | {summary['status']}"
            f" | {summary['elapsed_s']:.1f} | {usage.wall_s:.1f} | {usage.peak_mib:,.0f}"
            f" | {growth} |",
            flush=True,
        )


def print_targets(names, percent, flags):
    print(markdown(["Mission", "Target", "Beams", "At least", "Whole, s", "Peak, MiB"], []), end="")
    for name in names:
        any_number = min(RECIPES[name].stations, MAX_BEAMS)
        target = ["--target-coverage", percent, "--beams", any_number]
        usage, summary = plan(name, flags=[*flags, *target])
        if usage.error:
            print(f"| {name} | failed: {usage.error} |", flush=True)
            continue
        print(
            f"| {name} | {percent:g}% | {summary['beams_used']:,}"
            f" | {summary['beams_lower_bound']:,} | {usage.wall_s:.1f} | {usage.peak_mib:,.0f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=" and ".join(QUICK))
    parser.add_argument("--missions", nargs="+", choices=RECIPES, metavar="NAME")
    parser.add_argument("--no-start-up", action="store_true", help="only plan the missions")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--target-coverage", type=float, metavar="PERCENT")
    parser.add_argument("--only-start-up", action="store_true", help="plan no further missions")
    options = parser.parse_args()
    if not options.no_start_up:
        print(markdown(["Command", "Seconds"], start_up_rows("europe_100")), flush=True)
    if options.only_start_up:
        print(f"Hardware: {hardware()}")
        return
    plan("grid_100")  # fill the usual cache of compiled code
    names = options.missions or (QUICK if options.quick else RECIPES)
    flags = ["--time-limit", options.time_limit] if options.time_limit else []
    if options.target_coverage:
        print_targets(names, options.target_coverage, flags)
    else:
        print_plans(names, flags)
    print(f"\nHardware: {hardware()}")


if __name__ == "__main__":
    main()
