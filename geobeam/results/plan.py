"""A finished plan, with the methods that show and save it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobeam.errors import InputError
from geobeam.paths import as_path
from geobeam.plan_format.layers import AREAS, BEAMS, CONTOURS, GAPS, HOLES, ROUTES, STATIONS
from geobeam.plan_format.manifest import SUMMARY_FILE
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.summary import summarise
from geobeam.results.figures import begin_drawing
from geobeam.writing.folder import sole_writer
from geobeam.writing.plans import save_plan
from geobeam.writing.report_file import check_report_output, write_report
from geobeam.writing.typed_layers import typed_layer

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

    from geobeam.plan_format.link_budget import LinkBudget

_MOST_EDGES_SENT = 300_000  # of areas and routes, to another process


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(PlanData):
    """The result of `geobeam.plan`, `geobeam.evaluate` or `geobeam.open_plan`.

    Public, and kept in every later release:

    - `beams`, `stations`, `areas`, `holes`, `routes`, `gaps` and `contours`;
    - `mission`, `summary()`, `link()`, `map()`, `view()`, `link_figure()`, `save()` and `report()`;
    - `status`, `covered_traffic_mbps`, `delivered_traffic_mbps`, `visible_traffic_mbps`,
      `total_traffic_mbps`, `upper_bound_mbps`, `gap`,
      `model_bound_mbps`, `beams_lower_bound` and `violations`;
    - `method`, `seed`, `elapsed_s` and `interrupted`.

    The constructor and the other attributes are internal.
    """

    saved_in: Path | None = None
    """The folder that it was last saved in, or opened from."""

    @cached_property
    def beams(self) -> "GeoDataFrame":
        """One footprint per beam, with the columns of beams.geojson. Editing it changes no file."""
        return typed_layer(self, BEAMS, reserved=["geometry"]).frame()

    @cached_property
    def stations(self) -> "GeoDataFrame":
        """Every station in input order, with the columns of stations.geojson."""
        return typed_layer(self, STATIONS, reserved=["geometry"]).frame()

    @cached_property
    def areas(self) -> "GeoDataFrame":
        """Every service area in input order, with the columns of areas.geojson."""
        return typed_layer(self, AREAS, reserved=["geometry"]).frame()

    @cached_property
    def holes(self) -> "GeoDataFrame":
        """Each piece of an area that no beam covers, with the columns of holes.geojson."""
        return typed_layer(self, HOLES).frame()

    @cached_property
    def routes(self) -> "GeoDataFrame":
        """Every route in input order, with the columns of routes.geojson."""
        return typed_layer(self, ROUTES, reserved=["geometry"]).frame()

    @cached_property
    def gaps(self) -> "GeoDataFrame":
        """Each stretch of a route that no beam covers, with the columns of gaps.geojson."""
        return typed_layer(self, GAPS).frame()

    @cached_property
    def contours(self) -> "GeoDataFrame":
        """Each beam's gain contours, as in contours.geojson. It is empty without a payload."""
        return typed_layer(self, CONTOURS).frame()

    def link(self, station: str | int) -> "LinkBudget":
        """A station's link budget, by its name, its id, or its number from 1. Print it."""
        from geobeam.plan_format.link_budget import LinkBudget

        return LinkBudget.of(self, station)

    def summary(self) -> dict[str, Any]:
        """What plan.json holds, but for its list of files."""
        return summarise(self)

    def map(self, *, tiles: str | None = None, attribution: str | None = None) -> "folium.Map":
        """The interactive map. `tiles` is the URL template of a background of your own."""
        from geobeam.maps.web import draw_map

        return draw_map(self, tiles=tiles, attribution=attribution)

    def view(self) -> "Figure":
        """The beams, stations and areas as the satellite sees them."""
        from geobeam.maps.view import draw_view

        return draw_view(self)

    def link_figure(self) -> "Figure":
        """With a payload: the distribution of SINR, and each beam's demand and delivery."""
        from geobeam.maps.radio.link_figure import draw_links

        return draw_links(self)

    def save(
        self,
        folder: str | Path,
        formats: str | Iterable[str] = (),
        *,
        tiles: str | None = None,
        attribution: str | None = None,
    ) -> Path:
        """Write the plan folder, wholly or not at all, and return its path.

        `formats` adds exports: any of gpkg, shp, kml, csv, svg and pdf, and with a payload gxt.
        """
        path = as_path(folder)
        draw_map = partial(self.map, tiles=tiles, attribution=attribution)
        draws = {"view": self.view} | ({"links": self.link_figure} if self.delivery else {})
        edge_count = len(self.problem.areas.edges.owners) if self.problem.areas else 0
        figures = begin_drawing(draws, is_large=edge_count > _MOST_EDGES_SENT)
        save_plan(
            self,
            path,
            formats,
            draw_map=draw_map,
            draw_view=lambda: figures["view"],
            draw_links=lambda: figures["links"],
        )
        object.__setattr__(self, "saved_in", path.absolute())
        return path

    def report(
        self,
        folder: str | Path | None = None,
        *,
        title: str | None = None,
        group_by: str | None = None,
        scenarios: str | Iterable[str] = (),
    ) -> Path:
        """Write report.html in the plan's folder, and return the file's path.

        `folder` is by default where it was last saved or opened.
        If it holds no plan, this one is saved there too.
        `group_by` is one of your columns, and `scenarios` are other columns of traffic.
        """
        from geobeam.design_report.page import render

        if not (path := self.saved_in if folder is None else as_path(folder)):
            raise InputError("give the report a folder, as in plan.report('my_plan').")
        with sole_writer(path):
            check_report_output(path, self)
            columns = [scenarios] if isinstance(scenarios, str) else scenarios
            page = render(self, path, title, group_by, columns)
            if not (path / SUMMARY_FILE).exists():
                self.save(path)
            return write_report(path, page, self.mission.sources)

    def __repr__(self) -> str:
        if self.kind.bounds_traffic:
            result = f"{self.status}, gap {self.gap:.2%}"
        else:
            result = f"diameter {self.layout.diameters_deg.max(initial=0):.4f}°"
        if (self.beams_lower_bound or len(self.layout)) < len(self.layout):
            result += f", but {self.beams_lower_bound:,} beams might do"
        if self.delivery:
            result = f"deliver {self.delivery.total_mbps:,.1f}, {result}"
        return (
            f"<Plan {self.mission.name!r}: {len(self.layout):,} beams cover"
            f" {self.covered_traffic_mbps:,.1f} of {self.visible_traffic_mbps:,.1f} Mbit/s,"
            f" {result}>"
        )

    def _repr_html_(self) -> str:
        """A notebook shows the map."""
        return str(self.map()._repr_html_())
