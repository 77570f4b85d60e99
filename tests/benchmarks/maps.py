"""The map beside `GeoDataFrame.explore()`: writing, size, first paint and responsiveness.

python -m tests.benchmarks.maps [--quick]

Nothing leaves the machine, and every doubt goes to explore(). It draws the stations only, with no
tiles or legend. Its Leaflet comes from the local copy, its other scripts and styles are answered
with empty files, and the wait for them all is taken off its first paint.
"""

import argparse
import statistics
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from xstatic.pkg import leaflet

from tests.maps.browser import MapPage, chromium
from tests.maps.plans import crowd, plan_of

BEAMS = 100
SHOWN_COLUMNS = ["name", "traffic_mbps", "status", "beam", "elevation_deg", "geometry"]

# The second frame begins only when the first has been painted.
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
NOTE_FIRST_PAINT = f"""
window.firstPaint = new Promise((done) => addEventListener('load', done))
  .then(() => {PAINTED}).then(() => performance.now());"""
FIRST_PAINT_MS = """
const files = performance.getEntriesByType('resource');
const wait = Math.max(...files.map((file) => file.responseEnd)) - files[0]?.startTime;
return (await window.firstPaint) - (files.length ? wait : 0);"""
ACTIONS = {
    "Hover": """const box = map.getContainer().getBoundingClientRect();
        const at = {clientX: box.x + box.width / 2, clientY: box.y + box.height / 2, bubbles: true};
        map.getContainer().dispatchEvent(new MouseEvent('mousemove', at));""",
    "Pan": "map.panBy([60, 40], {animate: false});",
    "Zoom": "map.setZoom(map.getZoom() + 1, {animate: false});",
    "Search": """const box = document.getElementById('gb-search');
        box.value = 'number 77'; box.dispatchEvent(new Event('input'));""",
}
GEOBEAM_ONLY = {"Hover", "Search"}


def makers(plan, with_peers):
    """Functions that each make a folium map."""
    yield "geobeam", lambda: replace(plan).map()  # a copy, with nothing cached
    if with_peers:
        frame = plan.stations[SHOWN_COLUMNS]
        explore = partial(frame.explore, "status", tiles=None, legend=False)
        yield "explore()", explore
        yield "explore(), canvas", partial(explore, prefer_canvas=True)


def local_copy(url):
    name = url.rpartition("/")[2]
    if name in ("leaflet.js", "leaflet.css"):
        return {"path": Path(leaflet.BASE_DIR) / name}
    return {"body": "", "content_type": "text/css" if name.endswith(".css") else "text/javascript"}


def measure(browser, make, path, ours):
    start = time.perf_counter()
    make().save(path)
    figures = {"Write": 1000 * (time.perf_counter() - start)}
    tab = MapPage(browser, path, local_copy, NOTE_FIRST_PAINT)
    figures["First paint"] = tab.run(FIRST_PAINT_MS)
    for name, action in ACTIONS.items():
        if ours or name not in GEOBEAM_ONLY:
            timed = f"const start = performance.now(); {action} await {PAINTED};"
            figures[name] = tab.run(timed + "return performance.now() - start;")
    assert not tab.errors, tab.errors
    tab.page.close()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the stations, once")
    scale, repeats = (10, 1) if parser.parse_args().quick else (1, 5)
    columns = ["Write", "First paint", *ACTIONS]
    print(f"Medians of {repeats}, in ms. An action's time includes two frames.\n")
    print("| Map | Stations | MB |", " | ".join(columns), "|")
    print("|---|" + "--:|" * (len(columns) + 2))
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder) / "map.html"
        for count, with_peers in [(10_000 // scale, True), (100_000 // scale, False)]:
            mission = crowd(count, beams=BEAMS, kappa=0)
            plan = plan_of(mission, range(BEAMS), reflectors=[1, 2, 3, 4] * (BEAMS // 4))
            for name, make in makers(plan, with_peers):
                make()  # imports are not timed
                runs = [measure(browser, make, path, name == "geobeam") for _ in range(repeats)]
                cells = [
                    f"{statistics.median(run[key] for run in runs):,.0f}" if key in runs[0] else ""
                    for key in columns
                ]
                size_mb = path.stat().st_size / 1e6
                print(f"| {name} | {count:,} | {size_mb:.1f} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
