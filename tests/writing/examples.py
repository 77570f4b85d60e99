"""Plans built by hand, so that the tests of files depend on no solver."""

from dataclasses import replace

import numpy as np
import shapely

from geobeam.geometry.downlink import downlink_of
from geobeam.geometry.scene import Scene
from geobeam.geometry.view import Satellite
from geobeam.jobs.scoring import delivery_of
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission, ServiceAreas, Stations
from geobeam.model.settings import Settings
from geobeam.radio.fair_sharing import FairSharing
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import TimeSharing
from geobeam.results.plan import Plan

AWKWARD_NAMES = [
    "=1+1",
    "</name><b id=live>x</b>",
    "R&D ]]> 東京",
    'O\'Neil, "Jr" \\',
    "two\nlines",
    "$[beam] {{7*7}}",
    "Besançon",
]


def plan_of(mission, layout, **fields):
    scene = Scene.of(mission)
    score = measure_coverage(scene.problem(), layout)
    defaults = {"method": "evaluate", "seed": 0, "elapsed_s": 0.25}
    return Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(score.assignment),
        upper_bound_mbps=scene.problem().total_mbps,
        violations=score.violations,
        **defaults | fields,
    )


def small_plan(centre=(0, 0), names=("A", "B", "C"), ids=None, properties=None, **settings):
    """From 9°E, a beam at nadir serves A (10 Mbit/s) and B (20, required), but not C (5)."""
    lon_deg, lat_deg = Satellite(9).ground_points([(0, 0), (0.2, 0), (3, 3)])
    stations = Stations(
        names=list(names),
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=[10, 20, 5],
        required=[False, True, False],
        ids=ids,
        properties=properties or {},
    )
    parsed = Settings.parse({"satellite_longitude_deg": 9, "beams": 2, **settings})
    return plan_of(Mission(stations, parsed), Layout([centre], [0.5], [1]))


def plan_without_beams():
    return plan_of(small_plan().mission, Layout.empty())


def with_payload(plan, **keys):
    """The same beams with a payload, and its colours in turn. Beams share an overlap of areas."""
    mission = plan.mission.with_settings(payload=keys)
    scene, payload, turn = Scene.of(mission), mission.settings.payload, np.arange(len(plan.layout))
    polarizations = turn // payload.bands % payload.polarizations + 1
    layout = replace(plan.layout, bands=turn % payload.bands + 1, polarizations=polarizations)
    options = OfferedLinks.of(downlink_of(scene), layout)
    equally = 1 / np.bincount(options.links.terminals)[options.links.terminals]
    taken = options.taken_by(plan.assignment[scene.visible])
    sharing = TimeSharing(options, np.where(options.is_station, taken, equally))
    return with_sharing(plan, scene, sharing)


def with_sharing(plan, scene, sharing):
    """The plan with these links. A fair scheduler shares them out anew."""
    if scene.mission.settings.is_fair:
        sharing = FairSharing.of(sharing.offered)
        plan = replace(plan, assignment=scene.for_all_stations(sharing.assignment))
    delivery = delivery_of(scene, sharing)
    return replace(plan, scene=scene, layout=sharing.offered.layout, delivery=delivery)


def with_sources(plan, *sources):
    return replace(plan, scene=Scene.of(replace(plan.mission, sources=sources)))


def awkward_plan():
    """Beams over the antimeridian, at the limb, centred off the Earth, tiny, and in space.

    Stations ring each beam, in turn as far out as still counts and 2e-6° further.
    """
    centres = np.array([(0.7, -1 / 3), (0, 8.5), (8.8, 0.1), (-2, 3), (12, 0)])
    diameters = np.array([1, 1, 1, 0.001, 1])
    pin = {"theta_x_deg": 0.7, "theta_y_deg": -1 / 3, "diameter_deg": 1, "reflector": 2}
    settings = {
        "satellite_longitude_deg": 176,
        "beams": 5,
        "diameters_deg": [0.001, 1],
        "min_elevation_deg": 0,
        "beam_capacity_mbps": 5000,
        "pinned_beams": [pin],
    }
    turn = np.arange(24) * 0.27
    radii = diameters[:, None] / 2 + np.resize([0.99e-6, 3e-6], 24)
    rings = centres[:, None] + radii[..., None] * np.c_[np.cos(turn), np.sin(turn)]
    lon, lat = Satellite(176).ground_points(rings.reshape(-1, 2))
    lon, lat = np.r_[lon[~np.isnan(lon)], -4.0], np.r_[lat[~np.isnan(lat)], 0.0]  # one is hidden
    rows = range(len(lon))
    stations = Stations(
        names=[*AWKWARD_NAMES, *(f"S{row}" for row in rows)][: len(rows)],
        lon_deg=lon,
        lat_deg=lat,
        traffic_mbps=np.arange(len(rows)) / 3,
        required=np.arange(len(rows)) == 2,
        ids=[f"id-{row}" for row in rows],
        properties={
            "Status": ["planned"] * len(rows),
            "fid": [7] * len(rows),
            "lon": ["not this"] * len(rows),
            "description": ["<i>mine</i>"] * len(rows),
            "antenna_diameter_m": [row / 2 if row else None for row in rows],
            "antenna_diameter_ft": [2**40 + row if row else None for row in rows],
            "mixed": [[1, "a", {"b": [True]}][row % 3] for row in rows],
        },
    )
    mission = Mission(stations, Settings.parse(settings), name="R&D <Pacific>")
    return plan_of(mission, Layout(centres, diameters, [2, 1, 3, 1, 4]))


