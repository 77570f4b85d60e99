"""Plans with `hts`, commitments and a total power: `python -m tests.benchmarks.radio.service`.

Each run is the whole command. The rainy requests need the extra `rain`.
"""

import argparse
import json
from statistics import mean

import geobeam
from geobeam.jobs.scoring import scorer_of
from geobeam.model.payload import Payload
from geobeam.radio.fair_sharing import FairSharing
from geobeam.radio.offered_links import OfferedLinks
from tests.benchmarks.measure import hardware
from tests.benchmarks.missions import REQUESTS, path_of
from tests.benchmarks.radio.delivered import (
    OUTPUT,
    best_of_capacities,
    delivered,
    folder_of,
    plan,
    show,
)
from tests.benchmarks.scoring import timed

CAPACITIES_MBPS = (1500, 2500, 5000)
LARGE_MISSIONS = ["africa_5000", "disc_100000"]


def missed(summary):
    return summary["commitments"]["total"] - summary["commitments"]["met"]


def outcome(summary):
    return f"{delivered(summary)} ({missed(summary):,} missed)"


def mean_mbps(runs):
    return mean(summary["delivered_traffic_mbps"] for _, summary in runs)


def mean_s(runs):
    return mean(usage.wall_s for usage, _ in runs)


def seeded(name, label, seeds, *flags, **options):
    return [plan(name, f"{label} {seed}", "--seed", seed, *flags, **options) for seed in seeds]


def effort_rows(seeds):
    efforts = {"20 s": ["--time-limit", 20], "60 s": ["--time-limit", 60], "default": []}
    for name in REQUESTS:
        for label, flags in efforts.items():
            runs = seeded(name, label, seeds, *flags)
            totals_mbps = [summary["delivered_traffic_mbps"] for _, summary in runs]
            yield (
                *(name, label, f"{mean_mbps(runs):,.0f}"),
                f"{min(totals_mbps):,.0f} to {max(totals_mbps):,.0f}",
                f"{max(missed(summary) for _, summary in runs)}",
                f"{min(summary['least_share_percent'] for _, summary in runs):.0f}%",
                f"{max(summary['delivered_stations']['nothing'] for _, summary in runs)}",
                f"{mean(summary['gap'] for _, summary in runs):.1%}",
                f"{mean_s(runs):.0f}",
            )


def baseline_rows(_):
    for name in REQUESTS:
        _, lattice = plan(name, "lattice", "--method", "lattice")
        _, covering = plan(name, "covered", "--objective", "covered")
        capacity_mbps, freed = best_of_capacities(name, CAPACITIES_MBPS)
        labels = "lattice", "for coverage", f"with a capacity of {capacity_mbps:,}"
        for label, summary in zip(labels, (lattice, covering, freed), strict=True):
            yield (
                *(name, label, delivered(summary), f"{missed(summary):,}"),
                f"{summary['least_share_percent']:.0f}%",
                f"{summary['delivered_stations']['nothing']:,}",
            )


def thread_rows(_):
    for name in REQUESTS:
        one, two = (plan(name, f"{n} threads", "--threads", n)[0].wall_s for n in (1, 2))
        yield name, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"


def without_commitments(name, label, payload):
    """The path of the request with another payload, and without the columns that need `fair`."""
    request = json.loads(path_of(name).read_bytes())
    del request["mission"]["committed_mbps"]
    request["mission"]["payload"] = payload
    for feature in request["features"]:
        for column in ("committed_mbps", "availability_percent"):
            feature["properties"].pop(column, None)
    (path := OUTPUT / f"{name}-{label}.geojson").write_text(json.dumps(request), "utf-8")
    return path


def power_rows(seeds):
    """With even power, each beam that the request allows has the same share of the total."""
    for name, request in REQUESTS.items():
        own = request.towns.settings["payload"]
        hts = own | {"scheduler": "throughput"}
        ka = {key: own[key] for key in own.keys() & {"availability_percent"}}

        def runs(label, payload, name=name):
            return seeded(name, label, seeds, path=without_commitments(name, label, payload))

        chosen, plain, limits = runs("chosen", hts), runs("ka", ka), Payload(**hts)
        power_w = min(limits.total_power_w / request.towns.beams, limits.beam_power_w)
        even_mbps = mean_mbps(runs("even", hts | {"total_power_w": None, "beam_power_w": power_w}))
        yield (
            *(name, f"{even_mbps:,.0f}", f"{mean_mbps(chosen):,.0f}"),
            f"{mean_mbps(chosen) / even_mbps - 1:+.1%}",
            *(f"{mean_s(chosen):.0f}", f"{mean_s(plain):.0f}"),
        )


def sharing_ms(folder):
    saved = geobeam.open_plan(folder)
    offered = OfferedLinks.of(scorer_of(saved.scene).downlink, saved.layout)
    return timed(FairSharing.of, offered, repeats=3)[1]


def large_rows(_):
    for name in ["usa_2000", *LARGE_MISSIONS]:
        plain, _ = plan(name, "default", "--payload", "ka")
        usage, summary = plan(name, "floor", "--payload", "hts", "--committed", 1)
        yield (
            *(name, outcome(summary), f"{usage.wall_s:.0f}", f"{plain.wall_s:.0f}"),
            *(f"{usage.peak_mib:,.0f}", sharing_ms(folder_of(name, "floor"))),
        )


TABLES = {
    "efforts": (effort_rows, "Request|Time|Mean|Range|Missed|Least share|Get nothing|Gap|Seconds"),
    "baselines": (baseline_rows, "Request|Baseline|Delivered|Missed|Least share|Get nothing"),
    "threads": (thread_rows, "Request|One thread, s|Two, s|Ratio"),
    "power": (power_rows, "Request|Even power|Chosen|Gain|Seconds|With `ka`"),
    "large": (large_rows, "Mission|Delivered|Seconds|With `ka`|Peak, MiB|Sharing, ms"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    options = parser.parse_args()
    for flags in (), ("--method", "lattice"):  # these fill the cache of compiled code
        plan("europe_300", "warm-up", "--payload", "hts", "--beams", 2, *flags)
    for rows, header in map(TABLES.get, options.tables):
        show(header, rows(options.seeds))
    print(f"Plans are in {OUTPUT}. Hardware: {hardware()}")


if __name__ == "__main__":
    main()
