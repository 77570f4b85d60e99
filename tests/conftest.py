"""Fixtures for every test folder."""

import gc
import json
import os
import signal
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from geobeam.cli import main
from geobeam.geometry.view import Satellite
from geobeam.model.mission import Mission, Stations, merge
from geobeam.model.settings import Settings

# Hypothesis also draws on the constants of imported modules, so the examples of a test may depend
# on which tests ran before it. A failure prints a blob that replays it in any order.
hypothesis_settings.register_profile(
    "geobeam",
    derandomize=True,
    print_blob=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
# To search further: pytest --hypothesis-profile thorough --hypothesis-seed 1
hypothesis_settings.register_profile(
    "thorough", hypothesis_settings.get_profile("geobeam"), derandomize=False, max_examples=300
)
hypothesis_settings.load_profile("geobeam")


def pytest_sessionstart(session):
    """Before several workers start, do once what each of them would otherwise repeat."""
    if not getattr(session.config.option, "numprocesses", None):
        return
    # Workers and their child processes inherit these. Without bytecode, each would parse every
    # import again. And with all cores busy, BLAS's own threads would only spin.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from geobeam.solvers import jit
    from geobeam.solvers.budget import Budget

    jit.ready(every_warm_up(), Budget())


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell's background job starts with SIGINT ignored, and its children would inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def pytest_collection_finish(session):
    """Spare the garbage collector the millions of objects that the imports leave behind."""
    gc.freeze()
    gc.set_threshold(50_000)


def every_warm_up():
    """The slowest to compile come first."""
    from geobeam.solvers.bounds import column_generation, max_cover
    from geobeam.solvers.goals.areas import ascent
    from geobeam.solvers.goals.delivery import annealing as delivery_annealing
    from geobeam.solvers.goals.delivery import bounds as delivery_bounds
    from geobeam.solvers.kcenter import exact
    from geobeam.solvers.lattice import ranking
    from geobeam.solvers.search import annealing

    slowest = [delivery_annealing.warm_up, annealing.warm_up_capacitated]
    slowest.append(column_generation.warm_up_capacitated)
    modules = [annealing, column_generation, exact, ascent, delivery_bounds, ranking, max_cover]
    return [*slowest, *(module.warm_up for module in modules)]


@pytest.fixture
def warm_ups():
    return every_warm_up()


@dataclass(frozen=True)
class Run:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command in this process: `cli("plan", path, "-o", folder).code`."""

    def run(*args):
        capsys.readouterr()
        code = main([str(arg) for arg in args])
        finished = Run(code, *capsys.readouterr())
        assert "a fault in geobeam" not in finished.err
        return finished

    return run


def build_mission(angles_deg, traffic_mbps=None, *, required=(), names=None, **settings):
    """Stations S1, S2... at the given view angles; by default two beams from 9°E.

    `required` lists rows. In view angles, a test's geometry can be followed on paper.
    """
    parsed = Settings.parse(merge({"satellite_longitude_deg": 9, "beams": 2}, settings))
    satellite = Satellite(parsed.satellite_longitude_deg)
    lon_deg, lat_deg = satellite.ground_points(np.reshape(angles_deg, (-1, 2)).astype(float))
    count = len(lon_deg)
    stations = Stations(
        names=names or [f"S{row + 1}" for row in range(count)],
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=np.ones(count) if traffic_mbps is None else traffic_mbps,
        required=np.isin(np.arange(count), required),
    )
    return Mission(stations, parsed)


@pytest.fixture
def make_mission():
    """`make_mission([(0, 5), (0.2, 5)], [10, 20], beams=1)`: see `build_mission`."""
    return build_mission


@pytest.fixture
def mission_file(tmp_path):
    """Write a mission as GeoJSON, and return the path."""

    def write(mission, name="mission.geojson"):
        stations = mission.stations
        features = [
            {
                "type": "Feature",
                "geometry": {
                    "type": "Point",
                    "coordinates": [stations.lon_deg[row], stations.lat_deg[row]],
                },
                "properties": {
                    "name": stations.names[row],
                    "traffic_mbps": stations.traffic_mbps[row],
                    "required": bool(stations.required[row]),
                },
            }
            for row in range(len(stations))
        ]
        member = mission.settings.as_dict()
        collection = {"type": "FeatureCollection", "mission": member, "features": features}
        (tmp_path / name).write_text(json.dumps(collection), "utf-8")
        return tmp_path / name

    return write
