"""Every column that geobeam writes about a beam, a station, an area, a route or the like.

A column declared here reaches the GeoJSON files, every export and the plan's data frames, and the
readers know it. A new station column takes a name that was free for users' own properties: raise
`manifest.FORMAT_VERSION`, and give the column that version as `since_version`.
A column that `needs` a payload leaves its name free in every plan without one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from geobeam.arrays import Bools, Floats, ratio
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.manifest import RADIO_VERSION, SERVICE_VERSION

if TYPE_CHECKING:  # reading a plain file must not load shapely
    from geobeam.plan_format.plan_data import PlanData
    from geobeam.radio.delivery import DeliveryFigures

ColumnValues = dict[str, Sequence[Any]]
"""Columns of equal length, by name. They hold JSON values, with None for a gap."""


@dataclass(frozen=True)
class Column:
    kind: type
    """bool, int, float or str."""
    compute: Callable[["PlanData"], Sequence[Any] | Floats]
    """One value per row: of type `kind`, or None. In an array of floats, NaN stands for None."""
    _: KW_ONLY
    short_name: str | None = None
    """Its name in a Shapefile, if its own is longer than ten characters."""
    is_result: bool = True
    """A result is dropped when an export is read as a mission. An input is kept."""
    since_version: int = 1
    """The format version that introduced it. In older folders, its name is the user's."""
    needs: Contents = Contents.BASIC


def as_json_values(values: Sequence[Any] | Floats) -> Sequence[Any]:
    """What a column computes, with an array as a list that has None in place of NaN."""
    if not isinstance(values, np.ndarray):
        return values
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    return cast(list[float | None], cells.tolist())


def _round(values: Floats, decimals: int) -> Floats:
    return np.round(values, decimals) + 0.0  # adding 0 turns -0.0 into 0.0


def _load_mbps(plan: "PlanData") -> list[float]:
    return [float(f"{load:.14g}") for load in plan.load_mbps]  # so that 0.1 + 0.2 is 0.3


def _load_percent(plan: "PlanData") -> Floats:
    return _round(100 * plan.carried_mbps / (plan.mission.settings.beam_capacity_mbps or np.nan), 4)


def _significant(values: Floats) -> list[float]:
    """Nine significant digits, since areas and holes differ widely in scale."""
    return [float(f"{value:.9g}") for value in values.tolist()]


def percentages(shares: Floats) -> list[float]:
    """Shares as percentages with four decimals. Only a whole share is 100, and only none is 0."""
    partial = np.round(100 * shares, 4).clip(0.0001, 99.9999)
    return list(np.select([shares >= 1, shares <= 0], [100.0, 0.0], partial).tolist())


def _radio(
    kind: type,
    compute: Callable[["PlanData"], Sequence[Any] | Floats],
    short_name: str | None = None,
    needs: Contents = Contents.PAYLOAD,
) -> Column:
    return Column(kind, compute, short_name=short_name, since_version=RADIO_VERSION, needs=needs)


def _delivery(plan: "PlanData") -> "DeliveryFigures":
    assert plan.delivery
    return plan.delivery


def _link_column(
    name: str, short_name: str | None = None, needs: Contents = Contents.PAYLOAD
) -> Column:
    """The column of the field of `DeliveryFigures` that has this name."""
    return _radio(float, lambda plan: getattr(_delivery(plan), name), short_name, needs)


def _commitment_columns(kind: int) -> dict[str, Column]:
    """The fields of `Commitments`: kind 0 is the stations', and kind 1 the areas'."""

    def column(value_type: type, name: str, short_name: str, is_result: bool = True) -> Column:
        return Column(
            value_type,
            lambda plan: getattr(cast(Any, _delivery(plan).commitments)[kind], name),
            short_name=short_name,
            is_result=is_result,
            since_version=SERVICE_VERSION,
            needs=Contents.FAIR,
        )

    return {
        "committed_mbps": column(float, "committed_mbps", "commit_mbp", is_result=False),
        "assured_mbps": column(float, "assured_mbps", "assur_mbps"),
        "shortfall_cause": column(str, "shortfall_cause", "short_why"),
    }


LINK_COLUMNS = {
    "c_over_n_db": _link_column("c_over_n_db", "cn_db"),
    "c_over_i_db": _link_column("c_over_i_db", "ci_db"),
    "sinr_db": _link_column("sinr_db"),
    "modcod": _radio(str, lambda plan: _delivery(plan).modcod),
    "rate_mbps": _link_column("rate_mbps"),
    "delivered_mbps": _link_column("delivered_mbps", "deliv_mbps"),
    "fade_db": _link_column("fade_db", needs=Contents.RAIN),
    "faded_sinr_db": _link_column("faded_sinr_db", "fade_sinr", Contents.RAIN),
    "faded_rate_mbps": _link_column("faded_rate_mbps", "fade_mbps", Contents.RAIN),
}
"""The station columns that a payload adds."""

BEAM_COLUMNS = {
    "beam": Column(int, lambda plan: list(range(1, len(plan.layout) + 1))),
    "reflector": Column(int, lambda plan: plan.layout.reflectors.tolist()),
    "diameter_deg": Column(
        float, lambda plan: plan.layout.diameters_deg.tolist(), short_name="diam_deg"
    ),
    # A centre keeps every digit, since stations may sit on the beam's very edge.
    "theta_x_deg": Column(
        float, lambda plan: plan.layout.centres_deg[:, 0].tolist(), short_name="theta_x"
    ),
    "theta_y_deg": Column(
        float, lambda plan: plan.layout.centres_deg[:, 1].tolist(), short_name="theta_y"
    ),
    "center_lon": Column(float, lambda plan: plan.ground_centres_deg[:, 0]),
    "center_lat": Column(float, lambda plan: plan.ground_centres_deg[:, 1]),
    "stations": Column(int, lambda plan: plan.station_counts.tolist()),
    "traffic_mbps": Column(float, _load_mbps, short_name="traf_mbps"),
    "load_percent": Column(float, _load_percent, short_name="load_pct"),
    "area_km2": Column(float, lambda plan: [round(area, 4) for area in plan.footprints_km2]),
    "pinned": Column(bool, lambda plan: plan.pinned.tolist()),
    "band": _radio(int, lambda plan: plan.layout.bands.tolist()),
    "polarization": _radio(int, lambda plan: plan.layout.polarizations.tolist(), "polarizati"),
    "power_w": _radio(float, lambda plan: plan.powers_w),
    "aperture_m": _radio(float, lambda plan: _round(plan.apertures_m, 4)),
    "peak_gain_dbi": _radio(float, lambda plan: _round(plan.peak_gain_dbi, 4), "gain_dbi"),
    "eirp_dbw": _radio(float, lambda plan: _round(plan.eirp_dbw, 4)),
    "delivered_mbps": _radio(float, lambda plan: _delivery(plan).beam_mbps.tolist(), "deliv_mbps"),
    "offered_mbps": _radio(float, lambda plan: _delivery(plan).offered_mbps, "offer_mbps"),
    "time_share": _radio(float, lambda plan: _delivery(plan).time_shares.tolist()),
}

STATION_COLUMNS = {
    "name": Column(str, lambda plan: plan.mission.stations.names, is_result=False),
    "traffic_mbps": Column(
        float,
        lambda plan: plan.mission.stations.traffic_mbps,
        short_name="traf_mbps",
        is_result=False,
    ),
    "required": Column(bool, lambda plan: plan.mission.stations.required.tolist(), is_result=False),
    "theta_x_deg": Column(
        float, lambda plan: _round(plan.scene.angles_deg[:, 0], 10), short_name="theta_x"
    ),
    "theta_y_deg": Column(
        float, lambda plan: _round(plan.scene.angles_deg[:, 1], 10), short_name="theta_y"
    ),
    "elevation_deg": Column(
        float, lambda plan: _round(plan.scene.elevation_deg, 6), short_name="elev_deg"
    ),
    "beam": Column(int, lambda plan: [number or None for number in plan.assignment.tolist()]),
    "status": Column(str, lambda plan: plan.station_statuses),
    "margin_deg": Column(float, lambda plan: _round(plan.margin_deg, 10)),
    **LINK_COLUMNS,
    **_commitment_columns(0),
}


def _of_one_kind(
    columns: Mapping[str, Column], kept: Callable[["PlanData"], Bools]
) -> dict[str, Column]:
    """Columns of areas and routes together, cut down to the rows of one of the two."""

    def cut(column: Column) -> Column:
        return replace(
            column,
            compute=lambda plan: [*compress(as_json_values(column.compute(plan)), kept(plan))],
        )

    return {name: cut(column) for name, column in columns.items()}


