"""Plans with given beams, so that the pictures' tests need no solver."""

from dataclasses import replace

import numpy as np
import pyproj
import shapely

from geobeam.geometry.downlink import downlink_of
from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.mission import CellGrid, Mission, Stations, merge
from geobeam.model.settings import Settings
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import TimeSharing
from geobeam.results.plan import Plan
from tests.writing.examples import area_plan, beams_at, pacific_plan, with_sharing

# Name, longitude, latitude, Mbit/s. From 9°E, Longyearbyen sees the satellite too low.
PLACES = [
    ("Paris", 2.35, 48.86, 300),
    ("Orléans", 1.9, 47.2, 20),
    ("Rome", 12.5, 41.9, 150),
    ("Madrid", -3.7, 40.42, 80),
    ("Warsaw", 21.0, 52.23, 250),
    ("Longyearbyen", 15.6, 78.2, 40),
]

MARKUP = [
    "{{7*7}}",
    "{% x",
    "</script><b id=live>x</b>",
    "<!-- <script>",
    "`${1+1}` O'Neil \\",
    "<img src=x onerror=document.title='live'>",
    "R&D &amp; ]]> {# 東京",
    'two  spaces, "quotes"\u2028and $x^$',
]


def mission_of(places=PLACES, *, name="Test", required=(), **settings):
    names, lon, lat, traffic = zip(*places, strict=True)
    stations = Stations(
        names=names,
        lon_deg=lon,
        lat_deg=lat,
        traffic_mbps=traffic,
        required=np.isin(names, required),
    )
    member = merge({"satellite_longitude_deg": 9, "beams": 2}, settings)
    return Mission(stations, Settings.parse(member), name)


def plan_of(mission, over=(0, 2), *, reflectors=None, layout=None, **fields):
    """A widest beam centred on each station in `over`, or else the given layout."""
    scene = Scene.of(mission)
    if layout is None:
        reflectors = np.arange(len(over)) + 1 if reflectors is None else reflectors
        diameters = [mission.settings.diameters_deg[-1]] * len(over)
        layout = Layout(scene.angles_deg[list(over)], diameters, reflectors)
    score = measure_coverage(scene.problem(), layout, names=scene.visible_names())
    plan = Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(score.assignment),
        upper_bound_mbps=score.covered_mbps,
        method="auto",
        seed=0,
        elapsed_s=0,
        violations=score.violations,
    )
    return replace(plan, **fields)


def with_payload(plan, colours=None, **keys):
    """The plan with links. `colours` count from 0, a band's polarizations in turn.

    By default they follow the beams' numbers. A sample of an area takes its best beam.
    """
    settings = Settings.parse(plan.mission.settings.as_dict() | {"payload": keys})
    scene, payload = Scene.of(replace(plan.mission, settings=settings)), settings.payload
    colours = np.arange(len(plan.layout)) if colours is None else np.asarray(colours)
    bands, polarizations = np.divmod(colours % payload.colour_count, payload.polarizations)
    layout = replace(plan.layout, bands=bands + 1, polarizations=polarizations + 1)
    options = OfferedLinks.of(downlink_of(scene), layout)
    portions = options.taken_by(plan.assignment[scene.visible]).astype(float)
    best_first = np.argsort(-options.links.sinr_db)
    best = best_first[np.unique(options.links.terminals[best_first], return_index=True)[1]]
    portions[best[~options.is_station[best]]] = 1
    return with_sharing(plan, scene, TimeSharing(options, portions))


def crowd(count, seed=0, **settings):
    """Stations scattered over Europe and Africa."""
    rng = np.random.default_rng(seed)
    columns = rng.uniform(-20, 40, count), rng.uniform(-35, 60, count), rng.lognormal(2, 1, count)
    names = (f"Earth station number {row}" for row in range(count))
    return mission_of(zip(names, *columns, strict=True), **settings)


def scattered_beams(stations=60, beams=12, diameters_deg=(0.5, 1.2), **settings):
    """A crowd, with beams of each diameter in turn a little off its first stations."""
    mission = crowd(stations, beams=beams, diameters_deg=diameters_deg, kappa=0, **settings)
    sizes_deg = np.resize(diameters_deg, beams)
    offsets_deg = sizes_deg[:, None] * np.random.default_rng(1).uniform(-0.25, 0.25, (beams, 2))
    centres_deg = Scene.of(mission).angles_deg[:beams] + offsets_deg
    return plan_of(mission, layout=Layout(centres_deg, sizes_deg, np.arange(beams) % 3 + 1))


def mainland_and_island(island_mbps=5):
    """Twelve towns of 100 Mbit/s in Europe and one far out in the Atlantic, each with a beam."""
    towns = [(f"Town {k}", 4 * (k % 4), 40 + 4 * (k // 4), 100) for k in range(12)]
    mission = mission_of([*towns, ("Island", -45, 10, island_mbps)], beams=13, kappa=0)
    return plan_of(mission, range(13), reflectors=np.arange(13) % 4 + 1)


def two_areas(names=("West", "East")):
    """From 9°E, one beam at nadir covers all of the first area and a part of the second."""
    shapes = [shapely.box(8, -0.5, 9, 0.5), shapely.box(9.5, -1, 14, 1)]
    return area_plan(shapes, beams_at([(0, 0)]), columns={"names": names})


def _off_the_limb():
    layout = Layout([(0.1, 8.6), (0.1, 8.9), (20, 0), (0, 0)], [0.5, 0.5, 0.5, 20], [1, 2, 3, 4])
    return plan_of(mission_of(beams=4, diameters_deg=[0.5, 20], kappa=0), layout=layout)


ODD_PLANS = {
    "one station": lambda: plan_of(mission_of(PLACES[:1]), [0]),
    "one station, no beam": lambda: plan_of(mission_of(PLACES[:1]), []),
    "zero traffic": lambda: plan_of(mission_of([(*place[:3], 0) for place in PLACES])),
    "poles and far side": lambda: plan_of(
        mission_of([*PLACES, ("N", 0, 90, 1), ("S", 0, -90, 1), ("Far", -171, 0, 9000)])
    ),
    "nothing in sight": lambda: plan_of(mission_of(satellite_longitude_deg=-170), []),
    "beams at and past the limb": _off_the_limb,
    "areas at the antimeridian and the horizon": pacific_plan,
    "an area, no beam": lambda: area_plan([shapely.box(0, 0, 1, 1)], Layout.empty()),
    "no area in sight": lambda: area_plan([shapely.box(170, 0, 180, 1)], Layout.empty()),
    "an area without traffic": lambda: area_plan(
        [shapely.box(8, 0, 9, 1)], beams_at([(0, 0)]), columns={"traffic_mbps": [0]}
    ),
    "the whole Earth": lambda: area_plan([shapely.box(-180, -90, 180, 90)], beams_at([(0, 0)])),
    "narrowest beam": lambda: plan_of(mission_of(PLACES[:1], diameters_deg=0.001), [0]),
}


def grid_plan():
    """Half-degree cells in a row from 9°E 0°N, each ten times the last. A beam covers the first."""
    mission = mission_of(
        [(f"Cell {k + 1}", 9.3 + 3 * k, 0.1, 40 * 10**k) for k in range(4)], diameters_deg=0.3
    )
    grid = CellGrid(pyproj.CRS(4326).to_wkt(), (0.5, 0, 0, 0, -0.5, 10))
    return plan_of(replace(mission, stations=replace(mission.stations, grid=grid)), [0])
