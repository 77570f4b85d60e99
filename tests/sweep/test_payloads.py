"""Trade studies with a payload. A stand-in places the beams, and the links are the real ones."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas
import pytest

import geobeam
from geobeam.jobs import planning
from geobeam.jobs.sweep import plot
from geobeam.jobs.sweep.payloads import VARIABLE_KEYS, is_no_worse
from geobeam.model.payload import Payload
from tests.conftest import build_mission
from tests.writing.examples import beams_at, plan_of, skip_pictures, with_payload

STATIONS = [(0, 5), (0.2, 5), (1, 5)]
draw_study = plot.draw_study


@pytest.fixture
def mission():
    """The first station alone wants more than any beam can carry."""
    return build_mission(STATIONS, [3000, 50, 40], payload={"bands": 4})


@pytest.fixture(autouse=True)
def solved(monkeypatch):
    """The payloads that were planned for. With 100 W, the search does badly unless it is helped."""
    payloads = []

    def plan(mission, *, objective, start, **_):
        payload = mission.settings.payload
        payloads.append(payload)
        if start:
            return start
        layout = beams_at([(1, 5)] if payload.beam_power_w == 100 else [(0.1, 5), (1, 5)])
        return with_payload(plan_of(mission, layout, objective=objective), **dict(payload))

    class Blank:
        def savefig(self, path):
            path.touch()

    skip_pictures(monkeypatch)
    monkeypatch.setattr(planning, "plan", plan)
    monkeypatch.setattr(plot, "draw_study", lambda *_: Blank())
    return payloads


def sweep(mission, folder, **options):
    return geobeam.sweep(mission, folder, workers=1, **options)


def test_the_command_varies_keys_of_the_payload(cli, mission, mission_file, tmp_path):
    flags = "--payload ku --vary beam_power_w=5,20 --vary Bands=1,2 --workers 1 --format gxt"
    run = cli("sweep", mission_file(mission), "-o", tmp_path, *flags.split())
    assert run.code == 0 and "delivered Mbit/s" in run.out and "beam time" in run.out
    table = pandas.read_csv(tmp_path / "sweep.csv")
    assert table.case[1] == "9E_beams2_reflectors4_bands2_beam_power_w5"
    for row in table.itertuples():
        plan = geobeam.open_plan(tmp_path / row.folder)
        payload = plan.mission.settings.payload
        assert (payload.beam_power_w, payload.bands) == (row.beam_power_w, row.bands)
        assert (payload.frequency_ghz, row.objective, plan.objective) == (12, *["delivered"] * 2)
        assert row.delivered_traffic_mbps == pytest.approx(plan.delivered_traffic_mbps)
        assert row.delivered_traffic_mbps < row.covered_traffic_mbps == 3090


def test_a_rerun_notices_the_payload_the_objective_and_the_terminals(mission, tmp_path, solved):
    def count(mission=mission, **options):
        solved.clear()
        sweep(mission, tmp_path, **{"payload": {"beam_power_w": [25, 50]}, **options})
        return len(solved)

    def with_column(name):
        return replace(mission, stations=replace(mission.stations, properties={name: [9, 9, 9]}))

    assert (count(), count(objective="delivered"), count(with_column("floor"))) == (2, 0, 0)
    assert count(payload={"beam_power_w": "25,50,75"}) == 1
    for changed in (with_column("g_over_t_db_k"), mission.with_settings(payload="ku")):
        assert (count(changed), count()) == (2, 2)
    assert count(objective="covered") == 2


def test_more_power_takes_over_a_better_layout_with_links_of_its_own(mission, tmp_path):
    table = sweep(mission, tmp_path, payload={"beam_power_w": [2, 100]})
    weak, strong = (geobeam.open_plan(tmp_path / folder) for folder in table.folder)
    assert strong.record.layout_from == "tighter case"
    assert strong.delivered_traffic_mbps > weak.delivered_traffic_mbps > 40
    gains_db = strong.stations.c_over_n_db - weak.stations.c_over_n_db
    assert gains_db.tolist() == pytest.approx([10 * np.log10(50)] * 3, abs=1e-3)


def test_a_payload_that_counts_as_no_worse_lowers_no_rate():
    rng = np.random.default_rng(1)
    mission = build_mission(rng.uniform(-0.6, 0.6, (60, 2)), beams=9, kappa=0)
    plan = plan_of(mission, beams_at(rng.uniform(-0.5, 0.5, (9, 2))))
    base = Payload(
        beam_power_w=5, total_power_w=30, cross_polar_db=10, other_c_over_i_db=9, overhead_percent=8
    )
    comparable = set()
    for key in {*VARIABLE_KEYS} - {"availability_percent", "scheduler", "worst_case_interference"}:
        pair = base, base.model_copy(update={key: type(value := dict(base)[key])(value / 2)})
        for better, worse in permutations(pair):
            if is_no_worse(better, worse):
                comparable.add(key)
                high, low = (with_payload(plan, **dict(p)).delivery for p in (better, worse))
                assert not (high.rate_mbps < low.rate_mbps).any()
                assert high.total_mbps >= low.total_mbps
    assert {"beam_power_w", "total_power_w", "overhead_percent"} <= comparable
    assert not comparable & {"bands", "bandwidth_mhz"}
    assert not is_no_worse(Payload(beam_power_w=60, margin_db=2), Payload())


@pytest.mark.parametrize("objective", ["covered", "delivered"])
def test_the_plot_shows_delivered_traffic_against_the_key(mission, tmp_path, objective):
    table = sweep(mission, tmp_path, payload={"bandwidth_mhz": [250, 500]}, objective=objective)
    [axes] = draw_study(table.to_dict("records"), "study").axes
    assert axes.get_xlabel() == "Bandwidth (MHz)"
    expected = table[["bandwidth_mhz", "delivered_traffic_mbps"]].to_numpy()
    assert (axes.lines[0].get_xydata() == expected).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary power=1,2", "did you mean 'beam_power_w'"),
        ("--vary pattern=bessel,s672", "not a number or a switch of the payload"),
        ("--vary beams=1,2", "not a number or a switch of the payload"),
        ("--vary bands=1,2.5", "bands is '2.5'"),
        ("--vary bands", "as in bands=1,2,4"),
        ("--vary bands=1 --vary bands=2", "twice"),
        ("--payload none --vary bands=1,2", "--payload ka"),
        ("--payload none --objective delivered", "needs a payload"),
    ],
)
def test_a_bad_list_solves_and_writes_nothing(
    cli, mission, mission_file, tmp_path, solved, flags, message
):
    run = cli("sweep", mission_file(mission), "-o", tmp_path / "study", *flags.split())
    assert run.code == 2 and message in run.err
    assert not solved and not (tmp_path / "study").exists()
