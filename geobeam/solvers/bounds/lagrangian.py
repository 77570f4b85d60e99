"""Bounds from prices: the Lagrangian relaxation of the exact problem.

Put a price λ on assignment each station, at most its weight w, and a fee ν ≥ 0 on each toll.
A beam's profit is the price of the best load that it can reach and carry, less the fees that it
is due. Then no layout weighs more than

    Σ (w - λ)  +  Σ ν × the toll's allowance  +  the price of the pinned beams' best loads
               +  free beams × the highest profit of any beam, anywhere.

That holds for any prices, so only the highest profit has to be proven, never the prices.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.solvers.bounds.cuts import Tolls, toll_radius_deg
from geobeam.solvers.bounds.pricing_kernel import Market, climb
from geobeam.solvers.control import Control
from geobeam.solvers.core.grid_index import sort_into_strips
from geobeam.solvers.core.instance import BOUND_TOLERANCE_DEG, Instance
from geobeam.solvers.search.annealing_kernel import SIZE

_CALL_WORK = 2e7  # between looks at the clock
_REPAIRS = 12
PROFIT, CEILING = 3, 4
"""A table of peaks has the columns X, Y and SIZE of a beam, then these."""


@dataclass(frozen=True, eq=False)
class Prices:
    stations: Floats
    beam: float = 0.0
    """The profit that no beam should exceed."""
    tolls: Tolls = field(default_factory=Tolls)
    fees: Floats = field(default_factory=lambda: np.empty(0))

    def blended(self, other: "Prices", share: float) -> "Prices":
        """These prices, moved by `share` towards the other's."""
        tolls = self.tolls.join(other.tolls)
        # A toll that stands in both is known by the sum of its points.
        keys = sums_by(tolls.owners, tolls.points_deg.sum(axis=1), len(tolls))
        _, first, twin = np.unique(keys, return_index=True, return_inverse=True)
        fees = sums_by(first[twin], np.r_[(1 - share) * self.fees, share * other.fees], len(tolls))
        kept = fees > 1e-4 * fees.max(initial=0)
        stations = self.stations + share * (other.stations - self.stations)
        beam = self.beam + share * (other.beam - self.beam)
        return Prices(stations, beam, tolls.take(kept), fees[kept])


@dataclass(frozen=True, eq=False)
class Certificate:
    """A bound, and the prices that prove it. Here `prices.beam` is a proven ceiling."""

    bound: float
    prices: Prices


def best_loads(instance: Instance, beams: Floats, station_prices: Floats) -> csr_array:
    """The share of each station in each beam's most profitable load, a row a beam."""
    loads = instance.reached(beams, BOUND_TOLERANCE_DEG)
    if not instance.limited:
        return loads
    rows = np.repeat(np.arange(len(beams)), np.diff(loads.indptr))
    rank = _rank(station_prices, instance.traffic)
    loads.indices = loads.indices[np.argsort(rows * len(instance) + rank[loads.indices])]
    traffic = instance.traffic[loads.indices]
    carried = np.r_[0, np.cumsum(traffic)]
    room = instance.most_load - (carried[:-1] - carried[loads.indptr[rows]])
    loads.data = np.clip(np.divide(room, traffic, out=np.ones(len(room)), where=traffic > 0), 0, 1)
    loads.eliminate_zeros()
    return loads


def _rank(prices: Floats, traffic: Floats) -> Ints:
    per_traffic = np.divide(prices, traffic, out=np.full(len(traffic), np.inf), where=traffic > 0)
    return np.argsort(np.argsort(-per_traffic, kind="stable"))


def _tiles_near(points_deg: Floats, radius_deg: float, side_deg: float) -> Floats:
    """The centres of square tiles that hold every place within `radius_deg` of a point."""
    cells = np.unique(np.floor(points_deg / side_deg) @ np.array([1, 1j]))
    steps = np.arange(-np.ceil(radius_deg / side_deg), np.ceil(radius_deg / side_deg) + 1)
    for axis in (1, 1j):
        cells = np.unique(cells[:, None] + axis * steps)
    return (np.column_stack([cells.real, cells.imag]) + 0.5) * side_deg


