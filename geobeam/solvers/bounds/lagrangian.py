"""The Lagrangian bound on the exact problem, from any duals.

Give each station a dual λ between 0 and its weight w, and each cut a dual ν ≥ 0. A beam's *load*
is the stations that it serves. Its *profit* is the λ of the best load that it can reach and carry,
less ν times its coefficient in each cut. Then no layout weighs more than

    Σ (w - λ)  +  Σ ν × the cut's right-hand side  +  the λ of the pinned beams' best loads
               +  free beams × the highest profit of any beam, anywhere.

A branch of the tree in branching.py also has *limits* on the free beams in some places. Each has a
dual too: a beam pays it where it counts, and the sum gains it times the limit, as for a cut.

Where the beams share a total power, that has a dual as well: a price that each pays per watt.

That holds for any duals, so only the highest profit has to be proven. Finding it is *pricing*.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.model.tolerances import BOUND_TOLERANCE_DEG, SUM_ROUNDING, TILE_OVERLAP
from geobeam.solvers.bounds.beam_time_kernel import RateTable
from geobeam.solvers.bounds.cuts import Cuts, cut_radii_deg
from geobeam.solvers.bounds.knapsack_kernel import Knapsack
from geobeam.solvers.bounds.pricing_kernel import PRICED_BEAM, PricedBeams, PricingData, price_tiles
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import Beams, centres_of
from geobeam.solvers.core.grid_index import distinct_cells, index_points
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, ColumnGenerationParams
from geobeam.solvers.core.work import WORK

_TILE_SIDE = 0.5001  # of the widest reach: just over half, so that two tiles span it
_MIN_TILED_REACH_DIVISOR = 10  # a reach under a tenth of the diameter would make too many tiles
_MIN_TILES_PER_JOB = 64
_BATCH_GROWTH = 4  # the tiles in the first call of the kernel, and the most that calls then grow by


@dataclass(frozen=True, eq=False)
class Limit:
    """A row of a branch: the coefficients of the free beams' places add up to no more than `most`.

    A beam's *place* is its size, and the tile of the pricing that holds its centre.
    """

    coefficients: NDArray[np.int8]
    """(sizes, tiles)"""
    most: float


@dataclass(frozen=True, eq=False)
class Duals:
    """Dual values of the master program's rows."""

    stations: Floats
    """(stations,): λ."""
    beam: float = 0.0
    """μ, the dual of the number of free beams. A beam that profits more is a new column."""
    cuts: Cuts = field(default_factory=Cuts)
    cut_duals: Floats = field(default_factory=lambda: np.empty(0))
    """(cuts,): ν."""
    limits: tuple[Limit, ...] = ()
    limit_duals: Floats = field(default_factory=lambda: np.empty(0))
    """(limits,)"""
    power: float = 0.0
    """The price of a watt."""

    def blend(self, other: "Duals", share: float, min_cut_share: float) -> "Duals":
        """These duals, moved by `share` towards the other's, which has the same limits.

        Cuts are dropped whose dual is below `min_cut_share` of the largest.
        """
        cuts = self.cuts.join(other.cuts)
        # A cut that stands in both is recognised by the sum of its coordinates. A false match
        # only moves some dual from one valid cut to another.
        keys = sums_by(cuts.cut_of_point, cuts.points_deg.sum(axis=1), len(cuts))
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        weighted = np.r_[(1 - share) * self.cut_duals, share * other.cut_duals]
        cut_duals = sums_by(first[group], weighted, len(cuts))
        kept = cut_duals > min_cut_share * cut_duals.max(initial=0)
        return Duals(
            stations=self.stations + share * (other.stations - self.stations),
            beam=self.beam + share * (other.beam - self.beam),
            cuts=cuts.take(kept),
            cut_duals=cut_duals[kept],
            limits=self.limits,
            limit_duals=self.limit_duals + share * (other.limit_duals - self.limit_duals),
            power=self.power + share * (other.power - self.power),
        )


@dataclass(frozen=True, eq=False)
class Certificate:
    """A bound, and the duals that prove it. No beam profits more than their `beam`."""

    bound: float
    duals: Duals


