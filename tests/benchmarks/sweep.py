"""A trade study on two cores against one: `python -m tests.benchmarks.sweep [--quick]`.

Each run is the whole command, from a cold start to the last file. Effort is counted in work, so
both runs do the same cases, and their tables must agree.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MISSIONS = Path(__file__).parents[2] / "sample_missions"
FULL = ["europe_300.geojson", "--longitude", "0,9,17,28", "--beams", "15,20,25,30"]
QUICK = ["europe.geojson", "--longitude", "0,17", "--beams", "4,8"]
WARM_UP = ["europe.geojson", "--beams", "10"]


def run_sweep(study, workers):
    """The wall time in seconds, and each case's covered traffic."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "geobeam", "sweep", MISSIONS / study[0], *study[1:]]
        began = time.perf_counter()
        subprocess.run(
            [*command, "--workers", str(workers), "-o", folder], check=True, capture_output=True
        )
        wall_s = time.perf_counter() - began
        with Path(folder, "sweep.csv").open(encoding="utf-8-sig") as table:
            return wall_s, [row["covered_traffic_mbps"] for row in csv.DictReader(table)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four small cases")
    study = QUICK if parser.parse_args().quick else FULL
    run_sweep(WARM_UP, workers=1)  # so that neither run pays for compiling
    runs = {workers: run_sweep(study, workers) for workers in (1, 2)}
    print(f"`geobeam sweep {' '.join(study)}`\n")
    print("| Workers | Cases | Wall time, s | Cases a minute | Speed-up | Same results |")
    print("|---|---|---|---|---|---|")
    for workers, (wall_s, covered) in runs.items():
        print(
            f"| {workers} | {len(covered)} | {wall_s:.1f} | {60 * len(covered) / wall_s:.1f}"
            f" | {runs[1][0] / wall_s:.2f} | {'yes' if covered == runs[1][1] else 'no'} |"
        )


if __name__ == "__main__":
    main()