class Pricer:
    """Finds the most profitable beams of an instance, and proves that none is better."""

    def __init__(self, instance: Instance, control: Control) -> None:
        self.instance, self.work, self._control = instance, 0.0, control
        radius_deg = instance.reach_deg[-1] + BOUND_TOLERANCE_DEG
        self._side_deg = 0.5001 * max(radius_deg, instance.rules.diameters_deg[-1] / 10)
        self._tiles = _tiles_near(instance.points_deg, radius_deg, self._side_deg)

    def peaks(self, prices: Prices, slack: float, tiles: Floats | None = None) -> Floats:
        """The best beam of each tile and size, with a ceiling on the profit of the others.

        Profits are searched down to `prices.beam`, and to within the share `slack` of it.
        """
        instance, tiles = self.instance, self._sized_tiles(prices) if tiles is None else tiles
        peaks = np.column_stack([tiles, np.full((len(tiles), 2), (-np.inf, np.inf))])
        small_profit = 1e-3 * instance.plain_weight.sum() / max(1, instance.free_beams)
        limits = prices.beam, slack * (prices.beam + small_profit)
        for size in np.unique(tiles[:, SIZE]).astype(int):
            market, batch = self._market(prices, size), 4
            rows = np.flatnonzero(tiles[:, SIZE] == size)
            while len(rows) and not self._control.should_stop:
                part, rows = rows[:batch], rows[batch:]
                centres_deg = np.ascontiguousarray(tiles[part, :SIZE])
                found, work = climb(market, centres_deg, self._side_deg * (0.5 + 1e-9), *limits)
                peaks[part, :SIZE], peaks[part, PROFIT:] = found[:, :2], found[:, 2:]
                batch = int(np.clip(batch * _CALL_WORK / (work + 1), 1, 4 * batch))
                self.work += work
        return peaks

    def certify(self, prices: Prices, slack: float) -> Certificate:
        """The best bound to be had from these prices.

        One beam's excess profit counts once for every beam in the bound, but lowering the prices
        under that beam costs the excess just once. So prices are repaired, a few times over.
        """
        tiles, peaks = self._sized_tiles(prices), self.peaks(prices, slack)
        best = self._certificate(prices, peaks)
        for _ in range(_REPAIRS):
            high = peaks[:, PROFIT] > prices.beam * (1 + slack)
            if not high.any() or self._control.should_stop:
                break
            prices = replace(prices, stations=self._repaired(prices, peaks[high]))
            lower = self.peaks(prices, slack, tiles[high])
            lower[:, CEILING] = np.minimum(lower[:, CEILING], peaks[high, CEILING])
            peaks[high] = lower
            best = min(best, self._certificate(prices, peaks), key=lambda proof: proof.bound)
        return best

    def _sized_tiles(self, prices: Prices) -> Floats:
        """Tile centres with a size each. Without fees, the widest beam is always the best."""
        usable = np.flatnonzero(self.instance.reach_deg + BOUND_TOLERANCE_DEG >= 0)
        sizes = usable if prices.fees.any() else usable[-1:]
        return np.vstack([np.insert(self._tiles, SIZE, size, axis=1) for size in sizes])

    def _market(self, prices: Prices, size: int) -> Market:
        instance, priced = self.instance, np.flatnonzero(prices.stations > 0)
        strips, order = sort_into_strips(
            instance.points_deg[priced], instance.rules.diameters_deg[-1] / 2
        )
        price, traffic = prices.stations[priced[order]], instance.traffic[priced[order]]
        keep_out_deg = float(toll_radius_deg(instance)[size])
        charged = (prices.fees > 0) & (keep_out_deg > 0)
        tolls = prices.tolls.take(charged)
        self.work += 3e5 + 200 * len(priced)
        return Market(
            strips=strips,
            price=price,
            traffic=traffic,
            rank=_rank(price, traffic) if instance.limited else order,
            reach=float(instance.reach_deg[size] + BOUND_TOLERANCE_DEG),
            capacity=float(instance.most_load),
            toll_points=tolls.points_deg,
            toll_starts=tolls.starts,
            quorum=tolls.quorums,
            toll=prices.fees[charged],
            keep_out=keep_out_deg,
        )

    def _repaired(self, prices: Prices, peaks: Floats) -> Floats:
        peaks = peaks[np.argsort(-peaks[:, PROFIT])]
        loads = best_loads(self.instance, peaks, prices.stations)
        allowed = np.maximum(loads @ prices.stations - (peaks[:, PROFIT] - prices.beam), 0)
        repaired = prices.stations.copy()
        for row, most in enumerate(allowed):
            span = slice(*loads.indptr[row : row + 2])
            if (earned := loads.data[span] @ repaired[loads.indices[span]]) > most:
                repaired[loads.indices[span]] *= most / earned
        self.work += 5e3 * len(peaks) + 20 * loads.nnz
        return repaired

    def _certificate(self, prices: Prices, peaks: Floats) -> Certificate:
        instance, ceiling = self.instance, float(peaks[:, CEILING].max(initial=0))
        pinned_loads = best_loads(instance, instance.pinned_beams, prices.stations)
        bound = (
            np.sum(instance.weight - prices.stations)
            + prices.fees @ prices.tolls.allowance(instance)
            + np.sum(pinned_loads @ prices.stations)
            + (instance.free_beams and instance.free_beams * ceiling)
        )
        rounding = 1e-13 * instance.weight.sum()
        return Certificate(float(bound + rounding), replace(prices, beam=ceiling))
