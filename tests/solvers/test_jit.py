"""Compiling, with numba's real cache in a temporary folder."""

import importlib
import json
import math
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import pytest
from numba.extending import is_jitted

import geobeam
from geobeam.errors import GeobeamWarning
from geobeam.solvers import jit, kernel_cache
from geobeam.solvers.budget import Budget
from geobeam.solvers.kernels import subroutine

HELPER = """
from geobeam.solvers.kernels import inline
from toy import constants

@inline
def offset():
    return constants.OFFSETS[0] * {factor}
"""

KERNEL = """
from geobeam.solvers.kernels import kernel
from toy.helper import offset

@kernel()
def shifted(x):
    return x + offset()

def warm_up():
    shifted(1)
"""

HURRIED_PLAN = """
import json, warnings, psutil
from geobeam.model.evaluator import measure_coverage
from tests.solvers import running
from geobeam.solvers.budget import Budget
from tests.solvers.problems import scattered

problem = scattered(0, 50, 3.0)
with warnings.catch_warnings(record=True) as heard:
    solution = running.most_traffic(problem, Budget(0.1))
for compiler in psutil.Process().children():
    compiler.kill()
print(json.dumps({
    "warnings": " ".join(str(warning.message) for warning in heard),
    "beams": len(solution.layout),
    "violations": measure_coverage(problem, solution.layout).violations,
    "bound_share": solution.upper_bound_mbps / problem.traffic_mbps.sum(),
}))
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The folder of an importable package with one kernel that has never been compiled."""
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "constants.py").write_text("OFFSETS = (1, 0)")
    (folder / "helper.py").write_text(HELPER.format(factor=1))
    (folder / "main.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss a quick edit
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(kernel_cache, "IMPORTED_S", math.inf)  # as in a process that starts later
    monkeypatch.setattr(kernel_cache, "_kernels", [])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield folder
    forget_toy()


def forget_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    kernel_cache._folders.pop("toy.main", None)


def result_and_hits():
    """What the kernel makes of 1 when it is imported anew, and whether it came from the cache."""
    forget_toy()
    main = importlib.import_module("toy.main")
    jit._load(main.warm_up)
    return main.shifted(1), main.shifted.stats.cache_hits.total()


def output_of(code, **environment):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def test_a_cold_kernel_is_compiled_by_another_process_and_a_deadline_does_not_wait(toy):
    main = importlib.import_module("toy.main")
    with pytest.warns(GeobeamWarning, match="first guess"):
        assert not jit.ready([main.warm_up], Budget(0))
    assert not main.shifted.signatures
    assert jit.ready([main.warm_up], Budget())
    assert main.shifted.stats.cache_hits.total() == 1
    assert jit.ready([main.warm_up], Budget(0))


def test_a_kernel_is_cached_until_a_file_that_it_imports_changes(toy):
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]
    (toy / "helper.py").write_text(HELPER.format(factor=10))
    assert result_and_hits() == (11, 0)
    (toy / "constants.py").write_text("OFFSETS = (3, 0)")
    assert [result_and_hits(), result_and_hits()] == [(31, 0), (31, 1)]
    assert len(list(toy.parent.rglob("*.nbc"))) == 1


def test_a_process_that_outlives_an_upgrade_does_not_pass_its_old_code_on(toy, monkeypatch):
    importlib.import_module("toy.helper")
    monkeypatch.setattr(kernel_cache, "IMPORTED_S", time.time() - 1)
    (toy / "helper.py").write_text(HELPER.format(factor=10))
    assert importlib.import_module("toy.main").shifted(1) == 2
    monkeypatch.setattr(kernel_cache, "IMPORTED_S", math.inf)
    assert result_and_hits() == (11, 0)


def test_every_kernel_has_a_cache_that_follows_the_constants_compiled_into_it():
    found = pkgutil.walk_packages(geobeam.solvers.__path__, "geobeam.solvers.")
    modules = [importlib.import_module(module.name) for module in found]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    assert "price_tiles" in {kernel.__name__ for kernel in kernels if kernel.stats.cache_path}
    sources = kernel_cache._sources("geobeam.solvers.search.annealing_kernel", {})
    assert {"geobeam.solvers.core.work", "geobeam.solvers.search.link_kernel"} <= sources.keys()


