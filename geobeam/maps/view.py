"""The plan as the satellite sees it: true circles in θx and θy."""

import io
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Rectangle

from geobeam.arrays import Floats
from geobeam.geometry.footprints import elevation_contour
from geobeam.maps import captions, globe, view_key
from geobeam.maps.area_shapes import lines_in_view, rings_in_view
from geobeam.maps.framing import frame_on_traffic, spread_over
from geobeam.maps.marks import DELIVERY_CLASSES, BeamMark, beam_marks, delivery_classes
from geobeam.maps.outlines import outlines
from geobeam.maps.view_density import draw_density
from geobeam.maps.view_key import INK, MUTED, STYLES
from geobeam.maps.view_labels import label_beams
from geobeam.plan_format.palette import darker
from geobeam.plan_format.plan_data import PlanData


class _Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float


_WIDTH_IN, _HEIGHT_IN = 11.0, 7.5
_PLOT_IN = _Box(left=0.8, bottom=0.75, width=7.7, height=5.75)
_LOCATOR_IN = _Box(left=8.85, bottom=0.55, width=1.75, height=1.75)
_POINTS_PER_IN = 72
_DISC_DEG = 9.2  # the Earth's radius as the satellite sees it, and a little space

_MOST_BOLD_ROUTES = 50
_MOST_LABELS = 1_000
_SPECK_PT = 1.0
_MOST_VECTOR_STATIONS = 10_000  # more would make an SVG or PDF slow to open
_MOST_DOTS = 100_000  # of one kind; beyond that, only the heaviest in each pixel is drawn
_PIXEL_PT = _POINTS_PER_IN / 150


class InlineFigure(Figure):
    """A figure that a notebook shows even though pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def draw_view(plan: PlanData) -> Figure:
    """Beams, stations and areas over the Earth's disc. The first axes are θx and θy, in degrees."""
    figure = InlineFigure(figsize=(_WIDTH_IN, _HEIGHT_IN), dpi=150, facecolor="white")
    axes, locator = _add_axes(figure, _PLOT_IN), _add_axes(figure, _LOCATOR_IN)
    satellite, marks = plan.scene.satellite, beam_marks(plan)
    corner_deg, size_deg = _window_deg(plan)
    _frame(axes, corner_deg, size_deg)
    points_per_deg = _PLOT_IN.width * _POINTS_PER_IN / size_deg[0]

    land = globe.seen_outlines(satellite, "land")
    borders = globe.seen_outlines(satellite, "borders")
    globe.draw_globe(axes, globe.join_lines(land), globe.join_lines(borders))
    _draw_guides(axes, plan)
    _draw_beams(axes, plan, marks)
    _draw_areas(axes, plan, points_per_deg)
    _draw_routes(axes, plan)
    if plan.mission.stations.grid:
        station_keys = [draw_density(axes, plan)]
    else:
        station_keys = view_key.dot_keys(plan, _draw_stations(axes, plan, marks, points_per_deg))
    if len(marks) <= _MOST_LABELS:
        label_beams(axes, plan, marks, points_per_deg)

    globe.draw_globe(locator, globe.join_lines(land, stride=8))
    locator.add_artist(Rectangle(tuple(corner_deg), *size_deg, fill=False, ec=INK, lw=1))
    locator.plot(*plan.layout.centres_deg.T, ".", color=INK, markersize=1.5)
    reach_deg = 1.02 * np.abs([_DISC_DEG, *corner_deg, *(corner_deg + size_deg)]).max()
    locator.set(xlim=(-reach_deg, reach_deg), ylim=(-reach_deg, reach_deg))
    locator.set_axis_off()
    view_key.add_titles(axes, plan, captions.facts(plan))
    view_key.add_legend(axes, plan, marks, station_keys)
    return figure


def warm_up() -> None:
    """Load what the first figure of a process would wait for: outlines, fonts and the renderer."""
    for kind in ("land", "borders"):
        outlines(kind)
    figure = Figure(figsize=(1, 1))
    figure.add_subplot().set_title("θ", weight="bold")
    figure.savefig(io.BytesIO(), format="png")


def _add_axes(figure: Figure, box_in: _Box) -> Axes:
    return figure.add_axes(tuple(np.divide(box_in, [_WIDTH_IN, _HEIGHT_IN] * 2)), aspect="equal")


