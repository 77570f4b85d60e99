"""Compiled kernels on disk. Code that is stale or damaged is never run, and never stops a plan.

numba's own files fall short. It renews a function only when that function's file changes, though
the code also holds functions and constants from other files. It runs whatever bytes it finds, and
raises if it cannot read or write them.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import is_jitted

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_on_disk(kernel: Any) -> None:
    """Keep a jitted function's code in numba's cache folder, if there is one to write in."""
    with suppress(RuntimeError):  # there is none, so each process compiles for itself
        cache: Any = _KernelCache(kernel.py_func)
        cache._cache_file = _CheckedFiles(Path(cache.cache_path), kernel)
        kernel._cache = cache


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Machine code needs only numba's runtime. numba would also set up its whole compiler."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _CheckedFiles:
    """Stands in for numba's index and data files, with one file per signature and processor.

    A file starts with a checksum of the rest, and of all that was compiled into it.
    """

    def __init__(self, folder: Path, kernel: Any) -> None:
        self._folder, self._kernel = folder, kernel

    def load(self, key: tuple[Any, ...]) -> Any:
        """What was saved under numba's key, or None if it has to be compiled again."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(pickled):
            return None
        saved_key, code = pickle.loads(pickled)
        return code if saved_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        """A failure, as on a full disk, only means that the next process compiles too."""
        path, pickled = self._path(key), dumps((key, code))
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        with suppress(OSError):
            try:
                unfinished.write_bytes(self._checksum(pickled) + pickled)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _path(self, key: tuple[Any, ...]) -> Path:
        """Newer code for the same signature replaces the old, so that the folder does not grow."""
        signature, processor = key[:2]
        function = self._kernel.py_func
        variant = repr((signature, processor, sys.implementation.cache_tag))
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        return self._folder / f"{name}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"

    def _checksum(self, pickled: bytes) -> bytes:
        parts = [numba.__version__, np.__version__, *_ingredients(self._kernel, set())]
        return hashlib.sha256(repr(parts).encode() + pickled).digest()


def _ingredients(value: Any, seen: set[Callable[..., Any]]) -> Iterator[str]:
    """All that numba compiles in with a value, at any depth, as text.

    It is read from memory, since the files may have changed after they were imported.
    """
    if is_jitted(value):
        yield from _ingredients(tuple(sorted(value.targetoptions.items())), seen)
        value = value.py_func
    if inspect.isfunction(value):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            for part in (value.__code__, value.__defaults__, *_outside_values(value)):
                yield from _ingredients(part, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names))
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, type):  # such as a named tuple's
        yield repr(
            (value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None))
        )
    elif isinstance(value, set | frozenset):  # their order differs between processes
        yield repr(sorted(map(repr, value)))
    else:
        yield repr(value)


def _outside_values(function: Callable[..., Any]) -> Iterator[object]:
    """The globals that a function names, and what it names in the modules of its own package."""
    package = function.__module__.partition(".")[0]
    names = sorted(set(_names(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not inspect.ismodule(value):
                yield value
            elif value.__name__.partition(".")[0] != package:
                yield value.__name__
            elif not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