def with_one_bit_flipped(content):
    at = len(content) // 2
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[: len(old) // 2],
        lambda old: bytes(len(old)),
        with_one_bit_flipped,
    ],
    ids=["emptied", "truncated", "zeroed", "flipped"],
)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*.json", "*.*"])
def test_damaged_code_is_compiled_again(toy, damage, files):
    result_and_hits()
    for path in filter(Path.is_file, (toy.parent / "cache").rglob(files)):
        path.write_bytes(damage(path.read_bytes()))
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]


def test_old_files_that_have_no_checksum_are_not_trusted(toy):
    result_and_hits()
    next(toy.parent.rglob("checksums.json")).unlink()
    for path in toy.parent.rglob("*.nbc"):
        path.write_bytes(b"")
        os.utime(path, (0, 0))
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]


def test_a_cache_that_cannot_be_read_heals(toy):
    result_and_hits()
    (path,) = toy.parent.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]


def test_a_full_disk_stops_nothing(toy, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 0)]


def test_without_any_folder_for_a_cache_a_kernel_still_runs(toy, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_roots", lambda: [toy / "main.py"])
    monkeypatch.setattr(jit, "start_child", lambda *_: pytest.fail("its work would be lost"))
    jit._warn_once_of_no_cache.cache_clear()
    with pytest.warns(GeobeamWarning, match="Set NUMBA_CACHE_DIR"):
        assert jit.ready([importlib.import_module("toy.main").warm_up], Budget())
    assert result_and_hits() == (2, 0)


@pytest.fixture
def read_only(toy, monkeypatch):
    """Nothing can be made under a file, even by root. Returns the temporary folder."""
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy / "main.py"))
    monkeypatch.setattr(kernel_cache, "__file__", str(toy / "main.py" / "kernel_cache.py"))
    monkeypatch.setattr(tempfile, "tempdir", str(toy.parent))
    return toy.parent


def test_a_read_only_install_and_home_keep_the_cache_in_a_temporary_folder(read_only):
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]
    assert len(list(read_only.glob("geobeam-*/**/*.nbc"))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="its temporary folders are private")
@pytest.mark.parametrize("fault", ["open", "link", "foreign"])
def test_a_temporary_folder_that_others_could_fill_is_not_used(read_only, monkeypatch, fault):
    user = os.geteuid() + (fault == "foreign")
    monkeypatch.setattr(os, "geteuid", lambda: user)
    folder = read_only / f"geobeam-{user}"
    if fault == "link":
        folder.symlink_to(tempfile.mkdtemp())
    else:
        folder.mkdir()
        folder.chmod(0o777 if fault == "open" else 0o700)
    assert result_and_hits() == (2, 0)
    assert not kernel_cache.has_a_place() and not list(folder.iterdir())


def test_every_kernel_is_loaded_from_the_cache_by_the_next_process(warm_ups):
    assert jit.ready(warm_ups, Budget())
    names = [f"{warm_up.__module__}:{warm_up.__name__}" for warm_up in warm_ups]
    code = (
        "import pkgutil; from geobeam.solvers import jit;"
        f" print(jit.start([pkgutil.resolve_name(name) for name in {names}]))"
    )
    assert output_of(code) == "[]\n"


def test_a_kernel_can_call_a_subroutine():
    doubled = subroutine()(lambda x: 2 * x)
    assert numba.njit(lambda x: doubled(x) + 1)(3) == 7


@pytest.mark.parametrize(
    ("processes", "shares"), [(1, ["abcde"]), (2, ["ade", "bc"]), (8, [*"abcde"])]
)
def test_warm_ups_are_dealt_to_no_more_processes_than_cores(processes, shares):
    assert ["".join(share) for share in jit._dealt([*"abcde"], processes)] == shares


def test_a_deadline_during_compilation_gives_a_first_guess_and_says_so(tmp_path):
    plan = json.loads(output_of(HURRIED_PLAN, NUMBA_CACHE_DIR=str(tmp_path)))
    assert "first guess" in plan.pop("warnings")
    assert plan == {"beams": 2, "violations": [], "bound_share": 1}
