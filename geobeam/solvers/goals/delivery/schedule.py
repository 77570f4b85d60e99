"""The steps of the search for delivered traffic, and the share of the budget that each gets.

1. One worker draws lattices and proves the bound, while the others anneal whole layouts.
2. All anneal whole layouts again, guided by the bound. The best parts of these are combined,
   and neighbourhoods of the result are annealed.
3. That layout is refined with all interference in view.
"""

import itertools
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from geobeam.model.layout import renumbered
from geobeam.model.tolerances import OPTIMAL_GAP, SAFE_SHARE
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import in_use
from geobeam.solvers.core.work import default_work
from geobeam.solvers.goals.delivery import bounds
from geobeam.solvers.goals.delivery.annealing import with_value
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance, Instances
from geobeam.solvers.goals.delivery.lattices import best_lattice
from geobeam.solvers.goals.delivery.params import PARAMS, Shares
from geobeam.solvers.goals.delivery.search import DeliverySearch, best_of, combined
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.goal import LATTICE
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.search.lns import NEIGHBOURHOODS, RESTART
from geobeam.solvers.solution import Start

CROSSOVER = "partition crossover"
REFINING = "refining"


class SearchSchedule:
    """One search. After each step, its best layout is scored exactly and offered."""

    def __init__(self, scorer: Scorer, instances: Instances, best: Best, seed: int) -> None:
        assert scorer.downlink
        self._scorer, self._downlink, self._best, self._seed = scorer, scorer.downlink, best, seed
        self._instances, self._fine = instances, instances.fine
        self._elite: list[Coloured] = []
        self._offered: Coloured | None = None

    def run(self, budget: Budget, shares: Shares, offer_lattice: Callable[[Start], None]) -> None:
        """`offer_lattice` gets the best lattice, if that comes near the best layout."""
        best, fine, first = self._best, self._fine, self._adopted()
        if not len(first.beams):
            return
        rngs = np.random.default_rng(self._seed).spawn(budget.worker_count)
        work = self._usual_work()
        workers = [DeliverySearch(self._instances, rng, work, shares.restart_work) for rng in rngs]
        *others, prover = workers
        best.work += budget.work(work)

        self._restart(workers, first, budget.share(shares.first_restart))
        if not best.settled:
            lattices: list[tuple[Start, float]] = []

            def draw_and_prove(own: Budget) -> list[Coloured]:
                whole_s = own.remaining_s
                with best.log.timing(LATTICE):
                    drawing = own.part(PARAMS.lattice_time_share, effort=1 / shares.restart)
                    lattices.append(best_lattice(self._instances, drawing, self._seed))
                work = own.work(PARAMS.bound_work_factor * prover.usual_work)
                prover.promising, spent = bounds.prove(
                    self._downlink, self._scorer.problem, best, own, work
                )
                left = own.remaining_s / (whole_s or 1) if own.timed else 1 - spent / work
                if left > PARAMS.spare_restart_share and not best.settled:
                    return prover.restarts(first, own.part(effort=left))
                return []

            self._restart(others, first, budget.share(shares.restart), draw_and_prove)
            for worker in others:
                worker.promising = prover.promising
            [(lattice, lattice_mbps)] = lattices
            if lattice_mbps >= PARAMS.close_lattice_share * best.traffic_mbps:
                with best.log.timing(LATTICE):
                    offer_lattice(lattice)
        if shares.guided_restart and not (best.settled or budget.should_stop):
            self._restart(workers, first, budget.share(shares.guided_restart))
        if shares.recombining and not (best.settled or budget.should_stop):
            with best.log.timing(CROSSOVER):
                overlaps = zip(workers, itertools.cycle(PARAMS.crossover_overlaps))
                self._elite += budget.share(shares.recombining).side_by_side(
                    [
                        partial(worker.recombine, self._elite, overlap)
                        for worker, overlap in overlaps
                    ]
                )
                self._offer(CROSSOVER, fine, best_of(*self._elite), budget)

        found = best_of(self._adopted(), *self._elite)
        with best.log.timing(NEIGHBOURHOODS):
            time_share = shares.neighbourhoods / (shares.neighbourhoods + shares.refining)
            searching = budget.part(time_share, effort=shares.neighbourhoods)
            found = self._search_neighbourhoods(workers, found, searching)
            self._offer(NEIGHBOURHOODS, fine, found, budget)
        if not (budget.should_stop or best.reached):
            with best.log.timing(REFINING):
                self._refine(workers, found, budget.part(effort=shares.refining))

    def _usual_work(self) -> float:
        """Each worker's work at an effort of 1, which grows with the stations and the beams."""
        instance = self._fine.instance
        beams = instance.pin_count + instance.free_beam_count
        small = beams * min(PARAMS.most_work_per_beam, PARAMS.most_work_per_link * len(instance))
        stations = max(len(instance), len(self._downlink.stations))
        growth = max(1, stations / PARAMS.effort_grows_from) ** PARAMS.effort_growth_power
        work = PARAMS.effort * growth * default_work(stations)
        work *= PARAMS.fair_work_factor if self._downlink.payload.is_fair else 1
        if self._downlink.has_commitments:
            return min(max(work, PARAMS.committed_work), PARAMS.committed_work_factor * small)
        return min(work, small)

    def _adopted(self) -> Coloured:
        """The best layout so far, as one of the fine instance."""
        scored = self._best.scored
        return with_value(self._fine, self._fine.coloured(scored.layout, scored.assignment))

    def _restart(
        self,
        workers: list[DeliverySearch],
        start: Coloured,
        budget: Budget,
        *other_jobs: Callable[[Budget], list[Coloured]],
    ) -> None:
        def restarts(worker: DeliverySearch, own: Budget) -> list[Coloured]:
            with self._best.log.timing(RESTART):
                return worker.restarts(start, own)

        jobs = list(other_jobs)
        jobs += [partial(restarts, worker) for worker in workers]
        found = list(itertools.chain(*budget.side_by_side(jobs)))
        self._elite += found
        with self._best.log.timing(RESTART):
            self._offer(RESTART, self._fine, best_of(*found), budget)

    def _search_neighbourhoods(
        self, workers: list[DeliverySearch], found: Coloured, budget: Budget
    ) -> Coloured:
        """Rounds in which all workers improve the same layout."""
        best, fine = self._best, self._fine
        enough_mbps = best.bound_mbps * (1 - SAFE_SHARE * OPTIMAL_GAP)
        if best.target_mbps is not None:
            enough_mbps = min(enough_mbps, best.target_mbps * (1 + PARAMS.target_margin_share))
        round_work = max(PARAMS.round_work, 30 * fine.recomputing_work(len(found.beams)))
        work = np.inf if budget.timed else budget.work(workers[0].usual_work)
        while work > 0 and not budget.should_stop and fine.delivered_mbps(found) < enough_mbps:
            search = partial(
                DeliverySearch.neighbourhoods,
                start=found,
                elite=self._elite,
                budget=budget.brief(),
                work=min(round_work, work),
            )
            found = best_of(
                found, reduce(partial(combined, fine, found), budget.map(search, workers))
            )
            work -= round_work
            best.report("searching")
        return found

    def _refine(self, workers: list[DeliverySearch], found: Coloured, budget: Budget) -> None:
        exact = self._fine  # finer cells of an area would be slow to cut, and no truer
        if not self._scorer.problem.areas:
            exact = DeliveryInstance.of(self._downlink, self._scorer.problem, PARAMS.exact)
            found = exact.adopt(self._fine, found)
        heat = PARAMS.fair_refining_heat if self._downlink.payload.is_fair else PARAMS.refining_heat
        jobs = [partial(worker.refine, exact, found, heat) for worker in workers]
        self._offer(REFINING, exact, best_of(*budget.side_by_side(jobs)), budget)

    def _offer(self, step: str, problem: DeliveryInstance, found: Coloured, budget: Budget) -> None:
        """Score the search's layout exactly, with its busiest beams first and no idle one."""
        # A layout that misses a promise cannot win, though the search may yet mend it.
        premature = found.missed and self._best.keeps_promises and step in (RESTART, CROSSOVER)
        if premature or found is self._offered:
            return
        self._offered = found
        values = found.beam_values[in_use(found.beams)].copy()
        values[: problem.instance.pin_count] = np.inf
        rows = np.argsort(-values, kind="stable")[: np.sum(values > 0)]
        layout, assignment = renumbered(problem.layout(found), problem.assignment(found), rows)
        self._best.offer(step, self._scorer.score(layout, assignment, budget))
        self._best.report("searching")
