"""Candidate solutions of the search, and how they are scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import clashing_pairs
from geobeam.model.tolerances import SEARCH_TOLERANCE_DEG
from geobeam.solvers.core.beams import NO_BEAM, Beams
from geobeam.solvers.core.instance import Instance


@dataclass(frozen=True, eq=False)
class Candidate:
    """A beam table, the stations that it serves, and their weight."""

    beams: Beams
    beam_rows: Ints
    """(stations,): each one's row in `beams`, or NO_BEAM."""
    value: float
    """The weight served, or minus infinity if beams clash."""

    @classmethod
    def of(cls, instance: Instance, beams: Beams, proposed_rows: Ints | None = None) -> Self:
        """Evaluate a beam table.

        Without a capacity, every station in reach is served. With one, a station is served only
        by the beam that `proposed_rows` gives it, and only if it is in reach and fits.
        """
        coverage = instance.coverage(beams)
        reached = coverage.indices
        reaching_rows = np.repeat(np.arange(len(beams)), np.diff(coverage.indptr))
        beam_rows = np.full(len(instance), NO_BEAM)
        if not instance.capacitated:
            beam_rows[reached] = reaching_rows
        elif proposed_rows is not None:
            served = stations_that_fit(instance, reached, reaching_rows, proposed_rows)
            beam_rows[served] = proposed_rows[served]
        if count_clashes(instance, beams):
            return cls(beams, beam_rows, -np.inf)
        return cls(beams, beam_rows, float(instance.weight[beam_rows != NO_BEAM].sum()))


def stations_that_fit(
    instance: Instance, reached: Ints, reaching_rows: Ints, proposed_rows: Ints
) -> Ints:
    """The stations in reach of their proposed beams, heaviest first until each beam is full.

    The beam in row `reaching_rows[i]` reaches station `reached[i]`.
    """
    stations = reached[proposed_rows[reached] == reaching_rows]
    stations = stations[np.lexsort((-instance.weight[stations], proposed_rows[stations]))]
    rows, traffic = proposed_rows[stations], instance.traffic_mbps[stations]
    running_total = np.cumsum(traffic)
    of_earlier_beams = (running_total - traffic)[np.searchsorted(rows, rows)]
    return stations[running_total - of_earlier_beams <= instance.search_capacity_mbps]


def count_clashes(instance: Instance, beams: Beams) -> int:
    """How many pairs of beams share a reflector and are too close."""
    return len(clashing_pairs(instance.rules, instance.layout(beams), SEARCH_TOLERANCE_DEG))
