"""The plan on the ground, in longitude and latitude, as wide as a printed page."""

from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke

from geobeam.arrays import Floats
from geobeam.geometry.footprints import unwrapped_footprint
from geobeam.geometry.view import wrap_longitude
from geobeam.maps import globe
from geobeam.maps.area_shapes import rings_on_map
from geobeam.maps.marks import beam_marks
from geobeam.maps.outlines import outlines
from geobeam.maps.view_key import ALERT, INK, MUTED, STYLES
from geobeam.plan_format.outcomes import Outcomes
from geobeam.plan_format.palette import DELIVERY_COLOURS, frequency_colour
from geobeam.plan_format.plan_data import PlanData

_WIDTH_IN, _HEIGHTS_IN = 6.6, (2.6, 4.6)
_NARROWEST_NUMBERED_PT = 11
_MOST_KEYS = 8  # beyond that, the beams' colours repeat


def draw_ground(plan: PlanData, outcomes: Outcomes) -> Figure:
    """Longitudes run on past ±180°, so that nothing is cut at the antimeridian."""
    satellite, stations = plan.scene.satellite, plan.mission.stations
    beams = zip(plan.layout.centres_deg, plan.layout.diameters_deg, strict=True)
    footprints = np.array([unwrapped_footprint(satellite, *beam) for beam in beams], object)
    lon_deg = satellite.longitude_deg + wrap_longitude(stations.lon_deg - satellite.longitude_deg)
    places_deg = np.c_[lon_deg, stations.lat_deg]
    seen = np.array(plan.mission.areas.shapes, object)[plan.area_visible_shares > 0]
    shown = [places_deg[plan.scene.elevation_deg >= 0], shapely.get_coordinates(footprints)]
    axes = _framed_axes(
        np.vstack(shown + rings_on_map(seen, satellite)[0]), satellite.longitude_deg
    )
    keys = _draw_beams(axes, plan, footprints) + _draw_areas(axes, plan)
    keys += _draw_stations(axes, plan, outcomes, places_deg)
    style: dict[str, Any] = {"frameon": False, "fontsize": 7.5, "labelcolor": INK, "ncols": 4}
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.06), **style)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _framed_axes(shown_deg: Floats, satellite_deg: float) -> Axes:
    """Land and sea around (points, 2) places, true to shape at their middle latitude."""
    if not len(shown_deg):
        shown_deg = np.array([[satellite_deg - 80, -70], [satellite_deg + 80, 70]])
    low, high = shown_deg.min(axis=0), shown_deg.max(axis=0)
    middle = (low + high) / 2
    scale = np.array([max(np.cos(np.radians(middle[1])), 0.3), 1])
    size = np.maximum(1.08 * (high - low) * scale, 0.5)
    size_in = np.array([_WIDTH_IN, np.clip(_WIDTH_IN * size[1] / size[0], *_HEIGHTS_IN)])
    half = (size / size_in).max() * size_in / scale / 2
    middle[1] = np.clip(middle[1], min(half[1] - 90, 0), max(90 - half[1], 0))
    (west, south), (east, north) = middle - half, middle + half
    axes = Figure(figsize=tuple(size_in), dpi=240).add_axes((0, 0, 1, 1), facecolor=globe.SEA)
    styles: dict[Any, dict[str, Any]] = {
        "land": {"fc": globe.LAND, "ec": globe.COAST},
        "borders": {"fill": False, "ec": globe.BORDER},
    }
    for kind, style in styles.items():
        turned = (line + np.array([turn, 0]) for line in outlines(kind) for turn in (-360, 0, 360))
        if lines := [
            line for line in turned if line[:, 0].max() > west and line[:, 0].min() < east
        ]:
            axes.add_artist(PathPatch(globe.join_lines(lines), lw=0.35, zorder=0, **style))
    axes.set(xlim=(west, east), ylim=(south, north), axisbelow=True)
    axes.xaxis.set_major_formatter(lambda x, _: _degrees(float(wrap_longitude(x)), "EW"))
    axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS") * bool(abs(y) <= 90))
    axes.locator_params(steps=[1, 2, 3, 5, 10], nbins=8)
    axes.tick_params(colors=MUTED, labelsize=7, length=2, width=0.5)
    axes.grid(color=MUTED, alpha=0.14, linewidth=0.4)
    axes.spines[:].set(color="#9aa6b0", linewidth=0.5)
    return axes


def _degrees(angle_deg: float, sides: str) -> str:
    angle_deg = round(float(angle_deg), 6)
    return f"{abs(angle_deg):g}°{sides[angle_deg < 0] if angle_deg % 180 else ''}"


