"""A finished plan: the layout, what it covers, and how far from the best it can be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.geometry.scene import Scene
from geobeam.layout import OPTIMAL_GAP, Layout, relative_gap
from geobeam.mission import Mission


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """The result of `geobeam.plan`, `geobeam.evaluate` or `geobeam.open_plan`."""

    scene: Scene
    layout: Layout
    serving: Ints
    """Each station's beam number, or 0, in input order."""
    upper_bound_mbps: float
    """No layout that obeys the mission's rules covers more."""
    method: str
    """`auto`, `milp` or `evaluate`."""
    seed: int
    elapsed_s: float
    interrupted: bool = False
    model_bound_mbps: float | None = None
    """The bound of the paper's polygon model, which says nothing about the exact problem."""
    beams_lower_bound: int | None = None
    """With a coverage target: fewer beams than this cannot reach it."""
    violations: tuple[str, ...] = ()
    """The rules that an evaluated layout breaks. A planned one breaks none."""

    @property
    def mission(self) -> Mission:
        return self.scene.mission

    @property
    def covered_traffic_mbps(self) -> float:
        return float(self.mission.stations.traffic_mbps[self.serving > 0].sum())

    @property
    def visible_traffic_mbps(self) -> float:
        return float(self.mission.stations.traffic_mbps[self.scene.visible].sum())

    @property
    def total_traffic_mbps(self) -> float:
        return float(self.mission.stations.traffic_mbps.sum())

    @property
    def gap(self) -> float:
        """(bound - covered) / bound."""
        return relative_gap(self.covered_traffic_mbps, self.upper_bound_mbps)

    @property
    def status(self) -> str:
        """`optimal` within a gap of 0.01%, else `feasible`; `invalid` if a rule is broken."""
        if self.violations:
            return "invalid"
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"

    @cached_property
    def margin_deg(self) -> Floats:
        """How much further its beam could be off before a station is lost; NaN if not served.

        The mission's pointing error is already taken off.
        """
        served = self.serving > 0
        rows = self.serving[served] - 1
        offsets_deg = self.scene.angles_deg[served] - self.layout.centres_deg[rows]
        reach_deg = self.layout.diameters_deg[rows] / 2 - self.mission.settings.pointing_error_deg
        margin_deg = np.full(len(served), np.nan)
        margin_deg[served] = reach_deg - np.hypot(*offsets_deg.T)
        return margin_deg
