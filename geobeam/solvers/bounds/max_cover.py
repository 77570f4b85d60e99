"""The covering program: the most weight that the beams can cover if reflectors are ignored.

Whatever stations a beam covers, some *maximal set* holds them all: a set that a widest beam can
cover, and that no other such set contains. These sets can be listed. Choosing one per free beam
is Church and ReVelle's maximal covering location problem. Its bound holds for the exact problem,
and each of its solutions is a *selection* of sets, which may or may not be possible to place.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.tolerances import BOUND_ROUNDING, BOUND_TOLERANCE_DEG, SOLVER_GAP, SUM_ROUNDING
from geobeam.solvers.backend import highs
from geobeam.solvers.backend.job import HIGHS, Job, Matrix, Report
from geobeam.solvers.bounds.lagrangian import Certificate
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, ProofParams
from geobeam.solvers.core.solver_weights import SolverWeights
from geobeam.solvers.core.work import WORK
from geobeam.solvers.covering.circles import listing_size, maximal_circles

# The search supplies good layouts, and HiGHS overruns deadlines in presolve and sub-problems.
_HIGHS_OPTIONS = {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}


@dataclass(frozen=True, eq=False)
class Selection:
    """A bound on every layout, and the best selection found, if any."""

    bound: float
    sets: Ints | None = None
    """Rows of `MaxCover.members`."""
    value: float = -np.inf
    proven_best: bool = False
    """Whether no selection is better, apart from those excluded."""


class MaxCover:
    """The maximal sets of an instance, and the program that chooses among them."""

    @staticmethod
    def applies(instance: Instance, certificate: Certificate, params: ProofParams) -> bool:
        """Whether there are sets to choose, few enough to list, and no capacity."""
        return (
            not instance.capacitated
            and instance.free_beam_count > 0
            and certificate.bound < np.inf
            and len(instance) <= params.max_cover_stations
            and listing_size(instance.points_deg, instance.reach_deg[-1])
            <= params.max_cover_listing
        )

    def __init__(
        self,
        instance: Instance,
        certificate: Certificate,
        params: ProofParams = DEFAULT_PARAMS.proof,
    ) -> None:
        """`certificate` rules sets out by their reduced cost. It must have no cuts."""
        self._instance = instance
        self._params = params
        places_deg, place_of_station = np.unique(instance.points_deg, axis=0, return_inverse=True)
        centres_deg, sets = maximal_circles(
            places_deg, instance.reach_deg[-1] + BOUND_TOLERANCE_DEG
        )
        places = csr_array(
            (np.ones(len(sets.members)), sets.members.astype(int), sets.starts.astype(int)),
            (len(centres_deg), len(places_deg)),
        )
        self.centres_deg = centres_deg
        """(sets, 2): where a widest beam covers each set."""
        self.members = places[:, place_of_station]
        """(sets, stations): 1 where a set holds a station."""
        self.excluded: list[Ints] = []
        """The selections that have been refuted."""
        self._excluded_bound = -np.inf
        self._pinned = instance.coverage(instance.pinned_beams, BOUND_TOLERANCE_DEG).sum(axis=0) > 0

        # A layout that uses a set falls short of the certificate's bound by its reduced cost.
        reduced_costs = certificate.duals.beam - self.members @ certificate.duals.stations
        self._best_first = np.argsort(reduced_costs, kind="stable")
        bounds = certificate.bound - reduced_costs[self._best_first]
        self._set_bounds = bounds * (1 + BOUND_ROUNDING)

    def exclude(self, sets: Ints, bound: float) -> None:
        """Pass over exactly this selection from now on, given a bound on the layouts within it."""
        self.excluded.append(sets)
        self._excluded_bound = max(self._excluded_bound, bound)

    def select(self, cutoff: float, work: float, budget: Budget) -> Selection:
        """The best selection that reaches `cutoff`, among as many sets as `work` allows.

        The bound is never below `cutoff`, and allows for the sets left out and those excluded.
        """
        instance = self._instance
        entries = np.cumsum(np.diff(self.members.indptr)[self._best_first])
        affordable = entries * WORK.cover_check_per_entry * self._params.min_cover_checks <= work
        count = int(np.sum(affordable & (self._set_bounds >= cutoff)))
        left_out_bound = self._set_bounds[count:].max(initial=cutoff)
        if not count:
            return Selection(max(left_out_bound, self._excluded_bound))

        sets = self._best_first[:count]
        check_entries = entries[count - 1] + WORK.cover_check_overhead_entries
        checks, bonus = (
            int(work / (WORK.cover_check_per_entry * check_entries)),
            instance.total_bonus,
        )
        best = self._best_of(sets, cutoff - bonus, checks, budget)
        return Selection(
            bound=max(left_out_bound, self._excluded_bound, best.bound + bonus),
            sets=best.sets,
            value=best.value + bonus,
            proven_best=best.proven_best and best.value + bonus >= left_out_bound,
        )

    def _best_of(self, sets: Ints, floor: float, checks: int, budget: Budget) -> Selection:
        """The best selection of these sets that reaches `floor`. Values are without the bonus."""
        instance = self._instance
        weight = instance.base_weight * self._covered(sets)
        weights = SolverWeights(weight, floor)
        # A layout that leaves out more weight than is spare cannot reach the floor. The objective
        # shows that too, and leads to selections sooner, but not for the faintest stations.
        spare = weight.sum() * (1 + SUM_ROUNDING) - floor
        must_cover = instance.required | (weights.faint & (weight > max(spare, 0)))
        job = Job(
            matrix=self._matrix(sets, weights.scaled, must_cover),
            solver=HIGHS,
            start=None,
            time_limit_s=budget.remaining_s,
            node_limit=None,
            check_limit=checks,
            relative_gap=SOLVER_GAP,
            seed=0,
            options={"objective_bound": -weights.scaled_floor(floor), **_HIGHS_OPTIONS},
        )
        reports = [Report()]
        highs.run(job, reports.append, lambda: budget.should_stop)
        last = reports[-1]
        bound = -np.inf if last.proven == "infeasible" else weights.true_bound(-last.bound)
        if last.values is None:
            return Selection(bound)
        chosen = sets[last.values[: len(sets)] > 0.5]
        value = float(weight[self._covered(chosen)].sum())
        if not weights.capped_too_low(value):
            return Selection(bound, chosen, value, last.proven == "optimal")
        better = self._best_of(sets, value, checks, budget)
        bound = max(value, better.bound)
        return (
            replace(better, bound=bound)
            if better.value >= value
            else Selection(bound, chosen, value)
        )

    def _covered(self, sets: Ints) -> Bools:
        """(stations,): whether each is in one of these sets, or in a pinned beam."""
        return np.asarray(self._pinned | (self.members[sets].sum(axis=0) > 0))

    def _matrix(self, sets: Ints, weights: Floats, must_cover: Bools) -> Matrix:
        """The program on these sets, which minimises the negated weight.

        Columns: whether each set is chosen, then whether each group of stations is covered.
        Rows: a group is covered only if one of its sets is chosen; at most one set is chosen per
        free beam; and the choice differs from each excluded selection.
        """
        instance, pinned = self._instance, self._pinned
        sets_of_group, group = _distinct_rows(self.members[sets].T.tocsr()[~pinned])
        weight = sums_by(group, weights[~pinned])
        required = np.minimum(1, sums_by(group, must_cover[~pinned]))
        choices = np.ones((1 + len(self.excluded), len(sets)))
        for row, excluded in enumerate(self.excluded, 1):
            choices[row, ~np.isin(sets, excluded)] = -1
        limits = [instance.free_beam_count, *(len(excluded) - 1 for excluded in self.excluded)]
        rows = vstack(
            [
                hstack([-sets_of_group, eye_array(len(weight))]),
                hstack([csr_array(choices), csr_array((len(choices), len(weight)))]),
            ],
            format="csr",
        )
        return Matrix(
            cost=np.r_[np.zeros(len(sets)), -weight],
            offset=-float(weights[pinned].sum()),
            lower=np.r_[np.zeros(len(sets)), required],
            upper=np.ones(rows.shape[1]),
            integer=np.arange(rows.shape[1]) < len(sets),
            row_lower=np.full(rows.shape[0], -np.inf),
            row_upper=np.r_[np.zeros(len(weight)), limits],
            row_starts=rows.indptr.astype(np.int32),
            columns=rows.indices.astype(np.int32),
            coefficients=rows.data,
            contradictory=False,
        )


def _distinct_rows(matrix: csr_array) -> tuple[csr_array, Ints]:
    """The distinct rows of a matrix of ones, and each row's index among them."""
    matrix.sort_indices()
    first_row: dict[bytes, int] = {}
    patterns = np.split(matrix.indices, matrix.indptr[1:-1]) if matrix.shape[0] else []
    firsts = [first_row.setdefault(pattern.tobytes(), row) for row, pattern in enumerate(patterns)]
    rows, group = np.unique(np.array(firsts, np.int64), return_inverse=True)
    return matrix[rows], group


def warm_up() -> None:
    """Call the kernels that list the maximal sets, for `jit.ready`."""
    instance = Instance.tiny()
    maximal_circles(instance.points_deg, instance.reach_deg[-1])
