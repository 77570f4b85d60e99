"""Small station lists for the readers' tests."""

import io
import json
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from geobeam.errors import GeobeamWarning, InputError
from geobeam.model.mission import Mission
from geobeam.reading.missions.mission import read_mission

LISTS = Path(__file__).parent / "station_lists"
FIXTURES = Path(__file__).parent / "fixtures"
_ODS_PREFIXES = ("office", "table", "text", "manifest")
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


def workbook(folder, name="list.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return folder / name


def geotiff(folder, values, transform=(0.01, 0, 10, 0, -0.01, 42), name="grid.tif", **profile):
    """`values` is (rows, columns), or (bands, rows, columns)."""
    import rasterio

    bands = np.array(values, ndmin=3)
    sizes = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    profile = {"crs": "EPSG:4326", "dtype": bands.dtype, **sizes} | profile
    transform = rasterio.Affine(*transform)
    with rasterio.open(folder / name, "w", "GTiff", transform=transform, **profile) as file:
        file.write(bands)
    return folder / name


def ods(rows_xml):
    """An OpenDocument spreadsheet with one sheet."""
    prefixes = {name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0" for name in _ODS_PREFIXES}
    prefixes["calcext"] = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    namespaces = " ".join(f'xmlns:{prefix}="{urn}"' for prefix, urn in prefixes.items())
    content = (
        f"<office:document-content {namespaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sites">{rows_xml}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest {namespaces}/>",
            "content.xml": content,
        }
    )


def ods_row(*cells, repeats=1):
    """Text that starts with '<' is a cell's own XML."""

    def xml(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        start = '<table:table-cell office:value-type="string"><text:p>'
        return value if value.startswith("<") else f"{start}{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(map(xml, cells))}</table:table-row>"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
