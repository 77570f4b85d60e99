"""A candidate that moves change in place, each at a cost that depends only on its own size."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints, distinct
from geobeam.solvers.core.beams import NO_BEAM, Beams, centres_of, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.search.candidate import Candidate, count_clashes, stations_that_fit


@dataclass(frozen=True, eq=False)
class Move:
    """New `beams` for some `rows` of a candidate, and new `beam_rows` for some `stations`."""

    rows: Ints
    beams: Beams
    stations: Ints
    beam_rows: Ints


class WorkingCopy:
    """A working copy of a candidate, for the few moves of one turn."""

    def __init__(self, instance: Instance, start: Candidate) -> None:
        self.instance = instance
        self.beams = start.beams.copy()
        self.beam_rows = start.beam_rows.copy()
        self.value = start.value
        # The tree knows where the beams began. Those that have changed since are listed apart.
        self._first_rows = np.flatnonzero(in_use(start.beams))
        self._tree = cKDTree(centres_of(start.beams[self._first_rows]))
        self._changed_rows = np.empty(0, np.int64)

    def candidate(self) -> Candidate:
        """The copy as it stands, scored afresh."""
        return Candidate.of(self.instance, self.beams.copy(), self.beam_rows)

    def rows_near(self, points_deg: Floats, radius_deg: float) -> Ints:
        """The sorted rows of the beams in use that are centred within a radius of (points, 2)."""
        points = cKDTree(points_deg)
        began_near = self._tree.sparse_distance_matrix(points, radius_deg, output_type="ndarray")
        rows = self._in_use_among(self._first_rows[began_near["i"]])
        return rows[points.query(centres_of(self.beams[rows]))[0] <= radius_deg]

    def nearest_rows(self, place_deg: Floats, count: int) -> Ints:
        """The rows of up to this many free beams in use, near a place and nearest first."""
        pin_count = self.instance.pin_count
        ranks = np.arange(min(count + pin_count, len(self._first_rows))) + 1
        began_near = (
            self._first_rows[self._tree.query(place_deg, ranks)[1]] if len(ranks) else ranks
        )
        rows = self._in_use_among(began_near)
        rows = rows[rows >= pin_count]
        distances_deg = np.hypot(*(centres_of(self.beams[rows]) - place_deg).T)
        return rows[np.argsort(distances_deg, kind="stable")[:count]]

    def _in_use_among(self, rows: Ints) -> Ints:
        """Those of these rows and the changed ones whose beams are in use, sorted."""
        rows = distinct(rows, self._changed_rows)
        return rows[in_use(self.beams[rows])]

    def stations_of(self, rows: Ints) -> Ints:
        """The stations that the beams in these rows serve."""
        reached = self.instance.coverage(self.beams[rows])
        reaching_rows = np.repeat(rows, np.diff(reached.indptr))
        return reached.indices[self.beam_rows[reached.indices] == reaching_rows]

    def apply_unless_worse(self, move: Move) -> bool:
        """Says if it was applied. A move can have become worse, if another changed beams nearby."""
        instance, beams, beam_rows = self.instance, self.beams, self.beam_rows
        former_beams, former_changed_rows = beams[move.rows], self._changed_rows
        beams[move.rows] = move.beams
        self._changed_rows = np.union1d(former_changed_rows, move.rows)

        # Only the beams that a changed one could clash or overlap with need scoring again.
        changed = np.concatenate([former_beams, move.beams])
        places_deg = centres_of(changed[in_use(changed)])
        rows = np.union1d(move.rows, self.rows_near(places_deg, instance.interaction_deg))
        if instance.capacitated:
            rows = np.union1d(rows, move.beam_rows[move.beam_rows != NO_BEAM])
        reached = instance.coverage(beams[rows]).tocoo()
        reaching_rows = rows[reached.row]
        left_behind = instance.coverage(former_beams).indices
        stations = distinct(reached.col, left_behind, move.stations)
        former_rows = beam_rows[stations]
        if instance.capacitated:
            beam_rows[move.stations] = move.beam_rows
            served = stations_that_fit(instance, reached.col, reaching_rows, beam_rows)
            rescored = stations[np.isin(beam_rows[stations], rows)]
            beam_rows[np.setdiff1d(rescored, served)] = NO_BEAM
        else:
            beam_rows[left_behind] = NO_BEAM
            beam_rows[reached.col] = reaching_rows

        weight = instance.weight[stations]
        gain = weight[beam_rows[stations] != NO_BEAM].sum() - weight[former_rows != NO_BEAM].sum()
        if gain >= 0 and not count_clashes(instance, beams[rows]):
            self.value += float(gain)
            return True
        beams[move.rows], beam_rows[stations] = former_beams, former_rows
        self._changed_rows = former_changed_rows
        return False
