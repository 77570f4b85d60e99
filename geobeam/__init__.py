"""Plan the spot beams of a geostationary satellite.

    mission = geobeam.read_mission("stations.geojson", satellite_longitude_deg=9, beams=10)
    geobeam.plan(mission).save("my_plan")

The names listed here and `geobeam.linearization` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geobeam import import_time  # noqa: F401  (it must be the first module to load)
from geobeam.errors import GeobeamError, GeobeamWarning, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from geobeam.jobs.comparison import compare
    from geobeam.jobs.evaluation import evaluate
    from geobeam.jobs.k_center import kcenter
    from geobeam.jobs.opening import open_plan
    from geobeam.jobs.planning import plan
    from geobeam.jobs.sweep import sweep
    from geobeam.model.mission import Mission
    from geobeam.reading.missions.mission import read_mission
    from geobeam.results.plan import Plan

    __version__: str

__all__ = [
    "GeobeamError",
    "GeobeamWarning",
    "InfeasibleError",
    "InputError",
    "Mission",
    "Plan",
    "SolverError",
    "compare",
    "evaluate",
    "kcenter",
    "open_plan",
    "plan",
    "read_mission",
    "sweep",
]

# Imported on first use, so that `geobeam --help` does not wait for numpy and GDAL.
_HOMES = {
    "Mission": "model.mission",
    "Plan": "results.plan",
    "compare": "jobs.comparison",
    "evaluate": "jobs.evaluation",
    "kcenter": "jobs.k_center",
    "open_plan": "jobs.opening",
    "plan": "jobs.planning",
    "read_mission": "reading.missions.mission",
    "sweep": "jobs.sweep",
}


def _import_on_first_use(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("geobeam-planner")
    if name not in _HOMES:
        raise AttributeError(f"module 'geobeam' has no attribute {name!r}")
    return getattr(import_module(f"geobeam.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _import_on_first_use


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
