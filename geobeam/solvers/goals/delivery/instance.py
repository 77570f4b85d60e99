"""A radio problem in the form that annealing works on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem, required_bonus
from geobeam.radio.downlink import Downlink, Paths, Terminals
from geobeam.radio.equations import coupling, eirp_w
from geobeam.radio.patterns import decibels, from_decibels
from geobeam.solvers.core.beams import NO_BEAM, Beams, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.work import WORK
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.delivery.params import PARAMS, Detail
from geobeam.solvers.search.link_kernel import TIME_CHARGE, LinkModel

_ENTRIES_PER_DIAMETER = 256  # interpolation then errs by under 0.001 dB in the main lobe
_MOST_ENTRIES = 2**21  # of all sizes together. Further out, the last one holds
_MOST_NEAR_DIAMETERS = 4.2  # for a pattern that never falls far enough
_MOST_FAR_ENTRIES = 2e7  # stations times colours
_TYPICAL_AREA_CELLS = 100_000
_SINR_ALLOWANCE_DB = 0.002  # the search aims this far above a threshold, for its own errors
_NOISE_CLASS_DB = 0.5  # stations are merged only if their noise is this much alike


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

    def take(self, rows: Ints) -> "Coloured":
        """The same beams in another order."""
        beam_rows = np.append(np.argsort(rows), NO_BEAM)[self.beam_rows]
        values = self.beam_values[rows] if len(self.beam_values) else self.beam_values
        return Coloured(self.beams[rows], self.colours[rows], beam_rows, self.value, values)


@dataclass(frozen=True, eq=False)
class DeliveryInstance:
    """Stations here are the problem's own, merged where they are dense, and cells of its areas."""

    downlink: Downlink
    detail: Detail
    instance: Instance
    terminals: Terminals
    """In the instance's order."""
    station_rows: Ints
    """(the problem's stations,): the row that stands for each, or -1."""

    @classmethod
    def of(cls, downlink: Downlink, rules: Problem, detail: Detail) -> Self:
        """`rules` may differ from the downlink's problem in all but its stations and areas."""
        stations = downlink.stations
        rows = np.flatnonzero(
            stations.required | (rules.fits_capacity & (stations.traffic_mbps > 0))
        )
        side_deg = rules.diameters_deg[0] / detail.cells_per_diameter
        most_mbps = detail.max_merged_share * min(
            downlink.modcods.rates_mbps[-1], rules.capacity_mbps
        )
        terminals, groups = _merged(stations.take(rows), side_deg, most_mbps)
        if len(terminals) > detail.max_kept_share * len(rows):
            terminals, groups = stations.take(rows), np.arange(len(rows))
        if rules.areas:
            terminals = terminals.join(_area_cells(downlink, rules, side_deg, most_mbps))
        instance = Instance.of(
            rules,
            terminals.points_deg,
            base_weight=terminals.traffic_mbps,
            traffic_mbps=terminals.traffic_mbps,
            required=terminals.required,
            bonus=required_bonus(terminals.traffic_mbps.sum()) if terminals.required.any() else 0.0,
        )
        station_rows = np.full(len(stations), -1)
        station_rows[rows] = np.argsort(instance.source_rows)[groups]
        return cls(downlink, detail, instance, terminals.take(instance.source_rows), station_rows)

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
        return self._link_model._replace(allowed_colours=allowed)

    def coloured(
        self, layout: Layout, assignment: Ints | None = None, beam_rows: Ints | None = None
    ) -> Coloured:
        """A layout whose pinned beams come first. Colours that it does not state are guessed.

        `assignment` is for the problem's stations, and `beam_rows` for the instance's.
        """
        beams = self.instance.table(layout)
        colours = np.zeros(len(beams), np.int64)
        allowed = self.allowed_colours(layout.with_colours_of(self.instance.rules.pinned))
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
        """The traffic in a layout's value. It is negative if something required is missed."""
        charged_mbps = (
            TIME_CHARGE * self.downlink.modcods.rates_mbps[-1] * in_use(found.beams).sum()
        )
        return float(found.value - self.instance.total_bonus + charged_mbps)

    def recomputing_work(self, beam_count: int) -> float:
        return WORK.recomputing_per_station_and_beam * len(self.instance) * beam_count

    def layout(self, found: Coloured) -> Layout:
        """The beams that are in use, with their colours."""
        band_rows, polarizations = self._split(found.colours[in_use(found.beams)])
        layout = self.instance.layout(found.beams)
        return replace(layout, bands=self.bands[band_rows], polarizations=polarizations + 1)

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
        downlink, instance = self.downlink, self.instance
        payload, modcods, rules = downlink.payload, downlink.modcods, instance.rules
        diameters_deg = np.array(rules.diameters_deg)[:, np.newaxis]
        extent_deg = 2 * np.hypot(*instance.points_deg.T).max(initial=0) + 4 * diameters_deg.max()
        wanted = _ENTRIES_PER_DIAMETER * max(extent_deg / diameters_deg.min(), _MOST_NEAR_DIAMETERS)
        entries = np.arange(int(min(wanted, max(_MOST_ENTRIES / len(diameters_deg), 2048))))
        off_axis_deg = entries / _ENTRIES_PER_DIAMETER * diameters_deg
        powers_w = eirp_w(payload, off_axis_deg, diameters_deg)

        couplings = coupling(payload, np.arange(payload.polarizations) == 0)
        floor_w = powers_w[:, 0].min() * from_decibels(-self.detail.near_db)
        strong = couplings[:, np.newaxis, np.newaxis] * powers_w > floor_w
        near_deg = np.minimum(
            (strong * off_axis_deg).max(axis=2).T, _MOST_NEAR_DIAMETERS * diameters_deg
        )
        near_deg[:, 0] = np.maximum(
            near_deg[:, 0], diameters_deg[:, 0]
        )  # its own stations are near
        return LinkModel(
            powers=powers_w,
            entries_per_deg=_ENTRIES_PER_DIAMETER / diameters_deg[:, 0],
            pointing_error=float(rules.pointing_error_deg),
            couplings=couplings,
            near=np.ascontiguousarray(np.vstack([near_deg, np.zeros(len(couplings))])),
            search_radius=float(near_deg.max() + diameters_deg.max() / 2),
            needed=from_decibels(np.r_[modcods.needed_db + _SINR_ALLOWANCE_DB, np.inf]),
            rates=modcods.rates_mbps,
            times=np.r_[0, 1 / modcods.rates_mbps[1:]],
            noise=self.terminals.noise_w,
            required=instance.required,
            bonus=float(instance.bonus),
            capacity=float(instance.search_capacity_mbps),
            allowed_colours=np.ones((0, 0), np.bool_),
        )


