"""A radio problem in the form that annealing works on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem, required_bonus
from geobeam.radio.downlink import Downlink, Paths, Terminals
from geobeam.radio.power import beam_powers_w, left_power_w
from geobeam.solvers.core.beams import NO_BEAM, Beams, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.work import WORK
from geobeam.solvers.goals.delivery.link_model import link_model
from geobeam.solvers.goals.delivery.params import PARAMS, Detail
from geobeam.solvers.goals.delivery.terminals import search_terminals
from geobeam.solvers.search.link_state import LinkModel

_MOST_FAR_ENTRIES = 2e7  # stations times colours
_TYPICAL_AREA_CELLS = 100_000
_LEAST_POWER_SHARE = 1e-3  # of an even share of the total
_POWER_DIGITS = 6  # of a chosen power. The rounding is far below the search's allowance in dB


@dataclass(frozen=True, eq=False)
class Coloured:
    """A beam table with colours, and the stations of some instance that each beam serves."""

    beams: Beams
    colours: Ints
    """(beams,): indices into the instance's colours."""
    beam_rows: Ints
    """(stations,): each one's row in `beams`, or NO_BEAM."""
    value: float = -np.inf
    """The weight that annealing's own model says it delivers."""
    beam_values: Floats = field(default_factory=lambda: np.empty(0))
    """(beams,): each one's part of that. It is empty until the beams have been scored."""
    beam_mbps: Floats = field(default_factory=lambda: np.empty(0))
    """(beams,): the same without what commitments and time add to the value."""
    missed_stations: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The rows of those whose commitments it may miss."""

    @property
    def missed(self) -> bool:
        return len(self.missed_stations) > 0

    def take(self, rows: Ints) -> "Coloured":
        """The same beams in another order."""
        beam_rows = np.append(np.argsort(rows), NO_BEAM)[self.beam_rows]
        found = replace(
            self, beams=self.beams[rows], colours=self.colours[rows], beam_rows=beam_rows
        )
        if not len(self.beam_values):
            return found
        return replace(found, beam_values=self.beam_values[rows], beam_mbps=self.beam_mbps[rows])


@dataclass(frozen=True, eq=False)
class DeliveryInstance:
    """Stations here are the problem's own, merged where they are dense, and cells of its areas."""

    downlink: Downlink
    detail: Detail
    instance: Instance
    terminals: Terminals
    """In the instance's order. The next two fields are as in `SearchTerminals`."""
    spreads_deg: Floats
    station_rows: Ints

    @classmethod
    def of(cls, downlink: Downlink, rules: Problem, detail: Detail) -> Self:
        """`rules` may differ from the downlink's problem in all but its stations and areas."""
        terminals, spreads_deg, station_rows = search_terminals(downlink, rules, detail)
        required = terminals.required
        if downlink.payload.is_fair:  # to be required is then a commitment that counts for more
            counts = np.where(terminals.traffic_mbps > 0, terminals.commitments, 1.0)
            counts = np.where(required, PARAMS.required_commitments * counts, terminals.commitments)
            if counts.any():
                counts *= max(1, PARAMS.least_typical_count / np.median(counts[counts > 0]))
            terminals, required = replace(terminals, commitments=counts), np.zeros_like(required)
        instance = Instance.of(
            rules,
            terminals.points_deg,
            base_weight=terminals.traffic_mbps,
            traffic_mbps=terminals.traffic_mbps,
            required=required,
            bonus=required_bonus(terminals.traffic_mbps.sum()) if required.any() else 0.0,
        )
        order = instance.source_rows
        station_rows = np.append(np.argsort(order), -1)[station_rows]
        return cls(
            downlink, detail, instance, terminals.take(order), spreads_deg[order], station_rows
        )

    def with_rules(self, rules: Problem) -> Self:
        """The same stations, with another number of beams or other pins."""
        return replace(self, instance=replace(self.instance, rules=rules))

    @cached_property
    def bands(self) -> Ints:
        """The numbers of the bands that the search uses: those of pins, and enough others."""
        payload, rules = self.downlink.payload, self.instance.rules
        stated = np.unique(rules.pinned.bands[rules.pinned.bands > 0])
        # Every instance of one problem must have the same colours, so this counts its stations.
        terminals = len(self.downlink.stations) + _TYPICAL_AREA_CELLS * bool(rules.areas)
        affordable = max(8, int(_MOST_FAR_ENTRIES / (1 + terminals) / payload.polarizations))
        count = min(payload.bands, max(rules.beams, self.downlink.problem.beams), affordable)
        others = np.setdiff1d(np.arange(payload.bands) + 1, stated)
        return np.union1d(stated, others[: max(0, count - len(stated))])

    @property
    def colour_count(self) -> int:
        return len(self.bands) * self.downlink.payload.polarizations

    def allowed_colours(self, layout: Layout) -> Bools:
        """(beams, colours): those that agree with what the layout states of each beam."""
        band_rows, polarizations = self._split(np.arange(self.colour_count))
        stated_bands, stated = layout.bands[:, np.newaxis], layout.polarizations[:, np.newaxis]
        in_band = (stated_bands == self.bands[band_rows]) | ~np.isin(stated_bands, self.bands)
        return in_band & ((stated == 0) | (stated == polarizations + 1))

    def link_model(self, beam_count: int) -> LinkModel:
        """The kernel's data for a table of this many beams."""
        allowed = np.ones((beam_count, self.colour_count), np.bool_)
        allowed[: self.instance.pin_count] = self.allowed_colours(self.instance.rules.pinned)
        model = self._link_model._replace(allowed_colours=allowed)
        payload, pins = self.downlink.payload, self.instance.rules.pinned
        chosen = np.ones(beam_count, np.bool_)
        chosen[: len(pins)] = pins.powers_w == 0
        if not (payload.total_power_w and chosen.any()):
            return model
        even_w = float(min(left_power_w(payload, pins) / chosen.sum(), payload.beam_power_w))
        return model._replace(
            chosen_powers=chosen, least_power=_LEAST_POWER_SHARE * even_w, even_power=even_w
        )

    def within_power(self, beams: Beams) -> tuple[Beams, float]:
        """A copy in which every beam has a power and the total holds, and the power to spare."""
        payload, pins, beams = self.downlink.payload, self.instance.rules.pinned, beams.copy()
        if not payload.total_power_w:
            beams["power"] = payload.beam_power_w
            return beams, 0.0
        chosen, left_w = in_use(beams), left_power_w(payload, pins)
        chosen[: len(pins)] = pins.powers_w == 0
        beams["power"][: len(pins)][pins.powers_w > 0] = pins.powers_w[pins.powers_w > 0]
        powers_w = beams["power"][chosen]
        powers_w = np.where(powers_w > 0, powers_w, left_w / max(1, chosen.sum()))
        powers_w = np.minimum(powers_w, payload.beam_power_w)
        beams["power"][chosen] = powers_w * (left_w / max(powers_w.sum(), left_w))
        return beams, max(left_w - float(powers_w.sum()), 0.0)

    def coloured(
        self, layout: Layout, assignment: Ints | None = None, beam_rows: Ints | None = None
    ) -> Coloured:
        """A layout whose pinned beams come first. Colours that it does not state are guessed.

        `assignment` is for the problem's stations, and `beam_rows` for the instance's.
        """
        layout = layout.with_choices_of(self.instance.rules.pinned)
        powers_w = beam_powers_w(self.downlink.payload, layout)
        beams, _ = self.within_power(self.instance.table(replace(layout, powers_w=powers_w)))
        colours, allowed = np.zeros(len(beams), np.int64), self.allowed_colours(layout)
        colours[: len(layout)] = _first_colours(layout, allowed)
        beam_rows = np.full(len(self.instance), NO_BEAM) if beam_rows is None else beam_rows
        if assignment is not None:
            kept = (self.station_rows >= 0) & (assignment > 0)
            beam_rows[self.station_rows[kept]] = assignment[kept] - 1
        return Coloured(beams, colours, beam_rows)

    def adopt(self, other: "DeliveryInstance", found: Coloured) -> Coloured:
        """Another instance's layout as one of this instance, not yet scored."""
        beam_rows, kept = np.full(len(self.instance), NO_BEAM), self.station_rows >= 0
        beam_rows[self.station_rows[kept]] = found.beam_rows[other.station_rows[kept]]
        return Coloured(found.beams, found.colours, beam_rows)

    def delivered_mbps(self, found: Coloured) -> float:
        """The traffic in a layout's value. It is negative if something promised is missed."""
        if found.missed or found.value == -np.inf:
            return -np.inf
        return float(found.beam_mbps.sum() - self.instance.total_bonus)

    def recomputing_work(self, beam_count: int) -> float:
        return WORK.recomputing_per_station_and_beam * len(self.instance) * beam_count

    def layout(self, found: Coloured) -> Layout:
        """The beams that are in use, with their colours and powers."""
        band_rows, polarizations = self._split(found.colours[in_use(found.beams)])
        layout = self.instance.layout(found.beams)
        layout = replace(layout, bands=self.bands[band_rows], polarizations=polarizations + 1)
        if not self.downlink.payload.total_power_w:
            return layout
        powers_w = found.beams["power"][in_use(found.beams)]
        scales = 10 ** (_POWER_DIGITS - 1 - np.floor(np.log10(powers_w)))
        layout = replace(layout, powers_w=np.floor(powers_w * scales + 1e-6) / scales)
        pins = self.instance.rules.pinned
        return layout.with_choices_of(
            replace(pins, bands=pins.bands * 0, polarizations=pins.bands * 0)
        )

    def assignment(self, found: Coloured) -> Ints:
        """A proposal for the problem's stations, as beam numbers of `layout(found)`."""
        return np.append(self.rows_in_layout(found), NO_BEAM)[self.station_rows] + 1

    def rows_in_layout(self, found: Coloured) -> Ints:
        """Its `beam_rows`, as rows of `layout(found)`."""
        return np.append(np.cumsum(in_use(found.beams)) - 1, NO_BEAM)[found.beam_rows]

    def _split(self, colours: Ints) -> tuple[Ints, Ints]:
        return np.divmod(colours, self.downlink.payload.polarizations)

    @cached_property
    def _link_model(self) -> LinkModel:
        return link_model(self.downlink, self.instance, self.terminals, self.detail)


