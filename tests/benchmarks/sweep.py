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
# Cases that are proven at once show the cost of starting workers; hard ones show the scaling.
EASY = "europe.geojson --longitude 0,17 --beams 4,8"
HARD = "europe_300.geojson --reflectors 2 --longitude 0,17 --beams 24,26,28,30"
WARM_UP = "europe.geojson --beams 10"


def run_sweep(study, workers):
    """The wall time in seconds, and each case's covered traffic."""
    mission, *flags = study.split()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "geobeam", "sweep", MISSIONS / mission, *flags]
        began = time.perf_counter()
        subprocess.run(
            [*command, "--workers", str(workers), "-o", folder], check=True, capture_output=True
        )
        wall_s = time.perf_counter() - began
        with Path(folder, "sweep.csv").open(encoding="utf-8-sig") as table:
            return wall_s, [row["covered_traffic_mbps"] for row in csv.DictReader(table)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the four easy cases")
    studies = [EASY] if parser.parse_args().quick else [EASY, HARD]
    run_sweep(WARM_UP, workers=1)  # so that no run pays for compiling
    print("| Study | Cases | One worker, s | Two workers, s | Speed-up | Same results |")
    print("|---|---|---|---|---|---|")
    for study in studies:
        (one_s, alone), (two_s, shared) = run_sweep(study, 1), run_sweep(study, 2)
        print(
            f"| `{study}` | {len(alone)} | {one_s:.1f} | {two_s:.1f} | {one_s / two_s:.2f}"
            f" | {'yes' if alone == shared else 'no'} |"
        )


if __name__ == "__main__":
    main()