def _draw_beams(axes: Axes, plan: PlanData, footprints: np.ndarray) -> list[Artist]:
    """They take their frequency colours or, without a payload, their reflectors'."""
    layout, marks = plan.layout, beam_marks(plan)
    kinds = [(f"Reflector {m.reflector}" if m.reflector else "Beam", m.colour) for m in marks]
    if plan.delivery:
        counts = plan.payload.bands, plan.payload.polarizations
        pairs = zip(layout.bands.tolist(), layout.polarizations.tolist(), strict=True)
        kinds = [(f"Band {b}, polarization {p}", frequency_colour(b, p, *counts)) for b, p in pairs]
    parts, rows = shapely.get_parts(footprints, return_index=True)
    rings = [shapely.get_coordinates(part) for part in parts]
    edges = [kinds[row][1] for row in rows]
    fills, width_pt = [to_rgba(edge, 0.16) for edge in edges], 0.7 if len(marks) < 200 else 0.3
    axes.add_collection(PolyCollection(rings, fc=fills, ec=edges, lw=width_pt), autolim=False)
    points_per_deg = 72 * _WIDTH_IN / np.ptp(axes.get_xlim())
    size_pt = 5.5 if len(marks) > 30 else 7
    halo = [withStroke(linewidth=1.5, foreground="white")]
    for mark, (west, _, east, _) in zip(marks, shapely.bounds(footprints), strict=True):
        if (east - west) * points_per_deg >= _NARROWEST_NUMBERED_PT:
            lon, lat = np.ravel(plan.scene.satellite.places_or_limb(mark.label_at_deg[None]))
            spot = west + (lon - west) % 360, lat
            style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "weight": "bold"}
            axes.text(*spot, mark.label.split()[0], size=size_pt, c=INK, path_effects=halo, **style)
    keys = sorted(set(kinds)) if len(set(kinds)) <= _MOST_KEYS else []
    return [Patch(fc=to_rgba(colour, 0.25), ec=colour, label=label) for label, colour in keys]


def _draw_areas(axes: Axes, plan: PlanData) -> list[Artist]:
    holes, is_route, is_gap = plan.area_holes, plan.mission.areas.is_route, plan.is_gap
    shapes, keys = np.array(plan.mission.areas.shapes, object), list[Artist]()
    for name, label, own in (
        ("holes", "In no beam", holes.shapes[holes.visible & ~is_gap]),
        ("hidden_land", "Land not visible", holes.shapes[~holes.visible & ~is_gap]),
        ("areas", "Service area", shapes[~is_route]),
        ("routes", "Route", shapes[is_route]),
        ("gaps", "Route in no beam", holes.shapes[holes.visible & is_gap]),
        ("hidden_gaps", "Route not visible", holes.shapes[~holes.visible & is_gap]),
    ):
        if not (len(own) and (rings := rings_on_map(own, plan.scene.satellite)[0])):
            continue
        style: dict[str, Any] = STYLES[name] | {"label": label}
        style["linewidth"] *= 0.7
        if "color" in style:
            keys.append(Line2D([], [], **style))
            style["linewidth"] *= np.clip(np.sqrt(50 / is_route.sum()), 0.15, 1)
            axes.add_collection(LineCollection(rings, **style), autolim=False)
        else:
            keys.append(axes.add_artist(PathPatch(globe.join_lines(rings), **style)))
    return keys


def _draw_stations(axes: Axes, plan: PlanData, found: Outcomes, places_deg: Floats) -> list[Artist]:
    """Their shapes differ too, for a print without colour."""
    blue, visible = DELIVERY_COLOURS["all"], ~found.hidden
    whole, none = ("Gets all", "Gets nothing") if plan.delivery else ("Covered", "Not covered")
    width_pt, keys = np.clip(90 / np.sqrt(max(len(places_deg), 1)), 0.6, 3.5), list[Artist]()
    for label, members, marker, edge, fill, size in (
        (whole, visible & (found.shares == 1), "o", blue, blue, 0.8),
        ("Gets part", (found.shares > 0) & (found.shares < 1), "o", INK, "#ffd84d", 1.1),
        (none, found.gets_nothing, "x", ALERT, ALERT, 1.1),
        ("Not visible", found.hidden, "+", MUTED, MUTED, 1.3),
        ("Commitment missed", found.missed, "s", ALERT, "none", 1.8),
    ):
        if len(places := places_deg[members[found.is_station]]):
            style: dict[str, Any] = {"marker": marker, "mec": edge, "mfc": fill, "ls": "none"}
            line_pt = width_pt * (0.12 if marker == "o" else 0.22)
            axes.plot(*places.T, ms=size * width_pt, mew=line_pt, **style)
            keys.append(Line2D([], [], ms=4, mew=0.7, label=f"{label} ({len(places):,})", **style))
    return keys
