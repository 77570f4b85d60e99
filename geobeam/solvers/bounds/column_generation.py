"""Tune the prices behind the bound, by column generation on the covering linear program.

The program chooses fractions of beams from a pool. Its dual values are the prices, and the beams
that would still profit at those prices join the pool. Where the fractions break the reflector
rule, the toll that they exceed joins as a row.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from geobeam.arrays import Floats
from geobeam.solvers.bounds.cuts import broken_tolls
from geobeam.solvers.bounds.lagrangian import PROFIT, Certificate, Pricer, Prices, best_loads
from geobeam.solvers.bounds.pdhg_kernel import seek_saddle
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.search.annealing_kernel import REFLECTOR, SIZE, UNUSED

_ITERATIONS = 100  # of the first-order method, between restarts
_IDLE_ROUNDS = 3  # after which a beam or a toll is forgotten
_RELOADS = 4  # of limited beams, for each search of the whole plane
_ROUGH_SLACK = 2e-3


class Relaxation:
    """The linear program of an instance, or of its pooled copy where stations are many."""

    def __init__(self, whole: Instance, beams: Floats, control: Control) -> None:
        self.instance, self._pooled_row = whole.pooled()
        instance = self.instance
        self._pricer = Pricer(instance, control)
        self._exact_pricer = self._pricer if instance is whole else Pricer(whole, control)
        self._control, self._work, self._rng = control, 0.0, np.random.default_rng(0)
        self.prices = Prices(instance.plain_weight / 2)
        self._steady = self.prices
        """Tolls and loads keep the prices swinging, and then their running mean proves more."""
        self.estimate = 0.0
        """The program's value, roughly. It is no bound."""
        self.pool, self.use = np.empty((0, 3)), np.empty(0)
        self._loads = csr_array((0, len(instance)))
        # A group is 0 for a free beam, or the number of the pinned beam that a load is for.
        self._groups, self._group_prices = np.empty(0, np.int64), np.zeros(1 + instance.pinned)
        self._idle, self._toll_idle = np.empty(0, np.int64), np.empty(0, np.int64)
        free = beams[instance.pinned :]
        self._add(free[free[:, SIZE] != UNUSED])
        self.use[:] = 1
        typical = np.sum(self._loads @ instance.plain_weight) / max(1, len(self.pool))
        self._beam_scale = max(typical / 2, float(instance.plain_weight.mean())) or 1.0

    @property
    def work(self) -> float:
        return self._work + sum(pricer.work for pricer in {self._pricer, self._exact_pricer})

    def advance(self, with_tolls: bool) -> None:
        """Grow the program by what it lacks at the present prices, and solve it again."""
        if not self.prices.beam:
            self._solve(2)
        peaks = self._pricer.peaks(self.prices, _ROUGH_SLACK)
        peaks = peaks[peaks[:, PROFIT] > self.prices.beam * (1 + 1e-6)]
        if with_tolls:
            self._add_tolls()
        best = np.argsort(-peaks[:, PROFIT], kind="stable")[: 50 + 4 * self.instance.free_beams]
        self._add(peaks[best])
        for _ in range(_RELOADS if self.instance.limited else 0):
            # A place in use has many loads, and trying the next best is cheap.
            self._solve(1)
            self._add(np.unique(self.pool[(self.use > 1e-4) & (self._groups == 0)], axis=0))
        self._solve(2)
        restless = self.instance.limited or self.prices.fees.any()
        self._steady = (
            self._steady.blended(self.prices, 0.2)
            if restless and self._steady.beam
            else self.prices
        )

    def certify(self) -> Certificate:
        """Prove a bound on the whole instance from the present prices."""
        whole, prices, slack = self._exact_pricer.instance, self._steady, 1e-5
        if whole is not self.instance:
            shares = prices.stations / self.instance.weight
            prices = replace(prices, stations=whole.weight * shares[self._pooled_row])
        if whole is not self.instance or whole.limited or prices.fees.any():
            slack = 1e-3
        return self._exact_pricer.certify(prices, slack)

    def _add(self, beams: Floats) -> None:
        """Pool these free beams and the pinned ones with their best loads; forget idle beams."""
        pins, kept = self.instance.pinned_beams, self._idle < _IDLE_ROUNDS
        groups = np.r_[np.zeros(len(beams), np.int64), 1 + np.arange(len(pins))]
        beams = np.vstack([beams[:, :REFLECTOR], pins[:, :REFLECTOR]])
        loads = best_loads(self.instance, beams, self.prices.stations)
        self.pool = np.vstack([self.pool[kept], beams])
        self.use = np.r_[self.use[kept], np.zeros(len(beams))]
        self._groups = np.r_[self._groups[kept], groups]
        self._idle = np.r_[self._idle[kept], np.zeros(len(beams), np.int64)]
        self._loads = vstack([self._loads[kept], loads], format="csr")
        self._work += 1e6 + 60 * loads.nnz

    def _add_tolls(self) -> None:
        instance, prices = self.instance, self.prices
        used = (self.use > 1e-3) & (self._groups == 0)
        if not used.any():
            return
        beams = np.vstack([self.pool[used], instance.pinned_beams[:, :REFLECTOR]])
        use = np.r_[self.use[used], np.ones(instance.pinned)]
        active = prices.tolls.take(prices.fees > 0)
        broken, work = broken_tolls(instance, beams, use, active, self._rng)
        self._work += work
        kept = self._toll_idle < _IDLE_ROUNDS
        self._toll_idle = np.r_[self._toll_idle[kept], np.zeros(len(broken), np.int64)]
        fees = np.r_[prices.fees[kept], np.zeros(len(broken))]
        self.prices = replace(prices, tolls=prices.tolls.take(kept).join(broken), fees=fees)

    def _solve(self, restarts: int) -> None:
        instance, prices, columns = self.instance, self.prices, len(self.pool)
        if not columns:
            return
        group_count, crowding = len(self._group_prices), prices.tolls.dues(instance, self.pool)
        crowding.data *= np.repeat(self._groups == 0, np.diff(crowding.indptr))
        groups = csr_array(
            (np.ones(columns), self._groups, np.arange(columns + 1)), (columns, group_count)
        )
        matrix = hstack([self._loads, -groups, -crowding], format="csr")
        free = prices.tolls.allowance(instance)
        offset = np.r_[-np.ones(len(instance)), instance.free_beams, np.ones(instance.pinned), free]
        most = np.r_[instance.weight, np.full(group_count + len(free), np.inf)]
        price = np.r_[prices.stations, self._group_prices, prices.fees]
        # Diagonal steps (Pock and Chambolle, 2011), with each price on its natural scale.
        scale = np.r_[
            np.minimum(instance.weight, np.maximum(self._beam_scale, prices.stations)),
            np.maximum(self._beam_scale, self._group_prices),
            np.full(len(free), 12 * self._beam_scale / max(1, crowding.nnz / columns)),
        ]
        size = abs(matrix)
        steps = 1 / (size @ scale), scale / np.maximum(size.sum(axis=0), 1)
        packed = matrix.indptr.astype("u4"), matrix.indices.astype("u4"), matrix.data.astype("f4")
        for _ in range(restarts):
            if not self._control.should_stop:
                seek_saddle(*packed, offset, most, self.use, price, *steps, _ITERATIONS)
                self._work += _ITERATIONS * 1.2 * (matrix.nnz + 2 * len(price))
        ends = np.cumsum([len(instance), group_count])
        stations, self._group_prices, fees = np.split(price, ends)
        self.prices = Prices(stations, float(self._group_prices[0]), prices.tolls, fees)
        self._idle = np.where(self.use > 2e-4, 0, self._idle + 1)
        self._toll_idle = np.where(fees > 0, 0, self._toll_idle + 1)
        self.estimate = float(instance.weight @ np.minimum(1, self._loads.T @ self.use))
