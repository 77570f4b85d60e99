"""Advice that fits the file that is being read.

Options such as `crs` apply to a mission's own file. A message about a layout or a border must not
advise them, since following it would change nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_has_options = ContextVar("has_options", default=True)


@contextmanager
def without_options() -> Iterator[None]:
    """Read a file to which the reading options do not apply. Also a decorator."""
    token = _has_options.set(False)
    try:
        yield
    finally:
        _has_options.reset(token)


def by_option(advice: str, otherwise: str = "") -> str:
    """`advice`, which names a reading option, if this file has such options."""
    return advice if _has_options.get() else otherwise
