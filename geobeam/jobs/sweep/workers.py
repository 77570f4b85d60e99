"""Where cases run: in this process, on local cores, or on a Dask cluster."""

import itertools
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from geobeam.errors import InputError, warn
from geobeam.jobs.sweep.cases import Failure, Outcome, Task, solve_case
from geobeam.model.mission import Stations

MAX_WORKERS = 1_024
CONNECT_TIMEOUT_S = 10

Results = Generator[tuple[Task, Outcome], None, None]
Run = Callable[[Sequence[Task]], Results]
"""Solves tasks, and yields each as it ends. Closing the generator abandons the rest."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def open_workers(stations: Stations, workers: int | None, scheduler: str | None) -> Iterator[Run]:
    """Yield the function that runs a study's tasks."""
    if scheduler is None:
        yield partial(_run_locally, stations, workers)
        return
    with _connect(scheduler) as client:
        yield partial(_run_on_cluster, stations, client)


def _run_locally(stations: Stations, workers: int | None, tasks: Sequence[Task]) -> Results:
    import loky  # unlike the standard pools, it does not run the user's script again

    from geobeam.jobs.parallel import prepare_worker

    count = min(workers or loky.cpu_count(), len(tasks))
    if count <= 1:
        yield from ((task, solve_case(stations, task)) for task in tasks)
        return
    # A pool is lost whole when one of its processes dies, so each process is a pool of its own.
    new_pool = partial(
        loky.ProcessPoolExecutor,
        max_workers=1,
        initializer=prepare_worker,
        env=_ONE_THREAD,
        timeout=60,  # it outlives a killed study by no more than this
    )
    pools, waiting = [new_pool() for _ in range(count)], list(reversed(tasks))
    running: dict[Future[Outcome], tuple[int, Task]] = {}

    def feed(slot: int) -> None:
        if waiting:
            task = waiting.pop()
            running[pools[slot].submit(solve_case, stations, task)] = slot, task

    try:
        for slot in range(count):
            feed(slot)
        while running:
            done = wait(running, return_when=FIRST_COMPLETED).done
            ended = {future: running.pop(future) for future in done}
            for future, (slot, _) in ended.items():  # first, so that none idles during a save
                if future.exception():
                    pools[slot].shutdown(kill_workers=True)
                    pools[slot] = new_pool()
                feed(slot)
            yield from ((task, _outcome(future)) for future, (_, task) in ended.items())
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _connect(scheduler: str) -> Any:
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


def _run_on_cluster(stations: Stations, client: Any, tasks: Sequence[Task]) -> Results:
    from distributed import as_completed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Sent once, and as a task: scattered data would die with the worker that held it.
        shared = client.submit(pickle.loads, pickle.dumps(stations), pure=False)
    # Dealt out in turn, or Dask would queue them all where the stations are. They may still move.
    homes = [{"workers": [home], "allow_other_workers": True} for home in client.nthreads()]
    running = {
        client.submit(solve_case, shared, task, pure=False, **home): task
        for task, home in zip(tasks, itertools.cycle(homes or [{}]))
    }
    for future in as_completed(running, loop=client.loop):
        yield running.pop(future), _outcome(future)


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        lost = Failure.of(error)
        return Outcome(Failure("failed", f"its worker was lost or failed ({lost.message:.300})"))
    return outcome
