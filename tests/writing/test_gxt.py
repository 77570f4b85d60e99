"""GXT files: the ITU's checks, and their life in a plan folder."""

import configparser
import errno
from itertools import combinations

import numpy as np
import pytest
import shapely
from pyproj import Geod

import geobeam
from geobeam.geometry.view import Satellite
from geobeam.plan_format import manifest
from geobeam.plan_format.contents import Contents
from geobeam.writing.plans import check_plan_output
from tests.writing.examples import (
    awkward_plan,
    beams_at,
    contents,
    plan_of,
    skip_pictures,
    small_plan,
    with_payload,
    with_sources,
)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


def plan_with(count, diameter_deg=0.5):
    layout = beams_at([(beam, 0) for beam in range(count)], diameter_deg)
    return with_payload(plan_of(small_plan().mission, layout))


def checked(path):
    """The file as INI text, once it has passed the ITU's checks."""
    file = configparser.ConfigParser()
    file.read(path, encoding="ascii")
    satellite, lines = Satellite(file["GeoMain"].getfloat("long_nom")), []
    assert len(file.sections()) == 3 + sum(map(file["COHeader"].getint, ("n_bore", "n_cont")))
    for number in range(1, file["COHeader"].getint("n_cont") + 1):
        section = file[f"C{number}"]
        texts = [section[f"P{row + 1}"] for row in range(section.getint("n_point"))]
        lon, lat = np.array([text.split(";") for text in texts], float).T
        elevation_deg = satellite.elevation_deg(lon_deg=lon, lat_deg=lat)
        assert np.abs(lon).max() <= 180 and elevation_deg.min() >= 0
        assert min(Geod(ellps="WGS84").line_lengths(lon, lat)) >= 1000
        assert texts[0] == texts[-1] or elevation_deg[[0, -1]].max() < 0.01
        lines.append(shapely.LineString(np.c_[(lon - satellite.longitude_deg + 180) % 360, lat]))
    assert all(line.is_simple for line in lines)
    assert not any(one.intersects(other) for one, other in combinations(lines, 2))
    assert len(lines) <= 99 and shapely.get_num_coordinates(lines).sum() <= 4000
    return file


def test_files_pass_the_itus_checks_at_the_antimeridian_and_the_horizon(tmp_path):
    with pytest.warns(geobeam.GeobeamWarning, match=r"lacks contours of 2 beams \(4, 5\)"):
        with_payload(awkward_plan()).save(tmp_path, "gxt")
    files = [checked(path) for path in sorted((tmp_path / "gxt").iterdir())]
    assert [file["COHeader"]["beam_id"] for file in files] == ["B1", "B2", "B3", "B4", "B5"]
    assert [file["COHeader"]["n_bore"] for file in files] == list("11010")
    assert [files[0][f"C{n}"].getfloat("gain") for n in range(1, 6)] == [-2, -4, -6, -10, -20]
    assert (files[0]["GeoMain"]["sat_name"], files[0]["GeoMain"]["long_nom"]) == (
        "R-D-PACIFIC",
        "176.00",
    )


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
@pytest.mark.parametrize("diameter_deg", [0.002, 0.004, 0.02])
def test_the_points_of_a_narrow_beam_are_spaced_out(tmp_path, diameter_deg):
    plan_with(1, diameter_deg).save(tmp_path, "gxt")
    assert checked(tmp_path / "gxt/beam_0001.gxt")["COHeader"].getint("n_cont") >= 1


def test_without_a_payload_the_command_says_what_to_do_before_it_solves(
    cli, mission_file, tmp_path, monkeypatch
):
    monkeypatch.delattr("geobeam.jobs.planning.plan")
    run = cli("plan", mission_file(small_plan().mission), "-o", tmp_path / "out", "--format", "gxt")
    assert run.code == 2 and "--payload ka" in run.err
    assert not (tmp_path / "out").exists()


class TestSavingAgain:
    @pytest.fixture
    def folder(self, tmp_path):
        return plan_with(3).save(tmp_path, "gxt")

    @staticmethod
    def names(folder):
        return sorted(path.name for path in (folder / "gxt").iterdir())

    def test_the_same_plan_keeps_them_under_their_checksums(self, cli, folder):
        assert cli("export", folder, "--format", "csv").code == 0
        recorded = manifest.recorded_files(folder)
        for name in ("gxt/beam_0001.gxt", "gxt/beam_0003.gxt"):
            assert recorded[name] == manifest.checksum((folder / name).read_bytes())
        assert "gxt/ (3 files)" in cli("export", folder, "--format", "gxt").out

    def test_another_plan_takes_the_stale_ones_away(self, folder):
        plan_with(2).save(folder, "gxt")
        assert self.names(folder) == ["beam_0001.gxt", "beam_0002.gxt"]
        plan_with(1).save(folder)
        assert not (folder / "gxt").exists()

    def test_edited_ones_inputs_and_the_users_own_stay(self, folder):
        (folder / "gxt/beam_0002.gxt").write_text("edited")
        (folder / "gxt/mine.gxt").write_text("mine")
        with pytest.warns(geobeam.GeobeamWarning, match="still holds exports"):
            with_sources(small_plan(), folder / "gxt/beam_0003.gxt").save(folder)
        assert self.names(folder) == ["beam_0002.gxt", "beam_0003.gxt", "mine.gxt"]

    def test_a_users_file_of_any_beams_name_is_refused_before_the_solve(self, folder):
        (folder / "gxt/beam_0040.gxt").write_text("mine")
        with pytest.raises(geobeam.InputError, match=r"not part of an earlier plan.*beam_0040"):
            check_plan_output(folder, formats="gxt", contents=Contents.PAYLOAD)

    def test_a_file_named_gxt_is_refused_before_the_solve(self, tmp_path):
        (tmp_path / "gxt").write_text("mine")
        with pytest.raises(geobeam.InputError, match="gxt is not a folder"):
            check_plan_output(tmp_path, formats="gxt", contents=Contents.PAYLOAD)

    @pytest.mark.parametrize("earlier_formats", ["gxt", ""])
    def test_a_failed_move_leaves_the_folder_as_it_was(
        self, tmp_path, monkeypatch, earlier_formats
    ):
        before = contents(plan_with(3).save(tmp_path, earlier_formats))
        move = type(tmp_path).replace

        def fail_at_the_map(source, target):
            if source.name == "map.html":
                raise OSError(errno.ENOSPC, "No space left on device")
            return move(source, target)

        monkeypatch.setattr(type(tmp_path), "replace", fail_at_the_map)
        with pytest.raises(geobeam.InputError, match="No space left"):
            plan_with(4, 0.3).save(tmp_path, "gxt")
        assert contents(tmp_path) == before
