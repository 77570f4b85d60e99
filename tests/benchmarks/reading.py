"""Time and peak memory of reading a station list or a grid, each in a fresh process.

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


def write_grid(path, side):
    """People in cells of 100 m, none of them empty, in Europe's equal-area CRS."""
    import rasterio

    rng = np.random.default_rng(0)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "crs": "EPSG:3035"}
    transform = rasterio.Affine(100, 0, 3.5e6, 0, -100, 3.1e6)
    with rasterio.open(path, "w", "GTiff", transform=transform, tiled=True, **profile) as file:
        for top in range(0, side, 256):
            values = 0.01 + rng.random((min(256, side - top), side), np.float32)
            file.write(values, 1, window=((top, top + len(values)), (0, side)))


def measure_grid(folder, side):
    path = Path(folder, "grid.tif")
    write_grid(path, side)
    border = Path(folder, "border.csv")
    border.write_text('wkt\n"POLYGON((0 49.5, 1 42, 10 43, 9 50, 0 49.5))"', "utf-8")
    print("\n| Grid | Cells | Size (MB) | Time (s) | Peak memory (MiB) |\n|---|--:|--:|--:|--:|")
    settings = "satellite_longitude_deg=9, beams=10"
    for label, within in (("GeoTIFF", None), ("GeoTIFF, within a border", str(border))):
        script = MEASURE.format(
            imports="from geobeam import read_mission",
            call=f"read_mission(sys.argv[1], {settings}, {within=}).sources",
        )
        said = subprocess.check_output([sys.executable, "-c", script, path, "2" if within else "1"])
        elapsed_s, peak_kib = map(float, said.split())
        size_mb = path.stat().st_size / 1e6
        print(
            f"| {label} | {side**2:,} | {size_mb:.0f} | {elapsed_s:.1f} | {peak_kib / 1024:,.0f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small lists, and a million cells")
    quick = parser.parse_args().quick
    counts = (1_000, 10_000) if quick else (100_000, 1_000_000)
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
        measure_grid(folder, 1_000 if quick else 10_000)


if __name__ == "__main__":
    main()
