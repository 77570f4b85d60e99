"""When a command that saves a plan has its figures drawn on a second core."""

import functools
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from geobeam.processes import usable_cores
from geobeam.results.figures import drawing_process
from geobeam.start_up import is_tuned

_MOST_INPUT_BYTES = 4 * 2**20  # a large mission needs the memory more than the second saved


def drawing_beside(command: Callable[..., None]) -> Callable[..., None]:
    """Start the drawing process before the command imports anything, where that pays."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        with drawing_process() if _pays(values) else nullcontext():
            command(**values)

    return run


def _pays(values: Mapping[str, Any]) -> bool:
    if not is_tuned() or values.get("planar") or values.get("threads") == 1:
        return False
    lists = (value if isinstance(value, list | tuple) else [value] for value in values.values())
    paths = [item for items in lists for item in items if isinstance(item, Path)]
    return usable_cores() > 1 and sum(map(_size_bytes, paths)) <= _MOST_INPUT_BYTES


def _size_bytes(path: Path) -> int:
    try:
        return path.stat().st_size
    except (OSError, ValueError):  # the command will say what is wrong with it
        return 0
