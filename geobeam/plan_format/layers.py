"""The layers of a plan. One that is added to `LAYERS` reaches the folder and every export."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from geobeam.model.beam_identity import BeamIdentity
from geobeam.plan_format.columns import (
    AREA_COLUMNS,
    BEAM_COLUMNS,
    CONTOUR_COLUMNS,
    GAP_COLUMNS,
    HOLE_COLUMNS,
    ROUTE_COLUMNS,
    STATION_COLUMNS,
    Column,
)
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import BeamInputs, UserRows

Geometries = Sequence[shapely.Geometry | None]
"""One per row, in longitude and latitude. None for a footprint or centre that misses the Earth."""


@dataclass(frozen=True, kw_only=True)
class Layer:
    name: str
    geometry_type: str
    """As GDAL names it."""
    geometries: Callable[[PlanData], Geometries]
    columns: Mapping[str, Column]
    kml_title: str
    """A placemark's name, with column names in braces."""
    kml_named_title: str | None = None
    """In its place, for a row that has a name."""
    kml_style: str
    """Likewise, the id of its style: one of those that writing/kml.py defines."""
    only_in_gis_exports: bool = False
    """True for a layer that repeats another's rows, and so gets no GeoJSON or CSV file."""
    has_csv: bool = True
    """False for a layer whose rows say nothing without their geometry."""
    needs: Contents = Contents.BASIC
    inputs: Callable[[PlanData], UserRows] | None = None
    """The user's rows that it lists, if any. The writers add their ids and properties."""
    is_mission: bool = False
    """Whether its GeoJSON file holds the settings, and so can be planned again."""


def _footprints(plan: PlanData) -> Geometries:
    return [None if outline.is_empty else outline for outline in plan.footprints]


def _centres(plan: PlanData) -> Geometries:
    places = plan.ground_centres_deg
    return [None if np.isnan(lon) else shapely.Point(lon, lat) for lon, lat in places]


def _station_points(plan: PlanData) -> Geometries:
    stations = plan.mission.stations
    return shapely.points(np.c_[stations.lon_deg, stations.lat_deg])


def _area_shapes(plan: PlanData, *, routes: bool) -> Geometries:
    shapes = np.array(plan.mission.areas.shapes, object)[plan.mission.areas.is_route == routes]
    return list(shapely.orient_polygons(shapes))


def _hole_shapes(plan: PlanData, *, gaps: bool) -> Geometries:
    shapes = plan.area_holes.shapes[plan.is_gap == gaps]
    return list(np.where(shapely.is_empty(shapes), None, shapes))


def _contour_names(plan: PlanData) -> BeamInputs:
    beams = plan.layout.identities[plan.gain_contours.beam_rows]
    return BeamInputs.of(BeamIdentity(beam.name) for beam in beams)


BEAMS = Layer(
    name="beams",
    geometry_type="MultiPolygon",
    geometries=_footprints,
    columns=BEAM_COLUMNS,
    kml_title="Beam {beam}",
    kml_named_title="{name}",
    kml_style="reflector_{reflector}",
    inputs=lambda plan: BeamInputs.of(plan.layout.identities),
)
CENTRES = replace(
    BEAMS, name="centers", geometry_type="Point", geometries=_centres, only_in_gis_exports=True
)
STATIONS = Layer(
    name="stations",
    geometry_type="Point",
    geometries=_station_points,
    columns=STATION_COLUMNS,
    kml_title="{name}",
    kml_style="{status}",
    inputs=lambda plan: plan.mission.stations,
    is_mission=True,
)
AREAS = Layer(
    name="areas",
    geometry_type="MultiPolygon",
    geometries=partial(_area_shapes, routes=False),
    columns=AREA_COLUMNS,
    kml_title="{name}",
    kml_style="area",
    needs=Contents.AREAS,
    inputs=lambda plan: plan.mission.areas.only(routes=False),
    is_mission=True,
)
HOLES = Layer(
    name="holes",
    geometry_type="MultiPolygon",
    geometries=partial(_hole_shapes, gaps=False),
    columns=HOLE_COLUMNS,
    kml_title="{name}",
    kml_style="hole_{status}",
    needs=Contents.AREAS,
)
ROUTES = replace(
    AREAS,
    name="routes",
    geometry_type="MultiLineString",
    geometries=partial(_area_shapes, routes=True),
    columns=ROUTE_COLUMNS,
    needs=Contents.ROUTES,
    inputs=lambda plan: plan.mission.areas.only(routes=True),
)
GAPS = replace(
    HOLES,
    name="gaps",
    geometry_type="MultiLineString",
    geometries=partial(_hole_shapes, gaps=True),
    columns=GAP_COLUMNS,
    needs=Contents.ROUTES,
)
CONTOURS = Layer(
    name="contours",
    geometry_type="MultiLineString",
    geometries=lambda plan: plan.gain_contours.shapes(),
    columns=CONTOUR_COLUMNS,
    kml_title="Beam {beam}, {gain_db} dB",
    kml_named_title="{name}, {gain_db} dB",
    kml_style="contour{gain_db}",
    inputs=_contour_names,
    has_csv=False,
    needs=Contents.PAYLOAD,
)

LAYERS = [BEAMS, CENTRES, STATIONS, AREAS, HOLES, ROUTES, GAPS, CONTOURS]


def gis_layers(contents: Contents) -> list[Layer]:
    """The layers of a GeoPackage, of Shapefiles and of KML."""
    return [layer for layer in LAYERS if layer.needs in contents]


def standalone_layers(contents: Contents) -> list[Layer]:
    """The layers that have a GeoJSON file of their own."""
    return [layer for layer in gis_layers(contents) if not layer.only_in_gis_exports]


def csv_layers(contents: Contents) -> list[Layer]:
    return [layer for layer in standalone_layers(contents) if layer.has_csv]
