"""Small planar problems for the solvers' tests."""

import math

import numpy as np
import shapely

from geobeam.model.areas import Areas, Surface
from geobeam.model.problem import Problem


def problem_of(points, traffic=None, **rules):
    """Stations at these view angles; by default, unit traffic and two beams on four reflectors."""
    defaults = {"beams": 2, "diameters_deg": (0.3, 0.5), "reflectors": 4, "kappa": math.sqrt(3)}
    traffic = np.ones(len(points)) if traffic is None else traffic
    return Problem(points_deg=points, traffic_mbps=traffic, **defaults | rules)


def scattered(seed, count, width_deg, **rules):
    """Stations spread at random over a square, with whole traffic."""
    rng = np.random.default_rng(seed)
    return problem_of(rng.uniform(0, width_deg, (count, 2)), rng.integers(10, 200, count), **rules)


FLAT = Surface(
    lambda points: 600 * points,
    lambda points: np.full(len(points), 600.0**2),
    lambda first, second: 600 * np.hypot(*(first - second).T),
)
"""Ground on which areas are those of the view, so that shapely can measure them."""


def area_problem(shapes, area_traffic=None, required=None, points=(), **rules):
    """Areas A1, A2... on flat ground, by default with unit traffic, beside any stations."""
    areas = Areas(
        outlines=np.array(shapes),
        traffic_mbps=np.array(area_traffic or [1] * len(shapes), float),
        required=np.array(required or [False] * len(shapes)),
        names=[f"A{row + 1}" for row in range(len(shapes))],
        surface=FLAT,
    )
    return problem_of(points, areas=areas, **rules)


def random_shape(rng, size_deg=1.0):
    """A few blobs, less a few others: it may have holes and islands."""
    centres = shapely.points(size_deg * rng.uniform(-0.5, 0.5, (7, 2)))
    blobs = shapely.buffer(centres, size_deg * rng.uniform(0.05, 0.35, 7), quad_segs=2)
    bites = shapely.buffer(centres[4:], size_deg * 0.04, quad_segs=1)
    return shapely.union_all(blobs[1:]).difference(shapely.union_all(bites))


def covered_by_shapely(problem, layout):
    """The areas' traffic within the beams, on flat ground. Discs are drawn 1e-6 too wide."""
    reach_deg = np.maximum(problem.reach_deg(layout.diameters_deg) + 1e-6, 0)
    radii_deg = reach_deg / np.cos(np.pi / 2048)
    discs = shapely.buffer(shapely.points(layout.centres_deg), radii_deg, quad_segs=512)
    outlines = problem.areas.outlines
    holes = shapely.difference(outlines, shapely.union_all(discs))
    sizes = [
        np.where(problem.areas.is_route, shapely.length(s), shapely.area(s))
        for s in (holes, outlines)
    ]
    return problem.areas.traffic_mbps @ (1 - sizes[0] / sizes[1])
