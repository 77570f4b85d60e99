"""Delivered traffic beside its baselines: `python -m tests.benchmarks.radio.delivered [--quick]`.

Each run is the whole command. The baselines are the plan for coverage, the best plan for coverage
over a range of beam capacities, and the lattice. Each gets its best colours and assignment.
"""

import argparse
import json

from tests.benchmarks.measure import hardware, markdown, measure
from tests.benchmarks.missions import FOLDER, RECIPES, path_of

MISSIONS = ["europe_300", "usa_2000", "india_3000", "africa_5000"]
LARGE_MISSIONS = ["disc_10000", "disc_100000"]
CAPACITIES_MBPS = (1200, 1400, 1600)
BASELINE_S = 20
PAYLOADS = {
    "one colour": {"bands": 1, "polarizations": 1},
    "eight colours": {"bands": 4},
    "5 W": {"beam_power_w": 5},
}
OUTPUT = FOLDER / "delivered"
COVERED = "--objective", "covered"


def plan(name, label, *flags):
    """The command's usage, and its plan.json."""
    folder = OUTPUT / f"{name}-{label.replace(' ', '_')}"
    usage = measure(["-m", "geobeam", "plan", path_of(name), "-o", folder, *flags])
    if usage.error:
        raise SystemExit(f"{name}, {label}: {usage.error}")
    return usage, json.loads((folder / "plan.json").read_text("utf-8"))


def delivered(summary):
    return f"{summary['delivered_traffic_mbps']:,.0f}"


def best_of_capacities(name):
    """Each plan that was made with a capacity is evaluated without it, which frees its sharing."""
    totals_mbps = {}
    for mbps in CAPACITIES_MBPS:
        source, folder = (OUTPUT / f"{name}-{kind}_{mbps}" for kind in ("capacity", "freed"))
        measure(
            ["-m", "geobeam", "evaluate", path_of(name), source, "--payload", "ka", "-o", folder]
        )
        totals_mbps[mbps] = json.loads((folder / "plan.json").read_bytes())[
            "delivered_traffic_mbps"
        ]
    best = max(totals_mbps, key=totals_mbps.get)
    return f"{totals_mbps[best]:,.0f} (at {best:,})"


def baselines_row(name):
    flags = "--payload", "ka", "--time-limit", BASELINE_S
    _, coverage = plan(name, "covered", *flags, *COVERED)
    _, lattice = plan(name, "lattice", "--payload", "ka", "--method", "lattice")
    for mbps in CAPACITIES_MBPS:
        plan(name, f"capacity {mbps}", *flags, *COVERED, "--beam-capacity", mbps)
    usage, default = plan(name, "default", "--payload", "ka")
    _, timed = plan(name, "timed", "--payload", "ka", "--time-limit", 10)
    return (
        *(name, delivered(lattice), delivered(coverage)),
        best_of_capacities(name),
        *(delivered(default), f"{usage.wall_s:.0f}", f"{default['gap']:.1%}"),
        *(delivered(timed), f"{timed['gap']:.1%}"),
    )


def large_row(name):
    usage, summary = plan(name, "default", "--payload", "ka")
    seconds = f"{usage.wall_s:.0f}"
    return name, delivered(summary), f"{summary['gap']:.1%}", seconds, f"{usage.peak_mib:,.0f}"


def payload_row(name, label):
    (file := OUTPUT / "payload.json").write_text(json.dumps(PAYLOADS[label]))
    flags = "--payload", file, "--time-limit", BASELINE_S
    variants = {"lattice": ("--method", "lattice"), "covered": COVERED, "default": ()}
    summaries = [plan(name, f"{label} {kind}", *flags, *own)[1] for kind, own in variants.items()]
    return label, *map(delivered, summaries), f"{summaries[-1]['gap']:.1%}"


def show(header, rows):
    print(markdown(header.split("|"), []), end="")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the first table, on europe_100")
    parser.add_argument("--missions", nargs="+", choices=RECIPES, default=MISSIONS, metavar="NAME")
    tables = ["baselines", "large", "payloads"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    options = parser.parse_args()
    if options.quick:
        options.missions, options.tables = ["europe_100"], tables[:1]
    for flags in (), (*COVERED, "--beam-capacity", 900):  # these fill the cache of compiled code
        plan("europe_100", "warm-up", "--payload", "ka", "--beams", 2, *flags)
    if "baselines" in options.tables:
        header = (
            "Mission|Lattice|For coverage|With the best capacity|Default|Seconds|Gap|In 10 s|Gap"
        )
        show(header, map(baselines_row, options.missions))
    if "large" in options.tables:
        header = "Mission|Delivered|Gap|Seconds|Peak, MiB"
        show(header, map(large_row, LARGE_MISSIONS))
    if "payloads" in options.tables:
        rows = (payload_row("usa_2000", label) for label in PAYLOADS)
        show("Payload|Lattice|For coverage|Default|Gap", rows)
    print(f"Plans are in {OUTPUT}. Hardware: {hardware()}")


if __name__ == "__main__":
    main()
