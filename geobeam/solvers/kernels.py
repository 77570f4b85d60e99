"""Decorators for the hot loops, which numba compiles."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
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
        compiled = _njit(nogil=True, _nrt=allocates, no_cfunc_wrapper=True, **options)(function)
        if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
            cache_on_disk(compiled)
        return compiled

    return decorate


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call, and that creates no array.

    It then needs no reference counting, which doubles its speed.
    """
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _njit(_nrt=False, pipeline_class=_SubroutineCompiler, **no_wrappers, **options)


def inline(function: Function) -> Function:
    """Copy a small function into each kernel that calls it."""
    return _njit(inline="always")(function)


class _SubroutineCompiler(Compiler):
    """Stops short of machine code, which each kernel makes anew for the subroutines it calls."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "subroutine")


class _LinkOnlyLibrary(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Once finalized, numba would write to a variable of the machine code that is not made."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen
