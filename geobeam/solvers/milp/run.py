"""One solve of the paper's model, in which the evaluator judges every incumbent."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import InputError, warn
from geobeam.model.evaluator import score_layout
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS
from geobeam.solvers import backend
from geobeam.solvers.control import Control
from geobeam.solvers.milp.warm_start import load_layout, read_layout
from geobeam.solvers.paper.published import Formulation, constrain, declare
from geobeam.solvers.solution import Solution

MODEL_FORMATS = (".lp", ".mps")

WORK_LIMIT = 4_000_000
"""Without a time limit: the solver's steps times the model's rows, since a step visits them all."""
_STEP_COST_ROWS = 200
"""What a step costs even in a tiny model."""


class BestLayout:
    """The best layout so far that obeys every rule exactly and reaches the target, if any."""

    def __init__(self, problem: Problem, target_mbps: float | None = None) -> None:
        self._problem, self._target_mbps = problem, target_mbps
        self._merit = (-math.inf, -math.inf)
        self.layout: Layout | None = None
        self.assignment = np.zeros(len(problem.points_deg), np.int64)
        self.covered_mbps = 0.0

    def offer(self, layout: Layout, assignment: Ints | None = None) -> None:
        """Keep a layout, less its idle beams, if it is better."""
        score = score_layout(self._problem, layout, assignment)
        rows = np.arange(len(layout))
        busy = np.isin(rows + 1, score.assignment) | (rows < len(self._problem.pinned))
        layout = layout.take(busy)
        score = score_layout(self._problem, layout, np.r_[0, np.cumsum(busy)][score.assignment])
        merit = (score.covered_mbps, -float(len(layout)))
        if self._target_mbps is not None:
            if score.covered_mbps < self._target_mbps - CAPACITY_TOLERANCE_MBPS:
                return
            merit = merit[::-1]
        if merit > self._merit and not score.violations:
            self._merit, self.layout = merit, layout
            self.assignment, self.covered_mbps = score.assignment, score.covered_mbps


def run_model(
    form: Formulation,
    control: Control,
    best: BestLayout,
    *,
    seed: int = 0,
    solver: str = backend.HIGHS,
    warm_start: Solution | None = None,
    model_path: Path | None = None,
    on_progress: Callable[[], None] = lambda: None,
) -> backend.Outcome:
    """Build and solve the model, offering each incumbent to `best` as it is found."""
    model = declare(form)
    if warm_start:
        load_layout(model, form, warm_start.layout, warm_start.assignment)
    if any(control.should_stop for _ in constrain(model, form)):
        if model_path:
            warn(f"{model_path} was not written: the run ended before the model was built")
        return backend.Outcome("unknown")
    if model_path:
        _write(model, model_path)
    judged = None

    def on_outcome(outcome: backend.Outcome) -> None:
        nonlocal judged
        if outcome.has_solution and (outcome.objective != judged or outcome.status == "optimal"):
            judged = outcome.objective
            best.offer(*read_layout(model, form))
        on_progress()

    steps = None if control.timed else max(1, WORK_LIMIT // (form.rows + _STEP_COST_ROWS))
    return backend.solve(
        model,
        control,
        solver=solver,
        warm_start=warm_start is not None,
        node_limit=steps,
        step_limit=steps,
        seed=seed,
        on_progress=on_outcome,
    )


def _write(model: Any, path: Path) -> None:
    """Through a scratch file, so that a failure spares an earlier one."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".geobeam-", dir=path.parent) as folder:
            scratch = Path(folder, "model" + path.suffix.lower())
            model.write(str(scratch), io_options={"symbolic_solver_labels": True})
            scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write the model to {path}: {error.strerror or error}."
            " Give `model_path` another path."
        ) from error
