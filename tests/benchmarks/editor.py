"""The editor in Chromium, from the drop of a beam: `python -m tests.benchmarks.editor`.

Each beam is dropped while it still moves, so its last place has not been scored yet.
"""

import tempfile
import warnings
from pathlib import Path
from statistics import median

import geobeam
from tests.benchmarks.measure import hardware, markdown
from tests.benchmarks.missions import path_of
from tests.editor.driving import EditorPage, Server
from tests.maps.browser import chromium

SAMPLES = Path(__file__).parents[2] / "sample_missions"
CASES = {
    "usa_request, `hts`": lambda: geobeam.read_mission(SAMPLES / "usa_request.geojson"),
    "usa_area": lambda: geobeam.read_mission(SAMPLES / "usa_area.geojson"),
    "disc_100000": lambda: geobeam.read_mission(path_of("disc_100000")),
    "usa_2000, `ka`": lambda: geobeam.read_mission(path_of("usa_2000"), payload="ka"),
    "usa_area, `hts`": lambda: geobeam.read_mission(SAMPLES / "usa_area.geojson", payload="hts"),
}
DROPS = 11

# Each time ends at the second frame after the page has changed, when the first has been painted.
WATCH = """
const frame = () => new Promise(requestAnimationFrame), painted = () => frame().then(frame);
const until = (holds) => new Promise((done) => {
  const watch = new MutationObserver(() => holds() && (watch.disconnect(), done()));
  watch.observe(document.body, {attributes: true, subtree: true});
}).then(painted).then(() => performance.now());
const box = map.getContainer(), revision = box.dataset.revision;
window.times = new Promise((done) => addEventListener('pointerup', done, {once: true}))
  .then(({timeStamp}) => Promise.all([
    until(() => !document.body.classList.contains('gb-stale')),
    until(() => box.dataset.revision !== revision),
  ]).then((ends) => ends.map((end) => (end - timeStamp) / 1000)));"""


def row(browser, label, folder):
    plan = geobeam.plan(CASES[label](), time_limit_s=10)
    server, times_s = Server(plan.save(folder)), []
    tab = EditorPage(browser, server)
    tab.page.unroute_all()  # or every request would pass through this process
    for place in plan.ground_centres_deg[:DROPS]:
        x, y = tab.pixel(*place)
        tab.run(WATCH)
        tab.page.mouse.move(x, y)
        tab.page.mouse.down()
        tab.page.mouse.move(x + 14, y + 9, steps=4)
        tab.page.mouse.up()
        times_s.append(tab.run("return await window.times"))
    tab.page.close()
    server.stop()
    figures_s, map_s = zip(*times_s, strict=True)
    seconds = (f"{value:.2f}" for value in (median(figures_s), max(figures_s), median(map_s)))
    return label, len(plan.layout), *seconds


def main():
    warnings.simplefilter("ignore", geobeam.GeobeamWarning)
    with chromium() as browser, tempfile.TemporaryDirectory() as parent:
        rows = [row(browser, label, Path(parent, str(n))) for n, label in enumerate(CASES)]
    print(markdown(["Mission", "Beams", "Figures, median", "Slowest", "Map, median"], rows))
    print(f"Hardware: {hardware()}")


if __name__ == "__main__":
    main()
