"""A neighbourhood: a few beams, cut out of a layout as a small problem of their own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, Beams, centres_of, in_use
from geobeam.solvers.core.grid_index import incidence
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import SearchParams
from geobeam.solvers.search.candidate import Candidate, Move


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The freed beams, the beams around them as pins, and the stations that are at stake."""

    instance: Instance
    start: Candidate
    promising: Beams
    rows: Ints
    """The whole layout's row for each beam here: the pinned neighbours, then the freed beams."""
    stations: Ints
    """The whole instance's row for each station here."""

    @classmethod
    def around(
        cls,
        whole: Instance,
        current: Candidate,
        freed: Ints,
        focus_deg: Floats,
        promising: Beams,
        params: SearchParams,
    ) -> Self:
        """Let the beams in the rows `freed` move near the (points, 2) of `focus_deg`."""
        beams, widest_deg = current.beams, whole.rules.diameters_deg[-1]
        separation_deg = 2 * whole.keep_out_deg[-1]
        focus = cKDTree(focus_deg)

        # The neighbours are the other beams that a freed beam could clash or overlap with.
        others = np.setdiff1d(np.flatnonzero(in_use(beams)), freed)
        centres_deg = centres_of(beams[others])
        beyond_deg = focus.query(centres_deg)[0] - params.roaming_diameters * widest_deg
        near = beyond_deg < params.neighbour_separations * separation_deg + widest_deg / 2
        neighbours = others[near]
        rows = np.r_[neighbours, freed]

        # A neighbour may change reflector only if all the beams that it could clash with are here.
        pins = whole.layout(beams[neighbours])
        fixed = np.isin(neighbours, np.flatnonzero(whole.rules.pinned.reflectors))
        if not near.all():
            fixed |= cKDTree(centres_deg[~near]).query(pins.centres_deg)[0] < separation_deg
        pins = replace(pins, reflectors=np.where(fixed, pins.reflectors, 0))

        at_stake = _stations_near(whole, focus_deg, params.station_diameters * widest_deg)
        if whole.capacitated:
            # A neighbour comes with all its stations, or its load would be wrong.
            unserved = current.beam_rows == NO_BEAM
            at_stake = np.isin(current.beam_rows, rows) | (at_stake & unserved)
        else:
            at_stake[whole.coverage(beams[neighbours]).indices] = False
        stations = np.flatnonzero(at_stake)
        instance = whole.subset(stations, replace(whole.rules, pinned=pins, beams=len(rows)))
        stations = stations[instance.source_rows]

        local_row = np.full(len(beams) + 1, NO_BEAM)  # the last entry is NO_BEAM's
        local_row[rows] = np.arange(len(rows))
        start = Candidate.of(instance, beams[rows], local_row[current.beam_rows[stations]])
        promising = promising[focus.query(centres_of(promising))[0] < widest_deg]
        return cls(instance, start, promising, rows, stations)

    def crossover(self, elite: Beams) -> Candidate:
        """The start, with the beams of another layout that serve most here as its freed beams."""
        instance, pin_count = self.instance, self.instance.pin_count
        beams = instance.with_pins_only(self.start.beams)
        elite = elite[in_use(elite)]
        gains = instance.coverage(elite) @ instance.weight
        count = min(len(beams) - pin_count, np.sum(gains > 0))
        beams[pin_count : pin_count + count] = elite[np.argsort(-gains, kind="stable")[:count]]
        return Candidate.of(instance, beams)

    def move_to(self, result: Candidate) -> Move:
        """The change to the whole layout that a solution of the neighbourhood stands for."""
        changed = result.beams != self.start.beams
        beam_rows = np.append(self.rows, NO_BEAM)[result.beam_rows]
        return Move(self.rows[changed], result.beams[changed], self.stations, beam_rows)


def _stations_near(instance: Instance, points_deg: Floats, radius_deg: float) -> Bools:
    near = np.zeros(len(instance), np.bool_)
    near[incidence(instance.grid, points_deg, np.full(len(points_deg), radius_deg)).indices] = True
    return near
