"""Long columns of numbers travel to the page as base64: smaller and quicker than JSON."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Ints
from geobeam.model.mission import Stations


def pack(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def station_order(stations: Stations) -> Ints:
    """The rows by falling traffic, the order in which the page paints and lists them."""
    return np.argsort(-stations.traffic_mbps, kind="stable")
