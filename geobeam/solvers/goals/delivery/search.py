"""Search for delivered traffic: anneal whole layouts, then a few beams at a time.

This follows search/lns.py, but a neighbourhood keeps the whole layout in view, since every beam
interferes. Its cost stays local because only its own beams move.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from geobeam.arrays import Floats, Ints
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAM, NO_BEAMS, UNUSED, Beams, centres_of, in_use
from geobeam.solvers.core.work import WORK
from geobeam.solvers.goals.delivery.annealing import Window, anneal, beam_value, with_value
from geobeam.solvers.goals.delivery.crossover import partition_crossover
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance, Instances
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import count_clashes


@dataclass
class DeliverySearch:
    """One worker. Its results are layouts of the `fine` instance, with their values."""

    instances: Instances
    rng: np.random.Generator
    usual_work: float
    """What it spends on a whole search, at an effort of 1."""
    restart_work: float = PARAMS.shares.restart_work
    promising: Beams = field(default_factory=NO_BEAMS.copy)
    """Beams that the bound's linear program uses."""

    @property
    def fine(self) -> DeliveryInstance:
        return self.instances.fine

    def restarts(self, start: Coloured, budget: Budget) -> list[Coloured]:
        """As many as the budget allows, each long enough for the number of beams."""
        enough = max(self.restart_work, PARAMS.restart_work_per_beam * len(start.beams))
        count = int(np.clip(round(budget.work(self.usual_work) / enough), 1, PARAMS.most_restarts))
        return [self.restart(start, budget.share(1 / count)) for _ in range(count)]

    def restart(self, start: Coloured, budget: Budget) -> Coloured:
        """Anneal every beam: first hot on the rough instance, and then gently on the fine one."""
        rough, fine, share = self.instances.rough, self.instances.fine, PARAMS.rough_work_share
        temperatures = PARAMS.restart_temperature, PARAMS.rough_last_temperature
        first = budget.share(share)
        schedule = _schedule(first.work(self.usual_work), *temperatures, beam_value(fine, start))
        start = rough.adopt(fine, start)
        found = anneal(Annealer(self.rng, first), rough, start, schedule, None, self.promising)
        return self.refine(fine, fine.adopt(rough, found), 1.0, budget.part(effort=1 - share))

    def refine(
        self, problem: DeliveryInstance, start: Coloured, heat: float, budget: Budget
    ) -> Coloured:
        """Anneal every beam so gently that the layout keeps its form."""
        start = with_value(problem, start)
        first, unit = heat * PARAMS.fine_first_temperature, beam_value(problem, start)
        schedule = _schedule(budget.work(self.usual_work), first, PARAMS.last_temperature, unit)
        schedule = replace(schedule, first_penalty=schedule.last_penalty)
        return best_of(start, anneal(Annealer(self.rng, budget), problem, start, schedule))

    def recombine(self, elite: list[Coloured], overlap: float, budget: Budget) -> Coloured:
        """The best of these layouts, or else their partition crossover after a gentle annealing."""
        best = best_of(*elite)
        if (child := partition_crossover(self.fine, elite, overlap)) is None:
            return best
        temperatures = PARAMS.mending_temperature, PARAMS.last_temperature
        schedule = _schedule(
            budget.work(self.usual_work), *temperatures, beam_value(self.fine, best)
        )
        return best_of(best, anneal(Annealer(self.rng, budget), self.fine, child, schedule))

    def neighbourhoods(
        self, start: Coloured, elite: list[Coloured], budget: Budget, work: float
    ) -> Coloured:
        """Anneal one neighbourhood after another, and keep each result that is better."""
        best, rng, params, annealer = start, self.rng, PARAMS, Annealer(self.rng, budget)
        fair = self.fine.downlink.payload.is_fair
        overhead = WORK.neighbourhood + 3 * self.fine.recomputing_work(len(start.beams))
        while work > overhead and not budget.should_stop:
            # Where setting up is dear, neighbourhoods are larger to make up for it.
            per_beam = rng.choice(params.work_per_beam)
            count = max(
                rng.choice(params.fair_beam_counts if fair else params.beam_counts),
                round(PARAMS.least_work_per_overhead * overhead / per_beam),
            )
            place_deg, trial = self._place(best), best
            temperature = rng.choice(params.first_temperatures)
            if elite and rng.random() < params.crossover_share:
                trial = self._crossover(best, elite[rng.integers(len(elite))], place_deg, count)
                temperature = rng.choice(params.crossover_temperatures)
            window = self._window(trial, best, place_deg, count)
            part = min(per_beam * max(1, len(window.free)), work)
            schedule = _schedule(
                part, temperature, params.last_temperature, beam_value(self.fine, best)
            )
            best = best_of(
                best, anneal(annealer, self.fine, trial, schedule, window, self.promising)
            )
            work -= part + overhead
        return best

    def _place(self, layout: Coloured) -> Floats:
        """The centre of a beam, or a station that none serves or whose commitment is missed."""
        rng, unserved = self.rng, np.flatnonzero(layout.beam_rows == NO_BEAM)
        if layout.missed and rng.random() < PARAMS.missed_focus_share:
            return self.fine.instance.points_deg[rng.choice(layout.missed_stations)]
        centres_deg = centres_of(layout.beams[in_use(layout.beams)])
        if len(centres_deg) and not (len(unserved) and rng.random() < PARAMS.unserved_focus_share):
            # A busy beam has more to gain: its neighbours and it share the traffic around them.
            top_mbps = self.fine.downlink.modcods.rates_mbps[-1]
            odds = (
                1e-9
                + (layout.beam_mbps[in_use(layout.beams)] / top_mbps).clip(0, 1)
                ** PARAMS.focus_power
            )
            return centres_deg[rng.choice(len(odds), p=odds / odds.sum())]
        return self.fine.instance.points_deg[rng.choice(unserved)]

    def _window(self, trial: Coloured, best: Coloured, place_deg: Floats, count: int) -> Window:
        """The beams around a place, the unused ones, and at times the weakest ones."""
        rng, pin_count = self.rng, self.fine.instance.pin_count
        nearest = _by_distance(trial.beams, place_deg)
        free = np.union1d(
            nearest[nearest >= pin_count][:count], np.flatnonzero(trial.beams != best.beams)
        )
        free = np.union1d(free, np.flatnonzero(~in_use(trial.beams))[:count])
        if rng.random() < PARAMS.weak_beams_share:
            values = best.beam_mbps[pin_count:] * rng.uniform(1, 1.5, len(best.beams) - pin_count)
            free = np.union1d(free, pin_count + np.argsort(values)[: PARAMS.weak_beams])
        return Window(free, np.setdiff1d(nearest[: PARAMS.ring_factor * count], free))

    def _crossover(
        self, best: Coloured, other: Coloured, place_deg: Floats, count: int
    ) -> Coloured:
        """The best layout with the other's beams around a place. Extra ones oust the weakest."""
        pin_count = self.fine.instance.pin_count
        theirs, ours = (_by_distance(layout.beams, place_deg) for layout in (other, best))
        theirs, ours = theirs[theirs >= pin_count][:count], ours[ours >= pin_count]
        radius_deg = np.hypot(*(centres_of(other.beams[theirs]) - place_deg).T).max(initial=0)
        inside = ours[np.hypot(*(centres_of(best.beams[ours]) - place_deg).T) <= 1.05 * radius_deg]
        weakest = pin_count + np.argsort(best.beam_values[pin_count:], kind="stable")
        rows = np.r_[inside, weakest[~np.isin(weakest, inside)]][: len(theirs)]
        beams, colours = best.beams.copy(), best.colours.copy()
        beams["size"][inside] = UNUSED
        beams[rows], colours[rows] = other.beams[theirs], other.colours[theirs]
        _relabel(self.fine.instance.rules, beams, colours, rows)
        new_rows = np.full(len(beams) + 1, NO_BEAM)
        new_rows[theirs] = rows
        taken = new_rows[other.beam_rows]
        return Coloured(beams, colours, np.where(taken == NO_BEAM, best.beam_rows, taken))


