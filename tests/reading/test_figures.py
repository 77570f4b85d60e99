"""A row's own G/T, commitment and availability, under the headers and units that people write."""

import math

import openpyxl
import pytest

import geobeam
from geobeam.errors import InputError
from geobeam.model import terminal_columns
from tests.reading.helpers import (
    box,
    collection,
    feature,
    ods,
    ods_row,
    read,
    refusal,
    save,
    workbook,
)
from tests.writing.examples import skip_pictures

G_OVER_T, COMMITTED, AVAILABILITY = "g_over_t_db_k", "committed_mbps", "availability_percent"


def listed(folder, header, *cells):
    rows = (f"S{n};49;3;200;{cell}" for n, cell in enumerate(cells, 1))
    return save(folder, "\n".join([f"name;lat;lon;Demand (Mbps);{header}", *rows]))


@pytest.mark.parametrize(
    ("header", "cells", "name", "expected"),
    [
        ("G/T (dB/K)", ["5", "", "n/a"], G_OVER_T, [5, None, None]),
        ("Terminal G/T", ["17,5", "\N{MINUS SIGN}4.1 dB/K"], G_OVER_T, [17.5, -4.1]),
        ("GT_dBK", ["17,250"], G_OVER_T, [17.25]),
        ("GoverT", ["3"], G_OVER_T, [3]),
        ("Figure of merit", ["3"], G_OVER_T, [3]),
        ("CIR (kbit/s)", ["512", "2 Mbit/s", ""], COMMITTED, [0.512, 2, None]),
        ("Committed rate [Gbps]", ["0,1"], COMMITTED, [100]),
        ("Débit garanti", ["20", "10 %"], COMMITTED, [20, 20]),
        ("Guaranteed (% of traffic)", ["25", "12,5%", "0"], COMMITTED, [50, 25, 0]),
        ("committed_share", ["0.25"], COMMITTED, [50]),
        ("committed_mbps;committed_percent", ["5;10", "30;10", ";"], COMMITTED, [20, 30, None]),
        ("committed_mbps;CIR", ["5;7"], COMMITTED, [5]),
        ("committed_mbps;CIR (kbps)", ["5;", ";700"], COMMITTED, [5, 0.7]),
        ("CIR;CIR unit", ["500;kbps"], COMMITTED, [0.5]),
        ("Availability (%)", ["99,995", "99.5 %", "99.999"], AVAILABILITY, [99.995, 99.5, 99.999]),
        ("Verfügbarkeit", ["0,997"], AVAILABILITY, [99.7]),
        ("SLA %", ["99"], AVAILABILITY, [99]),
        ("Guaranteed availability", ["99"], AVAILABILITY, [99]),
    ],
)
def test_headers_and_units(tmp_path, header, cells, name, expected):
    path = listed(tmp_path, header, *cells)
    found = read(path, payload="hts")
    assert found.stations.properties[name] == expected
    assert found.stations.traffic_mbps.tolist() == [200] * len(cells)
    assert f"from {header.partition(';')[0]!r}" in found.notes and not found.warnings
    assert read(path).mission.with_settings(payload="hts").stations.properties[name] == expected


@pytest.mark.parametrize("header", ["Satellite G/T", "CIR (dB)", "Spare availability", "GT"])
def test_a_look_alike_is_left_alone(tmp_path, header):
    found = read(listed(tmp_path, header, "20"), payload="hts")
    assert found.stations.properties == {header: [20]}
    assert (f"{header!r} was not taken for" in found.warnings) == (header != "GT")


@pytest.mark.parametrize(
    ("header", "good", "bad", "advice"),
    [
        ("G/T", "9", "159", "from -60 to 80"),
        ("CIR", "9", "lots", "not a finite number"),
        ("committed_mbps", "10%", "-1", "must be 0 or more"),
        ("committed_mbps", "9", "1,200", "ambiguous"),
        ("CIR %", "9", "120", "from 0 to 100"),
        ("availability_percent", "0.999", "100", "from 95 to 99.999"),
    ],
)
def test_a_bad_cell_stops_only_what_uses_it(tmp_path, header, good, bad, advice):
    path = listed(tmp_path, header, good, bad)
    message = refusal(path, payload="hts")
    assert f"list.csv, row 3 (S2): {header} is '{bad}'" in message and advice in message
    assert read(path, payload="hts", skip_invalid=True).stations.names == ["S1"]
    mission = read(path, payload=None if header == "G/T" else "ka").mission
    assert {k: list(map(str, v)) for k, v in mission.stations.properties.items()} == {
        header: [good, bad]
    }
    with pytest.raises(InputError, match=r"list.csv, row 3 \(S2\)"):
        mission.with_settings(payload="hts")


