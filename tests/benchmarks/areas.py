"""Countries, beside their best lattices: `python -m tests.benchmarks.areas [--quick]`.

Each run is the whole command. The first table has default flags, and the second asks for 100%.
"""

import argparse
import json

from tests.benchmarks.measure import hardware, markdown, measure
from tests.benchmarks.missions import FOLDER, ROOT

MISSIONS = {
    "usa": ["usa_area.geojson"],
    "brazil": ["brazil_area.geojson"],
    "western_europe": ["western_europe_areas.geojson"],
    "usa_narrow": ["usa_area.geojson", "--diameters", "0.15", "--beams", "800"],
}


def plan(name, label, *flags):
    """The command's usage, and its plan.json."""
    file, *own_flags = MISSIONS[name]
    if "--target-coverage" in flags:  # a number of beams would cap it
        own_flags = own_flags[: own_flags.index("--beams")] if own_flags else []
    folder = FOLDER / "areas" / f"{name}-{label}"
    mission = ROOT / "sample_missions" / file
    usage = measure(["-m", "geobeam", "plan", mission, "-o", folder, *own_flags, *flags])
    if usage.error:
        raise SystemExit(f"{name}, {label}: {usage.error}")
    return usage, json.loads((folder / "plan.json").read_text("utf-8"))


def most_traffic_row(name):
    _, lattice = plan(name, "lattice", "--method", "lattice")
    usage, default = plan(name, "default")
    shares = (f"{summary['covered_traffic_percent']:.2f}%" for summary in (lattice, default))
    figures = f"{default['gap']:.1%}", f"{usage.wall_s:.0f}", f"{usage.peak_mib:.0f}"
    return name, default["beams_used"], *shares, *figures


def full_cover_row(name, time_limit_s):
    whole = "--target-coverage", "100"
    _, lattice = plan(name, "whole-lattice", *whole, "--method", "lattice")
    usage, default = plan(name, "whole", *whole, "--time-limit", time_limit_s)
    beams = lattice["beams_used"], default["beams_used"], default["beams_lower_bound"]
    return name, *beams, f"{usage.wall_s:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one mission, and 15 s for 100%%")
    parser.add_argument("--missions", nargs="+", choices=MISSIONS, default=list(MISSIONS))
    options = parser.parse_args()
    names, time_limit_s = (["western_europe"], 15) if options.quick else (options.missions, 60)
    plan(names[0], "lattice", "--method", "lattice")  # fills the cache of compiled code
    header = ["Mission", "Beams", "Lattice", "Default", "Gap", "Seconds", "Peak, MiB"]
    print(markdown(header, map(most_traffic_row, names)), flush=True)
    header = ["Mission", "Lattice's beams", "Default's beams", "Lower bound", "Seconds"]
    print(markdown(header, (full_cover_row(name, time_limit_s) for name in names)))
    print(f"Plans are in {FOLDER / 'areas'}. Hardware: {hardware()}")


if __name__ == "__main__":
    main()
