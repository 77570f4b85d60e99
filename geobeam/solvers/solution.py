"""What every method may start from, and what it hands back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.steps import StepRecord

if TYPE_CHECKING:
    from geobeam.radio.time_sharing import TimeSharing
    from geobeam.solvers.scoring.scorer import Scored


class Start(NamedTuple):
    """A layout to improve on, whose pinned beams come first. It may break rules."""

    layout: Layout
    assignment: Ints | None = None
    """(stations,): each one's proposed beam number, or 0."""

    @classmethod
    def of(cls, found: "Scored | Solution") -> "Start":
        return cls(found.layout, found.assignment)


@dataclass(frozen=True, eq=False)
class Solution:
    """A layout that obeys every rule, unless it is an attempt, and a bound on the exact problem."""

    layout: Layout
    assignment: Ints
    """(stations,): each one's beam number, or 0."""
    upper_bound_mbps: float
    model_bound_mbps: float | None = None
    """A bound on the paper's linearized model, which need not hold for the exact problem."""
    beams_lower_bound: int | None = None
    """No fewer beams can reach the coverage target, if there is one."""
    sharing: "TimeSharing | None" = None
    """What its links deliver. None without a payload."""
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
        self.attempt: Solution | None = None
        """The layout that came nearest, if it misses only something required or a target."""
