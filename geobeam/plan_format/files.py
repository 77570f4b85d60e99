"""The names of a plan folder's files."""

from geobeam.plan_format.layers import LAYERS, standalone_layers
from geobeam.plan_format.manifest import SUMMARY_FILE

MAP_FILE = "map.html"
VIEW_FILE = "view.png"
GEOPACKAGE_FILE = "plan.gpkg"
KML_FILE = "plan.kml"
SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


def geojson_files() -> list[str]:
    return [f"{layer.name}.geojson" for layer in standalone_layers()]


def default_files() -> list[str]:
    """The files that are always written."""
    return [SUMMARY_FILE, *geojson_files(), MAP_FILE, VIEW_FILE]


def export_files() -> dict[str, list[str]]:
    """Each format that can be asked for, and the files that it adds."""
    shapefile_parts = (".shp", *SHAPEFILE_COMPANIONS)
    return {
        "gpkg": [GEOPACKAGE_FILE],
        "shp": [layer.name + part for layer in LAYERS for part in shapefile_parts],
        "kml": [KML_FILE],
        "csv": [f"{layer.name}.csv" for layer in standalone_layers()],
        "svg": ["view.svg"],
        "pdf": ["view.pdf"],
    }
