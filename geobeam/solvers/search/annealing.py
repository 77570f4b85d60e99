"""Run the annealing kernel on an instance: set up its state, cool it, and read the result."""

from dataclasses import dataclass, replace

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import close_pairs
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import SAFE_TOLERANCE_DEG, Instance
from geobeam.solvers.search import annealing_kernel
from geobeam.solvers.search.annealing_kernel import BEST_VALUE, REFLECTOR, Field, State
from geobeam.solvers.search.assignment_kernel import NO_BEAM, Seats

_LONGEST_CALL_WORK = 2e7  # between looks at the clock
_FEWEST_STEPS = 24
NO_SITES = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Draft:
    """A layout under way."""

    beams: Floats
    seats: Ints
    """Each station's row in `beams`, or NO_BEAM."""
    value: float
    """The weight served; minus infinity where beams clash."""


@dataclass(frozen=True)
class Cooling:
    """A schedule. Temperatures are weights, and prices are weights for a full overlap."""

    work: float
    temperatures: tuple[float, float]
    prices: tuple[float, float]


def draft(instance: Instance, beams: Floats, seats: Ints | None = None) -> Draft:
    """Score a table of beams. With limited capacity, the `seats` that hold are kept."""
    reached = instance.reached(beams).tocoo()
    seated = np.full(len(instance), NO_BEAM)
    if not instance.limited:
        seated[reached.col] = reached.row
    elif seats is not None:
        held = reached.col[seats[reached.col] == reached.row]
        held = held[np.lexsort((-instance.weight[held], seats[held]))]
        carried = np.cumsum(instance.traffic[held])
        earlier = (carried - instance.traffic[held])[np.searchsorted(seats[held], seats[held])]
        held = held[carried - earlier <= instance.capacity]
        seated[held] = seats[held]
    value = -np.inf if clashes(instance, beams) else instance.weight[seated != NO_BEAM].sum()
    return Draft(beams, seated, float(value))


def clashes(instance: Instance, beams: Floats) -> int:
    """How many pairs of beams on one reflector are too close."""
    layout = instance.layout(beams)
    first, second = close_pairs(instance.rules, layout, SAFE_TOLERANCE_DEG)[0].T
    return int(np.sum(layout.reflectors[first] == layout.reflectors[second]))


def anneal(
    instance: Instance,
    start: Draft,
    cooling: Cooling,
    rng: np.random.Generator,
    control: Control,
    sites: Floats = NO_SITES,
) -> Draft:
    """The best layout without a clash that annealing meets, or else its last one.

    The start itself is no candidate, so that a search can leave it. Most of the work goes into
    an easier problem where there is one: pooled stations, or beams that may be overloaded.
    """
    if not len(instance) or not len(start.beams):
        return start
    coarse = instance.pooled()[0]
    if coarse is not instance or instance.limited:
        rough = start if coarse is instance else draft(coarse, start.beams)
        work, (hot, cold) = cooling.work, cooling.temperatures
        rough = _cool(coarse, rough, replace(cooling, work=0.7 * work), rng, control, sites, False)
        start = rough if coarse is instance else draft(instance, rough.beams)
        stiff = cooling.prices[1]
        cooling = Cooling(0.3 * work, (min(hot, 2 * cold), cold / 8), (stiff, stiff))
    return _cool(instance, start, cooling, rng, control, sites, True)


def _cool(
    instance: Instance,
    start: Draft,
    cooling: Cooling,
    rng: np.random.Generator,
    control: Control,
    sites: Floats,
    strict: bool,
) -> Draft:
    field = _field(instance, start.beams, sites)
    value = instance.weight[start.seats != NO_BEAM].sum()
    state = State(
        beams=start.beams.copy(),
        best=start.beams.copy(),
        holders=instance.reached(start.beams).sum(axis=0).astype(float),
        tally=np.array([value, clashes(instance, start.beams), -np.inf]),
        depths=np.zeros(field.reflectors),
        chain=np.zeros(len(start.beams), np.int64),
    )
    seats = _seats(instance, start, strict) if instance.limited else None
    steps = max(_FEWEST_STEPS, int(cooling.work / _LONGEST_CALL_WORK))
    temperatures = np.geomspace(*cooling.temperatures, steps)
    prices = np.geomspace(*cooling.prices, steps) / max(instance.keep_out_deg[-1], 1e-3)
    prices[-4:] *= [3, 30, 1e3, 1e8]  # squeeze out the last clashes
    for temperature, price in zip(temperatures, prices, strict=True):
        if control.should_stop:
            break
        annealing_kernel.anneal(field, state, seats, rng, cooling.work / steps, temperature, price)
    if np.isfinite(state.tally[BEST_VALUE]):
        return draft(instance, state.best, seats.best if seats else None)
    return draft(instance, state.beams, seats.beam if seats else None)


def _field(instance: Instance, beams: Floats, sites: Floats) -> Field:
    pins = instance.rules.pinned
    tied = np.zeros(len(beams), np.bool_)
    tied[: len(pins)] = pins.reflectors > 0
    in_use = int(beams[:, REFLECTOR].max()) + 1
    return Field(
        strips=instance.strips,
        weight=instance.weight,
        reach=np.append(instance.reach_deg + SAFE_TOLERANCE_DEG, -1.0),
        keep_out=np.append(instance.keep_out_deg - SAFE_TOLERANCE_DEG / 2, -1e9),
        reflectors=min(instance.rules.reflectors, max(in_use, len(beams))),
        pinned=len(pins),
        tied=tied,
        sites=np.ascontiguousarray(sites[:, :REFLECTOR]),
    )


def _seats(instance: Instance, start: Draft, strict: bool) -> Seats:
    load = np.zeros(len(start.beams) + 1)
    np.add.at(load, start.seats, instance.traffic)
    return Seats(
        beam=start.seats.copy(),
        best=start.seats.copy(),
        traffic=instance.traffic,
        load=load,
        capacity=instance.capacity,
        strict=strict,
        journal=np.zeros((2 * len(instance) + 1, 2), np.int64),
        found=np.zeros(len(instance) + 1, np.int64),
        near=np.zeros(len(start.beams) + 1, np.int64),
    )
