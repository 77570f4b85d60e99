"""The summary's lines, what they blame, and `geobeam link`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import geobeam
from geobeam import InputError
from geobeam.cli.report import describe
from geobeam.radio import rain
from tests.radio.missions import beam_table, mission_of

ROW_DEG = [(-0.25, 0), (0, 0), (0.25, 0)]


@pytest.mark.parametrize(
    ("traffic_mbps", "payload", "limit"),
    [
        (10, {}, "none"),
        (5000, {"bands": 3}, "beam time"),
        (1000, {"bands": 1, "polarizations": 1}, "interference"),
        (1000, {"beam_power_w": 3}, "noise"),
    ],
)
def test_the_limit(traffic_mbps, payload, limit):
    mission = mission_of(ROW_DEG, [traffic_mbps] * 3, beams=3, payload=payload)
    plan = geobeam.evaluate(mission, beam_table(ROW_DEG), objective="covered")
    assert f"\nLimit     {limit}:" in describe(plan)
    lost_mbps = plan.covered_traffic_mbps - plan.delivered_traffic_mbps
    assert sum(plan.delivery.shortfall) == pytest.approx(lost_mbps, abs=1e-6)


def test_the_limit_counts_uncovered_traffic():
    mission = mission_of([(0, 0), (2, 0)], [2000, 3214], beams=1)
    plan = geobeam.evaluate(mission, beam_table([(0, 0)]))
    assert "\nLimit     coverage: 3,214.0 Mbit/s are not covered; " in describe(plan)
    assert (plan.summary()["largest_loss"], plan.summary()["limited_by"]) == (
        "coverage",
        "beam_time",
    )


def test_the_limit_says_what_interference_costs_on_links_that_are_not_weak():
    apart_deg = [(0, 0), (0.52, 0)]
    mission = mission_of(apart_deg, [5000, 5000])
    shared, alone = (
        geobeam.evaluate(mission, beam_table(apart_deg, band=bands, polarization=1))
        for bands in ([1, 1], [1, 2])
    )
    gain_mbps = alone.delivered_traffic_mbps - shared.delivered_traffic_mbps
    assert gain_mbps > 100 and " 0.0 " not in describe(shared)
    assert f"any interference, these beams would deliver {gain_mbps:,.1f} more" in describe(shared)


@cache
def example():
    """Oslo gets all, one Twin a part, and the other Twin and Far nothing."""
    mission = mission_of(
        [(0, 0), (0.1, 0), (0.2, 0), (-2, 0)],
        [100, 5000, 70, 30],
        names=["Oslo", "Twin", "Twin", "Far"],
        g_over_t_db_k=[18, None, None, None],
        beams=3,
        pointing_error_deg=0.02,
    )
    beams = beam_table([(0, 0), (0.9, 0), (0, 0.6)], band=1, polarization=[1, 1, 2])
    return geobeam.evaluate(mission, beams)


def test_the_summary():
    plan, text = example(), describe(example())
    assert f"Delivered {plan.delivered_traffic_mbps:,.1f} Mbit/s" in text
    assert "5,170.0 of 5,200.0 Mbit/s covered" in text
    assert "1 get all, 1 part, 2 nothing" in text
    assert "2 colours; beams without spare time: 1" in text
    assert "Mbit/s delivered, gap" in text


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_budget_adds_up_to_the_plans_columns(number):
    station, lines = example().stations.iloc[number - 1], example().link(number).lines
    values = {line.label: line.value for line in lines}
    for label, column in [
        *[("C/N", "c_over_n_db"), ("C/I", "c_over_i_db"), ("SINR", "sinr_db")],
        *[("Rate", "rate_mbps"), ("Delivered", "delivered_mbps")],
    ]:
        assert values[label] == pytest.approx(station[column], abs=1e-4)
    terms = lines[: list(values).index("C/N")]
    assert sum(term.value for term in terms if not term.is_result) == pytest.approx(values["C/N"])
    both = sum(10 ** (-values[f"C/I of beam {beam}"] / 10) for beam in (2, 3))
    assert -10 * np.log10(both) == pytest.approx(values["C/I"])
    spare_db = values["SINR"] + values["Margin"] + values["MODCOD threshold"]
    assert 0 <= spare_db == pytest.approx(values["To spare"])
    assert station.modcod in str(example().link(number))


def test_a_budget_says_why_its_station_is_short():
    plan = example()
    assert "lacks" not in plan.link("Oslo").heading
    assert plan.link(3).heading.endswith(
        "Its traffic lacks 70 of 70 Mbit/s:"
        " out of beam time, which beam 1 gives to required and faster links first."
    )
    # Far is 2° from the centre of a beam that reaches 0.25° less the pointing error.
    assert plan.link("Far").heading.endswith("outside every beam, 1.77° from beam 1.")


def test_a_beam_with_time_left_is_never_100_percent_busy():
    rate_mbps = geobeam.evaluate(mission_of([(0, 0)], [1]), beam_table([(0, 0)])).stations.rate_mbps
    for share, text in [
        (0.99999, "99.99 % the beam is 99% busy"),
        (1, "100.00 % the beam is 100%"),
    ]:
        plan = geobeam.evaluate(mission_of([(0, 0)], share * rate_mbps), beam_table([(0, 0)]))
        assert text in " ".join(str(plan.link(1)).split())


def test_the_lines_of_a_fade_add_up_and_give_the_rain_models_noise(monkeypatch):
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(rain, "fades", lambda *_: rain.Fades(np.array([4.0]), np.array([2.8])))
    mission = mission_of([(0, 0)], [10], payload={"preset": "hts", "availability_percent": 99.5})
    plan = geobeam.evaluate(mission, beam_table([(0, 0), (0.6, 0)], band=1, polarization=1))
    values = {line.label: line.value for line in plan.link(1).lines}
    assert (values["Fade"], values["Added noise"]) == pytest.approx((-4, -2.8), abs=2e-3)
    assert values["C/N in the fade"] == pytest.approx(values["C/N"] - 6.8, abs=2e-3)
    parts_db = np.array([values[key] for key in ("C/N in the fade", "C/I", "Other interference")])
    together_db = -10 * np.log10(np.sum(10 ** (-parts_db / 10)))
    assert together_db == pytest.approx(values["SINR in the fade"], abs=2e-3)


def test_a_name_is_found_without_its_accents_or_punctuation():
    names = ["Wrocław", "Łódź", "Tromsø", "Nuku‘alofa", "Port-Vila", "Tromso"]
    plan = geobeam.evaluate(mission_of([(0, 0)] * 6, [1] * 6, names=names), beam_table([(0, 0)]))
    typed = ["Wroclaw", "lodz", "Tromsø", "Nuku'alofa", "Port Vila", "Tromso"]
    assert [plan.link(text).heading.split(" (")[0] for text in typed] == names


def test_finding_a_station():
    plan = example()
    assert plan.link("oslo") == plan.link(1) == plan.link("#1") == plan.link("1")
    assert "It has no link: no beam serves it" in str(plan.link("Far"))
    for station, message in [
        ("Twin", "2 stations are called 'Twin'.*#2.*#3"),
        ("Olso", "no station 'Olso'. Did you mean 'Oslo'"),
        (0, "from 1 to 4"),
        ("5", "from 1 to 4"),
    ]:
        with pytest.raises(InputError, match=message):
            plan.link(station)
    with pytest.raises(InputError, match="has no payload"):
        replace(plan, delivery=None).link(1)


def test_the_command_prints_the_budget_of_a_saved_plan(cli, tmp_path):
    folder = example().save(tmp_path / "plan")
    run = cli("link", folder, "Oslo")
    assert (run.code, run.out.strip()) == (0, str(example().link("Oslo")))
    run = cli("link", folder, "Twin")
    assert run.code and "2 stations are called" in run.err and str(folder) in run.err
    opened = geobeam.open_plan(folder)
    assert describe(opened) == describe(example())
    assert opened.stations.equals(example().stations)
