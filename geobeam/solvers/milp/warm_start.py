"""A start for the paper's model, from a layout that true discs allow."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.solvers.paper.equations import LayoutModel
from geobeam.solvers.paper.published import MARGIN_DEG, Formulation


def within_polygons(form: Formulation) -> Problem:
    """A stricter problem, whose discs fit the polygons: its layouts are solutions of the model."""
    problem, shrink = form.problem, form.directions.threshold("inner")
    reach_deg = problem.diameters_deg[-1] / 2 - problem.pointing_error_deg
    kappa = (problem.kappa + 2 * MARGIN_DEG / problem.diameters_deg[0]) / shrink
    return replace(
        problem,
        pointing_error_deg=problem.pointing_error_deg + (1 - shrink) * reach_deg + 2 * MARGIN_DEG,
        kappa=kappa if problem.kappa else 0.0,
    )


def load_layout(model: LayoutModel, form: Formulation, layout: Layout, assignment: Ints) -> None:
    """Start the model from as much of a layout as the polygons allow, in the order of the aids."""
    pins, rows = len(form.problem.pinned), _separated(form, layout)
    rows[pins:] = sorted(rows[pins:], key=lambda row: layout.centres_deg[row, 0])
    layout, assignment = renumbered(layout, assignment, np.array(rows, np.int64))
    layout = replace(layout, reflectors=_relabelled(form, layout))
    for row in range(pins, len(layout)):
        assignment[_outside(form, layout, row, np.flatnonzero(assignment == row + 1))] = 0
    model.load_start(layout, assignment)


def _relabelled(form: Formulation, layout: Layout) -> Ints:
    """Like reflectors renumbered in order of first use, but for those that pinned beams name."""
    numbers = {named: named for named in form.problem.pinned.reflectors.tolist() if named}
    reflectors = layout.reflectors.tolist()
    for reflector, diameter_deg in zip(reflectors, layout.diameters_deg, strict=True):
        if reflector not in numbers:
            alike = form.problem.reflectors_for(diameter_deg).tolist()
            numbers[reflector] = next(r for r in alike if r not in numbers.values())
    return np.array([numbers[reflector] for reflector in reflectors])


def _separated(form: Formulation, layout: Layout) -> list[int]:
    """The pinned rows, then each row that (32) accepts beside those before it."""
    kept = list(range(len(form.problem.pinned)))
    for row in range(len(kept), len(layout)):
        others = layout.take(np.array(kept, np.int64))
        offsets_deg = layout.centres_deg[row] - others.centres_deg
        # With an odd count the polygon is not symmetric, and either beam may come first.
        projections_deg = offsets_deg @ form.directions.vectors.T
        apart_deg = np.minimum(projections_deg.max(axis=1), -projections_deg.min(axis=1))
        needed_deg = form.problem.separation_deg(layout.diameters_deg[row], others.diameters_deg)
        clash = (others.reflectors == layout.reflectors[row]) & (
            apart_deg < needed_deg + MARGIN_DEG
        )
        if not (form.problem.kappa and clash.any()):
            kept.append(row)
    return kept


def _outside(form: Formulation, layout: Layout, row: int, stations: Ints) -> Ints:
    """Those of the stations that (29) refuses."""
    offsets_deg = layout.centres_deg[row] - form.problem.points_deg[stations]
    reach_deg = form.problem.reach_deg(layout.diameters_deg)[row] - MARGIN_DEG
    furthest_deg = (offsets_deg @ form.directions.vectors.T).max(axis=1)
    return stations[furthest_deg > form.directions.threshold("inner") * reach_deg]
