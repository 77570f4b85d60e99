"""A station list and its settings, read into a `Mission`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.mission import Mission, Stations, merge
from geobeam.settings import Settings


def read_mission(
    source: Any,
    *,
    layer: str | None = None,
    crs: Any = None,
    traffic_column: str | None = None,
    name_column: str | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
    area_spacing_deg: float | None = None,
    **settings: Any,
) -> Mission:
    """Read a GeoJSON mission. `settings` override its `mission` member."""
    path = Path(source)
    document = json.loads(path.read_text("utf-8-sig"))
    rows = [feature["properties"] for feature in document["features"]]
    places = np.array([feature["geometry"]["coordinates"][:2] for feature in document["features"]])
    others = {key: None for row in rows for key in row if key not in ("name", "traffic_mbps")}
    stations = Stations(
        names=[row["name"] for row in rows],
        lon_deg=places[:, 0],
        lat_deg=places[:, 1],
        traffic_mbps=np.array([row.get("traffic_mbps", 1.0) for row in rows]),
        required=np.array([row.get("required", False) for row in rows]),
        properties={key: [row.get(key) for row in rows] for key in others if key != "required"},
    )
    given = {key: value for key, value in settings.items() if value is not None}
    parsed = Settings.parse(merge(document.get("mission", {}), given), str(path))
    return Mission(stations, parsed, name=path.stem, sources=(path,))


def read_planar_points(source: Any) -> Floats:
    """The columns x and y of a CSV file."""
    table = np.genfromtxt(source, delimiter=",", names=True)
    return np.column_stack([table["x"], table["y"]])
