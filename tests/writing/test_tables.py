import csv
import itertools
import re

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

import geobeam
from geobeam.plan_format.formula_guard import guarded, unguarded
from geobeam.plan_format.properties import free_names
from geobeam.writing.tables import write_csv
from geobeam.writing.typed_layers import column_type
from tests.writing.examples import skip_pictures, small_plan


def written(path, columns):
    write_csv(path, columns)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_formulas_stay_text_in_cells_and_headers(tmp_path):
    texts = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1", "\t1", "\r1"]
    rows = written(tmp_path / "t.csv", {"=A1": texts})
    assert rows == [[f"'{text}"] for text in ["=A1", *texts]]


def test_other_values_are_written_plainly(tmp_path):
    values = [-1.5, np.float64(0.1) * 3, "-1.5", None, np.nan, True, [1, "é"], 'a,"b"\n']
    cells = ["-1.5", "0.30000000000000004", "-1.5", "", "", "true", '[1, "é"]', 'a,"b"\n']
    assert written(tmp_path / "t.csv", {"x": values})[1:] == [[cell] for cell in cells]


@given(st.lists(st.sampled_from(["beam", "Beam", "input_beam", "", "x", "X"]), unique=True))
def test_free_names_differ_and_change_only_what_clashes(wanted):
    names = free_names(wanted, ["beam"])
    assert len({"", "beam", *map(str.casefold, names)}) == len(wanted) + 2
    assert all(name.endswith(own) for name, own in zip(names, wanted, strict=True))
    if "input_beam" in wanted:
        assert names[wanted.index("input_beam")] == "input_beam"


def test_a_column_gets_the_one_type_that_loses_nothing():
    assert column_type([1, None]) is int
    assert column_type([1, 0.5]) is float
    assert column_type([True, None]) is bool
    for mixed in ([1, "a"], [True, 2], [None], [[1]], [10**30], [2**53 + 1, 0.5]):
        assert column_type(mixed) is str


@given(st.lists(st.text(';\t\r\n," =-@+x1', max_size=6), min_size=2, max_size=2))
@example(["x;=1+1;", "x\t=1+1\t"])
def test_no_cell_is_a_formula_whatever_a_spreadsheet_splits_on(tmp_path, texts):
    columns = {"id": [1], "name": texts[:1], "note": texts[1:]}
    assert [cell.replace("'", "") for cell in written(tmp_path / "t.csv", columns)[1][1:]] == texts
    for delimiter in ",;\t":
        with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
            for cell in itertools.chain(*csv.reader(file, delimiter=delimiter)):
                assert not re.match(r"\s*[-+=@]", cell) or re.fullmatch(r"-1+", cell)


def test_text_with_a_semicolon_or_a_tab_is_quoted_for_those_who_split_on_all_three(tmp_path):
    write_csv(tmp_path / "t.csv", {"name": ["a;b", "c\td", "e f"]})
    assert (tmp_path / "t.csv").read_text("utf-8-sig") == 'name\n"a;b"\n"c\td"\ne f\n'


@given(st.text(";\t\n\"' =-x", max_size=8))
@example(" \t=1")
@example("'\t'=1")
def test_the_guard_against_formulas_can_be_undone(text):
    assert unguarded(guarded(text)) == text


def test_guarded_names_and_columns_read_back_as_they_were(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    texts = ["x;=1+1;", "'=1+1", '"=a\n-b']
    small_plan(names=texts, properties={"a;+b": texts}).save(tmp_path, "csv")
    mission = geobeam.read_mission(tmp_path / "stations.csv", satellite_longitude_deg=9, beams=1)
    assert list(mission.stations.names) == list(mission.stations.properties["a;+b"]) == texts
