"""Advice works when it is followed. Every message of the readers that names an option is tried."""

import ast
import re
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import geobeam.reading
from geobeam import InputError, open_plan
from geobeam.reading import limits
from geobeam.reading.layouts.layout import read_layout
from geobeam.reading.missions.mission import read_planar_points
from tests.reading.helpers import (
    CORK,
    box,
    collection,
    feature,
    geotiff,
    point,
    read,
    refusal,
    save,
    workbook,
)

OPTION = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
LONG = "Demand " + "very " * 20
BORDER = geopandas.GeoDataFrame(geometry=[shapely.box(10, 41.9, 10.1, 42)], crs=4326)
SHEETS = {"Ka": [("lat", "lon"), (50, 9)], "Ku": [("lat", "lon"), (40, 9), (45, 0)]}
ONES = np.ones((30, 30))


def in_crs(name, x=2, y=1):
    return collection(point("A", x, y, 5), crs=name)


def case(content, chosen=None, **options):
    """A file, the options that it is first read with, and values that only the user knows."""
    return content, options, chosen or {}


def two_lists(folder):
    return [save(folder, "lat,lon,traffic\n1,2,3", name) for name in ("a.csv", "b.csv")]


CASES = {
    "unused commitment": case("lat,lon,traffic,CIR\n1,2,3,1"),
    "no file's layer": case(two_lists, {"layer": None}, layer="Ka"),
    "no file's CRS": case(two_lists, {"crs": None}, crs="EPSG:3035"),
    "no rest": case(
        lambda folder: [*two_lists(folder), geotiff(folder, ONES)],
        {"total_traffic_mbps": 7},
        total_traffic_mbps=6,
    ),
    "no header": case("A,51.2,-8.1\nB,41.7,-7.5", {"lat_column": 2, "lon_column": 3}),
    "odd header": case("up,along\n1,2", {"lat_column": "up", "lon_column": "along"}),
    "two positions": case("lat,lon,Latitude\n1,2,3"),
    "two longitudes": case("lat,lon,Longitude\n1,2,3"),
    "two names": case("site,station,lat,lon\nA,B,1,2"),
    "missed names": case("ecole,lat,lon,traffic\nAlder,1,2,3"),
    "two speeds": case("lat,lon,d_kbps,u_kbps\n1,2,3,4"),
    "long headers": case(f"lat,lon,{LONG}Mbps,Up Mbps\n1,2,3,4"),
    "no traffic": case("lat,lon,height,people\n1,2,-3,4"),
    "no such column": case("traffic,lat,lon\n3,1,2", traffic_column="rate"),
    "bad row": case("lat,lon\n1,2\n95,2"),
    "zero total": case("lat,lon,traffic\n1,2,0", total_traffic_mbps=5),
    "bad total": case(point(*CORK), {"total_traffic_mbps": 20000}, total_traffic_mbps=0),
    "bad spacing": case(point(*CORK), {"area_spacing_deg": 0.1}, area_spacing_deg=0),
    "metres": case("x,y\n1000000,6000000"),
    "degrees": case(in_crs("EPSG:3857")),
    "unknown CRS": case(in_crs("EPSG:1")),
    "geocentric CRS": case(in_crs("EPSG:4978")),
    "mistyped CRS": case("x,y\n1000000,6000000", {"crs": "EPSG:3857"}, crs="EPGS"),
    "wrong mark": case(b"\xef\xbb\xbfname,lat,lon\nM\xe1laga,1,2", {"encoding": "cp1252"}),
    "guessed": case(b"name,lat,lon,traffic\nM\xe1laga,1,2,3", {"encoding": "cp1252"}),
    "mistyped encoding": case("lat,lon\n1,2", {"encoding": "cp1252"}, encoding="cp"),
    "sheets": case(lambda folder: workbook(folder, **SHEETS)),
    "no such sheet": case(lambda folder: workbook(folder, **SHEETS), layer="C"),
    "bands": case(lambda folder: geotiff(folder, [ONES, ONES])),
    "outside": case(point(*CORK), {"within": None}, within=BORDER),
    "no polygon": case(
        point("A", 10.05, 41.95, 1), {"within": BORDER}, within=BORDER.boundary.to_frame("geometry")
    ),
    "people": case(lambda folder: geotiff(folder, ONES), {"total_traffic_mbps": 5}),
    "grid column": case(lambda f: geotiff(f, ONES), {"name_column": None}, name_column="A"),
    "bad cell": case(lambda folder: geotiff(folder, [[1, np.inf]])),
    "large grid": case(lambda folder: geotiff(folder, np.ones((90, 90))), {"within": BORDER}),
    "grid in metres": case(lambda f: geotiff(f, ONES, (99, 0, 4e6, 0, -99, 3e6), crs=None)),
    "grid off the Earth": case(
        lambda folder: geotiff(folder, ONES, (99, 0, 19e6, 0, -99, 3e6), crs="ESRI:54009"),
        {"crs": "EPSG:3857"},
    ),
}
# These tell what an option did, or concern a layout.
NOT_IN_CASES = ("without `crs`", "from `crs`", "has no effect", "one width", "the beam's longitude")


