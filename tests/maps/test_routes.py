"""Routes and their gaps, on the map and in the satellite's view."""

import geopandas
import pandas as pd
import pytest
import shapely

import geobeam

NAME = "<b>Suva</b> to Apia"


@pytest.fixture(scope="module")
def plan():
    """One beam on the middle of a route along the equator, across the antimeridian."""
    routes = geopandas.GeoDataFrame(
        {"name": [NAME], "traffic_mbps": [200]},
        geometry=[shapely.LineString([(174, 0), (-174, 0)])],
        crs=4326,
    )
    mission = geobeam.read_mission(routes, satellite_longitude_deg=180, beams=1, payload="ka")
    return geobeam.evaluate(mission, pd.DataFrame({"lon": [180], "lat": [0], "diameter_deg": 0.5}))


def test_a_route_and_its_gaps_are_drawn_and_found(plan, show):
    tab = show(plan)
    share = f"{plan.routes.covered_percent[0]:.1f}%"
    assert tab.texts("#gb-routes .gb-row .gb-name") == [NAME]
    assert len(tab.texts("#gb-gaps .gb-row")) == len(plan.gaps) == 2
    reds = [tab.ink("areas", lon, 0, 1)[:, 0].max() for lon in (179.3, 184)]
    assert 0 < reds[0] < 100 < reds[1]
    assert not tab.ink("areas", 184, 1, 2).any()
    route, gap = (tab.hover(lon, 0) for lon in (180.7, 184))
    assert (route["title"], route["Covered"], route["Length"]) == (NAME, share, "1,336 km")
    assert (gap["Route covered"], gap["Length"]) == (share, f"{plan.gaps.length_km[0]:.0f} km")


def test_the_view_has_the_route_and_its_gaps(plan):
    axes = plan.view().axes[0]
    lines = {line.get_gid(): pd.Series(line.get_xdata()) for line in axes.lines}
    assert lines["routes"].max() == pytest.approx(1.067, abs=0.002)
    assert lines["gaps"].abs().min() == pytest.approx(0.25, abs=1e-4)
