"""Write a plan's layers, in each format, into an empty directory."""

from collections.abc import Collection
from pathlib import Path

from geobeam.plan_format.columns import compute_columns
from geobeam.plan_format.layers import BEAMS, STATIONS, csv_layers
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import user_columns
from geobeam.writing.geojson import write_geojson
from geobeam.writing.tables import write_csv


def write_layers(plan: PlanData, folder: Path, formats: Collection[str]) -> None:
    """GeoJSON, and the exports in `formats`. GDAL is loaded only for those that need it."""
    write_geojson(plan, folder)
    if "csv" in formats:
        write_tables(plan, folder)
    if "kml" in formats:
        from geobeam.writing.kml import write_kml

        write_kml(plan, folder)
    if "gpkg" in formats:
        from geobeam.writing.gis import write_geopackage

        write_geopackage(plan, folder)
    if "shp" in formats:
        from geobeam.writing.gis import write_shapefiles

        write_shapefiles(plan, folder)
    if "gxt" in formats:
        from geobeam.writing.gxt import write_gxt

        write_gxt(plan, folder)


def write_tables(plan: PlanData, folder: Path) -> None:
    """One CSV file per layer. Only the stations keep their geometry, as `lon` and `lat`."""
    for layer in csv_layers(plan.contents):
        columns = compute_columns(layer.columns, plan)
        if layer is STATIONS:
            stations = plan.mission.stations
            places = {"lon": stations.lon_deg.tolist(), "lat": stations.lat_deg.tolist()}
            columns = {"name": columns.pop("name"), **places, **columns}
            columns |= user_columns(stations, plan.contents, reserved=places)
        elif layer.inputs:
            columns |= user_columns(layer.inputs(plan), plan.contents)
            if layer is BEAMS and "name" in columns:
                columns = {"beam": columns["beam"], "name": columns["name"]} | columns
        write_csv(folder / f"{layer.name}.csv", columns)
