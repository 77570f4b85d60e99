"""What the search and the proof share: the best layout so far, the best bound, and hints."""

from dataclasses import dataclass, field

import numpy as np

from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import (
    MIN_IMPROVEMENT,
    OPTIMAL_GAP,
    SAFE_SHARE,
    TARGET_BOUND_ROUNDING,
)
from geobeam.solvers.core.beams import NO_BEAM, NO_BEAMS, Beams, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params
from geobeam.solvers.core.rounding import granularity
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.working_copy import Move, WorkingCopy


@dataclass(eq=False)
class TurnResult:
    """What a worker hands in after one turn."""

    step: str
    """The name of its step in the `StepLog`, which also has its time."""
    candidates: list[Candidate] = field(default_factory=list)
    """Whole layouts."""
    moves: list[Move] = field(default_factory=list)
    """Changes to parts of the best layout."""
    bound: float = np.inf
    promising: Beams | None = None
    elite: tuple[Beams, ...] = ()
    lattices: list[Candidate] | None = None
    work: float = 0.0
    """What it counts against the budget."""


class Incumbent:
    """The state of a run. Its values are weights, with the required stations' bonus."""

    def __init__(
        self,
        instance: Instance,
        start: Candidate,
        target: float | None = None,
        params: Params = DEFAULT_PARAMS,
    ) -> None:
        """With a `target`, a weight without the bonus, the run only asks if a layout reaches it."""
        self.instance = instance
        self.best = start
        self.bound = float(instance.weight.sum())
        """No layout that serves every required station has a higher value."""
        self.promising = NO_BEAMS
        """Beams that the linear relaxation uses, for the search to try."""
        self.elite: tuple[Beams, ...] = ()
        """Recent good layouts for crossover, the newest first. They may have clashes."""
        self.lattices: list[Candidate] = []
        """Regular lattices for the search to start from, best first."""
        self._elite_size = params.search.elite_size
        self._bonus = instance.total_bonus
        self._target = None if target is None else target + self._bonus
        self._granularity = granularity(instance.base_weight)

    def update(self, result: TurnResult) -> None:
        candidates = list(result.candidates)
        if result.moves:
            working = WorkingCopy(self.instance, self.best)
            for move in result.moves:
                working.apply_unless_worse(move)
            candidates.append(working.candidate())
        for candidate in candidates:
            if candidate.value >= self.best.value:
                self.best = candidate
        if result.lattices is not None:
            self.lattices = result.lattices
        self.bound = min(self.bound, self.instance.bound_without_bonus(result.bound) + self._bonus)
        if result.promising is not None:
            self.promising = result.promising
        self.elite = (*result.elite, *self.elite)[: self._elite_size]

    @property
    def base_value(self) -> float:
        """The best layout's value without the bonus: as a rule, its covered traffic."""
        return self.best.value - self._bonus

    @property
    def base_bound(self) -> float:
        """The bound without the bonus."""
        return self.bound - self._bonus

    @property
    def cutoff(self) -> float:
        """Layouts of less value miss the target, or do not beat the best one."""
        if self._target is not None:
            return self._target * (1 - TARGET_BOUND_ROUNDING)
        min_gain = max(SAFE_SHARE * self._granularity, MIN_IMPROVEMENT * self.base_value)
        return self.best.value + min_gain

    @property
    def settled(self) -> bool:
        """Whether the target is reached, or no layout of interest is left."""
        reached = self._target is not None and self.best.value >= self._target
        return reached or self.bound <= self.cutoff

    @property
    def optimal(self) -> bool:
        """Whether the gap is small enough to call the best layout optimal."""
        gap = relative_gap(self.base_value, self.base_bound)
        return self._target is None and gap <= SAFE_SHARE * OPTIMAL_GAP

    @property
    def beam_value(self) -> float:
        """The mean weight that a beam of the best layout serves: the unit of temperatures."""
        weight = self.instance.base_weight
        served = float(weight[self.best.beam_rows != NO_BEAM].sum())
        beam_count = max(1, int(in_use(self.best.beams).sum()))
        return max(served / beam_count, weight.mean()) or 1.0
