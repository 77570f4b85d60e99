"""What annealing's moves do to the delivered traffic, and the handover of stations.

Each function applies its move to the links, in the undo log of link_kernel.py.
The *price* of a full beam's time says which stations it would rather hand over to a neighbour.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Beams, Position
from geobeam.solvers.core.grid_index import GridIndex, find_within
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import kernel, subroutine
from geobeam.solvers.search.beam_index import BeamIndex, find_beams
from geobeam.solvers.search.link_kernel import (
    carrier_of,
    clear_log,
    distance,
    disturbance_at,
    interference_of,
    modcod_of,
    set_link,
    spread_of,
    undo_all,
    undo_to,
    widened,
)
from geobeam.solvers.search.link_state import NO_STATION, LinkModel, LinkState, TrackedLinks
from geobeam.solvers.search.row_set import add_row, clear_rows
from geobeam.solvers.search.sharing_kernel import revalue, utility_of


class RadioMoveParams(NamedTuple):
    """Compiled in, as `MoveParams` is. The shares are of all moves."""

    handover_share: float = 0.1
    handovers: int = 12
    """How many stations of one beam's disc such a move tries to hand over, one after another."""
    exchange_share: float = 0.3
    """How often a second station goes the other way."""
    handover_temperature: float = 0.05
    """A multiple of the beams' temperature."""
    levelling: float = 0.002
    """In a handover, a beam is charged this share of the top rate times the square of its time."""
    recolour_share: float = 0.04
    colour_swap_share: float = 0.75
    """How often the nearest beam of the new colour takes the old one in return."""
    power_share: float = 0.08
    """Where powers are chosen."""
    power_transfer_share: float = 0.6
    """How often another beam gives what one gains. Otherwise the spare power does."""
    power_step: float = 0.7
    """Steps are log-uniform, from this share of a beam's power down, as far as shifts are."""
    new_power_share: float = 0.5
    """How often a beam that jumps or changes its size draws a new power."""
    hopeful_disturbance: float = 0.8
    """A link is worked out only if it would pay at this multiple of the present disturbance."""
    shedding_change: float = 0.1
    """After a move of more reaches than this, a full beam looks for stations to hand over."""
    relief: float = 0.05
    """Moving away from a beam that it disturbs raises that beam's traffic by at most about this
    share, for a move of one reach. The estimate lets hopeless moves be refused early."""
    fair_serving: float = 0.4
    """Likewise, the most that it gains by sharing its neighbours' stations, in top rates."""


RADIO_MOVES = RadioMoveParams()

_LARGEST_CHANGE = 2.0  # in reaches: that of a jump, or of a new size, colour or power
_NO_LINK_COST, _MISSED_COST = 1e12, 1e6  # where sharing is fair: far above any price over a rate


class Emission(NamedTuple):
    """What a beam sends."""

    colour: int
    power: float


class Surroundings(NamedTuple):
    """The parts of annealing's own data that these moves read."""

    grid: GridIndex
    reach: Floats
    beams: Beams
    beam_index: BeamIndex


@subroutine()
def _gather(
    model: LinkModel, state: LinkState, around: Surroundings, at: Position, margin: float
) -> int:
    """Add the beams around a position, and `margin` further, to `state.nearby`. Returns work."""
    if at.size == UNUSED:
        return 0
    count, work = find_beams(
        around.beam_index, around.beams, at.x, at.y, model.search_radius + margin
    )
    for slot in range(count):
        row = around.beam_index.found[slot]
        if around.beams[row]["size"] != UNUSED:
            add_row(state.nearby, row)
    return work + WORK.nearby_beam * count


@subroutine(forceinline=True)
def _fits(model: LinkModel, state: LinkState, station: int, beam: int) -> bool:
    return state.loads[beam]["assigned"] + state.links[station]["traffic"] <= model.capacity


