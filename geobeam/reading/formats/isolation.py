"""Running an optional library's parser in a child process, under a cap on memory and time.

A small workbook or Parquet file can ask for any amount of memory, and these libraries allocate it
before any limit can be checked. Some then end the process.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from geobeam.errors import InputError
from geobeam.processes import kill_group, start_child

_Result = TypeVar("_Result")

_LEAST_MEMORY_BYTES = 256 * 2**20
_BYTES_PER_SECOND = 2**23  # of allowed memory; parsing fills it some ten times as fast


def require(module: str, what: str, origin: str) -> None:
    """Refuse a file whose library, of the extra `formats`, is not installed."""
    if find_spec(module) is None:
        raise InputError(
            f"{origin}: this is {what}, which needs a further library."
            " Save the file as CSV, or in geobeam's checkout, run: pip install '.[formats]'"
        )


def call(function: Callable[..., _Result], origin: str, *arguments: Any) -> _Result:
    """`function(origin, *arguments)`, in a child. It should call `allow` before it parses."""
    with start_child(_serve, piped=True) as child:
        try:
            answer, _ = child.communicate(pickle.dumps((function, origin, arguments)))
        except BaseException:
            kill_group(child)
            raise
    if child.returncode:
        raise InputError(
            f"{origin}: it is damaged, or needs more than the limit of memory or time for a file"
            " of its size. Save only the rows and columns that you need, or save it as CSV."
        )
    result = pickle.loads(answer)
    if isinstance(result, InputError):
        raise result
    return cast(_Result, result)


def allow(memory_bytes: int) -> None:
    """In the child: cap its further memory at a little more than this, and its time in step.

    Only Linux enforces such a cap.
    """
    if sys.platform != "linux":
        return
    import resource

    allowed_bytes = _LEAST_MEMORY_BYTES + memory_bytes
    used_bytes = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
    caps = {
        resource.RLIMIT_DATA: used_bytes + allowed_bytes,
        resource.RLIMIT_CPU: allowed_bytes // _BYTES_PER_SECOND,
        resource.RLIMIT_CORE: 0,
    }
    for kind, cap in caps.items():
        with suppress(ValueError, OverflowError):  # the user's own cap is lower
            resource.setrlimit(kind, (cap, resource.getrlimit(kind)[1]))


def _serve() -> None:
    function, origin, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(origin, *arguments)
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
