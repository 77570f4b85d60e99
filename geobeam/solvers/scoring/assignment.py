"""Choose each terminal's beam for the most delivered traffic, in a layout that has its colours.

A *group* is the terminals that have the same beams in reach, at the same rates. For each group g
and each of its beams b, x is the traffic that b delivers and y the traffic that is assigned to b:

    maximise    Σ x
    subject to  x ≤ y,   Σ_b y ≤ the group's traffic        (equal, if it must stay covered)
                Σ_g x / rate ≤ 1,   Σ_g y ≤ the capacity     for each beam

The linear program splits few stations between beams, so rounding it loses little.
Where it loses anything and the problem is small, it is solved again with each station whole.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.evaluator import measure_coverage
from geobeam.radio.fair_sharing import FairSharing
from geobeam.radio.offered_links import NO_AREA, OfferedLinks
from geobeam.radio.time_sharing import SHARE_ROUNDING, TimeSharing
from geobeam.solvers.backend import highs
from geobeam.solvers.backend.job import HIGHS, Job, Matrix, Report
from geobeam.solvers.budget import Budget

logger = logging.getLogger(__name__)

_REQUIRED_WEIGHT = 1e3  # far above what a unit of required traffic can displace
_MOST_UNITS = 1e9  # keeps a group's traffic within HiGHS's range
_MIP_GAP = 1e-6
_CHECKS_TIMES_COLUMNS = 30_000  # a small program may take more checks, since each is quick
_LEAST_CHECKS = 60  # of HiGHS, in the integer program
_MOST_INTEGER_LINKS = 4000  # the integer program is solved only up to this many open links
_LEAST_SPLITTING_S = 0.5  # for the areas' traffic, even after the deadline or Ctrl-C


def best_sharing(
    offered: OfferedLinks,
    proposals: Iterable[Ints | TimeSharing | None],
    budget: Budget,
    *,
    keep_covered: Bools | None = None,
    integer: bool = True,
) -> TimeSharing:
    """The best of the proposed assignments, the linear program's and the `integer` program's.

    The stations flagged in `keep_covered` must keep a beam. Some proposal must give them one.
    Fair sharing leaves nothing to choose.
    """
    if offered.downlink.payload.is_fair:
        known = next((given for given in proposals if isinstance(given, FairSharing)), None)
        return known or FairSharing.of(offered)
    problem = offered.downlink.problem
    covered = problem.required if keep_covered is None else keep_covered | problem.required

    def merit(sharing: TimeSharing) -> tuple[float, float, float]:
        uncovered = np.sum(covered & (sharing.assignment == 0))
        return -uncovered, -sharing.missed_required_mbps, sharing.delivered_mbps

    def completed(proposed: Ints | TimeSharing | None) -> TimeSharing:
        if isinstance(proposed, TimeSharing):
            return proposed
        stations = problem if problem.capacitated else problem.without_areas()
        coverage = measure_coverage(stations, offered.layout, proposed, keep_proposed=True)
        return sharing_under(offered, coverage.assignment, budget)

    best = max(map(completed, proposals), key=merit)
    if not len(offered.links) or budget.should_stop:
        return best
    if _is_full(best) and not best.missed_required_mbps:
        return best
    relaxed = _Program(offered, covered).solve(budget)
    if relaxed is None:
        return best
    best = max(best, completed(_rounded(offered, relaxed)), key=merit)
    bound_mbps = TimeSharing(offered, relaxed.portions).delivered_mbps
    open_links = _open_links(offered)
    worth_it = best.missed_required_mbps or best.delivered_mbps < bound_mbps * (1 - _MIP_GAP)
    if integer and worth_it and open_links.sum() <= _MOST_INTEGER_LINKS:
        exact = _Program(offered, covered, whole=open_links).solve(budget, start=best)
        if exact is not None:
            best = max(best, completed(offered.assignment(exact.portions)), key=merit)
    return best


def sharing_under(offered: OfferedLinks, assignment: Ints, budget: Budget) -> TimeSharing:
    """Each station takes its beam, and the areas' traffic is split among beams for the most."""
    problem = offered.downlink.problem
    taken = offered.taken_by(assignment)
    if offered.is_station.all():
        return TimeSharing(offered, taken.astype(float))
    # As a rule the beams have time to spare, and each sample simply takes its best rate.
    fastest = offered.best_of_each(offered.rates_mbps)
    sharing = TimeSharing(offered, np.where(offered.is_station, taken, fastest).astype(float))
    loads_mbps = sums_by(offered.links.beams, sharing.portions * offered.traffic_mbps)
    if _is_full(sharing) and loads_mbps.max() <= problem.max_load_mbps:
        return sharing
    program = _Program(offered, assignment > 0, usable=taken | ~offered.is_station)
    if split := program.solve(budget.at_least(_LEAST_SPLITTING_S)):
        return TimeSharing(offered, np.where(offered.is_station, taken, split.portions))
    logger.info("the areas' traffic was not split in time, so each place takes its best link")
    stations_mbps = problem.loads_mbps(offered.layout, assignment)
    room_mbps, areas_mbps = problem.capacity_mbps - stations_mbps, loads_mbps - stations_mbps
    fits = np.divide(room_mbps, areas_mbps, out=np.ones(len(room_mbps)), where=areas_mbps > 0)
    portions = fastest * fits.clip(0, 1)[offered.links.beams]
    return TimeSharing(offered, np.where(offered.is_station, taken, portions))