def _window_deg(plan: PlanData) -> tuple[Floats, Floats]:
    """The lower left corner and the size, each (2,), of a window on the traffic."""
    centres, radii = plan.layout.centres_deg, plan.layout.diameters_deg[:, None] / 2
    facing, areas = plan.scene.elevation_deg >= 0, plan.problem.areas
    points = plan.scene.angles_deg[facing]
    traffic_mbps = (plan.mission.stations.traffic_mbps * plan.scene.visible)[facing]
    if areas:
        corners, owners = shapely.get_coordinates(areas.outlines, return_index=True)
        points = np.vstack([points, corners])
        traffic_mbps = np.r_[traffic_mbps, spread_over(owners, areas.traffic_mbps)]
    boxes = np.stack([centres - radii, centres + radii], axis=1)
    if (shown := frame_on_traffic(points, traffic_mbps, boxes)) is None:
        shown = np.vstack([points, *boxes])
    if not len(shown):
        shown = _DISC_DEG * np.array([[-1, -1], [1, 1]])
    low, high = shown.min(axis=0), shown.max(axis=0)
    shape = np.array([_PLOT_IN.width, _PLOT_IN.height])
    size = 1.1 * shape * (((high - low) / shape).max() or 0.1)
    # Shift the window so that its spare room shows the Earth rather than space.
    middle, slack = (low + high) / 2, (size - 1.1 * (high - low)) / 2
    farthest = np.maximum(_DISC_DEG - size / 2, 0)
    centre = np.clip(np.clip(middle, -farthest, farthest), middle - slack, middle + slack)
    return centre - size / 2, size


def _frame(axes: Axes, corner_deg: Floats, size_deg: Floats) -> None:
    x_limits, y_limits = zip(corner_deg, corner_deg + size_deg, strict=True)
    axes.set(xlim=x_limits, ylim=y_limits, facecolor=globe.SPACE, axisbelow=True)
    axes.set_xlabel("θx, east (degrees)", color=MUTED, fontsize=9.5)
    axes.set_ylabel("θy, north (degrees)", color=MUTED, fontsize=9.5)
    axes.locator_params(steps=[1, 2, 5, 10])
    axes.ticklabel_format(useOffset=False)
    axes.tick_params(colors=MUTED, labelsize=8.5, length=3, width=0.6)
    axes.grid(color=MUTED, alpha=0.14, linewidth=0.5)
    axes.spines[:].set(color="#9aa6b0", linewidth=0.6)


def _draw_guides(axes: Axes, plan: PlanData) -> None:
    satellite = plan.scene.satellite
    contour = elevation_contour(satellite, plan.mission.settings.min_elevation_deg)
    lon, lat = shapely.get_coordinates(contour).T
    axes.plot(*satellite.view_angles(lon_deg=lon, lat_deg=lat).T, **STYLES["elevation"], zorder=0.8)
    axes.plot(0, 0, **STYLES["nadir"], zorder=4)


def _draw_beams(axes: Axes, plan: PlanData, marks: list[BeamMark]) -> None:
    reaches_deg = plan.problem.reach_deg(plan.layout.diameters_deg)
    width = 1.2 if len(marks) <= 60 else 0.35 if plan.has_areas and len(marks) > 300 else 0.7
    tint = 0.05 if plan.mission.stations.grid else 0.2  # more would falsify the cells' shades
    for row, mark in enumerate(marks):
        centre, radius = tuple(plan.layout.centres_deg[row]), plan.layout.diameters_deg[row] / 2
        beam = Circle(centre, radius, fc=to_rgba(mark.colour, tint), ec=mark.colour, lw=width)
        if mark.pinned or mark.broken:
            beam.set(**STYLES["broken" if mark.broken else "pinned"])
        beam.set_gid(f"beam-{row + 1}")
        axes.add_artist(beam)
        if 0 < reaches_deg[row] < radius:
            reach = Circle(centre, reaches_deg[row], ec=mark.colour, **STYLES["reach"])
            axes.add_artist(reach)


