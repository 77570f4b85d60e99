"""A study on a real `dask scheduler` and two `dask worker`s, all on loopback."""

import json
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import geobeam
from geobeam.jobs.sweep import workers

# Holds every case at the door of the doomed worker, so that it dies with one in hand.
STALL = """
import pathlib, time
import geobeam.jobs.planning

def stall(*args, **options):
    pathlib.Path("busy").touch()
    time.sleep(600)

geobeam.jobs.planning.plan = stall
"""

# Keeps the steady worker from finishing the whole study before the doomed one has begun.
WAIT = """
import pathlib, time
import geobeam.jobs.planning

def wait(*args, plan=geobeam.jobs.planning.plan, **options):
    for _ in range(2400):
        if not pathlib.Path("../doomed/busy").exists():
            time.sleep(0.05)
    return plan(*args, **options)

geobeam.jobs.planning.plan = wait
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def dask(tmp_path):
    """Start a `dask` command in a folder of its own. All are killed after the test."""
    started = []

    def start(name, *args):
        (tmp_path / name).mkdir()
        command = [sys.executable, "-m", "dask", *map(str, args), "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_worker_killed_mid_run_loses_no_case(dask, make_mission, tmp_path):
    contact = tmp_path / "scheduler.json"
    dask("scheduler", "scheduler", "--port", 0, "--scheduler-file", contact)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    (tmp_path / "stall.py").write_text(STALL)
    (tmp_path / "hold.py").write_text(WAIT)
    worker = ["worker", address, "--nthreads", 1, "--no-nanny"]
    dask("steady", *worker, "--preload", tmp_path / "hold.py")
    doomed = dask("doomed", *worker, "--preload", tmp_path / "stall.py")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    def kill_one(row, done, total):
        if done == 1:
            wait_for((tmp_path / "doomed/busy").exists)
            doomed.kill()

    mission = make_mission([(0, 5), (2, 5), (4, 5), (-2, 5)], [1, 2, 4, 8])
    table = geobeam.sweep(
        mission, tmp_path / "study", beams=[1, 2, 3, 4], scheduler=address, on_case=kill_one
    )
    assert list(table.covered_traffic_mbps) == [8, 12, 14, 15]
    assert geobeam.open_plan(tmp_path / "study" / table.folder[3]).status == "optimal"
    assert list((tmp_path / "steady").iterdir()) == []


def test_an_absent_scheduler_is_bad_input(make_mission, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as ours:  # bound, so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(geobeam.InputError, match="cannot reach a Dask scheduler"):
            geobeam.sweep(make_mission([(0, 5)]), tmp_path / "study", scheduler=address)
    assert not (tmp_path / "study").exists()
