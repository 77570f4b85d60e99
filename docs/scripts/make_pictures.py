"""Remake the pictures in docs/images from sample missions.

python -m docs.scripts.make_pictures

It needs the `test` extra, and chromium on PATH.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import geobeam
from tests.editor.driving import EditorPage, Server
from tests.maps.browser import MapPage, chromium

ROOT = Path(__file__).resolve().parents[2]
MISSION = ROOT / "sample_missions" / "europe.geojson"
COUNTRY = ROOT / "sample_missions" / "usa_area.geojson"
REQUEST = ROOT / "sample_missions" / "usa_request.geojson"
IMAGES = ROOT / "docs" / "images"
CHICAGO_DEG = -87.65, 41.85
SCREEN = {"viewport": {"width": 1280, "height": 748}, "device_scale_factor": 1.5}


def map_picture(browser, folder):
    tab = MapPage(browser, folder / "map.html", **SCREEN)
    tab.page.wait_for_timeout(500)
    return tab.page.screenshot()


def editor_picture(browser, folder):
    """The beam nearest to Chicago, on its way south-east."""
    centres_deg = geobeam.open_plan(folder).ground_centres_deg
    centre_deg = centres_deg[np.hypot(*(centres_deg - CHICAGO_DEG).T).argmin()]
    server = Server(folder)
    tab = EditorPage(browser, server, **SCREEN)
    tab.run("map.setView([38.5, -86], 5.2, {animate: false})")
    tab.drag(centre_deg, centre_deg + np.array([1.2, -1]), drop=False)
    tab.page.wait_for_timeout(2000)
    png = tab.page.screenshot()
    server.stop()
    return png


def report_picture(browser, plan):
    """Three parts of the report, side by side."""
    page = browser.new_page(viewport={"width": 760, "height": 1000})
    page.goto(plan.report(title="United States, 64 beams").as_uri())
    sheet = Image.new("RGB", (3 * 770 - 10, 1000), "#c3cdd4")
    for column, selector in enumerate(["header", "#compliance", "#worst"]):
        page.locator(selector).evaluate("(part) => scrollTo(0, part.offsetTop - 20)")
        sheet.paste(Image.open(io.BytesIO(page.screenshot())), (770 * column, 0))
    sheet.save(png := io.BytesIO(), "png")
    return png.getvalue()


def save_small(png, name):
    """256 colours look the same here, at a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    small = image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    small.save(IMAGES / name, optimize=True)


def main():
    plans = [geobeam.plan(geobeam.read_mission(path)) for path in (MISSION, COUNTRY, REQUEST)]
    with tempfile.TemporaryDirectory() as parent, chromium() as browser:
        for plan, name in zip(plans, ["map", "country", "delivered"], strict=True):
            folder = plan.save(Path(parent, name))
            save_small(map_picture(browser, folder), f"{name}.png")
        save_small(editor_picture(browser, folder), "editor.png")
        save_small(report_picture(browser, plan), "report.png")
    plans[0].view().savefig(view := io.BytesIO(), format="png")
    save_small(view.getvalue(), "view.png")


if __name__ == "__main__":
    main()
