"""Fixtures that open a map in Chromium."""

import os

import folium
import pytest

from tests.maps.browser import MapPage, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan or map. Afterwards there must have been no script error and no request."""
    tabs = []

    def show(shown, answer=None, **context):
        path = tmp_path / "map.html"
        if isinstance(shown, str):
            path.write_text(shown, encoding="utf-8")
        else:
            (shown if isinstance(shown, folium.Map) else shown.map()).save(path)
        tabs.append(MapPage(browser, path, answer, **context))
        return tabs[-1]

    yield show
    for tab in tabs:
        tab.page.close()
        assert (tab.errors, tab.requests) == ([], [])
