"""Keep each station's link up to date during annealing.

Interference has two parts. That of near beams follows every move. That of far beams is weak and
changes slowly, so it is held fixed between calls of `recompute_links`. A move's cost therefore
does not grow with the layout.
"""

import math

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Beams
from geobeam.solvers.kernels import kernel, subroutine
from geobeam.solvers.search.link_state import NO_STATION, LinkModel, LinkState, TrackedLinks
from geobeam.solvers.search.row_set import clear_rows
from geobeam.solvers.search.sharing_kernel import revalue, tally


@subroutine(forceinline=True)
def widened(row: int) -> int:
    """A constant or a 32-bit row as 64 bits, or numba would compile its callee once for each."""
    return np.int64(row)  # type: ignore[return-value]


@subroutine(forceinline=True)
def distance(link: np.void, x: float, y: float) -> float:
    return math.sqrt((link["x"] - x) ** 2 + (link["y"] - y) ** 2)


@subroutine(forceinline=True)
def spread_of(state: LinkState, station: int) -> float:
    """How much nearer than its reach a beam must be, to serve all that a station stands for."""
    return state.commitments[station]["spread"] if len(state.commitments) else 0.0


@subroutine(forceinline=True)
def _gain(model: LinkModel, gains: Floats, size: int, off_axis: float) -> float:
    place = min(off_axis * model.entries_per_deg[size], gains.shape[1] - 2.0)
    whole = int(place)
    row, entry = np.uint64(size), np.uint64(whole)
    low, high = gains[row, entry], gains[row, entry + np.uint64(1)]
    return low + (place - whole) * (high - low)


@subroutine(forceinline=True)
def carrier_of(model: LinkModel, power: float, size: int, off_axis: float) -> float:
    return power * _gain(model, model.gains, size, off_axis + model.pointing_error)


@subroutine(forceinline=True)
def interference_of(model: LinkModel, power: float, size: int, off_axis: float) -> float:
    return power * _gain(model, model.interfering_gains, size, off_axis)


@subroutine(forceinline=True)
def modcod_of(
    model: LinkModel, link: np.void, carrier: float, disturbance: float, guess: int
) -> int:
    """The MODCOD that a link gets. It is quickest if that is near `guess`."""
    if carrier < model.needed[1] * (disturbance + (0.0 if model.fair else link["rain_noise"])):
        return 0
    modcod = guess
    while carrier >= model.needed[np.uint64(modcod + 1)] * disturbance:
        modcod += 1
    while modcod > 1 and carrier < model.needed[np.uint64(modcod)] * disturbance:
        modcod -= 1
    return modcod


@subroutine(forceinline=True)
def _fade_of(model: LinkModel, carrier: float, faded_disturbance: float, guess: int) -> int:
    """The same for the row of the `fades`."""
    fade = guess
    while carrier >= model.fades[np.uint64(fade + 1)]["needed"] * faded_disturbance:
        fade += 1
    while fade > 0 and carrier < model.fades[np.uint64(fade)]["needed"] * faded_disturbance:
        fade -= 1
    return fade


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
                received = interference_of(model, beam["power"], beam["size"], off_axis)
                total += model.couplings[relation] * received
    return total


@subroutine(forceinline=True)
def _place(
    model: LinkModel, state: LinkState, station: int, beam: int, modcod: int, fade: int
) -> None:
    """Give a station another beam, or another MODCOD in a clear sky or in its fade."""
    links, loads = state.links, state.loads
    link = links[station]
    former = link["beam"]
    if former != NO_BEAM:
        tally(model, state, station, -1.0)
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
    if model.fair:
        state.commitments[station]["fade"] = fade
    if beam != NO_BEAM:
        tally(model, state, station, 1.0)


@subroutine(forceinline=True)
def set_link(
    model: LinkModel, state: LinkState, station: int, beam: int, carrier: float, disturbance: float
) -> bool:
    """Change a station's link, in the undo log. Says whether its beam or a MODCOD changed.

    If so, the caller must `revalue` the beams concerned.
    """
    link, change = state.links[station], state.changes[np.uint64(state.change_count[0])]
    state.change_count[0] += 1
    change["station"], change["beam"], change["modcod"] = station, link["beam"], link["modcod"]
    change["carrier"], change["disturbance"] = link["carrier"], link["disturbance"]
    link["carrier"], link["disturbance"] = carrier, disturbance
    modcod = 0 if beam == NO_BEAM else modcod_of(model, link, carrier, disturbance, link["modcod"])
    changed = (beam != link["beam"]) | (modcod != link["modcod"])
    fade = widened(0)
    if model.fair:
        commitment = state.commitments[station]
        change["fade"] = commitment["fade"]
        if beam != NO_BEAM and commitment["count"] > 0:
            fade = _fade_of(model, carrier, disturbance + link["rain_noise"], commitment["fade"])
        changed |= fade != commitment["fade"]
    if changed:
        _place(model, state, station, beam, modcod, fade)
    return changed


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
        station, fade = widened(change["station"]), widened(change["fade"])
        changed = (link["beam"] != change["beam"]) | (link["modcod"] != change["modcod"])
        if changed or (model.fair and state.commitments[station]["fade"] != fade):
            _place(model, state, station, widened(change["beam"]), widened(change["modcod"]), fade)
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
        load["traffic_times_rate"] = load["commitments"] = load["credit"] = 0.0
        load["faded_time"] = load["faded_squares"] = 0.0
        load["required_times_rate"] = load["traffic_times_log"] = 0.0
        for modcod in range(len(model.rates)):
            state.modcod_traffic[row, modcod] = 0.0

    for station in range(len(state.links)):
        link, near, far = state.links[station], state.by_colour, state.far[station]
        for colour in range(len(near)):
            near[colour] = far[colour] = 0.0
        serving, strongest, spread = NO_BEAM, 0.0, spread_of(state, station)
        for row in range(len(beams)):
            size, colour = beams[row]["size"], state.colours[row]
            if size == UNUSED:
                continue
            off_axis = distance(link, beams[row]["x"], beams[row]["y"])
            received = interference_of(model, beams[row]["power"], size, off_axis)
            for relation in range(polarizations):
                if off_axis < model.near[size, relation]:
                    near[colour ^ relation] += model.couplings[relation] * received
                else:
                    far[colour ^ relation] += model.couplings[relation] * received
            if off_axis + spread <= reach[size]:
                if row == beam_rows[station]:
                    if state.loads[row]["assigned"] + link["traffic"] <= model.capacity:
                        serving, strongest = row, np.inf
                elif received > strongest and model.capacity == np.inf:
                    serving, strongest = row, received

        link["beam"], link["modcod"] = NO_BEAM, 0
        if serving != NO_BEAM:
            size, colour = beams[serving]["size"], state.colours[serving]
            off_axis = distance(link, beams[serving]["x"], beams[serving]["y"])
            own = interference_of(model, beams[serving]["power"], size, off_axis)
            interference = max(near[colour] - own, 0.0) + far[colour]
            carrier = carrier_of(model, beams[serving]["power"], size, off_axis)
            state.change_count[0] = 0
            set_link(model, state, station, serving, carrier, model.noise[station] + interference)

    value = 0.0
    for row in range(len(beams)):
        value += revalue(model, state, row)
    clear_log(state)
    return value
