"""What each station, area and route gets in two plans."""

import shlex
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import shapely
from pandas import DataFrame, Series
from scipy.spatial import cKDTree

from geobeam.arrays import Floats
from geobeam.errors import InputError, counted, first_few
from geobeam.geometry.view import WGS84
from geobeam.jobs.comparison.pairing import paired
from geobeam.model.mission import Stations
from geobeam.model.terminal_columns import availability_percent, g_over_t_db_k
from geobeam.plan_format.outcomes import Outcomes
from geobeam.results.plan import Plan

_SAME_PLACE_M = 10  # a file may round its coordinates to four decimals
_LEAST_SHARE = 1e-4  # a smaller change is no gain and no loss
_INPUTS = ["traffic_mbps", "required", "committed_mbps", "g_over_t_db_k", "availability_percent"]


def compare_places(a: Plan, b: Plan, folders: list[str | None]) -> tuple[DataFrame, list[str]]:
    """One row per place, in A's order; and the inputs that differ, in words.

    A place gains if it gets a larger share of its traffic, which may itself have changed.
    `gain_mbps` is that change of share, times its traffic in B.
    """
    first, second = (_places_of(plan, a, b) for plan in (a, b))
    first["site"], second["site"] = _sites(a, b)
    pairs = paired(  # places that share a site are told apart by these columns, where they can be
        (_keys(first, columns), _keys(second, columns))
        for columns in (["name", "traffic_mbps"], ["name"], ["traffic_mbps"], [])
    )
    if not len(pairs) == len(first) == len(second):
        only = first.drop(list(pairs)), second.drop(list(pairs.values()))
        raise InputError("\n".join([*_how_they_differ(*only, len(pairs)), _remedy(a, b, *folders)]))
    second = second.iloc[[pairs[row] for row in range(len(first))]].reset_index(drop=True)
    places, gain = first[["kind", "name", "lon", "lat"]].copy(), second["share"] - first["share"]
    places["change"] = np.select(
        [gain > _LEAST_SHARE, gain < -_LEAST_SHARE], ["gains", "loses"], "same"
    )
    places["gain_mbps"] = gain * second["traffic_mbps"]
    for key in ("traffic_mbps", "served_mbps", "share", "committed_mbps", "assured_mbps", "missed"):
        places[f"{key}_a"], places[f"{key}_b"] = first[key], second[key]
    differing = {
        key: (second[key] - first[key]).abs() > 1e-9 * first[key].abs()
        for key in _INPUTS
        if key in first
    }
    return places, [
        f"{key} differs for {by_kind(places[rows])}" for key, rows in differing.items() if any(rows)
    ]


def by_kind(places: DataFrame) -> str:
    """'3 stations, 1 area'."""
    counts = places["kind"].value_counts(sort=False)
    return ", ".join(counted(count, str(kind)) for kind, count in counts.items()) or "none"


def _places_of(plan: Plan, a: Plan, b: Plan) -> DataFrame:
    """The stations, areas and routes of `plan`, with the figures that A and B both have."""
    stations, areas = kinds = plan.mission.stations, plan.mission.areas
    inside = shapely.get_coordinates(shapely.point_on_surface(np.array(areas.shapes, object)))
    outcomes = Outcomes.of(plan)
    traffic_mbps, shares = outcomes.traffic_mbps, outcomes.covered_shares
    noun = "cell" if stations.grid else "station"
    columns = {
        "kind": [noun] * len(stations) + [areas.kind(row) for row in range(len(areas))],
        "name": Series([*stations.names, *areas.names], dtype=object),
        "lon": np.r_[stations.lon_deg, inside[:, 0]],
        "lat": np.r_[stations.lat_deg, inside[:, 1]],
        "traffic_mbps": traffic_mbps,
        "required": np.r_[stations.required, areas.required].astype(float),
        "served_mbps": shares * traffic_mbps,
        "share": shares,
        **{"committed_mbps": np.nan, "assured_mbps": np.nan, "missed": False},
    }
    if plan.delivery and a.delivery and b.delivery:
        columns |= {"served_mbps": outcomes.served_mbps, "share": outcomes.comparable_shares}
        both_fair = a.payload.is_fair and b.payload.is_fair
        for column in [g_over_t_db_k, *[availability_percent] * both_fair]:
            # With one payload's defaults, only the places' own values can differ.
            columns[column.__name__] = np.concatenate([column(a.payload, rows) for rows in kinds])
    if plan.delivery and plan.delivery.commitments:
        for key in ("committed_mbps", "assured_mbps", "missed"):
            columns[key] = np.concatenate([getattr(own, key) for own in plan.delivery.commitments])
    return DataFrame(columns)


def _keys(places: DataFrame, columns: list[str]) -> list[Hashable]:
    return list(zip(*(places[column].tolist() for column in ["site", *columns]), strict=True))


def _sites(a: Plan, b: Plan) -> list[list[Hashable]]:
    """For each plan, one key per place. Stations at one spot share it, as do equal outlines."""
    points_a, points_b = _points_m(a.mission.stations), _points_m(b.mission.stations)
    spots, spots_a = np.unique(points_a, axis=0, return_inverse=True)
    # A station that is near none gets the row after the last.
    spots_b = cKDTree(spots).query(points_b, distance_upper_bound=_SAME_PLACE_M)[1]
    sites = []
    for plan, rows in ((a, spots_a), (b, spots_b)):
        shapes = np.array(plan.mission.areas.shapes, object)
        outlines = shapely.normalize(shapely.transform(shapes, lambda deg: deg.round(6) + 0.0))
        sites.append([*rows.ravel().tolist(), *shapely.to_wkb(outlines)])
    return sites


def _points_m(stations: Stations) -> Floats:
    """(stations, 3): on a sphere, where the antimeridian is no edge."""
    lon, lat = np.radians([(stations.lon_deg + 180) % 360 - 180, stations.lat_deg])
    return np.asarray(
        WGS84.a * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def _how_they_differ(only_a: DataFrame, only_b: DataFrame, shared: int) -> list[str]:
    def listed(places: DataFrame) -> str:
        names = (f"{name!r:.40}" for name in places["name"])
        return f"{by_kind(places)} ({first_few(names, 3, total=len(places))})"

    moved = {*only_a["name"]} & {*only_b["name"]}
    moved_a, moved_b = (only["name"].isin(moved) for only in (only_a, only_b))
    groups = {
        "Only in A": only_a[~moved_a],
        "Only in B": only_b[~moved_b],
        "In both by name, but in another place or shape": only_a[moved_a],
    }
    return [
        f"A and B are plans of different stations or areas, with {shared:,} in common.",
        *(f"{label}: {listed(places)}." for label, places in groups.items() if len(places)),
    ]


def _remedy(a: Plan, b: Plan, folder_a: str | None, folder_b: str | None) -> str:
    lon_deg, lat_deg = a.ground_centres_deg.T
    if np.any(b.scene.satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg) < 0):
        return "Plan both from the same files."  # B's satellite cannot aim A's beams
    step = "geobeam.evaluate(b.mission, a)"
    if folder_a and folder_b:
        kinds = ["station"] * bool(len(b.mission.stations)) + [*b.area_kinds]
        folder = Path(folder_b.removesuffix("plan.json"))
        files = [str(folder / f"{kind}s.geojson") for kind in kinds]
        step = shlex.join(["geobeam", "evaluate", *files, folder_a, "-o", "rescored"])
    return (
        f"Plan both from the same files, or score A's beams on B's files and compare that:\n{step}"
    )
