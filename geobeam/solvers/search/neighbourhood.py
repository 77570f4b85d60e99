"""Windows: a few neighbouring beams, lifted out of a layout as a small problem of their own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.instance import Instance, incidence
from geobeam.solvers.search.annealing import Draft, draft
from geobeam.solvers.search.annealing_kernel import SIZE, UNUSED
from geobeam.solvers.search.assignment_kernel import NO_BEAM


@dataclass(frozen=True, eq=False)
class Window:
    """Its instance holds the stations nearby that the rest of the layout leaves to it."""

    instance: Instance
    start: Draft
    sites: Floats
    rows: Ints
    """The layout's row for each of the window's beams: the pinned neighbours, then its own."""
    stations: Ints
    """The whole instance's row for each of the window's stations."""

    @classmethod
    def around(
        cls, whole: Instance, layout: Draft, own: Ints, focus_deg: Floats, sites: Floats
    ) -> Self:
        """Free the beams `own` to move within reach of the points `focus_deg`."""
        beams, widest_deg = layout.beams, whole.rules.diameters_deg[-1]
        separation_deg = 2 * whole.keep_out_deg[-1]
        focus = cKDTree(focus_deg)
        others = np.setdiff1d(np.flatnonzero(beams[:, SIZE] != UNUSED), own)
        away_deg = focus.query(beams[others, :SIZE])[0] - 1.5 * widest_deg
        near = away_deg < 1.5 * separation_deg + widest_deg / 2
        neighbours = others[near]
        # A neighbour may change reflector only if all the beams that it could clash with are here.
        pins = whole.layout(beams[neighbours])
        tied = np.isin(neighbours, np.flatnonzero(whole.rules.pinned.reflectors))
        if not near.all():
            tied |= cKDTree(beams[others[~near], :SIZE]).query(pins.centres_deg)[0] < separation_deg
        rows = np.r_[neighbours, own]
        wide = np.zeros(len(whole), np.bool_)
        wide[
            incidence(whole.strips, focus_deg, np.full(len(focus_deg), 1.25 * widest_deg)).indices
        ] = True
        if whole.limited:
            # A neighbour comes with all its stations, or its load would be wrong.
            wide = np.isin(layout.seats, rows) | (wide & (layout.seats == NO_BEAM))
        else:
            wide[whole.reached(beams[neighbours]).indices] = False
        stations = np.flatnonzero(wide)
        pins = replace(pins, reflectors=pins.reflectors * tied)
        instance = whole.subset(stations, replace(whole.rules, pinned=pins, beams=len(rows)))
        stations = stations[instance.origin]
        local_row = np.full(len(beams) + 1, NO_BEAM)
        local_row[rows] = np.arange(len(rows))
        start = draft(instance, beams[rows], local_row[layout.seats[stations]])
        sites = sites[focus.query(sites[:, :SIZE])[0] < widest_deg]
        return cls(instance, start, sites, rows, stations)

    def patch(self, result: Draft) -> "Patch":
        """What `result` changes in the whole layout."""
        moved = np.any(result.beams != self.start.beams, axis=1)
        seats = np.append(self.rows, NO_BEAM)[result.seats]
        return Patch(self.rows[moved], result.beams[moved], self.stations, seats)


@dataclass(frozen=True, eq=False)
class Patch:
    """New beams for some rows of a layout, and new seats for some stations."""

    rows: Ints
    beams: Floats
    stations: Ints
    seats: Ints

    @classmethod
    def replacing_all(cls, layout: Draft) -> Self:
        rows, stations = np.arange(len(layout.beams)), np.arange(len(layout.seats))
        return cls(rows, layout.beams, stations, layout.seats)

    def tried_on(self, whole: Instance, layout: Draft) -> Draft:
        """The patched layout, unless it is worse, as when another patch got there first."""
        beams, seats = layout.beams.copy(), layout.seats.copy()
        beams[self.rows], seats[self.stations] = self.beams, self.seats
        patched = draft(whole, beams, seats)
        return patched if patched.value >= layout.value else layout
