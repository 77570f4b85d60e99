"""GXT, the ITU's format for gain contours: one file for each beam.

The ITU checks that a contour's points are visible and 1 km or more apart, that contours do not
cross, and that an open one ends on the horizon.
"""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import counted, first_few, warn
from geobeam.geometry.view import WGS84, wrap_longitude
from geobeam.plan_format.files import GXT_FOLDER, GXT_IDENTITY_MARK, gxt_file
from geobeam.plan_format.plan_data import PlanData

_LEAST_SPACING_M = 1_010  # 1 km on any model of the Earth
_DECIMALS = 6  # 10 cm, so that a station on a beam's edge is still inside when this is read back
_LONGEST_NAME = 20
_BEAM_ID = re.compile(r"(?![Bb][0-9]+$)[A-Za-z0-9_-]{1,8}")

_Contour = tuple[int, Floats]
"""A gain in dB, and (points, 2) longitudes and latitudes."""


def write_gxt(plan: PlanData, folder: Path) -> None:
    drawn: list[list[_Contour]] = [[] for _ in range(len(plan.layout))]
    contours = plan.gain_contours
    for row, gain_db, pieces in zip(
        contours.beam_rows.tolist(), contours.gains_db.tolist(), contours.lines, strict=True
    ):
        drawn[row] += [(gain_db, piece) for piece in pieces]
    incomplete, beam_ids = [], _beam_ids(plan)
    for number, of_beam in enumerate(drawn, 1):
        kept = _fit_for_filing(of_beam)
        if not kept or len(kept) < len(of_beam):
            incomplete.append(plan.layout.label(number - 1))
        (folder / GXT_FOLDER).mkdir(exist_ok=True)
        text = "\n".join(_lines(plan, number, beam_ids[number - 1], kept)) + "\n"
        (folder / gxt_file(number)).write_text(text, encoding="ascii", newline="\r\n")
    if incomplete:
        warn(
            f"{GXT_FOLDER}/ lacks contours of {counted(len(incomplete), 'beam')}"
            f" ({first_few(incomplete)}): they miss the Earth, or cannot be drawn with points 1 km"
            " apart and without crossing."
        )


def _beam_ids(plan: PlanData) -> list[str]:
    """A beam's name if a filing can hold it and no other beam has it, else B and its number."""
    names = [identity.name or "" for identity in plan.layout.identities]
    counts = Counter(name.upper() for name in names)
    return [
        name if _BEAM_ID.fullmatch(name) and counts[name.upper()] == 1 else f"B{number}"
        for number, name in enumerate(names, 1)
    ]


def _fit_for_filing(contours: list[_Contour]) -> list[_Contour]:
    """The contours with their points spaced, less those that then vanish or cross another."""
    kept: list[_Contour] = []
    lines: list[shapely.LineString] = []
    for gain_db, points in contours:
        spaced = _spaced(points.round(_DECIMALS))
        is_ring = (points[0] == points[-1]).all()
        if len(spaced) < (4 if is_ring else 2):
            continue
        line = shapely.linestrings(spaced)
        if line.is_simple and not shapely.intersects(line, lines).any():
            kept.append((gain_db, spaced))
            lines.append(line)
    return kept


def _spaced(points: Floats) -> Floats:
    """A line without the points that follow another too closely. It keeps its ends, if it can."""
    if WGS84.inv(*points[:-1].T, *points[1:].T)[2].min() >= _LEAST_SPACING_M:
        return points

    def apart(first: int, second: int) -> bool:
        return bool(WGS84.inv(*points[first], *points[second])[2] >= _LEAST_SPACING_M)

    rows = [0]
    for row in range(1, len(points) - 1):
        if apart(rows[-1], row):
            rows.append(row)
    while rows and not apart(rows[-1], -1):
        rows.pop()
    return points[[*rows, -1]]


def _lines(plan: PlanData, number: int, beam_id: str, contours: list[_Contour]) -> Iterator[str]:
    boresight = plan.ground_centres_deg[number - 1 : number]
    has_boresight = not np.isnan(boresight).any()
    longitude_deg = round(plan.scene.satellite.longitude_deg, _DECIMALS)
    yield from ("[FormatInfo]", "format_ver=1")
    # A plan knows neither its notice nor its administration.
    yield from ("[GeoMain]", "ntc_id=1", "adm=XXX", f"sat_name={_plain(plan.mission.name)}")
    yield from (f"long_nom={np.format_float_positional(longitude_deg, min_digits=2)}", "n_diag=1")
    yield from ("[COHeader]", f"beam_id={beam_id}", "emi_rcp=E", "polar_disc=C", "reason=C")
    yield from (f"n_bore={int(has_boresight)}", f"n_cont={len(contours)}")
    if identity := plan.layout.identities[number - 1]:
        yield GXT_IDENTITY_MARK + json.dumps(vars(identity))
    if has_boresight:
        yield from ("[B1]", "gain=0.00", f"p={_point_texts(boresight)[0]}")
    for count, (gain_db, points) in enumerate(contours, 1):
        yield from (f"[C{count}]", f"gain={gain_db:.2f}", f"n_point={len(points)}")
        yield from (f"P{row}={text}" for row, text in enumerate(_point_texts(points), 1))


def _point_texts(points: Floats) -> list[str]:
    places = np.column_stack([wrap_longitude(points[:, 0]), points[:, 1]]).round(_DECIMALS) + 0.0
    return [f"{lon:.{_DECIMALS}f};{lat:.{_DECIMALS}f}" for lon, lat in places.tolist()]


def _plain(name: str) -> str:
    """A satellite's name as filings spell it: capitals, digits and hyphens."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().upper()
    return re.sub(r"[^A-Z0-9]+", "-", letters).strip("-")[:_LONGEST_NAME] or "SATELLITE"
