"""Find good duals for the Lagrangian bound, by column generation on a covering linear program.

A column j is a beam with a load: it serves the share a[s, j] of station s, and has the coefficient
c[k, j] in cut k. With the stations' weights w, the master program and its duals are:

    maximise    Σ_s w[s] y[s]                         over x ≥ 0 and 0 ≤ y ≤ 1
    subject to  y[s] ≤ Σ_j a[s, j] x[j]               for each station s        λ[s]
                Σ_{j free} x[j] ≤ free beams                                    μ
                Σ_{j of pin p} x[j] ≤ 1               for each pinned beam p    μ[p]
                Σ_{j free} c[k, j] x[j] ≤ b[k]        for each cut k            ν[k]

Each round adds the beams whose profit exceeds μ as columns, and the cuts that x violates as rows.
The program is solved as a saddle point, in which y drops out and leaves the limit λ ≤ w.
Its value is no bound, since columns are missing and the solve is rough: `certify` gives the bound.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from geobeam.arrays import Bools, sums_by
from geobeam.solvers.bounds.cuts import violated_cuts
from geobeam.solvers.bounds.lagrangian import Certificate, Duals, Pricer
from geobeam.solvers.bounds.pdhg_kernel import SaddleProblem, run_pdhg
from geobeam.solvers.control import Control
from geobeam.solvers.core.beams import NO_BEAMS, Beams, beam_table, centres_of, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params, ProofParams
from geobeam.solvers.core.work import WORK

_FREE = 0  # the group of a free beam's column; a pinned beam's is its number


class ColumnGeneration:
    """The master program of an instance, or of its merged stations where they are many."""

    def __init__(
        self,
        whole: Instance,
        start: Beams,
        control: Control,
        params: Params = DEFAULT_PARAMS,
        pricer: Pricer | None = None,
    ) -> None:
        """The beams of `start` are the first columns. A given `pricer` is for `whole`."""
        kept_share = params.column_generation.max_merged_share
        self._merging = replace(params.aggregation, max_kept_share=kept_share)
        self.instance, self._merged_rows = whole.aggregate(self._merging)
        instance = self.instance
        self._control = control
        self._params = params.column_generation
        self._rng = np.random.default_rng(0)
        self._master_work = 0.0
        self._pricer = self._whole_pricer = pricer or Pricer(whole, control, self._params)
        if instance is not whole:
            self._pricer = self._whole_pricer.for_merged(instance, self._merged_rows)

        self.columns = NO_BEAMS
        """(columns,): their beams, without reflectors."""
        self.values = np.empty(0)
        """(columns,): x."""
        self.objective = 0.0
        """The program's value at x. It is no bound."""
        self._loads = csr_array((0, len(instance)))
        self._groups = np.empty(0, np.int64)  # which μ row each column is in
        self._idle_solves = np.empty(0, np.int64)

        self._duals = Duals(instance.base_weight / 2)
        self._smoothed_duals = self._duals
        self._group_duals = np.zeros(1 + instance.pin_count)
        self._cut_idle_solves = np.empty(0, np.int64)

        free = start[instance.pin_count :]
        self._add_columns(free[in_use(free)])
        self.values[:] = 1
        mean_load = np.sum(self._loads @ instance.base_weight) / max(1, len(self.columns))
        self._typical_profit = max(mean_load / 2, float(instance.base_weight.mean())) or 1.0

    @property
    def work(self) -> float:
        """All that has been spent so far."""
        return self._master_work + sum(pricer.work for pricer in {self._pricer, self._whole_pricer})

    @property
    def merged(self) -> bool:
        return self.instance is not self._whole_pricer.instance

    def split_cells(self) -> None:
        """Go on from the present solution, with cells half as wide or with the true stations."""
        whole = self._whole_pricer.instance
        duals = self._true_duals()
        finer = 2 * self._merging.cells_per_diameter
        self._merging = replace(self._merging, cells_per_diameter=finer)
        self._master_work += self._pricer.work
        self.instance, self._merged_rows = whole.aggregate(self._merging)
        self._pricer = self._whole_pricer
        if self.merged:
            self._pricer = self._whole_pricer.for_merged(self.instance, self._merged_rows)
        stations = sums_by(self._merged_rows, duals.stations)
        self._duals = self._smoothed_duals = replace(self._duals, stations=stations)
        self._loads = self._pricer.loads(self.columns, stations)

    def advance(self, *, with_cuts: bool) -> None:
        """One round: add the columns and cuts that the program lacks, and solve it again."""
        instance, params = self.instance, self._params
        if not self._duals.beam:
            self._solve(params.pdhg_restarts)
        priced = self._pricer.best_beams(self._duals, params.pricing_gap)
        priced = priced[priced["profit"] > self._duals.beam * (1 + params.min_reduced_profit)]
        if with_cuts:
            self._add_cuts()
        count = params.new_columns + params.new_columns_per_beam * instance.free_beam_count
        self._add_columns(priced[np.argsort(-priced["profit"], kind="stable")[:count]])
        if self._pricer.limits_loads:
            # One beam can have many loads, and finding its next best needs no pricing.
            for _ in range(params.reloads):
                self._solve(restarts=1)
                used = self._free_columns_above(params.min_reloaded_value)
                self._add_columns(np.unique(self.columns[used]))
        self._solve(params.pdhg_restarts)

        # Cuts and loads make the duals oscillate, and then their running mean proves more.
        oscillating = self._pricer.limits_loads or self._duals.cut_duals.any()
        if oscillating and self._smoothed_duals.beam:
            self._smoothed_duals = self._smoothed_duals.blend(
                self._duals, params.smoothing, params.min_smoothed_cut_dual
            )
        else:
            self._smoothed_duals = self._duals

    def certify(self) -> Certificate:
        """Prove a bound from the present duals. It prices the true stations, not merged ones."""
        duals = self._true_duals()
        slow = self.merged or self._pricer.limits_loads or duals.cut_duals.any()
        gap = self._params.rough_certificate_gap if slow else self._params.certificate_gap
        return self._whole_pricer.certify(duals, gap)

    def _true_duals(self) -> Duals:
        """A merged station's dual is shared out by weight."""
        whole, duals = self._whole_pricer.instance, self._smoothed_duals
        if not self.merged:
            return duals
        shares = duals.stations / self.instance.weight
        return replace(duals, stations=whole.weight * shares[self._merged_rows])

    def sample(self, rng: np.random.Generator, params: ProofParams) -> Beams:
        """Columns as hints for the search. The most used come up most."""
        if not len(self.columns):
            return NO_BEAMS
        odds = self.values + params.idle_column_odds
        return self.columns[rng.choice(len(odds), params.promising_beams, p=odds / odds.sum())]

    def _free_columns_above(self, value: float) -> Bools:
        return (self.values > value) & (self._groups == _FREE)

    def _add_columns(self, free: Beams) -> None:
        """Add these beams and the pinned ones, each with its best load. Drop idle columns."""
        pins = self.instance.pinned_beams
        groups = np.r_[np.full(len(free), _FREE), 1 + np.arange(len(pins))]
        beams = np.concatenate([beam_table(centres_of(new), new["size"]) for new in (free, pins)])
        loads = self._pricer.loads(beams, self._duals.stations)
        kept = self._idle_solves < self._params.max_idle_solves
        self.columns = np.concatenate([self.columns[kept], beams])
        self.values = np.r_[self.values[kept], np.zeros(len(beams))]
        self._groups = np.r_[self._groups[kept], groups]
        self._idle_solves = np.r_[self._idle_solves[kept], np.zeros(len(beams), np.int64)]
        self._loads = vstack([self._loads[kept], loads], format="csr")
        self._master_work += WORK.adding_columns + WORK.adding_columns_per_entry * loads.nnz

    def _add_cuts(self) -> None:
        """Add the cuts that x is found to violate. Drop idle cuts."""
        instance, duals = self.instance, self._duals
        used = self._free_columns_above(self._params.min_separated_value)
        if not used.any():
            return
        beams = np.concatenate([self.columns[used], instance.pinned_beams])
        values = np.r_[self.values[used], np.ones(instance.pin_count)]
        active = duals.cuts.take(duals.cut_duals > 0)
        new, work = violated_cuts(instance, beams, values, active, self._rng, self._params)
        self._master_work += work
        kept = self._cut_idle_solves < self._params.max_idle_solves
        self._cut_idle_solves = np.r_[self._cut_idle_solves[kept], np.zeros(len(new), np.int64)]
        cut_duals = np.r_[duals.cut_duals[kept], np.zeros(len(new))]
        self._duals = replace(duals, cuts=duals.cuts.take(kept).join(new), cut_duals=cut_duals)

    def _solve(self, restarts: int) -> None:
        """Bring x and the duals closer to the optimum, from where they are."""
        if not len(self.columns):
            return
        instance, params, problem = self.instance, self._params, self._saddle_problem()
        duals = np.r_[self._duals.stations, self._group_duals, self._duals.cut_duals]
        entries = len(problem.entries) + 2 * len(duals)  # a row costs as much as two entries
        for _ in range(restarts):
            if not self._control.should_stop:
                run_pdhg(problem, self.values, duals, params.pdhg_iterations)
                self._master_work += (
                    params.pdhg_iterations * WORK.pdhg_iteration_per_entry * entries
                )
        ends = np.cumsum([len(instance), len(self._group_duals)])
        stations, self._group_duals, cut_duals = np.split(duals, ends)
        self._duals = Duals(stations, float(self._group_duals[_FREE]), self._duals.cuts, cut_duals)
        active = self.values > params.min_active_value
        self._idle_solves = np.where(active, 0, self._idle_solves + 1)
        self._cut_idle_solves = np.where(cut_duals > 0, 0, self._cut_idle_solves + 1)
        self.objective = float(instance.weight @ np.minimum(1, self._loads.T @ self.values))

    def _saddle_problem(self) -> SaddleProblem:
        """The master program, with the rows of the stations, then the groups, then the cuts."""
        instance, cuts = self.instance, self._duals.cuts
        columns, groups = len(self.columns), len(self._group_duals)
        in_group = csr_array(
            (np.ones(columns), self._groups, np.arange(columns + 1)), (columns, groups)
        )
        in_cut = cuts.coefficients(instance, self.columns)
        # The pins are in the cuts' right-hand sides already.
        in_cut.data *= np.repeat(self._groups == _FREE, np.diff(in_cut.indptr))
        transposed = hstack([self._loads, -in_group, -in_cut], format="csr")

        # Diagonal step sizes (Pock and Chambolle, 2011), with each dual on its natural scale.
        profit = self._typical_profit
        cut_scale = self._params.cut_dual_scale * profit / max(1, in_cut.nnz / columns)
        scales = np.r_[
            np.minimum(instance.weight, np.maximum(profit, self._duals.stations)),
            np.maximum(profit, self._group_duals),
            np.full(len(cuts), cut_scale),
        ]
        magnitudes = abs(transposed)
        group_limits = np.r_[instance.free_beam_count, np.ones(instance.pin_count)]
        return SaddleProblem(
            column_starts=transposed.indptr.astype(np.uint32),
            rows=transposed.indices.astype(np.uint32),
            entries=transposed.data.astype(np.float32),
            offset=np.r_[-np.ones(len(instance)), group_limits, cuts.right_hand_sides(instance)],
            max_duals=np.r_[instance.weight, np.full(groups + len(cuts), np.inf)],
            primal_steps=1 / (magnitudes @ scales),
            dual_steps=scales / np.maximum(magnitudes.sum(axis=0), 1),
        )


def warm_up() -> None:
    """Call the kernels of the master program, the pricing and the cuts, for `jit.ready`."""
    start = beam_table(np.zeros((1, 2)), sizes=0)
    ColumnGeneration(Instance.tiny(), start, Control()).advance(with_cuts=True)
