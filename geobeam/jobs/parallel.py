"""Calls shared among local cores. Workers import this first, so it imports nothing heavy."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from typing import Any, TypeVar

import loky

from geobeam.errors import SolverError

T = TypeVar("T")


def as_they_end(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]], workers: int | None
) -> Generator[T, None, None]:
    """Yield the result of each call. Closing the generator abandons the rest."""
    count = min(workers or loky.cpu_count(), len(calls))
    if count <= 1:
        yield from (function(*arguments) for arguments in calls)
        return
    pool = loky.ProcessPoolExecutor(count, initializer=prepare_worker, timeout=60)
    try:
        futures = [pool.submit(function, *arguments) for arguments in calls]
        yield from (future.result() for future in as_completed(futures))
    except loky.BrokenProcessPool:
        raise SolverError(
            "a worker died, perhaps for lack of memory. Finished cases are saved:"
            " resume with fewer `workers`."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def prepare_worker() -> None:
    """Leave Ctrl-C to the parent, which ends its workers itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Nothing forks. Under any other method, Pyomo's lock is reported as leaked after a kill.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)
