"""Write each file of a plan into an empty directory."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.plan_format.manifest import BEAMS_FILE, STATIONS_FILE
from geobeam.writing import geojson
from geobeam.writing.columns import beam_columns, station_table
from geobeam.writing.tables import write_csv

if TYPE_CHECKING:
    from geobeam.results.plan import Plan


def write_files(
    plan: "Plan", folder: Path, formats: Collection[str], tiles: str | None, attribution: str | None
) -> None:
    """Everything but plan.json. GDAL is loaded only for the formats that need it."""
    plan.map(tiles=tiles, attribution=attribution).save(folder / "map.html")
    geojson.write_beams(plan, folder / BEAMS_FILE)
    geojson.write_stations(plan, folder / STATIONS_FILE)
    figure = plan.view()
    for suffix in ("png", *(word for word in formats if word in ("svg", "pdf"))):
        figure.savefig(folder / f"view.{suffix}", dpi="figure")
    if "csv" in formats:
        _write_tables(plan, folder)
    if "kml" in formats:
        from geobeam.writing.kml import write_kml

        write_kml(plan, folder)
    if "gpkg" in formats:
        from geobeam.writing.gis import write_geopackage

        write_geopackage(plan, folder)
    if "shp" in formats:
        from geobeam.writing.gis import write_shapefiles

        write_shapefiles(plan, folder)


def _write_tables(plan: "Plan", folder: Path) -> None:
    stations = plan.mission.stations
    places = {"lon": stations.lon_deg.tolist(), "lat": stations.lat_deg.tolist()}
    write_csv(folder / "beams.csv", beam_columns(plan))
    write_csv(folder / "stations.csv", {"name": [], **places} | station_table(plan, places))
