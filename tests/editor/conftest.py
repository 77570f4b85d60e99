"""Saved plans, and editors on copies of them."""

import shutil
import signal
import warnings

import pytest

import geobeam
from tests.editor.driving import EditorPage, Server
from tests.editor.plans import PLANS
from tests.maps.conftest import browser  # noqa: F401


@pytest.fixture(scope="session")
def saved_plans(tmp_path_factory):
    parent = tmp_path_factory.mktemp("plans")

    def folder_of(kind):
        if not (parent / kind).exists():
            with warnings.catch_warnings(action="ignore"):
                geobeam.evaluate(*PLANS[kind]()).save(parent / kind)
        return parent / kind

    return folder_of


@pytest.fixture
def copy_of(saved_plans, tmp_path):
    return lambda kind: shutil.copytree(saved_plans(kind), tmp_path / "plan")


@pytest.fixture
def serve():
    servers = []
    yield lambda *arguments: servers.append(Server(*arguments)) or servers[-1]
    for server in servers:
        if server.process.returncode is None:
            assert "Traceback" not in server.stop(signal.SIGKILL)[1]


@pytest.fixture
def open_tab(browser):  # noqa: F811
    """Afterwards there must have been no script error, and no request to another host."""
    tabs = []
    yield lambda server, **context: tabs.append(EditorPage(browser, server, **context)) or tabs[-1]
    for tab in tabs:
        tab.page.close()
        assert (tab.errors, tab.requests) == ([], [])
