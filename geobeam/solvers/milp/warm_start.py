"""Layouts into and out of the variables of the paper's model."""

from dataclasses import replace
from typing import Any

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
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


def read_layout(m: Any, form: Formulation) -> tuple[Layout, Ints]:
    """The used beams of the model's solution, and each station's beam number."""
    beams = [b for b in m.B if m.used[b].value]
    layout = Layout(
        np.array([(m.x[b].value, m.y[b].value) for b in beams]),
        np.array([form.problem.diameters_deg[_chosen(m.omega, b, m.W)] for b in beams]),
        np.array([_chosen(m.rho, b, m.R) + 1 for b in beams]),
    )
    assignment = np.zeros(len(m.S), np.int64)
    for number, b in enumerate(beams, start=1):
        assignment[[s for s in m.S if m.alpha[s, b].value]] = number
    return layout, assignment


def _chosen(binaries: Any, b: int, options: Any) -> int:
    return int(next(option for option in options if binaries[b, option].value))


def load_layout(m: Any, form: Formulation, layout: Layout, assignment: Ints) -> None:
    """Give the variables as much of a layout as the polygons allow, in the order of the aids.

    Call it before `constrain`, so that the linearization gives its own binaries values to match.
    """
    problem, pins = form.problem, len(form.problem.pinned)
    rows = _separated(form, layout)
    rows[pins:] = sorted(rows[pins:], key=lambda row: layout.centres_deg[row, 0])
    reflectors = _relabelled(form, layout.reflectors[rows].tolist())

    for binaries in (m.alpha, m.omega, m.rho, m.used):
        for binary in binaries.values():
            _suggest(binary, 0)
    for b, row in enumerate(rows):
        _suggest(m.x[b], layout.centres_deg[row, 0])
        _suggest(m.y[b], layout.centres_deg[row, 1])
        _suggest(m.used[b], 1)
        _suggest(m.omega[b, problem.diameters_deg.index(layout.diameters_deg[row])], 1)
        _suggest(m.rho[b, reflectors[b]], 1)
        served = np.flatnonzero(assignment == row + 1)
        for s in (served if b < pins else _inside(form, layout, row, served)).tolist():
            _suggest(m.alpha[s, b], 1)
    for b in range(len(rows), len(m.B)):
        _suggest(m.x[b], m.x[b].ub)
        _suggest(m.y[b], m.y[b].ub)
        _suggest(m.omega[b, 0], 1)
    for b, c in m.pairs:
        _suggest(m.beta[b, c], c >= len(rows) or reflectors[b] != reflectors[c])


def _suggest(variable: Any, value: float) -> None:
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)


def _relabelled(form: Formulation, reflectors: list[int]) -> list[int]:
    """Counted from 0 in order of first use, but for those that pinned beams name."""
    index = {named: named - 1 for named in form.problem.pinned.reflectors.tolist() if named}
    spare = (r for r in range(form.reflectors) if r + 1 not in form.problem.pinned.reflectors)
    for reflector in reflectors:
        if reflector not in index:
            index[reflector] = next(spare)
    return [index[reflector] for reflector in reflectors]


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


def _inside(form: Formulation, layout: Layout, row: int, stations: Ints) -> Ints:
    """Those of the stations that (29) accepts."""
    offsets_deg = layout.centres_deg[row] - form.problem.points_deg[stations]
    reach_deg = form.problem.reach_deg(layout.diameters_deg)[row] - MARGIN_DEG
    furthest_deg = (offsets_deg @ form.directions.vectors.T).max(axis=1)
    return stations[furthest_deg <= form.directions.threshold("inner") * reach_deg]