def _is_full(sharing: TimeSharing) -> bool:
    """Whether every terminal that has a link gets all its traffic."""
    offered = sharing.offered
    linked = np.unique(offered.links.terminals[offered.rates_mbps > 0])
    wanted_mbps = offered.terminals.traffic_mbps[linked].sum()
    return bool(sharing.delivered_mbps >= wanted_mbps * (1 - SHARE_ROUNDING / 10))


def _open_links(offered: OfferedLinks) -> Bools:
    """(links,): those of the stations for which there is a choice to make."""
    rows = offered.links.terminals
    several = np.bincount(rows)[rows] > 1
    return offered.is_station & (several | offered.downlink.problem.capacitated)


@dataclass(frozen=True, eq=False)
class _Flows:
    portions: Floats
    """(links,): the share of its terminal's traffic that each is assigned."""
    groups: Ints
    """(terminals,)"""


class _Program:
    """The program at the top of this module. Traffic is in units of the top rate."""

    def __init__(
        self,
        offered: OfferedLinks,
        covered: Bools,
        *,
        usable: Bools | None = None,
        whole: Bools | None = None,
    ) -> None:
        """The stations of the links flagged `whole` are groups of one, and may not be split."""
        self._offered = offered
        terminals, links = offered.terminals, offered.links
        self._usable = np.flatnonzero(np.ones(len(links), np.bool_) if usable is None else usable)
        stays = np.r_[covered, np.zeros(len(terminals) - len(covered), np.bool_)]
        alone = np.zeros(len(terminals), np.bool_)
        alone[links.terminals[np.zeros(len(links), np.bool_) if whole is None else whole]] = True

        flags = terminals.required + 2 * stays + 4 * (offered.areas == NO_AREA)
        kinds = flags + 8 * alone * (1 + np.arange(len(terminals)))
        self._groups, members, self._columns, first = offered.grouped(
            self._usable, offered.rates_mbps, kinds
        )

        self._unit_mbps = float(offered.downlink.modcods.rates_mbps[-1])
        traffic = sums_by(self._groups, terminals.traffic_mbps) / self._unit_mbps
        self._traffic = np.minimum(traffic, _MOST_UNITS)
        rows = links.terminals[first]
        self._group, self._beam = self._groups[rows], links.beams[first]
        self._rate = offered.rates_mbps[first] / self._unit_mbps
        self._required, self._whole = terminals.required[rows], alone[rows]
        self._stays = stays[members] & (np.bincount(self._group, minlength=len(members)) > 0)
        # The y of a whole station is 0 or 1. Any other y is traffic.
        self._y_unit = np.where(self._whole, self._traffic[self._group], 1.0)

    def solve(self, budget: Budget, start: TimeSharing | None = None) -> _Flows | None:
        """None if it was stopped before any solution, or has none."""
        reports: list[Report] = []
        matrix = self._matrix()
        job = Job(
            matrix=matrix,
            solver=HIGHS,
            start=None if start is None else self._values_of(start),
            time_limit_s=budget.remaining_s,
            node_limit=None,
            check_limit=max(_LEAST_CHECKS, _CHECKS_TIMES_COLUMNS // len(matrix.cost)),
            relative_gap=_MIP_GAP,
            seed=0,
            options={"mip_abs_gap": 0.0, "primal_feasibility_tolerance": 1e-9},
        )
        highs.run(job, reports.append, lambda: budget.should_stop)
        values = next((r.values for r in reversed(reports) if r.values is not None), None)
        if values is None:
            return None
        x, y = np.split(values.clip(0), 2)
        traffic = self._traffic[self._group]
        shares = np.where(self._whole, y.round(), y / np.where(traffic > 0, traffic, 1))
        if not self._offered.downlink.problem.capacitated:
            shares = self._with_the_rest(
                np.where(
                    self._whole, shares, np.minimum(shares, x / np.where(traffic > 0, traffic, 1))
                )
            )
        portions = np.zeros(len(self._offered.links))
        portions[self._usable] = (
            shares / np.maximum(sums_by(self._group, shares), 1)[self._group]
        )[self._columns]
        return _Flows(portions, self._groups)

    def _with_the_rest(self, shares: Floats) -> Floats:
        """What a group does not get delivered is assigned to its beam of the highest rate."""
        order = np.lexsort((-self._rate, self._group))
        fastest = order[np.diff(self._group[order], prepend=-1) > 0]
        shares[fastest] += np.maximum(1 - sums_by(self._group, shares)[self._group[fastest]], 0)
        return shares

    def _matrix(self) -> Matrix:
        problem, beam_count = self._offered.downlink.problem, len(self._offered.layout)
        count, traffic, whole = len(self._group), self._traffic[self._group], self._whole
        columns, linked = np.arange(count), self._rate > 0

        def sums(rows: Ints, row_count: int, coefficients: Floats) -> csr_array:
            return csr_array((coefficients, (rows, columns)), (row_count, count))

        most_x = np.minimum(traffic, self._rate)
        times = np.divide(1, self._rate, out=np.zeros(count), where=linked)
        group_limits = self._traffic.copy()
        group_limits[self._group[whole]] = 1
        # A required station that is whole gets all of its traffic from the beam that it takes.
        x_limits = np.where(whole, np.where(self._required, traffic, most_x), 1)
        blocks = [
            [eye_array(count), diags_array(-x_limits)],
            [None, sums(self._group, len(group_limits), np.ones(count))],
            [sums(self._beam, beam_count, times), None],
        ]
        lower = [np.where(whole & self._required, 0, -np.inf), group_limits * self._stays]
        upper = [np.zeros(count), group_limits, np.ones(beam_count)]
        if problem.capacitated:
            blocks.append([None, sums(self._beam, beam_count, self._y_unit)])
            upper.append(np.full(beam_count, problem.capacity_mbps / self._unit_mbps))
        rows, row_upper = csr_array(block_array(blocks)), np.concatenate(upper)
        row_lower = np.concatenate(lower)
        return Matrix(
            cost=np.r_[-np.where(self._required & ~whole, _REQUIRED_WEIGHT, 1.0), np.zeros(count)],
            offset=0.0,
            lower=np.zeros(2 * count),
            upper=np.r_[most_x, np.where(whole, 1, traffic)],
            integer=np.r_[np.zeros(count, np.bool_), whole],
            row_lower=np.r_[row_lower, np.full(len(row_upper) - len(row_lower), -np.inf)],
            row_upper=row_upper,
            row_starts=rows.indptr.astype(np.int32),
            columns=rows.indices.astype(np.int32),
            coefficients=rows.data,
            contradictory=False,
        )

    def _values_of(self, sharing: TimeSharing) -> Floats:
        def per_column(values: Floats) -> Floats:
            return sums_by(self._columns, values[self._usable], len(self._group))

        assigned = per_column(sharing.portions * self._offered.traffic_mbps) / self._unit_mbps
        y = np.where(self._whole, per_column(sharing.portions), assigned)
        return np.r_[per_column(sharing.link_mbps) / self._unit_mbps, y]


def _rounded(offered: OfferedLinks, flows: _Flows) -> Ints:
    """An assignment in which each group's stations fill its beams' shares one after another."""
    rows, traffic_mbps = offered.links.terminals, offered.terminals.traffic_mbps
    order = np.lexsort((-traffic_mbps, flows.groups))
    groups = flows.groups[order]
    totals_mbps = sums_by(groups, traffic_mbps[order])[groups]
    shares = np.divide(
        traffic_mbps[order], totals_mbps, out=np.zeros(len(order)), where=totals_mbps > 0
    )
    ends = np.cumsum(shares)
    middles = np.empty(len(order))
    middles[order] = ends - shares / 2 - (ends - shares)[np.searchsorted(groups, groups)]

    ends = np.cumsum(flows.portions)
    ends -= (ends - flows.portions)[np.searchsorted(rows, rows)]
    taken = (ends - flows.portions <= middles[rows]) & (middles[rows] < ends)
    return offered.assignment(taken.astype(float))
