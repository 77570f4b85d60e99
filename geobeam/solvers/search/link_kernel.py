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
        ("modcod", np.int32),  # a row of the rates; 0 without a link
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
        ("modcod", np.int32),
        ("carrier", np.float64),
        ("disturbance", np.float64),
    ],
    align=True,
)


class LinkModel(NamedTuple):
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
    """(modcods + 1,): the least SINR of each MODCOD, as a ratio. The last is infinite."""
    rates: Floats
    """(modcods,)"""
    times: Floats
    """(modcods,): per Mbit/s."""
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
    modcod_traffic: Floats
    """(beams, modcods): the part of each load's `traffic` that is at each MODCOD."""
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


class TrackedLinks(NamedTuple):
    """All that the annealing kernel needs to maximise delivered traffic."""

    model: LinkModel
    state: LinkState


@subroutine(forceinline=True)
def widened(row: int) -> int:
    """A constant or a 32-bit row as 64 bits, or numba would compile its callee once for each."""
    return np.int64(row)  # type: ignore[return-value]


@subroutine(forceinline=True)
def distance(link: np.void, x: float, y: float) -> float:
    return math.sqrt((link["x"] - x) ** 2 + (link["y"] - y) ** 2)


@subroutine(forceinline=True)
def power(model: LinkModel, size: int, off_axis: float) -> float:
    place = min(off_axis * model.entries_per_deg[size], model.powers.shape[1] - 2.0)
    whole = int(place)
    entry = np.uint64(whole)
    low, high = (
        model.powers[np.uint64(size), entry],
        model.powers[np.uint64(size), entry + np.uint64(1)],
    )
    return low + (place - whole) * (high - low)


@subroutine(forceinline=True)
def modcod_of(
    model: LinkModel, link: np.void, carrier: float, disturbance: float, guess: int
) -> int:
    """The MODCOD that a link gets. It is quickest if that is near `guess`."""
    if carrier < model.needed[1] * (disturbance + link["rain_noise"]):
        return 0
    modcod = guess
    while carrier >= model.needed[np.uint64(modcod + 1)] * disturbance:
        modcod += 1
    while modcod > 1 and carrier < model.needed[np.uint64(modcod)] * disturbance:
        modcod -= 1
    return modcod


@subroutine(forceinline=True)
def disturbance_at(
    model: LinkModel, state: LinkState, beams: Beams, station: int, colour: int, serving: int
) -> float:
    """A station's noise and interference on a colour, given the beams in `state.nearby`."""
    link, total = state.links[station], model.noise[station] + state.far[station, colour]
    for slot in range(state.nearby.size[0]):
        row = np.uint64(state.nearby.rows[slot])
        relation = state.colours[row] ^ colour  # 0 for the same colour, 1 for the same band
        if (relation < len(model.couplings)) & (row != np.uint64(serving)):
            beam = beams[row]
            off_axis = distance(link, beam["x"], beam["y"])
            if off_axis < model.near[beam["size"], relation]:
                total += model.couplings[relation] * power(model, beam["size"], off_axis)
    return total


@subroutine(forceinline=True)
def _count(model: LinkModel, state: LinkState, station: int, sign: float) -> None:
    """Add a station to its beam's sums, or with a sign of -1 take it out."""
    link = state.links[station]
    load, traffic, modcod = state.loads[link["beam"]], sign * link["traffic"], link["modcod"]
    load["assigned"] += traffic
    load["weight"] += traffic
    if model.required[station]:
        load["weight"] += sign * model.bonus
        if modcod > 0 or traffic == 0:
            load["required_value"] += traffic + sign * model.bonus
            load["required_time"] += traffic * model.times[modcod]
    elif modcod > 0:
        state.modcod_traffic[link["beam"], modcod] += traffic
        load["traffic"] += traffic
        load["time"] += traffic * model.times[modcod]


@subroutine(forceinline=True)
def _place(model: LinkModel, state: LinkState, station: int, beam: int, modcod: int) -> None:
    """Give a station another beam or another MODCOD."""
    links, loads = state.links, state.loads
    link = links[station]
    former = link["beam"]
    if former != NO_BEAM:
        _count(model, state, station, -1.0)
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
    link["beam"], link["modcod"] = beam, modcod
    if beam != NO_BEAM:
        _count(model, state, station, 1.0)


