"""The names of a plan folder's files."""

import re

from geobeam.plan_format.contents import Contents
from geobeam.plan_format.layers import csv_layers, gis_layers, standalone_layers
from geobeam.plan_format.manifest import SUMMARY_FILE

MAP_FILE = "map.html"
VIEW_FILE = "view.png"
LINKS_FILE = "links.png"
GEOPACKAGE_FILE = "plan.gpkg"
KML_FILE = "plan.kml"
SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
GXT_FOLDER = "gxt"
GXT_IDENTITY_MARK = "; geobeam "
"""It begins the comment that holds a beam's name, id and properties, as JSON."""


def default_files(contents: Contents = Contents.BASIC) -> list[str]:
    """The files that are always written."""
    geojson = [f"{layer.name}.geojson" for layer in standalone_layers(contents)]
    return [SUMMARY_FILE, *geojson, MAP_FILE, *_figure_files(contents, "png")]


def export_files(contents: Contents = Contents.BASIC, beams: int = 0) -> dict[str, list[str]]:
    """Each format that such a plan can be asked for, and the files that it adds."""
    shapefile_parts = (".shp", *SHAPEFILE_COMPANIONS)
    layers = gis_layers(contents)
    gxt = [gxt_file(number) for number in range(1, beams + 1)]
    return {
        "gpkg": [GEOPACKAGE_FILE],
        "shp": [layer.name + part for layer in layers for part in shapefile_parts],
        "kml": [KML_FILE],
        "csv": [f"{layer.name}.csv" for layer in csv_layers(contents)],
        "svg": _figure_files(contents, "svg"),
        "pdf": _figure_files(contents, "pdf"),
        **({"gxt": gxt} if Contents.PAYLOAD in contents else {}),
    }


def gxt_file(beam_number: int) -> str:
    return f"{GXT_FOLDER}/beam_{beam_number:04}.gxt"


def is_gxt_file(name: str) -> bool:
    """Whether `gxt_file` gives this name to some beam."""
    return re.fullmatch(rf"{GXT_FOLDER}/beam_[0-9]{{4,5}}\.gxt", name) is not None


def _figure_files(contents: Contents, extension: str) -> list[str]:
    figures = [VIEW_FILE, LINKS_FILE] if Contents.PAYLOAD in contents else [VIEW_FILE]
    return [name.removesuffix("png") + extension for name in figures]
