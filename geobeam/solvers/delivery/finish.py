"""The paper's model finishes a layout for delivered traffic, where that delivers no less."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.solvers.auto.polish import polish
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.delivery.annealing import scored
from geobeam.solvers.delivery.instance import Coloured, DeliveryInstance
from geobeam.solvers.delivery.params import PARAMS


def solve_layout_model(
    problem: DeliveryInstance, found: Coloured, budget: Budget, work: float
) -> Coloured:
    """The model wins stations near an edge and narrows beams. The links judge each change."""
    start = problem.layout(found)
    best = scored(problem, problem.coloured(start, beam_rows=problem.rows_in_layout(found)))

    def delivers_no_less(layout: Layout, assignment: Ints) -> bool:
        nonlocal best
        coloured = replace(layout, bands=start.bands, polarizations=start.polarizations)
        # A station that is still in reach keeps its beam, which the model knows no reason for.
        beam_rows = np.where(best.beam_rows < 0, assignment - 1, best.beam_rows)
        trial = scored(problem, problem.coloured(coloured, beam_rows=beam_rows))
        best = trial if (kept := trial.value >= best.value) else best
        return kept

    params = replace(DEFAULT_PARAMS.polishing, move_share=PARAMS.model_move_share)
    stations = replace(problem.instance.as_problem(), areas=None)
    polish(
        stations,
        start,
        best.beam_rows + 1,
        budget,
        work=work,
        params=params,
        accept=delivers_no_less,
    )
    return best
