"""Have the compiled kernels ready without missing a deadline.

Compiling takes seconds and cannot be interrupted. So where numba's cache is cold, other
processes fill it, side by side, and the run waits for them only as long as it may.
"""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import cycle
from pkgutil import resolve_name

from numba.core import event
from numba.core.errors import NumbaError

from geobeam.errors import warn
from geobeam.processes import POLL_S, Child, start_child, usable_cores
from geobeam.solvers import kernel_cache
from geobeam.solvers.budget import Budget

WarmUp = Callable[[], None]
"""A module-level function that calls some kernels on a tiny problem, with the real types."""

_lock = threading.Lock()
_loaded: set[WarmUp] = set()
_compilers: dict[WarmUp, Child] = {}


def ready(
    warm_ups: Sequence[WarmUp], budget: Budget, on_wait: Callable[[], None] | None = None
) -> bool:
    """Load the kernels that the warm-ups call. False, with a warning, if `budget` stops first."""
    cold = start(warm_ups)
    if cold and not kernel_cache.has_a_place():
        _warn_once_of_no_cache()
    while any(_compilers[warm_up].poll() is None for warm_up in cold if warm_up in _compilers):
        if on_wait:
            on_wait()
        if budget.should_stop:
            warn(
                "the solver was still being compiled, as it is once after installing, so this is"
                " only a first guess. Run the command again."
            )
            return False
        time.sleep(POLL_S)
    with _lock:
        for warm_up in cold:
            _load(warm_up)  # compiles here if the other process could not
    return True


def start(warm_ups: Sequence[WarmUp]) -> list[WarmUp]:
    """Load what is compiled, and begin to compile the rest. Returns the rest.

    List the slowest to compile first, so that the cores get even shares.
    """
    with _lock:
        cold = [warm_up for warm_up in warm_ups if not _load_from_cache(warm_up)]
        waiting = [warm_up for warm_up in cold if warm_up not in _compilers]
        if not (waiting and kernel_cache.has_a_place()):  # by which others pass their work on
            return cold
        free_cores = usable_cores() - sum(child.poll() is None for child in {*_compilers.values()})
        for share in _dealt(waiting, max(free_cores, 1)):
            _start_compiler(share)
    return cold


@cache
def _warn_once_of_no_cache() -> None:
    warn(
        "no folder can keep the compiled solver. Each run compiles it anew, and may overrun a time"
        " limit with only a first guess. Set NUMBA_CACHE_DIR to a folder that you can write."
    )


def _dealt(warm_ups: list[WarmUp], processes: int) -> list[list[WarmUp]]:
    """One to each process, then one to each in reverse order, and so on, to even the load."""
    shares: list[list[WarmUp]] = [[] for _ in warm_ups[:processes]]
    for warm_up, share in zip(warm_ups, cycle([*shares, *reversed(shares)]), strict=False):
        share.append(warm_up)
    return shares


class _ColdCacheError(Exception):
    pass


class _RefuseToCompile(event.Listener):
    """Stops this thread where numba would begin to compile."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is self._thread:
            raise _ColdCacheError

    def on_end(self, _: event.Event) -> None:
        pass


def _load(warm_up: WarmUp) -> None:
    """numba raises if it cannot save a kernel, as on a full disk. It keeps the kernel, so go on."""
    while warm_up not in _loaded:
        compiled_before = kernel_cache.compiled_count()
        try:
            warm_up()
            _loaded.add(warm_up)
        except (OSError, NumbaError):
            if kernel_cache.compiled_count() == compiled_before:
                raise
    kernel_cache.write_checksums()


def _load_from_cache(warm_up: WarmUp) -> bool:
    """Load the kernels if that needs no compiling, and say whether it worked."""
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            _load(warm_up)
    except _ColdCacheError:
        return False
    return True


def _start_compiler(warm_ups: list[WarmUp]) -> None:
    """The process outlives a run that gives up on it, so the next run finds the cache filled."""
    names = [f"{warm_up.__module__}:{warm_up.__name__}" for warm_up in warm_ups]
    with suppress(OSError):
        _compilers.update(dict.fromkeys(warm_ups, start_child(_compile, *names)))


def _compile(*names: str) -> None:
    gc.set_threshold(0)  # numba keeps most of what it makes, so a collection would free little
    for name in names:
        _load(resolve_name(name))