@dataclass(frozen=True, eq=False)
class Instances:
    """One problem in the two levels of detail on which a search works."""

    rough: DeliveryInstance
    make_fine: Callable[[], DeliveryInstance]
    """A run that is out of time never needs it."""

    @classmethod
    def of(cls, downlink: Downlink) -> "Instances":
        make = partial(DeliveryInstance.of, downlink, downlink.problem)
        detail = PARAMS.fine_for_areas if downlink.problem.areas else PARAMS.fine
        return cls(make(PARAMS.rough), partial(make, detail))

    @cached_property
    def fine(self) -> DeliveryInstance:
        return self.make_fine()

    def with_rules(self, rules: Problem) -> "Instances":
        return Instances(self.rough.with_rules(rules), lambda: self.fine.with_rules(rules))


def _first_colours(layout: Layout, allowed: Bools) -> Ints:
    """(beams,): each in turn takes the allowed colour that is least crowded around it.

    Beams on one reflector are far apart already, so with enough colours they keep to their own.
    """
    colours, count = allowed.argmax(axis=1), allowed.shape[1]
    coloured = allowed.sum(axis=1) == 1
    groups = int(layout.reflectors.max(initial=1))
    by_reflector = 3 <= groups <= count and not coloured.any()
    for row in np.flatnonzero(~coloured):
        squares = np.sum((layout.centres_deg[coloured] - layout.centres_deg[row]) ** 2, axis=1)
        crowding = sums_by(colours[coloured], 1 / (squares**2 + 1e-20), count)
        choices = allowed[row]
        own = choices & (np.arange(count) % groups == layout.reflectors[row] - 1)
        choices = own if by_reflector and own.any() else choices
        colours[row], coloured[row] = np.where(choices, crowding, np.inf).argmin(), True
    return colours


def tiny_downlink() -> Downlink:
    """A radio problem on which to warm up kernels."""
    rules, payload = Instance.tiny().rules, Payload()

    def range_km_to(points_deg: Floats) -> Floats:
        return np.full(len(points_deg), 4e4)

    stations = Terminals.of(
        payload,
        rules.points_deg,
        Paths(range_km_to(rules.points_deg), None),
        traffic_mbps=rules.traffic_mbps,
        required=rules.required,
        g_over_t_db_k=np.full(len(rules.points_deg), payload.terminal_g_over_t_db_k),
    )
    return Downlink(
        problem=rules,
        payload=payload,
        stations=stations,
        range_km_to=range_km_to,
    )
