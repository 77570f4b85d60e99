"""This checkout beside another: `python -m tests.benchmarks.versions OTHER_CHECKOUT`.

Each case is the whole command, once per seed, and the two checkouts take turns.
With `--results`, finished runs are kept in that file, so that a stopped comparison resumes.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import mean

from tests.benchmarks import areas
from tests.benchmarks.measure import hardware, markdown, measure
from tests.benchmarks.missions import RECIPES, ROOT, path_of
from tests.benchmarks.radio import delivered

KA = "--payload", "ka"
CASES = [
    *RECIPES,
    *(f"{name}_area" for name in areas.MISSIONS),
    *(f"{name}_ka" for name in delivered.MISSIONS + delivered.LARGE_MISSIONS),
]
WARM_UPS = {
    "grid_100": (),
    "europe_100": ("--beam-capacity", 500, "--beams", 2),
    "europe_100_ka": ("--beams", 2),
    "usa_area": ("--beams", 2),
}
"""Short runs that fill a checkout's cache of compiled code."""


def arguments_of(case):
    if case.endswith("_area"):
        file, *flags = areas.MISSIONS[case.removesuffix("_area")]
        return [ROOT / "sample_missions" / file, *flags]
    return [path_of(case.removesuffix("_ka")), *(KA if case.endswith("_ka") else ())]


def run(checkout, case, flags):
    """The figures of one plan."""
    with tempfile.TemporaryDirectory() as folder:
        # -P keeps the working directory, which is this checkout, off the module path.
        command = ["-P", "-m", "geobeam", "plan", *arguments_of(case), "-o", folder, *flags]
        usage = measure(command, environment={"PYTHONPATH": str(checkout)})
        if usage.error:
            raise SystemExit(f"{checkout}, {case}: {usage.error}")
        summary = json.loads(Path(folder, "plan.json").read_text("utf-8"))
    traffic_mbps = summary.get("delivered_traffic_mbps") or summary["covered_traffic_mbps"]
    beams = summary["beams_used"]
    return {"mbps": traffic_mbps, "gap": summary["gap"], "beams": beams, "s": usage.wall_s}


class Runs:
    """Finished runs, by their checkout, case and flags."""

    def __init__(self, path):
        self._path = path
        lines = path.read_text("utf-8").splitlines() if path and path.exists() else []
        self._figures = dict(map(json.loads, lines))

    def figures(self, checkout, case, flags):
        key = " ".join(map(str, [checkout, case, *flags]))
        if key not in self._figures:
            self._figures[key] = run(checkout, case, flags)
            if self._path:
                with self._path.open("a", encoding="utf-8") as file:
                    print(json.dumps([key, self._figures[key]]), file=file)
        return self._figures[key]


def row(case, theirs, ours):
    """Means over the seeds."""

    def both(key):
        return [mean(figures[key] for figures in runs) for runs in (theirs, ours)]

    (their_mbps, our_mbps), (their_s, our_s) = both("mbps"), both("s")
    return (
        *(case, f"{their_mbps:,.1f}", f"{our_mbps:,.1f}", f"{our_mbps / their_mbps - 1:+.3%}"),
        *(f"{gap:.2%}" for gap in both("gap")),
        *(f"{their_s:.1f}", f"{our_s:.1f}"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a folder with another version's geobeam/")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--other-time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--results", type=Path, metavar="FILE")
    options = parser.parse_args()
    limits_s = options.other_time_limit or options.time_limit, options.time_limit
    versions = [
        (checkout, ("--time-limit", limit_s) if limit_s else ())
        for checkout, limit_s in zip((options.other.resolve(), ROOT), limits_s, strict=True)
    ]
    for checkout, _ in versions:
        for case, flags in WARM_UPS.items():
            run(checkout, case, flags)

    header = "Case|Other, Mbit/s|This|Change|Other's gap|This gap|Other, s|This, s"
    print(markdown(header.split("|"), []), end="")
    runs = Runs(options.results)
    for case in options.cases:
        pairs = [
            [runs.figures(checkout, case, (*flags, "--seed", seed)) for checkout, flags in versions]
            for seed in range(options.seeds)
        ]
        print(f"| {' | '.join(row(case, *zip(*pairs, strict=True)))} |", flush=True)
    print(f"\nHardware: {hardware()}")


if __name__ == "__main__":
    main()