@subroutine(forceinline=True)
def set_link(
    model: LinkModel, state: LinkState, station: int, beam: int, carrier: float, disturbance: float
) -> bool:
    """Change a station's link, in the undo log. Says whether its beam or its MODCOD changed.

    If so, the caller must `revalue` the beams concerned.
    """
    link, change = state.links[station], state.changes[np.uint64(state.change_count[0])]
    state.change_count[0] += 1
    change["station"], change["beam"], change["modcod"] = station, link["beam"], link["modcod"]
    change["carrier"], change["disturbance"] = link["carrier"], link["disturbance"]
    link["carrier"], link["disturbance"] = carrier, disturbance
    modcod = 0 if beam == NO_BEAM else modcod_of(model, link, carrier, disturbance, link["modcod"])
    changed = (beam != link["beam"]) | (modcod != link["modcod"])
    if changed:
        _place(model, state, station, beam, modcod)
    return changed


@subroutine(forceinline=True)
def revalue(model: LinkModel, state: LinkState, beam: int) -> float:
    """Share out a beam's time again, from the highest rate down. Returns the value gained."""
    if beam == NO_BEAM:
        return 0.0
    load = state.loads[beam]
    room = 1 - load["required_time"]
    value, price = load["required_value"] + load["traffic"], 0.0
    if room < 0:  # the penalty grows with the excess, so that the search finds its way out
        value = load["required_value"] - model.bonus * (0.5 - room)
        price = model.rates[-1]
    elif load["time"] > room:
        excess, traffic = load["time"] - room, state.modcod_traffic[beam]
        for modcod in range(1, len(model.rates)):
            time = traffic[modcod] * model.times[modcod]
            price = model.rates[modcod]
            if time >= excess:
                value -= excess * price
                break
            value -= traffic[modcod]
            excess -= time
    load["unserved"] = load["weight"] - value
    value -= TIME_CHARGE * model.rates[-1] * min(load["time"] + load["required_time"], 1.0)
    gain = value - load["value"]
    load["value"], load["price"] = value, price
    add_row(state.revalued, beam)
    return gain


@subroutine(forceinline=True)
def clear_log(state: LinkState) -> None:
    state.change_count[0] = 0
    clear_rows(state.revalued)


@subroutine()
def undo_to(model: LinkModel, state: LinkState, kept_changes: int) -> None:
    """Take back all but the first changes of the log. The caller must `revalue` their beams."""
    for entry in range(state.change_count[0] - 1, kept_changes - 1, -1):
        change = state.changes[np.uint64(entry)]
        link = state.links[np.uint64(change["station"])]
        link["carrier"], link["disturbance"] = change["carrier"], change["disturbance"]
        if (link["beam"] != change["beam"]) | (link["modcod"] != change["modcod"]):
            _place(
                model,
                state,
                widened(change["station"]),
                widened(change["beam"]),
                widened(change["modcod"]),
            )
    state.change_count[0] = kept_changes


@subroutine()
def undo_all(model: LinkModel, state: LinkState) -> None:
    undo_to(model, state, widened(0))
    for slot in range(state.revalued.size[0]):
        revalue(model, state, state.revalued.rows[slot])


@kernel(allocates=False)
def recompute_links(tracked: TrackedLinks, beams: Beams, reach: Floats, beam_rows: Ints) -> float:
    """Compute every link afresh, the far interference included. Returns the layout's value.

    A station keeps its entry of `beam_rows` if it is in reach and fits. Without a capacity, any
    other goes to the beam in reach with the strongest carrier.
    """
    model, state = tracked
    polarizations = len(model.couplings)
    for row in range(len(beams)):
        load = state.loads[row]
        load["first"] = NO_STATION
        load["assigned"] = load["traffic"] = load["time"] = load["value"] = 0.0
        load["required_value"] = load["required_time"] = load["weight"] = 0.0
        for modcod in range(len(model.rates)):
            state.modcod_traffic[row, modcod] = 0.0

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
            received = power(model, size, off_axis)
            for relation in range(polarizations):
                if off_axis < model.near[size, relation]:
                    near[colour ^ relation] += model.couplings[relation] * received
                else:
                    far[colour ^ relation] += model.couplings[relation] * received
            if off_axis <= reach[size]:
                if row == beam_rows[station]:
                    if state.loads[row]["assigned"] + link["traffic"] <= model.capacity:
                        serving, strongest = row, np.inf
                elif received > strongest and model.capacity == np.inf:
                    serving, strongest = row, received

        link["beam"], link["modcod"] = NO_BEAM, 0
        if serving != NO_BEAM:
            size, colour = beams[serving]["size"], state.colours[serving]
            off_axis = distance(link, beams[serving]["x"], beams[serving]["y"])
            interference = max(near[colour] - power(model, size, off_axis), 0.0) + far[colour]
            carrier = power(model, size, off_axis + model.pointing_error)
            state.change_count[0] = 0
            set_link(model, state, station, serving, carrier, model.noise[station] + interference)

    value = 0.0
    for row in range(len(beams)):
        value += revalue(model, state, row)
    clear_log(state)
    return value
