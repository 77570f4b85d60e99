"""Beams from gain contours: the circle in view angles that is nearest to each main lobe's edge."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import InputError, counted, first_few
from geobeam.geometry.view import Satellite
from geobeam.model.settings import MAX_BEAMS, Settings
from geobeam.reading import limits
from geobeam.reading.formats import gxt
from geobeam.reading.formats.gxt import Diagram, DiagramTable
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.layouts import widths
from geobeam.reading.layouts.edits import AGREEMENT_DEG, ROUNDNESS, Reading, StoredBeam
from geobeam.reading.table import quote

_MOST_HIDDEN_DEG = 1.0  # points on the horizon may fall this far below it


@dataclass(frozen=True, kw_only=True)
class ContouredBeam(StoredBeam):
    """A beam whose centre and width depend on the gain that is taken as its edge."""

    diagram: Diagram


class _Line(NamedTuple):
    """A contour in view angles."""

    points_deg: Floats
    ring: shapely.Polygon | None
    """None if it ends on the horizon."""


def gxt_files(folder: Path) -> list[Path]:
    """Those directly in a folder, by name, and with 2 before 10."""
    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() == gxt.SUFFIX]
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror}).") from None
    visible = [path for path in paths if not path.name.startswith(".") and path.is_file()]
    return sorted(visible, key=lambda path: gxt.file_order(path.name))


def read_folder(folder: Path) -> DiagramTable:
    """The diagrams of all its GXT files. One limit of size holds for them together."""
    paths = gxt_files(folder)
    limits.check(str(folder), len(paths), MAX_BEAMS, "GXT files", "Keep one for each beam")
    limits.check_bytes(str(folder), sum(path.stat().st_size for path in paths))
    whole = DiagramTable(str(folder), [], sources=tuple(path.absolute() for path in paths))
    for path in paths:
        table = read_table(path, preferred_layer="beams")
        if isinstance(table, DiagramTable):
            whole.diagrams += table.diagrams
        else:
            table.warnings.append("it has no gain contours, and was left out.")
            give_warnings(table)
        limits.check(str(folder), len(whole.diagrams), MAX_BEAMS, "beams", "Move some files out")
    whole.row_numbers = range(1, len(whole.diagrams) + 1)
    return whole


def beams_of(table: DiagramTable) -> list[StoredBeam]:
    """One beam for each diagram. An id such as B12, which geobeam writes, is its number.

    Any other is its name.
    """
    satellites = {d.satellite.longitude_deg: d.label for d in table.diagrams if d.satellite}
    if len(satellites) > 1:
        (first, one), (second, other), *_ = satellites.items()
        raise InputError(
            f"{one} is of a satellite at {first:g}°, and {other} of one at {second:g}°."
            " Keep the files of one satellite in the folder."
        )
    diagrams = _without(table, table.diagrams, lambda d: d.is_receiving, "receiving (emi_rcp=R)")
    diagrams = _without(table, diagrams, lambda d: d.is_cross_polar, "cross-polar (polar_disc=X)")
    beams: list[StoredBeam] = []
    for diagram in diagrams:
        match = re.fullmatch(r"B([1-9][0-9]{0,4})", diagram.beam_id)
        name = diagram.identity.name if match else diagram.beam_id or None
        beams.append(
            ContouredBeam(
                label=diagram.label,
                number=int(match[1]) if match else None,
                identity=replace(diagram.identity, name=name),
                diagram=diagram,
            )
        )
    return beams


def _without(
    table: DiagramTable, diagrams: list[Diagram], is_other: Callable[[Diagram], bool], kind: str
) -> list[Diagram]:
    """Diagrams of another kind than a downlink's count only where there are no others."""
    kept = [diagram for diagram in diagrams if not is_other(diagram)]
    if ids := [quote(diagram.beam_id) for diagram in diagrams if is_other(diagram)]:
        fate = "were left out" if kept else "are taken as the beams, since there are no others"
        table.warnings.append(f"the {kind} contours of {first_few(ids)} {fate}.")
    return kept or diagrams


def interpret(
    beams: Sequence[ContouredBeam], settings: Settings
) -> tuple[Satellite, list[Reading]]:
    """The satellite that the contours were drawn for, and each beam as it sees it."""
    stated = (beam.diagram.satellite for beam in beams if beam.diagram.satellite)
    home = next(stated, Satellite(settings.satellite_longitude_deg))
    return home, [_read(beam.diagram, home, settings) for beam in beams]


