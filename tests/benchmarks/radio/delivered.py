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


def folder_of(name, label):
    return OUTPUT / f"{name}-{label.replace(' ', '_')}"


def plan(name, label, *flags, command="plan", path=None):
    """The command's usage, and its plan.json."""
    folder = folder_of(name, label)
    usage = measure(["-m", "geobeam", command, path or path_of(name), "-o", folder, *flags])
    if usage.error:
        raise SystemExit(f"{name}, {label}: {usage.error}")
    return usage, json.loads((folder / "plan.json").read_text("utf-8"))


def delivered(summary):
    return f"{summary['delivered_traffic_mbps']:,.0f}"


def best_of_capacities(name, capacities_mbps, payload_flags=()):
    """The capacity whose plan for coverage does best once it is lifted, and that summary."""
    summaries = {}
    for mbps in capacities_mbps:
        flags = *payload_flags, *COVERED, "--beam-capacity", mbps, "--time-limit", BASELINE_S
        plan(name, f"capacity {mbps}", *flags)
        source = folder_of(name, f"capacity {mbps}")
        _, summaries[mbps] = plan(name, f"freed {mbps}", source, *payload_flags, command="evaluate")
    return max(summaries.items(), key=lambda pair: standing(pair[1]))


def standing(summary):
    return summary.get("commitments", {}).get("met", 0), summary["delivered_traffic_mbps"]


def baselines_row(name):
    flags = "--payload", "ka", "--time-limit", BASELINE_S
    _, coverage = plan(name, "covered", *flags, *COVERED)
    _, lattice = plan(name, "lattice", "--payload", "ka", "--method", "lattice")
    capacity_mbps, freed = best_of_capacities(name, CAPACITIES_MBPS, ("--payload", "ka"))
    usage, default = plan(name, "default", "--payload", "ka")
    _, timed = plan(name, "timed", "--payload", "ka", "--time-limit", 10)
    return (
        *(name, delivered(lattice), delivered(coverage)),
        f"{delivered(freed)} (at {capacity_mbps:,})",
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