def test_two_columns_for_one_figure(tmp_path):
    path = listed(tmp_path, "CIR;Guaranteed rate", "1;2")
    assert "2 columns could be the commitment" in refusal(path, payload="hts")
    assert list(read(path, payload="ka").stations.properties) == ["CIR", "Guaranteed rate"]


def test_an_unused_commitment_is_named_and_may_be_the_only_traffic(tmp_path):
    assert "'CIR' is kept, but not used" in read(listed(tmp_path, "CIR", 5)).warnings
    assert not read(listed(tmp_path, "Availability", "24/7")).warnings
    assert read(save(tmp_path, "lat,lon,CIR (kbps)\n1,2,500")).stations.traffic_mbps == [0.5]


@pytest.mark.parametrize("header", ["CIR__", "Guaranteed", "CIR;Peak unit (kbps)"])
def test_a_commitment_that_may_have_lost_its_unit_warns(tmp_path, header):
    found = read(listed(tmp_path, header, 10), payload="hts")
    assert "names no unit, and was taken as Mbit/s" in found.warnings


def test_a_row_of_units_and_other_words_for_required(tmp_path):
    text = "lat,lon,Demand,G/T,CIR,Must serve?\ndeg,deg,Gbps,dB/K,%,\n49,3,2,5,10,oui"
    stations = read(save(tmp_path, text), payload="hts").stations
    assert (stations.properties[G_OVER_T], stations.properties[COMMITTED]) == ([5], [200])
    assert stations.required.all()


def test_a_spreadsheets_percentage_is_not_its_bare_number(tmp_path):
    rows = [["lat", "lon", "traffic", "CIR", "Availability (%)"], [49, 3, 200, 0.1, 0.995]]
    book = openpyxl.load_workbook(path := workbook(tmp_path, Sites=rows))
    book.active["D2"].number_format = book.active["E2"].number_format = "0.0%"
    book.save(path)
    cell = '<table:table-cell office:value-type="percentage" office:value="{}"/>'.format
    other = ods(ods_row(*rows[0]) + ods_row(49, 3, 200, cell(0.1), cell(0.995)))
    for source in (path, save(tmp_path, other, "list.ods")):
        found = read(source, payload="hts").stations.properties
        assert (found[COMMITTED], found[AVAILABILITY]) == ([20], [99.5])
        assert type(found["CIR"][0]) is float
    assert "no number above 1" in read(listed(tmp_path, "CIR %", "0.1"), payload="hts").warnings


def test_commitments_follow_their_traffic(tmp_path):
    rigs = feature("MultiPoint", [[1, 1], [1, 2]], traffic=40, CIR=10)
    town = feature("Point", [1, 1], traffic=10, CIR="50%")
    field = feature("Polygon", [box(0, 0, 4, 2)], traffic=100, CIR=30)
    border = save(tmp_path, feature("Polygon", [box(0, 0, 2, 3)]), "border.json")
    path = save(tmp_path, collection(rigs, town, field))
    mission = read(path, payload="hts", within=border, total_traffic_mbps=1000).mission
    assert mission.stations.properties[COMMITTED] == [5, 5, 50]
    assert mission.areas.properties[COMMITTED] == [pytest.approx(15)]


def test_a_terminals_g_over_t_reaches_its_link_the_saved_plan_and_the_exports(
    tmp_path, monkeypatch
):
    skip_pictures(monkeypatch)
    text = "name,lat,lon,traffic_mbps,G/T (dB/K)\nA,49.0,3.0,2500,5\nC,42.0,12.0,2500,5"
    beams = save(tmp_path, "lat,lon,diameter_deg\n49,3,0.5\n42,12,0.5", "beams.csv")
    plan = geobeam.evaluate(read(save(tmp_path, text), payload="ka").mission, beams)
    assert plan.delivered_traffic_mbps == pytest.approx(899.0, abs=0.05)
    folder = plan.save(tmp_path / "plan", "csv,shp")
    assert str(geobeam.open_plan(folder).link("A")) == str(plan.link("A"))
    for name in ("stations.geojson", "stations.csv", "stations.shp"):
        mission = read(folder / name, payload="ka").mission
        own = terminal_columns.g_over_t_db_k(mission.settings.payload, mission.stations)
        assert own.tolist() == [5, 5]


def test_a_data_frames_gap_is_a_blank():
    import pandas

    frame = pandas.DataFrame({"lat": [1, 2], "lon": 3, "traffic": 9, "CIR": [math.nan, 2]})
    assert read(frame, payload="hts").stations.properties[COMMITTED] == [None, 2]
