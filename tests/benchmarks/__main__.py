"""The default method beside its peers: `python -m tests.benchmarks [--quick]`.

Needs the `benchmark` extra. Each run has a process of its own and is saved when it ends, so the
same command resumes. The tables and the plot show every run that the output folder holds.
"""

import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from tests.benchmarks import report
from tests.benchmarks.measure import hardware, measure
from tests.benchmarks.methods import METHODS
from tests.benchmarks.missions import FOLDER, RECIPES, path_of

USUAL_MISSIONS = [name for name in RECIPES if not name.startswith(("disc", "city", "planted"))]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def parse(arguments):
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    add = parser.add_argument
    add("--missions", nargs="+", choices=RECIPES, metavar="NAME", help=", ".join(RECIPES))
    add("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    add("--seeds", nargs="+", type=int, help="default: 0 1 2")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run; default: 60")
    add("--jobs", type=int, default=1, help="peers to run at once; geobeam always runs alone")
    add("--redo", action="store_true", help="run the selection again, even where it is saved")
    add("--report", action="store_true", help="run nothing: only make the tables and the plot")
    add("--plot", nargs="+", metavar="NAME", help="the missions to plot")
    add("--quick", action="store_true", help="two small missions, one seed, 3 s a run")
    add("--output", type=Path, metavar="DIR", help=f"default: {FOLDER}")
    options = parser.parse_args(arguments)
    quick = options.quick
    options.missions = options.missions or (["europe_100", "grid_100"] if quick else USUAL_MISSIONS)
    options.seeds = options.seeds or ([0] if quick else [0, 1, 2])
    options.time_limit = options.time_limit or (3.0 if quick else 60.0)
    options.output = (options.output or (FOLDER / "quick" if quick else FOLDER)).absolute()
    return options


def pending(options):
    """The runs to make, a seed at a time, each with the file that will hold it."""
    for seed, mission, name in product(options.seeds, options.missions, options.methods):
        method, limit_s = METHODS[name], options.time_limit
        suits = RECIPES[mission].stations <= method.most_stations
        path = options.output / "runs" / f"{mission}-{name}-{limit_s:g}s-{seed}.json"
        saved = path.exists() and not options.redo and not json.loads(path.read_text())["error"]
        if suits and not saved and (method.random or seed == options.seeds[0]):
            yield path, {"mission": mission, "method": name, "seed": seed, "time_limit_s": limit_s}


def execute(path, run):
    scratch, limit_s = path.with_suffix(".part"), run["time_limit_s"]
    mission = path_of(run["mission"], path.parents[1])
    usage = measure(
        ["-m", "tests.benchmarks.run", mission, run["method"], run["seed"], limit_s, scratch],
        timeout_s=2 * limit_s + 180,
        environment=ONE_THREAD,
    )
    if not usage.error:
        run |= json.loads(scratch.read_text())
    run |= {"peak_mib": usage.peak_mib, "error": usage.error, "hardware": hardware()}
    scratch.write_text(json.dumps(run))
    scratch.replace(path)
    outcome = usage.error or f"{run['covered_mbps']:,.1f} Mbit/s in {run['wall_s']:.1f} s"
    print(f"{path.stem}: {outcome}", file=sys.stderr)


def main(arguments=None):
    options = parse(arguments)
    (options.output / "runs").mkdir(parents=True, exist_ok=True)
    todo = [] if options.report else list(pending(options))
    for mission in {run["mission"] for _, run in todo}:
        path_of(mission, options.output)
    alone = [job for job in todo if METHODS[job[1]["method"]].cores > 1]
    if alone:  # on a grid the default method searches and places, so this compiles both
        grid, scratch = path_of("grid_100", options.output), options.output / "warm-up"
        measure(["-m", "geobeam", "plan", grid, "-o", scratch])
    for jobs, workers in (alone, 1), ([job for job in todo if job not in alone], options.jobs):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda job: execute(*job), jobs))

    runs = [json.loads(path.read_text()) for path in sorted(options.output.glob("runs/*.json"))]
    (options.output / "tables.md").write_text(tables := report.tables(runs), "utf-8")
    plotted = [run for run in runs if run["mission"] in (options.plot or RECIPES)]
    report.plot(plotted, options.output / "convergence.png")
    print(tables)
    print(f"See {options.output}: tables.md, convergence.png", file=sys.stderr)


if __name__ == "__main__":
    main()
