"""What one beam delivers to its stations during annealing, from running sums over them.

Here a station has one beam. With fair sharing, a heavy one is therefore cut into several, and
handovers maximise the fair utility. So they settle as the exact sharing does, whatever it delivers.
"""

import math

from geobeam.solvers.core.beams import NO_BEAM
from geobeam.solvers.kernels import subroutine
from geobeam.solvers.search.link_state import LinkModel, LinkState
from geobeam.solvers.search.row_set import add_row

_LINK_UTILITY = 30.0  # per Mbit/s: above the loss of any share, so that any link beats none
_LEAST_ROOM = 0.01  # of the time, for the stations that are not committed in full
_OVERLOAD_MISS = 0.1  # commitments, however slight the overload
_TINY = 1e-12


@subroutine(forceinline=True)
def tally(model: LinkModel, state: LinkState, station: int, sign: float) -> None:
    """Add a station to its beam's sums, or with a sign of -1 take it out."""
    link = state.links[station]
    load, traffic, modcod = state.loads[link["beam"]], sign * link["traffic"], link["modcod"]
    load["assigned"] += traffic
    load["weight"] += traffic
    load["traffic_times_rate"] += traffic * model.rates[modcod]
    if model.required[station]:
        load["weight"] += sign * model.bonus
        if modcod > 0 or traffic == 0:
            load["required_value"] += traffic + sign * model.bonus
            load["required_time"] += traffic * model.times[modcod]
            load["required_times_rate"] += traffic * model.rates[modcod]
    elif modcod > 0:
        state.modcod_traffic[link["beam"], modcod] += traffic
        load["traffic"] += traffic
        load["time"] += traffic * model.times[modcod]
        load["traffic_times_log"] += traffic * model.log_rates[modcod]
    if model.fair and state.commitments[station]["count"] > 0:
        commitment = state.commitments[station]
        fade, count = model.fades[commitment["fade"]], commitment["count"]
        time = commitment["mbps"] * fade["time"]
        load["commitments"] += sign * count
        load["credit"] += sign * count * fade["credit"]
        load["faded_time"] += sign * time
        load["faded_squares"] += sign * time * time / count


@subroutine(forceinline=True)
def _for_most_throughput(model: LinkModel, state: LinkState, beam: int) -> tuple[float, float]:
    """What a beam delivers from the highest rate down, and the lowest rate that gets time."""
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
    return value, price


@subroutine(forceinline=True)
def _fairly(model: LinkModel, state: LinkState, beam: int) -> tuple[float, float, float]:
    """What a beam delivers, its price, and the sum of traffic × log(share).

    A station whose rate is below the price gets its traffic × rate / price. The others get all.
    """
    load, traffic = state.loads[beam], state.modcod_traffic[beam]
    linked = load["required_value"] + load["traffic"]
    delivered, price, utility = linked, 0.0, _LINK_UTILITY * linked
    room = max(1 - load["required_time"], _LEAST_ROOM)
    if load["time"] > room:
        slow, slow_rates = load["traffic"], load["traffic_times_rate"] - load["required_times_rate"]
        slow_logs = load["traffic_times_log"]
        for modcod in range(len(model.rates) - 1, 1, -1):
            if model.rates[modcod] * room <= slow:
                break
            room -= traffic[modcod] * model.times[modcod]
            slow -= traffic[modcod]
            slow_rates -= traffic[modcod] * model.rates[modcod]
            slow_logs -= traffic[modcod] * model.log_rates[modcod]
        price = max(slow / max(room, _TINY), model.rates[1])
        delivered += slow_rates / price - slow
        utility += slow_logs - slow * math.log(price)
    if load["required_time"] > 1:
        delivered -= load["required_value"] * (1 - 1 / load["required_time"])
    if delivered > model.most_carried:  # as if all lost the same share
        utility += linked * math.log(model.most_carried / delivered)
        delivered = model.most_carried
        price = max(price, load["traffic_times_rate"] / delivered)
    return delivered, price, utility


@subroutine(forceinline=True)
def _missed_commitments(state: LinkState, beam: int) -> float:
    """About how many. Where time lacks, those that need the most of it are missed first."""
    load = state.loads[beam]
    missed, time = load["commitments"] - load["credit"], load["faded_time"]
    if time > 1:
        missed += (time - 1) * time / max(load["faded_squares"], _TINY) + _OVERLOAD_MISS
    return missed


@subroutine(forceinline=True)
def revalue(model: LinkModel, state: LinkState, beam: int) -> float:
    """Share out a beam's time again. Returns the value gained."""
    if beam == NO_BEAM:
        return 0.0
    load, extra = state.loads[beam], 0.0
    if model.fair:
        delivered, price, utility = _fairly(model, state, beam)
        load["missed"] = _missed_commitments(state, beam)
        extra = model.commitment_value * (load["commitments"] - load["missed"])
        if load["faded_time"] > 1:
            price = max(price, model.rates[1])  # so that it looks for stations to hand over
    else:
        delivered, price = _for_most_throughput(model, state, beam)
        utility = delivered
    extra -= model.time_charge * min(load["time"] + load["required_time"], 1.0)
    value = delivered + extra
    if model.offered_value > 0 and load["first"] >= 0:
        value += model.offered_value * load["traffic_times_rate"] / max(load["assigned"], _TINY)
    gain = value - load["value"]
    load["delivered"], load["price"] = delivered, price
    load["value"], load["utility"] = value, utility + extra
    add_row(state.revalued, beam)
    return gain


@subroutine(forceinline=True)
def utility_of(state: LinkState, first: int, second: int) -> float:
    """That of two beams, either of which may be NO_BEAM."""
    utility = 0.0
    for beam in (first, second):
        if beam != NO_BEAM:
            utility += state.loads[beam]["utility"]
    return utility
