"""What a goal must tell the driver: how to score, search and bound."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, PolishingParams
from geobeam.solvers.paper.centring import Held
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.start import offer_first_layouts
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.solution import Start

LOADING = "loading the solver"
LATTICE = "lattice"


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelInput:
    """A layout as the paper's model takes it, which knows only stations and their coverage."""

    problem: Problem
    layout: Layout
    assignment: Ints
    read: Callable[[Layout, Ints], Scored]
    """Turns a solution of the model back into a scored layout of the goal."""
    held: Held = None
    params: PolishingParams = DEFAULT_PARAMS.polishing
    accept: Callable[[Layout, Ints], bool] | None = None
    """Judges each change, where more coverage need not be better. Beams are then not centred."""


class Goal(ABC):
    """Something to maximise. A new goal needs a scorer, `search`, `prove` and `draw_lattices`.

    Its methods hand their layouts and bounds to a `Best`, and never raise for lack of a layout.
    """

    warm_ups: Sequence[jit.WarmUp] = ()
    """They call every kernel that the goal needs, the slowest to compile first."""
    scoring_s = 0.0
    """About how long its last exact scores take. That is kept back from a deadline."""
    remedy = "Lower `target_coverage_percent`, or allow more beams or reflectors"
    """For a target that is out of reach."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer

    @property
    def problem(self) -> Problem:
        return self.scorer.problem

    def with_beams(self, count: int) -> Self:
        """The same goal for at most this many beams. It shares what this one has prepared."""
        goal = copy(self)
        goal.scorer = self.scorer.with_rules(beams=count)
        return goal

    def load_kernels(self, best: Best, budget: Budget) -> bool:
        """Compile them if need be. False, with a warning, if the budget ends first."""
        with best.log.timing(LOADING):
            return jit.ready(self.warm_ups, budget, lambda: best.report("compiling"))

    # The most traffic.

    def begin(self, best: Best, start: Start | None, budget: Budget, seed: int) -> None:
        """Offer the start and some layout, however soon the budget ends."""
        offer_first_layouts(self.scorer, best, start, budget)

    @abstractmethod
    def search(self, best: Best, budget: Budget, seed: int) -> None:
        """Improve the layout and the bound, until `best` is settled or the budget is spent."""

    @abstractmethod
    def prove(self, best: Best, budget: Budget) -> None:
        """Only lower the bound, in a short run. `best` may have no layout, or an invalid one."""

    @abstractmethod
    def draw_lattices(self, best: Best, budget: Budget, seed: int) -> None:
        """Offer the best regular lattices, unimproved."""

    def completed(self, start: Start, budget: Budget, seed: int) -> Scored:
        """Beams that were placed elsewhere, with whatever else the goal chooses for them."""
        return self.scorer.score(*start)

    # The fewest beams for a target.

    @property
    def easier(self) -> "Goal | None":
        """A goal that is quicker to search, and by which no layout has less traffic."""
        return None

    def fewest_possible_beams(self, target_mbps: float, budget: Budget) -> int:
        """No fewer reach the target. It need look no further than the problem's own number."""
        return 0

    def trimmed(self, scored: Scored, target_mbps: float | None, budget: Budget) -> Scored:
        """The most useful beams: no more than the problem allows, or than the target takes."""
        pins, rows = len(self.problem.pinned), self._busiest_first(scored)
        useful = pins + int(np.count_nonzero(scored.beam_mbps[pins:]))
        kept = np.sort(rows[: min(self.problem.beams, useful)])
        return self.scorer.score(*renumbered(scored.layout, scored.assignment, kept), budget)

    def take_out_beams(self, best: Best, budget: Budget, seed: int) -> None:  # noqa: B027
        """Offer layouts that reach the target with fewer beams, if the goal has its own way."""

    # The finish.

    def tidied(self, scored: Scored, budget: Budget) -> Scored:
        """The layout made ready for the paper's model, as by dropping needless beams."""
        return scored

    def model_input(self, scored: Scored, budget: Budget) -> ModelInput:
        return ModelInput(
            problem=self.problem.without_areas(),
            layout=scored.layout,
            assignment=scored.assignment,
            read=self.scorer.score,
        )

    def conclude(self, best: Best, budget: Budget) -> None:
        """The last step of every method: number the beams by falling load."""
        scored = best.scored
        ordered = renumbered(scored.layout, scored.assignment, self._busiest_first(scored))
        best.replace(best.log.record.layout_from or LATTICE, self.scorer.score(*ordered))

    def _busiest_first(self, scored: Scored) -> Ints:
        """The layout's rows: the pinned beams, then the others by falling traffic."""
        pinned = np.arange(len(scored.layout)) < len(self.problem.pinned)
        return np.argsort(-np.where(pinned, np.inf, scored.beam_mbps), kind="stable")