class Instances(NamedTuple):
    """One problem in the two levels of detail on which a search works."""

    rough: DeliveryInstance
    fine: DeliveryInstance

    @classmethod
    def of(cls, downlink: Downlink) -> "Instances":
        details = PARAMS.rough, PARAMS.fine_for_areas if downlink.problem.areas else PARAMS.fine
        return cls(*(DeliveryInstance.of(downlink, downlink.problem, one) for one in details))

    def with_rules(self, rules: Problem) -> "Instances":
        return Instances(*(instance.with_rules(rules) for instance in self))


def _merged(stations: Terminals, side_deg: float, most_mbps: float) -> tuple[Terminals, Ints]:
    """One terminal for the light, alike stations of each cell, and each station's row."""
    rows = np.arange(len(stations))
    alone = stations.required | (stations.traffic_mbps > most_mbps / 2)
    noise_classes = decibels([stations.noise_w, stations.faded_noise_w]).T // _NOISE_CLASS_DB
    keys = np.column_stack([stations.points_deg // side_deg, noise_classes, alone * (rows + 1)])
    order = np.lexsort(keys.T)
    begins = np.r_[True, np.any(np.diff(keys[order], axis=0) != 0, axis=1)][: len(rows)]
    # A cell with much traffic gives several terminals, which may go to different beams.
    light_mbps = (stations.traffic_mbps * ~alone)[order]
    earlier_mbps = np.cumsum(light_mbps) - light_mbps
    in_cell_mbps = earlier_mbps - earlier_mbps[np.maximum.accumulate(rows * begins)]
    begins[1:] |= np.diff(in_cell_mbps // (most_mbps / 2)) != 0
    groups = np.empty(len(rows), np.int64)
    groups[order] = np.cumsum(begins) - 1
    weights = np.where(alone, 1.0, stations.traffic_mbps)
    weights /= sums_by(groups, weights)[groups]

    def mean(values: Floats) -> Floats:
        return sums_by(groups, weights * values)

    return Terminals(
        points_deg=np.column_stack([mean(axis) for axis in stations.points_deg.T]),
        traffic_mbps=sums_by(groups, stations.traffic_mbps),
        required=sums_by(groups, stations.required) > 0,
        noise_w=mean(stations.noise_w),
        faded_noise_w=mean(stations.faded_noise_w),
        fade_db=mean(stations.fade_db),
    ), groups


def _area_cells(downlink: Downlink, rules: Problem, side_deg: float, most_mbps: float) -> Terminals:
    """A terminal for each cell of the areas, or a few where one would have much traffic."""
    assert rules.areas
    beam_deg2 = np.pi / 4 * rules.diameters_deg[-1] ** 2
    land_deg2 = min(float(shapely.area(rules.areas.outlines).sum()), beam_deg2)
    cells = cut_into_cells(
        rules.areas, max(side_deg, np.sqrt(land_deg2 / PARAMS.max_cells_per_beam))
    )
    parts = np.ceil(cells.traffic_mbps / most_mbps).clip(1, 16).astype(np.int64)
    tree = shapely.STRtree(rules.areas.outlines)
    owners = tree.query_nearest(shapely.points(cells.centres_deg), all_matches=False)[1]
    terminals = downlink.area_terminals(cells.centres_deg, cells.traffic_mbps / parts, owners)
    terminals = replace(terminals, required=cells.required)
    return terminals.take(np.repeat(np.arange(len(parts)), parts))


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
        area_g_over_t_db_k=np.empty(0),
        range_km_to=range_km_to,
    )
