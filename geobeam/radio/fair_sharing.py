"""Fair sharing: commitments first, each in its fade, and then proportional fairness in a clear sky.

A terminal stands for many users, so every beam that reaches it may carry a part. docs/service.md
defines the two steps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from geobeam.arrays import Bools, Floats, Ints, ratio, sums_by
from geobeam.model.tolerances import COMMITMENT_TOLERANCE
from geobeam.radio.interior_point import ShareProgram
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import SHARE_ROUNDING, TimeSharing

_TIME_COST_SHARE = 1e-4  # of the lowest rate: it changes no share, but prefers the faster link
_FLOOR_PLAY = SHARE_ROUNDING / 2  # so that floors that fill a beam leave the program some room
_THINNEST_RANGE = 1e-5  # a floor this near the traffic is taken as all that the terminal gets
_LEAST_PORTION = 1e-5  # less is what the method leaves on a link that is not used


@dataclass(frozen=True, eq=False)
class FairSharing(TimeSharing):
    """A terminal's `portions` are those of what it gets. They add up to 1 if a beam reaches it."""

    carried_mbps: Floats
    """(links,)"""
    assured_mbps: Floats
    """(terminals,): what each keeps in its fade."""

    @classmethod
    def of(cls, offered: OfferedLinks) -> Self:
        assured_mbps = assured_rates_mbps(offered, offered.faded_rates_mbps)
        carried_mbps = _fair_rates_mbps(offered, offered.rates_mbps, assured_mbps)
        rows, count = offered.links.terminals, len(offered.terminals)
        portions = ratio(carried_mbps, sums_by(rows, carried_mbps, count)[rows])
        portions[portions < _LEAST_PORTION] = 0
        idle = sums_by(rows, portions, count)[rows] == 0
        portions[idle & offered.best_of_each(offered.links.sinr_db)] = 1
        return cls(offered, portions, carried_mbps, assured_mbps)

    @cached_property
    def link_mbps(self) -> Floats:
        return self.carried_mbps

    @cached_property
    def terminal_mbps(self) -> Floats:
        """Free of the rounding of a sum, where a terminal gets all or only what is assured."""
        offered = self.offered
        traffic_mbps = offered.terminals.traffic_mbps
        mbps = sums_by(offered.links.terminals, self.carried_mbps, len(traffic_mbps))
        whole = mbps >= traffic_mbps * (1 - SHARE_ROUNDING)
        return np.where(whole, traffic_mbps, np.maximum(mbps, self.assured_mbps))

    @property
    def delivered_mbps(self) -> float:
        return float(self.terminal_mbps.sum())

    @cached_property
    def assignment(self) -> Ints:
        """(stations,): the number of the beam that carries most of each, or 0 outside all beams."""
        offered = self.offered
        most = offered.best_of_each(np.round(self.portions, 3), offered.links.sinr_db)
        return offered.assignment(most.astype(float))

    @property
    def promised_mbps(self) -> tuple[Floats, Floats]:
        return self._per_station(self.assured_mbps), self._per_area(self.assured_mbps)

    @cached_property
    def missed_commitments(self) -> float:
        downlink, (station_mbps, area_mbps) = self.offered.downlink, self.promised_mbps
        stations, areas, terms = downlink.stations, downlink.problem.areas, downlink.area_terms
        lacking = ratio(stations.committed_mbps - station_mbps, stations.committed_mbps)
        lacking *= downlink.best_faded_rates_mbps(stations) > 0
        if areas:
            visible_mbps = terms.committed_mbps * ratio(areas.traffic_mbps, terms.traffic_mbps)
            lacking = np.r_[lacking, ratio(visible_mbps - area_mbps, terms.committed_mbps)]
        return float(lacking[lacking > COMMITMENT_TOLERANCE].sum())

    def losses_mbps(self) -> tuple[Floats, Floats]:
        """What the stations and what the areas lose within beams, each as (2, 3, rows).

        The first axis is the commitment and the traffic. The second is the cause: no link, rain
        and beam time. Rain is the cause only if the whole commitment would hold in a clear sky.
        """
        offered, terminals = self.offered, self.offered.terminals
        rows, count = offered.links.terminals, len(terminals)
        reached = np.bincount(rows, minlength=count) > 0
        linked = sums_by(rows, offered.rates_mbps, count) > 0
        missed_mbps = (terminals.committed_mbps - self.assured_mbps) * reached
        short_mbps = (terminals.traffic_mbps - self.terminal_mbps) * reached
        rain = np.zeros(count, np.bool_)
        if missed_mbps[linked].any() and (offered.faded_rates_mbps < offered.rates_mbps).any():
            rain = assured_rates_mbps(offered, offered.rates_mbps) >= terminals.committed_mbps
        losses_mbps = [
            [missed_mbps * ~linked, missed_mbps * (linked & rain), missed_mbps * (linked & ~rain)],
            [short_mbps * ~linked, np.zeros(count), short_mbps * linked],
        ]
        stations, areas = (
            np.array([[summed(mbps) for mbps in causes] for causes in losses_mbps])
            for summed in (self._per_station, self._per_area)
        )
        return stations, areas

    def _delivered_at(self, rates_mbps: Floats) -> Floats:
        if np.array_equal(rates_mbps, self.offered.rates_mbps):
            return self.carried_mbps
        return _fair_rates_mbps(self.offered, rates_mbps, self.assured_mbps)


