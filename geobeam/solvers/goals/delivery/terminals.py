"""The terminals that a search sees: stations, merged where they are dense, and cells of areas."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints, ratio, sums_by
from geobeam.model.problem import Problem
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.patterns import decibels
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.areas.instance import OUTLINE_SHARE, outline_points
from geobeam.solvers.goals.delivery.params import PARAMS, Detail

_NOISE_CLASS_DB = 0.5  # stations are merged only if their noise is this much alike
_MOST_COUNTED_BEAMS = 1000
_MOST_CELL_PARTS = 16
_MOST_STATION_PARTS = 64


class SearchTerminals(NamedTuple):
    terminals: Terminals
    spreads_deg: Floats
    """(terminals,): all that a promised one stands for lies this near to it. Others have 0."""
    station_rows: Ints
    """(the problem's stations,): the first terminal that stands for each, or -1."""


def search_terminals(downlink: Downlink, rules: Problem, detail: Detail) -> SearchTerminals:
    stations, fair = downlink.stations, downlink.payload.is_fair
    rows = np.flatnonzero(stations.required | (rules.fits_capacity & (stations.traffic_mbps > 0)))
    stations = _without_hopeless_commitments(downlink, stations.take(rows))
    side_deg = rules.diameters_deg[0] / detail.cells_per_diameter
    most_mbps = detail.max_merged_share * min(
        downlink.modcods.rates_mbps[-1], downlink.capacity_mbps
    )
    terminals, groups = _merged(stations, side_deg, most_mbps)
    if len(terminals) > detail.max_kept_share * len(rows):
        terminals, groups = stations, np.arange(len(rows))
    spreads_deg = np.zeros(len(terminals))
    apart_deg = np.hypot(*(stations.points_deg - terminals.points_deg[groups]).T)
    np.maximum.at(spreads_deg, groups, apart_deg * (stations.commitments > 0))
    if fair:  # several beams may carry one station
        parts = np.ceil(terminals.traffic_mbps / most_mbps).clip(1, _MOST_STATION_PARTS).astype(int)
        terminals, spreads_deg = _in_parts(terminals, parts), np.repeat(spreads_deg, parts)
        groups = (np.cumsum(parts) - parts)[groups]
    if rules.areas:
        cells, radius_deg = _area_cells(downlink, rules, side_deg, most_mbps)
        terminals = terminals.join(cells)
        spreads_deg = np.r_[spreads_deg, radius_deg * (cells.required | (cells.commitments > 0))]
        if rules.areas.required.any() and not fair:  # the cells' centres miss the weakest links
            points_deg, owners = outline_points(rules, rules.areas.required, 2 * radius_deg)
            traffic_mbps = OUTLINE_SHARE * rules.areas.traffic_mbps[owners]
            terminals = terminals.join(downlink.area_terminals(points_deg, traffic_mbps, owners))
            spreads_deg = np.r_[spreads_deg, np.zeros(len(owners))]
    station_rows = np.full(len(downlink.stations), -1)
    station_rows[rows] = groups
    return SearchTerminals(terminals, spreads_deg, station_rows)


def _without_hopeless_commitments(downlink: Downlink, terminals: Terminals) -> Terminals:
    """No beam gives these a link in their fade, so the search spends nothing on trying."""
    hopeful = downlink.best_faded_rates_mbps(terminals) > 0
    committed_mbps, commitments = (
        terminals.committed_mbps * hopeful,
        terminals.commitments * hopeful,
    )
    return replace(terminals, committed_mbps=committed_mbps, commitments=commitments)


def _in_parts(terminals: Terminals, parts: Ints) -> Terminals:
    """Each terminal as this many equal ones."""
    return terminals.scaled(1 / parts).take(np.repeat(np.arange(len(parts)), parts))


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
        committed_mbps=sums_by(groups, stations.committed_mbps),
        commitments=sums_by(groups, stations.commitments),
    ), groups


def _area_cells(
    downlink: Downlink, rules: Problem, side_deg: float, most_mbps: float
) -> tuple[Terminals, float]:
    """A terminal per cell of the areas, or a few for a heavy one; and the cells' radius."""
    areas, terms, widest_deg = rules.areas, downlink.area_terms, rules.diameters_deg[-1]
    assert areas
    land_deg2 = min(float(areas.swaths_deg2(side_deg).sum()), np.pi / 4 * widest_deg**2)
    is_committed = terms.committed_mbps > 0
    per_beam = (
        PARAMS.max_committed_cells_per_beam if is_committed.any() else PARAMS.max_cells_per_beam
    )
    most_cells = max(PARAMS.max_cells, per_beam * min(rules.beams, _MOST_COUNTED_BEAMS))
    affordable_deg = areas.cell_side_deg(most_cells, side_deg)
    cells = cut_into_cells(areas, max(side_deg, np.sqrt(land_deg2 / per_beam), affordable_deg))
    parts = np.ceil(cells.traffic_mbps / most_mbps).clip(1, _MOST_CELL_PARTS).astype(np.int64)
    # A cell has the terminals of its busiest area, or of one that has a promise.
    ranks = (1 + areas.traffic_mbps) * np.where(is_committed | areas.required, 1e9, 1)
    owners = csr_array(cells.area_shares * ranks).argmax(axis=1)
    visible_shares = ratio(areas.traffic_mbps, terms.traffic_mbps)
    terminals = replace(
        downlink.area_terminals(cells.centres_deg, cells.traffic_mbps, owners),
        required=cells.required,
        committed_mbps=cells.area_shares @ (visible_shares * terms.committed_mbps),
        commitments=cells.area_shares @ (visible_shares * is_committed),
    )
    terminals = _without_hopeless_commitments(downlink, terminals)
    if (committed := terminals.commitments > 0).any():  # a sliver of coast is a hole like any other
        least = np.median(terminals.commitments[committed])
        terminals = replace(terminals, commitments=terminals.commitments.clip(least * committed))
    return _in_parts(terminals, parts), cells.radius_deg
