"""How much of each beam is in use. Without a payload, this loads nothing of the radio."""

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.plan_format.plan_data import PlanData

_CAPACITY_ROUNDING = 1e-6  # fair sharing stops this share short of a limit


def out_of_time(plan: PlanData) -> Bools:
    """(beams,): whether each is full. Only a payload limits a beam's time."""
    return plan.delivery.is_full if plan.delivery else np.zeros(len(plan.layout), np.bool_)


def capacity_shares(plan: PlanData) -> Floats:
    """(beams,): how much of the mission's capacity each uses, if any. Exactly 1 means all."""
    shares = plan.carried_mbps / (plan.mission.settings.beam_capacity_mbps or np.inf)
    return np.where(shares >= 1 - _CAPACITY_ROUNDING, 1.0, shares)
