"""A job in a process of its own, which ends on time because it can be killed.

The job goes to the child's standard input, and messages come back from its standard output.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from geobeam import processes
from geobeam.errors import SolverError
from geobeam.solvers.backend import highs
from geobeam.solvers.backend.job import HIGHS, Job, Report
from geobeam.solvers.budget import Budget

GRACE_S = 2.0
"""After a stop, for a solver other than HiGHS: it reports its best solution only when it ends."""

Message = Report | SolverError | None
"""The child sends reports, and lastly an error, or None for success."""


def run(job: Job, on_report: Callable[[Report], None], budget: Budget) -> None:
    """Pass on the solver's reports until it ends or `budget` says stop."""
    child = processes.start_child(serve, piped=True)
    messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
    # Pipes block, so a thread of its own uses them while this one watches the clock.
    reader = threading.Thread(target=_send_and_read, args=(child, job, messages), daemon=True)
    reader.start()
    try:
        ended = _forward_reports(messages, on_report, lambda: budget.should_stop)
        if not ended and job.solver != HIGHS:
            processes.interrupt_group(child)
            deadline_s = time.monotonic() + GRACE_S
            with suppress(SolverError):  # some solvers simply die of Ctrl-C
                _forward_reports(messages, on_report, lambda: time.monotonic() > deadline_s)
    finally:
        processes.kill_group(child)
        reader.join()
        with suppress(OSError), child:
            pass  # closes the pipes and reaps the process


def _forward_reports(
    messages: queue.SimpleQueue[Message],
    on_report: Callable[[Report], None],
    should_stop: Callable[[], bool],
) -> bool:
    """Return True once the solver has ended by itself, or False once it is time to stop."""
    while not (should_stop() and messages.empty()):
        try:
            message = messages.get(timeout=processes.POLL_S)
        except queue.Empty:
            continue
        if message is None:
            return True
        if isinstance(message, SolverError):
            raise message
        on_report(message)
    return False


def _send_and_read(child: processes.Child, job: Job, messages: queue.SimpleQueue[Message]) -> None:
    assert child.stdin and child.stdout
    try:
        pickle.dump(job, child.stdin)
        child.stdin.flush()
        while isinstance(message := pickle.load(child.stdout), Report):
            messages.put(message)
    except (EOFError, OSError, pickle.UnpicklingError):
        message = SolverError(f"the solver {job.solver} died, perhaps for lack of memory")
    messages.put(message)


def serve() -> None:
    """The child's main function: read one job, and solve it."""
    signal.signal(signal.SIGINT, lambda *_: None)  # it is meant for the solver
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what solvers print must not mix with the messages
    job = pickle.load(sys.stdin.buffer)

    def send(message: Message) -> None:
        pickle.dump(message, to_parent)
        to_parent.flush()

    try:
        if job.solver == HIGHS:
            processes.exit_with_parent()
            highs.run(job, send, should_stop=lambda: False)
        else:
            from geobeam.solvers.backend import pyomo_solvers

            pyomo_solvers.check(job.solver)  # loads its libraries before any thread waits
            processes.exit_with_parent()
            send(pyomo_solvers.run(job))
        send(None)
    except Exception as error:
        send(SolverError(f"the solver {job.solver} failed: {error}"))
