"""Each method on a file with an area, and what `evaluate` says of the same beams."""

import json

import pytest
import shapely

import geobeam


@pytest.fixture
def island(tmp_path):
    """About two beams across, with a station offshore."""
    features = [
        (shapely.box(4, -2, 9, 2), {"name": "Island", "traffic_mbps": 900}),
        (shapely.Point(20, 0), {"name": "Rig", "traffic_mbps": 1}),
    ]
    collection = {
        "type": "FeatureCollection",
        "mission": {"satellite_longitude_deg": 9, "beams": 2, "diameters_deg": [0.5]},
        "features": [
            {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}
            for shape, properties in features
        ],
    }
    (tmp_path / "island.geojson").write_text(json.dumps(collection), "utf-8")
    return tmp_path / "island.geojson"


@pytest.mark.parametrize("method", ["auto", "lattice", "milp"])
def test_every_method_reports_the_land_under_its_footprints(island, method, tmp_path):
    mission, model = geobeam.read_mission(island), tmp_path / "model.lp"
    plan = geobeam.plan(mission, method=method, time_limit_s=3, model_path=model)
    land = mission.areas.shapes[0]
    # So near the equator, degrees are as good as an equal-area projection.
    share = plan.beams.union_all().intersection(land).area / land.area
    assert plan.covered_traffic_mbps == pytest.approx(900 * share, rel=4e-3)
    assert 0.45 < share < 0.63 and plan.covered_traffic_mbps <= plan.upper_bound_mbps < 580
    assert geobeam.evaluate(mission, plan).covered_traffic_mbps == plan.covered_traffic_mbps
    assert model.exists() and plan.method == method


def test_evaluate_finds_the_hole_that_a_pointing_error_opens(island):
    mission = geobeam.read_mission(island, target_coverage_percent=100)
    whole = geobeam.plan(mission, method="lattice")
    assert whole.covered_traffic_mbps == 901 and whole.holes.empty
    shaken = geobeam.evaluate(mission.with_settings(pointing_error_deg=1e-4), whole)
    assert shaken.status == "invalid" and "target of 100%" in shaken.violations[0]
    assert 900.99 < shaken.covered_traffic_mbps < 901 and not shaken.holes.empty


def test_a_lattice_takes_no_start(island):
    with pytest.raises(geobeam.InputError, match="no start"):
        geobeam.plan(geobeam.read_mission(island), method="lattice", start=island)
