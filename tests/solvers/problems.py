"""Small planar problems for the solvers' tests."""

import math

import numpy as np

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
