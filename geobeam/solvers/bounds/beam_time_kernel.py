"""The most that a beam earns with its time, where a station's rate falls with its distance.

This is a fractional knapsack: a station takes its traffic over its rate, and there is 1 in all.
Over a box of centres, each station gets the rate of the centre that is nearest to it.
"""

import math
from typing import NamedTuple

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.grid_index import GridIndex
from geobeam.solvers.kernels import subroutine


class RateTable(NamedTuple):
    """The highest rates that a beam of one size can give. A *level* is a small step in dB."""

    rates: Floats
    """(levels,): at each level of C/N. The last holds at any higher level."""
    ring_levels: Ints
    """(rings,): the gain within each ring of equal area, from the centre to the reach."""
    noise_levels: Ints
    """(stations,): a link's level is that of the power and its ring's, less this."""
    least_levels: Ints
    """(stations,): below this level, each has no link."""
    levels_per_decade: float


@subroutine(forceinline=True)
def power_level(table: RateTable, power: float) -> int:
    return math.ceil(table.levels_per_decade * math.log10(power))


@subroutine()
def best_use_of_time(
    table: RateTable,
    grid: GridIndex,
    duals: Floats,
    traffic: Floats,
    stations: Ints,
    box: tuple[float, float, float],
    power: float,
    reach: float,
    items: Floats,
) -> float:
    """`box` is a centre and a half side. `items` is (stations, 2) of scratch space."""
    x, y, half_side = box
    rings, lift = len(table.ring_levels), power_level(table, power)
    rings_per_square, count = rings / (reach * reach + 1e-300), 0
    for station in stations:
        dx = max(abs(grid.x[station] - x) - half_side, 0.0)
        dy = max(abs(grid.y[station] - y) - half_side, 0.0)
        square = dx * dx + dy * dy
        if square <= reach * reach:
            ring = min(int(square * rings_per_square), rings - 1)
            level = lift + table.ring_levels[ring] - table.noise_levels[station]
            if level >= table.least_levels[station]:
                rate = table.rates[min(level, len(table.rates) - 1)]
                time = traffic[station] / rate
                items[count, 0], items[count, 1] = duals[station] / time, time
                count += 1

    # Find the worth per time at which the time runs out, by halving as quickselect does.
    earned, room, first, end = 0.0, 1.0, 0, count
    while first < end:
        pivot = items[(first + end) // 2, 0]
        split, better_time, better_earned, equal_time = first, 0.0, 0.0, 0.0
        slot, worse = first, end
        while slot < worse:
            worth, time = items[slot, 0], items[slot, 1]
            if worth < pivot:
                worse -= 1
                items[slot, 0], items[slot, 1] = items[worse, 0], items[worse, 1]
                items[worse, 0], items[worse, 1] = worth, time
                continue
            if worth > pivot:
                items[split, 0], items[split, 1] = worth, time
                split += 1
                better_time += time
                better_earned += worth * time
            else:
                equal_time += time
            slot += 1
        if better_time > room:
            end = split
        elif better_time + equal_time >= room:
            return earned + better_earned + pivot * (room - better_time)
        else:
            earned += better_earned + pivot * equal_time
            room -= better_time + equal_time
            first = worse
    return earned