def best_loads(instance: Instance, beams: Beams, station_duals: Floats) -> csr_array:
    """(beams, stations): the share of each station in each beam's most profitable load."""
    if not instance.capacitated:
        return instance.coverage(beams, BOUND_TOLERANCE_DEG)
    # A fractional knapsack for each beam: take its stations by rank until it is full.
    loads = ranked_reach(instance, beams, station_duals)
    return fill_loads(loads, instance.traffic_mbps[loads.indices], instance.bound_capacity_mbps)


def ranked_reach(instance: Instance, beams: Beams, station_duals: Floats) -> csr_array:
    """(beams, stations): 1 where a beam reaches a station, each row by falling dual per traffic."""
    reach = instance.coverage(beams, BOUND_TOLERANCE_DEG)
    rows = np.repeat(np.arange(len(beams)), np.diff(reach.indptr))
    ranks = _ranks(station_duals, instance.traffic_mbps)
    reach.indices = reach.indices[np.argsort(rows * len(instance) + ranks[reach.indices])]
    return reach


def fill_loads(loads: csr_array, sizes: Floats, limit: float) -> csr_array:
    """Set each row's entries to the share of their `sizes` that fits in a limit, in their order."""
    rows = np.repeat(np.arange(loads.shape[0]), np.diff(loads.indptr))
    running_total = np.r_[0, np.cumsum(np.minimum(sizes, limit))]
    room = limit - (running_total[:-1] - running_total[loads.indptr[rows]])
    loads.data = np.clip(np.divide(room, sizes, out=np.ones(len(room)), where=sizes > 0), 0, 1)
    loads.eliminate_zeros()
    return loads


def _ranks(duals: Floats, traffic: Floats) -> Ints:
    """Each station's place by falling dual per traffic."""
    per_traffic = np.divide(duals, traffic, out=np.full(len(traffic), np.inf), where=traffic > 0)
    return np.argsort(np.argsort(-per_traffic, kind="stable"))


def _tiles_near(points_deg: Floats, radius_deg: float, side_deg: float) -> Floats:
    """(tiles, 2): the centres of squares that hold every place within `radius_deg` of a point."""
    cells, _ = distinct_cells(np.floor(points_deg / side_deg))
    steps = np.arange(-np.ceil(radius_deg / side_deg), np.ceil(radius_deg / side_deg) + 1)
    for axis in np.eye(2):
        cells, _ = distinct_cells((cells[:, None] + np.outer(steps, axis)).reshape(-1, 2))
    return (cells + 0.5) * side_deg


