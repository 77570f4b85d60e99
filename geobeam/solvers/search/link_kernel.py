"""Keep each station's link, and each beam's delivered traffic, up to date during annealing.

Interference has two parts. That of near beams follows every move. That of far beams is weak and
changes slowly, so it is held fixed between calls of `recompute_links`. A move's cost therefore
does not grow with the layout. All lengths are in degrees, and all powers are EIRPs in watts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Beams
from geobeam.solvers.kernels import kernel, subroutine
from geobeam.solvers.search.row_set import RowSet, add_row, clear_rows

NO_STATION = -1

TIME_CHARGE = 2e-4
"""Of the top rate, for all of a beam's time. Where traffic is equal, better links then win."""

LINK = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("carrier", np.float64),
        ("disturbance", np.float64),  # noise and interference
        ("rain_noise", np.float64),  # what the fade adds to that
        ("traffic", np.float64),
        ("beam", np.int32),
        ("step", np.int32),  # of the rates; 0 without a link
        ("following", np.int32),  # a beam's stations are a doubly linked list
        ("preceding", np.int32),
    ]
)

LOAD = np.dtype(
    [
        ("first", np.int64),  # its first station, or NO_STATION
        ("assigned", np.float64),  # the traffic that counts against a capacity
        ("traffic", np.float64),  # of its stations that have a link and are not required
        ("time", np.float64),  # what those would need
        ("required_value", np.float64),  # traffic and bonus
        ("required_time", np.float64),
        ("value", np.float64),
        ("weight", np.float64),  # of all its stations
        ("unserved", np.float64),  # the part of that which it does not deliver
        ("price", np.float64),  # of its time: the lowest rate that gets some if it is full, else 0
    ]
)

CHANGE = np.dtype(
    [
        ("station", np.int32),
        ("beam", np.int32),
        ("step", np.int32),
        ("carrier", np.float64),
        ("disturbance", np.float64),
    ],
    align=True,
)


class Radio(NamedTuple):
    """What annealing may not change. Colour c is polarization c % `polarizations` of a band."""

    powers: Floats
    """(sizes, entries): a beam's EIRP at equal steps from its centre."""
    entries_per_deg: Floats
    """(sizes,)"""
    pointing_error: float
    couplings: Floats
    """(polarizations,): with the same colour, and with the other one of its band."""
    near: Floats
    """(sizes + 1, polarizations): up to this far, interference of each coupling follows moves."""
    search_radius: float
    """Beams further apart than this neither share a station nor interfere as near ones."""
    needed: Floats
    """(steps + 1,): the least SINR of each step, as a ratio. The last is infinite."""
    rates: Floats
    """(steps,)"""
    times: Floats
    """(steps,): per Mbit/s."""
    noise: Floats
    """(stations,)"""
    required: Bools
    bonus: float
    capacity: float
    allowed_colours: Bools
    """(beams, colours)"""


class LinkState(NamedTuple):
    """The arrays that annealing changes in place."""

    colours: Ints
    """(beams,)"""
    links: NDArray[np.void]
    """(stations,): records of `LINK`."""
    loads: NDArray[np.void]
    """(beams,): records of `LOAD`."""
    step_traffic: Floats
    """(beams, steps): the part of each load's `traffic` that is at each step."""
    far: NDArray[np.float32]
    """(stations, colours): the interference from far beams."""
    changes: NDArray[np.void]
    """The undo log: records of `CHANGE`, with the values from before."""
    change_count: Ints
    """(1,)"""
    revalued: RowSet
    """The beams whose value has changed since the log was cleared."""
    nearby: RowSet
    """The beams around the move in hand."""
    stations: Ints
    """(stations + 1,): scratch space."""
    by_colour: Floats
    """(colours,): scratch space."""


class Radios(NamedTuple):
    """All that the annealing kernel needs to maximise delivered traffic."""

    radio: Radio
    state: LinkState


@subroutine(forceinline=True)
def widened(row: int) -> int:
    """A constant or a 32-bit row as 64 bits, or numba would compile its callee once for each."""
    return np.int64(row)  # type: ignore[return-value]


@subroutine(forceinline=True)
def distance(link: np.void, x: float, y: float) -> float:
    return math.sqrt((link["x"] - x) ** 2 + (link["y"] - y) ** 2)


