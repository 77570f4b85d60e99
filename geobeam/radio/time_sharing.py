"""Share out each beam's time among its terminals, and add up what they get."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, ratio, sums_by
from geobeam.model.evaluator import area_coverage, area_faces
from geobeam.model.tolerances import QUADRATURE_ERROR
from geobeam.radio.offered_links import NO_AREA, OfferedLinks

SHARE_ROUNDING = 1e-7
"""A terminal this share short of its traffic gets all, and a beam this short of time is full."""

WEAK_LINK_SHARE = 0.5
"""A link is weak if its rate is below this share of the best MODCOD's."""


class Shortfall(NamedTuple):
    """The traffic that is covered but not delivered, by cause. See docs/radio.md."""

    beam_time_mbps: float
    interference_mbps: float
    noise_mbps: float


@dataclass(frozen=True, eq=False)
class TimeSharing:
    """What a layout delivers, once each terminal has its beam.

    It is exact for stations. For areas, the spread of rates is sampled: see area_samples.py.
    """

    offered: OfferedLinks
    portions: Floats
    """(links,): the share of its terminal's traffic that each link takes; 0 or 1 for a station."""

    @cached_property
    def link_mbps(self) -> Floats:
        """(links,)"""
        return self._delivered_at(self.offered.rates_mbps)

    @property
    def delivered_mbps(self) -> float:
        return float(self.link_mbps.sum())

    @cached_property
    def assignment(self) -> Ints:
        """(stations,): each one's beam number, or 0."""
        return self.offered.assignment(self.portions)

    @cached_property
    def terminal_mbps(self) -> Floats:
        """(terminals,)"""
        return sums_by(self.offered.links.terminals, self.link_mbps, len(self.offered.terminals))

    @property
    def station_mbps(self) -> Floats:
        """(stations,)"""
        return self._per_station(self.terminal_mbps)

    @property
    def area_mbps(self) -> Floats:
        """(areas,)"""
        return self._per_area(self.terminal_mbps)

    @property
    def promised_mbps(self) -> tuple[Floats, Floats]:
        """For the stations and for the areas: what must equal a required one's traffic."""
        return self.station_mbps, self.area_mbps

    @property
    def missed_commitments(self) -> float:
        """The shares that commitments lack, summed. Those that no layout can meet do not count."""
        return 0.0

    @property
    def offered_mbps(self) -> Floats:
        """(beams,): the mean clear-sky rate of each one's links, by the traffic that they bring."""
        offered, count = self.offered, len(self.offered.layout)
        brought_mbps, beams = self.portions * offered.traffic_mbps, offered.links.beams
        rates_mbps = offered.downlink.modcods.rate_mbps(offered.links.sinr_db)
        weighted = sums_by(beams, brought_mbps * rates_mbps, count)
        return ratio(weighted, sums_by(beams, brought_mbps, count))

    @property
    def beam_mbps(self) -> Floats:
        """(beams,)"""
        return sums_by(self.offered.links.beams, self.link_mbps, len(self.offered.layout))

    @property
    def time_shares(self) -> Floats:
        """(beams,): the share of its time for which each beam transmits traffic."""
        times = ratio(self.link_mbps, self.offered.rates_mbps)
        return np.minimum(sums_by(self.offered.links.beams, times, len(self.offered.layout)), 1)

    @property
    def short_required_stations(self) -> Ints:
        """The rows of the required stations that get less than their traffic."""
        stations = self.offered.downlink.stations
        return np.flatnonzero(
            stations.required & _short(self.promised_mbps[0], stations.traffic_mbps)
        )

    @property
    def short_required_areas(self) -> Ints:
        """The same for the areas."""
        if not (areas := self.offered.downlink.problem.areas):
            return np.empty(0, np.int64)
        return np.flatnonzero(areas.required & _short(self.promised_mbps[1], areas.traffic_mbps))

    @property
    def missed_required_mbps(self) -> float:
        """What those stations and areas lack in all. It is 0 only if there are none."""
        problem, rows = self.offered.downlink.problem, self.short_required_stations
        station_mbps, area_mbps = self.promised_mbps
        missed_mbps = np.sum(problem.traffic_mbps[rows] - station_mbps[rows])
        if problem.areas:
            rows = self.short_required_areas
            missed_mbps += np.sum(problem.areas.traffic_mbps[rows] - area_mbps[rows])
        return float(missed_mbps)

    def shortfall(self) -> Shortfall:
        """Beam time is blamed for what would still be lost if no link were weak.

        Interference and noise share the rest, in proportion to the gain from removing each alone.
        """
        good_mbps = WEAK_LINK_SHARE * self.offered.downlink.modcods.rates_mbps[-1]
        ideal_mbps = self._gain_at(np.maximum(self.offered.rates_mbps, good_mbps))
        nothing = np.zeros(len(self.offered.links))
        without_noise_mbps = self._gain_if(noise_w=nothing, faded_noise_w=nothing)
        alone_mbps = np.array([self.gain_without_interference_mbps, without_noise_mbps])
        shares = alone_mbps / alone_mbps.sum() if alone_mbps.any() else np.array([0.0, 1.0])
        return Shortfall(self._lost_mbps - ideal_mbps, *(ideal_mbps * shares).tolist())

    @cached_property
    def gain_without_interference_mbps(self) -> float:
        """A `Shortfall` blames interference only for weak links, but it slows the others too."""
        nothing = np.zeros(len(self.offered.links))
        return self._gain_if(interference_w=nothing, other_interference_w=nothing)

    def _gain_if(self, **powers_w: Any) -> float:
        """How much more would be delivered if the links had these powers."""
        with np.errstate(divide="ignore"):
            links = replace(self.offered.links, **powers_w)
            return self._gain_at(links.usable_rate_mbps(self.offered.downlink.payload))

    def _gain_at(self, rates_mbps: Floats) -> float:
        gain_mbps = self._covering._delivered_at(rates_mbps).sum() - self.delivered_mbps
        return float(np.clip(gain_mbps, 0, self._lost_mbps))

    @property
    def _lost_mbps(self) -> float:
        covered_mbps = float(self._covering.portions @ self.offered.traffic_mbps)
        return max(covered_mbps - self.delivered_mbps, 0.0)

    @cached_property
    def _covering(self) -> "TimeSharing":
        """With a capacity, a part of an area that would get nothing is left off every beam.

        Here, as much of it as counts as covered is on its best link.
        """
        offered, problem = self.offered, self.offered.downlink.problem
        if not (problem.capacitated and (faces := area_faces(problem, offered.layout))):
            return self
        covered_mbps = area_coverage(problem, offered.layout, self.assignment, faces).covered_mbps
        traffic_mbps, rows = offered.traffic_mbps * ~offered.is_station, offered.links.terminals
        rest = np.maximum(1 - sums_by(rows, self.portions)[rows], 0) * ~offered.is_station
        rest *= offered.best_of_each(offered.links.sinr_db)
        lacking_mbps = max(covered_mbps - self.portions @ traffic_mbps, 0)
        return replace(
            self, portions=self.portions + rest * lacking_mbps / (rest @ traffic_mbps or 1)
        )

    @property
    def quadrature_error_mbps(self) -> float:
        """How far the samples of areas may put the total off: never by more than those lose."""
        lost_mbps = self._per_area(self.offered.terminals.traffic_mbps) - self.area_mbps
        return float(np.clip(lost_mbps, 0, QUADRATURE_ERROR * self.area_mbps).sum())

    def short_in_fade(self) -> tuple[Ints, Floats]:
        """The required stations that would lack traffic if all faded at once, and what they get."""
        offered, stations = self.offered, self.offered.downlink.stations
        wanted_mbps, beams = self.portions * offered.traffic_mbps, offered.links.beams
        link_mbps = share_time(beams, wanted_mbps, offered.faded_rates_mbps, offered.required)
        mbps = self._per_station(
            sums_by(offered.links.terminals, link_mbps, len(offered.terminals))
        )
        rows = np.flatnonzero(stations.required & _short(mbps, stations.traffic_mbps))
        return rows, mbps[rows]

    def _per_station(self, values: Floats) -> Floats:
        return values[self.offered.areas == NO_AREA]

    def _per_area(self, values: Floats) -> Floats:
        areas = self.offered.downlink.problem.areas
        return sums_by(self.offered.areas + 1, values, 1 + len(areas or ()))[1:]

    def _delivered_at(self, rates_mbps: Floats) -> Floats:
        offered = self.offered
        wanted_mbps = self.portions * offered.traffic_mbps
        return share_time(offered.links.beams, wanted_mbps, rates_mbps, offered.required)


