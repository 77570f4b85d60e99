"""Open a saved plan folder again."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely.geometry

from geobeam.arrays import Floats, ratio, sums_by
from geobeam.errors import InputError
from geobeam.geometry.scene import Scene
from geobeam.model.layout import Layout
from geobeam.model.mission import CellGrid, Mission, ServiceAreas, Stations
from geobeam.model.rows import concatenated
from geobeam.model.settings import Settings
from geobeam.model.terminal_columns import AVAILABILITY, is_spelling
from geobeam.paths import as_path
from geobeam.plan_format import manifest
from geobeam.plan_format.columns import (
    AREA_COLUMNS,
    BEAM_COLUMNS,
    LINK_COLUMNS,
    ROUTE_COLUMNS,
    STATION_COLUMNS,
    columns_in,
)
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.manifest import (
    AREAS_FILE,
    BEAMS_FILE,
    ROUTES_FILE,
    STATIONS_FILE,
    SUMMARY_FILE,
    Summary,
)
from geobeam.plan_format.properties import GIVEN_ID_MEMBER, BeamInputs
from geobeam.plan_format.summary import plan_fields
from geobeam.results.plan import Plan

if TYPE_CHECKING:
    from geobeam.radio.delivery import DeliveryFigures

_Features = list[dict[str, Any]]

_REMEDIES = {
    SUMMARY_FILE: "Restore it, or run `geobeam evaluate` on the mission and beams.geojson.",
    BEAMS_FILE: "To score edited beams, run `geobeam evaluate` on the mission and this file.",
    STATIONS_FILE: "To score edited stations, run `geobeam evaluate` on it and beams.geojson.",
    AREAS_FILE: "To score edited areas, run `geobeam evaluate` on it and beams.geojson.",
    ROUTES_FILE: "To score edited routes, run `geobeam evaluate` on it and beams.geojson.",
}


def open_plan(folder: str | Path) -> Plan:
    """The plan that `Plan.save` or a command wrote into `folder`, without solving again.

    A folder that was edited is refused, since its figures and its proof no longer hold.
    """
    folder = as_path(folder)
    if folder.name == SUMMARY_FILE and not folder.is_dir():
        folder = folder.parent
    summary = _read_summary(folder)
    try:
        beams = _read_features(folder / BEAMS_FILE, summary["files"])
        stations = _read_features(folder / STATIONS_FILE, summary["files"])
        kinds = {
            kind: _read_features(folder / name, summary["files"])
            for kind, name in {"area": AREAS_FILE, "route": ROUTES_FILE}.items()
            if f"{kind}s" in summary
        }
        return _rebuild(summary, beams, stations, kinds, folder)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{folder} is damaged ({error!r}). Plan the mission again.") from error


def _read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY_FILE
    try:
        summary = json.loads(_read_bytes(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. {_REMEDIES[path.name]}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} was not written by geobeam: it has no valid format_version.")
    if version > manifest.FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this geobeam reads up to"
            f" {manifest.FORMAT_VERSION}. Upgrade geobeam to open it."
        )
    files = summary.get("files")
    if not isinstance(files, dict) or files.get(path.name) != manifest.summary_checksum(summary):
        raise _edited_error(path)
    return dict(summary)


def _read_features(path: Path, checksums: dict[str, str]) -> _Features:
    content = _read_bytes(path)
    if manifest.checksum(content) != checksums.get(path.name):
        raise _edited_error(path)
    return list(json.loads(content)["features"])


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    fault = f"it has no {path.name}" if path.parent.is_dir() else "there is no such folder"
    raise InputError(
        f"{path.parent} is not a plan folder: {fault}. Give a folder that `geobeam plan` wrote."
    )


def _edited_error(path: Path) -> InputError:
    return InputError(
        f"{path} was edited or damaged after the plan was saved, so the plan's figures may no"
        f" longer hold. {_REMEDIES[path.name]}"
    )


def _rebuild(
    summary: Summary,
    beams: _Features,
    stations: _Features,
    kinds: dict[str, _Features],
    folder: Path,
) -> Plan:
    """`kinds` has the features of each `area` and of each `route`."""
    areas = [feature for features in kinds.values() for feature in features]
    settings = Settings.parse(summary["mission"], str(folder / SUMMARY_FILE))
    contents = Contents.of_settings(settings, *map(_availabilities, (stations, *kinds.values())))
    # The mission has no sources, so that the plan can be saved back with more exports.
    mission = Mission(
        _stations(stations, summary, contents),
        settings,
        name=summary["name"],
        notes=tuple(summary["notes"]),
        areas=concatenated(
            [ServiceAreas(), *(_areas(*kind, summary, contents) for kind in kinds.items())]
        ),
    )
    layout = Layout(
        centres_deg=np.c_[_column(beams, "theta_x_deg"), _column(beams, "theta_y_deg")],
        diameters_deg=np.array(_column(beams, "diameter_deg")),
        reflectors=np.array(_column(beams, "reflector")),
    )
    delivery = None
    if settings.payload:
        names = ["band", "polarization", *["power_w"] * bool(settings.payload.total_power_w)]
        choices = (np.array(_column(beams, name)) for name in names)
        layout = Layout(layout.centres_deg, layout.diameters_deg, layout.reflectors, *choices)
        delivery = _delivery(summary, beams, stations, areas, contents)
    ours = columns_in(BEAM_COLUMNS, contents)
    given = _ids_and_properties(beams, ours, summary.get("renamed_beam_properties", {}))
    assignment = np.array([number or 0 for number in _column(stations, "beam")], np.int64)
    return Plan(
        scene=Scene.of(mission),
        layout=layout.identified(BeamInputs(**given).identities()),
        assignment=assignment,
        delivery=delivery,
        saved_in=folder.absolute(),
        **plan_fields(summary),
    )


def _delivery(
    summary: Summary, beams: _Features, stations: _Features, areas: _Features, contents: Contents
) -> "DeliveryFigures":
    """As it was saved, so that opening needs neither a solver nor the rain model."""
    from geobeam.radio.commitments import Commitments
    from geobeam.radio.delivery import DeliveryFigures
    from geobeam.radio.time_sharing import Shortfall

    def commitments(rows: _Features) -> Commitments:
        rates_mbps = (
            np.array(_column(rows, f"{kind}_mbps"), float) for kind in ("committed", "assured")
        )
        return Commitments(next(rates_mbps), next(rates_mbps), _column(rows, "shortfall_cause"))

    saved = columns_in(LINK_COLUMNS, contents)
    links: dict[str, Any] = {
        name: _column(stations, name) if name in saved else [None] * len(stations)
        for name in LINK_COLUMNS
    }
    return DeliveryFigures(
        modcod=links.pop("modcod"),
        **{name: np.array(values, float) for name, values in links.items()},
        area_mbps=np.array(_column(areas, "delivered_mbps"), float),
        beam_mbps=np.array(_column(beams, "delivered_mbps"), float),
        time_shares=np.array(_column(beams, "time_share"), float),
        offered_mbps=_offered_mbps(beams, stations, areas),
        shortfall=Shortfall(**summary["undelivered"]),
        quadrature_error_mbps=summary.get("quadrature_error_mbps", 0.0),
        gain_without_interference_mbps=summary.get("gain_without_interference_mbps"),
        commitments=(commitments(stations), commitments(areas))
        if Contents.FAIR in contents
        else None,
    )


def _offered_mbps(beams: _Features, stations: _Features, areas: _Features) -> Floats:
    """An older folder has no such column. Its stations' rates give it, unless it has areas."""
    if all("offered_mbps" in beam["properties"] for beam in beams):
        return np.array(_column(beams, "offered_mbps"), float)
    if areas:
        return np.full(len(beams), np.nan)
    columns = [_column(stations, name) for name in ("beam", "traffic_mbps", "rate_mbps")]
    numbers, traffic_mbps, rates_mbps = np.nan_to_num(np.array(columns, float))
    weighted, weights = (
        sums_by(numbers.astype(int), values, len(beams) + 1)[1:]
        for values in (traffic_mbps * rates_mbps, traffic_mbps)
    )
    return ratio(weighted, weights).round(4)


