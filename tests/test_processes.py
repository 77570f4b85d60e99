"""Child interpreters: what they can import, and how they end."""

import importlib
import subprocess

import pytest

from geobeam import processes

MODULE = """
import subprocess, sys, time
from geobeam.processes import exit_with_parent

def outstay():
    exit_with_parent()
    print(ascii(sys.stdin.read()), flush=True)
    time.sleep(30)
    print("survived")

def echo(*words):
    print(ascii(words))

def start_a_program():
    code = "import time; print('up', flush=True); time.sleep(30); print('survived')"
    subprocess.run([sys.executable, "-c", code])
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A module that only this process's `sys.path` leads to."""
    (tmp_path / f"{tmp_path.name}.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module(tmp_path.name)


def test_a_child_finds_the_parents_modules_and_gets_text_as_text(module):
    words = ("it's", '"κ"\n')
    with processes.start_child(module.echo, *words, piped=True) as child:
        assert child.stdout.read().decode().strip() == ascii(words)


def test_a_child_without_pipes_is_silent(module, capfd):
    assert processes.start_child(module.echo).wait() == 0
    assert capfd.readouterr() == ("", "")


def test_killing_a_group_ends_the_programs_that_the_child_started(module):
    with processes.start_child(module.start_a_program, piped=True) as child:
        assert child.stdout.readline().strip() == b"up"
        processes.kill_group(child)
        assert child.stdout.read() == b""


def test_a_child_ends_with_its_parent_though_no_thread_waits_on_standard_input(module):
    with processes.start_child(module.outstay, piped=True) as child:
        assert child.stdout.readline().strip() == b"''"
        child.stdin.close()
        assert child.stdout.read() == b""


def test_on_windows_a_child_has_a_process_group_of_its_own(module, monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **options: options)
    assert processes.start_child(module.echo)["creationflags"] == 0x200