@subroutine(forceinline=True)
def power(radio: Radio, size: int, off_axis: float) -> float:
    place = min(off_axis * radio.entries_per_deg[size], radio.powers.shape[1] - 2.0)
    whole = int(place)
    entry = np.uint64(whole)
    low, high = (
        radio.powers[np.uint64(size), entry],
        radio.powers[np.uint64(size), entry + np.uint64(1)],
    )
    return low + (place - whole) * (high - low)


@subroutine(forceinline=True)
def rate_step(radio: Radio, link: np.void, carrier: float, disturbance: float, guess: int) -> int:
    """The step of rates that a link gets. It is quickest if that is near `guess`."""
    if carrier < radio.needed[1] * (disturbance + link["rain_noise"]):
        return 0
    step = guess
    while carrier >= radio.needed[np.uint64(step + 1)] * disturbance:
        step += 1
    while step > 1 and carrier < radio.needed[np.uint64(step)] * disturbance:
        step -= 1
    return step


@subroutine(forceinline=True)
def disturbance_at(
    radio: Radio, state: LinkState, beams: Beams, station: int, colour: int, serving: int
) -> float:
    """A station's noise and interference on a colour, given the beams in `state.nearby`."""
    link, total = state.links[station], radio.noise[station] + state.far[station, colour]
    for slot in range(state.nearby.size[0]):
        row = np.uint64(state.nearby.rows[slot])
        relation = state.colours[row] ^ colour  # 0 for the same colour, 1 for the same band
        if (relation < len(radio.couplings)) & (row != np.uint64(serving)):
            beam = beams[row]
            off_axis = distance(link, beam["x"], beam["y"])
            if off_axis < radio.near[beam["size"], relation]:
                total += radio.couplings[relation] * power(radio, beam["size"], off_axis)
    return total


@subroutine(forceinline=True)
def _count(radio: Radio, state: LinkState, station: int, sign: float) -> None:
    """Add a station to its beam's sums, or with a sign of -1 take it out."""
    link = state.links[station]
    load, traffic, step = state.loads[link["beam"]], sign * link["traffic"], link["step"]
    load["assigned"] += traffic
    load["weight"] += traffic
    if radio.required[station]:
        load["weight"] += sign * radio.bonus
        if step > 0 or traffic == 0:
            load["required_value"] += traffic + sign * radio.bonus
            load["required_time"] += traffic * radio.times[step]
    elif step > 0:
        state.step_traffic[link["beam"], step] += traffic
        load["traffic"] += traffic
        load["time"] += traffic * radio.times[step]


@subroutine(forceinline=True)
def _place(radio: Radio, state: LinkState, station: int, beam: int, step: int) -> None:
    """Give a station another beam or another step."""
    links, loads = state.links, state.loads
    link = links[station]
    former = link["beam"]
    if former != NO_BEAM:
        _count(radio, state, station, -1.0)
    if former != beam:
        if former != NO_BEAM:
            if link["preceding"] == NO_STATION:
                loads[former]["first"] = link["following"]
            else:
                links[link["preceding"]]["following"] = link["following"]
            if link["following"] != NO_STATION:
                links[link["following"]]["preceding"] = link["preceding"]
        if beam != NO_BEAM:
            link["following"], link["preceding"] = loads[beam]["first"], NO_STATION
            if link["following"] != NO_STATION:
                links[link["following"]]["preceding"] = station
            loads[beam]["first"] = station
    link["beam"], link["step"] = beam, step
    if beam != NO_BEAM:
        _count(radio, state, station, 1.0)


@subroutine(forceinline=True)
def set_link(
    radio: Radio, state: LinkState, station: int, beam: int, carrier: float, disturbance: float
) -> bool:
    """Change a station's link, in the undo log. Says whether its beam or its step changed.

    If so, the caller must `revalue` the beams concerned.
    """
    link, change = state.links[station], state.changes[np.uint64(state.change_count[0])]
    state.change_count[0] += 1
    change["station"], change["beam"], change["step"] = station, link["beam"], link["step"]
    change["carrier"], change["disturbance"] = link["carrier"], link["disturbance"]
    link["carrier"], link["disturbance"] = carrier, disturbance
    step = 0 if beam == NO_BEAM else rate_step(radio, link, carrier, disturbance, link["step"])
    changed = (beam != link["beam"]) | (step != link["step"])
    if changed:
        _place(radio, state, station, beam, step)
    return changed