@subroutine(forceinline=True)
def _cost(
    model: LinkModel,
    state: LinkState,
    station: int,
    beam: int,
    modcod: int,
    carrier: float,
    disturbance: float,
) -> float:
    """The traffic that one more Mbit/s on a link would displace; 1 if it would get no time.

    With fair sharing, it is the station's traffic over what it would get, and has no such limit.
    """
    if beam == NO_BEAM or modcod == 0:
        return _NO_LINK_COST if model.fair else 1.0
    cost = state.loads[beam]["price"] * model.times[modcod]
    if not model.fair:
        return min(1.0, cost)
    if state.commitments[station]["count"] > 0:
        faded = disturbance + state.links[station]["rain_noise"]
        if carrier < model.least_faded * faded or state.loads[beam]["faded_time"] > 1:
            return cost + _MISSED_COST
    return cost


@subroutine(forceinline=True)
def _present_cost(model: LinkModel, state: LinkState, station: int) -> float:
    link = state.links[np.uint64(station)]
    beam, modcod = widened(link["beam"]), widened(link["modcod"])
    return _cost(model, state, station, beam, modcod, link["carrier"], link["disturbance"])


@subroutine(forceinline=True)
def _release(
    model: LinkModel, state: LinkState, around: Surroundings, station: int, most_cost: float
) -> tuple[int, float, float, int]:
    """The cheapest other beam for a station, below `most_cost`; or NO_BEAM.

    Also returns its carrier and disturbance, and the work done.
    """
    link, spread = state.links[station], spread_of(state, station)
    best, best_carrier, best_disturbance = NO_BEAM, 0.0, 0.0
    work = WORK.nearby_beam * state.nearby.size[0] // 2
    for slot in range(state.nearby.size[0]):
        row = state.nearby.rows[slot]
        beam = around.beams[np.uint64(row)]
        square = (link["x"] - beam["x"]) ** 2 + (link["y"] - beam["y"]) ** 2
        reach = around.reach[beam["size"]] - spread
        if (
            square > reach * abs(reach)
            or row == link["beam"]
            or not _fits(model, state, station, row)
        ):
            continue
        carrier = carrier_of(model, beam["power"], beam["size"], math.sqrt(square))
        disturbance = disturbance_at(model, state, around.beams, station, state.colours[row], row)
        modcod = modcod_of(model, link, carrier, disturbance, link["modcod"])
        work += WORK.new_link
        # Among beams with time to spare, the one that is left with most is the cheapest.
        time = state.loads[row]["time"] + link["traffic"] * model.times[modcod]
        cost = _cost(model, state, station, row, modcod, carrier, disturbance)
        cost += RADIO_MOVES.levelling * min(time, 2.0)
        if cost < most_cost:
            best, best_carrier, best_disturbance, most_cost = row, carrier, disturbance, cost
    return best, best_carrier, best_disturbance, work


@subroutine(forceinline=True)
def _hand_over_if_better(
    model: LinkModel, state: LinkState, station: int, beam: int, carrier: float, disturbance: float
) -> float:
    """Returns the value gained."""
    former, kept_changes = widened(state.links[station]["beam"]), state.change_count[0]
    utility = utility_of(state, former, beam)
    set_link(model, state, station, beam, carrier, disturbance)
    gain = revalue(model, state, former) + revalue(model, state, beam)
    if utility_of(state, former, beam) <= utility if model.fair else gain < 0:
        undo_to(model, state, kept_changes)
        gain += revalue(model, state, former) + revalue(model, state, beam)
    return gain


@subroutine()
def _move_own_stations(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    after: Position,
    sent: Emission,
) -> tuple[float, int]:
    """Give a moved beam's stations their new links. Those out of reach go to other beams."""
    gain, work, station = 0.0, 0, state.loads[beam]["first"]
    while station != NO_STATION:
        link = state.links[np.uint64(station)]
        following, off_axis = widened(link["following"]), distance(link, after.x, after.y)
        if off_axis + spread_of(state, station) <= around.reach[after.size]:
            disturbance = link["disturbance"]
            if sent.colour != state.colours[beam]:
                disturbance = disturbance_at(model, state, around.beams, station, sent.colour, beam)
                work += WORK.new_link
            carrier = carrier_of(model, sent.power, after.size, off_axis)
            set_link(model, state, station, beam, carrier, disturbance)
            work += WORK.link_update
        else:
            other, carrier, disturbance, choice_work = _release(
                model, state, around, station, np.inf
            )
            set_link(model, state, station, other, carrier, disturbance)
            gain += revalue(model, state, other)
            work += choice_work + WORK.handover
        station = following
    return gain + revalue(model, state, beam), work


