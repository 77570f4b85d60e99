"""The figure of a plan's links, and its files."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import geobeam
from geobeam.errors import InputError
from geobeam.maps import captions
from geobeam.model.beam_identity import BeamIdentity
from geobeam.results.plan import Plan
from tests.maps.plans import (
    ODD_PLANS,
    PLACES,
    mission_of,
    plan_of,
    scattered_beams,
    with_payload,
)
from tests.writing.examples import area_plan, beams_at, skip_pictures


def drawn(axes, gid):
    return next((artist for artist in axes.get_children() if artist.get_gid() == gid), None)


def notes(figure):
    return " ".join(text.get_text() for text in figure.axes[1].get_legend().get_texts())


def test_the_curves_give_the_share_of_traffic_at_or_below_each_ratio():
    plan = with_payload(scattered_beams(400))
    axes, served = plan.link_figure().axes[0], plan.assignment > 0
    weights, delivery = plan.mission.stations.traffic_mbps[served], plan.delivery
    columns = {"SINR": delivery.sinr_db, "C/N": delivery.c_over_n_db, "C/I": delivery.c_over_i_db}
    for name, column in columns.items():
        ratios_db, percents = drawn(axes, name).get_data()
        for ratio_db, percent in zip(ratios_db[::37], percents[::37], strict=True):
            below = np.average(column[served] < ratio_db, weights=weights)
            up_to = np.average(column[served] <= ratio_db, weights=weights)
            assert below - 1e-9 <= percent / 100 <= up_to + 1e-9


def test_an_areas_curve_is_that_of_stations_spread_evenly_over_it():
    layout = beams_at([(-0.15, 0), (0.2, 0.05), (0.1, 0.6)])
    shape, rng = shapely.box(7.5, -1, 11, 1), np.random.default_rng(0)
    area = with_payload(area_plan([shape], layout), [0, 2, 0])
    points = rng.uniform(shape.bounds[:2], shape.bounds[2:], (4000, 2))
    spread = area_plan([shapely.box(170, 0, 171, 1)], layout, points=points)
    sinr_db = with_payload(spread, [0, 2, 0]).delivery.sinr_db
    curve_db, _ = drawn(area.link_figure().axes[0], "SINR").get_data()
    assert curve_db[[100, 500, 900]] == pytest.approx(
        np.nanpercentile(sinr_db, [10, 50, 90]), abs=0.2
    )


def test_each_beams_bars_give_its_demand_and_what_it_delivers():
    plan = with_payload(plan_of(mission_of([*PLACES[:2], (*PLACES[2][:3], 5000)])))
    axes = plan.link_figure().axes[1]

    def bars(gid):
        boxes = (path.get_extents() for path in drawn(axes, gid).get_paths())
        return {round(box.intervalx.mean()): box.y1 for box in boxes}

    assert [label.get_text() for label in axes.get_xticklabels()] == ["2", "1"]
    assert bars("demand") == {1: 5000, 2: 320}
    assert bars("full") == {1: pytest.approx(plan.delivery.rate_mbps[2])}
    assert bars("spare") == {2: 320}


def test_beams_go_by_their_names_and_only_a_stations_shortfall_is_laid_to_one():
    plan = with_payload(plan_of(mission_of([*PLACES[:2], (*PLACES[2][:3], 5000)])))
    layout = plan.layout.identified([BeamIdentity(), BeamIdentity("$x^$ Rome")])
    figure = replace(plan, layout=layout).link_figure()
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.axes[1].get_xticklabels()] == ["2 $x^$ Rome", "1"]
    lacking_mbps = 5000 - plan.delivery.rate_mbps[2]
    assert notes(figure).endswith(f"(Mbit/s) Beam 2 $x^$ Rome: {lacking_mbps:,.0f}")
    assert "exceed" not in notes(figure)


def test_a_bar_above_its_demand_is_explained():
    layout = beams_at([(-0.15, 0), (0.2, 0.05), (0.1, 0.6)])
    plan = with_payload(area_plan([shapely.box(7.5, -1, 11, 1)], layout), [0, 2, 0])
    assert (plan.delivery.beam_mbps > 1.01 * plan.load_mbps).any()
    assert notes(plan.link_figure()).endswith("so a bar can exceed its own demand.")


def test_both_figures_state_the_assumptions_within_their_width():
    plan = plan_of(mission_of(pointing_error_deg=0.03))
    assert not plan.view().texts
    plan = with_payload(plan, preset="ku", bands=4)
    for figure in (plan.view(), plan.link_figure()):
        [foot] = figure.texts
        assert foot.get_text() == (
            "Assumes 12 GHz, 125 MHz per beam, 8 colours, 25 W per beam, 50 W in all,"
            " bessel pattern, G/T 15.8 dB/K, clear sky, pointing error 0.03°, fastest links first."
        )
        assert foot.get_window_extent().x1 < figure.bbox.x1


@pytest.mark.parametrize("case", ODD_PLANS)
def test_odd_plans_have_a_figure_and_a_map(case):
    plan = with_payload(ODD_PLANS[case]())
    figure = plan.link_figure()
    assert (drawn(figure.axes[0], "SINR") is not None) == (
        plan.covered_stations > 0 or plan.area_covered_shares.any()
    )
    assert np.isfinite([axes.axis() for axes in figure.axes]).all()
    assert "showRadioPlan(" in plan.map().get_root().render()


def test_the_captions_name_the_traffic_that_the_bound_is_of():
    plan = with_payload(plan_of(mission_of(target_coverage_percent=50)), bandwidth_mhz=10)
    delivered = captions.amount(plan.delivered_traffic_mbps)
    texts = " ".join(text.get_text() for text in plan.view().axes[0].texts)
    assert f"Delivered {delivered} of 800 Mbit/s · Covered 470 of 800 Mbit/s" in texts
    assert "Upper bound 470 Mbit/s covered" in texts and "Coverage target 50%" in texts
    facts = dict(captions.facts(replace(plan, objective="delivered")))
    assert (facts["Upper bound"], facts["Delivery target"]) == (
        "470 Mbit/s delivered",
        "50%",
    )


def test_without_a_payload_there_is_no_figure():
    with pytest.raises(InputError, match="no payload"):
        plan_of(mission_of()).link_figure()


def test_the_figure_is_saved_with_a_payload_and_removed_without(tmp_path, monkeypatch):
    link_figure = Plan.link_figure
    skip_pictures(monkeypatch)
    monkeypatch.setattr(Plan, "link_figure", link_figure)
    plan = plan_of(mission_of())
    with_payload(plan).save(tmp_path, "svg,pdf")
    starts = {path.name: path.read_bytes()[1:4] for path in tmp_path.glob("links.*")}
    assert starts == {"links.png": b"PNG", "links.svg": b"?xm", "links.pdf": b"PDF"}
    assert drawn(geobeam.open_plan(tmp_path).link_figure().axes[0], "SINR")
    plan.save(tmp_path)
    assert not list(tmp_path.glob("links.*"))
