"""Lower the bound, by ever dearer means, until it meets the best layout or the means run out.

1. The covering relaxation, at any size.
2. The covering program, where the maximal sets can be listed. Its best selection is placed.
   If that is impossible and the gap is small, the next best selection takes its turn.
3. On a tiny problem, the placement model with every station open to every beam.
4. The relaxation with tolls, for missions where the reflectors bind.
5. Step 2 again, with more patience and a better layout to beat.
"""

from collections.abc import Generator, Iterator

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.bounds.column_generation import Relaxation
from geobeam.solvers.bounds.lagrangian import Certificate
from geobeam.solvers.bounds.max_cover import Cover
from geobeam.solvers.control import Control
from geobeam.solvers.paper import centring
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.search.annealing import Cooling, anneal, draft
from geobeam.solvers.search.annealing_kernel import SIZE, UNUSED
from geobeam.solvers.search.assignment_kernel import NO_BEAM
from geobeam.solvers.search.incumbent import Board, Finding
from geobeam.solvers.search.neighbourhood import Patch

_STEP_WORK = 3e8
_FIRST_COVER_WORK = 2e9  # it either ends soon, or the search needs the core more
_SITES = 4000
_ROUNDING = 1e-9
_TINY_PAIRS = 60  # of station and beam, up to which the whole problem is one placement
_MOST_PLACED_PAIRS = 600
_MOST_REFINEMENTS = 25
_WORK_PER_SELECTION = 3e8
_CLOSE_STATIONS = 1  # a gap of this many average stations is worth closing by refutation


class Prover:
    """Its `steps` yield findings, and read the board as it stands when each begins."""

    def __init__(self, board: Board, rng: np.random.Generator, control: Control, work: float):
        """`work` is roughly how much it may spend."""
        self._board, self._rng, self._control, self._work = board, rng, control, work
        self._instance = board.instance

    def steps(self) -> Iterator[Finding]:
        board, instance = self._board, self._instance
        relaxation = Relaxation(instance, board.best.beams, self._control)
        certificate = yield from self._relax(
            relaxation, False, self._work / (30 if instance.limited else 4)
        )
        cover = Cover(instance, certificate) if Cover.applies(instance, certificate) else None
        if cover:
            yield from self._cover_and_place(cover, min(self._work / 5, _FIRST_COVER_WORK))
        if len(instance) * max(1, instance.free_beams) <= _TINY_PAIRS:
            everyone = [np.arange(len(instance))] * instance.free_beams
            yield Finding(bound=(yield from self._place(everyone, -np.inf)))
        crowded = instance.rules.kappa > 0 and instance.rules.reflectors < instance.rules.beams
        if not board.optimal and (crowded or instance.limited):
            yield from self._relax(relaxation, crowded, 0.7 * self._work)
        if cover and not board.optimal:
            yield from self._cover_and_place(cover, self._work / 2)

    def _relax(
        self, relaxation: Relaxation, with_tolls: bool, work: float
    ) -> Generator[Finding, None, Certificate]:
        """Advance until the program has little more to give. Returns the last certificate."""
        limit, rounds, history = relaxation.work + work, 4, [np.inf, np.inf]
        while True:
            started = relaxation.work
            for _ in range(rounds):
                relaxation.advance(with_tolls)
                if relaxation.work > limit or self._control.should_stop:
                    break
                if relaxation.work > started + _STEP_WORK:
                    yield Finding(sites=self._sites(relaxation))
                    started = relaxation.work
            certificate = relaxation.certify()
            yield Finding(bound=certificate.bound, sites=self._sites(relaxation))
            history.append(min(history[-1], certificate.bound))
            gap = min(history[-1], self._board.bound) - self._board.best.value
            converged = not with_tolls and history[-1] - relaxation.estimate < 0.01 * gap
            if converged or history[-3] - history[-1] < 0.004 * gap or relaxation.work > limit:
                return certificate
            rounds = min(rounds + 2, 10)

    def _sites(self, relaxation: Relaxation) -> Floats | None:
        """A sample of the pool, in which the beams most used come up most."""
        if not len(relaxation.pool):
            return None
        odds = relaxation.use + 0.003
        return relaxation.pool[self._rng.choice(len(odds), _SITES, p=odds / odds.sum())]

    def _cover_and_place(self, cover: Cover, work: float) -> Iterator[Finding]:
        """Take selections from the best downwards, while few can lie above the best layout."""
        instance, board = self._instance, self._board
        close = _CLOSE_STATIONS * float(instance.plain_weight.mean())
        for _ in range(1 + int(work / _WORK_PER_SELECTION)):
            selection = cover.select(board.floor, work, self._control)
            yield Finding(bound=selection.bound, work=0 if selection.proven_best else work)
            if selection.rows is None or selection.value < board.floor:
                return
            if selection.value > board.bound + _ROUNDING * board.bound:
                return  # the tolls have shown that it cannot be placed
            yield self._annealed(cover.centres_deg[selection.rows], selection.value)
            sets = [cover.members[[row]].indices for row in selection.rows]
            # Several beams may lie within one set, so the beams left over may use any of them.
            spare = [np.unique(np.concatenate(sets))] if sets else []
            allowed = sets + spare * (instance.free_beams - len(sets))
            if sum(map(len, allowed)) > _MOST_PLACED_PAIRS:
                return
            bound = yield from self._place(allowed, selection.value - close)
            if not selection.proven_best or bound > board.floor:
                return
            cover.exclude(selection.rows, bound)

    def _annealed(self, centres_deg: Floats, value: float) -> Finding:
        """Try to place a selection by annealing, which is quicker than the model when it works."""
        instance, worth, finding = self._instance, self._board.beam_worth, Finding()
        beams = self._board.best.beams.copy()
        beams[instance.pinned :, SIZE] = UNUSED
        chosen = beams[instance.pinned :][: len(centres_deg)]
        chosen[:, :SIZE], chosen[:, SIZE] = centres_deg, len(instance.reach_deg) - 1
        finding.donor = beams
        for heat in worth * np.array([0.001, 0.003, 0.01]):
            cooling = Cooling(2e6 * len(beams), (heat, heat / 3), (5 * heat, 200 * heat))
            start = draft(instance, beams)
            found = anneal(instance, start, cooling, self._rng, self._control, self._board.sites)
            finding.patches.append(Patch.replacing_all(found))
            if found.value >= value - _ROUNDING * value:
                break
        return finding

    def _place(self, allowed: list[Ints], floor: float) -> Generator[Finding, None, float]:
        """Offer the layouts that the linearized model finds, and return a bound on them all."""
        instance, board, lowest = self._instance, self._board, np.inf
        placement = Placement(instance, allowed, max(floor, board.floor))
        for _ in range(_MOST_REFINEMENTS):
            placement.floor = max(floor, board.floor)
            bound, beams, seats = placement.solve(int(200 + self._work / 3e6), self._control)
            lowest = min(lowest, bound)
            if beams is None or seats is None:
                break
            yield Finding([self._mended(beams, seats)])
            if placement.exhausted or lowest <= max(floor, board.floor):
                break
        return lowest

    def _mended(self, beams: Floats, seats: Ints) -> Patch:
        instance, placed = self._instance, np.flatnonzero(beams[:, SIZE] != UNUSED)
        assignment = np.where(seats == NO_BEAM, 0, np.searchsorted(placed, seats) + 1)
        layout = centring.mended(
            instance.problem, instance.layout(beams), assignment, self._control
        )
        beams[placed, :SIZE] = layout.centres_deg
        return Patch.replacing_all(draft(instance, beams, seats))