@subroutine()
def _take_stations(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    after: Position,
    sent: Emission,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Let a moved beam take the unserved stations in its disc, and those that it serves better."""
    if after.size == UNUSED:
        return 0.0, 0
    count = find_within(around.grid, after.x, after.y, around.reach[after.size], state.stations)
    gain, work = 0.0, WORK.reassignment + WORK.reassignment_per_station * count
    slot = int(rng.random() * count)  # begin at a random station, and wrap round
    for _ in range(count):
        slot = slot + 1 if slot + 1 < count else 0
        station = state.stations[slot]
        link = state.links[np.uint64(station)]
        former = widened(link["beam"])
        if former == beam or not _fits(model, state, station, beam):
            continue
        present_cost = _present_cost(model, state, station)
        if present_cost == 0:
            continue
        off_axis = distance(link, after.x, after.y)
        spread = spread_of(state, station)
        if len(state.commitments) and off_axis + spread > around.reach[after.size]:
            continue
        carrier = carrier_of(model, sent.power, after.size, off_axis)
        if former != NO_BEAM and link["modcod"] > 0:
            hoped = RADIO_MOVES.hopeful_disturbance * link["disturbance"]
            modcod = modcod_of(model, link, carrier, hoped, link["modcod"])
            work += WORK.link_update
            if _cost(model, state, station, beam, modcod, carrier, hoped) >= present_cost:
                continue
        disturbance = disturbance_at(model, state, around.beams, station, sent.colour, beam)
        work += WORK.new_link
        if model.fair and present_cost < _MISSED_COST:
            modcod = modcod_of(model, link, carrier, disturbance, link["modcod"])
            if _cost(model, state, station, beam, modcod, carrier, disturbance) >= present_cost:
                continue
        gain += _hand_over_if_better(model, state, station, beam, carrier, disturbance)
        work += WORK.handover
    return gain, work


@subroutine()
def _shed_stations(
    model: LinkModel, state: LinkState, around: Surroundings, beam: int
) -> tuple[float, int]:
    """While a beam is full, hand its stations to neighbours whose time is cheaper."""
    gain, work, station = 0.0, 0, state.loads[beam]["first"]
    while station != NO_STATION and state.loads[beam]["price"] > 0:
        link = state.links[np.uint64(station)]
        following, cost = widened(link["following"]), _present_cost(model, state, station)
        other, carrier, disturbance, choice_work = _release(model, state, around, station, cost)
        work += choice_work
        if other != NO_BEAM:
            gain += _hand_over_if_better(model, state, station, other, carrier, disturbance)
            work += WORK.handover
        station = following
    return gain, work


@subroutine(forceinline=True)
def _near_range(
    model: LinkModel, around: Surroundings, source: Position, relation: int, victim: int
) -> float:
    """How far a source's near interference goes, or 0 if it reaches no station of this beam."""
    if relation >= len(model.couplings):
        return 0.0
    beam, near = around.beams[victim], model.near[source.size, relation]
    square = (beam["x"] - source.x) ** 2 + (beam["y"] - source.y) ** 2
    return near if near > 0 and square < (near + around.reach[beam["size"]]) ** 2 else 0.0


@subroutine()
def _move_interference(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    before: Position,
    after: Position,
    sent: Emission,
) -> tuple[float, int]:
    """Update the links of other beams' stations for one beam's new position and emission."""
    gain, work, old_power = 0.0, 0, around.beams[beam]["power"]
    for slot in range(state.nearby.size[0]):
        victim = state.nearby.rows[slot]
        old_relation = state.colours[victim] ^ state.colours[beam]
        new_relation = state.colours[victim] ^ sent.colour
        old_range = _near_range(model, around, before, old_relation, victim)
        new_range = _near_range(model, around, after, new_relation, victim)
        if victim == beam or old_range + new_range == 0:
            continue
        old_coupling = model.couplings[old_relation] if old_range else 0.0
        new_coupling = model.couplings[new_relation] if new_range else 0.0
        changed, station = False, state.loads[victim]["first"]
        while station != NO_STATION:
            link = state.links[np.uint64(station)]
            disturbance = link["disturbance"]
            off_axis = distance(link, before.x, before.y)
            if off_axis < old_range:
                disturbance -= old_coupling * interference_of(
                    model, old_power, before.size, off_axis
                )
            off_axis = distance(link, after.x, after.y)
            if off_axis < new_range:
                disturbance += new_coupling * interference_of(
                    model, sent.power, after.size, off_axis
                )
            disturbance = max(disturbance, model.noise[np.uint64(station)])  # against rounding
            changed |= set_link(model, state, station, victim, link["carrier"], disturbance)
            station = widened(link["following"])
            work += WORK.link_update
        if changed:
            gain += revalue(model, state, victim)
            work += WORK.handover
    return gain, work


@subroutine()
def _slack(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    before: Position,
    after: Position,
    change: float,
) -> tuple[float, float]:
    """Estimates of the most that a move gains from traffic that is covered but not delivered.

    The first is by serving it from the moved beam, and the second by interfering less with it.
    `change` is the move's size, in reaches.
    """
    by_serving = by_relief = own_or_missed = 0.0
    for slot in range(state.nearby.size[0]):
        row = state.nearby.rows[slot]
        load, other = state.loads[row], around.beams[row]
        missed = model.commitment_value * load["missed"]
        unserved = load["weight"] - load["delivered"]
        if unserved + missed > 0:
            square = (other["x"] - after.x) ** 2 + (other["y"] - after.y) ** 2
            if (
                row == beam
                or square < (around.reach[other["size"]] + around.reach[after.size]) ** 2
            ):
                by_serving += unserved * (row != beam)
                own_or_missed += unserved * (row == beam) + missed
            relation = state.colours[row] ^ state.colours[beam]
            if row != beam and _near_range(model, around, before, relation, row):
                delivered = max(load["delivered"], model.rates[1])
                by_relief += min(unserved, RADIO_MOVES.relief * math.sqrt(change) * delivered)
                by_relief += missed
    if model.fair:
        by_serving = min(by_serving, RADIO_MOVES.fair_serving * math.sqrt(change) * model.rates[-1])
    return by_serving + own_or_missed, by_relief + model.time_charge * change


@subroutine()
def try_move(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    after: Position,
    sent: Emission,
    min_gain: float,
    covered_gain: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Apply a beam's new position and emission to the links. Returns the gain and the work done.

    The caller then either undoes the log, or gives the beam that position and emission.
    A move that cannot hope for `min_gain` is given up early, with a gain of minus infinity.
    Its gain in covered weight, which is quick to find, shows that for most.
    """
    row = around.beams[beam]
    before = Position(row["x"], row["y"], row["size"])
    change = _LARGEST_CHANGE
    same = sent.colour == state.colours[beam] and sent.power == row["power"]
    if before.size == after.size and same and after.size != UNUSED:
        shift = math.sqrt((after.x - before.x) ** 2 + (after.y - before.y) ** 2)
        change = min(change, shift / (abs(around.reach[after.size]) + 1e-12))
    clear_rows(state.nearby)
    if change < _LARGEST_CHANGE:  # one search finds the beams around both positions
        middle = Position((before.x + after.x) / 2, (before.y + after.y) / 2, after.size)
        work = _gather(model, state, around, middle, change * around.reach[after.size] / 2)
    else:
        work = _gather(model, state, around, before, 0.0) + _gather(
            model, state, around, after, 0.0
        )
    by_serving, by_relief = _slack(model, state, around, beam, before, after, change)
    if covered_gain + by_serving + by_relief < min_gain and model.capacity == np.inf:
        return -np.inf, work

    gain, own_work = _move_own_stations(model, state, around, beam, after, sent)
    taken, taking_work = _take_stations(model, state, around, beam, after, sent, rng)
    gain, work = gain + taken, work + own_work + taking_work
    if change > RADIO_MOVES.shedding_change:
        shed, shedding_work = _shed_stations(model, state, around, beam)
        gain, work = gain + shed, work + shedding_work
    if gain + by_relief < min_gain:
        return -np.inf, work
    others, others_work = _move_interference(model, state, around, beam, before, after, sent)
    return gain + others, work + others_work


@subroutine(forceinline=True)
def _transfer(
    model: LinkModel, state: LinkState, around: Surroundings, station: int, beam: int
) -> bool:
    """Link a station to a beam if that reaches it, whatever the capacity. Says whether it did."""
    if beam == NO_BEAM:
        set_link(model, state, station, beam, 0.0, 0.0)
        return True
    row = around.beams[beam]
    off_axis = distance(state.links[station], row["x"], row["y"])
    if off_axis + spread_of(state, station) > around.reach[row["size"]]:
        return False
    carrier = carrier_of(model, row["power"], row["size"], off_axis)
    disturbance = disturbance_at(model, state, around.beams, station, state.colours[beam], beam)
    set_link(model, state, station, beam, carrier, disturbance)
    return True


@subroutine(forceinline=True)
def _levelling_charge(model: LinkModel, state: LinkState, first: int, second: int) -> float:
    charge = 0.0
    for beam in (first, second):
        if beam != NO_BEAM:
            charge += min(state.loads[beam]["time"] + state.loads[beam]["required_time"], 2.0) ** 2
    return RADIO_MOVES.levelling * model.rates[-1] * charge


@subroutine()
def hand_over(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    temperature: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Try to give one beam some stations of its disc that others serve. Returns gain and work.

    One of its own stations may leave in exchange. Where it is over its capacity, one must.
    """
    row = around.beams[beam]
    at = Position(row["x"], row["y"], row["size"])
    clear_rows(state.nearby)
    work = _gather(model, state, around, at, 0.0)
    stations, links = state.stations, state.links
    count = find_within(around.grid, at.x, at.y, around.reach[at.size], stations)
    work += WORK.reassignment + WORK.reassignment_per_station * count
    own_count = 0
    for slot in range(count):  # its own stations go to the front
        if links[stations[slot]]["beam"] == beam:
            stations[slot], stations[own_count] = stations[own_count], stations[slot]
            own_count += 1

    total = 0.0
    for _ in range(min(RADIO_MOVES.handovers, 2 * (count - own_count))):
        station = stations[own_count + int(rng.random() * (count - own_count))]
        former = widened(links[station]["beam"])
        if former == beam:
            continue
        clear_log(state)
        charge = _levelling_charge(model, state, beam, former)
        utility = utility_of(state, beam, former)
        _transfer(model, state, around, station, beam)
        work += WORK.new_link + 2 * WORK.handover
        overloaded = state.loads[beam]["assigned"] > model.capacity
        if own_count and (overloaded or rng.random() < RADIO_MOVES.exchange_share):
            leaving = stations[int(rng.random() * own_count)]
            if links[leaving]["beam"] == beam:
                fits = former == NO_BEAM or _fits(model, state, leaving, former)
                if not (fits and _transfer(model, state, around, leaving, former)) and overloaded:
                    _transfer(model, state, around, leaving, widened(NO_BEAM))
                work += WORK.new_link
        gain = revalue(model, state, beam) + revalue(model, state, former)
        charge -= _levelling_charge(model, state, beam, former)
        min_gain = RADIO_MOVES.handover_temperature * temperature * math.log(1 - rng.random())
        merit = utility_of(state, beam, former) - utility if model.fair else gain
        if merit + charge >= min_gain and state.loads[beam]["assigned"] <= model.capacity:
            total += gain
        else:
            undo_all(model, state)
    return total, work


@kernel(allocates=False)
def settle_stations(
    tracked: TrackedLinks, around: Surroundings, rounds: int, rng: np.random.Generator
) -> float:
    """Let each beam in turn take the stations that it serves better. Returns the value gained."""
    model, state = tracked
    total = 0.0
    for turn in range(rounds * len(around.beams)):
        beam = turn % len(around.beams)
        row = around.beams[beam]
        at, sent = (
            Position(row["x"], row["y"], row["size"]),
            Emission(state.colours[beam], row["power"]),
        )
        clear_log(state)
        clear_rows(state.nearby)
        _gather(model, state, around, at, 0.0)
        total += _take_stations(model, state, around, beam, at, sent, rng)[0]
    return total
