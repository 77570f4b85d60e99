"""A plan holds its beams several times over, and an edit may be in a copy that is not read."""

import warnings
from pathlib import Path

import shapely

from geobeam.errors import InputError, first_few, warn
from geobeam.plan_format.files import GEOPACKAGE_FILE, KML_FILE
from geobeam.plan_format.layers import CENTRES
from geobeam.plan_format.manifest import BEAMS_FILE, file_checksum, recorded_files
from geobeam.reading.formats.sources import read_table
from geobeam.reading.layouts.assignments import rounded
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.layouts.rows import read_beams
from geobeam.reading.table import Hints

LAYERED_SUFFIXES = (".gpkg", ".kml", ".kmz")
_BEAM_EXPORTS = (
    *(GEOPACKAGE_FILE, KML_FILE, "beams.csv"),
    *("beams.shp", "beams.dbf", "centers.shp", "centers.dbf"),
)


def warn_of_edited_exports(folder: Path) -> None:
    recorded = recorded_files(folder)
    present = [name for name in _BEAM_EXPORTS if name in recorded and (folder / name).is_file()]
    if edited := [n for n in present if file_checksum(folder / n) != recorded[n]]:
        warn(
            f"{folder}: its {BEAMS_FILE} was read, but {first_few(edited)} changed since the plan"
            " was saved. To use the edits, name that file instead of the folder."
        )


def warn_of_edited_centres(path: Path, beams: list[StoredBeam]) -> None:
    """An export with layers holds each beam as a footprint and as a centre."""
    with warnings.catch_warnings(action="ignore"):
        try:
            centres = read_beams(read_table(path, Hints(layer=CENTRES.name))).beams
        except InputError:
            return
    by_number = {beam.number: beam for beam in beams if beam.number}
    pairs = [(centre, by_number[centre.number]) for centre in centres if centre.number in by_number]
    differing = [beam.number for centre, beam in pairs if _comparable(centre) != _comparable(beam)]
    if differing:
        warn(
            f"{path}: its layer of beams was read, but its centers differ for beam"
            f" {first_few(differing)}. To use those, save that layer as a file of its own."
        )


def _comparable(beam: StoredBeam) -> tuple[object, ...]:
    """The values on which a beam's footprint and its centre agree until one is edited."""
    point = beam.shape.coords[0] if isinstance(beam.shape, shapely.Point) else beam.place_deg
    pairs = (point, beam.place_deg, beam.angles_deg)
    return (
        *(None if xy is None else rounded(*xy) for xy in pairs),
        beam.diameter_deg,
        beam.reflector,
    )