class Pricer:
    """Finds the most profitable beams of an instance, and proves that none is better."""

    most_power_w = 0.0
    """Of one beam. Only a beam's rates depend on its power."""
    free_power_w = np.inf
    """What all the free beams may have together."""

    def __init__(
        self,
        instance: Instance,
        budget: Budget,
        params: ColumnGenerationParams = DEFAULT_PARAMS.column_generation,
    ) -> None:
        self.instance = instance
        self.work = 0.0
        self._budget = budget
        self._params = params
        reach_deg = instance.reach_deg[-1] + BOUND_TOLERANCE_DEG
        min_reach_deg = instance.rules.diameters_deg[-1] / _MIN_TILED_REACH_DIVISOR
        self._side_deg = _TILE_SIDE * max(reach_deg, min_reach_deg)
        self.tile_centres_deg = _tiles_near(instance.points_deg, reach_deg, self._side_deg)

    @property
    def limits_loads(self) -> bool:
        """Whether a beam may be unable to serve all that it reaches."""
        return self.instance.capacitated

    def for_merged(self, merged: Instance, merged_rows: Ints) -> "Pricer":
        """The like of this pricer for the result of `Instance.aggregate`."""
        return Pricer(merged, self._budget, self._params)

    def loads(self, beams: Beams, station_duals: Floats) -> csr_array:
        """As `best_loads`."""
        return best_loads(self.instance, beams, station_duals)

    def tiles_of(self, beams: Beams) -> Ints:
        """(beams,): the tile that holds each one's centre, or else the nearest."""
        return np.asarray(self._tile_tree.query(centres_of(beams))[1])

    @cached_property
    def _tile_tree(self) -> cKDTree:
        return cKDTree(self.tile_centres_deg)

    def _most_earned(self, beams: Beams, station_duals: Floats) -> float:
        """No loads of these beams earn more in all."""
        return float(np.sum(self.loads(beams, station_duals) @ station_duals))

    def _knapsack(self) -> Knapsack | None:
        """Scratch space for the kernel. Without any, it may divide stations."""
        return None

    def _rate_table(self, size: int, stations: Ints) -> RateTable | None:
        """None unless a beam's time limits its load."""
        return None

    def best_beams(
        self, duals: Duals, relative_gap: float, tiles: PricedBeams | None = None
    ) -> PricedBeams:
        """The best beam of each tile and size, with a bound on the profit of the others.

        Profits below `duals.beam` are not looked for. After a stop, some bounds are infinite.
        """
        instance = self.instance
        priced = self._tiles(duals) if tiles is None else tiles.copy()
        total_weight, beam_count = instance.base_weight.sum(), max(1, instance.free_beam_count)
        params = self._params
        least = params.min_gap_profit_with_cuts if duals.cut_duals.any() else params.min_gap_profit
        gap = relative_gap * (duals.beam + least * total_weight / beam_count)
        half_tile_deg = self._side_deg * (0.5 + TILE_OVERLAP)

        def price(data: PricingData, rates: RateTable | None, waiting: Ints) -> int:
            """Price some of the tiles, a few per call of the kernel. Returns the work."""
            count, total_work, knapsack = _BATCH_GROWTH, 0, self._knapsack()
            while len(waiting) and not self._budget.should_stop:
                rows, waiting = waiting[:count], waiting[count:]
                batch = priced[rows]
                work = price_tiles(data, rates, knapsack, batch, half_tile_deg, duals.beam, gap)
                priced[rows] = batch
                total_work += work
                affordable = count * WORK.between_stop_checks / (work + 1)
                count = int(np.clip(affordable, 1, _BATCH_GROWTH * count))
            return total_work

        for size in np.unique(priced["size"]):
            # Each tile is priced alone, so the way that they are shared out changes no result.
            rows = np.flatnonzero(priced["size"] == size)
            jobs = min(2 * self._budget.threads - 1, 1 + len(rows) // _MIN_TILES_PER_JOB)
            price_some = partial(price, *self._pricing_data(duals, size))
            self.work += sum(self._budget.map(price_some, np.array_split(rows, jobs)))
        return priced

    def good_beams(
        self, duals: Duals, relative_gap: float, rng: np.random.Generator
    ) -> PricedBeams:
        """As `best_beams`, but far quicker where power has a price: each tile tries just one."""
        tiles = self._tiles(duals)
        if duals.power:
            tiles["least_power"] = tiles["power"] = tiles["power"] * (1 - rng.random(len(tiles)))
        return self.best_beams(duals, relative_gap, tiles)

    def certify(self, duals: Duals, relative_gap: float) -> Certificate:
        """The best bound to be had from these duals, or from slightly lower ones.

        One beam's excess profit counts once for every free beam in the bound, whereas lowering
        the duals of its stations costs the excess just once. So the duals are repaired that way.
        """
        tiles = self._tiles(duals)
        priced = self.best_beams(duals, relative_gap, tiles)
        best = self._certificate(duals, priced)
        for _ in range(self._params.dual_repairs):
            excessive = priced["profit"] > duals.beam * (1 + relative_gap)
            if not excessive.any() or self._budget.should_stop:
                break
            duals = replace(duals, stations=self._repair(duals, priced[excessive]))
            # Lower duals lower every profit, so the earlier bounds still hold.
            repriced = self.best_beams(duals, relative_gap, tiles[excessive])
            repriced["bound"] = np.minimum(repriced["bound"], priced["bound"][excessive])
            priced[excessive] = repriced
            best = min(best, self._certificate(duals, priced), key=lambda proof: proof.bound)
        return best

    def _tiles(self, duals: Duals) -> PricedBeams:
        """Every tile with every size, not yet priced. With nothing to pay, the widest is best."""
        usable = np.flatnonzero(self.instance.reach_deg + BOUND_TOLERANCE_DEG >= 0)
        has_rates = self._rate_table(-1, usable[:0]) is not None
        sizes = usable if duals.cut_duals.any() or duals.limits or has_rates else usable[-1:]
        tiles = np.empty((len(sizes), len(self.tile_centres_deg)), PRICED_BEAM)
        tiles["x"], tiles["y"] = self.tile_centres_deg.T
        tiles["size"], tiles["least_power"], tiles["power"] = sizes[:, None], 0, self.most_power_w
        tiles["charge"], tiles["profit"], tiles["bound"] = 0, -np.inf, np.inf
        for limit, dual in zip(duals.limits, duals.limit_duals, strict=True):
            tiles["charge"] += dual * limit.coefficients[sizes]
        return tiles.ravel()

    def _pricing_data(self, duals: Duals, size: int) -> tuple[PricingData, RateTable | None]:
        """Only the stations and the cuts whose duals are positive."""
        instance = self.instance
        stations = np.flatnonzero(duals.stations > 0)
        grid, order = index_points(
            instance.points_deg[stations], instance.rules.diameters_deg[-1] / 2
        )
        stations = stations[order]
        station_duals, traffic = duals.stations[stations], instance.traffic_mbps[stations]
        keep_out_deg = float(cut_radii_deg(instance)[size])
        binding = (duals.cut_duals > 0) & (keep_out_deg > 0) & duals.cuts.count_size(size)
        cuts = duals.cuts.take(binding)
        cut_grid, cut_order = index_points(cuts.first_points_deg, instance.interaction_deg)
        self.work += WORK.pricing_setup + WORK.pricing_setup_per_station * len(stations)
        data = PricingData(
            grid=grid,
            duals=station_duals,
            traffic=traffic,
            ranks=_ranks(station_duals, traffic) if instance.capacitated else np.empty(0, np.int64),
            reach=float(instance.reach_deg[size] + BOUND_TOLERANCE_DEG),
            capacity=float(instance.bound_capacity_mbps),
            power_price=duals.power,
            cut_points=cuts.points_deg,
            cut_starts=cuts.starts,
            cut_divisors=cuts.divisors,
            cut_duals=duals.cut_duals[binding],
            keep_out=keep_out_deg,
            cut_grid=cut_grid,
            cut_order=cut_order,
            cut_spread=cuts.spread_deg,
        )
        return data, self._rate_table(size, stations)

    def _repair(self, duals: Duals, beams: PricedBeams) -> Floats:
        """The stations' duals, scaled down under each of these beams until it has no excess."""
        beams = beams[np.argsort(-beams["profit"])]
        loads = self.loads(beams, duals.stations)
        allowed = np.maximum(loads @ duals.stations - (beams["profit"] - duals.beam), 0)
        repaired = duals.stations.copy()
        for row, most in enumerate(allowed):
            span = slice(*loads.indptr[row : row + 2])
            stations, shares = loads.indices[span], loads.data[span]
            if (earned := shares @ repaired[stations]) > most:
                repaired[stations] *= most / earned
        self.work += WORK.dual_repair_per_beam * len(beams) + WORK.dual_repair_per_entry * loads.nnz
        return repaired

    def _certificate(self, duals: Duals, priced: PricedBeams) -> Certificate:
        """The sum at the top of this module."""
        instance = self.instance
        max_profit = float(priced["bound"].max(initial=0))
        bound = (
            np.sum(instance.weight - duals.stations)
            + duals.cut_duals @ duals.cuts.right_hand_sides(instance)
            + duals.limit_duals @ np.array([limit.most for limit in duals.limits])
            + self._most_earned(instance.pinned_beams, duals.stations)
        )
        if duals.power:
            bound += duals.power * self.free_power_w
        if instance.free_beam_count:  # else an infinite profit would give 0 × ∞
            bound += instance.free_beam_count * max_profit
        bound += SUM_ROUNDING * (instance.weight.sum() + len(instance) * duals.limit_duals.sum())
        return Certificate(float(bound), replace(duals, beam=max_profit))
