"""What a plan was optimised for, which decides what may be said about it."""

from dataclasses import dataclass

from geobeam.plan_format.manifest import KCENTER_FILE

COVERED, DELIVERED = "covered", "delivered"
"""The traffic that a plan can maximise: all that lies in its beams, or what their links carry."""


@dataclass(frozen=True, kw_only=True)
class Objective:
    bounds_traffic: bool
    """Whether the plan's bound, gap and status say how good it is.

    If not, it covers all traffic by construction, and its beam diameter is the result.
    """
    has_antenna_rules: bool
    """Whether its reflectors, diameters and κ are the user's rules, and not placeholders."""
    companion_files: tuple[str, ...] = ()
    """The files that its job writes beside the plan's own."""


MOST_TRAFFIC = Objective(bounds_traffic=True, has_antenna_rules=True)
LEAST_DIAMETER = Objective(
    bounds_traffic=False, has_antenna_rules=False, companion_files=(KCENTER_FILE,)
)


def objective_of(method: object) -> Objective:
    """The objective of a plan's `method`."""
    return LEAST_DIAMETER if method == "kcenter" else MOST_TRAFFIC
