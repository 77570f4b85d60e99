"""Compiling, with numba's real cache in a temporary folder."""

import importlib
import json
import os
import subprocess
import sys

import pytest

from geobeam.errors import GeobeamWarning
from geobeam.solvers import jit
from geobeam.solvers.control import Control

HELPER = """
from geobeam.solvers.kernels import inline

@inline
def offset():
    return {offset}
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
from geobeam.model.evaluator import score_layout
from geobeam.solvers.auto import method as auto
from geobeam.solvers.control import Control
from tests.solvers.problems import scattered

problem = scattered(0, 50, 3.0)
with warnings.catch_warnings(record=True) as heard:
    solution = auto.solve(problem, Control(0.1))
for compiler in psutil.Process().children():
    compiler.kill()
print(json.dumps({
    "warnings": " ".join(str(warning.message) for warning in heard),
    "beams": len(solution.layout),
    "violations": score_layout(problem, solution.layout).violations,
    "bound_share": solution.upper_bound_mbps / problem.traffic_mbps.sum(),
}))
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The folder of an importable package with one kernel that has never been compiled."""
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "helper.py").write_text(HELPER.format(offset=1))
    (folder / "main.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    return folder


def output_of(code, **environment):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def test_a_cold_kernel_is_compiled_by_another_process_and_a_deadline_does_not_wait(toy):
    main = importlib.import_module("toy.main")
    with pytest.warns(GeobeamWarning, match="first guess"):
        assert not jit.ready([main.warm_up], Control(0))
    assert not main.shifted.signatures
    assert jit.ready([main.warm_up], Control())
    assert main.shifted.stats.cache_hits.total() == 1
    assert jit.ready([main.warm_up], Control(0))


def test_a_kernel_is_cached_until_a_file_that_it_imports_changes(toy):
    code = "from toy.main import shifted; print(shifted(1), shifted.stats.cache_hits.total())"
    assert output_of(code).split() == ["2", "0"]
    assert output_of(code).split() == ["2", "1"]
    (toy / "helper.py").write_text(HELPER.format(offset=10))
    assert output_of(code).split() == ["11", "0"]


def test_a_deadline_during_compilation_gives_a_first_guess_and_says_so(tmp_path):
    plan = json.loads(output_of(HURRIED_PLAN, NUMBA_CACHE_DIR=str(tmp_path)))
    assert "first guess" in plan.pop("warnings")
    assert plan == {"beams": 2, "violations": [], "bound_share": 1}
