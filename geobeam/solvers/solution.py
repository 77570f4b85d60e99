"""What every method hands back."""

from dataclasses import dataclass

from geobeam.arrays import Ints
from geobeam.model.layout import Layout


@dataclass(frozen=True, eq=False)
class Solution:
    """A layout that obeys every rule, and a bound on the exact problem."""

    layout: Layout
    assignment: Ints
    """Each of the problem's stations' beam number, or 0."""
    upper_bound_mbps: float
    model_bound_mbps: float | None = None
    beams_lower_bound: int | None = None


class NoLayoutError(Exception):
    """The rules were not met. The caller, who knows the names, words it for the user."""

    def __init__(self, reason: str, stations: Ints | None = None, proven: bool = False) -> None:
        super().__init__(reason)
        self.stations = stations
        """Rows of the problem's stations that `reason` is about, to be listed after it."""
        self.proven = proven