def combined(fine: DeliveryInstance, base: Coloured, first: Coloured, second: Coloured) -> Coloured:
    """The best of two improvements on one layout, and of both together."""
    better, other = sorted((first, second), key=lambda found: -found.value)
    if other.value <= base.value:
        return better
    beams, colours = better.beams.copy(), better.colours.copy()
    untouched = (better.beams == base.beams) & (better.colours == base.colours)
    beams[untouched], colours[untouched] = other.beams[untouched], other.colours[untouched]
    if count_clashes(fine.instance, beams):
        return better
    beam_rows = np.where(better.beam_rows == base.beam_rows, other.beam_rows, better.beam_rows)
    return best_of(better, with_value(fine, Coloured(beams, colours, beam_rows)))


def best_of(*layouts: Coloured) -> Coloured:
    """The first of those with the highest value."""
    return max(layouts, key=lambda found: found.value)


def _relabel(rules: Problem, beams: Beams, colours: Ints, rows: Ints) -> None:
    """Permute the colours of these beams, and their reflectors, to suit the beams around them."""
    others = np.setdiff1d(np.flatnonzero(in_use(beams)), rows)
    squares = cdist(centres_of(beams[rows]), centres_of(beams[others]), "sqeuclidean")
    crowding = 1 / (squares / rules.diameters_deg[0] ** 2 + 0.1) ** 3
    for labels, widths in (colours, ()), (beams["reflector"], rules.reflector_diameters_deg):
        costs = np.zeros((labels.max() + 1,) * 2)
        np.add.at(costs, np.ix_(labels[rows], labels[others]), crowding)
        if widths:
            costs[np.not_equal.outer(widths[: len(costs)], widths[: len(costs)])] = np.inf
        labels[rows] = linear_sum_assignment(costs)[1][labels[rows]]


def _by_distance(beams: Beams, place_deg: Floats) -> Ints:
    """The rows of the beams in use, nearest first."""
    rows = np.flatnonzero(in_use(beams))
    return rows[np.argsort(np.hypot(*(centres_of(beams[rows]) - place_deg).T), kind="stable")]


def _schedule(work: float, first: float, last: float, unit: float) -> Schedule:
    """Temperatures are in the `unit` of a beam value."""
    return Schedule(
        work=work,
        first_temperature=first * unit,
        last_temperature=min(last, first / 2) * unit,
        first_penalty=PARAMS.first_penalty * first * unit,
        last_penalty=PARAMS.last_penalty * unit,
    )
