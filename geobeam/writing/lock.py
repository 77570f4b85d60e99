"""One writer at a time in a folder, among threads and processes."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import BinaryIO

from geobeam.errors import warn
from geobeam.processes import POLL_S

LOCK_FILE = ".geobeam-lock"

_SILENT_POLLS = 200
_MAKING_TRIES = 10

_held: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and wait for any other writer. A thread may lock it again within.

    The system frees the lock of a process that is killed.
    """
    path = Path(os.path.realpath(folder), LOCK_FILE)
    if path in _held.get():
        yield
        return
    with _acquired(path) as file:
        token = _held.set((*_held.get(), path))
        try:
            yield
        finally:
            _held.reset(token)
            if sys.platform == "win32":  # it removes no file that any process has open
                file.close()
            with suppress(OSError):
                path.unlink()


def lock_at_once(path: Path) -> BinaryIO | None:
    """The file, locked until it is closed. None if another has it locked."""
    file = _opened(path)
    with suppress(FileNotFoundError):  # the last holder may have removed it meanwhile
        if _try_to_lock(file) and os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    file.close()
    return None


def _acquired(path: Path) -> BinaryIO:
    polls = count(1)
    while not (file := lock_at_once(path)):
        if next(polls) == _SILENT_POLLS:
            warn(f"waiting for another save into {path.parent} to end")
        time.sleep(POLL_S)
    return file


def _opened(path: Path) -> BinaryIO:
    """A writer that made the folder removes it if it is empty, perhaps at this very moment."""
    for _ in range(_MAKING_TRIES):
        with suppress(FileNotFoundError, FileExistsError):
            path.parent.mkdir(parents=True, exist_ok=True)
            return path.open("ab")
    return path.open("ab")  # to raise the error


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error says that the file system has no locks
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