def _draw_areas(axes: Axes, plan: PlanData, points_per_deg: float) -> None:
    """Each area's outline, over its shaded holes. A ring too small to see becomes a speck."""
    holes, areas = plan.area_holes, np.array(plan.mission.areas.shapes, object)
    groups = {
        "areas": areas[~plan.mission.areas.is_route],
        "hidden_land": holes.shapes[~holes.visible & ~plan.is_gap],
        "holes": holes.shapes[holes.visible & ~plan.is_gap],
    }
    for name, shapes in groups.items():
        if not (len(shapes) and (rings := rings_in_view(shapes, plan.scene.satellite))):
            continue
        style, zorder = STYLES[name], 2.1 if name == "areas" else 2
        path = globe.join_lines(rings)
        axes.add_artist(PathPatch(path, gid=name, zorder=zorder, joinstyle="round", **style))
        specks = [ring[0] for ring in rings if np.ptp(ring, 0).max() * points_per_deg < _SPECK_PT]
        x, y = np.reshape(specks, (-1, 2)).T
        axes.plot(
            x, y, "o", color=style["edgecolor"], ms=_SPECK_PT, gid=f"{name}_specks", zorder=2.2
        )


def _draw_routes(axes: Axes, plan: PlanData) -> None:
    """Each route, and over it its gaps. Many are drawn finer, so that the beams show."""
    holes, is_route = plan.area_holes, plan.mission.areas.is_route
    groups = {
        "routes": np.array(plan.mission.areas.shapes, object)[is_route],
        "hidden_gaps": holes.shapes[~holes.visible & plan.is_gap],
        "gaps": holes.shapes[holes.visible & plan.is_gap],
    }
    fineness = min(1, np.sqrt(_MOST_BOLD_ROUTES / max(1, is_route.sum())))
    for name, shapes in groups.items():
        if len(shapes):
            legs = lines_in_view(shapes, plan.scene.satellite)
            x, y = np.insert(legs, 2, np.nan, axis=1).reshape(-1, 2).T
            style = STYLES[name] | {"linewidth": fineness * STYLES[name]["linewidth"]}
            style["alpha"] = max(fineness, 0.25)
            axes.plot(
                x,
                y,
                gid=name,
                zorder=2.1 if fineness == 1 else 0.9,
                solid_capstyle="round",
                **style,
            )


def _draw_stations(
    axes: Axes, plan: PlanData, marks: list[BeamMark], points_per_deg: float
) -> view_key.StationSizes:
    """Stations behind the Earth are left out: they would seem to lie on its near side."""
    scene, stations = plan.scene, plan.mission.stations
    facing = scene.elevation_deg >= 0
    sizes = view_key.StationSizes.to_fit(
        scene.angles_deg[facing] * points_per_deg, stations.traffic_mbps[facing]
    )
    widths = sizes.width_pt(stations.traffic_mbps)
    colours = to_rgba_array([INK, *(darker(mark.colour) for mark in marks)])[plan.assignment]
    if plan.delivery:
        colours = to_rgba_array([colour for _, colour in DELIVERY_CLASSES])[delivery_classes(plan)]
    order = np.argsort(-stations.traffic_mbps)
    groups = {
        "not_visible": facing & ~scene.visible,
        "uncovered": scene.visible & (plan.assignment == 0),
        "covered": plan.assignment > 0,
        "required": facing & stations.required,
    }
    for name, members in groups.items():
        rows = order[members[order]]
        if len(rows) > _MOST_DOTS:
            pixels = (scene.angles_deg[rows] * points_per_deg // _PIXEL_PT).astype(np.int64)
            rows = rows[np.sort(np.unique(pixels @ [1, 2**32], return_index=True)[1])]
        dots = axes.scatter(
            scene.angles_deg[rows, 0],
            scene.angles_deg[rows, 1],
            s=(widths[rows] + (3 if name == "required" else 0)) ** 2,
            gid=name,
            zorder=3,
            rasterized=len(stations) > _MOST_VECTOR_STATIONS,
            **STYLES[name],
        )
        if name == "covered":
            dots.set_facecolor(colours[rows])
        if name != "required" and sizes.smallest_pt < 2.5:  # a full outline would swamp the dot
            dots.set_linewidth(0 if name == "covered" else 0.35 * sizes.smallest_pt)
    return sizes
