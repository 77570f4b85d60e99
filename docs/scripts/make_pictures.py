"""Remake the README's pictures in docs/images from sample missions.

python docs/scripts/make_pictures.py

It needs the `test` extra, and chromium on PATH.
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

import geobeam

ROOT = Path(__file__).resolve().parents[2]
MISSION = ROOT / "sample_missions" / "europe.geojson"
COUNTRY = ROOT / "sample_missions" / "usa_area.geojson"
REQUEST = ROOT / "sample_missions" / "usa_request.geojson"
IMAGES = ROOT / "docs" / "images"


def screenshot(plan, choices=()):
    """`choices` pairs the id of a list in the legend with the option to choose."""
    sys.path.insert(0, str(ROOT))
    from tests.maps.browser import MapPage, chromium

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder) / "map.html"
        plan.map().save(path)
        size = {"width": 1280, "height": 748}
        page = MapPage(browser, path, viewport=size, device_scale_factor=1.5).page
        for selector, option in choices:
            page.select_option(selector, option)
        page.wait_for_timeout(500)
        return page.screenshot()


def save_small(png, name):
    """256 colours look the same here, at a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    small = image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    small.save(IMAGES / name, optimize=True)


def main():
    plan = geobeam.plan(geobeam.read_mission(MISSION))
    IMAGES.mkdir(exist_ok=True)
    save_small(screenshot(plan), "map.png")
    plan.view().savefig(view := io.BytesIO(), format="png")
    save_small(view.getvalue(), "view.png")
    save_small(screenshot(geobeam.plan(geobeam.read_mission(COUNTRY))), "country.png")
    delivered = geobeam.plan(geobeam.read_mission(REQUEST))
    choices = ("#gb-beams-by", "frequency"), ("#gb-stations-by", "sinr")
    save_small(screenshot(delivered, choices), "delivered.png")


if __name__ == "__main__":
    main()
