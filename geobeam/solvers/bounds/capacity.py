"""Beams with a capacity, in the pricing and in the master program.

Where a beam holds few stations, dividing one of them would hide much of the loss. So loads are
whole there, and each is a column of its own. Where it holds many, or the mission is large, the
loads are too many to list. So they are divisible, and a column chooses its own by *flows*.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.tolerances import BOUND_TOLERANCE_DEG
from geobeam.solvers.bounds.flow_kernel import FlowData
from geobeam.solvers.bounds.knapsack_kernel import Knapsack, pack_each
from geobeam.solvers.bounds.lagrangian import Pricer, ranked_reach
from geobeam.solvers.core.beams import Beams
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.work import WORK

_MAX_FLOAT32 = 1e30  # with room for a sum


class CapacityPricer(Pricer):
    """Prices beams that must serve a station in full or not at all. Cells of areas are not such."""

    @property
    def whole_loads(self) -> bool:
        """Whether a beam and the mission hold so few stations that none is to be divided."""
        instance, params = self.instance, self._params
        most_mbps = params.max_whole_load_stations * instance.traffic_mbps.sum()
        few_per_beam = instance.bound_capacity_mbps * len(instance) < most_mbps
        return bool(few_per_beam) and len(instance) <= params.max_whole_mission_stations

    def for_merged(self, merged: Instance, merged_rows: Ints) -> Pricer:
        return CapacityPricer(
            merged, self._budget, replace(self._params, max_whole_load_stations=0)
        )

    def loads(self, beams: Beams, station_duals: Floats) -> csr_array:
        if not self.whole_loads:
            return super().loads(beams, station_duals)
        return self._pack(beams, station_duals)[0]

    def _most_earned(self, beams: Beams, station_duals: Floats) -> float:
        if not self.whole_loads:
            return super()._most_earned(beams, station_duals)
        return self._pack(beams, station_duals)[1]

    def _pack(self, beams: Beams, station_duals: Floats) -> tuple[csr_array, float]:
        """The best whole loads found, and a bound on what any loads of these beams earn in all."""
        instance = self.instance
        loads = ranked_reach(instance, beams, station_duals)
        values, sizes = station_duals[loads.indices], instance.traffic_mbps[loads.indices]
        items = Knapsack(values, sizes, np.empty(len(instance), np.int64), loads.data)
        capacity = float(instance.bound_capacity_mbps)
        bound, steps = pack_each(items, loads.indptr.astype(np.int64), capacity)
        self.work += WORK.packing_step * steps
        loads.eliminate_zeros()
        return loads, bound

    def _knapsack(self) -> Knapsack:
        return Knapsack.with_room_for(len(self.instance) + 1 if self.whole_loads else 0)


@dataclass(frozen=True, eq=False)
class Flows:
    """The flows of the master program's columns. A solve changes the arrays in place."""

    shares: csr_array
    """(columns, stations): f, with an entry for each flow even where it is 0."""
    prices: Floats
    """(columns,): the dual of each one's capacity."""

    @classmethod
    def none(cls, columns: int, stations: int) -> Self:
        return cls(csr_array((columns, stations), dtype=np.float32), np.zeros(columns))

    @classmethod
    def of(cls, pricer: CapacityPricer, beams: Beams, duals: Floats) -> tuple[csr_array, Self]:
        """The fixed loads of new columns, and the flows of those that reach more than they hold."""
        instance, loads = pricer.instance, pricer.loads(beams, duals)
        if pricer.whole_loads:
            return loads, cls.none(*loads.shape)
        traffic, capacity = instance.traffic_mbps, instance.bound_capacity_mbps
        reach = instance.coverage(beams, BOUND_TOLERANCE_DEG)
        overfull = reach @ traffic > capacity
        # A capacity is worth what the worst station of the best load earns.
        per_traffic = np.divide(duals, traffic, out=np.full(len(duals), np.inf), where=traffic > 0)
        worst = np.minimum.reduceat(np.r_[per_traffic[loads.indices], np.inf], loads.indptr[:-1])
        shares = _only_rows(reach, overfull).astype(np.float32)
        shares.data[:] = 0
        return _only_rows(loads, ~overfull), cls(shares, np.where(overfull, capacity * worst, 0))

    def take(self, flags: Bools) -> Self:
        return type(self)(self.shares[flags], self.prices[flags])

    def join(self, other: "Flows") -> Self:
        shares = vstack([self.shares, other.shares], format="csr")
        return type(self)(shares, np.r_[self.prices, other.prices])

    def kernel_data(
        self, instance: Instance, dual_scales: Floats, price_scale: float, primal_weight: float
    ) -> FlowData:
        """With step sizes like those of the rest of the master program."""
        shares = self.shares
        sizes = (instance.traffic_mbps / instance.bound_capacity_mbps)[shares.indices]
        totals = csr_array((sizes, shares.indices, shares.indptr), shares.shape).sum(axis=1)
        stiffness = primal_weight * (dual_scales[shares.indices] + price_scale * sizes)
        stiffness = np.clip(stiffness, 1 / _MAX_FLOAT32, _MAX_FLOAT32)
        return FlowData(
            starts=shares.indptr.astype(np.uint32),
            rows=shares.indices.astype(np.uint32),
            sizes=sizes.astype(np.float32),
            steps=(1 / stiffness).astype(np.float32),
            values=shares.data,
            price_steps=primal_weight * price_scale / (1 + totals),
            prices=self.prices,
        )


def _only_rows(matrix: csr_array, flags: Bools) -> csr_array:
    """The matrix with its other rows emptied."""
    counts = np.diff(matrix.indptr)
    kept = np.repeat(flags, counts)
    starts = np.r_[0, np.cumsum(counts * flags)]
    return csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
