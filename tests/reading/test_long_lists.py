"""A long list is read a stretch at a time. That must change no value and no message."""

import json
import random
import tracemalloc

import numpy as np
import pytest

from geobeam.errors import InputError
from geobeam.reading.formats import delimited, geojson, json_arrays
from geobeam.reading.missions import mission
from tests.reading.helpers import LISTS, feature, point, read, save

ODD_FEATURES = [
    point("}, {", 1, 2, 3),
    point("12:30", 1.5, 2.5, 3, visits=[{"a": 1}, {"a": 2}], id="x"),
    point("東京 😀 \ud83d", 1e-7, -0.0, "4 Gbps", big=10**30, nan=float("nan")),
    point("Far", 1, 200, 3),
    feature("Point", [1], name="Half"),
    feature("point", [1, 2, 3], name="High", traffic_mbps=1) | {"id": 7},
    feature("MultiPoint", [[1, 2], [3, 4]], name="Pair", traffic_mbps=2),
    {"type": "Feature", "properties": None, "geometry": None},
    {"type": "Point", "coordinates": [3, 4], "crs": "EPSG:4326"},
    "no feature",
]
WRAPPINGS = [
    '{"type": "FeatureCollection", "features": %s, "mission": {"reflectors": 2}}',
    '{"mission": {"pinned_beams": [{"theta_x_deg": 0}]}, "features": %s}',
    '{"other": {"features": %s}, "features": []}',
    '{"stations": %s}',
    '{"crs": %s}',
    "var stations = %s;",
    '%s\n{"type": "Point", "coordinates": [3, 4]}',
    "%s",
]
DAMAGE = ["", ",", "]", "}", '"', "\t", "\x1c", '"name": "twice", ', '"type": "Feature", ']


def outcome(path):
    try:
        found = read(path, skip_invalid=True)
    except InputError as error:
        return str(error)
    stations = found.stations
    values = (found.rows, stations.ids, stations.properties, found.mission.settings)
    return repr(values), found.notes, found.warnings


def as_if_long(patch, characters):
    patch.setattr(geojson, "_LONG_CHARACTERS", 0)
    patch.setattr(geojson, "_BATCH_FEATURES", 1)
    patch.setattr(json_arrays, "_STRETCH_CHARACTERS", characters)
    patch.setattr(delimited, "_PIECE_CHARACTERS", characters)
    patch.setattr(mission, "_FEWEST_MOVED", 0)


def random_text(rng):
    features = [point(f"Site {k}", rng.uniform(0, 9), rng.uniform(0, 9), k) for k in range(8)]
    features += rng.sample(ODD_FEATURES, rng.choice([0, 1, 3]))
    rng.shuffle(features)
    text = rng.choice(WRAPPINGS) % json.dumps(features, indent=rng.choice([None, 1]))
    if rng.random() < 0.5:
        at = rng.choice([index for index, letter in enumerate(text) if letter in "{},]"])
        text = text[: at + rng.randrange(2)] + rng.choice(DAMAGE) + text[at + 1 :]
    return text


def test_stretches_give_what_one_parse_gives(tmp_path, monkeypatch):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        path = save(tmp_path, random_text(rng), "list.geojson")
        expected = outcome(path)
        refused += isinstance(expected, str)
        with monkeypatch.context() as patch:
            as_if_long(patch, rng.choice([1, 200, 10_000]))
            assert outcome(path) == expected, path.read_text()
    assert 50 < refused < 250


def test_the_sample_lists_read_the_same_in_stretches(monkeypatch):
    paths = [path for path in LISTS.glob("*/*") if "js" in path.suffix or path.suffix == ".csv"]
    expected = list(map(outcome, paths))
    as_if_long(monkeypatch, 1)
    assert len(paths) > 10 and list(map(outcome, paths)) == expected


@pytest.mark.parametrize("shape", ["collection", "list", "lines"])
def test_a_long_list_is_never_in_memory_as_objects(shape):
    features = [point(f"Site {k}", k / 1000, k / 2000, k / 7) for k in range(8_000)]
    text = {
        "collection": json.dumps({"type": "FeatureCollection", "features": features}),
        "list": json.dumps(features),
        "lines": "\n".join(map(json.dumps, features)),
    }[shape]
    geojson.read_geojson(text, "imports are not the subject")
    tracemalloc.start()
    try:
        table = geojson.read_geojson(text, "list")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert table.columns["traffic_mbps"] == [k / 7 for k in range(8_000)]
    assert peak_bytes < 500 * len(features)  # as objects, each takes 1,000


def test_a_long_column_keeps_numpys_scalars(monkeypatch):
    as_if_long(monkeypatch, 50)
    columns = [[np.float64(1.5), np.str_("b")]]
    mission._move_together(columns)
    assert columns == [[1.5, "b"]]
