"""Where a picture looks: at the traffic, even if a remote island or beam is then left out."""

import numpy as np

from geobeam.arrays import Floats, Ints

_TAIL_SHARE = 0.02  # of the traffic, on each side
_MARGIN_SHARE = 0.25  # of the size of the rest: what lies farther out is remote
_MOST_REMOTE_BEAMS_SHARE = 0.1
_MOST_FRAMED_SHARE = 0.85  # of the whole width and height: to gain less, nothing is left out


def frame_on_traffic(points: Floats, traffic_mbps: Floats, beam_boxes: Floats) -> Floats | None:
    """The lowest and the highest corner of a frame, as (2, 2). None if it should hold everything.

    `points` is (points, 2) and `beam_boxes` is (beams, 2, 2), in the picture's own coordinates.
    """
    if not (traffic_mbps.any() and len(beam_boxes)):
        return None
    low, high = np.transpose([_without_tails(axis, traffic_mbps) for axis in points.T])
    margin = max(_MARGIN_SHARE * (high - low).max(), np.median(np.ptp(beam_boxes, axis=1)))
    low, high = low - margin, high + margin
    near = np.all((low <= beam_boxes) & (beam_boxes <= high), axis=(1, 2))
    near |= np.mean(~near) > _MOST_REMOTE_BEAMS_SHARE
    framed = np.vstack([points[np.all((low <= points) & (points <= high), 1)], *beam_boxes[near]])
    whole = np.vstack([points, *beam_boxes])
    if np.all(np.ptp(framed, axis=0) > _MOST_FRAMED_SHARE * np.ptp(whole, axis=0)):
        return None
    return np.array([framed.min(axis=0), framed.max(axis=0)])


def spread_over(owners: Ints, traffic_mbps: Floats) -> Floats:
    """(vertices,): each area's traffic in equal parts, given the row of each vertex's area."""
    return np.asarray(traffic_mbps[owners] / np.bincount(owners)[owners])


def _without_tails(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return values[order[np.searchsorted(running / running[-1], [_TAIL_SHARE, 1 - _TAIL_SHARE])]]
