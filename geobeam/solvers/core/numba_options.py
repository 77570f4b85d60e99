"""The hot loops, compiled by numba and cached on disk. They release the GIL.

numba renews a kernel's cache only when the kernel's own file changes. After editing a function
that another file's kernel calls, delete this folder's __pycache__.
"""

from typing import Any

import numba


def lean_njit(**options: Any) -> Any:
    """`njit` for code that allocates nothing. Not counting references doubles its speed."""
    options["_nrt"] = False
    return numba.njit(**options)
