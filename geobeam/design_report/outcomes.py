"""What each station, area and route gets, and the user's own columns about them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.errors import InputError, warn
from geobeam.model.mission import Mission
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.time_sharing import SHARE_ROUNDING
from geobeam.reading.fields.headers import columns_called
from geobeam.reading.fields.traffic import read_rates
from geobeam.reading.table import Table, quote


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcomes:
    """Each array has the stations, and then the areas and routes, visible or not."""

    is_station: Bools
    traffic_mbps: Floats
    served_mbps: Floats
    """What is delivered or, without a payload, covered."""
    shares: Floats
    """Of each one's traffic. Without a payload, a place with no traffic has its covered share."""
    hidden: Bools
    """Whether none of it is visible."""
    missed: Bools
    """Whether its commitment is missed."""

    @classmethod
    def of(cls, plan: PlanData) -> Self:
        stations, delivery = plan.mission.stations, plan.delivery
        traffic_mbps = np.r_[stations.traffic_mbps, plan.mission.areas.traffic_mbps]
        shares = np.r_[plan.assignment > 0, plan.area_covered_shares]
        served_mbps, missed = shares * traffic_mbps, np.zeros(len(shares), np.bool_)
        if delivery:
            served_mbps = np.r_[delivery.delivered_mbps, delivery.area_mbps]
            shares = shares_of(served_mbps, traffic_mbps)
            if delivery.commitments:
                missed = np.concatenate([kind.missed for kind in delivery.commitments])
        return cls(
            is_station=np.arange(len(shares)) < len(stations),
            traffic_mbps=traffic_mbps,
            served_mbps=served_mbps,
            shares=shares,
            hidden=np.r_[~plan.scene.visible, plan.area_visible_shares == 0],
            missed=missed,
        )

    @property
    def gets_nothing(self) -> Bools:
        """The visible stations that do, as the plan's summary counts them."""
        return self.is_station & ~self.hidden & (self.shares == 0)


def shares_of(served_mbps: Floats, traffic_mbps: Floats) -> Floats:
    """Exactly 1 where all is served, and NaN where there is no traffic."""
    shares = served_mbps / np.where(traffic_mbps > 0, traffic_mbps, np.nan)
    return np.where(shares >= 1 - SHARE_ROUNDING, 1.0, shares)


def user_column(mission: Mission, asked: str, option: str) -> tuple[Table, str]:
    """The user's columns in the rows of `Outcomes`, and the header that `option` asks for."""
    stations, areas = mission.stations, mission.areas
    names = [*stations.names, *areas.names]
    numbers = [*range(1, len(stations) + 1), *areas.numbers.tolist()]
    table = Table(f"{option} {quote(asked)}", numbers, row_word="row", names=names)
    for header in {**stations.properties, **areas.properties}:
        table.columns[header] = [
            cell
            for rows in (stations, areas)
            for cell in rows.properties.get(header, [None] * len(rows))
        ]
    table.columns.setdefault("name", names)
    if len(matches := columns_called(table, str(asked))) != 1:
        raise InputError(
            f"there is no column {quote(asked)}. Give {option} one of {table.list_columns()}."
            " To add a column, put it in the mission's file, and evaluate these beams on that."
        )
    return table, matches[0]


def scenario_traffic(mission: Mission, asked: str) -> tuple[str, Floats]:
    """A column's header, and its Mbit/s in the rows of `Outcomes`, with NaN for a blank."""
    table, header = user_column(mission, asked, "`scenarios`")
    mbps = read_rates(table, header, table.columns[header], "Traffic").mbps
    advice = "Choose a column of traffic, with a number or a blank in each cell."
    table.raise_faults(advice)
    if np.isnan(mbps).all():
        raise InputError(f"{table.origin}: the column is empty. {advice}")
    for message in table.warnings:
        warn(message)
    return header, mbps
