"""Give a job's beams the names, ids and properties of the beams that the user gave."""

import numpy as np
from scipy.spatial import cKDTree

from geobeam.errors import counted, first_few, warn
from geobeam.model.layout import Layout
from geobeam.model.tolerances import TOLERANCE_DEG


def named_after_pins(layout: Layout, pins: Layout) -> Layout:
    """Its first beams are the pinned ones. Each without an identity takes its pin's."""
    pairs = zip(layout.identities, pins.identities, strict=False)
    return layout.identified([*(own or pin for own, pin in pairs), *layout.identities[len(pins) :]])


def named_after_start(layout: Layout, start: Layout, pinned_count: int) -> Layout:
    """Each beam takes the identity of the nearest start beam that it overlaps and no other took.

    A search moves, swaps and replaces beams, so only their places tell which is which.
    """
    if not any(start.identities):
        return layout
    identities, heirs = list(layout.identities), set()
    left = dict(enumerate(start.identities))
    for row, earlier in overlaps(layout, start, pinned_count):
        if row not in heirs and earlier in left:
            identities[row] = left.pop(earlier)
            heirs.add(row)
    if lost := [start.label(row) for row, identity in left.items() if identity]:
        warn(
            f"the plan has no beam in the place of {counted(len(lost), 'beam')} of the start, whose"
            f" names and columns are left out: {first_few(lost)}. Pin the beams that must stay."
        )
    return layout.identified(identities)


def overlaps(layout: Layout, start: Layout, pinned_count: int = 0) -> list[tuple[int, int]]:
    """Rows of both, the nearest first. A pinned beam has not moved, so it needs the same centre."""
    reach_deg = (layout.diameters_deg.max(initial=0) + start.diameters_deg.max(initial=0)) / 2
    pairs = cKDTree(layout.centres_deg).sparse_distance_matrix(
        cKDTree(start.centres_deg), reach_deg, output_type="ndarray"
    )
    rows, earlier, apart_deg = pairs["i"], pairs["j"], pairs["v"]
    sizes_deg = layout.diameters_deg[rows], start.diameters_deg[earlier]
    near = apart_deg <= np.where(rows < pinned_count, TOLERANCE_DEG, np.add(*sizes_deg) / 2)
    unlike = apart_deg + np.abs(np.subtract(*sizes_deg)) / 2
    order = np.lexsort(
        (earlier, rows, layout.reflectors[rows] != start.reflectors[earlier], unlike)
    )
    order = order[near[order]]
    return list(zip(rows[order].tolist(), earlier[order].tolist(), strict=True))
