"""The tuning of the default k-center method. It changes the speed, never the validity of a bound.

To judge a change, compare the tables of `python -m tests.benchmarks.kcenter` before and after.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class WorkRates:
    """What each step counts as work: a deterministic clock, whose unit is roughly a nanosecond.

    A membership is one point in one set.
    """

    per_listing: float = 1e6
    per_membership_tested: float = 5
    per_membership_listed: float = 40
    per_swap_round: float = 2e5
    per_point_swapped: float = 5
    per_node: float = 150_000
    per_node_membership: float = 20
    per_lp_round: float = 20_000
    per_lp_membership: float = 4
    per_recentring: float = 2e5
    per_point_recentred: float = 500
    per_point_measured: float = 250
    per_region_measured: float = 1.5e6
    per_vertex_measured: float = 500
    per_cell_measured: float = 15_000
    per_descent_lp: float = 3e6
    per_descent_lp_centre: float = 20_000
    """Times the number of centres to the power of 1.5."""


@dataclass(frozen=True)
class RadiusDescent:
    """The search that lowers the radius."""

    first_recentring_rounds: int = 10
    recentring_rounds: int = 2
    """After each cover that is found."""
    first_step: float = 0.05
    """The share of the radius to take off. It halves after each failure."""
    least_step: float = 0.001
    swaps_per_round: int = 500
    first_swap_rounds: int = 2
    swap_rounds_growth: float = 1.5
    """After each failure."""


@dataclass(frozen=True)
class BoundAscent:
    """The search that raises the lower bound."""

    work_ratio: float = 3
    """Its work, per unit of the descent's."""
    largest_step: float = 0.5
    """The share of the gap to try to close. It halves after each failure."""
    step_growth: float = 1.5
    """After each success."""
    first_work_limit: float = 1e9
    """Of one proof. It doubles after each failure."""
    work_limit_per_last_proof: float = 8
    """A proof may always take this many times the work of the last one."""
    cheap_proof_work: float = 5e7
    closing_gap_after_cheap_proof: float = 0.05
    closing_gap: float = 0.004
    """Below this relative gap, it tries to close the whole gap with one proof."""


@dataclass(frozen=True)
class SubsetGrowth:
    """Which uncovered points join the subset: at most the farthest one of each cluster."""

    sample_size: int = 1000
    sample_size_per_centre: int = 100
    """The two add up to the size of the random sample that is checked before all the points."""
    centres_per_new_point: int = 4
    extra_new_points: int = 3
    far_radii: float = 1.1
    """A cluster's farthest point always joins if it is this many radii from its centre."""


@dataclass(frozen=True)
class Branching:
    """Branch and bound. Its compiled kernel keeps three more constants beside its code."""

    root_lp_rounds: int = 60
    node_lp_rounds: int = 15
    component_lp_rounds: int = 2
    projected_lp_gain: float = 5
    """A node's LP ends early if this many times its latest gain would still not prune the node."""
    active_dual_sum: float = 0.97
    """An LP round passes over unused sets whose duals add up to no more than this."""
    dual_offset: float = 0.02
    """Added to each point's dual in choosing the point to branch on, so that none is 0."""


@dataclass(frozen=True)
class AreaSearch:
    """Covering polygons."""

    default_work: float = 1e10
    """The effort without a time limit."""
    ascent_work_ratio: float = 1
    """The work on the lower bound, per unit of that on the radius."""
    ascent_step: float = 0.3
    """The share of the gap that each proof tries to close."""
    descent_work_ratio: float = 4
    """Of the work on the radius: that of descents, per unit of that of set covering."""
    points_per_centre: int = 50
    """Random points inside the polygons, from which starts are made."""
    most_points: int = 100_000
    most_tries_per_point: float = 10
    lattice_radius_shares: tuple[float, float] = (0.9, 1.05)
    """The range of a lattice's covering radius, as shares of the best radius."""
    largest_perturbation: float = 0.3
    """The standard deviation of a random move, in radii."""
    recentring_rounds: int = 15
    most_centres_in_lp: int = 500
    """With more, one linear program would hold up Ctrl-C for seconds."""
    most_lp_steps: int = 40
    lp_rows_per_centre: int = 50
    least_weight: float = -0.5
    """A critical point with a lower weight is far from a local maximum, and gets no row."""
    first_trust: float = 0.1
    """The longest move in one step, in radii."""
    trusted_gain_share: float = 0.3
    """The trust region grows after a step that gains this share of what was expected."""
    trust_growth: float = 1.3
    trust_shrinkage: float = 0.5
    least_gain: float = 1e-8
    """A descent ends when it expects to gain less than this share of the radius."""
    milp_rounds: int = 30
    """Without a time limit, the paper's model is solved at most so often."""
    milp_checks: int = 20_000
    """Likewise, the checks for an interrupt after which HiGHS leaves one of those solves."""


WORK = WorkRates()
DESCENT = RadiusDescent()
ASCENT = BoundAscent()
SUBSET = SubsetGrowth()
BRANCHING = Branching()
AREAS = AreaSearch()
