"""Have the kernels ready without missing a deadline.

Compiling takes seconds and cannot be interrupted. So where numba's cache is cold, other
processes fill it, side by side, and the run waits for them only as long as it may.
"""

import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numba.core import event

from geobeam.arrays import Floats
from geobeam.errors import warn
from geobeam.model.problem import Problem
from geobeam.solvers.control import Control

_POLL_S = 0.05
_lock = threading.Lock()
_loaded: set[str] = set()
_compilers: dict[str, subprocess.Popen[bytes]] = {}


def planning_groups(*, limited: bool) -> tuple[str, ...]:
    """The kernels of the default method, for beams of limited or unlimited capacity."""
    return ("limited search", "proof") if limited else ("search", "proof", "sets")


def ready(
    groups: Sequence[str], control: Control, on_wait: Callable[[], None] | None = None
) -> bool:
    """Load these groups of kernels, unless `control` says stop first."""
    with _lock:
        cold = [group for group in groups if group not in _loaded and not _load_from_cache(group)]
        for group in cold:
            if group not in _compilers:
                _start_compiler(group)
    while any(_compilers[group].poll() is None for group in cold if group in _compilers):
        if on_wait:
            on_wait()
        if control.should_stop:
            warn(
                "the solver was still being compiled, as it is once after installing, so this is"
                " only a first guess. Run the command again."
            )
            return False
        time.sleep(_POLL_S)
    with _lock:
        for group in cold:
            exercise(group)  # compiles here if the other process could not
    return True


class _ColdCacheError(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread:
            raise _ColdCacheError

    def on_end(self, _: Any) -> None:
        pass


def _load_from_cache(group: str) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            exercise(group)
    except _ColdCacheError:
        return False
    return True


def _start_compiler(group: str) -> None:
    """The process outlives a run that gives up on it, so the next run finds the cache filled."""
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.exercise({group!r})"
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        _compilers[group] = subprocess.Popen(
            [sys.executable, "-c", code, *sys.path],
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            start_new_session=True,
        )


def exercise(group: str) -> None:
    """Call a group of kernels on a tiny problem, just as the methods call them."""
    points_deg = np.random.default_rng(0).random((24, 2))
    if group == "kcenter":
        from geobeam.solvers.kcenter import exact
        from geobeam.solvers.kcenter.bounds import Bracket

        exact.narrow(Bracket(np.random.default_rng(0).random((200, 2)), 12), Control(), seed=0)
    elif group == "sets":
        from geobeam.solvers.covering.circles import maximal_circles

        maximal_circles(points_deg, 0.5)
    else:
        _exercise_planning(group, points_deg)
    _loaded.add(group)


def _exercise_planning(group: str, points_deg: Floats) -> None:
    from geobeam.solvers.bounds.column_generation import Relaxation
    from geobeam.solvers.core.instance import Instance
    from geobeam.solvers.search.annealing import Cooling, anneal, draft

    problem = Problem(
        points_deg=points_deg,
        traffic_mbps=np.ones(len(points_deg)),
        beams=1,
        diameters_deg=(1.0,),
        reflectors=1,
        kappa=1.0,
        capacity_mbps=2 if group == "limited search" else np.inf,
    )
    instance, beams = Instance.for_problem(problem), np.zeros((1, 4))
    if group == "proof":
        Relaxation(instance, beams, Control()).advance(with_tolls=True)
    else:
        cooling = Cooling(1e3, (1, 1), (1, 1))
        anneal(instance, draft(instance, beams), cooling, np.random.default_rng(0), Control())
