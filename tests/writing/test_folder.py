import errno
import os
import tempfile
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from geobeam.errors import InputError
from geobeam.writing.folder import check_output, staged
from tests.writing.examples import contents


@pytest.fixture
def folder(tmp_path):
    for name in ("a", "c", "old", "mine"):
        (tmp_path / name).write_text(f"earlier {name}")
    return tmp_path


def write(folder, **options):
    with staged(folder, **options) as stage:
        for name in "abc":
            (stage / name).write_text("new")


def test_files_are_replaced_added_and_removed_together(folder):
    write(folder, remove=["old"])
    assert contents(folder) == {"a": b"new", "b": b"new", "c": b"new", "mine": b"earlier mine"}


def test_new_files_get_the_usual_permissions(folder):
    write(folder)
    assert (folder / "b").stat().st_mode == (folder / "mine").stat().st_mode


@pytest.mark.parametrize("inner", [".", "new/deeper"])
def test_a_full_disk_leaves_things_as_they_were(folder, inner):
    before = contents(folder)
    with pytest.raises(InputError, match="No space left"), staged(folder / inner) as stage:
        (stage / "a").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(folder) == before


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("moved", [True, False])
@pytest.mark.parametrize("step", range(3))
def test_ctrl_c_at_any_move_is_undone(folder, monkeypatch, step, moved, hard_links):
    before, calls, replace = contents(folder), count(), Path.replace

    def interrupted(source, target):
        now = next(calls) == step
        if moved or not now:
            replace(source, target)
        if now:
            raise KeyboardInterrupt

    def no_link(*args, **options):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", interrupted)
    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(KeyboardInterrupt):
        write(folder, remove=["old"])
    assert contents(folder) == before


def test_an_input_is_kept_under_any_spelling(folder):
    (folder / "link").symlink_to(folder / "c")
    before = contents(folder)
    for source in (folder / "c", folder / ".." / folder.name / "c", folder / "link"):
        with pytest.raises(InputError, match="is an input"):
            check_output(folder, [source], ["c"])
        with pytest.raises(InputError, match="is an input"):
            write(folder, inputs=[source])
    assert contents(folder) == before


def test_checking_leaves_nothing_behind(tmp_path):
    check_output(tmp_path / "new" / "deeper", [], ["a"])
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("inner", "message"),
    [("a", "not a folder"), ("a/b", "not a folder"), ("x" * 300, "too long"), (".", "is a folder")],
)
def test_an_unusable_path_is_explained(folder, inner, message):
    (folder / "b").mkdir()
    with pytest.raises(InputError, match=message):
        check_output(folder / inner, [], ["b"])


def test_files_are_staged_under_the_folders_own_permissions(folder):
    """On Windows, a file keeps those of the directory in which it was made."""
    (folder / "usual").mkdir()
    with staged(folder) as stage:
        assert stage.stat().st_mode == (folder / "usual").stat().st_mode


def test_a_folder_that_refuses_new_directories_is_tried_once(folder, monkeypatch):
    """`tempfile` takes that error, on Windows, for a name that is in use."""
    refused, mkdir = [], os.mkdir

    def refuse(path, *args):
        if Path(path) == folder:
            return mkdir(path, *args)
        refused.append(path)
        assert len(refused) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    with pytest.raises(InputError, match="Access is denied"):
        write(folder)
