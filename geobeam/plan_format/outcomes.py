"""What each station, area and route of a plan gets."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.time_sharing import SHARE_ROUNDING


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcomes:
    """Each array has the stations, and then the areas and routes, visible or not."""

    is_station: Bools
    traffic_mbps: Floats
    served_mbps: Floats
    """What is delivered or, without a payload, covered."""
    shares: Floats
    """Of each one's traffic. Without a payload, a place with no traffic has its covered share."""
    covered_shares: Floats
    hidden: Bools
    """Whether none of it is visible."""
    missed: Bools
    """Whether its commitment is missed."""

    @classmethod
    def of(cls, plan: PlanData) -> Self:
        stations, delivery = plan.mission.stations, plan.delivery
        traffic_mbps = np.r_[stations.traffic_mbps, plan.mission.areas.traffic_mbps]
        shares = covered_shares = np.r_[plan.assignment > 0, plan.area_covered_shares]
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
            covered_shares=covered_shares,
            hidden=np.r_[~plan.scene.visible, plan.area_visible_shares == 0],
            missed=missed,
        )

    @property
    def comparable_shares(self) -> Floats:
        """`shares`, in which any place with no traffic has its covered share."""
        return np.where(np.isnan(self.shares), self.covered_shares, self.shares)

    @property
    def gets_nothing(self) -> Bools:
        """The visible stations that do, as the plan's summary counts them."""
        return self.is_station & ~self.hidden & (self.shares == 0)


def shares_of(served_mbps: Floats, traffic_mbps: Floats) -> Floats:
    """Exactly 1 where all is served, and NaN where there is no traffic."""
    shares = served_mbps / np.where(traffic_mbps > 0, traffic_mbps, np.nan)
    return np.where(shares >= 1 - SHARE_ROUNDING, 1.0, shares)
