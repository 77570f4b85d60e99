"""Saves that are killed, and saves that meet in one folder."""

import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from geobeam.errors import GeobeamWarning
from geobeam.jobs.opening import open_plan
from geobeam.writing import lock
from geobeam.writing.folder import check_output, staged
from geobeam.writing.plans import file_names
from tests.writing.examples import contents, skip_pictures, small_plan

HOLDER = """
import pathlib, sys
from geobeam.writing.lock import locked

with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("earlier_formats", [None, "kml"])
@pytest.mark.parametrize("next_formats", ["", "csv,kml"])
def test_a_save_succeeds_wherever_the_last_was_killed(
    earlier_formats, next_formats, tmp_path, monkeypatch
):
    """A copy of the folder before each change is what a kill at that moment would leave."""
    skip_pictures(monkeypatch)
    folder, plan, remains = tmp_path / "plan", small_plan(), []
    if earlier_formats:
        small_plan(centre=(0.1, 0)).save(folder, earlier_formats)

    def copying_first(change):
        def changed(*arguments, **options):
            remains.append(shutil.copytree(folder, tmp_path / str(len(remains))))
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as watching:
        for name in ("replace", "unlink"):
            watching.setattr(Path, name, copying_first(getattr(Path, name)))
        plan.save(folder, "csv")
    assert len(remains) > len(file_names("csv"))
    for left in remains:
        plan.save(left, next_formats)
        assert set(file_names(next_formats)) <= contents(left).keys()
        assert (left / "plan.kml").exists() == bool(next_formats)
        assert open_plan(left).layout.centres_deg.tolist() == [[0, 0]]


def test_writers_that_meet_all_succeed_and_their_files_are_not_mixed(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "POLL_S", 0.001)
    monkeypatch.setattr(lock, "_SILENT_POLLS", None)
    together = threading.Barrier(4)

    def write(folder, text):
        together.wait()
        check_output(folder, [], "abcdef")
        with staged(folder) as stage:
            for name in "abcdef":
                (stage / name).write_text(text)

    for turn in range(10):
        folder = tmp_path / str(turn) / "plan"
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(write, [folder] * 4, "1234"))
        files = contents(folder)
        assert files.keys() == set("abcdef") and len(set(files.values())) == 1


def test_a_save_waits_for_another_process_until_that_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_SILENT_POLLS", 1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        monkeypatch.setattr(lock.time, "sleep", lambda _: holder.kill())
        with pytest.warns(GeobeamWarning, match="waiting for another"), staged(tmp_path) as stage:
            (stage / "a").write_text("new")
    assert contents(tmp_path) == {"a": b"new"}
