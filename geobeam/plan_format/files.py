"""The names of a plan folder's files."""

from geobeam.plan_format.layers import gis_layers, standalone_layers
from geobeam.plan_format.manifest import SUMMARY_FILE

MAP_FILE = "map.html"
VIEW_FILE = "view.png"
GEOPACKAGE_FILE = "plan.gpkg"
KML_FILE = "plan.kml"
SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


def default_files(*, with_areas: bool = False) -> list[str]:
    """The files that are always written."""
    geojson = [f"{layer.name}.geojson" for layer in standalone_layers(with_areas=with_areas)]
    return [SUMMARY_FILE, *geojson, MAP_FILE, VIEW_FILE]


def export_files(*, with_areas: bool = False) -> dict[str, list[str]]:
    """Each format that can be asked for, and the files that it adds."""
    shapefile_parts = (".shp", *SHAPEFILE_COMPANIONS)
    layers = gis_layers(with_areas=with_areas)
    return {
        "gpkg": [GEOPACKAGE_FILE],
        "shp": [layer.name + part for layer in layers for part in shapefile_parts],
        "kml": [KML_FILE],
        "csv": [f"{layer.name}.csv" for layer in standalone_layers(with_areas=with_areas)],
        "svg": ["view.svg"],
        "pdf": ["view.pdf"],
    }
