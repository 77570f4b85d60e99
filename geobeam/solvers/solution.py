"""What every method hands back."""

from dataclasses import dataclass, field

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.steps import StepRecord


@dataclass(frozen=True, eq=False)
class Solution:
    """A layout that obeys every rule, and a bound on the exact problem."""

    layout: Layout
    assignment: Ints
    """(stations,): each one's beam number, or 0."""
    upper_bound_mbps: float
    model_bound_mbps: float | None = None
    """A bound on the paper's linearized model, which need not hold for the exact problem."""
    beams_lower_bound: int | None = None
    """No fewer beams can reach the coverage target, if there is one."""
    record: StepRecord = field(default_factory=StepRecord)
    work: float = 0.0
    """What one worker spent, as core/work.py counts it. It is repeatable without a deadline."""


class NoLayoutError(Exception):
    """The rules were not met. The caller, who knows the names, words it for the user."""

    def __init__(self, reason: str, stations: Ints | None = None, proven: bool = False) -> None:
        super().__init__(reason)
        self.stations = stations
        """Rows of the problem's stations that `reason` is about, to be listed after it."""
        self.proven = proven
        """Whether no layout exists, rather than none was found."""
