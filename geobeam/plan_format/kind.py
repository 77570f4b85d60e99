"""The two kinds of plan, for traffic and for k-center. The kind decides what is said of a plan."""

from dataclasses import dataclass

from geobeam.plan_format.manifest import KCENTER_FILE


@dataclass(frozen=True, kw_only=True)
class PlanKind:
    bounds_traffic: bool
    """Whether the plan's bound, gap and status say how good it is.

    If not, it covers all traffic by construction, and its beam diameter is the result.
    """
    has_antenna_rules: bool
    """Whether its reflectors, diameters and κ are the user's rules, and not placeholders."""
    companion_files: tuple[str, ...] = ()
    """The files that its job writes beside the plan's own."""


MOST_TRAFFIC = PlanKind(bounds_traffic=True, has_antenna_rules=True)
LEAST_DIAMETER = PlanKind(
    bounds_traffic=False, has_antenna_rules=False, companion_files=(KCENTER_FILE,)
)


def kind_of(method: object) -> PlanKind:
    """The kind of plan that a `method` makes."""
    return LEAST_DIAMETER if method == "kcenter" else MOST_TRAFFIC
