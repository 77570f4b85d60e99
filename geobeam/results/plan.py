"""A finished plan: the layout, what it covers, and how far from the best it can be."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.geometry.footprints import Footprint, footprint
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.problem import relative_gap
from geobeam.model.steps import StepRecord
from geobeam.model.tolerances import OPTIMAL_GAP, TOLERANCE_DEG
from geobeam.paths import as_path
from geobeam.writing.layers import beam_layer, station_layer
from geobeam.writing.plans import save_plan
from geobeam.writing.summary import summarise

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """The result of `geobeam.plan`, `geobeam.evaluate` or `geobeam.open_plan`.

    Public, and kept in every later release:

    - `beams`, `stations`, `mission`, `summary()`, `map()`, `view()` and `save()`;
    - `status`, `covered_traffic_mbps`, `visible_traffic_mbps`, `total_traffic_mbps`,
      `upper_bound_mbps`, `gap`, `model_bound_mbps`, `beams_lower_bound` and `violations`;
    - `method`, `seed`, `elapsed_s` and `interrupted`.

    The constructor and the other attributes are internal.
    """

    scene: Scene
    layout: Layout
    assignment: Ints
    """Each station's beam number, or 0, in input order."""
    upper_bound_mbps: float
    """No layout that obeys the mission's rules covers more."""
    method: str
    """`auto`, `milp`, `evaluate` or `kcenter`."""
    seed: int
    elapsed_s: float
    interrupted: bool = False
    model_bound_mbps: float | None = None
    """The bound of the paper's polygon model, which says nothing about the exact problem."""
    beams_lower_bound: int | None = None
    """With a coverage target: fewer beams than this cannot reach it."""
    violations: tuple[str, ...] = ()
    """The rules that an evaluated layout breaks. A planned one breaks none."""
    record: StepRecord = field(default_factory=StepRecord)
    """What each step of the solve cost and gained."""

    @property
    def mission(self) -> Mission:
        return self.scene.mission

    @property
    def covered_traffic_mbps(self) -> float:
        return float(self.mission.stations.traffic_mbps[self.assignment > 0].sum())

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
    def beams(self) -> "GeoDataFrame":
        """A footprint a beam, with the columns of beams.geojson. Editing it changes no file."""
        return beam_layer(self).frame()

    @cached_property
    def stations(self) -> "GeoDataFrame":
        """Every station in input order, with the columns of stations.geojson."""
        return station_layer(self, reserved=["geometry"]).frame()

    def summary(self) -> dict[str, Any]:
        """What plan.json holds, but for its list of files."""
        return summarise(self)

    def map(self, *, tiles: str | None = None, attribution: str | None = None) -> "folium.Map":
        """The interactive map. `tiles` is the URL template of a background of your own."""
        from geobeam.maps.web import draw_map

        return draw_map(self, tiles=tiles, attribution=attribution)

    def view(self) -> "Figure":
        """The beams and stations as the satellite sees them."""
        from geobeam.maps.view import draw_view

        return draw_view(self)

    def save(
        self,
        folder: str | Path,
        formats: str | Iterable[str] = (),
        *,
        tiles: str | None = None,
        attribution: str | None = None,
    ) -> Path:
        """Write the plan folder, wholly or not at all, and return its path.

        `formats` adds exports: any of gpkg, shp, kml, csv, svg and pdf.
        """
        path = as_path(folder)
        save_plan(self, path, formats, tiles, attribution)
        return path

    def __repr__(self) -> str:
        return (
            f"<Plan {self.mission.name!r}: {len(self.layout):,} beams cover"
            f" {self.covered_traffic_mbps:,.1f} of {self.visible_traffic_mbps:,.1f} Mbit/s,"
            f" {self.status}, gap {self.gap:.2%}>"
        )

    def _repr_html_(self) -> str:
        """A notebook shows the map."""
        return str(self.map()._repr_html_())

    @cached_property
    def load_mbps(self) -> Floats:
        """The traffic that each beam carries."""
        traffic_mbps = self.mission.stations.traffic_mbps
        return np.bincount(self.assignment, traffic_mbps, len(self.layout) + 1)[1:].astype(float)

    @cached_property
    def station_counts(self) -> Ints:
        """How many stations each beam serves."""
        return np.bincount(self.assignment, minlength=len(self.layout) + 1)[1:]

    @cached_property
    def pinned(self) -> Bools:
        """Which beams are the mission's pinned ones: the first, unless they were not kept."""
        pins = aim_beams(
            self.scene.satellite, self.mission.settings.pinned_beams[: len(self.layout)]
        )
        moved_deg = np.hypot(*(self.layout.centres_deg[: len(pins)] - pins.centres_deg).T)
        same_size = self.layout.diameters_deg[: len(pins)] == pins.diameters_deg
        return np.pad(same_size & (moved_deg <= TOLERANCE_DEG), (0, len(self.layout) - len(pins)))

    @cached_property
    def footprints(self) -> list[Footprint]:
        """Each beam's footprint, drawn finely enough to leave out the stations that it misses."""
        points_deg = self.scene.angles_deg[self.scene.visible]
        x, y = points_deg[np.argsort(points_deg[:, 0])].T.copy()
        outlines = []
        for centre, diameter in zip(
            self.layout.centres_deg, self.layout.diameters_deg, strict=True
        ):
            near = slice(*np.searchsorted(x, centre[0] + np.array([-0.51, 0.51]) * diameter))
            past_deg = np.hypot(x[near] - centre[0], y[near] - centre[1]) - diameter / 2
            clearance_deg = past_deg.min(where=past_deg > TOLERANCE_DEG, initial=np.inf)
            outlines.append(footprint(self.scene.satellite, centre, diameter, clearance_deg))
        return outlines

    @cached_property
    def margin_deg(self) -> Floats:
        """How much further its beam could be off before a station is lost; NaN if not served.

        The mission's pointing error is already taken off.
        """
        served = self.assignment > 0
        rows = self.assignment[served] - 1
        offsets_deg = self.scene.angles_deg[served] - self.layout.centres_deg[rows]
        reach_deg = self.layout.diameters_deg[rows] / 2 - self.mission.settings.pointing_error_deg
        margin_deg = np.full(len(served), np.nan)
        margin_deg[served] = reach_deg - np.hypot(*offsets_deg.T)
        return margin_deg
