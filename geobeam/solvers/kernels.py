"""Decorators for the hot loops, which numba compiles."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

from geobeam.solvers.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

# numpy's error model spares each division a test for zero.
# `_nrt`, the switch for reference counting, is private: hence numba's cap in pyproject.toml.
_njit: Any = partial(numba.njit, error_model="numpy")


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    With `allocates=False` the function may create no array, as for `subroutine`.
    `options` are numba's.
    """
    compile_later = partial(_njit, nogil=True, _nrt=allocates, no_cfunc_wrapper=True, **options)
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return compile_later
    return partial(cached, compile_later=compile_later)


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call, and that creates no array.

    It then needs no reference counting, which doubles its speed.
    """
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _njit(_nrt=False, **no_wrappers, **options)


def inline(function: Function) -> Function:
    """Copy a small function into each kernel that calls it."""
    return _njit(inline="always")(function)
