"""The scorer beside `evaluate`: `python -m tests.benchmarks.scoring`.

Each layout is a short plan's, with every beam then moved a little, as an editor would.
"""

import time
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

import geobeam
from geobeam.geometry.scene import Scene
from geobeam.jobs.scoring import scorer_of
from tests.benchmarks.measure import hardware, markdown
from tests.benchmarks.missions import path_of

CASES = [
    ("usa_2000", {"beams": 40, "payload": "ka"}),
    ("africa_5000", {"payload": "ka"}),
    ("disc_100000", {}),
]
SHIFT_DEG = 0.02


def timed(function, *arguments, repeats=7):
    """Its result, and the median milliseconds."""
    times_ms = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function(*arguments)
        times_ms.append(1e3 * (time.perf_counter() - began))
    return result, f"{median(times_ms):,.0f}"


def row(name, settings):
    mission = geobeam.read_mission(path_of(name)).with_settings(**settings)
    planned = geobeam.plan(mission, time_limit_s=5).layout
    shifts_deg = np.random.default_rng(0).normal(0, SHIFT_DEG, planned.centres_deg.shape)
    layout = replace(planned, centres_deg=planned.centres_deg + shifts_deg)
    scene = Scene.of(mission)
    scorer, building_ms = timed(scorer_of, scene)
    free, free_ms = timed(scorer.score, layout)
    plan, evaluating_ms = timed(geobeam.evaluate, mission, table_of(layout), repeats=1)
    kept, kept_ms = timed(scorer.score, layout, plan.assignment[scene.visible])
    traffic_mbps = plan.delivered_traffic_mbps or plan.covered_traffic_mbps
    changes = (f"{scored.traffic_mbps / traffic_mbps - 1:+.3%}" for scored in (kept, free))
    label = f"{name}, {len(layout)} beams" + ", `ka`" * ("payload" in settings)
    return label, building_ms, kept_ms, next(changes), free_ms, next(changes), evaluating_ms


def table_of(layout):
    x, y = layout.centres_deg.T
    columns = {"diameter_deg": layout.diameters_deg, "reflector": layout.reflectors}
    if layout.bands.all():
        columns |= {"band": layout.bands, "polarization": layout.polarizations}
    return pd.DataFrame({"theta_x_deg": x, "theta_y_deg": y, **columns})


def main():
    header = "Mission|Build, ms|With its assignment, ms|Against `evaluate`|Without, ms"
    header += "|Against `evaluate`|`evaluate`, ms"
    print(markdown(header.split("|"), [row(*case) for case in CASES]))
    print(f"Hardware: {hardware()}")


if __name__ == "__main__":
    main()
