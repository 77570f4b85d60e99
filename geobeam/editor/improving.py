"""Run the planner from a draft, around its pinned beams."""

import itertools
import re
from dataclasses import replace

import numpy as np

from geobeam.editor.draft import Draft
from geobeam.editor.scoring import ScoredDraft
from geobeam.errors import GeobeamError, InfeasibleError, InputError, counted
from geobeam.jobs import checks, planning
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.layout import renumbered
from geobeam.plan_format.plan_data import PlanData
from geobeam.reading.layouts.layout import read_layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.solve import Method


def improved(
    start: ScoredDraft, max_shift_deg: float | None, first_new_key: int, budget: Budget
) -> tuple[Draft, PlanData]:
    """The better draft, and its assignment in a plan whose other figures are not to be used.

    With a largest shift, it has the same beams. Otherwise, beams may be replaced.
    """
    draft = start.draft
    if max_shift_deg is not None and not draft.beams:
        raise InputError("there is no beam to move. Add one, or let the planner replace beams.")
    found = _planned(start, max_shift_deg, budget)
    numbers = [identity.id for identity in found.layout.identities]
    order = np.argsort([np.inf if number is None else number for number in numbers], kind="stable")
    layout, assignment = renumbered(found.layout, found.assignment, order)
    found = replace(found, layout=layout, assignment=assignment)
    earlier = [draft.beams[int(own.id) - 1] if own.id else None for own in layout.identities]
    new_keys = itertools.count(first_new_key)
    keys = [beam.key if beam else next(new_keys) for beam in earlier]
    beams = (
        was if was and was.pinned else beam.model_copy(update={"name": was and was.name})
        for beam, was in zip(Draft.of(found, keys).beams, earlier, strict=True)
    )
    return draft.model_copy(update={"beams": tuple(beams)}), found


def what_it_did(start: ScoredDraft, end: ScoredDraft) -> str:
    """Rules and commitments come before traffic, so they may explain why that fell."""
    before, after = start.plan, end.plan
    counts = {
        ("changed", "beam"): len({*end.draft.beams} - {*start.draft.beams}),
        ("took out", "beam"): len({*start.draft.keys} - {*end.draft.keys}),
        ("mended", "broken rule"): len(before.violations) - len(after.violations),
        ("met", "more commitment"): before.missed_count - after.missed_count,
    }
    deeds = [
        f"{verb} {counted(count, noun)}" for (verb, noun), count in counts.items() if count > 0
    ]
    gain_mbps = after.objective_mbps - before.objective_mbps
    verb = "gained" if gain_mbps >= 0 else "gave up"
    return f"{', '.join(deeds)} and {verb} {abs(gain_mbps):,.1f} Mbit/s"


def _planned(start: ScoredDraft, max_shift_deg: float | None, budget: Budget) -> PlanData:
    """Each beam that stays has its number in the draft as its id."""
    draft = start.draft
    if max_shift_deg is not None:
        draft = draft.model_copy(update={"beams_allowed": len(draft.beams)})
    numbered = (BeamIdentity(id=row + 1) for row in range(len(draft.beams)))
    layout = start.plan.layout.identified(numbered)
    bare = start.plan.scene.mission.settings.model_copy(update={"pinned_beams": ()})
    scene = replace(start.plan.scene, mission=replace(start.plan.mission, settings=bare))
    nameless = tuple(beam.model_copy(update={"name": None}) for beam in draft.beams)
    scene = draft.model_copy(update={"beams": nameless}).scene(scene, layout)
    method = Method(max_shift_deg=max_shift_deg, proves=False)
    try:
        checks.check_diameters(scene.mission)
        checks.check_pins(scene)
        given = read_layout(replace(start.plan, layout=layout))
        return planning.plan_scene(scene, given, start.plan.objective, method, budget)
    except GeobeamError as error:
        if isinstance(error, InfeasibleError) and error.plan:  # the page shows what it breaks
            return error.plan
        text = re.sub(r"\d+ \(id (\d+)\)", r"\1", str(error))
        raise InputError(
            text.replace("`max_shift_deg`", "the largest move").replace("`", "")
        ) from None
