"""A job in a process of its own, which ends on time because it can be killed.

The job goes to the process's standard input, and reports come back from its standard output.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from geobeam.errors import SolverError
from geobeam.solvers.backend import highs
from geobeam.solvers.backend.job import HIGHS, Job, Report
from geobeam.solvers.control import Control

POLL_S = 0.05
GRACE_S = 2.0
"""For a solver other than HiGHS to hand in its best solution, which it tells only at its end."""

_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def run(job: Job, tell: Callable[[Report], None], control: Control) -> None:
    """Pass on the solver's reports until it ends or `control` says stop."""
    child = subprocess.Popen(
        [sys.executable, "-c", _SERVE, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # a group with any program that it runs, out of Ctrl-C's reach
    )
    inbox: queue.SimpleQueue[Report | SolverError | None] = queue.SimpleQueue()
    courier = threading.Thread(target=_exchange, args=(child, job, inbox), daemon=True)
    courier.start()
    try:
        if not _relay(inbox, tell, lambda: control.should_stop) and job.solver != HIGHS:
            _signal(child, signal.SIGINT)
            deadline_s = time.monotonic() + GRACE_S
            with suppress(SolverError):  # some solvers simply die of Ctrl-C
                _relay(inbox, tell, lambda: time.monotonic() > deadline_s)
    finally:
        _signal(child, getattr(signal, "SIGKILL", signal.SIGTERM))
        courier.join()
        with suppress(OSError), child:
            pass  # closes the pipes and reaps the process


def _relay(inbox: Any, tell: Callable[[Report], None], should_stop: Callable[[], bool]) -> bool:
    """Whether the solver came to its own end."""
    while not (should_stop() and inbox.empty()):
        try:
            message = inbox.get(timeout=POLL_S)
        except queue.Empty:
            continue
        if message is None:
            return True
        if isinstance(message, SolverError):
            raise message
        tell(message)
    return False


def _exchange(child: Any, job: Job, inbox: Any) -> None:
    try:
        pickle.dump(job, child.stdin)
        child.stdin.flush()
        while isinstance(message := pickle.load(child.stdout), Report):
            inbox.put(message)
    except (EOFError, OSError, pickle.UnpicklingError):
        message = SolverError(f"the solver {job.solver} died, perhaps for lack of memory")
    inbox.put(message)


def _signal(child: Any, number: int) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(child.pid, number)
        elif number != signal.SIGINT:
            child.kill()


def serve() -> None:
    """The other process: solve one job. Its last message is None, or a `SolverError`."""
    signal.signal(signal.SIGINT, lambda *_: None)  # meant for the solver
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what solvers print must not mix with the messages
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def tell(message: Report | SolverError | None) -> None:
        pickle.dump(message, outbox)
        outbox.flush()

    try:
        if job.solver == HIGHS:
            highs.run(job, tell, lambda: False)
        else:
            from geobeam.solvers.backend import pyomo_solvers

            tell(pyomo_solvers.run(job))
        tell(None)
    except Exception as error:
        tell(SolverError(f"the solver {job.solver} failed: {error}"))


def _end_with_parent() -> None:
    os.read(0, 1)  # returns once the other end of the pipe is gone
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