def share_time(beams: Ints, wanted_mbps: Floats, rates_mbps: Floats, required: Bools) -> Floats:
    """Per link, what it delivers when each beam's time goes to the most traffic.

    A beam serves its required links first, and then from the highest rate down.
    Links of equal rank get equal shares of what they want.
    """
    order = np.lexsort((-rates_mbps, ~required, beams))
    keys = np.column_stack([beams, required, rates_mbps])[order]
    begins_group = np.r_[True, np.any(keys[1:] != keys[:-1], axis=1)][: len(keys)]
    groups, group_beams = np.cumsum(begins_group) - 1, beams[order][begins_group]
    needed = sums_by(groups, ratio(wanted_mbps, rates_mbps)[order], len(group_beams))
    # No group takes more than all the time, which also keeps the running sum accurate.
    earlier = np.r_[0, np.cumsum(np.minimum(needed, 1))][:-1]
    left = 1 - (earlier - earlier[np.searchsorted(group_beams, group_beams)])
    granted = np.divide(left, needed, out=np.ones(len(needed)), where=needed > 0).clip(0, 1)
    granted[granted > 1 - SHARE_ROUNDING / 10] = 1
    granted[left < SHARE_ROUNDING / 100] = 0
    shares = np.empty(len(beams))
    shares[order] = granted[groups]
    return wanted_mbps * shares * (rates_mbps > 0)


def _short(delivered_mbps: Floats, traffic_mbps: Floats) -> Bools:
    return delivered_mbps < traffic_mbps * (1 - SHARE_ROUNDING)
