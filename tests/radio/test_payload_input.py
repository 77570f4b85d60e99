"""A payload as a preset, a file, a mission's member or keys, and what is said of a bad one."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import geobeam
from geobeam import InputError
from geobeam.model.payload import Payload
from geobeam.radio import rain
from geobeam.solvers import solve
from tests.radio.missions import beam_table, downlink_for, mission_of

SAMPLE = Path(__file__).parents[2] / "sample_missions" / "payload.toml"
MISSION = mission_of([(0, 0), (0.1, 0)], [100, 200], payload=None)


def payload_from(source):
    return MISSION.with_settings(payload=source).settings.payload


def test_presets_and_none():
    assert payload_from("ka") == payload_from({}) == payload_from(" KA ") == Payload()
    ku = MISSION.with_settings(payload="ku")
    assert ku.settings.payload.frequency_ghz == 12
    assert ku.with_settings(beams=3).settings.payload == ku.settings.payload
    assert ku.with_settings(payload="none").settings == MISSION.settings
    assert ku.with_settings(payload=None).settings == MISSION.settings


def test_the_sample_states_every_default():
    keys = tomllib.loads(SAMPLE.read_text("utf-8"))
    assert keys == Payload().model_dump(exclude_none=True)
    assert payload_from(SAMPLE) == Payload()


def test_the_samples_examples_work_once_uncommented():
    example = r"(?m)^# ((?:pattern|modcods|availability_percent) = .*|  [\[{].*|\])$"
    keys = tomllib.loads("\n".join(re.findall(example, SAMPLE.read_text("utf-8"))))
    payload = payload_from(keys)
    assert (len(payload.pattern), len(payload.modcods)) == (10, 3)
    assert payload.availability_percent == 99.7


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.toml", "# 0.5° wide\r\nbands = 3\r\npattern = 'Tapered'"),
        ("p.toml", "[payload]\rbands = 3\rpattern = 'tapered'"),
        ("p.json", '{"bands": 3, "pattern": "tapered", "availability_percent": null}'),
        ("p.txt", '{"payload": {"bands": "3", "pattern": "tapered"}}'),
        ("plan.json", '{"mission": {"beams": 2, "payload": {"bands": 3, "pattern": "tapered"}}}'),
    ],
)
def test_files(name, text, encoding, tmp_path):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert payload_from(tmp_path / name) == Payload(bands=3, pattern="tapered")


def test_a_space_that_was_pasted_from_a_page(tmp_path):
    (tmp_path / "p.toml").write_text("bands =\N{NO-BREAK SPACE}3", "utf-8")
    assert payload_from(tmp_path / "p.toml").bands == 3


def test_a_file_may_hold_a_presets_name(tmp_path):
    (tmp_path / "m.geojson").write_text('{"mission": {"beams": 2, "payload": "ku"}}')
    assert payload_from(tmp_path / "m.geojson") == payload_from("ku")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.toml", "bands: 3", "is not valid TOML.*line 1.*Write each key like"),
        ("p.json", '{"bands": 3,}', "is not valid JSON.*Write each key like"),
        ("p.json", '{"bands": 3, "bands": 4}', "'bands' is given twice"),
        ("p.json", '{"modcods": [{"modcod": "é"}]}', "save it as UTF-8"),
        ("p.json", "[3]", "holds no payload"),
        ("p.toml", " \n", "is empty"),
        ("plan.json", '{"mission": {"beams": 2}}', "holds no payload"),
        ("p.toml", "band = 3", "unknown payload key 'band': did you mean 'bands'"),
        ("p.toml", "bands = 0", "the payload's bands is 0: it should be greater"),
        ("p.toml", "bands = 3\n[payload]\nedge_db = 4", "unknown payload key 'payload'"),
        pytest.param("p.toml", "#" * 2**21, "too large", id="large"),
    ],
)
def test_a_bad_file_is_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text, "cp1252")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        payload_from(tmp_path / name)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("kaa", "cannot read the payload kaa.*or one of ka, ku"),
        (3, "the payload is 3: write ka, ku or hts, or an object"),
        ({"power_w": 3}, "did you mean 'beam_power_w'"),
        ({"polarizations": 3}, "polarizations is 3: it should be less than or equal to 2"),
        ({"bands": True}, "bands is True: it should be a number"),
        ({"bands": 2.5}, "bands is 2.5"),
        ({"beam_power_w": float("nan")}, "beam_power_w is nan: it should be a finite number"),
        ({"antenna_efficiency": 64}, "antenna_efficiency is 64"),
        ({"availability_percent": 0.997}, "availability_percent is 0.997.*95"),
        ({"availability_percent": 99, "frequency_ghz": 70}, "from 1 to 55 GHz only"),
        ({"pattern": "gauss"}, "pattern is 'gauss': choose from bessel, tapered, reflector"),
        ({"pattern": 3}, r"write a name, or a list of \[angle"),
        ({"pattern": [[0, 0], [1]]}, "pattern, item 2, item 2 is missing"),
        ({"pattern": [[1, 0], [2, -9]]}, "the first at 0°"),
        ({"pattern": []}, "the first at 0°"),
        ({"pattern": [[0, 0], [2, -9], [1, -20]]}, "row 3 has 1°"),
        ({"pattern": [[0, 0], [1, 3], [2, -20]]}, "must peak at 0°"),
        ({"pattern": [[0, 0], [1, -4]], "edge_db": 4.3}, "must reach 4.3 dB below"),
        ({"modcods": "dvb-t"}, "choose from dvb-s2x, dvb-s2"),
        ({"modcods": []}, r"modcods is \[\]"),
        ({"modcods": [["QPSK", 1, 1]]}, "a list of objects with modcod, bits_per_symbol"),
        ({"modcods": [{"modcod": "A", "bits_per_symbol": 1}]}, "item 1, es_n0_db is missing"),
        ({"modcods": [{"modcod": "A", "esn0": 1}]}, "MODCOD key 'esn0': did you mean 'es_n0_db'"),
    ],
)
def test_a_bad_value_is_explained(source, message):
    with pytest.raises(InputError, match=message):
        payload_from(source)


@pytest.mark.parametrize(
    ("rows", "folded"),
    [
        ([[-4e-16, 0], [1, -9]], [(0, 0), (1, -9)]),
        ([[-2, -30], [-1, -4], [0, 0], [1 + 2e-16, -9], [2, -20]], [(0, 0), (1, -4), (2, -20)]),
        ([[-0.5, -1], [0, 0], [1, -8], [2, -20]], [(0, 0), (0.5, -1), (1, -8), (2, -20)]),
        ([[-3, -9], [-1, 0], [1, 0], [3, -12]], [(0, 0), (1, 0), (3, -9)]),
    ],
)
def test_a_cut_through_both_sides_is_folded_to_the_higher(rows, folded):
    assert list(payload_from({"pattern": rows}).pattern) == folded


@pytest.mark.parametrize(("key", "row"), [("pattern", [200, 0]), ("modcods", {"modcod": "A"})])
def test_only_the_first_bad_row_of_a_table_is_named(key, row):
    with pytest.raises(InputError, match=f"{key}, item 1") as error:
        payload_from({key: [row] * 100})
    assert len(str(error.value)) < 200


def with_member(path, **member):
    collection = json.loads(path.read_text("utf-8"))
    collection["mission"] |= member
    path.write_text(json.dumps(collection), "utf-8")
    return path


def test_the_missions_member(mission_file):
    path = with_member(mission_file(MISSION), payload={"bands": 3})
    assert geobeam.read_mission(path).settings.payload == Payload(bands=3)
    assert geobeam.read_mission(path, payload=SAMPLE).settings.payload == Payload()
    assert geobeam.read_mission(path, payload="none").settings.payload is None
    assert (
        geobeam.read_mission(with_member(path, payload="ku")).settings.payload.frequency_ghz == 12
    )
    with pytest.raises(InputError, match="write ka, ku or hts, or an object"):
        geobeam.read_mission(with_member(path, payload=str(SAMPLE)))
    with pytest.raises(InputError, match="'bands' is a key of the payload"):
        geobeam.read_mission(with_member(path, payload={}, bands=3))


def test_payload_none_on_the_command_line(mission_file, cli, tmp_path):
    path = mission_file(MISSION.with_settings(payload="ka"))
    run = cli("plan", path, "--payload", "none", "--objective", "delivered", "-o", tmp_path / "p")
    assert run.code and "--objective delivered needs a payload" in run.err


def noise_of(g_over_t_db_k):
    count = len(g_over_t_db_k)
    mission = mission_of([(0, 0)] * count, [1] * count, g_over_t_db_k=g_over_t_db_k)
    return downlink_for(mission).stations.noise_w


def test_a_stations_own_g_over_t():
    noise_w = noise_of([15.9, None, " ", 25.9, "5,9", "\N{MINUS SIGN}4.1"])
    assert noise_w / noise_w[0] == pytest.approx([1, 1, 1, 0.1, 10, 100])


@pytest.mark.parametrize("cell", ["good", 159, True, "inf"])
def test_a_bad_g_over_t_names_its_station(cell):
    with pytest.raises(InputError, match=r"'S2' has a g_over_t_db_k of .*write a number of dB/K"):
        noise_of([15, cell])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"band": 3}, "band is 3, but the payload has 2"),
        ({"band": 1.5}, "band is 1.5"),
        ({"polarization": "diagonal"}, "polarization is 'diagonal'"),
    ],
)
def test_a_colour_that_the_payload_lacks(columns, message):
    with pytest.raises(InputError, match=message):
        geobeam.evaluate(MISSION.with_settings(payload="ka"), beam_table([(0, 0)], **columns))


def test_a_pinned_colour_that_the_payload_lacks():
    pin = {"theta_x_deg": 0, "theta_y_deg": 6, "diameter_deg": 0.5, "band": 3}
    with pytest.raises(InputError, match="pinned beam 1 has band 3, but the payload has 2"):
        geobeam.plan(MISSION.with_settings(payload="ka", pinned_beams=[pin]))


@pytest.mark.parametrize("objective", ["covered", "delivered"])
def test_without_itur_the_message_comes_before_the_solve(objective, monkeypatch):
    monkeypatch.setattr(rain, "find_spec", lambda name: None)
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("the solve began"))
    mission = MISSION.with_settings(payload={"availability_percent": 99.5})
    with pytest.raises(InputError, match=r"pip install '\.\[rain\]'"):
        geobeam.plan(mission, objective=objective)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "most"}, "choose covered or delivered"),
        ({"objective": "delivered", "method": "milp"}, "the paper's model knows no radio"),
    ],
)
def test_a_bad_objective(options, message):
    with pytest.raises(InputError, match=message):
        geobeam.plan(MISSION.with_settings(payload="ka"), **options)
