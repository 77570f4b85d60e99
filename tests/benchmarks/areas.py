"""Countries, beside their best lattices: `python -m tests.benchmarks.areas [--quick]`.

Each run is the whole command. The first table has default flags, and the second asks for 100%.
The third has seeded routes between the towns of a sample.
"""

import argparse
import json
from dataclasses import replace

import numpy as np

import geobeam
from geobeam.jobs.scoring import scorer_of
from geobeam.radio.area_samples import REPORTED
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


def routes_row(count, payload):
    towns = json.loads((ROOT / "sample_missions" / "africa.geojson").read_bytes())
    rng, places = (
        np.random.default_rng(0),
        [t["geometry"]["coordinates"] for t in towns["features"]],
    )
    towns["features"] = [
        {
            "type": "Feature",
            "geometry": {
                "type": "LineString",
                "coordinates": rng.choice(places[:500], 2, False).tolist(),
            },
            "properties": {"traffic_mbps": rng.lognormal() * 1e5 / count},
        }
        for _ in range(count)
    ]
    (folder := FOLDER / "areas" / f"routes-{count}-{payload}").mkdir(parents=True, exist_ok=True)
    (path := folder.with_suffix(".geojson")).write_text(json.dumps(towns), "utf-8")
    shares, usages = [], []
    for method in ("lattice", "auto"):
        flags = ["--method", method, *(["--payload", payload] if payload else [])]
        usages.append(measure(["-m", "geobeam", "plan", path, "-o", folder, *flags]))
        if usages[-1].error:
            raise SystemExit(f"{count} routes: {usages[-1].error}")
        summary = json.loads((folder / "plan.json").read_text("utf-8"))
        key = "delivered_traffic_percent" if payload else "covered_traffic_percent"
        shares.append(f"{summary[key]:.1f}%")
    figures = f"{summary['gap']:.1%}", f"{usages[-1].wall_s:.0f}", f"{usages[-1].peak_mib:,.0f}"
    return f"{count:,}", payload or "none", *shares, *figures, errors(folder) if payload else ""


def errors(folder):
    """Of each route's delivered share, against several times as many patches."""
    saved = geobeam.open_plan(folder)
    scorer = scorer_of(saved.scene)
    finer = replace(scorer.downlink, sampling=REPORTED._replace(for_all_areas=2_000_000))
    reported, truer = (
        one.score(saved.layout).sharing.area_mbps
        for one in (scorer, replace(scorer, downlink=finer))
    )
    shares = abs(reported - truer) / scorer.problem.areas.traffic_mbps
    return f"{np.mean(shares > 0.003):.1%} ({shares.max():.1%})"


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
    header = ["Routes", "Payload", "Lattice", "Default", "Gap", "Seconds", "Peak, MiB"]
    header.append("Off by over 0.3% (worst)")
    cases = (
        [(100, None)]
        if options.quick
        else [(100, None), (10_000, None), (10_000, "ka"), (10_000, "hts")]
    )
    print(markdown(header, (routes_row(*case) for case in cases)))
    print(f"Plans are in {FOLDER / 'areas'}. Hardware: {hardware()}")


if __name__ == "__main__":
    main()