def _read(diagram: Diagram, satellite: Satellite, settings: Settings) -> Reading:
    edge_db, offered_deg = widths.edge_db(settings), settings.diameters_deg
    peak = max(diagram.boresights, key=lambda boresight: boresight.gain_db, default=None)
    boresight = None if peak is None else _in_view(diagram, peak.points_deg, satellite)[0]
    levels = _levels(diagram, satellite, peak.gain_db if peak else 0.0)
    if not levels:
        if boresight is None or len(offered_deg) > 1:
            raise InputError(
                f"{diagram.label}: it has no contour below its peak, so its width is unknown."
                " Add a contour, or leave this beam out."
            )
        return Reading(boresight, None, ["it has no contour below its peak to give its width"])
    drops_db = widths.around_edge(list(levels), settings)
    nearest = min(drops_db, key=lambda drop_db: abs(drop_db - edge_db))
    inside = _inside_main_lobe(levels[min(levels)], boresight)
    lobes = {drop_db: _main_lobe(level, inside) for drop_db, level in levels.items()}
    samples = {drop_db: _weighted_points(lobe) for drop_db, lobe in lobes.items()}
    centre_deg = _centre(*samples[nearest], boresight)
    distances_deg = {db: np.hypot(*(points - centre_deg).T) for db, (points, _) in samples.items()}
    radii_deg = {
        db: float(np.average(d, weights=samples[db][1])) for db, d in distances_deg.items()
    }
    if min(radii_deg[drop_db] for drop_db in drops_db) <= AGREEMENT_DEG:
        raise InputError(f"{diagram.label}: a contour has all its points in one place. Remove it.")
    drawn_deg = widths.width_at_edge_deg(radii_deg, settings)
    diameter_deg = widths.meant_deg(float(f"{drawn_deg:.4g}"), settings)

    remarks, level = [], f"{-nearest:g} dB"
    if np.ptp(distances := distances_deg[nearest]) > ROUNDNESS * radii_deg[nearest]:
        remarks.append(
            f"its {level} contour is no circle in view angles, but lies {distances.min():.3g}° to"
            f" {distances.max():.3g}° from its centre"
        )
    if others := len(levels[nearest]) - len(lobes[nearest]):
        remarks.append(f"only its main lobe is read, and not {counted(others, 'other lobe')}")
    if boresight is not None and np.hypot(*(boresight - centre_deg)) > drawn_deg / 2:
        remarks.append("its boresight lies outside it, so it is taken to be where it is drawn")
    if (
        diameter_deg not in offered_deg
        or abs(drawn_deg / diameter_deg - 1) > widths.INTERPOLATION_ERROR
    ):
        remarks.append(
            f"its contours make it {drawn_deg:.4g}° across at {-edge_db:g} dB"
            + (f", which is taken as {diameter_deg:g}°" if diameter_deg in offered_deg else "")
        )
    return Reading(centre_deg, diameter_deg, remarks)


def _levels(diagram: Diagram, satellite: Satellite, peak_db: float) -> dict[float, list[_Line]]:
    """The contours, by how far they lie below the peak. A 0 dB contour gives no width."""
    highest_db = max((contour.gain_db for contour in diagram.contours), default=0)
    if highest_db > max(peak_db, 0):
        raise InputError(
            f"{diagram.label}: a contour's gain is {highest_db:g} dB, above the boresight's."
            " Write each gain relative to the peak, as in gain=-2."
        )
    levels = defaultdict(list)
    for gain_db, places_deg in diagram.contours:
        if drop_db := (peak_db if highest_db > 0 else 0) - gain_db:  # positive gains are in dBi
            points = _in_view(diagram, places_deg, satellite)
            is_open = gxt.ends_on_horizon(places_deg, satellite)
            levels[drop_db].append(_Line(points, None if is_open else shapely.Polygon(points)))
    return levels


def _in_view(diagram: Diagram, places_deg: Floats, satellite: Satellite) -> Floats:
    lon, lat = places_deg.T
    elevation_deg = satellite.elevation_deg(lon_deg=lon, lat_deg=lat)
    if elevation_deg[lowest := elevation_deg.argmin()] < -_MOST_HIDDEN_DEG:
        raise InputError(
            f"{diagram.label}: its point {lon[lowest]:g};{lat[lowest]:g} lies below the horizon of"
            f" a satellite at {satellite.longitude_deg:g}°. Check long_nom, and that each point is"
            " longitude;latitude."
        )
    return satellite.view_angles(lon_deg=lon, lat_deg=lat)


def _inside_main_lobe(highest: list[_Line], boresight: Floats | None) -> shapely.Point | None:
    """The boresight, if a ring of the highest level holds it; else a point in the largest one."""
    rings = [line.ring for line in highest if line.ring is not None]
    point = None if boresight is None else shapely.Point(boresight)
    if not rings or any(ring.contains(point) for ring in rings):
        return point
    if point is not None and len(rings) < len(highest):  # the main lobe runs over the horizon
        return point
    return max(rings, key=lambda ring: ring.area).centroid


def _main_lobe(level: list[_Line], inside: shapely.Point | None) -> list[_Line]:
    """The smallest ring around that point; else the open pieces; else the largest ring."""
    rings = [(line.ring, line) for line in level if line.ring is not None]
    rings.sort(key=lambda pair: pair[0].area)
    around = [line for ring, line in rings if ring.contains(inside)]
    return around[:1] or [line for line in level if line.ring is None] or [rings[-1][1]]


def _weighted_points(lines: list[_Line]) -> tuple[Floats, Floats]:
    """The points, each with the length of line that it stands for: filed ones are uneven."""
    weights = []
    for points, ring in lines:
        sides = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
        sides[-1] *= ring is not None
        weights.append(sides + np.roll(sides, 1) + AGREEMENT_DEG)
    return np.concatenate([line.points_deg for line in lines]), np.concatenate(weights)


def _centre(points_deg: Floats, weights: Floats, boresight: Floats | None) -> Floats:
    """The boresight, if the contour is a circle about it. Else that of the best-fitting circle."""
    middle = np.average(points_deg, axis=0, weights=weights)
    offsets, roots = points_deg - middle, np.sqrt(weights)
    terms = np.c_[2 * offsets, np.ones(len(offsets))] * roots[:, np.newaxis]
    fitted: Floats = middle + np.linalg.lstsq(terms, (offsets**2).sum(axis=1) * roots)[0][:2]
    if boresight is None:
        return fitted
    from_fit, from_boresight = (np.hypot(*(points_deg - c).T) for c in (fitted, boresight))
    roughness_deg = min(np.ptp(from_fit), ROUNDNESS * from_fit.mean())
    return boresight if np.ptp(from_boresight) <= 2 * (AGREEMENT_DEG + roughness_deg) else fitted
