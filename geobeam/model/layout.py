"""Beam layouts in view angles.

Beams are numbered from 1. An `assignment` holds each station's beam number, or 0 for none.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats, Ints, frozen
from geobeam.model.beam_identity import BeamIdentity

RADIO_CHOICES = ("bands", "polarizations", "powers_w")
"""The fields of a `Layout` that only a payload gives a meaning."""

_NAMELESS = BeamIdentity()


@dataclass(frozen=True, eq=False)
class Layout:
    """Beams in view angles. Row `i` is beam number `i + 1`."""

    centres_deg: Floats
    """(beams, 2)"""
    diameters_deg: Floats
    """(beams,)"""
    reflectors: Ints
    """(beams,): numbered from 1. In a pinned or imported beam, 0 means not chosen yet."""
    bands: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """(beams,): with `polarizations`, each one's colour. Both are numbered as reflectors are."""
    polarizations: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    powers_w: Floats = field(default_factory=lambda: np.empty(0))
    """(beams,): 0 means not chosen yet. They count only where the payload has a total power."""
    identities: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object))
    """(beams,): each one's `BeamIdentity`. Solvers need not keep them: the job restores them."""

    def __post_init__(self) -> None:
        centres = frozen(np.reshape(self.centres_deg, (-1, 2)), np.float64)
        object.__setattr__(self, "centres_deg", centres)
        object.__setattr__(self, "diameters_deg", frozen(self.diameters_deg, np.float64))
        for name in ("reflectors", *RADIO_CHOICES):
            values = getattr(self, name) if len(getattr(self, name)) else np.zeros(len(self))
            dtype = np.float64 if name == "powers_w" else np.int64
            object.__setattr__(self, name, frozen(values, dtype))
        identities = self.identities if len(self.identities) else np.full(len(self), _NAMELESS)
        object.__setattr__(self, "identities", frozen(identities, object))

    def __len__(self) -> int:
        return len(self.diameters_deg)

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty((0, 2)), np.empty(0), np.empty(0, np.int64))

    def label(self, row: int) -> str:
        """A beam in a message, after the word "beam": `3`, `3 ('North')` or `3 (id 7)`."""
        title = self.identities[row].title
        return f"{row + 1} ({title})" if title else f"{row + 1}"

    def identified(self, identities: Iterable[BeamIdentity]) -> Self:
        """This layout with these identities for its first beams, and none for the others."""
        given = list(identities)[: len(self)]
        return replace(self, identities=np.array(given + [_NAMELESS] * (len(self) - len(given))))

    def take(self, rows: Ints | Bools) -> Self:
        """The layout of the given rows only."""
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def with_choices_of(self, pins: "Layout") -> Self:
        """This layout, whose first beams take the colours and the powers that the pins state."""
        stated = {}
        for name in RADIO_CHOICES:
            stated[name] = numbers = getattr(self, name).copy()
            numbers[: len(pins)] = np.where(
                getattr(pins, name), getattr(pins, name), numbers[: len(pins)]
            )
        return replace(self, **stated)

    def join(self, other: "Layout") -> Self:
        """This layout's beams, then the other's."""
        pairs = ([getattr(part, column.name) for part in (self, other)] for column in fields(self))
        return type(self)(*map(np.concatenate, pairs))


def renumbered(layout: Layout, assignment: Ints, rows: Ints) -> tuple[Layout, Ints]:
    """The beams of `rows`, in that order, and each station's new beam number."""
    numbers = np.zeros(len(layout) + 1, np.int64)
    numbers[rows + 1] = np.arange(len(rows)) + 1
    return layout.take(rows), numbers[assignment]
