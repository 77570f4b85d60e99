"""The beam table: beams in the form that the search and the bounds work on.

Unlike a `Layout`, a table can be changed, can hold unused beams, and counts everything from 0.
Its stations are given as `beam_rows`: each station's row in the table, or `NO_BEAM`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geobeam.arrays import Bools, Floats

BEAM = np.dtype(
    [
        ("x", np.float64),  # the centre, in degrees
        ("y", np.float64),
        ("size", np.int64),  # an index into the problem's diameters, or UNUSED
        ("reflector", np.int64),
        ("power", np.float64),  # in watts; 0 where no payload has given it one
    ]
)

Beams = NDArray[np.void]
"""(beams,): records of `BEAM`. The pinned beams come first, and the free beams after them."""

UNUSED = -1
"""The size of a beam that is not placed. As an index, it picks the last entry of an array."""

NO_BEAM = -1
"""The beam row of a station that is not served. As an index, it too picks the last entry."""

NO_BEAMS: Beams = np.empty(0, BEAM)


class Position(NamedTuple):
    """A beam apart from its reflector and its power."""

    x: float
    y: float
    size: int


def beam_table(
    centres_deg: Floats, sizes: ArrayLike, reflectors: ArrayLike = 0, powers_w: ArrayLike = 0
) -> Beams:
    """Beams at the (beams, 2) centres. A single size, reflector or power holds for them all."""
    beams = np.empty(len(centres_deg), BEAM)
    beams["x"], beams["y"] = centres_deg.T
    beams["size"] = sizes
    beams["reflector"] = reflectors
    beams["power"] = powers_w
    return beams


def centres_of(beams: Beams) -> Floats:
    """(beams, 2): a copy of the centres, in degrees."""
    centres_deg = np.empty((len(beams), 2))
    centres_deg[:, 0], centres_deg[:, 1] = beams["x"], beams["y"]
    return centres_deg


def in_use(beams: Beams) -> Bools:
    """(beams,): whether each is placed."""
    return beams["size"] != UNUSED
