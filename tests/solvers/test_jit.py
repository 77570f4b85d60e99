"""Compiling, with numba's real cache in a temporary folder."""

import importlib
import json
import os
import pkgutil
import subprocess
import sys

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
from geobeam.solvers.auto import method as auto
from geobeam.solvers.budget import Budget
from tests.solvers.problems import scattered

problem = scattered(0, 50, 3.0)
with warnings.catch_warnings(record=True) as heard:
    solution = auto.solve(problem, Budget(0.1))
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
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield folder
    forget_toy()


def forget_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def result_and_hits():
    """What the kernel makes of 1 when it is imported anew, and whether it came from the cache."""
    forget_toy()
    shifted = importlib.import_module("toy.main").shifted
    return shifted(1), shifted.stats.cache_hits.total()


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


def test_a_process_that_outlives_an_upgrade_does_not_pass_its_old_code_on(toy):
    importlib.import_module("toy.helper")
    (toy / "helper.py").write_text(HELPER.format(factor=10))
    assert importlib.import_module("toy.main").shifted(1) == 2
    assert result_and_hits() == (11, 0)


def test_no_kernel_is_known_by_an_address_which_would_defeat_its_cache():
    found = pkgutil.walk_packages(geobeam.solvers.__path__, "geobeam.solvers.")
    modules = [importlib.import_module(module.name) for module in found]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    parts = {part for kernel in kernels for part in kernel_cache._ingredients(kernel, set())}
    assert "price_tiles" in parts
    assert not [part for part in parts if " at 0x" in part]


def with_one_bit_flipped(content):
    at = content.index(b"shifted", len(content) // 4)  # in a symbol of the machine code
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
def test_damaged_code_is_compiled_again(toy, damage):
    result_and_hits()
    for path in toy.parent.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert [result_and_hits(), result_and_hits()] == [(2, 0), (2, 1)]


def test_a_cache_that_cannot_be_read_or_written_stops_nothing(toy):
    result_and_hits()
    (path,) = toy.parent.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert result_and_hits() == (2, 0)
    assert list(path.parent.iterdir()) == [path]


def test_without_any_folder_for_a_cache_a_kernel_still_runs(toy, monkeypatch):
    def refuse(path, **_):
        raise PermissionError(path)

    monkeypatch.setattr(os, "makedirs", refuse)
    assert result_and_hits() == (2, 0)


def test_cached_kernels_run_in_a_process_that_never_sets_up_numbas_compiler(warm_ups):
    assert jit.ready(warm_ups, Budget())
    names = [f"{warm_up.__module__}:{warm_up.__name__}" for warm_up in warm_ups]
    code = (
        "import pkgutil; from numba.core.cpu import CPUContext; calls = [];"
        " CPUContext.load_additional_registries = lambda *_: calls.append(1);"
        f" [pkgutil.resolve_name(name)() for name in {names}]; print(len(calls))"
    )
    assert output_of(code) == "0\n"


def test_a_subroutine_gets_machine_code_only_within_its_caller():
    doubled = subroutine()(lambda x: 2 * x)
    caller = numba.njit(lambda x: doubled(x) + 1)
    assert caller(3) == 7
    libraries = [function.overloads[(numba.int64,)].library for function in (doubled, caller)]
    # A module is owned once the engine that makes machine code has been given it.
    assert [library._final_module._owned for library in libraries] == [False, True]


@pytest.mark.parametrize(
    ("processes", "shares"), [(1, ["abcde"]), (2, ["ade", "bc"]), (8, [*"abcde"])]
)
def test_warm_ups_are_dealt_to_no_more_processes_than_cores(processes, shares):
    assert ["".join(share) for share in jit._dealt([*"abcde"], processes)] == shares


def test_a_deadline_during_compilation_gives_a_first_guess_and_says_so(tmp_path):
    plan = json.loads(output_of(HURRIED_PLAN, NUMBA_CACHE_DIR=str(tmp_path)))
    assert "first guess" in plan.pop("warnings")
    assert plan == {"beams": 2, "violations": [], "bound_share": 1}
