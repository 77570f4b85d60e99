"""Turn a draft into a plan: quickly after each edit, and as `evaluate` does for a save."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Ints
from geobeam.editor.draft import Draft, Identities
from geobeam.geometry.scene import Scene
from geobeam.jobs import evaluation, radio_checks
from geobeam.jobs.scoring import delivery_of, scorer_of
from geobeam.model.layout import Layout
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.violations import with_names
from geobeam.results.plan import Plan
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scored

if TYPE_CHECKING:
    from geobeam.radio.time_sharing import TimeSharing

_MOST_EVALUATIONS = 6


@dataclass(frozen=True, eq=False)
class ScoredDraft:
    draft: Draft
    plan: PlanData
    sharing: "TimeSharing | None" = None
    """If there is one, the plan does not yet say why traffic is lost. That takes longer."""

    @cached_property
    def whole_plan(self) -> PlanData:
        if not self.sharing:
            return self.plan
        return replace(self.plan, delivery=delivery_of(self.plan.scene, self.sharing))


class DraftScorer:
    def __init__(self, opened: PlanData, identities: Identities) -> None:
        self._opened, self._identities = opened, identities
        scorer = scorer_of(opened.scene)
        self._scorer = scorer.with_rules(pinned=Layout.empty())  # a draft's pins move with it

    def score(self, draft: Draft, known: list[ScoredDraft]) -> ScoredDraft:
        """Its exact figures. Stations keep the beams of the nearest `known` plan where that pays.

        Those plans' assignments came from a search, which a quick one would not match.
        """
        beams = set(draft.beams)
        nearest = max(reversed(known), key=lambda other: len(beams & {*other.draft.beams}))
        if nearest.draft == draft:
            return nearest
        numbers = {key: number for number, key in enumerate(draft.keys, 1)}
        new_numbers = np.array([0, *(numbers.get(key, 0) for key in nearest.draft.keys)])
        return self.score_from(draft, new_numbers[nearest.plan.assignment])

    def score_from(self, draft: Draft, proposed: Ints) -> ScoredDraft:
        """`proposed` has a beam number for each of the mission's stations."""
        layout = draft.layout(self._identities)
        scene = draft.scene(self._opened.scene, layout)
        scored = self._scored(draft, layout, proposed[scene.visible])
        sharing = scored.sharing
        plan = Plan(
            scene=scene,
            layout=layout,
            assignment=scene.for_all_stations(scored.assignment),
            upper_bound_mbps=self._bound_mbps(scene, layout) or self._scorer.problem.total_mbps,
            method="evaluate",
            seed=0,
            elapsed_s=0,
            delivery=delivery_of(scene, sharing, with_losses=False) if sharing else None,
            objective=self._opened.objective,
        )
        violations = with_names(scored.coverage.violations, layout, layout)
        if sharing:
            violations += with_names(radio_checks.over_power(sharing), layout, layout)
            violations += tuple(radio_checks.short_required(scene, sharing))
        violations += tuple(evaluation.hidden_required(scene))
        violations += tuple(evaluation.missed_target(scene, plan.objective_mbps, plan.objective))
        return ScoredDraft(draft, replace(plan, violations=violations), sharing)

    def evaluated(self, scored: ScoredDraft) -> Plan:
        """The plan to save. It is evaluated until `evaluate` finds no better assignment."""
        plan, scene = scored.plan, scored.plan.scene
        # Without its pins, which `evaluate` would put first, every beam keeps its number.
        settings = scene.mission.settings.model_copy(update={"pinned_beams": ()})
        mission, bound_mbps = replace(scene.mission, settings=settings), None
        for _ in range(_MOST_EVALUATIONS):
            bound_mbps = bound_mbps or self._bound_mbps(scene, plan.layout)
            found = evaluation.evaluate_within(mission, plan, plan.objective, bound_mbps)
            if np.array_equal(found.assignment, plan.assignment):
                break
            plan, bound_mbps = found, found.upper_bound_mbps
        return replace(
            found, scene=scene, layout=found.layout.identified(scored.plan.layout.identities)
        )

    def _scored(self, draft: Draft, layout: Layout, proposed: Ints) -> Scored:
        scorer = self._scorer.with_rules(beams=draft.beams_allowed or self._scorer.problem.beams)
        if not scorer.downlink:
            return scorer.score(layout, proposed)
        from geobeam.radio.offered_links import OfferedLinks
        from geobeam.solvers.scoring.assignment import best_sharing

        offered = OfferedLinks.of(scorer.downlink, layout)
        return scorer.score_sharing(best_sharing(offered, [proposed], Budget(), integer=False))

    def _bound_mbps(self, scene: Scene, layout: Layout) -> float | None:
        """The opened plan's bound, unless a lifted pin or a further beam has made it void."""
        then, now = self._opened.mission.settings, scene.mission.settings
        if then.target_coverage_percent is None:
            has_more_beams = (now.beams or 0) > (then.beams or 0)
        else:
            has_more_beams = len(layout) > len(self._opened.layout)
        keeps_pins = all(pin in now.pinned_beams for pin in then.pinned_beams)
        return self._opened.upper_bound_mbps if keeps_pins and not has_more_beams else None
