"""The record of a solve: what each step cost, and what it gained."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """One kind of work, summed over every time that it ran."""

    name: str
    elapsed_s: float = 0.0
    """Steps can run side by side, so their times may add up to more than the run's."""
    traffic_gain_mbps: float = 0.0
    bound_drop_mbps: float = 0.0


@dataclass(frozen=True)
class StepRecord:
    """The steps in the order of their first use. It is empty for a plan saved without one."""

    steps: tuple[Step, ...] = ()
    layout_from: str | None = None
    """The last step that raised the layout's traffic."""
    bound_from: str | None = None
    """The last step that lowered the upper bound."""
