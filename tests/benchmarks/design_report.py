"""How long `geobeam report` takes as a whole command, and how large its file is.

python -m tests.benchmarks.design_report [--quick]

The stations are scattered over Africa under a lattice of beams, with the payload `hts`.
Each report has groups and one scenario.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from geobeam.geometry.scene import Scene
from geobeam.geometry.view import Satellite
from geobeam.jobs.scoring import delivery_of, scorer_of
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission, Stations
from geobeam.model.settings import Settings
from geobeam.results.plan import Plan
from tests.benchmarks.measure import hardware, markdown, measure

OPTIONS = ["--group-by", "district", "--scenario", "busy_hour"]


def lattice_plan(count, side, **payload):
    """`count` stations with commitments, some of them beyond the `side` × `side` beams."""
    rng, beams = np.random.default_rng(0), side**2
    lon_deg, lat_deg = Satellite(20).ground_points(rng.uniform(-2.6, 2.6, (count, 2)))
    traffic_mbps = rng.lognormal(0, 1, count) * 1000 * beams / count
    stations = Stations(
        names=[f"Station {row + 1}" for row in range(count)],
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=traffic_mbps,
        required=np.zeros(count, bool),
        properties={
            "district": [f"District {row // 10}" for row in range(count)],
            "busy_hour": (traffic_mbps * rng.uniform(1, 2, count)).tolist(),
        },
    )
    rows, columns = np.divmod(np.arange(beams), side)
    centres_deg = (np.c_[columns, rows] + 0.5) * 5 / side - 2.5
    bands, polarizations = rows % 2 + 1, columns % 2 + 1
    widths_deg = np.full(beams, 5.7 / side)
    layout = Layout(centres_deg, widths_deg, 2 * bands + polarizations - 2, bands, polarizations)
    rules = {"beams": beams, "diameters_deg": widths_deg[0], "committed_percent": 10}
    settings = rules | {"satellite_longitude_deg": 20, "payload": {"preset": "hts", **payload}}
    scene = Scene.of(Mission(stations, Settings.parse(settings)))
    scored = scorer_of(scene).score(layout)
    return Plan(
        scene=scene,
        layout=scored.layout,
        assignment=scored.assignment,
        delivery=delivery_of(scene, scored.sharing),
        objective="delivered",
        upper_bound_mbps=traffic_mbps.sum(),
        method="evaluate",
        seed=0,
        elapsed_s=0,
    )


def row(count, side, availability):
    with tempfile.TemporaryDirectory() as folder:
        lattice_plan(count, side, availability_percent=availability).save(folder)
        usage = measure(["-m", "geobeam", "report", folder, *OPTIONS])
        if usage.error:
            raise SystemExit(usage.error)
        size_mb = Path(folder, "report.html").stat().st_size / 1e6
    sky = f"{availability}%" if availability else "clear sky"
    return f"{count:,}", side**2, sky, f"{usage.wall_s:.1f}", f"{size_mb:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    cases = [(5_000, 10, None), (5_000, 10, 99.5), (100_000, 17, None)]
    cases = [(500, 4, None)] if parser.parse_args().quick else cases
    print(
        markdown(["Stations", "Beams", "Availability", "Seconds", "MB"], [row(*c) for c in cases])
    )
    print(hardware())


if __name__ == "__main__":
    main()
