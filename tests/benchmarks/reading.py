"""Time and peak memory of reading a station list, each in a fresh process.

python -m tests.benchmarks.reading [--quick]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# The kernel's own count: ru_maxrss would carry over the parent's peak.
MEASURE = """
import re, sys, time
{imports}
start = time.perf_counter()
assert len({call}) == int(sys.argv[2])
elapsed_s = time.perf_counter() - start
print(elapsed_s, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
GEOBEAM = MEASURE.format(
    imports="from geobeam import read_mission",
    call="read_mission(sys.argv[1], satellite_longitude_deg=9, beams=10).stations",
)
GEOPANDAS = MEASURE.format(
    imports="import geopandas, pyogrio", call="geopandas.read_file(sys.argv[1])"
)


def stations(count):
    rng = np.random.default_rng(0)
    lon_deg, lat_deg = rng.uniform(-60, 60, (2, count)).round(5).tolist()
    traffic_mbps = rng.lognormal(2, 1, count).round(1).tolist()
    return zip(
        (f"Station {row}" for row in range(count)), lon_deg, lat_deg, traffic_mbps, strict=True
    )


def geojson_lines(rows):
    yield '{"type": "FeatureCollection", "features": ['
    for index, (name, lon, lat, traffic) in enumerate(rows):
        feature = {
            "type": "Feature",
            "properties": {"name": name, "traffic_mbps": traffic},
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
        }
        yield ("," if index else "") + json.dumps(feature)
    yield "]}"


def csv_lines(rows):
    yield "name,lon,lat,traffic_mbps"
    yield from (",".join(map(str, row)) for row in rows)


def decimal_comma_lines(rows):
    return (line.replace(",", ";").replace(".", ",") for line in csv_lines(rows))


CASES = [
    ("GeoJSON", "list.geojson", geojson_lines, GEOBEAM),
    ("GeoJSON by `geopandas.read_file`, unchecked", "list.geojson", geojson_lines, GEOPANDAS),
    ("CSV", "list.csv", csv_lines, GEOBEAM),
    ("CSV with decimal commas", "commas.csv", decimal_comma_lines, GEOBEAM),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1,000 and 10,000 stations")
    counts = (1_000, 10_000) if parser.parse_args().quick else (100_000, 1_000_000)
    print("| File | Stations | Size (MB) | Time (s) | µs a station | Peak memory (MiB) |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for label, name, lines, script in CASES:
            for count in counts:
                path = Path(folder, f"{count}_{name}")
                if not path.exists():
                    with path.open("w", encoding="utf-8") as file:
                        file.writelines(f"{line}\n" for line in lines(stations(count)))
                said = subprocess.check_output([sys.executable, "-c", script, path, str(count)])
                elapsed_s, peak_kib = map(float, said.split())
                print(
                    f"| {label} | {count:,} | {path.stat().st_size / 1e6:.1f} | {elapsed_s:.2f}"
                    f" | {1e6 * elapsed_s / count:.1f} | {peak_kib / 1024:,.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
