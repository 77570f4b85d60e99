"""Gaps where the rules bind: `python -m tests.benchmarks.binding_rules [--missions N]`.

Each seeded mission has 40 to 130 stations, spread evenly or in clusters, and one to three
reflectors. Every other one has a capacity. Runs are at a fixed effort, so the figures repeat.
"""

import argparse
import math
import statistics

import numpy as np

from geobeam.model.problem import Problem, relative_gap
from geobeam.solvers.budget import Budget
from tests.solvers import running

WIDE_GAP = 0.02


def random_mission(seed):
    rng = np.random.default_rng(seed)
    count, beams = int(rng.integers(40, 131)), int(rng.integers(5, 17))
    width_deg = rng.uniform(0.35, 0.7) * math.sqrt(beams)
    points_deg = rng.uniform(0, width_deg, (count, 2))
    if rng.random() < 0.5:
        clusters_deg = points_deg[rng.integers(6, size=count)]
        points_deg = clusters_deg + rng.normal(0, width_deg / 7, (count, 2))
    traffic_mbps = rng.integers(10, 200, count)
    capacity_mbps = float(round(rng.uniform(0.6, 1.3) * traffic_mbps.sum() / beams))
    return Problem(
        points_deg=points_deg,
        traffic_mbps=traffic_mbps,
        beams=beams,
        diameters_deg=(0.3, 0.5),
        reflectors=1 + seed % 3,
        kappa=math.sqrt(3),
        capacity_mbps=capacity_mbps if seed % 2 else np.inf,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    print("| Seed | Stations | Beams | Reflectors | Capacity | Covered | Bound | Gap |")
    print("|--:" * 8 + "|")
    gaps = []
    for seed in range(options.first_seed, options.first_seed + options.missions):
        problem = random_mission(seed)
        found = running.most_traffic(
            problem, Budget(threads=options.threads), effort=options.effort
        )
        covered_mbps = problem.covered_mbps(found.assignment)
        gaps.append(relative_gap(covered_mbps, found.upper_bound_mbps))
        capacity = f"{problem.capacity_mbps:,.0f}" if problem.capacitated else ""
        print(
            f"| {seed} | {len(problem.points_deg)} | {problem.beams} | {problem.reflectors}"
            f" | {capacity} | {covered_mbps:,.0f} | {found.upper_bound_mbps:,.0f}"
            f" | {gaps[-1]:.2%} |",
            flush=True,
        )
    print(
        f"\n{sum(gap > WIDE_GAP for gap in gaps)} of {len(gaps)} end over {WIDE_GAP:.0%}."
        f" The mean gap is {statistics.mean(gaps):.2%}, and the worst {max(gaps):.2%}."
    )


if __name__ == "__main__":
    main()
