"""Chromium, kept off the network."""

import shutil
from contextlib import contextmanager

import numpy as np

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    if not find_chromium():
        raise SystemExit("This needs chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)


class MapPage:
    """A map in a browser tab. Requests are noted, and answered here or else aborted."""

    def __init__(self, browser, path, answer=None, first_script="", **context):
        self.errors, self.requests = [], []
        self.page = browser.new_page(**{"viewport": {"width": 1200, "height": 800}} | context)
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.route(lambda url: url != path.as_uri(), lambda route: self._note(route, answer))
        self.page.add_init_script(first_script + ";")
        self.page.goto(path.as_uri())

    def _note(self, route, answer):
        self.requests.append(route.request.url)
        if answer and (response := answer(route.request.url)):
            route.fulfill(**response)
        else:
            route.abort()

    def run(self, script, argument=None):
        """Evaluate JavaScript in which `map` is the Leaflet map and `it` the argument."""
        find_map = "const map = window[document.querySelector('.folium-map').id];"
        return self.page.evaluate(f"async (it) => {{ {find_map} {script} }}", argument)

    def pixel(self, lon, lat):
        """Where Leaflet itself puts a place on the screen."""
        return self.run(
            """const box = map.getContainer().getBoundingClientRect();
            const {x, y} = map.latLngToContainerPoint(it);
            return [x + box.left, y + box.top];""",
            [lat, lon],
        )

    def place(self, x, y):
        """The longitude and latitude of the whole pixel that a mouse there reports."""
        script = "const {lng, lat} = map.mouseEventToLatLng(it); return [lng, lat];"
        return self.run(script, {"clientX": int(x), "clientY": int(y)})

    def show_all(self):
        """The opening view may leave out what is remote."""
        self.page.get_by_title("Show the whole plan").click()
        return self

    def find(self, text):
        self.page.fill("#gb-search", text)
        self.page.press("#gb-search", "Enter")
        return self.card(".gb-popup")

    def hover(self, lon, lat):
        """The tooltip's card at a place."""
        self.page.mouse.move(*self.pixel(lon, lat))
        return self.card(".gb-tip")

    def card(self, within):
        """A card as a dictionary, its heading under `title` and `note`."""
        card = self.page.locator(f"{within} .gb-card").last
        title, note = card.locator("> .gb-name, > .gb-note").all_text_contents()
        return {"title": title, "note": note} | self.terms(card)

    def terms(self, locator):
        texts = locator.locator("dt, dd").all_text_contents()
        return dict(zip(texts[::2], texts[1::2], strict=True))

    def ink(self, layer, lon, lat, reach=0):
        """The RGBA pixels of a canvas layer within `reach` pixels of a place."""
        values = self.run(
            """const canvas = map.getPane('gb-' + it.layer).firstChild;
            const box = canvas.getBoundingClientRect(), side = 2 * it.reach + 1;
            const [x, y] = [it.at[0] - box.left - it.reach, it.at[1] - box.top - it.reach];
            return [...canvas.getContext('2d').getImageData(x, y, side, side).data];""",
            {"layer": layer, "at": self.pixel(lon, lat), "reach": reach},
        )
        return np.reshape(values, (-1, 4))

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()
