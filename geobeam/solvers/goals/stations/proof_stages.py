"""Lower the bound by ever dearer means, until it meets the best layout or the means run out.

1. The Lagrangian bound, at any size. Where it merges stations, it then splits their cells.
2. The covering program, where the maximal sets can be listed. Its best selection is placed.
   If that is proven impossible and the gap is small, the next best selection takes its turn.
3. On a tiny problem, the placement model with every station open to every beam.
4. The Lagrangian bound again, with cuts if the reflector rule can bind.
5. Stage 2 again, with more work and a better layout to beat.
6. Branch and price from stage 4, where the beams are few, for as long as it pays.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import BOUND_ROUNDING, SUM_ROUNDING
from geobeam.solvers.bounds.branching import BranchAndPrice
from geobeam.solvers.bounds.column_generation import ColumnGeneration, master_for
from geobeam.solvers.bounds.lagrangian import Certificate
from geobeam.solvers.bounds.max_cover import MaxCover
from geobeam.solvers.bounds.tightening import tighten
from geobeam.solvers.core.work import WORK
from geobeam.solvers.paper import centring
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent, TurnResult
from geobeam.solvers.step_log import StepLog

LAGRANGIAN = "Lagrangian bound"
LAGRANGIAN_WITH_CUTS = "Lagrangian bound with cuts"
BRANCHING = "branch and price"
COVERING = "covering program"
SELECTION_ANNEALING = "annealing from a cover"
PLACEMENT = "placement"


class ProofStages:
    """One worker's proof. Each turn reads the incumbent, and leaves updating it to the caller."""

    def __init__(
        self, incumbent: Incumbent, annealer: Annealer, log: StepLog, total_work: float
    ) -> None:
        """`total_work` is roughly how much work it may spend."""
        self._incumbent = incumbent
        self._instance = incumbent.instance
        self._annealer = annealer
        self._budget = annealer.budget
        self._params = annealer.params.proof
        self._log = log
        self._total_work = total_work

    def turns(self) -> Iterator[TurnResult]:
        """The stages at the top of this module, in turns."""
        incumbent, instance, params = self._incumbent, self._instance, self._params
        rules, total_work = instance.rules, self._total_work
        with self._log.timing(LAGRANGIAN):
            master = master_for(instance, incumbent.best.beams, self._budget, self._annealer.params)
        share = params.lagrangian_budget_share
        if instance.capacitated:
            share = params.capacitated_lagrangian_budget_share
        if master.merged:
            share = min(share, params.merged_lagrangian_budget_share)
        certificate = yield from self._generate_columns(master, share * total_work, with_cuts=False)

        work_limit = master.work + params.splitting_budget_share * total_work
        for _ in range(params.max_splits):
            if master.merged and master.work < work_limit and not incumbent.optimal:
                with self._log.timing(LAGRANGIAN):
                    master.split_cells()
                work = work_limit - master.work
                certificate = yield from self._generate_columns(master, work, with_cuts=False)

        cover = None
        if MaxCover.applies(instance, certificate, params):
            with self._log.timing(COVERING):
                cover = MaxCover(instance, certificate, params)
            work = min(params.first_cover_budget_share * total_work, params.max_first_cover_work)
            yield from self.select_and_place(cover, work)

        if len(instance) * max(1, instance.free_beam_count) <= params.max_whole_placement_pairs:
            every_station = [np.arange(len(instance))] * instance.free_beam_count
            bound = yield from self._place(every_station, min_value=-np.inf)
            yield TurnResult(PLACEMENT, bound=bound)

        beams_can_clash = rules.beams_can_clash
        if len(instance) >= params.many_stations and not instance.capacitated:
            gap = relative_gap(incumbent.base_value, incumbent.base_bound)
            beams_can_clash &= gap > params.min_gap_for_cuts
        if not incumbent.optimal and (beams_can_clash or instance.capacitated):
            work = params.second_lagrangian_budget_share * total_work
            certificate = yield from self._generate_columns(master, work, with_cuts=beams_can_clash)

        if cover and not incumbent.optimal:
            yield from self.select_and_place(cover, params.second_cover_budget_share * total_work)

        if self._can_branch(master):
            yield from self.branch(master, certificate.bound, with_cuts=beams_can_clash)

    @property
    def _cutoff(self) -> float:
        """The value to refute: low enough to settle the run even after the bonus's allowance."""
        cutoff, allowance = self._incumbent.cutoff, 2 * SUM_ROUNDING * self._instance.total_bonus
        return max(cutoff - allowance, min(cutoff, (cutoff + self._incumbent.best.value) / 2))

    def _generate_columns(
        self, master: ColumnGeneration, work: float, *, with_cuts: bool
    ) -> Generator[TurnResult, None, Certificate]:
        """Certify every few rounds, until the bound stops falling. Returns the last certificate."""
        params, incumbent = self._params, self._incumbent
        step = LAGRANGIAN_WITH_CUTS if with_cuts else LAGRANGIAN
        branches = with_cuts and self._can_branch(master)
        stalled_gap_share = (
            self._annealer.params.branching if branches else params
        ).stalled_gap_share

        def rounds() -> Iterator[int]:
            for count in itertools.count(params.first_rounds, params.more_rounds):
                if branches:
                    master.sharpen(relative_gap(incumbent.base_value, incumbent.base_bound))
                yield min(count, params.max_rounds)

        def gap(bound: float) -> float:
            return min(bound, incumbent.bound) - incumbent.best.value

        certificates = tighten(
            master,
            self._budget,
            rounds=rounds(),
            work=work,
            with_cuts=with_cuts,
            least_drop=lambda bound: stalled_gap_share * gap(bound),
        )
        lowest, last_update = np.inf, master.work
        for certificate in self._log.timed(step, certificates):
            if certificate or master.work > last_update + WORK.between_updates:
                bound = certificate.bound if certificate else np.inf
                yield replace(self._hints(step, master, last_update), bound=bound)
                lowest, last_update = min(lowest, bound), master.work
            # New cuts can lower the program's value, so with them, meeting it means little.
            converged = lowest - master.objective < params.converged_gap_share * gap(lowest)
            if certificate and converged and not with_cuts:
                break
        assert certificate
        return certificate

    def _can_branch(self, master: ColumnGeneration) -> bool:
        instance, params = self._instance, self._annealer.params.branching
        few_stations = len(instance) <= params.max_stations and not master.merged
        return few_stations and 0 < instance.free_beam_count <= params.max_beams

    def branch(
        self, root: ColumnGeneration, bound: float, *, with_cuts: bool
    ) -> Iterator[TurnResult]:
        """Grow a tree from a master program and its bound, until that closes too little."""
        incumbent, params = self._incumbent, self._annealer.params.branching
        tree = BranchAndPrice(root, bound, self._budget, params)
        patience = params.patience_budget_share * self._total_work
        last_gain_work, last_bound = 0.0, bound
        while tree.work < last_gain_work + patience and not (tree.full or incumbent.optimal):
            work_before = tree.work
            tree.highest.sharpen(relative_gap(incumbent.base_value, incumbent.base_bound))
            with self._log.timing(BRANCHING):
                tree.advance(incumbent.cutoff, with_cuts=with_cuts)
            hints = self._hints(BRANCHING, tree.highest, tree.highest.work)
            yield replace(hints, bound=tree.bound, work=tree.work - work_before)
            if incumbent.settled or self._budget.should_stop:
                return
            gap = tree.bound - incumbent.best.value
            if last_bound - tree.bound > params.min_closed_gap_share * gap:
                last_gain_work, last_bound = tree.work, tree.bound

    def _hints(self, step: str, master: ColumnGeneration, work_before: float) -> TurnResult:
        """What the master program now suggests to the search."""
        promising = master.sample(self._annealer.rng, self._params) if len(master.columns) else None
        return TurnResult(step, promising=promising, work=master.work - work_before)

    def select_and_place(self, cover: MaxCover, work: float) -> Iterator[TurnResult]:
        """Place the best selection. If none of its layouts beats the incumbent, exclude it; repeat.

        Each exclusion can lower the covering program's bound, which ignores the reflectors.
        """
        incumbent, instance, params = self._incumbent, self._instance, self._params
        refutable_gap = params.refutation_gap_stations * float(instance.base_weight.mean())
        for _ in range(1 + int(work / params.work_per_selection)):
            with self._log.timing(COVERING):
                selection = cover.select(self._cutoff, work, self._budget)
            spent = 0 if selection.proven_best else work
            yield TurnResult(COVERING, bound=selection.bound, work=spent)
            if selection.sets is None or selection.value < incumbent.cutoff:
                return
            if selection.value > incumbent.bound * (1 + BOUND_ROUNDING):
                return  # the cuts have shown that it cannot be placed
            with self._log.timing(SELECTION_ANNEALING):
                annealed = self._anneal_selection(cover, selection.sets, selection.value)
            yield annealed

            allowed = [cover.members[[row]].indices for row in selection.sets]
            if allowed:
                # Several beams may lie within one set, so the beams left over may use any of them.
                any_set = np.unique(np.concatenate(allowed))
                allowed += [any_set] * (instance.free_beam_count - len(allowed))
            if sum(map(len, allowed)) > params.max_placement_pairs:
                return
            bound = yield from self._place(allowed, min_value=selection.value - refutable_gap)
            if not selection.proven_best or bound > incumbent.cutoff:
                return
            cover.exclude(selection.sets, bound)

    def _anneal_selection(self, cover: MaxCover, sets: Ints, value: float) -> TurnResult:
        """Try to place a selection by annealing, which is quicker than the model when it works."""
        incumbent, instance, params = self._incumbent, self._instance, self._params
        beams = instance.with_pins_only(incumbent.best.beams)
        chosen = beams[instance.pin_count :][: len(sets)]
        chosen["x"], chosen["y"] = cover.centres_deg[sets].T
        chosen["size"] = len(instance.reach_deg) - 1
        if (rules := instance.rules).reflector_diameters_deg:
            chosen["reflector"] = rules.reflectors_for(rules.diameters_deg[-1])[0] - 1
        start = Candidate.of(instance, beams)
        result = TurnResult(SELECTION_ANNEALING, elite=(beams,))
        for temperature in incumbent.beam_value * np.array(params.selection_temperatures):
            schedule = Schedule(
                work=params.selection_work_per_beam * len(beams),
                first_temperature=temperature,
                last_temperature=temperature / params.selection_cooling_ratio,
                first_penalty=params.selection_first_penalty * temperature,
                last_penalty=params.selection_last_penalty * temperature,
            )
            found = self._annealer.run(instance, start, schedule, incumbent.promising)
            result.candidates.append(found)
            if found.value >= value * (1 - BOUND_ROUNDING):
                break
        return result

    def _place(self, allowed: list[Ints], min_value: float) -> Generator[TurnResult, None, float]:
        """Offer the layouts of the placement model, in which free beam b serves only `allowed[b]`.

        Returns a bound on all such layouts. It is never below `min_value` or `_cutoff`.
        """
        incumbent, params, bonus = self._incumbent, self._params, self._instance.total_bonus
        checks = int(params.min_placement_checks + self._total_work / WORK.placement_check)
        with self._log.timing(PLACEMENT):
            placement = Placement(self._instance, allowed, max(min_value, self._cutoff) - bonus)
        lowest = np.inf
        for _ in range(params.max_refinements):
            with self._log.timing(PLACEMENT):
                floor = max(min_value, self._cutoff)
                placement.floor = floor - bonus
                placed = placement.solve(checks, self._budget)
                refuted = placed.bound <= placement.floor
                lowest = min(lowest, floor if refuted else placed.bound + bonus)
                if placed.solution is None:
                    break
                repaired = self._repair(*placed.solution)
            yield TurnResult(PLACEMENT, [repaired])
            if not placed.solved or lowest <= max(min_value, incumbent.cutoff):
                break
        return lowest

    def _repair(self, layout: Layout, assignment: Ints) -> Candidate:
        """Shift the model's beams, which may bend the rules slightly, so that they obey them."""
        instance = self._instance
        layout = centring.repair(instance.as_problem(), layout, assignment, self._budget)
        return Candidate.of(instance, instance.table(layout), assignment - 1)
