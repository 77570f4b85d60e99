"""The ways in which a layout can serve each terminal: every beam in reach, with its rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, ratio, sums_by
from geobeam.model.evaluator import area_faces, reachable_pairs
from geobeam.model.faces import Faces
from geobeam.model.layout import Layout
from geobeam.radio.area_samples import ROUGH
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.link_edges import area_terminals
from geobeam.radio.links import Links, compute_links
from geobeam.radio.power import with_powers

NO_AREA = -1

_NEARLY_FULL = 0.9


class Groups(NamedTuple):
    """Terminals that are alike. A *column* is a group's link to one beam, and they run by group."""

    of_terminals: Ints
    """(terminals,)"""
    terminals: Ints
    """(groups,): one of each."""
    columns: Ints
    """(usable links,)"""
    links: Ints
    """(columns,): one of each."""


@dataclass(frozen=True, eq=False)
class OfferedLinks:
    """The terminals are the problem's stations, and then samples of its areas.

    A sample stands for many terminals, and may take several links.
    So may a station if sharing is fair. Otherwise it takes one.
    """

    downlink: Downlink
    layout: Layout
    terminals: Terminals
    areas: Ints
    """(terminals,): the row of each sample's area, or NO_AREA for a station."""
    links: Links
    """Sorted by terminal, and then by beam."""

    @classmethod
    def of(cls, downlink: Downlink, layout: Layout, faces: Faces | None = None) -> Self:
        """`faces` are the layout's, if they are cut already."""
        problem, terminals = downlink.problem, downlink.stations
        layout = with_powers(downlink.payload, layout)
        areas = np.full(len(terminals), NO_AREA)
        rows, beams = reachable_pairs(problem, layout)
        if len(layout) and (faces := faces or area_faces(problem, layout)):
            sampling, busy = downlink.sampling, None
            if sampling != ROUGH and sampling.demand(faces.areas.max() + 1) > 1:
                busy = cls.of(replace(downlink, sampling=ROUGH), layout, faces).may_fill_beams()
            samples, face_rows = area_terminals(downlink, layout, faces, busy)
            pairs = faces.beams[face_rows].tocoo()
            rows, beams = np.r_[rows, len(terminals) + pairs.row], np.r_[beams, pairs.col]
            terminals, areas = terminals.join(samples), np.r_[areas, faces.areas[face_rows]]
        order = np.lexsort((beams, rows))
        pairs = rows[order].astype(np.int64), beams[order].astype(np.int64)
        links = compute_links(
            downlink.payload, layout, terminals, pairs, problem.pointing_error_deg
        )
        return cls(downlink, layout, terminals, areas, links)

    @cached_property
    def rates_mbps(self) -> Floats:
        """(links,)"""
        return self.links.usable_rate_mbps(self.downlink.payload)

    @cached_property
    def faded_rates_mbps(self) -> Floats:
        """(links,)"""
        return self.downlink.modcods.rate_mbps(self.links.faded_sinr_db)

    @cached_property
    def traffic_mbps(self) -> Floats:
        """(links,): that of each one's terminal."""
        return self.terminals.traffic_mbps[self.links.terminals]

    @cached_property
    def required(self) -> Bools:
        """(links,): whether each one's terminal is."""
        return self.terminals.required[self.links.terminals]

    @cached_property
    def is_station(self) -> Bools:
        """(links,): whether each one's terminal is a station."""
        return self.areas[self.links.terminals] == NO_AREA

    def may_fill_beams(self) -> Bools:
        """(beams,): whether each is nearly full with the best links, or overlaps one that is full.

        In any other, all that counts is whether a terminal has a link.
        """
        links, count = self.links, len(self.layout)
        wanted_mbps = self.traffic_mbps * self.best_of_each(links.sinr_db)
        times = sums_by(links.beams, ratio(wanted_mbps, self.rates_mbps), count)
        loads = np.maximum(
            times, sums_by(links.beams, wanted_mbps, count) / self.downlink.capacity_mbps
        )
        crowded = sums_by(links.terminals, loads[links.beams] > 1, len(self.terminals)) > 0
        return (loads > _NEARLY_FULL) | (sums_by(links.beams, crowded[links.terminals], count) > 0)

    def best_of_each(self, *scores: Floats) -> Bools:
        """(links,): each terminal's link of the highest score. Later scores break ties."""
        rows = self.links.terminals
        order = np.lexsort((*(-score for score in reversed(scores)), rows))
        best = np.zeros(len(rows), np.bool_)
        best[order[np.diff(rows[order], prepend=-1) > 0]] = True
        return best

    def grouped(self, usable: Ints, rates_mbps: Floats, kinds: Ints) -> "Groups":
        """Group the terminals of one kind whose `usable` links have the same beams and rates."""
        rows, beams = self.links.terminals[usable], self.links.beams[usable]
        # A group is known by the sum of random 64-bit numbers, one per beam and rate.
        offers = np.unique(beams + 1j * rates_mbps[usable], return_inverse=True)[1]
        codes = np.random.default_rng(0).integers(2**64, size=len(rows), dtype=np.uint64)
        keys = kinds.astype(np.uint64)
        np.add.at(keys, rows, codes[offers])
        _, members, groups = np.unique(keys, return_index=True, return_inverse=True)
        pairs = groups[rows] * len(self.layout) + beams
        _, first, columns = np.unique(pairs, return_index=True, return_inverse=True)
        return Groups(groups, members, columns, usable[first])

    def taken_by(self, assignment: Ints) -> Bools:
        """(links,): whether each is a station's, to the beam number that it is assigned."""
        numbers = np.r_[assignment, np.zeros(len(self.terminals) - len(assignment), np.int64)]
        return numbers[self.links.terminals] == self.links.beams + 1

    def assignment(self, portions: Floats) -> Ints:
        """(stations,): beam numbers, from the (links,) portions that the terminals take."""
        assignment = np.zeros(len(self.downlink.stations), np.int64)
        taken = self.is_station & (portions > 0.5)
        assignment[self.links.terminals[taken]] = self.links.beams[taken] + 1
        return assignment