def say(path, options):
    """The error, or else each warning and note; and whether the file was read."""
    try:
        found = read(path, **options)
    except InputError as error:
        return [str(error)], False
    return [*found.warnings.splitlines(), *found.mission.notes], True


@pytest.fixture
def advise(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATIONS", 50)

    def advise(name):
        content, options, _ = CASES[name]
        path = content(tmp_path) if callable(content) else save(tmp_path, content)
        return path, next(text for text in say(path, options)[0] if OPTION.search(text))

    return advise


def ways_to_follow(message, chosen):
    """An option with a value is passed as it stands, and one without gets each name on offer."""
    ways = [{name: ast.literal_eval(value)} for name, value in OPTION.findall(message) if value]
    bare = {name for name, value in OPTION.findall(message) if not value}
    if chosen:
        assert bare == set(chosen)
        return [*ways, chosen]
    offered = re.search(
        r"(?:one of|could be the \w+:|positions:|It has) ((?:'.*?'(?:, )?)+)", message
    )
    names = re.findall(r"'(.*?)'", offered[1]) if offered else []
    return ways + [{option: name} for option in bare for name in names]


@pytest.mark.parametrize("name", CASES)
def test_advice_works_when_followed(advise, name):
    path, message = advise(name)
    _, options, chosen = CASES[name]
    ways = ways_to_follow(message, chosen)
    assert ways, message
    for way in ways:
        said, was_read = say(path, options | way)
        assert was_read and message not in said, (way, said)


def test_every_message_that_names_an_option_is_tried(advise):
    said = "\n".join(advise(name)[1] for name in CASES)
    pieces = set()
    for path in Path(geobeam.reading.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and id(n) not in docstrings)
        pieces |= {text for text in texts if isinstance(text, str) and OPTION.search(text)}
    untried = {p for p in pieces if p not in said and not any(n in p for n in NOT_IN_CASES)}
    assert len(pieces) > 20 and not untried


@pytest.mark.parametrize("name", [name for name, (_, options, _) in CASES.items() if not options])
def test_a_file_to_which_no_option_applies_is_advised_none(advise, tmp_path, name):
    path, _ = advise(name)
    mission = save(tmp_path, point(*CORK), "mission.json")
    for reader in (read_layout, read_planar_points, lambda path: read(mission, within=path)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                reader(path)
                said = ""
            except InputError as error:
                said = str(error)
        said += "".join(str(warning.message) for warning in caught)
        assert {option for option, _ in OPTION.findall(said)} <= {"within"}


def test_a_borders_layer_is_chosen_as_advised(tmp_path):
    for layer in ("country", "regions"):
        frame = geopandas.GeoDataFrame.from_features([feature("Polygon", [box(-9, 50, 0, 55)])])
        frame.set_crs(4326).to_file(tmp_path / "a#b.gpkg", layer=layer)
    mission = save(tmp_path, point(*CORK))
    advised = re.search("as in ('.*')", refusal(mission, within=tmp_path / "a#b.gpkg"))[1]
    assert read(mission, within=ast.literal_eval(advised)).rows == [CORK]


def test_a_layouts_sheet_and_width_are_chosen_as_advised(tmp_path, cli):
    beams, plan = workbook(tmp_path, "beams.xlsx", **SHEETS), tmp_path / "plan"
    flags = [save(tmp_path, point(*CORK)), "--longitude", 9, "-o", plan]
    sheet = ast.literal_eval(re.search("as in ('.*')", cli("evaluate", *flags, beams).err)[1])
    width = re.search(r"as in (--diameters) (.*)\.", cli("evaluate", *flags, sheet).err).groups()
    assert cli("evaluate", *flags, f"{beams}#Ku", *width).code == 0
    assert open_plan(plan).layout.diameters_deg.tolist() == [0.5, 0.5]
