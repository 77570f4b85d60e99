"""Small station lists for the readers' tests."""

import io
import json
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from geobeam.errors import GeobeamWarning, InputError
from geobeam.model.mission import Mission
from geobeam.reading.missions.mission import read_mission

LISTS = Path(__file__).parent / "station_lists"
SEVEN = [
    ("Zürich", 8.5425, 47.3775, 120.5),
    ("Málaga", -4.4225, 36.7225, 80),
    ("Besançon", 6.025, 47.2375, 35.25),
    ("Porto", -8.61, 41.15, 1200),
    ("Cork", -8.475, 51.9, 42),
    ("Malmö", 13.0025, 55.605, 64.5),
    ("Brighton", -0.1375, 50.8225, 18),
]
CORK = ("Cork", -8.475, 51.9, 42)


@dataclass
class Read:
    mission: Mission
    warnings: str

    @property
    def stations(self):
        return self.mission.stations

    @property
    def notes(self):
        return " ".join(self.mission.notes)

    @property
    def rows(self):
        found = self.stations
        columns = (found.lon_deg, found.lat_deg, found.traffic_mbps)
        return list(zip(found.names, *(c.round(6).tolist() for c in columns), strict=True))


def read(source, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mission = read_mission(source, **{"satellite_longitude_deg": 9, "beams": 3} | options)
    assert [w.message for w in caught if w.category is not GeobeamWarning] == []
    return Read(mission, "\n".join(str(warning.message) for warning in caught))


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return str(caught.value)


def save(folder, content, name="list.csv"):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def point(name, lon, lat, traffic_mbps, **more):
    return feature("Point", [lon, lat], name=name, traffic_mbps=traffic_mbps, **more)


def collection(*features, **members):
    return {"type": "FeatureCollection", **members, "features": list(features)}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def placemark(name, lon, lat, traffic):
    return (
        f"<Placemark><name>{name}</name><ExtendedData><Data name='traffic'><value>{traffic}</value>"
        f"</Data></ExtendedData><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
