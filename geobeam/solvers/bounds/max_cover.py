"""The covering program: the best stations that the beams can hold if reflectors are ignored.

A beam's stations are part of a maximal set of the widest beam, and such sets can be listed.
So the program's bound holds for the exact problem, and its solutions are selections to place.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.solvers.backend import highs
from geobeam.solvers.backend.job import HIGHS, Job, Matrix, Report
from geobeam.solvers.bounds.lagrangian import Certificate
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import BOUND_TOLERANCE_DEG, SOLVER_GAP, Instance
from geobeam.solvers.covering.circles import listing_size, maximal_circles

_MOST_LISTING = 8e6  # memberships to test: about half a second
_MOST_STATIONS = 5000
_WORK_PER_ENTRY = 500  # of the matrix, for one step of HiGHS
_FEWEST_STEPS = 60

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
    """The best selection found, as rows of sets, and a bound on every layout."""

    bound: float
    rows: Ints | None = None
    value: float = -np.inf
    proven_best: bool = False


class Cover:
    """Sets are rows of `members`, and a widest beam at `centres_deg` holds each."""

    @staticmethod
    def applies(instance: Instance, certificate: Certificate) -> bool:
        """Whether there are sets to choose, and few enough to list. Capacity is beyond it."""
        if instance.limited or not instance.free_beams or not np.isfinite(certificate.bound):
            return False
        if len(instance) > _MOST_STATIONS:
            return False
        return listing_size(instance.points_deg, instance.reach_deg[-1]) <= _MOST_LISTING

    def __init__(self, instance: Instance, certificate: Certificate) -> None:
        """`certificate`, which must be without tolls, tells which sets cannot be worth it."""
        self.instance, self._certificate = instance, certificate
        points_deg, where = np.unique(instance.points_deg, axis=0, return_inverse=True)
        radius_deg = instance.reach_deg[-1] + BOUND_TOLERANCE_DEG
        self.centres_deg, sets = maximal_circles(points_deg, radius_deg)
        places = csr_array(
            (np.ones(len(sets.members)), sets.members.astype(int), sets.starts.astype(int)),
            (len(self.centres_deg), len(points_deg)),
        )
        self.members = places[:, where]
        # A layout that uses a set falls short of the certificate's bound by at least this.
        self._shortfall = certificate.prices.beam - self.members @ certificate.prices.stations
        self._excluded: list[Ints] = []
        self._excluded_bound = -np.inf

    def exclude(self, rows: Ints, bound: float) -> None:
        """Pass over exactly this selection from now on, given a bound on the layouts within it."""
        self._excluded.append(rows)
        self._excluded_bound = max(self._excluded_bound, bound)

    def select(self, floor: float, work: float, control: Control) -> Selection:
        """The best selection that reaches `floor`, among as many sets as `work` allows."""
        order = np.argsort(self._shortfall, kind="stable")
        ceilings = (self._certificate.bound - self._shortfall[order]) * (1 + 1e-9)
        entries = np.cumsum(np.diff(self.members.indptr)[order])
        affordable = entries * _WORK_PER_ENTRY * _FEWEST_STEPS <= work
        count = int(np.sum(affordable & (ceilings >= floor)))
        left_out = max(floor, ceilings[count]) if count < len(order) else floor
        if not count:
            return Selection(max(left_out, self._excluded_bound))
        sets, reports = order[:count], [Report()]
        unit, bonuses = self.instance.unit, self.instance.bonuses
        job = Job(
            matrix=self._matrix(sets),
            solver=HIGHS,
            start=None,
            time_limit_s=control.remaining_s,
            node_limit=None,
            step_limit=int(work / (_WORK_PER_ENTRY * (entries[count - 1] + 1000))),
            relative_gap=SOLVER_GAP,
            seed=0,
            options={"objective_bound": (bonuses - floor) / unit, **_HIGHS_OPTIONS},
        )
        highs.run(job, reports.append, lambda: control.should_stop)
        last = reports[-1]
        bound = left_out
        if last.proven != "infeasible":
            bound = max(left_out, bonuses - last.bound * unit * (1 + SOLVER_GAP))
        overall = max(bound, self._excluded_bound)
        if last.values is None:
            return Selection(overall)
        value = bonuses - unit * float(job.matrix.cost @ last.values + job.matrix.offset)
        proven_best = last.proven == "optimal" and value >= left_out
        return Selection(overall, sets[last.values[:count] > 0.5], value, proven_best)

    def _matrix(self, sets: Ints) -> Matrix:
        """Columns: whether each set is chosen, then whether each station is covered."""
        instance = self.instance
        pinned = instance.reached(instance.pinned_beams, BOUND_TOLERANCE_DEG).sum(axis=0) > 0
        holders, weight, required = _merged(
            self.members[sets].T.tocsr()[~pinned], instance, ~pinned
        )
        choices = np.ones((1 + len(self._excluded), len(sets)))
        for row, excluded in enumerate(self._excluded, 1):
            choices[row, ~np.isin(sets, excluded)] = -1
        most = [instance.free_beams, *(len(rows) - 1 for rows in self._excluded)]
        rows = vstack(
            [
                hstack([-holders, eye_array(len(weight))]),
                hstack([csr_array(choices), csr_array((len(choices), len(weight)))]),
            ],
            format="csr",
        )
        unchosen = np.zeros(len(sets))
        return Matrix(
            cost=np.r_[unchosen, -weight / instance.unit],
            offset=-float(instance.plain_weight[pinned].sum() / instance.unit),
            lower=np.r_[unchosen, required],
            upper=np.ones(rows.shape[1]),
            integer=np.arange(rows.shape[1]) < len(sets),
            row_lower=np.full(rows.shape[0], -np.inf),
            row_upper=np.r_[np.zeros(len(weight)), most],
            row_starts=rows.indptr.astype(np.int32),
            columns=rows.indices.astype(np.int32),
            coefficients=rows.data,
            contradictory=False,
        )


def _merged(
    holders: csr_array, instance: Instance, stations: Bools
) -> tuple[csr_array, Floats, Floats]:
    """One row for the stations that lie in the same sets: its weight, and 1 if it is required."""
    holders.sort_indices()
    first: dict[bytes, int] = {}
    spans = np.split(holders.indices, holders.indptr[1:-1]) if holders.shape[0] else []
    twins = [first.setdefault(span.tobytes(), row) for row, span in enumerate(spans)]
    rows, group = np.unique(np.array(twins, np.int64), return_inverse=True)
    weight = sums_by(group, instance.plain_weight[stations])
    return holders[rows], weight, np.minimum(1, sums_by(group, instance.required[stations]))
