"""The errors and the warning that geobeam raises on purpose."""

import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any


class GeobeamError(Exception):
    """Base of every deliberate error. Its message is written for the user."""


class InputError(GeobeamError, ValueError):
    """A file, setting or argument cannot be used. The message says where, and what to do."""


class MissingExtraError(InputError):
    """The input needs an optional package that this machine lacks."""


class InfeasibleError(GeobeamError):
    """No layout was found that meets all the rules.

    `proven` is true if none exists, and false if the time ran out first.
    Where something required or a target is missed, `plan` is the best attempt: an invalid `Plan`.
    Otherwise it is None.
    """

    def __init__(self, message: str, proven: bool = False) -> None:
        super().__init__(message)
        self.proven = proven
        self.plan: Any = None


class SolverError(GeobeamError):
    """The solver failed, which says nothing about whether a layout exists."""


class GeobeamWarning(UserWarning):
    """The job went on, but the user should know something."""


def warn(message: str) -> None:
    """Issue a `GeobeamWarning`."""
    warnings.warn(message, GeobeamWarning, stacklevel=3)


def counted(count: int, noun: str) -> str:
    """A count with its noun, for a message: '1 beam', '1,200 beams'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[object], most: int = 5, *, total: int | None = None) -> str:
    """List items for a message: 'a, b, c and 7 more'.

    With their `total`, only the items that are shown are taken from the iterable.
    """
    if total is None:
        items = list(items)
        total = len(items)
    more = f" and {total - most:,} more" if total > most else ""
    return ", ".join(map(str, islice(items, most))) + more