def assured_rates_mbps(offered: OfferedLinks, rates_mbps: Floats) -> Floats:
    """(terminals,): the highest sum of assured over committed, with each at most its commitment."""
    terminals = offered.terminals
    wanted_mbps = terminals.committed_mbps
    link_mbps = _if_all_fits(offered, rates_mbps, wanted_mbps)
    if link_mbps is None:
        worth_per_mbps = ratio(terminals.commitments, wanted_mbps)
        grouping = _Grouping(offered, rates_mbps, wanted_mbps, worth_per_mbps)
        worth = grouping.of_groups(worth_per_mbps) * grouping.most_mbps
        nothing = np.zeros(len(worth))
        link_mbps = grouping.link_mbps(
            costs=-worth[grouping.owners],
            log_weights=nothing,
            least=nothing,
            most=nothing + 1,
            scales=worth,
        )
    mbps = sums_by(offered.links.terminals, link_mbps, len(terminals))
    mbps[mbps < SHARE_ROUNDING / 10 * np.minimum(wanted_mbps, rates_mbps.max(initial=0))] = 0
    return np.where(mbps >= wanted_mbps * (1 - _FLOOR_PLAY / 2), wanted_mbps, mbps)


def _fair_rates_mbps(offered: OfferedLinks, rates_mbps: Floats, floors_mbps: Floats) -> Floats:
    """(links,): the highest sum of traffic × log(delivered), between the floors and the traffic."""
    traffic_mbps = offered.terminals.traffic_mbps
    if (link_mbps := _if_all_fits(offered, rates_mbps, traffic_mbps)) is not None:
        return link_mbps
    floor_shares = ratio(floors_mbps, traffic_mbps)
    grouping = _Grouping(offered, rates_mbps, traffic_mbps, floor_shares)
    least = grouping.of_groups(floor_shares) * grouping.wanted_mbps / grouping.most_mbps
    fixed = least > 1 - _THINNEST_RANGE  # the cost of time alone holds these at their floors
    return grouping.link_mbps(
        costs=_TIME_COST_SHARE * rates_mbps[rates_mbps > 0].min() * grouping.times,
        log_weights=grouping.wanted_mbps * ~fixed,
        least=least * (1 - _FLOOR_PLAY),
        most=np.where(fixed, 2.0, 1.0),
        scales=grouping.wanted_mbps,
    )


def _if_all_fits(offered: OfferedLinks, rates_mbps: Floats, wanted_mbps: Floats) -> Floats | None:
    """(links,): all that each terminal wants on its best link, unless that overloads a beam."""
    best: Bools = offered.best_of_each(rates_mbps, offered.links.sinr_db) & (rates_mbps > 0)
    link_mbps, beams = best * wanted_mbps[offered.links.terminals], offered.links.beams
    in_time = sums_by(beams, ratio(link_mbps, rates_mbps)).max(initial=0) <= 1
    in_capacity = sums_by(beams, link_mbps).max(initial=0) <= offered.downlink.capacity_mbps
    return link_mbps if in_time and in_capacity else None


class _Grouping:
    """The terminals that want something and have a link, with those that are alike as one owner."""

    def __init__(
        self, offered: OfferedLinks, rates_mbps: Floats, wanted_mbps: Floats, kinds: Floats
    ) -> None:
        """Terminals are alike if they have the same links and the same value of `kinds`."""
        rows = offered.links.terminals
        self._offered, self._terminal_mbps = offered, wanted_mbps
        self._usable = np.flatnonzero((rates_mbps > 0) & (wanted_mbps[rows] > 0))
        mantissas, exponents = np.frexp(kinds)
        rounded = np.ldexp(np.round(mantissas, 12), exponents)  # an area's differ in the last digit
        groups = offered.grouped(
            self._usable, rates_mbps, np.unique(rounded, return_inverse=True)[1]
        )
        owning, self.owners = np.unique(
            groups.of_terminals[rows[groups.links]], return_inverse=True
        )
        self._groups, self._members = groups, groups.terminals[owning]
        self.wanted_mbps = sums_by(groups.of_terminals, wanted_mbps)[owning]
        all_time_mbps = sums_by(self.owners, rates_mbps[groups.links])
        self.most_mbps = np.minimum(self.wanted_mbps, 2 * all_time_mbps)
        """(owners,): the unit of each one's flows. It can get no more."""
        self.times = self.most_mbps[self.owners] / rates_mbps[groups.links]
        """(columns,): the share of its beam's time that a flow of 1 takes."""

    def of_groups(self, values: Floats) -> Floats:
        """(owners,): from (terminals,) values in which a group is alike."""
        return values[self._members]

    def link_mbps(self, **objective: Floats) -> Floats:
        """(links,): solve the `ShareProgram`, and split each group's flows among its members."""
        offered, groups, capacity_mbps = (
            self._offered,
            self._groups,
            self._offered.downlink.capacity_mbps,
        )
        beams = np.unique(offered.links.beams[groups.links], return_inverse=True)[1]
        places, unit_mbps = (beams, np.arange(len(beams))), self.most_mbps[self.owners]
        usage = csr_array((self.times, places))
        if np.isfinite(capacity_mbps):
            usage = csr_array(vstack([usage, csr_array((unit_mbps / capacity_mbps, places))]))
        flows = ShareProgram(owners=self.owners, usage=usage, **objective).solve()
        shares = flows * unit_mbps / self.wanted_mbps[self.owners]
        link_mbps, rows = np.zeros(len(offered.links)), offered.links.terminals[self._usable]
        link_mbps[self._usable] = shares[groups.columns] * self._terminal_mbps[rows]
        return link_mbps
