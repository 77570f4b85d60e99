"""The pictures and exports of a plan folder."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.writing.columns import beam_columns, station_table
from geobeam.writing.tables import write_csv

if TYPE_CHECKING:
    from geobeam.result import Plan


def write_map(plan: "Plan", path: Path, tiles: str | None, attribution: str | None) -> None:
    plan.map(tiles=tiles, attribution=attribution).save(path)


def write_views(plan: "Plan", folder: Path, suffixes: Iterable[str]) -> None:
    figure = plan.view()
    for suffix in suffixes:
        figure.savefig(folder / f"view.{suffix}")


def write_tables(plan: "Plan", folder: Path) -> None:
    stations = plan.mission.stations
    places = {"lon": stations.lon_deg.tolist(), "lat": stations.lat_deg.tolist()}
    write_csv(folder / "beams.csv", beam_columns(plan))
    write_csv(folder / "stations.csv", {"name": [], **places} | station_table(plan, places))


WRITERS: dict[str, Callable[["Plan", Path], None]] = {"csv": write_tables}
