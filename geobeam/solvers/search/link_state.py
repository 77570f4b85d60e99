"""The data with which annealing follows each station's link and each beam's delivered traffic.

All lengths are in degrees. Carriers, noise and interference are EIRPs in watts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.search.row_set import RowSet

NO_STATION = -1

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

COMMITMENT = np.dtype(
    [
        ("mbps", np.float64),
        ("count", np.float64),  # how many commitments the station stands for; 0 for none
        ("spread", np.float64),  # all that it stands for lies this near, and must be in reach
        ("fade", np.int64),  # the row of the `fades` that its link has now
    ]
)

FADE = np.dtype(
    [
        ("needed", np.float64),  # the least carrier over the disturbance in the fade
        ("time", np.float64),  # per Mbit/s; 0 without a link
        ("credit", np.float64),  # 1 with a link. A near miss gets a little, as a slope to climb
    ]
)

LOAD = np.dtype(
    [
        # Sums over its stations.
        ("assigned", np.float64),  # the traffic that counts against a capacity
        ("weight", np.float64),  # that, with the bonus of the required ones
        ("traffic", np.float64),  # of those that have a link and are not required
        ("time", np.float64),  # what those would need
        ("required_value", np.float64),  # traffic and bonus
        ("required_time", np.float64),
        ("traffic_times_rate", np.float64),  # of all
        ("required_times_rate", np.float64),
        ("traffic_times_log", np.float64),  # the log of the rate, of those in `traffic`
        ("commitments", np.float64),
        ("credit", np.float64),
        ("faded_time", np.float64),  # what the commitments need
        ("faded_squares", np.float64),  # of each station's part of that, over its commitments
        # What follows from them.
        ("delivered", np.float64),  # with the bonus
        ("missed", np.float64),  # about how many commitments
        ("value", np.float64),  # what moves of beams maximise
        ("utility", np.float64),  # what handovers maximise
        ("price", np.float64),  # of its time: a rate, or 0 if it has time to spare
        ("first", np.int64),  # its first station, or NO_STATION
    ]
)

CHANGE = np.dtype(
    [
        ("station", np.int32),
        ("beam", np.int32),
        ("modcod", np.int32),
        ("fade", np.int32),
        ("carrier", np.float64),
        ("disturbance", np.float64),
    ],
    align=True,
)


class LinkModel(NamedTuple):
    """What annealing may not change. Colour c is polarization c % `polarizations` of a band."""

    gains: Floats
    """(sizes, entries): at equal steps from a beam's centre."""
    interfering_gains: Floats
    """The same, as they count for another beam's station."""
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
    """(modcods + 1,): the least carrier over disturbance of each MODCOD. The last is infinite."""
    rates: Floats
    """(modcods,)"""
    times: Floats
    """(modcods,): per Mbit/s."""
    noise: Floats
    """(stations,)"""
    required: Bools
    """(stations,): whether each is served first, and in full."""
    bonus: float
    capacity: float
    """The most that is assigned to a beam. It is infinite where sharing is fair."""
    allowed_colours: Bools
    """(beams, colours)"""
    time_charge: float
    """For all of a beam's time. Where traffic is equal, better links then win."""
    offered_value: float
    """Of each Mbit/s that a beam offers."""

    fair: bool
    """The next fields are read only if sharing is fair."""
    log_rates: Floats
    """(modcods,)"""
    fades: NDArray[np.void]
    """Records of `FADE`, by rising need. The last one's is infinite."""
    least_faded: float
    """The `needed` of the first that has a link."""
    commitment_value: float
    most_carried: float

    chosen_powers: Bools
    """(beams,): whether each may change its power. It is empty if none may."""
    least_power: float
    even_power: float
    most_power: float


class LinkState(NamedTuple):
    """The arrays that annealing changes in place."""

    colours: Ints
    """(beams,)"""
    links: NDArray[np.void]
    """(stations,): records of `LINK`."""
    commitments: NDArray[np.void]
    """(stations,): records of `COMMITMENT`, if sharing is fair or an area is required."""
    spare_power: Floats
    """(1,): what the beams in use leave of the total."""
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