@subroutine(forceinline=True)
def revalue(radio: Radio, state: LinkState, beam: int) -> float:
    """Share out a beam's time again, from the highest rate down. Returns the value gained."""
    if beam == NO_BEAM:
        return 0.0
    load = state.loads[beam]
    room = 1 - load["required_time"]
    value, price = load["required_value"] + load["traffic"], 0.0
    if room < 0:  # the penalty grows with the excess, so that the search finds its way out
        value = load["required_value"] - radio.bonus * (0.5 - room)
        price = radio.rates[-1]
    elif load["time"] > room:
        excess, traffic = load["time"] - room, state.step_traffic[beam]
        for step in range(1, len(radio.rates)):
            time = traffic[step] * radio.times[step]
            price = radio.rates[step]
            if time >= excess:
                value -= excess * price
                break
            value -= traffic[step]
            excess -= time
    load["unserved"] = load["weight"] - value
    value -= TIME_CHARGE * radio.rates[-1] * min(load["time"] + load["required_time"], 1.0)
    gain = value - load["value"]
    load["value"], load["price"] = value, price
    add_row(state.revalued, beam)
    return gain


@subroutine(forceinline=True)
def clear_log(state: LinkState) -> None:
    state.change_count[0] = 0
    clear_rows(state.revalued)


@subroutine()
def undo_to(radio: Radio, state: LinkState, kept_changes: int) -> None:
    """Take back all but the first changes of the log. The caller must `revalue` their beams."""
    for entry in range(state.change_count[0] - 1, kept_changes - 1, -1):
        change = state.changes[np.uint64(entry)]
        link = state.links[np.uint64(change["station"])]
        link["carrier"], link["disturbance"] = change["carrier"], change["disturbance"]
        if (link["beam"] != change["beam"]) | (link["step"] != change["step"]):
            _place(
                radio,
                state,
                widened(change["station"]),
                widened(change["beam"]),
                widened(change["step"]),
            )
    state.change_count[0] = kept_changes


@subroutine()
def undo_all(radio: Radio, state: LinkState) -> None:
    undo_to(radio, state, widened(0))
    for slot in range(state.revalued.size[0]):
        revalue(radio, state, state.revalued.rows[slot])


@kernel(allocates=False)
def recompute_links(radios: Radios, beams: Beams, reach: Floats, beam_rows: Ints) -> float:
    """Compute every link afresh, the far interference included. Returns the layout's value.

    A station keeps its entry of `beam_rows` if it is in reach and fits. Without a capacity, any
    other goes to the beam in reach with the strongest carrier.
    """
    radio, state = radios
    polarizations = len(radio.couplings)
    for row in range(len(beams)):
        load = state.loads[row]
        load["first"] = NO_STATION
        load["assigned"] = load["traffic"] = load["time"] = load["value"] = 0.0
        load["required_value"] = load["required_time"] = load["weight"] = 0.0
        for step in range(len(radio.rates)):
            state.step_traffic[row, step] = 0.0

    for station in range(len(state.links)):
        link, near, far = state.links[station], state.by_colour, state.far[station]
        for colour in range(len(near)):
            near[colour] = far[colour] = 0.0
        serving, strongest = NO_BEAM, 0.0
        for row in range(len(beams)):
            size, colour = beams[row]["size"], state.colours[row]
            if size == UNUSED:
                continue
            off_axis = distance(link, beams[row]["x"], beams[row]["y"])
            received = power(radio, size, off_axis)
            for relation in range(polarizations):
                if off_axis < radio.near[size, relation]:
                    near[colour ^ relation] += radio.couplings[relation] * received
                else:
                    far[colour ^ relation] += radio.couplings[relation] * received
            if off_axis <= reach[size]:
                if row == beam_rows[station]:
                    if state.loads[row]["assigned"] + link["traffic"] <= radio.capacity:
                        serving, strongest = row, np.inf
                elif received > strongest and radio.capacity == np.inf:
                    serving, strongest = row, received

        link["beam"], link["step"] = NO_BEAM, 0
        if serving != NO_BEAM:
            size, colour = beams[serving]["size"], state.colours[serving]
            off_axis = distance(link, beams[serving]["x"], beams[serving]["y"])
            interference = max(near[colour] - power(radio, size, off_axis), 0.0) + far[colour]
            carrier = power(radio, size, off_axis + radio.pointing_error)
            state.change_count[0] = 0
            set_link(radio, state, station, serving, carrier, radio.noise[station] + interference)

    value = 0.0
    for row in range(len(beams)):
        value += revalue(radio, state, row)
    clear_log(state)
    return value
