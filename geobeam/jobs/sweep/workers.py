"""Where cases run: in this process, on local cores, or on a Dask cluster."""

import itertools
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from geobeam.errors import InputError, warn
from geobeam.jobs.parallel import run_locally
from geobeam.jobs.sweep.cases import Failure, Task, TaskOutcome, solve_case
from geobeam.model.mission import Mission

if TYPE_CHECKING:
    import distributed

MAX_WORKERS = 1_024
CONNECT_TIMEOUT_S = 10

Results = Generator[tuple[Task, TaskOutcome], None, None]
TaskRunner = Callable[[Sequence[Task]], Results]
"""Solves tasks, and yields each as it ends. Closing the generator abandons the rest."""


@contextmanager
def open_workers(
    mission: Mission, workers: int | None, scheduler: str | None
) -> Iterator[TaskRunner]:
    """Yield the function that runs a study's tasks."""
    if scheduler is None:
        yield partial(_run_locally, mission, workers)
        return
    with _connect(scheduler) as client:
        yield partial(_run_on_cluster, mission, client)


def _run_locally(mission: Mission, workers: int | None, tasks: Sequence[Task]) -> Results:
    calls = {task: (mission, task) for task in tasks}
    with closing(run_locally(solve_case, calls, workers)) as ended:
        yield from ((task, _outcome(future)) for task, future in ended)


def _connect(scheduler: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "`scheduler` needs Dask. In geobeam's checkout, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}. Start one with"
            " `dask scheduler`, and pass the address that it prints."
        ) from None
    if not client.nthreads():
        warn(f"{scheduler} has no workers yet; waiting for a `dask worker {scheduler}`")
    return client


def _run_on_cluster(
    mission: Mission, client: "distributed.Client", tasks: Sequence[Task]
) -> Results:
    from distributed import as_completed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Sent once, and as a task: scattered data would die with the worker that held it.
        shared = client.submit(pickle.loads, pickle.dumps(mission), pure=False)
    # Round robin, or Dask would queue every task on the worker that holds the mission.
    placements = [{"workers": [name], "allow_other_workers": True} for name in client.nthreads()]
    running = {
        client.submit(solve_case, shared, task, pure=False, **placement): task
        for task, placement in zip(tasks, itertools.cycle(placements or [{}]))
    }
    for future in as_completed(running, loop=client.loop):
        yield running.pop(future), _outcome(future)


def _outcome(future: "Future[TaskOutcome] | distributed.Future") -> TaskOutcome:
    try:
        outcome: TaskOutcome = future.result()
    except Exception as error:
        lost = Failure.of(error)
        return TaskOutcome(
            Failure("failed", f"its worker was lost or failed ({lost.message:.300})")
        )
    return outcome
