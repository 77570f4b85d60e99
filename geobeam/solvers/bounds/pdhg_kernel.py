"""A first-order method for the covering relaxation's linear program."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geobeam.arrays import Floats


@njit(cache=True, nogil=True, fastmath={"reassoc", "nsz", "contract"})
def seek_saddle(
    starts: NDArray[np.uint32],
    rows: NDArray[np.uint32],
    entries: NDArray[np.float32],
    offset: Floats,
    most: Floats,
    use: Floats,
    price: Floats,
    use_step: Floats,
    price_step: Floats,
    iterations: int,
) -> None:
    """Approach max over use ≥ 0 of min over 0 ≤ price ≤ most of price · (M use + offset).

    M is given by columns. This is the primal-dual hybrid gradient method with reflected Halpern
    anchoring (Lu and Yang, 2024); `use` and `price` are the anchor, and receive the result.
    """
    x, u, flow = use.copy(), price.copy(), np.empty(len(price))
    for iteration in range(iterations):
        pull, last = 1 / (iteration + 2), iteration == iterations - 1
        for row in range(len(u)):
            flow[row] = offset[row]
        for column in range(len(x)):
            profit = 0.0
            for entry in range(starts[column], starts[column + 1]):
                profit += entries[entry] * u[rows[entry]]
            stepped = max(0.0, x[column] + use_step[column] * profit)
            reflected = 2 * stepped - x[column]
            if abs(reflected) > 1e-9:
                for entry in range(starts[column], starts[column + 1]):
                    flow[rows[entry]] += entries[entry] * reflected
            x[column] = (1 - pull) * reflected + pull * use[column]
            if last:
                use[column] = stepped
        for row in range(len(u)):
            stepped = min(most[row], max(0.0, u[row] - price_step[row] * flow[row]))
            u[row] = (1 - pull) * (2 * stepped - u[row]) + pull * price[row]
            if last:
                price[row] = stepped