def _service_columns(number: str, measure: str) -> dict[str, Column]:
    return {
        number: Column(int, lambda plan: plan.mission.areas.numbers.tolist()),
        "name": Column(str, lambda plan: plan.mission.areas.names, is_result=False),
        "traffic_mbps": Column(
            float,
            lambda plan: plan.mission.areas.traffic_mbps.tolist(),
            short_name="traf_mbps",
            is_result=False,
        ),
        "required": Column(
            bool, lambda plan: plan.mission.areas.required.tolist(), is_result=False
        ),
        measure: Column(float, lambda plan: _significant(plan.area_measures)),
        "visible_percent": Column(
            float, lambda plan: percentages(plan.area_visible_shares), short_name="vis_pct"
        ),
        "covered_percent": Column(
            float, lambda plan: percentages(plan.area_covered_shares), short_name="cov_pct"
        ),
        "covered_traffic_mbps": Column(
            float,
            lambda plan: (plan.area_covered_shares * plan.mission.areas.traffic_mbps).tolist(),
            short_name="cov_mbps",
        ),
        "status": Column(str, lambda plan: plan.area_statuses),
        "delivered_mbps": _radio(
            float, lambda plan: _delivery(plan).area_mbps.tolist(), "deliv_mbps"
        ),
        **_commitment_columns(1),
    }


def _hole_columns(number: str, owner: str, measure: str) -> dict[str, Column]:
    return {
        number: Column(int, lambda plan: plan.hole_numbers.tolist()),
        owner: Column(int, lambda plan: plan.mission.areas.numbers[plan.area_holes.areas].tolist()),
        "name": Column(
            str, lambda plan: [plan.mission.areas.names[row] for row in plan.area_holes.areas]
        ),
        measure: Column(float, lambda plan: _significant(plan.area_holes.measures)),
        "traffic_mbps": Column(
            float, lambda plan: _significant(plan.hole_traffic_mbps), short_name="traf_mbps"
        ),
        "status": Column(
            str, lambda plan: np.where(plan.area_holes.visible, "uncovered", "not_visible").tolist()
        ),
    }


def _delivered_percent(plan: "PlanData") -> Floats:
    traffic_mbps = plan.mission.areas.traffic_mbps
    shares = ratio(_delivery(plan).area_mbps, traffic_mbps).round(9)
    return np.where(traffic_mbps > 0, percentages(shares), np.nan)


AREA_COLUMNS = _of_one_kind(
    _service_columns("area", "area_km2"), lambda plan: ~plan.mission.areas.is_route
)
ROUTE_COLUMNS = _of_one_kind(
    _service_columns("route", "length_km")
    | {"delivered_percent": _radio(float, _delivered_percent, "deliv_pct")},
    lambda plan: plan.mission.areas.is_route,
)
HOLE_COLUMNS = _of_one_kind(_hole_columns("hole", "area", "area_km2"), lambda plan: ~plan.is_gap)
GAP_COLUMNS = _of_one_kind(_hole_columns("gap", "route", "length_km"), lambda plan: plan.is_gap)

CONTOUR_COLUMNS = {
    "beam": Column(int, lambda plan: (plan.gain_contours.beam_rows + 1).tolist()),
    "gain_db": Column(int, lambda plan: plan.gain_contours.gains_db.tolist()),
    "eirp_dbw": Column(float, lambda plan: _round(plan.contour_eirp_dbw, 4)),
}


def compute_columns(columns: Mapping[str, Column], plan: "PlanData") -> ColumnValues:
    """The values of those that the plan has."""
    present = columns_in(columns, plan.contents)
    return {name: as_json_values(column.compute(plan)) for name, column in present.items()}


def columns_in(
    columns: Mapping[str, Column], contents: Contents, format_version: int | None = None
) -> dict[str, Column]:
    """geobeam's own columns in a plan with these contents. Any other is the user's.

    `format_version` is that of a saved folder.
    """
    return {
        name: column
        for name, column in columns.items()
        if column.needs in contents and column.since_version <= (format_version or np.inf)
    }


def short_names(*tables: Mapping[str, Column]) -> dict[str, str]:
    """The Shapefile name of each of these columns that needs one."""
    return {
        name: column.short_name
        for columns in tables
        for name, column in columns.items()
        if column.short_name
    }
