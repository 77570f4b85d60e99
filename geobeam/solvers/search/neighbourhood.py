"""A neighbourhood: a few beams, cut out of a layout as a small problem of their own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints, distinct
from geobeam.solvers.core.beams import NO_BEAM, Beams, centres_of, in_use
from geobeam.solvers.core.grid_index import incidence
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import SearchParams
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.working_copy import Move, WorkingCopy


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
        current: WorkingCopy,
        freed: Ints,
        focus_deg: Floats,
        promising: Beams,
        params: SearchParams,
    ) -> Self:
        """Let the beams in the rows `freed` move near the (points, 2) of `focus_deg`."""
        whole, beams = current.instance, current.beams
        widest_deg, separation_deg = whole.rules.diameters_deg[-1], 2 * whole.keep_out_deg[-1]

        # The neighbours are the other beams that a freed beam could clash or overlap with.
        border_deg = params.roaming_diameters * widest_deg
        border_deg += params.neighbour_separations * separation_deg + widest_deg / 2
        neighbours = np.setdiff1d(current.rows_near(focus_deg, border_deg), freed)
        rows = np.r_[neighbours, freed]

        # A neighbour may change reflector only if all the beams that it could clash with are here.
        pins = whole.layout(beams[neighbours])
        fixed = neighbours < whole.pin_count
        fixed[fixed] = whole.rules.pinned.reflectors[neighbours[fixed]] > 0
        outside = np.setdiff1d(current.rows_near(focus_deg, border_deg + separation_deg), rows)
        if len(outside):
            fixed |= cKDTree(centres_of(beams[outside])).query(pins.centres_deg)[0] < separation_deg
        pins = replace(pins, reflectors=np.where(fixed, pins.reflectors, 0))

        radii_deg = np.full(len(focus_deg), params.station_diameters * widest_deg)
        near = distinct(incidence(whole.grid, focus_deg, radii_deg).indices)
        if whole.capacitated:
            # A neighbour comes with all its stations, or its load would be wrong.
            unserved = near[current.beam_rows[near] == NO_BEAM]
            stations = distinct(current.stations_of(rows), unserved)
        else:
            stations = near[~np.isin(near, whole.coverage(beams[neighbours]).indices, kind="table")]
        instance = whole.subset(stations, replace(whole.bare_rules, pinned=pins, beams=len(rows)))
        stations = stations[instance.source_rows]

        start = Candidate.of(instance, beams[rows], _places_in(rows, current.beam_rows[stations]))
        apart_deg, _ = cKDTree(focus_deg).query(
            centres_of(promising), distance_upper_bound=widest_deg
        )
        return cls(instance, start, promising[apart_deg < widest_deg], rows, stations)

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


def _places_in(rows: Ints, wanted: Ints) -> Ints:
    """Where each wanted row stands in `rows`, or NO_BEAM."""
    if not len(rows):
        return np.full(len(wanted), NO_BEAM)
    order = np.argsort(rows)
    places = order[np.searchsorted(rows[order], wanted) % len(rows)]
    return np.where(rows[places] == wanted, places, NO_BEAM)
