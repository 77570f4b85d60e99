"""k-center, default against the paper's model: `python -m tests.benchmarks.kcenter [--quick]`.

Times are wall times within one process, after imports and compilation. The paper's points are not
public, so these are seeded: uniform in a square, or in twelve Gaussian clusters.
"""

import argparse
import math
import signal
import statistics

import numpy as np

import geobeam

PAPER_SIZES = [(59, 9), (144, 30)]
KINDS = ["uniform", "clustered"]


def make_points(kind, count, seed):
    rng = np.random.default_rng(seed)
    if kind == "uniform":
        return rng.random((count, 2))
    return rng.random((12, 2))[rng.integers(12, size=count)] + rng.normal(0, 0.05, (count, 2))


def solve(points, centres, time_limit_s, method="auto", enough=1.0):
    """The result; the run stops early once the radius is within `enough` times the bound."""

    stopped = False

    def watch(state):
        nonlocal stopped
        if not stopped and state.radius <= enough * state.lower_bound:
            stopped = True  # a second Ctrl-C would abort
            signal.raise_signal(signal.SIGINT)

    return geobeam.kcenter(
        points, centers=centres, method=method, time_limit_s=time_limit_s, on_progress=watch
    )


def spread(values, digits):
    return f"{statistics.median(values):.{digits}f} ({max(values):.{digits}f})"


def paper_table(seeds, milp_limit_s):
    print(f"The paper's sizes. The MILP has 12 directions and {milp_limit_s:g} s, on seed 0.\n")
    print(
        "| Points | Centres | Kind | Proven | Seconds, median (worst) | Seconds, seed 0"
        " | MILP, s | MILP radius above optimum | MILP gap | Times sooner |"
    )
    print("|---" * 10 + "|")
    for count, centres in PAPER_SIZES:
        for kind in KINDS:
            runs = [solve(make_points(kind, count, seed), centres, 180) for seed in range(seeds)]
            milp = solve(make_points(kind, count, 0), centres, milp_limit_s, "milp")
            print(
                f"| {count} | {centres} | {kind}"
                f" | {sum(run.status == 'optimal' for run in runs)} of {seeds}"
                f" | {spread([run.elapsed_s for run in runs], 3)} | {runs[0].elapsed_s:.3f}"
                f" | {milp.elapsed_s:.1f} | {milp.radius / runs[0].radius - 1:.1%}"
                f" | {milp.gap:.1%} | {milp.elapsed_s / runs[0].elapsed_s:,.0f} |",
                flush=True,
            )


def large_table(seeds, count, centres):
    print("\nTime until the radius is proven within 1% of the optimum, with a limit of 60 s.\n")
    print("| Points | Centres | Kind | Within 1% | Seconds, median (worst) |")
    print("|---" * 5 + "|")
    for kind in KINDS:
        runs = [solve(make_points(kind, count, s), centres, 60, enough=1.01) for s in range(seeds)]
        within = [run.radius <= 1.01 * run.lower_bound for run in runs]
        seconds = [run.elapsed_s if ok else math.inf for run, ok in zip(runs, within, strict=True)]
        print(
            f"| {count:,} | {centres} | {kind} | {sum(within)} of {seeds} | {spread(seconds, 1)} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short limits, and 300 points")
    parser.add_argument("--seeds", type=int, default=5, help="point sets of each size and kind")
    parser.add_argument("--milp-limit", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    solve(make_points("uniform", 144, 1), 30, None)  # compile, or load the compiled code
    solve(make_points("uniform", 4, 1), 2, None, "milp")
    paper_table(options.seeds, 2 if options.quick else options.milp_limit)
    large_table(options.seeds, *((300, 10) if options.quick else (1000, 20)))


if __name__ == "__main__":
    main()
