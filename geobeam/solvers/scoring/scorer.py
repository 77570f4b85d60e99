"""The one scorer: a layout in, its exact figures out. It proves no bound and chooses no colour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import Coverage, antenna_violations, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.downlink import Downlink
    from geobeam.radio.time_sharing import TimeSharing


@dataclass(frozen=True, eq=False, kw_only=True)
class Scored:
    """A layout with its exact figures."""

    layout: Layout
    coverage: Coverage
    sharing: "TimeSharing | None" = None
    """What its links deliver. None without a payload."""
    traffic_mbps: float
    """What a plan maximises: the delivered traffic with a payload, or else the covered."""
    beam_mbps: Floats
    """(beams,): each one's part of that."""
    obeys_antenna_rules: bool
    shortfall: float
    """About how many required stations and areas it misses. It is 0 only if it serves them all."""
    missed_commitments: float = 0.0
    """The shares that commitments lack, summed. Those that no layout can meet do not count."""
    offered_mbps: float = 0.0
    """The sum of its beams' mean rates."""

    @property
    def assignment(self) -> Ints:
        """(stations,): each one's beam number, or 0."""
        return self.coverage.assignment

    @property
    def valid(self) -> bool:
        return self.obeys_antenna_rules and not self.shortfall

    def reaches(self, target_mbps: float) -> bool:
        return self.valid and not self.missed_commitments and self.traffic_mbps >= target_mbps


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores any layout of one problem. Its stations' ranges and fades are worked out once."""

    problem: Problem
    downlink: "Downlink | None" = None
    names: Sequence[str] | None = None
    """Of the stations, for the messages of broken rules."""

    @property
    def objective(self) -> str:
        return DELIVERED if self.downlink else COVERED

    def with_rules(self, **rules: object) -> Self:
        """The scorer of the same stations and areas, with other rules such as `beams`."""
        return replace(self, problem=replace(self.problem, **rules))  # type: ignore[arg-type]

    def without_payload(self) -> Self:
        return replace(self, downlink=None)

    def score(
        self, layout: Layout, assignment: Ints | None = None, budget: Budget | None = None
    ) -> Scored:
        """The figures of a layout. With a payload, every beam needs a colour.

        `assignment` proposes each station's beam number, as for `measure_coverage`.
        With a payload, a station keeps its proposed beam. Without any proposal, stations go
        where a linear program puts them. Fair sharing takes no proposal.
        """
        if not self.downlink:
            coverage = measure_coverage(self.problem, layout, assignment, self.names)
            return self._scored(layout, coverage, None)
        from geobeam.radio.offered_links import OfferedLinks
        from geobeam.solvers.scoring.assignment import best_sharing, sharing_under

        budget = budget or Budget()
        if assignment is None or self.downlink.payload.is_fair:
            offered = OfferedLinks.of(self.downlink, layout)
            return self.score_sharing(best_sharing(offered, [None], budget, integer=False))
        coverage = self.coverage_under(layout, assignment)
        offered = OfferedLinks.of(self.downlink, layout, coverage.faces)
        return self._scored(layout, coverage, sharing_under(offered, coverage.assignment, budget))

    def score_sharing(self, sharing: "TimeSharing") -> Scored:
        """As `score`, for a layout whose links and assignment are worked out already."""
        layout = sharing.offered.layout
        return self._scored(layout, self.coverage_under(layout, sharing.assignment), sharing)

    def coverage_under(self, layout: Layout, assignment: Ints) -> Coverage:
        """Its coverage alone, with each station on its proposed beam if that can serve it."""
        return measure_coverage(self.problem, layout, assignment, self.names, keep_proposed=True)

    def _scored(self, layout: Layout, coverage: Coverage, sharing: "TimeSharing | None") -> Scored:
        problem, traffic_mbps = self.problem, coverage.covered_mbps
        beam_mbps = problem.loads_mbps(layout, coverage.assignment)
        shortfall = float(np.count_nonzero(coverage.assignment[problem.required] == 0))
        if problem.areas and coverage.areas:
            beam_mbps += coverage.areas.loads_mbps
            shortfall += float(np.maximum(1 - coverage.areas.shares, 0) @ problem.areas.required)
        scored = Scored(
            layout=layout,
            coverage=coverage,
            traffic_mbps=traffic_mbps,
            beam_mbps=beam_mbps,
            obeys_antenna_rules=not any(antenna_violations(problem, layout)),
            shortfall=shortfall,
        )
        return self._with_links(scored, sharing) if sharing else scored

    def _with_links(self, covering: Scored, sharing: "TimeSharing") -> Scored:
        from geobeam.radio.power import power_violations

        layout, payload = sharing.offered.layout, sharing.offered.downlink.payload
        within_power = not any(power_violations(payload, layout))
        short_count = np.count_nonzero(covering.assignment[sharing.short_required_stations])
        missed_share = sharing.missed_required_mbps / (self.problem.total_mbps or 1)
        return replace(
            covering,
            layout=layout,
            sharing=sharing,
            traffic_mbps=sharing.delivered_mbps,
            beam_mbps=sharing.beam_mbps,
            obeys_antenna_rules=covering.obeys_antenna_rules and within_power,
            shortfall=covering.shortfall + short_count + missed_share,
            missed_commitments=sharing.missed_commitments,
            offered_mbps=float(sharing.offered_mbps.sum()),
        )
