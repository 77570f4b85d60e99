"""Calls shared among local cores. Workers import this first, so it imports nothing heavy."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

import loky  # unlike the standard pools, it does not run the user's script again

from geobeam.processes import POLL_S, usable_cores

Key = TypeVar("Key")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_TIMEOUT_S = 60  # after which a worker exits, even if its parent was killed


def run_locally(
    function: Callable[..., Result], calls: Mapping[Key, tuple[object, ...]], workers: int | None
) -> Generator[tuple[Key, Future[Result]], None, None]:
    """Call `function` with each tuple of arguments. Yield its key and its future as each call ends.

    By default there is one worker per core. Where one is enough, the calls run in this process.
    If a worker dies, its call's future raises `BrokenProcessPool`, and the other calls go on.
    Closing the generator abandons the calls that remain.
    """
    count = min(workers or usable_cores(), len(calls))
    if count <= 1:
        for key, arguments in calls.items():
            future: Future[Result] = Future()
            future.set_result(function(*arguments))
            yield key, future
        return

    # A pool is lost whole when one of its processes dies, so each worker is a pool of its own.
    pools = [_new_pool() for _ in range(count)]
    waiting = list(calls)[::-1]
    running: dict[Future[Result], tuple[int, Key]] = {}

    def start_next_call(worker: int) -> None:
        if waiting:
            key = waiting.pop()
            running[pools[worker].submit(function, *calls[key])] = worker, key

    try:
        for worker in range(count):
            start_next_call(worker)
        while running:
            ended = []
            for future in wait(running, POLL_S, FIRST_COMPLETED).done:
                worker, key = running.pop(future)
                if future.exception():
                    pools[worker].shutdown(kill_workers=True)
                    pools[worker] = _new_pool()
                start_next_call(worker)  # before yielding, so that none idles during a save
                ended.append((key, future))
            yield from ended
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _new_pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(
        max_workers=1, initializer=_prepare_worker, env=_ONE_THREAD, timeout=_IDLE_TIMEOUT_S
    )


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    # Pyomo makes a `multiprocessing` lock on import. Under any start method but "fork", that lock
    # is tracked, and reported on the terminal as leaked when the worker is killed.
    # The setting has no other effect, since a worker starts nothing through `multiprocessing`.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)
