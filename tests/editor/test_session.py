"""The editor's figures, improving and saving, against `evaluate`."""

import re
import time
from pathlib import Path

import numpy as np
import pytest

import geobeam
from geobeam.editor.changes import changes
from geobeam.editor.session import ConflictError, Session
from geobeam.solvers.budget import Budget
from tests.editor.plans import PARIS, over
from tests.maps.plans import mission_of

pytestmark = pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")


def session_of(folder):
    return Session(folder, geobeam.open_plan(folder))


def edit(session, row, **values):
    beams = list(session.draft.beams)
    beams[row] = beams[row].model_copy(update=values)
    draft = session.draft.model_copy(update={"beams": tuple(beams)})
    session.edit(session.revision, draft, "Test", continues=False)


def finished(session):
    """The job's last words."""
    while session.state()["job"]:
        time.sleep(0.01)
    return session.state()["notice"]["text"]


def saved(session, name="edited"):
    session.save(session.revision, name, replace=True)
    assert finished(session).startswith("Saved")
    return geobeam.open_plan(session.folder.with_name(name))


@pytest.mark.parametrize("kind", ["area", "hts", "ka", "capacity"])
def test_evaluate_repeats_what_is_shown_and_saved(copy_of, kind):
    session, rng = session_of(copy_of(kind)), np.random.default_rng(0)
    for row, beam in enumerate(session.draft.beams):
        x, y = rng.normal([beam.theta_x_deg, beam.theta_y_deg], 0.1)
        edit(session, row, theta_x_deg=x, theta_y_deg=y, pinned=row == 2, reflector=1)
    shown, plan = session.scored()[1].whole_plan, saved(session)
    again = geobeam.evaluate(plan.mission, plan)
    assert (plan.pinned.tolist(), plan.violations) == ([False, False, True], shown.violations)
    assert plan.violations and again.violations == plan.violations
    assert np.array_equal(plan.layout.centres_deg, shown.layout.centres_deg)
    assert again.objective_mbps == pytest.approx(plan.objective_mbps, rel=1e-9)
    assert again.covered_traffic_mbps == pytest.approx(plan.covered_traffic_mbps, rel=1e-9)
    # Where each station's beam must be searched for, a save searches longer.
    slack = 0.05 if kind in ("ka", "capacity") else 1e-9
    assert -1e-9 <= 1 - shown.objective_mbps / plan.objective_mbps <= slack
    _, now, then = session.scored()
    assert not any(figure["change"] for figure in changes(now, then)["figures"])


@pytest.mark.parametrize("kind", ["stations", "area", "hts", "ka"])
def test_a_layout_without_beams_is_scored_and_saved(copy_of, kind):
    session = session_of(copy_of(kind))
    session.edit(0, session.draft.model_copy(update={"beams": ()}), "Test", continues=False)
    assert changes(*session.scored()[1:])["figures"][0]["value"].strip("0.") == ""
    session.improve(session.revision, 0.1)
    assert "no beam to move" in finished(session)
    assert saved(session).covered_traffic_mbps == 0


def test_a_lifted_pin_or_a_further_beam_voids_the_bound(tmp_path):
    geobeam.plan(mission_of(beams=1), pin=over((9, 0))).save(tmp_path / "plan")
    session = session_of(tmp_path / "plan")
    edit(session, 0, name="Kept")
    assert saved(session).upper_bound_mbps == 0
    edit(session, 0, pinned=False)
    assert saved(session).upper_bound_mbps >= 320
    edit(session, 0, pinned=True)
    more = session.draft.model_copy(update={"beams_allowed": 3})
    session.edit(session.revision, more, "Test", continues=False)
    assert saved(session).upper_bound_mbps >= 320 + 250


def test_planning_freely_keeps_pins_numbers_and_the_names_that_stay(copy_of):
    session = session_of(copy_of("stations"))
    edit(session, 1, pinned=True)
    edit(session, 0, theta_x_deg=-3.0)
    before = session.draft
    session.improve(session.revision, None)
    assert "took out 1" in finished(session)
    assert session.draft.beams[0] == before.beams[1]
    assert (session.draft.beams[1].key, session.draft.beams[1].name) == (3, None)
    assert session.scored()[1].plan.covered_traffic_mbps == 150 + 320
    session.travel(session.revision, -1)
    assert session.draft == before


def test_a_stopped_improvement_keeps_what_it_has_and_refuses_edits_meanwhile(copy_of, monkeypatch):
    session, refusals = session_of(copy_of("hts")), []
    edit(session, 0, power_w=500.0)

    def stop_at_once(*_):
        with pytest.raises(ConflictError, match="busy improving") as refusal:
            edit(session, 0, name="Meanwhile")
        refusals.append(refusal)
        session.stop()

    monkeypatch.setattr(Budget, "report", stop_at_once)
    session.improve(session.revision, 0.1)
    assert re.search("mended 2 broken rules.*until it was stopped", finished(session)) and refusals
    assert not session.scored()[1].plan.violations


def test_improving_names_pins_that_clash_by_their_numbers_on_screen(tmp_path):
    beams = over((9, 0), PARIS, PARIS, reflector=1)
    geobeam.evaluate(mission_of(beams=3), beams).save(tmp_path / "plan")
    session = session_of(tmp_path / "plan")
    edit(session, 1, pinned=True)
    edit(session, 2, pinned=True)
    session.improve(session.revision, 0.1)
    assert "pinned beams 2 and 3 share reflector 1" in finished(session)


RELEASED = sorted(Path(__file__).parents[1].glob("released/**/plan.json"))


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_a_released_plan_can_be_edited(path, tmp_path):
    plan = geobeam.open_plan(path)
    if not plan.kind.has_antenna_rules:
        with pytest.raises(geobeam.InputError, match="k-center"):
            Session(tmp_path, plan)
        return
    session = Session(tmp_path, plan)
    edit(session, 0, name="Renamed")
    shown = session.scored()[1].whole_plan
    assert shown.objective_mbps == pytest.approx(plan.objective_mbps, rel=1e-3)
    assert shown.pinned.tolist() == plan.pinned.tolist()
