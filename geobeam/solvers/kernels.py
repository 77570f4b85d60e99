"""Decorators for the hot loops, which numba compiles."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

from geobeam.solvers.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its stubs lack `_nrt`, the switch for reference counting


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    With `allocates=False` the function may create no array, as for `subroutine`.
    `options` are numba's.
    """

    def decorate(function: Function) -> Function:
        compiled = _njit(nogil=True, _nrt=allocates, **options)(function)
        if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
            cache_on_disk(compiled)
        return compiled

    return decorate


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call, and that creates no array.

    It then needs no reference counting, which doubles its speed.
    """
    return _njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inline(function: Function) -> Function:
    """Copy a small function into each kernel that calls it."""
    return _njit(inline="always")(function)
