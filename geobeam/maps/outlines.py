"""Land and borders from Natural Earth, as shipped in `data/`."""

from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from geobeam.arrays import Floats

OUTLINES_FILE = Path(__file__).parent / "data" / "outlines.npz"
STEPS_PER_DEG = 100  # about a kilometre, finer than the 1:50 million source is accurate


@cache
def outlines(kind: Literal["land", "borders"]) -> list[Floats]:
    """Closed rings of land, or border lines, each (points, 2): longitude and latitude.

    A line that crosses the antimeridian runs on past ±180°, without a jump.
    """
    with np.load(OUTLINES_FILE) as packed:
        points_deg = np.cumsum(packed[f"{kind}_steps"], axis=1).T / STEPS_PER_DEG
        return np.split(points_deg, np.cumsum(packed[f"{kind}_lengths"])[:-1])
