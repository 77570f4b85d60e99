"""`within`: the polygons that a mission is cut to."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats
from geobeam.errors import InputError, counted, first_few
from geobeam.geometry.areas_in_view import EDGE_STEP_DEG
from geobeam.geometry.ground import equal_area_km
from geobeam.geometry.routes import drawable, route_lengths_km
from geobeam.model.areas import Edges
from geobeam.model.mission import COMMITTED, ServiceAreas, Stations
from geobeam.model.rows import selected
from geobeam.reading.fields.own_layers import own_layer
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.missions import commitments
from geobeam.reading.missions.service_areas import split_shapes
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.positions.locate import has_positions, locate
from geobeam.reading.remedies import without_options
from geobeam.reading.table import Source, Table, quote

_BULGE = 0.1  # how far a cell's sides may bend beyond its corners, as a share of its size


@dataclass(frozen=True)
class Border:
    """All the polygons of a file, as one shape on WGS84. Its outline counts as inside."""

    shape: shapely.Geometry
    name: str
    sources: tuple[Path, ...]

    @classmethod
    @without_options()
    def read(cls, source: Source) -> Self:
        table = read_table(source)
        table = next((t for t in table.area_layers if own_layer(t.columns) == "areas"), table)
        shapes = {}
        if has_positions(table):
            places = locate(table, exact_edges=True)
            shapes = split_shapes(table, places, np.zeros(len(table), np.bool_))
        polygons = [shape.area for shape in shapes.values() if shape.area and shape.area.area]
        table.raise_faults()
        if not polygons:
            raise InputError(
                f"{table.origin}: it has no polygon. Give `within` a file of polygons,"
                " such as a country's border."
            )
        if others := len(table) - len(polygons):
            table.warnings.append(f"ignored {counted(others, table.row_word)} without a polygon.")
        give_warnings(table)
        shape = shapely.union_all(polygons)
        shapely.prepare(shape)
        return cls(shape, table.sources[0].name if table.sources else table.origin, table.sources)

    def holds(self, lon_deg: Floats, lat_deg: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self.shape, lon_deg, lat_deg))

    def may_cross(self, lon_deg: Floats, lat_deg: Floats) -> Bools:
        """(cells,): false only for a cell that is wholly on one side. Corners are (cells, 4)."""
        corners = np.array([lon_deg, lat_deg])
        low, high = corners.min(axis=2), corners.max(axis=2)
        plain = high[0] - low[0] < 90  # not at a pole or the antimeridian, nor off the Earth
        low, high = low - _BULGE * (high - low), high + _BULGE * (high - low)
        west, south, east, north = self.shape.bounds
        near = plain & (low[0] <= east) & (high[0] >= west) & (low[1] <= north) & (high[1] >= south)
        near[near] = shapely.intersects(self._outline, shapely.box(*low[:, near], *high[:, near]))
        return np.asarray(near | ~plain)

    @cached_property
    def _outline(self) -> shapely.Geometry:
        outline = self.shape.boundary
        shapely.prepare(outline)
        return outline

    def cut(
        self, table: Table, stations: Stations, areas: ServiceAreas
    ) -> tuple[Stations, ServiceAreas]:
        """What lies inside. An area that the border crosses keeps its inner part's share."""
        inside = self.holds(stations.lon_deg, stations.lat_deg)
        parts = [self._inner_part(shape) for shape in areas.shapes]
        shares = np.array(
            [
                1.0 if part is whole else _measure(part) / _measure(whole)
                for part, whole in zip(parts, areas.shapes, strict=True)
            ]
        )
        counts = [
            ("", (~inside).sum(), "station"),
            ("", (shares == 0).sum(), "area"),
            ("part of ", ((shares > 0) & (shares < 1)).sum(), "area"),
        ]
        outside = " and ".join(start + counted(n, noun) for start, n, noun in counts if n)
        lost = stations.traffic_mbps[~inside].sum() + areas.traffic_mbps @ (1 - shares)
        total = stations.traffic_mbps.sum() + areas.traffic_mbps.sum()
        table.notes.append(self.describe(outside, lost, total))
        required = [
            *compress(stations.names, stations.required & ~inside),
            *compress(areas.names, areas.required & (shares == 0)),
        ]
        if required:
            table.warnings.append(
                f"required, but left out for lying outside {quote(self.name)}:"
                f" {first_few(map(quote, required))}."
            )
        figures = dict(areas.figures)
        if COMMITTED in figures:
            figures[COMMITTED] = commitments.times(figures[COMMITTED], shares)
        areas = replace(areas, traffic_mbps=areas.traffic_mbps * shares, figures=figures)
        return selected(stations, inside), selected(replace(areas, shapes=parts), shares > 0)

    def _inner_part(self, shape: shapely.Geometry) -> shapely.Geometry:
        if self.shape.covers(shape):
            return shape
        if not shape.area:  # leg by leg, or a way there and back would become one line
            legs = shapely.linestrings(np.stack(Edges.along(np.array([shape]))[:2], axis=1))
            inner = Edges.along(shapely.intersection(legs, self.shape))
            return drawable(inner._replace(owners=0 * inner.owners).lines(1))[0]
        parts = [part for part in simple_parts(shape.intersection(self.shape)) if part.area]
        return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)

    def describe(self, outside: str, lost: float, total: float) -> str:
        """A note on what was left out. `outside` names it, and is empty if nothing was."""
        if not outside:
            return f"Nothing lies outside {quote(self.name)}."
        share = f" ({100 * lost / total:.3g}%)" if total else ""
        return (
            f"Left out {outside} outside {quote(self.name)},"
            f" with {lost:,.9g} of the total of {total:,.9g}{share}."
        )

    def nothing_inside_error(self, origin: str) -> InputError:
        west, south, east, north = self.shape.bounds
        return InputError(
            f"{origin}: nothing in it lies inside {quote(self.name)}, which spans longitudes"
            f" {west:.4g} to {east:.4g} and latitudes {south:.4g} to {north:.4g}."
            " Check the positions in both, or leave out `within`."
        )


def _measure(shape: shapely.Geometry) -> float:
    """On the ground: in km², or in km for a route."""
    if not shape.area:
        return float(route_lengths_km(np.array([shape]))[0])
    fine = shapely.segmentize(shape, EDGE_STEP_DEG)
    return float(shapely.transform(fine, lambda places: equal_area_km(*places.T)).area)
