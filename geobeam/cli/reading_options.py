"""The flags that say how to understand a station list or a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geobeam.cli import terminal
from geobeam.cli.options import UNLIMITED, OptionGroup, flag

if TYPE_CHECKING:
    from geobeam.model.mission import Mission

StationFiles = Annotated[
    list[Path],
    Argument(
        metavar="STATIONS",
        help="One file or more: GeoJSON, CSV, a spreadsheet, GeoPackage, Shapefile, KML, Parquet"
        " or a grid.",
        readable=False,  # the reader words a missing or locked file
    ),
]


@dataclass(frozen=True)
class ReadingOptions(OptionGroup):
    """How to understand a station list."""

    layer: Annotated[str | None, flag("--layer", "NAME", "The layer, sheet or band to read.")] = (
        None
    )
    crs: Annotated[
        str | None, flag("--crs", "CRS", "The CRS of a file that names none, like EPSG:3035.")
    ] = None
    traffic_column: Annotated[
        str | None,
        flag(
            "--traffic-column", "NAME", "The column of traffic, or its number; none counts 1 each."
        ),
    ] = None
    name_column: Annotated[str | None, flag("--name-column", "NAME", "The column of names.")] = None
    lat_column: Annotated[str | None, flag("--lat-column", "NAME", "The latitudes.")] = None
    lon_column: Annotated[str | None, flag("--lon-column", "NAME", "The longitudes.")] = None
    total_traffic_mbps: Annotated[
        float | None, flag("--total-traffic", "MBPS", "Scale weights, like people, to this total.")
    ] = None
    within: Annotated[
        Path | None,
        Option("--within", metavar="FILE", help="Keep what is in these polygons.", readable=False),
    ] = None
    encoding: Annotated[
        str | None, flag("--encoding", "NAME", "The text's encoding, like cp1252.")
    ] = None
    skip_invalid: Annotated[
        bool, Option("--skip-invalid", help="Leave out impossible rows, and list them.")
    ] = False
    # It has no effect, since areas are measured exactly. Released scripts may still pass it.
    area_spacing_deg: Annotated[float | None, Option("--area-spacing", hidden=True)] = None

    def read(self, paths: Sequence[Path], **settings: Any) -> "Mission":
        """Read a mission, and say how it was understood."""
        from geobeam.reading.missions.mission import read_mission

        if unlimited := settings.get("beam_capacity_mbps") == UNLIMITED:
            settings["beam_capacity_mbps"] = 1  # overrides the files', and is lifted below
        mission = read_mission(paths, **self.given(), **settings)
        for line in mission.notes:
            terminal.note(line)
        return mission.with_settings(beam_capacity_mbps=None) if unlimited else mission