def _availabilities(features: _Features) -> dict[str, list[Any]]:
    """The user's column of them, which decides whether the plan has columns on rain."""
    names = features[0]["properties"] if features else ()
    return {name: _column(features, name) for name in names if is_spelling(name, AVAILABILITY)}


def _stations(features: _Features, summary: Summary, contents: Contents) -> Stations:
    places = [feature["geometry"]["coordinates"] for feature in features]
    lon_deg, lat_deg = np.reshape(places, (len(features), 2)).T
    ours = columns_in(STATION_COLUMNS, contents, summary["format_version"])
    fields = _input_fields(features, ours, summary["renamed_properties"])
    grid = CellGrid(**summary["grid"]) if "grid" in summary else None
    return Stations(lon_deg=lon_deg, lat_deg=lat_deg, grid=grid, **fields)


def _areas(kind: str, features: _Features, summary: Summary, contents: Contents) -> ServiceAreas:
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    ours = columns_in(
        ROUTE_COLUMNS if kind == "route" else AREA_COLUMNS, contents, summary["format_version"]
    )
    fields = _input_fields(features, ours, summary[f"renamed_{kind}_properties"])
    return ServiceAreas(shapes=shapes, **fields)


def _input_fields(
    features: _Features, our_columns: Collection[str], renamed: dict[str, str]
) -> dict[str, Any]:
    """The fields that `Stations` and `ServiceAreas` share."""
    return {
        "names": _column(features, "name"),
        "traffic_mbps": np.array(_column(features, "traffic_mbps")),
        "required": np.array(_column(features, "required")),
        **_ids_and_properties(features, our_columns, renamed),
    }


def _ids_and_properties(
    features: _Features, our_columns: Collection[str], renamed: dict[str, str]
) -> dict[str, Any]:
    ids = [feature.get(GIVEN_ID_MEMBER, feature.get("id")) for feature in features]
    columns = features[0]["properties"] if features else ()
    theirs = [name for name in columns if name not in our_columns]
    return {
        "ids": ids if any(key is not None for key in ids) else None,
        "properties": {renamed.get(name, name): _column(features, name) for name in theirs},
    }


def _column(features: _Features, name: str) -> list[Any]:
    return [feature["properties"][name] for feature in features]
