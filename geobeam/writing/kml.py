"""KML for Google Earth. Written here, since GDAL's drivers shift and drop attributes."""

import html
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import shapely

from geobeam.plan_format.files import KML_FILE
from geobeam.plan_format.layers import Layer, gis_layers
from geobeam.plan_format.palette import HOLE_COLOURS, reflector_colour
from geobeam.plan_format.plan_data import PlanData
from geobeam.writing.styles import CONTOUR_ALPHAS, FILL_ALPHA, HOLE_ALPHA, STATUS_COLOURS
from geobeam.writing.tables import legible
from geobeam.writing.typed_layers import TypedLayer, typed_layer

# GDAL turns a placemark's own elements into columns of these names.
_RESERVED = (
    *("id", "description", "snippet", "timestamp", "begin", "end", "icon"),
    *("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder"),
)
_FIELD_TYPES = {int: "int", float: "double", bool: "bool", str: "string"}
_ENTITIES = {'"': "&quot;", "\t": "&#9;", "\r": "&#13;", "\n": "&#10;"}
_DOT_ICON = "https://maps.google.com/mapfiles/kml/shapes/placemark_circle.png"
# The default balloon would show the name and the data as HTML.
_BALLOON_STYLE = "<BalloonStyle><text>$[description]</text></BalloonStyle>"


def write_kml(plan: PlanData, folder: Path) -> None:
    with (folder / KML_FILE).open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _document(plan))


def _document(plan: PlanData) -> Iterator[str]:
    layers = gis_layers(plan.contents)
    tables = [typed_layer(plan, layer, _RESERVED).with_legible_text() for layer in layers]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    yield f"<name>{_xml(legible(plan.mission.name))}</name><open>1</open>"
    for number in sorted(set(plan.layout.reflectors.tolist())):
        yield _style(f"reflector_{number}", reflector_colour(number), label_scale=0.9)
    for status, colour in STATUS_COLOURS.items():
        # The globe is dark, so covered stations are white here.
        yield _style(status, "#ffffff" if status == "covered" else colour, label_scale=0)
    if plan.has_areas:
        yield _style("area", "#ffffff", label_scale=0, fill_alpha=0)
        for status, colour in HOLE_COLOURS.items():
            yield _style(f"hole_{status}", colour, label_scale=0, fill_alpha=HOLE_ALPHA)
    if plan.mission.settings.payload:
        for gain_db, alpha in CONTOUR_ALPHAS.items():
            line = f"<LineStyle><color>{alpha:02x}ffffff</color><width>1</width></LineStyle>"
            yield f'<Style id="contour{gain_db}">{line}{_BALLOON_STYLE}</Style>'
    yield from map(_schema, tables)
    for layer, table in zip(layers, tables, strict=True):
        yield f"<Folder><name>{layer.name}</name>"
        rows = zip(*table.columns.values(), strict=True)
        for geometry, row in zip(table.geometries, rows, strict=True):
            yield _placemark(layer, dict(zip(table.columns, row, strict=True)), geometry)
        yield "</Folder>"
    yield "</Document></kml>"


def _style(name: str, colour: str, label_scale: float, fill_alpha: int = FILL_ALPHA) -> str:
    blue_green_red = bytes.fromhex(colour[1:])[::-1].hex()
    return (
        f'<Style id="{name}">'
        f"<IconStyle><color>ff{blue_green_red}</color><scale>0.7</scale>"
        f"<Icon><href>{_DOT_ICON}</href></Icon></IconStyle>"
        f"<LabelStyle><scale>{label_scale}</scale></LabelStyle>"
        f"<LineStyle><color>ff{blue_green_red}</color><width>2</width></LineStyle>"
        f"<PolyStyle><color>{fill_alpha:02x}{blue_green_red}</color></PolyStyle>"
        f"{_BALLOON_STYLE}</Style>"
    )


def _schema(layer: TypedLayer) -> str:
    fields = "".join(
        f'<SimpleField name="{_xml(name)}" type="{_field_type(layer, name)}"/>'
        for name in layer.columns
        if name != "name"
    )
    return f'<Schema name="{layer.name}" id="{layer.name}_data">{fields}</Schema>'


def _field_type(layer: TypedLayer, name: str) -> str:
    kind = layer.types[name]
    if kind is int and any(abs(value or 0) >= 2**31 for value in layer.columns[name]):
        return "string"  # KML's integers have 32 bits
    return _FIELD_TYPES[kind]


def _placemark(layer: Layer, row: dict[str, object], geometry: shapely.Geometry | None) -> str:
    named_title = layer.kml_named_title if row.get("name") else None
    title = (named_title or layer.kml_title).format_map(row)
    style = layer.kml_style.format_map(row)
    row.pop("name", None)  # a placemark has an element for it
    texts = {name: _text(value) for name, value in row.items() if value is not None}
    data = "".join(
        f'<SimpleData name="{_xml(name)}">{_xml(text)}</SimpleData>' for name, text in texts.items()
    )
    lines = [f"<b>{_html(title)}</b>", *(_html(f"{name}: {text}") for name, text in texts.items())]
    return (
        f'<Placemark><name>{_xml(title)}</name><Snippet maxLines="0"/>'
        f"<description><![CDATA[{'<br/>'.join(lines)}]]></description>"
        f"<styleUrl>#{style}</styleUrl>"
        f'<ExtendedData><SchemaData schemaUrl="#{layer.name}_data">{data}</SchemaData>'
        f"</ExtendedData>{_geometry(geometry)}</Placemark>"
    )


def _geometry(geometry: shapely.Geometry | None) -> str:
    if geometry is None:
        return ""
    if isinstance(geometry, shapely.MultiPolygon | shapely.MultiLineString):
        return f"<MultiGeometry>{''.join(map(_geometry, geometry.geoms))}</MultiGeometry>"
    if isinstance(geometry, shapely.Point):
        return f"<Point>{_coordinates(geometry)}</Point>"
    if isinstance(geometry, shapely.LineString):
        return f"<LineString><tessellate>1</tessellate>{_coordinates(geometry)}</LineString>"
    outer = f"<outerBoundaryIs>{_ring(geometry.exterior)}</outerBoundaryIs>"
    holes = (f"<innerBoundaryIs>{_ring(ring)}</innerBoundaryIs>" for ring in geometry.interiors)
    return f"<Polygon><tessellate>1</tessellate>{outer}{''.join(holes)}</Polygon>"


def _ring(ring: shapely.LinearRing) -> str:
    return f"<LinearRing>{_coordinates(ring)}</LinearRing>"


def _coordinates(geometry: shapely.Geometry) -> str:
    places = " ".join(f"{lon},{lat}" for lon, lat in shapely.get_coordinates(geometry).tolist())
    return f"<coordinates>{places}</coordinates>"


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, bool) else value)  # GDAL would read "true" as 0


def _xml(text: str) -> str:
    return escape(text, _ENTITIES)


def _html(text: str) -> str:
    """Escape text for a balloon. Google Earth would also expand `$[...]` in it."""
    return html.escape(text).replace("$", "&#36;")
