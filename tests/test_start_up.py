"""What a small plan leaves unimported, and how imports are deferred."""

import gc
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from geobeam import start_up

EUROPE = Path(__file__).parents[1] / "sample_missions" / "europe.geojson"
NEVER_LOADED = {
    *start_up.DEFERRED_MODULES,
    *("geopandas", "openpyxl", "pyarrow", "pyogrio", "pyomo.environ", "rasterio"),
    *("scipy.interpolate", "scipy.optimize", "scipy.sparse.linalg"),
}
COMMAND = """
import json, sys
from geobeam.cli import main, second_core

second_core.usable_cores = lambda: 2
assert main() == 0
print(json.dumps([name for name, module in sys.modules.items()
                  if type(module).__name__ != "DeferredModule"]))
"""
LATER_USE = """
import pandas.api.types, scipy.stats
from pyomo.common.dependencies import scipy as pyomos_scipy

assert isinstance(pandas.Series(["a"], dtype="category").dtype, pandas.api.types.CategoricalDtype)
assert pyomos_scipy.stats.norm.cdf(0) == scipy.stats.norm.cdf(0) == 0.5
"""


def modules_after(code, *arguments):
    printed = subprocess.check_output(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    return set(json.loads(printed.splitlines()[-1]))


def test_a_small_plan_loads_no_heavy_module_and_either_process_draws_the_same(tmp_path):
    plan = ("plan", EUROPE, "--beams", 3, "-o")
    alone = modules_after(COMMAND + LATER_USE, *plan, tmp_path / "alone", "--threads", 1)
    helped = modules_after(COMMAND, *plan, tmp_path / "helped")
    assert {"folium", "highspy", "numba", "pyomo.core"} <= alone & helped
    assert not NEVER_LOADED & (alone | helped)
    assert "matplotlib" in alone - helped
    assert (tmp_path / "alone/view.png").read_bytes() == (tmp_path / "helped/view.png").read_bytes()


def test_a_program_that_calls_the_command_keeps_its_imports_and_its_collector(cli):
    finders = list(sys.meta_path)
    assert cli("--version").code == 0
    assert sys.meta_path == finders
    assert not start_up.is_tuned()
    assert gc.isenabled()


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """The files of the deferred package `slow` that have run, in order."""
    log = ModuleType("slow_log")
    log.runs = []
    note = "import slow_log; slow_log.runs.append(__name__)\n"
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow/__init__.py").write_text(note + "from slow.part import Thing")
    (tmp_path / "slow/part.py").write_text(note + "class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "slow_log", log)
    monkeypatch.setattr(start_up, "DEFERRED_MODULES", {"slow", "absent"})
    monkeypatch.setattr(sys, "meta_path", [start_up._DeferringFinder(), *sys.meta_path])
    yield log.runs
    for name in ("slow", "slow.part"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "first_use",
    [
        "Thing = slow.Thing",
        "from slow import Thing",
        "from slow import *",
        "from slow.part import Thing",
        "import slow.part; Thing = slow.part.Thing",
        "assert 'Thing' in dir(slow); Thing = slow.Thing",
    ],
)
def test_a_deferred_package_runs_once_at_its_first_use(runs, first_use):
    scope = {}
    exec("import slow; import slow", scope)
    assert runs == []
    exec(first_use, scope)
    assert runs == ["slow", "slow.part"]
    assert scope["Thing"] is scope["slow"].Thing is sys.modules["slow.part"].Thing
    assert type(scope["slow"]) is ModuleType


def test_a_deferred_package_that_is_missing_or_broken_says_so(runs, tmp_path):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("absent")
    (tmp_path / "slow/part.py").write_text("raise OSError('damaged')")
    slow = importlib.import_module("slow")
    for _ in range(2):
        with pytest.raises(OSError, match="damaged"):
            slow.Thing()
