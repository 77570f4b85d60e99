"""Lattices in layers. Where each reflector forms one diameter, beams of two never clash.

So one diameter's lattice can lie over another's, as narrow spots do over a wide layer.
"""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Bools
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.lattice.ranking import LatticeRanking
from geobeam.solvers.lattice.selection import plain_layout


def has_layers(problem: Problem) -> bool:
    return bool(problem.reflector_diameters_deg) and len(problem.diameters_deg) > 1


def with_other_layers(
    problem: Problem, layout: Layout, rng: np.random.Generator, budget: Budget, work: float
) -> Layout:
    """A lattice, and over it one of each other diameter, for the stations that are still unserved.

    Each layer may use all of the problem's beams, so the caller must drop the least useful.
    """
    pins = layout.take(np.arange(len(problem.pinned)))
    drawn_deg = set(layout.diameters_deg[len(pins) :].tolist())
    others_deg = sorted(set(problem.diameters_deg) - drawn_deg, reverse=True)
    for diameter_deg in others_deg:
        waiting = measure_coverage(problem, layout).assignment == 0
        layer = replace(problem, pinned=pins, diameters_deg=(diameter_deg,))
        layout = layout.join(best_layer(layer, waiting, rng, budget, work / len(others_deg)))
    return layout


def best_layer(
    problem: Problem, waiting: Bools, rng: np.random.Generator, budget: Budget, work: float
) -> Layout:
    """The free beams of the best lattice for the flagged stations. Every pin needs a reflector."""
    problem = replace(
        problem,
        points_deg=problem.points_deg[waiting],
        traffic_mbps=problem.traffic_mbps[waiting],
        required=problem.required[waiting],
    )
    for lattice in LatticeRanking(problem, DEFAULT_PARAMS.lattice).best(rng, budget, work)[:1]:
        layout = plain_layout(problem, lattice)
        return layout.take(np.arange(len(problem.pinned), len(layout)))
    return Layout.empty()
