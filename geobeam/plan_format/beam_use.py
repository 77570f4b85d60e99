"""How much of each beam is in use. Without a payload, this loads nothing of the radio."""

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.plan_format.plan_data import PlanData

_CAPACITY_ROUNDING = 1e-6  # fair sharing stops this share short of a limit


def out_of_time(plan: PlanData) -> Bools:
    """(beams,): whether each is full. Only a payload limits a beam's time."""
    if not plan.delivery:
        return np.zeros(len(plan.layout), np.bool_)
    from geobeam.radio.time_sharing import SHARE_ROUNDING

    return plan.delivery.time_shares >= 1 - SHARE_ROUNDING


def capacity_shares(plan: PlanData) -> Floats:
    """(beams,): how much of the mission's capacity each uses, if any. Exactly 1 means all."""
    shares = plan.carried_mbps / (plan.mission.settings.beam_capacity_mbps or np.inf)
    return np.where(shares >= 1 - _CAPACITY_ROUNDING, 1.0, shares)
