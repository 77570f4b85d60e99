"""Find good duals for the Lagrangian bound, by column generation on a covering linear program.

A column j is a beam with a load: it serves the share a[s, j] of station s, and has the coefficient
c[k, j] in cut k. With the stations' weights w, the master program and its duals are:

    maximise    Σ_s w[s] y[s]                         over x ≥ 0 and 0 ≤ y ≤ 1
    subject to  y[s] ≤ Σ_j a[s, j] x[j]               for each station s        λ[s]
                Σ_{j free} x[j] ≤ free beams                                    μ
                Σ_{j of pin p} x[j] ≤ 1               for each pinned beam p    μ[p]
                Σ_{j free} c[k, j] x[j] ≤ b[k]        for each cut k            ν[k]

A total power adds a row, and a branch one for each of its limits.
With a capacity, a[s, j] x[j] can be a variable of its own: see capacity.py.

Each round adds the beams whose profit exceeds μ as columns, and the cuts that x violates as rows.
The program is solved as a saddle point, in which y drops out and leaves the limit λ ≤ w.
Its value is no bound, since columns are missing and the solve is rough: `certify` gives the bound.
"""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack, vstack

from geobeam.arrays import Bools, Floats, sums_by
from geobeam.solvers.bounds.capacity import CapacityPricer, Flows
from geobeam.solvers.bounds.cuts import violated_cuts
from geobeam.solvers.bounds.flow_kernel import run_pdhg_with_flows
from geobeam.solvers.bounds.lagrangian import Certificate, Duals, Limit, Pricer
from geobeam.solvers.bounds.pdhg_kernel import SaddleProblem, run_pdhg
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS, Beams, beam_table, centres_of, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, AggregationParams, Params, ProofParams
from geobeam.solvers.core.work import WORK

_FREE = 0  # the group of a free beam's column; a pinned beam's is its number


