"""Decorators for the hot loops, which numba compiles."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its stubs lack `_nrt`, the switch for reference counting


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    numba renews a cached function only when its own file changes, though the compiled code also
    holds functions and constants from other files. It names the cache after the function, so a
    hash of all those sources goes into that name.

    With `allocates=False` the function may create no array, as for `subroutine`.
    `options` are numba's.
    """

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_source_hash(function.__module__)}"
        return _njit(cache=True, nogil=True, _nrt=allocates, **options)(function)

    return decorate


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call, and that creates no array.

    It then needs no reference counting, which doubles its speed.
    """
    return _njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inline(function: Function) -> Function:
    """Copy a small function into each kernel that calls it."""
    return _njit(inline="always")(function)


@cache
def _source_hash(module_name: str) -> str:
    """A hash of a module and of all that it imports from its own package, at any depth."""
    module = sys.modules[module_name]
    package = module_name.partition(".")[0]
    source = inspect.getsource(module)
    imported = set(re.findall(rf"^(?:from|import) ({package}\.[\w.]+)", source, re.MULTILINE))
    imported |= {
        value.__name__
        for value in vars(module).values()
        if inspect.ismodule(value) and value.__name__.startswith(f"{package}.")
    }
    hashes = [_source_hash(name) for name in sorted(imported)]
    return hashlib.sha256("".join([source, *hashes]).encode()).hexdigest()[:12]
