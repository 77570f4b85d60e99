"""What the search and the proof know of each other: the best layout, the bound, and hints."""

from dataclasses import dataclass, field

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP
from geobeam.solvers.core.instance import Instance, grain, round_down
from geobeam.solvers.search.annealing import NO_SITES, Draft
from geobeam.solvers.search.annealing_kernel import SIZE, UNUSED
from geobeam.solvers.search.assignment_kernel import NO_BEAM
from geobeam.solvers.search.neighbourhood import Patch

_MOST_DONORS = 8


@dataclass(eq=False)
class Finding:
    """The result of one step."""

    patches: list[Patch] = field(default_factory=list)
    bound: float = np.inf
    sites: Floats | None = None
    donor: Floats | None = None
    work: float = 0.0


class Board:
    """Values here are weights, the required stations' bonus included."""

    def __init__(self, instance: Instance, start: Draft, goal: float | None = None) -> None:
        """With a `goal`, all that matters is whether some layout reaches it."""
        self.instance, self.best = instance, start
        self.bonuses = instance.bonuses
        self.sites = NO_SITES
        """Beams that the relaxation likes."""
        self.donors: tuple[Floats, ...] = ()
        """Other good layouts, perhaps with clashes, to borrow parts from."""
        self._goal = None if goal is None else goal + self.bonuses
        self._grain = grain(instance.plain_weight)
        self._lightest = instance.plain_weight[instance.plain_weight > 0].min(initial=np.inf)
        self.bound = float(instance.weight.sum())

    def post(self, finding: Finding) -> None:
        for patch in finding.patches:
            self.best = patch.tried_on(self.instance, self.best)
        # A bound speaks only of layouts that serve every required station, so it may fall
        # below a layout that does not. Adding up the bonuses costs a few digits.
        plain = round_down(finding.bound - self.bonuses * (1 - 1e-13), self._grain)
        if plain < self._lightest * (1 - 1e-6):
            plain = min(plain, 0.0)
        self.bound = min(self.bound, plain + self.bonuses)
        if finding.sites is not None:
            self.sites = finding.sites
        if finding.donor is not None:
            self.donors = (finding.donor, *self.donors)[:_MOST_DONORS]

    @property
    def floor(self) -> float:
        """The least value that would be news."""
        value = self.best.value
        better = value + max(0.99 * self._grain, 1e-5 * (value - self.bonuses))
        return better if self._goal is None else self._goal * (1 - 1e-11)

    @property
    def settled(self) -> bool:
        reached = self._goal is not None and self.best.value >= self._goal
        return reached or self.bound <= self.floor

    @property
    def optimal(self) -> bool:
        """Close enough to be called so."""
        gap = relative_gap(self.best.value - self.bonuses, self.bound - self.bonuses)
        return self._goal is None and gap <= 0.99 * OPTIMAL_GAP

    @property
    def beam_worth(self) -> float:
        """What a beam of the best layout serves on average, which sets the search's scale."""
        best, weight = self.best, self.instance.plain_weight
        beams = max(1, int(np.sum(best.beams[:, SIZE] != UNUSED)))
        return max(float(weight[best.seats != NO_BEAM].sum()) / beams, weight.mean()) or 1.0
