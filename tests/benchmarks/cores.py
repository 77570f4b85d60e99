"""One thread against two, and an estimate for more: `python -m tests.benchmarks.cores [--quick]`.

Each run is the whole command with default flags. The one-thread run also measures two shares of its
time that more threads cannot shorten:

- the longest chain of jobs that must follow each other, start-up and writing included;
- the time outside the main kernels, most of which holds Python's global lock.

The larger is the serial share. Amdahl's law turns it into an estimate for 8 and 16 threads.
"""

import argparse
import json
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from tests.benchmarks.measure import hardware, markdown, measure
from tests.benchmarks.missions import RECIPES, path_of

MISSIONS = ["usa_2000", "africa_5000", "disc_100000"]
KERNELS = {
    "search.annealing": "anneal_at",
    "bounds.lagrangian": "price_tiles",
    "bounds.column_generation": "run_pdhg",
    "bounds.cuts": "maximise_activity",
    "lattice.ranking": "tally",
}


def observed_command(output, *arguments):
    """In a process of its own: run the command, and save the seconds that could overlap."""
    from geobeam import start_up

    start_up.tune_process()
    from geobeam.cli import main
    from geobeam.solvers.threads import Threads

    seconds = {"off_the_chain": 0.0, "in_kernels": 0.0}

    def observed_map(_, function, items, on_failure):
        results, chains_s = [], []
        for item in items:
            began_s = time.perf_counter() - seconds["off_the_chain"]
            results.append(function(item))
            chains_s.append(time.perf_counter() - seconds["off_the_chain"] - began_s)
        seconds["off_the_chain"] += sum(chains_s) - max(chains_s, default=0)
        return results

    def timed(kernel):
        def call(*values):
            began_s = time.perf_counter()
            result = kernel(*values)
            seconds["in_kernels"] += time.perf_counter() - began_s
            return result

        return call

    Threads.map = observed_map
    for name, kernel in KERNELS.items():
        module = import_module(f"geobeam.solvers.{name}")
        setattr(module, kernel, timed(getattr(module, kernel)))
    code = main(arguments)
    Path(output).write_text(json.dumps(seconds))
    return code


def row(name):
    with tempfile.TemporaryDirectory() as scratch:
        one, two, observed = (Path(scratch, part) for part in ("one", "two", "seconds.json"))
        plan = ["plan", path_of(name), "--threads"]
        alone = measure(["-m", __spec__.name, "observe", observed, *plan, 1, "-o", one])
        shared = measure(["-m", "geobeam", *plan, 2, "-o", two])
        if error := alone.error or shared.error:
            raise SystemExit(f"{name}: {error}")
        seconds = json.loads(observed.read_text())
        same = (one / "beams.geojson").read_bytes() == (two / "beams.geojson").read_bytes()
        summary = json.loads((two / "plan.json").read_bytes())
    chain, python = (1 - seconds[key] / alone.wall_s for key in ("off_the_chain", "in_kernels"))
    serial = max(chain, python)
    return (
        *(name, f"{summary['covered_traffic_mbps']:,.1f}", f"{summary['gap']:.2%}"),
        *(f"{shared.peak_mib:,.0f}", f"{alone.wall_s:.1f}", f"{shared.wall_s:.1f}"),
        *(f"{alone.wall_s / shared.wall_s:.2f}", "yes" if same else "NO"),
        *(f"{chain:.0%}", f"{python:.0%}"),
        *(f"{1 / (serial + (1 - serial) / threads):.1f}" for threads in (8, 16)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only europe_300_two_reflectors")
    parser.add_argument("--missions", nargs="+", choices=RECIPES, default=MISSIONS, metavar="NAME")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:  # fills the cache of compiled code
        measure(["-m", "geobeam", "plan", path_of("grid_100"), "-o", folder])
    header = (
        "Mission|Covered|Gap|Peak, MiB|One thread, s|Two, s|Speed-up|Same beams"
        "|Longest chain|Outside kernels|Estimate for 8|For 16"
    )
    names = ["europe_300_two_reflectors"] if options.quick else options.missions
    print(markdown(header.split("|"), map(row, names)))
    print(f"Hardware: {hardware()}")


if __name__ == "__main__":
    sys.exit(observed_command(*sys.argv[2:]) if sys.argv[1:2] == ["observe"] else main())