class _Picture:
    def save(self, path, **options):
        path.write_text("a picture")

    savefig = save


def skip_pictures(monkeypatch):
    """Drawing is most of the time that a save takes, and has tests of its own."""
    monkeypatch.setattr(Plan, "map", lambda plan, **options: _Picture())
    monkeypatch.setattr(Plan, "view", lambda plan: _Picture())
    monkeypatch.setattr(Plan, "link_figure", lambda plan: _Picture())


def contents(folder):
    """Everything under a folder, hidden files too, for comparing before and after."""
    paths = folder.rglob("*")
    return {str(p.relative_to(folder)): p.read_bytes() if p.is_file() else None for p in paths}


def area_plan(shapes, layout, *, points=(), columns=None, **settings):
    """Areas of 100 Mbit/s each, by default seen from 9°E. `points` are stations of 10 Mbit/s."""
    count, (lon_deg, lat_deg) = len(shapes), np.reshape(points, (-1, 2)).T
    defaults = {
        "names": [f"Area {number}" for number in range(1, count + 1)],
        "traffic_mbps": [100] * count,
        "required": [False] * count,
    }
    areas = ServiceAreas(shapes=shapes, **defaults | (columns or {}))
    stations = Stations(
        names=[f"Station {number}" for number in range(1, len(points) + 1)],
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=[10] * len(points),
        required=[False] * len(points),
        ids=list(range(1, len(points) + 1)) or None,
    )
    rules = {"satellite_longitude_deg": 9, "beams": len(layout) or 1, "kappa": 0}
    rules["diameters_deg"] = sorted(set(layout.diameters_deg.tolist())) or [0.5]
    return plan_of(Mission(stations, Settings.parse(rules | settings), areas=areas), layout)


def beams_at(centres_deg, diameter_deg=0.5):
    count = len(centres_deg)
    return Layout(centres_deg, np.full(count, diameter_deg), np.arange(count) % 4 + 1)


def honeycomb(stretch=1.0, rings=4, diameter_deg=0.5):
    """Beams around nadir on a hexagonal lattice. Unstretched, it only just leaves no hole."""
    i, j = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    pitch_deg = stretch * diameter_deg * np.sqrt(3) / 2
    centres_deg = pitch_deg * np.c_[i + j / 2, j * np.sqrt(3) / 2]
    return Layout(centres_deg, np.full(len(i), diameter_deg), i % 2 * 2 + j % 2 + 1)


def pacific_plan():
    """From 176°E: an area across the antimeridian, one far smaller than a beam, one that runs over
    the horizon, and one behind the Earth. The first shares its id with a station."""
    halves = shapely.MultiPolygon([shapely.box(174, -4, 180, 4), shapely.box(-180, -4, -174, 4)])
    shapes = [halves, shapely.box(176, 0, 176.001, 0.001)]
    shapes += [shapely.box(160, 60, 170, 88), shapely.box(-10, 0, 0, 10)]
    columns = {
        "names": AWKWARD_NAMES[:4],
        "ids": [1, "islet", None, "islet"],
        "required": [False, True, False, False],
        "properties": {"Status": ["a", None, "c", "d"], "area": [1.5, 2, 3, 4]},
    }
    layout = beams_at([(0, 0), (-0.7, 8.4)])
    return area_plan(
        shapes, layout, points=[(176, 0)], columns=columns, satellite_longitude_deg=176
    )
