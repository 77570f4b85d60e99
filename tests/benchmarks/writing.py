"""How long each file of a plan folder takes to write, as the stations grow.

python -m tests.benchmarks.writing [--quick]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from geobeam.geometry.view import Satellite
from geobeam.jobs.opening import open_plan
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission, Stations
from geobeam.model.settings import Settings
from geobeam.writing import exports, geojson, gis, kml
from tests.writing.examples import plan_of

BEAMS = 300


JOBS = {
    "GeoJSON, with footprints": geojson.write_geojson,
    "Stations by GeoDataFrame.to_file": lambda plan, to: plan.stations.to_file(to / "a.geojson"),
    "Default folder, with map and view": lambda plan, to: plan.save(to / "plan"),
    "open_plan": lambda plan, to: open_plan(to / "plan"),
    "CSV": exports.write_tables,
    "GeoPackage": gis.write_geopackage,
    "Shapefile": gis.write_shapefiles,
    "KML": kml.write_kml,
}


def random_plan(count):
    """Stations all over the disc, and beams on the first of them."""
    rng = np.random.default_rng(0)
    radius_deg, turn = 8.6 * np.sqrt(rng.random(count)), 2 * np.pi * rng.random(count)
    angles_deg = np.c_[radius_deg * np.cos(turn), radius_deg * np.sin(turn)]
    lon_deg, lat_deg = Satellite(170).ground_points(angles_deg)
    stations = Stations(
        names=[f"Station {row}" for row in range(count)],
        lon_deg=lon_deg.round(5),
        lat_deg=lat_deg.round(5),
        traffic_mbps=rng.lognormal(2, 1, count).round(1),
        required=np.zeros(count, bool),
    )
    settings = Settings.parse({"satellite_longitude_deg": 170, "beams": BEAMS, "kappa": 0})
    layout = Layout(angles_deg[:BEAMS], np.full(BEAMS, 0.5), np.arange(BEAMS) % 4 + 1)
    return plan_of(Mission(stations, settings), layout)


def cpu_seconds(plan):
    with tempfile.TemporaryDirectory() as folder:
        for job in JOBS.values():
            start = time.process_time()
            job(replace(plan), Path(folder))  # a copy, with nothing cached
            yield time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    counts = [1_000, 10_000] if parser.parse_args().quick else [10_000, 100_000, 1_000_000]
    list(cpu_seconds(random_plan(BEAMS)))  # imports are not the subject
    columns = [list(cpu_seconds(random_plan(count))) for count in counts]
    print(f"| CPU seconds, {BEAMS} beams |", " | ".join(f"{n:,} stations" for n in counts), "|")
    print("|---|" + "---:|" * len(counts))
    for name, *seconds in zip(JOBS, *columns, strict=True):
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in seconds), "|")


if __name__ == "__main__":
    main()
