"""The best layout so far and the lowest bound, and the one order in which layouts are ranked."""

import numpy as np

from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP, SAFE_SHARE, SUM_ROUNDING
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.solution import Solution
from geobeam.solvers.step_log import StepLog

# Layouts that agree to these tie, so that no rounding of a sum decides between them.
_COMMITMENT_DECIMALS = 7
_DELIVERED_DIGITS = 12


def merit(scored: Scored, target_mbps: float | None = None) -> tuple[float, ...]:
    """Higher is better. Each entry decides only between layouts that tie in those before it."""
    reaches_target = target_mbps is not None and scored.reaches(target_mbps)
    return (
        scored.obeys_antenna_rules,
        -scored.shortfall,
        target_mbps is None or scored.traffic_mbps >= target_mbps,
        -round(scored.missed_commitments, _COMMITMENT_DECIMALS),
        -len(scored.layout) if reaches_target else -np.inf,
        float(f"{scored.traffic_mbps:.{_DELIVERED_DIGITS}g}")
        if scored.sharing
        else scored.traffic_mbps,
        int(np.count_nonzero(scored.assignment)),  # this counts stations without traffic too
        scored.offered_mbps,
        -len(scored.layout),
    )


class Best:
    """What a run has found and proven. Only exact scores count, never a search's own values."""

    def __init__(
        self,
        scorer: Scorer,
        budget: Budget,
        *,
        target_mbps: float | None = None,
        quiet: bool = False,
    ) -> None:
        """Given a target, fewer beams that reach it are better. A `quiet` run logs nothing."""
        self.target_mbps = target_mbps
        self.bound_mbps = self._total_mbps = scorer.problem.total_mbps
        """No valid layout has more traffic."""
        self.impossible = False
        """Whether it is proven that no layout serves all that is required."""
        self.work = 0.0
        """What each worker has spent on the search."""
        self.log = StepLog(self._total_mbps, quiet=quiet, objective=scorer.objective)
        self._budget, self._objective = budget, scorer.objective
        self._scored: Scored | None = None

    @property
    def has_layout(self) -> bool:
        return self._scored is not None

    @property
    def scored(self) -> Scored:
        """The best layout. It is not valid until some layout that was offered is."""
        assert self._scored
        return self._scored

    @property
    def traffic_mbps(self) -> float:
        """That of the best valid layout, or 0."""
        return self.scored.traffic_mbps if self.valid else 0.0

    @property
    def valid(self) -> bool:
        return self.has_layout and self.scored.valid

    @property
    def keeps_promises(self) -> bool:
        """Whether the best layout is valid, and meets every commitment that any layout could."""
        return self.valid and not self.scored.missed_commitments

    @property
    def reached(self) -> bool:
        """Whether there is a target, and the best layout reaches it."""
        return (
            self.has_layout
            and self.target_mbps is not None
            and self.scored.reaches(self.target_mbps)
        )

    @property
    def refuted(self) -> bool:
        """Whether it is proven that no layout is valid, or that none reaches the target."""
        return self.impossible or self.bound_mbps < (self.target_mbps or 0.0)

    @property
    def settled(self) -> bool:
        """Whether a search has nothing left to find."""
        if self.refuted or self.target_mbps is not None:
            return self.refuted or self.reached
        # Where all traffic might be served, a hole too small to count in the gap is worth closing.
        whole = self.bound_mbps >= self._total_mbps
        gap = relative_gap(self.traffic_mbps, self.bound_mbps)
        return self.keeps_promises and gap <= (SUM_ROUNDING if whole else SAFE_SHARE * OPTIMAL_GAP)

    def offer(self, step: str, scored: Scored, *, on_a_tie: bool = False) -> bool:
        """Keep a layout if it is the best so far, and say whether it is."""
        if self._scored:
            new, old = (merit(layout, self.target_mbps) for layout in (scored, self._scored))
            if new < old or (new == old and not on_a_tie):
                return False
        self.replace(step, scored)
        return True

    def replace(self, step: str, scored: Scored) -> None:
        """Keep a layout without comparing it, as when it only renumbers the best one's beams."""
        self._scored = scored
        if scored.valid:
            self.log.note_layout(step, scored.traffic_mbps)

    def note_bound(self, step: str, bound_mbps: float) -> None:
        """Keep a bound if it is the lowest so far."""
        self.bound_mbps = min(self.bound_mbps, float(bound_mbps))
        self.log.note_bound(step, bound_mbps)

    def report(self, phase: str) -> None:
        self._budget.report(phase, self.log.traffic_mbps, self.log.bound_mbps, self._objective)

    def solution(self) -> Solution:
        scored = self.scored
        return Solution(
            scored.layout,
            scored.assignment,
            self.bound_mbps,
            sharing=scored.sharing,
            record=self.log.record,
            work=self.work,
        )
