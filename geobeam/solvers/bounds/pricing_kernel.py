"""The pricing problem: the most profitable centre for a beam, by spatial branch and bound.

A beam *earns* the duals of the stations that it serves, and *pays* the duals of the cuts in which
it counts. Over a square box of centres, a station counts if it is in reach from anywhere in the
box, and a cut only as far as it is paid everywhere in the box. So a box's bound is never below the
profit of a centre in it: the result is a proof, not a sample. All lengths are in degrees.

Where power has a price, a box also spans a range of powers. It earns as with the highest, and pays
for the lowest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Floats, Ints
from geobeam.model.tolerances import HALF_DIAGONAL
from geobeam.solvers.bounds.beam_time_kernel import RateTable, best_use_of_time
from geobeam.solvers.bounds.knapsack_kernel import Knapsack, pack
from geobeam.solvers.core.grid_index import GridIndex, find_within
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, kernel, subroutine

PRICED_BEAM = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("size", np.int64),
        ("power", np.float64),
        ("least_power", np.float64),  # the tile spans the powers from this up to its own
        ("charge", np.float64),  # what any beam of this size pays for being centred in this tile
        ("profit", np.float64),
        ("bound", np.float64),  # on the profit of any beam of this size centred in the same tile
    ]
)
PricedBeams = NDArray[np.void]
"""(tiles,): records of `PRICED_BEAM`. They can stand in for `Beams` where no reflector is read."""

_BOX = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("half_side", np.float64),
        ("least_power", np.float64),
        ("most_power", np.float64),
        # What the box's parent left undecided: this many at the front of each list.
        ("station_count", np.int64),
        ("cut_count", np.int64),
        # What holds for every centre in the parent.
        ("earned", np.float64),
        ("load", np.float64),
        ("paid", np.float64),
    ]
)

_MAX_STACK = 256  # boxes; the depth-first search leaves up to three on each level
_MIN_POWER_SHARE = 1e-4  # of a tile's powers: a smaller range is not split
_MIN_HALF_SIDE = 1e-9  # a smaller box is not split: its bound stands as it is
_BOXES_PER_COARSENING = 10_000  # after each such number in a tile, that limit rises
_COARSENING = 8


class PricingData(NamedTuple):
    """What a beam of one size can earn and must pay."""

    grid: GridIndex
    duals: Floats
    """(stations,)"""
    traffic: Floats
    """(stations,)"""
    ranks: Ints
    """(stations,): each one's place by falling dual per traffic. Read only with a capacity."""
    reach: float
    capacity: float
    power_price: float
    cut_points: Floats
    """(points, 2): with `cut_starts` and `cut_divisors`, as in `Cuts`."""
    cut_starts: Ints
    cut_divisors: Ints
    cut_duals: Floats
    """(cuts,)"""
    keep_out: float
    cut_grid: GridIndex
    """The first point of each cut."""
    cut_order: Ints
    """(cuts,): the cut of each point of that index."""
    cut_spread: float
    """No point is further than this from the first of its cut."""


class _Earnings(NamedTuple):
    """Sums over the stations that are in reach from all of a box, or from only part of it."""

    certain: float
    certain_load: float
    undecided_count: int
    undecided: float
    undecided_load: float
    undecided_at_centre: float


class _Payments(NamedTuple):
    """Sums over the cuts whose coefficient is the same all over a box, or is not."""

    certain: float
    undecided_count: int
    undecided_at_least: float
    undecided_at_centre: float


@inline
def _within(dx: float, dy: float, half_side: float, radius: float) -> tuple[bool, bool, bool]:
    """Whether a point is within `radius` of some of a box, of its centre, and of all of it."""
    dx, dy = abs(dx), abs(dy)
    square = radius * radius
    nearest = max(dx - half_side, 0.0) ** 2 + max(dy - half_side, 0.0) ** 2
    farthest = (dx + half_side) ** 2 + (dy + half_side) ** 2
    return nearest <= square, dx * dx + dy * dy <= square, farthest <= square


@subroutine()
def _earnings(data: PricingData, stations: Ints, x: float, y: float, half_side: float) -> _Earnings:
    """Sum over these stations for a box, and move the undecided ones to the front."""
    certain = certain_load = undecided = undecided_load = at_centre = 0.0
    count = 0
    for slot in range(len(stations)):
        station = stations[slot]
        dx, dy = data.grid.x[station] - x, data.grid.y[station] - y
        from_some, from_centre, from_all = _within(dx, dy, half_side, data.reach)
        is_undecided = from_some & ~from_all
        dual, traffic = data.duals[station], data.traffic[station]
        certain += from_all * dual
        certain_load += from_all * traffic
        undecided += is_undecided * dual
        undecided_load += is_undecided * traffic
        at_centre += (is_undecided & from_centre) * dual
        stations[slot], stations[count] = stations[count], station
        count += is_undecided
    return _Earnings(certain, certain_load, count, undecided, undecided_load, at_centre)


