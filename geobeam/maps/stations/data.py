"""A plan's stations as the columns that the map's scripts read, with a row for each mark."""

from dataclasses import replace
from typing import Any

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import counted
from geobeam.maps import density
from geobeam.maps.packing import Columns, pack, pack_rows, row_bytes
from geobeam.maps.stations.merging import LONGEST_NAME, Marks, heaviest_first
from geobeam.model.evaluator import reachable_pairs
from geobeam.plan_format.manifest import STATIONS_FILE
from geobeam.plan_format.plan_data import STATION_STATUSES, PlanData

_LISTED = 1_000  # how far down each of the panel's lists no station is missing
_CELL_BYTES = (8 * 4 + 4 + 1) * 4 / 3  # the corners, the density and the shade, in base64


def station_data(plan: PlanData, places: Floats, room_bytes: float) -> dict[str, Any]:
    """`places` is (stations, 2): longitude and latitude. The result's JSON fits `room_bytes`."""
    stations, crowded_out = plan.mission.stations, _crowded_out(plan)
    columns: Columns = {
        "number": (np.arange(len(stations)) + 1, "<u4"),
        "lon": (places[:, 0], "<f4"),
        "lat": (places[:, 1], "<f4"),
        "traffic": (stations.traffic_mbps, "<f8"),
        "elevation": (plan.scene.elevation_deg, "<f4"),
        "margin": (plan.margin_deg, "<f4"),
        "beam": (plan.assignment, "<u4"),
        "status": (plan.status_codes, "u1"),
        "required": (stations.required, "u1"),
        "crowdedOut": (crowded_out, "u1"),
    }
    links: Columns = {}
    if plan.delivery:
        from geobeam.maps.radio import link_data

        links = link_data.station_links(plan)
    mark_bytes = row_bytes(columns) + row_bytes(links) + _CELL_BYTES * bool(stations.grid)
    marks = Marks.one_each(stations, mark_bytes, room_bytes)
    if marks is None:
        kinds = plan.assignment * len(STATION_STATUSES) + plan.status_codes
        kinds = 4 * kinds + 2 * crowded_out + stations.required
        if links:
            classes = link_data.link_classes(plan, links)
            kinds = kinds * (classes.max() + 1) + classes
        marks = Marks.merged(stations, kinds, _favoured(plan), mark_bytes, room_bytes)
    traffic_mbps = marks.sums(stations.traffic_mbps)
    data = {
        "names": marks.names,
        **pack_rows(columns, marks.rows),
        "traffic": pack(traffic_mbps, "<f8"),
        "mergedCounts": pack(marks.merged_counts, "<u4"),
        "square": marks.side_km and _square(marks.side_km),
        "note": _note(plan, marks),
        "links": pack_rows(links, marks.rows),
    }
    if links and marks.side_km:
        # Of the shares as the page has them, so that their mean stays in their class.
        delivered_mbps = marks.sums(links["share"][0].astype(np.float32) * stations.traffic_mbps)
        shares = delivered_mbps / np.where(traffic_mbps > 0, traffic_mbps, np.inf)
        data["links"]["share"] = pack(shares, "<f4")
    if stations.grid:
        data["cells"] = _cells(plan, places, marks)
    return data


def _favoured(plan: PlanData) -> Ints:
    """Rows, by their claim to stay single: the heads of the lists, the required, the heaviest."""
    stations = plan.mission.stations
    by_traffic = heaviest_first(stations.traffic_mbps)
    served = plan.assignment > 0
    lists = [by_traffic, by_traffic[(plan.scene.visible & ~served)[by_traffic]]]
    if plan.delivery:
        lacking_mbps = served * (stations.traffic_mbps - plan.delivery.delivered_mbps)
        lists.append(heaviest_first(lacking_mbps))
        for own in (plan.delivery.commitments or ())[:1]:
            lists.append(heaviest_first(own.committed_mbps - own.assured_mbps)[: own.missed.sum()])
    heads = np.concatenate([rows[:_LISTED] for rows in lists])
    ranks = np.concatenate([np.arange(len(rows[:_LISTED])) for rows in lists])
    heads = np.array([*dict.fromkeys(heads[np.argsort(ranks, kind="stable")].tolist())])
    rest = by_traffic[~np.isin(by_traffic, heads)]
    required = stations.required[rest]
    if stations.grid:  # cells have no names to search for, so smaller squares get their room
        return np.r_[heads, rest[required]]
    return np.r_[heads, rest[required], rest[~required]]


def _square(side_km: float) -> str:
    return f"{side_km:,g} km"


def _note(plan: PlanData, marks: Marks) -> str:
    """What the page leaves out, in words for its reader. It is empty if nothing is."""
    stations, sentences = plan.mission.stations, []
    noun, mark = ("cell", "patches") if stations.grid else ("station", "square marks")
    if marks.side_km and len(counts := marks.merged_counts):
        shared = "status, beam and class of link" if plan.delivery else "status and beam"
        sentences += [
            f"To keep this page small, {counted(int(counts.sum()), noun)} are merged into"
            f" {len(counts):,} {mark}: those of the same {shared}, in squares of about"
            f" {_square(marks.side_km)}.",
            f"The lists{'' if stations.grid else ' and the search'} hold only the other"
            f" {len(marks.names):,}, the heaviest among them.",
        ]
        if stations.required.any():
            merged = np.count_nonzero(marks.of_station[stations.required] >= len(marks.names))
            sentences.append(
                f"Of the required {noun}s, {merged:,} are merged, and only with each other."
                if merged
                else f"No required {noun} is merged."
            )
        sentences.append("All totals are exact.")
    if marks.has_shortened_names:
        sentences.append(f"Names are cut to {LONGEST_NAME} characters.")
    return " ".join([*sentences, f"{STATIONS_FILE} has every {noun} in full."] if sentences else [])


def _cells(plan: PlanData, places: Floats, marks: Marks) -> dict[str, Any]:
    """What the stations of a grid need to be painted as density."""
    cells = density.Density.of(plan.mission.stations)
    turns_deg = places[:, 0] - plan.mission.stations.lon_deg
    cells = replace(cells, lon_deg=cells.lon_deg + turns_deg[:, None])
    cells = cells.grouped(marks.of_station, marks.rows)
    return {
        "lon": pack(cells.lon_deg, "<f4"),
        "lat": pack(cells.lat_deg, "<f4"),
        "density": pack(cells.mbps_per_km2, "<f4"),
        "shade": pack(cells.shades, "u1"),
        "shades": density.SHADES,
        "labels": cells.labels,
        "unit": density.UNIT,
    }


def _crowded_out(plan: PlanData) -> Bools:
    """(stations,): whether a beam reaches each station, but has no capacity left for it."""
    reached = np.zeros(len(plan.assignment), np.bool_)
    if plan.mission.settings.beam_capacity_mbps is not None:
        rows, _ = reachable_pairs(plan.problem, plan.layout)
        reached[np.flatnonzero(plan.scene.visible)[rows]] = True
    return reached & (plan.assignment == 0)
