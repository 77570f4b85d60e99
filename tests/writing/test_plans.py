import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from geobeam.errors import GeobeamWarning, InputError
from geobeam.geometry.scene import Scene
from geobeam.jobs.opening import open_plan
from geobeam.plan_format import manifest
from geobeam.plan_format.files import export_files
from geobeam.writing import kml
from geobeam.writing.plans import check_plan_output, file_names, parse_formats
from tests.writing.examples import (
    awkward_plan,
    contents,
    plan_without_beams,
    skip_pictures,
    small_plan,
    with_sources,
)

FORMATS = export_files()


def listed(folder):
    return set(json.loads((folder / "plan.json").read_text())["files"])


@pytest.mark.parametrize("build", [awkward_plan, plan_without_beams])
def test_every_format_is_written_and_listed(tmp_path, build):
    build().save(tmp_path, FORMATS)
    files = contents(tmp_path)
    assert set(files) == listed(tmp_path) == set(file_names(FORMATS))
    assert files["view.png"].startswith(b"\x89PNG")
    assert files["view.pdf"].startswith(b"%PDF")
    assert b"<svg" in files["view.svg"]
    for notice in (b"Vladimir Agafonkin", b"must retain the above copyright", b"SUCH DAMAGE."):
        assert notice in files["map.html"]  # Leaflet's licence asks for all three parts


def test_the_default_files_need_neither_gdal_nor_geopandas(tmp_path):
    script = (
        "import sys; from tests.writing.examples import small_plan; small_plan().save(sys.argv[1]);"
        "assert not {'geopandas', 'pyogrio'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, tmp_path], check=True, cwd=Path(__file__).parents[2]
    )


def test_formats_are_read_as_people_type_them():
    assert parse_formats("KML, .gpkg,Shapefile,geojson,kml,") == ("gpkg", "shp", "kml")
    assert parse_formats(["csv,pdf", "svg"]) == ("csv", "svg", "pdf")
    with pytest.raises(InputError, match="unknown format 'dxf': choose from gpkg, shp"):
        parse_formats("dxf")


class TestSavingAgain:
    @pytest.fixture
    def folder(self, tmp_path, monkeypatch):
        skip_pictures(monkeypatch)
        (tmp_path / "notes.txt").write_text("mine")
        return small_plan().save(tmp_path, "csv,shp")

    def test_an_opened_plan_gains_exports_and_keeps_the_others(self, folder):
        before = contents(folder)
        open_plan(folder).save(folder, "kml")
        assert listed(folder) == set(file_names("csv,shp,kml"))
        assert {name for name, _ in contents(folder).items() - before.items()} == {
            "plan.kml",
            "plan.json",
        }

    def test_exports_stay_when_an_older_release_saved_fewer_keys(self, folder):
        summary = json.loads((folder / "plan.json").read_text())
        for key in ("steps", "layout_from", "bound_from"):
            del summary[key]
        summary["files"]["plan.json"] = manifest.summary_checksum(summary)
        (folder / "plan.json").write_text(json.dumps(summary))
        open_plan(folder).save(folder, "kml")
        assert set(contents(folder)) - {"notes.txt"} == set(file_names("csv,shp,kml"))

    def test_the_same_beams_under_another_name_are_another_plan(self, folder):
        plan = small_plan()
        replace(plan, scene=Scene.of(replace(plan.mission, name="other"))).save(folder)
        assert set(contents(folder)) == {*file_names(), "notes.txt"}

    def test_kcenter_json_goes_with_its_plan(self, folder):
        circles = replace(small_plan(), method="kcenter")
        (folder / "kcenter.json").write_text("{}")
        for plan, is_kept in [(circles, True), (circles, True), (small_plan(), False)]:
            plan.save(folder)
            assert (folder / "kcenter.json").exists() == is_kept

    def test_another_plan_takes_the_stale_exports_away(self, folder):
        small_plan(centre=(0.1, 0)).save(folder)
        assert set(contents(folder)) == {*file_names(), "notes.txt"}

    def test_a_stale_export_stays_if_it_was_edited_or_is_an_input(self, folder):
        (folder / "beams.dbf").write_text("edited")
        plan = with_sources(small_plan(centre=(0.1, 0)), folder / "stations.csv")
        with pytest.warns(GeobeamWarning, match="still holds exports of an earlier plan"):
            plan.save(folder)
        kept = set(contents(folder)) - listed(folder)
        assert kept == {"notes.txt", "stations.csv", *FORMATS["shp"][:5]}

    def test_only_our_own_file_names_are_ever_removed(self, folder):
        summary = json.loads((folder / "plan.json").read_text())
        (folder / "copy.csv").write_bytes((folder / "beams.csv").read_bytes())
        summary["files"]["copy.csv"] = summary["files"]["beams.csv"]
        (folder / "plan.json").write_text(json.dumps(summary))
        small_plan(centre=(0.1, 0)).save(folder)
        assert (folder / "copy.csv").exists()

    def test_a_damaged_plan_can_be_replaced(self, folder):
        (folder / "plan.json").write_text("{")
        small_plan().save(folder)
        assert open_plan(folder).covered_traffic_mbps == 30

    def test_a_failure_in_the_last_export_keeps_the_earlier_plan(self, folder, monkeypatch):
        def interrupt(*args):
            raise KeyboardInterrupt

        before = contents(folder)
        monkeypatch.setattr(kml, "write_kml", interrupt)
        with pytest.raises(KeyboardInterrupt):
            small_plan(centre=(0.1, 0)).save(folder, "kml")
        assert contents(folder) == before

    def test_an_input_is_never_overwritten(self, folder):
        with pytest.raises(InputError, match=r"stations\.geojson is an input"):
            with_sources(small_plan(), folder / "stations.geojson").save(folder)

    def test_the_users_file_is_never_overwritten(self, folder):
        (folder / "plan.kml").write_text("mine")
        before = contents(folder)
        with pytest.raises(InputError, match=r"not part of an earlier plan.*plan\.kml"):
            open_plan(folder).save(folder, "kml")
        assert contents(folder) == before

    def test_an_open_geopackage_is_not_replaced(self, folder):
        (folder / "plan.gpkg-wal").touch()
        with pytest.raises(InputError, match="open in another program"):
            check_plan_output(folder, formats="gpkg")