@subroutine()
def _payments(data: PricingData, cuts: Ints, x: float, y: float, half_side: float) -> _Payments:
    """Sum over these cuts for a box, and move the undecided ones to the front."""
    certain = at_least = at_centre = 0.0
    count = 0
    for slot in range(len(cuts)):
        cut = cuts[slot]
        # How many of the cut's points the keep-out disc holds. Unsigned division is quicker.
        most = held_at_centre = fewest = np.uint32(0)
        for point in range(data.cut_starts[cut], data.cut_starts[cut + 1]):
            dx, dy = data.cut_points[point, 0] - x, data.cut_points[point, 1] - y
            from_some, from_centre, from_all = _within(dx, dy, half_side, data.keep_out)
            most += from_some
            held_at_centre += from_centre
            fewest += from_all
        divisor, dual = np.uint32(data.cut_divisors[cut]), data.cut_duals[cut]
        least_coefficient = np.uint32(fewest) // divisor
        if most < (least_coefficient + 1) * divisor:
            certain += dual * least_coefficient
        else:
            at_least += dual * least_coefficient
            at_centre += dual * (np.uint32(held_at_centre) // divisor)
            cuts[slot], cuts[count] = cuts[count], cut
            count += 1
    return _Payments(certain, count, at_least, at_centre)


@subroutine()
def _knapsack(data: PricingData, ranked: Ints, x: float, y: float, half_side: float) -> float:
    """The most that a beam in a box earns within its capacity, if stations could be divided."""
    room, earned = data.capacity, 0.0
    for station in ranked:
        dx, dy = data.grid.x[station] - x, data.grid.y[station] - y
        from_some, _, _ = _within(dx, dy, half_side, data.reach)
        if from_some:
            if data.traffic[station] > room:
                return earned + data.duals[station] * room / data.traffic[station]
            room -= data.traffic[station]
            earned += data.duals[station]
    return earned


@subroutine()
def _list_items(
    data: PricingData, ranked: Ints, x: float, y: float, half_side: float, knapsack: Knapsack
) -> int:
    """Make items of the stations that are in reach from some of a box. Returns how many."""
    count = 0
    for station in ranked:
        dx, dy = data.grid.x[station] - x, data.grid.y[station] - y
        knapsack.values[count], knapsack.sizes[count] = data.duals[station], data.traffic[station]
        count += _within(dx, dy, half_side, data.reach)[0]
    return count


@subroutine()
def _sort_by_rank(stations: Ints, ranks: Ints, ranked: Ints) -> None:
    """Shell sort into `ranked`: numba takes seconds to compile its own sorts."""
    for slot in range(len(stations)):
        ranked[slot] = stations[slot]
    gap = len(stations)
    while gap > 1:
        gap = max(1, gap * 5 // 11)  # Gonnet and Baeza-Yates's gaps
        for slot in range(gap, len(stations)):
            station = ranked[slot]
            while slot >= gap and ranks[ranked[slot - gap]] > ranks[station]:
                ranked[slot] = ranked[slot - gap]
                slot -= gap
            ranked[slot] = station


@kernel()
def price_tiles(
    data: PricingData,
    rates: RateTable | None,
    knapsack: Knapsack | None,
    tiles: PricedBeams,
    half_tile: float,
    cutoff: float,
    gap: float,
) -> int:
    """Replace each square tile's centre by its best beam, with its profit and the tile's bound.

    A box is split until its bound is below `cutoff`, or within `gap` of the tile's best profit,
    or the box is tiny. With `rates`, a beam's time limits its load.
    With a `knapsack` that has room for all stations, none is divided. Returns the work done.
    """
    stations = np.empty(len(data.duals) + 1, np.int64)
    ranked = np.empty(len(stations), np.int64)
    cuts = np.empty(len(data.cut_duals) + 1, np.int64)
    stack = np.empty(_MAX_STACK, _BOX)
    if rates is not None:
        items = np.empty((len(stations), 2))
    work = 0
    for row in range(len(tiles)):
        tile = tiles[row]
        radius = data.reach + HALF_DIAGONAL * half_tile
        near = find_within(data.grid, tile["x"], tile["y"], radius, stations)
        if data.capacity < np.inf:
            _sort_by_rank(stations[:near], data.ranks, ranked)
            work += WORK.sorting_per_station * near
        # A beam of this tile pays nothing to cuts that lie further away.
        radius = data.keep_out + data.cut_spread + HALF_DIAGONAL * half_tile
        near_cuts = find_within(data.cut_grid, tile["x"], tile["y"], radius, cuts)
        for slot in range(near_cuts):
            cuts[slot] = data.cut_order[cuts[slot]]

        root = stack[0]
        root["x"], root["y"], root["half_side"] = tile["x"], tile["y"], half_tile
        root["station_count"], root["cut_count"] = near, near_cuts
        root["earned"], root["load"], root["paid"] = 0.0, 0.0, tile["charge"]
        root["least_power"], root["most_power"] = tile["least_power"], tile["power"]
        stacked, visited, power_range = 1, 0, tile["power"] - tile["least_power"]
        best_profit = tile_bound = -np.inf
        min_half_side = _MIN_HALF_SIDE
        while stacked:
            stacked -= 1
            visited += 1
            if visited % _BOXES_PER_COARSENING == 0:
                min_half_side *= _COARSENING
            box = stack[stacked]
            x, y, half_side = box["x"], box["y"], box["half_side"]
            least_power, power, splits_power = box["least_power"], box["most_power"], False
            work += WORK.box + WORK.box_per_station * box["station_count"]
            work += WORK.box_per_cut * box["cut_count"]

            # The box's bound, and the profit at its centre.
            earnings = _earnings(data, stations[: box["station_count"]], x, y, half_side)
            payments = _payments(data, cuts[: box["cut_count"]], x, y, half_side)
            earned = box["earned"] + earnings.certain
            load = box["load"] + earnings.certain_load
            paid = box["paid"] + payments.certain
            bound = earned + earnings.undecided - paid - payments.undecided_at_least
            profit = earned + earnings.undecided_at_centre - paid - payments.undecided_at_centre
            if rates is not None:
                profit, nearby = -np.inf, stations[:near]
                bound -= data.power_price * least_power
                for half in (half_side, 0.0):  # the box's bound, and if it matters the profit
                    if bound <= max(cutoff, best_profit + gap):
                        break
                    most = best_use_of_time(
                        rates,
                        data.grid,
                        data.duals,
                        data.traffic,
                        nearby,
                        (x, y, half),
                        power,
                        data.reach,
                        items,
                    )
                    if half:
                        bound = most - paid - payments.undecided_at_least
                        bound -= data.power_price * least_power
                    else:
                        profit = most - paid - payments.undecided_at_centre
                        profit -= data.power_price * power
                        # Split the powers if they cause most of the doubt, or lag behind.
                        doubt = data.power_price * (power - least_power)
                        lags = (power - least_power) * half_tile > half_side * power_range
                        splits_power = 2 * doubt > gap and (lags or 2 * doubt > bound - profit)
                        splits_power &= power - least_power > _MIN_POWER_SHARE * power_range
                    work += WORK.beam_time_per_station * near
            elif load + earnings.undecided_load > data.capacity:
                # The knapsacks are dear, so each is solved only if the box still matters.
                profit = -np.inf
                if bound > max(cutoff, best_profit + gap):
                    most = _knapsack(data, ranked[:near], x, y, half_side)
                    bound = most - paid - payments.undecided_at_least
                    work += WORK.knapsack_per_station * near
                if knapsack is not None and len(knapsack.values):
                    for half in (half_side, 0.0):  # the box's bound, and if it matters the profit
                        if bound <= max(cutoff, best_profit + gap):
                            break
                        pays = payments.undecided_at_least if half else payments.undecided_at_centre
                        to_beat = max(cutoff, best_profit)
                        floor = to_beat + paid + pays
                        count = _list_items(data, ranked[:near], x, y, half, knapsack)
                        most, steps = pack(knapsack, count, data.capacity, floor)
                        if half:
                            bound = min(bound, to_beat + (most - floor))
                        elif most > floor:
                            profit = to_beat + (most - floor)
                        work += WORK.knapsack_per_station * near + WORK.packing_step * steps
                elif bound > max(cutoff, best_profit + gap):
                    at_centre = _knapsack(data, ranked[:near], x, y, 0.0)
                    profit = at_centre - paid - payments.undecided_at_centre
                    work += WORK.knapsack_per_station * near

            if profit > best_profit or visited == 1:
                best_profit = profit
                tile["x"], tile["y"], tile["power"] = x, y, power
            if bound <= max(cutoff, best_profit + gap) or half_side < min_half_side:
                tile_bound = max(tile_bound, bound)
                continue
            for part in range(2 if splits_power else 4):
                child = stack[stacked]  # the first takes the place of `box`
                stacked += 1
                child["x"], child["y"], child["half_side"] = x, y, half_side
                child["least_power"], child["most_power"] = least_power, power
                if not splits_power:
                    child["x"] = x + half_side * (part % 2 - 0.5)
                    child["y"] = y + half_side * (part // 2 - 0.5)
                    child["half_side"] = half_side / 2
                elif part:
                    child["least_power"] = (least_power + power) / 2
                else:
                    child["most_power"] = (least_power + power) / 2
                child["station_count"] = earnings.undecided_count
                child["cut_count"] = payments.undecided_count
                child["earned"], child["load"], child["paid"] = earned, load, paid
        tile["profit"], tile["bound"] = best_profit, tile_bound
    return work
