"""Who may talk to the editor's server, what it refuses, and what outlives it."""

import json
import os
import shutil
import signal
import socket

import psutil
import pytest

import geobeam
from geobeam.editor.recovery import EDITS_FILE
from tests.editor.driving import Server
from tests.editor.plans import LONG_ID
from tests.maps.plans import mission_of

pytestmark = pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def guarded(saved_plans, tmp_path_factory):
    parent = tmp_path_factory.mktemp("guarded") / "study"
    shutil.copytree(saved_plans("stations"), parent / "plan")
    shutil.copytree(saved_plans("stations"), parent.parent / "outside")
    (parent / "notes").mkdir()
    (parent / "notes/mine.txt").write_text("mine")
    (parent / "link").symlink_to(parent.parent / "outside")
    server = Server(parent / "plan")
    yield server, parent.parent
    assert server.stop() == (
        0,
        f"Editing {parent / 'plan'} at that address. Press Ctrl-C to stop.\n",
    )
    assert not [*(parent / "plan").glob(".*")]


def test_it_listens_on_loopback_only(guarded):
    server, _ = guarded
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {own.laddr for own in sockets if own.status == "LISTEN"} == {("127.0.0.1", server.port)}


def test_a_bad_request_is_refused_and_changes_nothing(guarded):
    server, parent = guarded
    state, files = server.state, contents(parent)

    def edit(**values):
        first, second = state["draft"]["beams"]
        draft = state["draft"] | {"beams": [first | values, second]}
        return {"revision": 0, "draft": draft, "label": "Test"}

    good, names = edit(theta_x_deg=1), ["../out", "/out", "a/b", "a\\b", "..", ".git", "", "a\0"]
    cases = [
        (403, "token", "edit", good, None, "/"),
        (403, "token", "", None, None, "/"),
        (403, "token", "state", None, None, server.path[:-2] + "/"),
        (403, "token", "state", None, None, "/%C3%A9/"),
        (403, "address", "edit", good, {"Host": f"example.invalid:{server.port}"}),
        (403, "address", "state", None, {"Host": "127.0.0.1:1"}),
        (403, "other pages", "edit", good, {"Origin": "http://example.invalid"}),
        (403, "other pages", "edit", good, {"Origin": "null"}),
        (415, "application/json", "edit", good, {"Content-Type": "text/plain"}),
        (413, "8 MiB", "edit", b"{}", {"Content-Length": str(2**30)}),
        (411, "length", "edit", b"2\r\n{}\r\n0\r\n\r\n", {"Transfer-Encoding": "chunked"}),
        (404, "Not Found", "../plan.json", None),
        (405, "Not Allowed", "edit", None),
        (400, "Invalid JSON", "edit", b"{"),
        (400, "Invalid JSON", "edit", b"[" * 100_000),
        (400, "draft.beams.0.theta_x_deg", "edit", edit(theta_x_deg=float("nan"))),
        (400, "draft.beams.0.diameter_deg", "edit", edit(diameter_deg=0)),
        (400, "draft.beams.0.reflector", "edit", edit(reflector="1")),
        (400, "draft.beams.0.colour", "edit", edit(colour=1)),
        (400, "same key", "edit", edit(key=2)),
        (400, "beam 1 has a colour", "edit", edit(band=1)),
        (400, "beam 1 has no own power", "preview", {"draft": edit(power_w=1)["draft"]}),
        (409, "another tab", "edit", good | {"revision": 5}),
        (400, "nothing to undo", "travel", {"revision": 0, "steps": -1}),
        (400, "max_shift_deg", "improve", {"revision": 0, "max_shift_deg": -1}),
        (409, "already holds a plan", "save", {"revision": 0, "name": "plan"}),
        *((400, "no name", "save", {"revision": 0, "name": name}) for name in names),
        *(
            (400, "not a plan folder", "save", {"revision": 0, "name": name, "replace": True})
            for name in ("notes", "link")
        ),
    ]
    for code, words, *request in cases:
        status, answer = server.request(*request)
        assert (status, words in answer["error"]) == (code, True), (answer, request)
    assert (server.state, contents(parent)) == (state, files)


def test_the_command_says_what_is_wrong(cli, guarded, copy_of, tmp_path):
    server, parent = guarded
    assert "open in another" in cli("edit", parent / "study/plan").err
    assert "no such folder" in cli("edit", tmp_path / "missing").err
    run = cli("edit", copy_of("stations"), "--port", server.port)
    assert (run.code, "Choose another --port" in run.err) == (2, True)
    geobeam.kcenter(mission_of(), centers=2).save(tmp_path / "circles")
    assert "k-center plan" in cli("edit", tmp_path / "circles").err


def test_it_opens_a_browser_at_the_port_asked_for(copy_of, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    os.mkfifo(opened := tmp_path / "opened")
    monkeypatch.setenv("BROWSER", f"sh -c 'echo %s > {opened}'")
    server = Server(copy_of("stations"), "--port", str(port), opens_browser=True)
    assert opened.read_text().strip() == server.address
    assert (server.port, server.stop()[0]) == (port, 0)


def test_edits_outlive_a_killed_server_and_an_earlier_save(copy_of, serve):
    folder = copy_of("stations")
    geobeam.open_plan(folder).save(folder, "csv")
    server = serve(folder)
    draft = server.state["draft"]
    server.change("edit", draft=draft | {"beams": draft["beams"][1:]}, label="Delete")
    server.change("save", name="plan", replace=True)
    assert len((folder / "beams.csv").read_text().splitlines()) == 2  # its exports are renewed
    server.change("travel", steps=-1)
    draft = server.edit(1, name="Moved", theta_x_deg=0.25, pinned=True)["draft"]
    server.stop(signal.SIGKILL)

    server = serve(folder)
    assert (server.state["draft"], server.state["unsaved"]) == (draft, True)
    server.change("save", name="again")
    beams = geobeam.open_plan(folder.with_name("again")).beams
    assert [*map(int, beams["feed"])] == [LONG_ID, 7]
    assert beams[["name", "pinned"]].values.tolist()[1] == ["Moved", True]
    assert not (folder / EDITS_FILE).exists()


@pytest.mark.parametrize("fault", ["another plan", "damage"])
def test_edits_that_do_not_fit_are_set_aside(copy_of, fault):
    from geobeam.editor.session import Session

    folder = copy_of("stations")
    session = Session(folder, plan := geobeam.open_plan(folder))
    session.edit(0, session.draft.model_copy(update={"beams_allowed": 5}), "Test", continues=False)
    if fault == "damage":
        (folder / EDITS_FILE).write_text(json.dumps({"draft": 1}))
    else:
        geobeam.evaluate(plan.mission.with_settings(beams=3), plan).save(folder)
    edits = (folder / EDITS_FILE).read_bytes()
    with pytest.warns(geobeam.GeobeamWarning, match="now in .*unsaved_edits_1.json"):
        assert not Session(folder, geobeam.open_plan(folder)).has_unsaved_edits
    assert (folder / "unsaved_edits_1.json").read_bytes() == edits