class ColumnGeneration:
    """The master program of an instance, or of its merged stations where they are many."""

    def __init__(
        self,
        whole: Instance,
        start: Beams,
        budget: Budget,
        params: Params = DEFAULT_PARAMS,
        pricer: Pricer | None = None,
        first_merging: AggregationParams | None = None,
    ) -> None:
        """The beams of `start` are the first columns. A given `pricer` is for `whole`.

        A `first_merging` holds until `split_cells`, and is coarser than that of the `params`.
        """
        kept_share = params.column_generation.max_merged_share
        self._usual_merging = replace(params.aggregation, max_kept_share=kept_share)
        self._merging = first_merging or self._usual_merging
        self.instance, self._merged_rows = whole.aggregate(self._merging)
        instance = self.instance
        self._budget = budget
        self._params = params.column_generation
        self._branching = params.branching
        self._rng = np.random.default_rng(0)
        self._master_work = 0.0
        self._pricer = self._whole_pricer = pricer or Pricer(whole, budget, self._params)
        if instance is not whole:
            self._pricer = self._whole_pricer.for_merged(instance, self._merged_rows)

        self.columns = NO_BEAMS
        """(columns,): their beams, without reflectors."""
        self.values = np.empty(0)
        """(columns,): x."""
        self.objective = 0.0
        """The program's value at x. It is no bound."""
        self.estimate = 0.0
        """The value of the saddle function, which nears the optimum sooner. It is no bound."""
        self._loads = csr_array((0, len(instance)))
        self._flows = Flows.none(0, len(instance))
        self._in_cut: csr_array | None = None  # c, kept until the columns change
        self._groups = np.empty(0, np.int64)  # which μ row each column is in
        self._idle_solves = np.empty(0, np.int64)

        self._duals = Duals(instance.base_weight / 2)
        self._smoothed_duals: Duals | None = None
        self._group_duals = np.zeros(1 + instance.pin_count)
        self._cut_idle_rounds = np.empty(0, np.int64)

        free = start[instance.pin_count :]
        self._add_columns(free[in_use(free)])
        self.values[:] = 1
        loads = self._pricer.loads(self.columns, self._duals.stations)
        mean_load = np.sum(loads @ instance.base_weight) / max(1, len(self.columns))
        self._typical_profit = max(mean_load / 2, float(instance.base_weight.mean())) or 1.0

    @property
    def work(self) -> float:
        """All that has been spent so far."""
        return self._master_work + sum(pricer.work for pricer in {self._pricer, self._whole_pricer})

    @property
    def merged(self) -> bool:
        return self.instance is not self._whole_pricer.instance

    @property
    def entry_count(self) -> int:
        """A measure of the memory that it takes."""
        in_cuts = 0 if self._in_cut is None else self._in_cut.nnz
        tiles = len(self._pricer.tile_centres_deg)
        return self._loads.nnz + self._flows.shares.nnz + in_cuts + len(self.instance) + tiles

    def split_cells(self) -> None:
        """Go on from the present solution, with cells at most half as wide or the true stations."""
        whole = self._whole_pricer.instance
        duals = self._true_duals()
        finer = max(2 * self._merging.cells_per_diameter, self._usual_merging.cells_per_diameter)
        self._merging = replace(self._usual_merging, cells_per_diameter=finer)
        self._master_work += self._pricer.work
        self.instance, self._merged_rows = whole.aggregate(self._merging)
        self._pricer = self._whole_pricer
        if self.merged:
            self._pricer = self._whole_pricer.for_merged(self.instance, self._merged_rows)
        stations = sums_by(self._merged_rows, duals.stations)
        self._duals = self._smoothed_duals = replace(self._duals, stations=stations)
        self._loads, self._flows = self._loads_of(self.columns)

    def sharpen(self, open_gap: float) -> None:
        """Price exactly enough to close some of this relative gap of the run."""
        params = self._params
        gap = max(params.open_gap_share * open_gap, params.certificate_gap)
        if (factor := gap / params.rough_certificate_gap) < 1:
            pricing_gap = factor * params.pricing_gap
            self._params = replace(params, pricing_gap=pricing_gap, rough_certificate_gap=gap)

    def advance(self, *, with_cuts: bool) -> None:
        """One round: add the columns and cuts that the program lacks, and solve it again."""
        instance, params = self.instance, self._params
        if not self._smoothed_duals:
            self._solve(params.pdhg_restarts)
        priced = self._pricer.good_beams(self._duals, params.pricing_gap, self._rng)
        priced = priced[priced["profit"] > self._duals.beam * (1 + params.min_reduced_profit)]
        if with_cuts:
            self._add_cuts()
        count = params.new_columns + params.new_columns_per_beam * instance.free_beam_count
        self._add_columns(priced[np.argsort(-priced["profit"], kind="stable")[:count]])
        if self._pricer.limits_loads and not isinstance(self._pricer, CapacityPricer):
            # One beam can have many loads, and finding its next best needs no pricing.
            for _ in range(params.reloads):
                self._solve(restarts=1)
                used = self._free_columns_above(params.min_reloaded_value)
                self._add_columns(self._with_other_powers(np.unique(self.columns[used])))
        self._solve(params.pdhg_restarts)
        self._cut_idle_rounds = np.where(self._duals.cut_duals > 0, 0, self._cut_idle_rounds + 1)

        # Cuts and loads make the duals oscillate, and then their running mean proves more.
        oscillating = self._pricer.limits_loads or self._duals.cut_duals.any()
        if oscillating and self._smoothed_duals:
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
        whole, duals = self._whole_pricer.instance, self._smoothed_duals or self._duals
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

    def usage(self) -> tuple[Floats, Floats]:
        """(sizes, tiles): the free beams that x has in each place; and the tiles' centres."""
        centres_deg, free = self._pricer.tile_centres_deg, self._groups == _FREE
        usage = np.zeros((len(self.instance.reach_deg), len(centres_deg)))
        places = self.columns["size"][free], self._pricer.tiles_of(self.columns[free])
        np.add.at(usage, places, self.values[free])
        return usage, centres_deg

    def with_limit(self, coefficients: NDArray[np.int8], most: float) -> Self:
        """A copy with one more `Limit`, solved roughly. The stations must not be merged."""
        branch, duals = copy(self), self._duals
        branch._pricer = branch._whole_pricer = copy(self._pricer)
        branching = self._branching
        branch._params = replace(
            self._params,
            cut_trials=branching.cut_trials + len(duals.cuts) // branching.cuts_per_trial,
            cut_trials_per_beam=0,
            primal_weight=branching.primal_weight,
        )
        branch._rng = np.random.default_rng(len(duals.limits))
        branch.values = self.values.copy()
        branch._flows = self._flows.take(np.ones(len(self.columns), np.bool_))
        limits = (*duals.limits, Limit(coefficients, most))
        branch._duals = replace(duals, limits=limits, limit_duals=np.r_[duals.limit_duals, 0])
        branch._solve(restarts=1)
        branch._smoothed_duals = branch._duals
        return branch

    @property
    def _even_powers_w(self) -> Floats:
        """The unit of the row for the total power, or nothing if that total cannot bind."""
        even_w = self._pricer.free_power_w / max(1, self.instance.free_beam_count)
        return np.array([even_w] if even_w < self._pricer.most_power_w else [])

    def _with_other_powers(self, beams: Beams) -> Beams:
        """Where power has a price: the same beams, and each again with a little more or less."""
        if not self._duals.power:
            return beams
        others = beams.copy()
        factors = np.exp(self._rng.normal(0, self._params.reloaded_power_spread, len(beams)))
        others["power"] = np.minimum(factors * beams["power"], self._pricer.most_power_w)
        return np.concatenate([beams, others])

    def _free_columns_above(self, value: float) -> Bools:
        return (self.values > value) & (self._groups == _FREE)

    def _loads_of(self, beams: Beams) -> tuple[csr_array, Flows]:
        """Each beam's best load, unless it has flows instead."""
        if isinstance(self._pricer, CapacityPricer):
            return Flows.of(self._pricer, beams, self._duals.stations)
        loads = self._pricer.loads(beams, self._duals.stations)
        return loads, Flows.none(*loads.shape)

    def _add_columns(self, free: Beams) -> None:
        """Add these beams and the pinned ones, each with its best load. Drop idle columns."""
        pins = self.instance.pinned_beams
        groups = np.r_[np.full(len(free), _FREE), 1 + np.arange(len(pins))]
        beams = np.concatenate(
            [beam_table(centres_of(new), new["size"], 0, new["power"]) for new in (free, pins)]
        )
        beams["power"][beams["power"] == 0] = self._pricer.most_power_w
        loads, flows = self._loads_of(beams)
        kept = self._idle_solves < self._params.max_idle_solves
        self.columns = np.concatenate([self.columns[kept], beams])
        self.values = np.r_[self.values[kept], np.zeros(len(beams))]
        self._groups = np.r_[self._groups[kept], groups]
        self._idle_solves = np.r_[self._idle_solves[kept], np.zeros(len(beams), np.int64)]
        self._loads = vstack([self._loads[kept], loads], format="csr")
        self._flows = self._flows.take(kept).join(flows)
        self._in_cut = None
        entries = loads.nnz + flows.shares.nnz
        self._master_work += WORK.adding_columns + WORK.adding_columns_per_entry * entries

    def _add_cuts(self) -> None:
        """Add the cuts that x is found to violate. Drop idle cuts. Columns are added next."""
        instance, duals = self.instance, self._duals
        used = self._free_columns_above(self._params.min_separated_value)
        if not used.any():
            return
        beams = np.concatenate([self.columns[used], instance.pinned_beams])
        values = np.r_[self.values[used], np.ones(instance.pin_count)]
        active = duals.cuts.take(duals.cut_duals > 0)
        new, work = violated_cuts(instance, beams, values, active, self._rng, self._params)
        self._master_work += work
        kept = self._cut_idle_rounds < self._params.max_idle_solves
        self._cut_idle_rounds = np.r_[self._cut_idle_rounds[kept], np.zeros(len(new), np.int64)]
        cut_duals = np.r_[duals.cut_duals[kept], np.zeros(len(new))]
        self._duals = replace(duals, cuts=duals.cuts.take(kept).join(new), cut_duals=cut_duals)

    def _solve(self, restarts: int) -> None:
        """Bring x and the duals closer to the optimum, from where they are."""
        if not len(self.columns):
            return
        instance, params, before = self.instance, self._params, self._duals
        problem, transposed, scales = self._saddle_problem()
        power_duals = before.power * self._even_powers_w
        duals = np.r_[
            before.stations, self._group_duals, before.cut_duals, before.limit_duals, power_duals
        ]
        entries = len(problem.entries) + 2 * len(duals)  # a row costs as much as two entries
        shares = self._flows.shares
        work = WORK.pdhg_iteration_per_entry * entries + WORK.pdhg_iteration_per_flow * shares.nnz
        iterate = partial(run_pdhg, problem)
        if isinstance(self._pricer, CapacityPricer):
            flows = self._flows.kernel_data(
                instance, scales, self._typical_profit, params.primal_weight
            )
            iterate = partial(run_pdhg_with_flows, problem, flows)
        self._master_work += WORK.master_setup
        for _ in range(restarts):
            if not self._budget.should_stop:
                iterate(self.values, duals, params.pdhg_iterations)
                self._master_work += params.pdhg_iterations * work
        ends = np.cumsum(
            [len(instance), len(self._group_duals), len(before.cuts), len(before.limits)]
        )
        stations, self._group_duals, cut_duals, limit_duals, power_duals = np.split(duals, ends)
        self._duals = replace(
            before,
            stations=stations,
            beam=float(self._group_duals[_FREE]),
            cut_duals=cut_duals,
            limit_duals=limit_duals,
            power=float(np.sum(power_duals / self._even_powers_w)),
        )
        active = self.values > params.min_active_value
        self._idle_solves = np.where(active, 0, self._idle_solves + 1)
        served = self._loads.T @ self.values + shares.sum(axis=0)
        self.objective = float(instance.weight @ np.minimum(1, served))
        spare = self.values - shares @ (instance.traffic_mbps / instance.bound_capacity_mbps)
        self.estimate = float(
            instance.weight.sum()
            + duals @ (transposed.T @ self.values + problem.offset)
            + np.sum(shares @ stations)
            + self._flows.prices @ spare
        )

    def _saddle_problem(self) -> tuple[SaddleProblem, csr_array, Floats]:
        """The master program, its transposed matrix, and the natural scale of each dual.

        Its rows are those of the stations, the groups, the cuts, the limits and the power.
        """
        instance, cuts, limits = self.instance, self._duals.cuts, self._duals.limits
        columns, groups, free = len(self.columns), len(self._group_duals), self._groups == _FREE
        in_group = csr_array(
            (np.ones(columns), self._groups, np.arange(columns + 1)), (columns, groups)
        )
        if (in_cut := self._in_cut) is None:
            in_cut = self._in_cut = cuts.coefficients(instance, self.columns)
            # The pins are in the cuts' right-hand sides already.
            in_cut.data *= np.repeat(free, np.diff(in_cut.indptr))
        blocks = [self._loads, -in_group, -in_cut]
        if limits:
            places = self.columns["size"], self._pricer.tiles_of(self.columns)
            in_limit = np.transpose([limit.coefficients[places] * free for limit in limits])
            blocks.append(-csr_array(in_limit, dtype=float))
        blocks += [-csr_array(np.c_[self.columns["power"] * free / w]) for w in self._even_powers_w]
        transposed = hstack(blocks, format="csr")

        # Diagonal step sizes (Pock and Chambolle, 2011), with each dual on its natural scale.
        profit, weight = self._typical_profit, self._params.primal_weight
        cut_scale = self._params.cut_dual_scale * profit / max(1, in_cut.nnz / columns)
        scales = np.r_[
            np.minimum(instance.weight, np.maximum(profit, self._duals.stations)),
            np.maximum(profit, self._group_duals),
            np.full(len(cuts), cut_scale),
            np.maximum(profit, self._duals.limit_duals),
            np.full(len(self._even_powers_w), profit),
        ]
        magnitudes, flows = abs(transposed), self._flows.shares
        column_sums = magnitudes @ scales + profit * (np.diff(flows.indptr) > 0)
        row_sums = magnitudes.sum(axis=0) + np.bincount(flows.indices, minlength=len(scales))
        problem = SaddleProblem(
            column_starts=transposed.indptr.astype(np.uint32),
            rows=transposed.indices.astype(np.uint32),
            entries=transposed.data.astype(np.float32),
            offset=np.r_[
                -np.ones(len(instance)),
                instance.free_beam_count,
                np.ones(instance.pin_count),
                cuts.right_hand_sides(instance),
                [limit.most for limit in limits],
                self._pricer.free_power_w / self._even_powers_w,
            ],
            max_duals=np.r_[instance.weight, np.full(len(scales) - len(instance), np.inf)],
            primal_steps=1 / (weight * column_sums),
            dual_steps=weight * scales / np.maximum(row_sums, 1),
        )
        return problem, transposed, scales


def master_for(
    instance: Instance, start: Beams, budget: Budget, params: Params = DEFAULT_PARAMS
) -> ColumnGeneration:
    """The master program for stations, each of which is served in full or not at all."""
    kind = CapacityPricer if instance.capacitated else Pricer
    pricer = kind(instance, budget, params.column_generation)
    return ColumnGeneration(instance, start, budget, params, pricer)


def warm_up(capacity_mbps: float = np.inf) -> None:
    """Call the kernels of the master program, the pricing and the cuts, for `jit.ready`."""
    start = beam_table(np.zeros((1, 2)), sizes=0)
    master_for(Instance.tiny(capacity_mbps), start, Budget()).advance(with_cuts=True)


def warm_up_capacitated() -> None:
    """The same for a `CapacityPricer`, for which the kernels are compiled apart."""
    warm_up(capacity_mbps=2)
