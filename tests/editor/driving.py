"""The real `geobeam edit` in a process of its own, and a browser tab on it."""

import json
import signal
import subprocess
import sys
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.maps.browser import MapPage


class Server:
    def __init__(self, folder, *flags, opens_browser=False):
        command = [sys.executable, "-m", "geobeam", "edit", str(folder), *flags]
        command += [] if opens_browser else ["--no-browser"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen(command, text=True, **pipes)
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.stderr.read()
        self.port, self.path = urlsplit(self.address).port, urlsplit(self.address).path

    def request(self, name, body=None, headers=None, path=None):
        """The status and the answer. A body that is not bytes is sent as JSON."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        headers = {"Content-Type": "application/json"} | (headers or {})
        method = "GET" if body is None else "POST"
        connection.request(method, (path or self.path) + name, content, headers)
        with connection.getresponse() as response:
            text = response.read().decode()
        connection.close()
        return response.status, json.loads(text) if text.startswith("{") else text

    @property
    def state(self):
        return self.request("state")[1]

    def change(self, name, /, **body):
        """Make a change that must be accepted, and wait for any job that it begins."""
        status, state = self.request(name, {"revision": self.state["revision"], **body})
        assert status == 200, state
        while state["job"]:
            time.sleep(0.02)
            state = self.state
        return state

    def edit(self, row, **values):
        draft = self.state["draft"]
        draft["beams"][row] |= values
        return self.change("edit", draft=draft, label="Test")

    def stop(self, how=signal.SIGINT):
        """Its exit code and what it wrote to standard error."""
        self.process.send_signal(how)
        errors = self.process.communicate(timeout=60)[1]
        return self.process.returncode, errors


class EditorPage(MapPage):
    def __init__(self, browser, server, **context):
        self.server, self.errors, self.requests = server, [], []
        self.page = browser.new_page(**{"viewport": {"width": 1400, "height": 900}} | context)
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.route(
            lambda url: not url.startswith(server.address), lambda route: self._note(route, None)
        )
        self.page.goto(server.address)
        self.settle()

    def settle(self):
        """Wait until the figures and the map are those of the server's layout."""
        self.page.wait_for_selector("body:not(.gb-stale):has(#gb-job[hidden]) #gb-figures tr")
        revision = self.server.state["revision"]
        self.page.wait_for_selector(f".folium-map[data-revision='{revision}']")

    def drag(self, start, end, *, drop=True):
        """From one longitude and latitude to another."""
        self.page.mouse.move(*self.pixel(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(*end), steps=3)
        if drop:
            self.page.mouse.up()
            self.settle()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def type(self, field, text):
        self.page.fill(f"#gb-{field}", text)
        self.press("Enter")

    def click(self, button):
        self.page.click(f"#gb-{button}")

    def text(self, part):
        return self.page.inner_text(f"#gb-{part}")

    @property
    def figures(self):
        """Each figure's value and its change, by its term."""
        terms, values, changes = (self.texts(f"#gb-figures {tag}") for tag in ("th", "b", "span"))
        numbers = (
            [float(text.replace(",", "").replace("−", "-") or 0) for text in texts]
            for texts in (values, changes)
        )
        return dict(zip(terms, zip(*numbers, strict=True), strict=True))
