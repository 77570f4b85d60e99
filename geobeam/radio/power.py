"""Each beam's power, and the limits on it: its amplifier's, and the payload's total."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.model.tolerances import POWER_TOLERANCE

_LEAST_LEFT_SHARE = POWER_TOLERANCE / 100  # of the total, so that no beam has a power of 0


def beam_powers_w(payload: Payload, layout: Layout) -> Floats:
    """(beams,): all the same without a total. With one, those that state none share the rest."""
    if not payload.total_power_w:
        return np.full(len(layout), payload.beam_power_w)
    unstated = layout.powers_w == 0
    even_w = min(left_power_w(payload, layout) / max(1, unstated.sum()), payload.beam_power_w)
    return np.where(unstated, even_w, layout.powers_w)


def with_powers(payload: Payload, layout: Layout) -> Layout:
    """The layout with every power stated, where the payload has a total."""
    return replace(layout, powers_w=beam_powers_w(payload, layout) * bool(payload.total_power_w))


def left_power_w(payload: Payload, layout: Layout) -> float:
    """What the stated powers leave of the total. It is infinite without one, and never 0."""
    if not payload.total_power_w:
        return np.inf
    left_w = payload.total_power_w - float(layout.powers_w.sum())
    return max(left_w, _LEAST_LEFT_SHARE * payload.total_power_w)


def power_violations(payload: Payload, layout: Layout) -> Iterator[str]:
    """Each limit that the stated powers break."""
    if not payload.total_power_w:
        return
    for row in np.flatnonzero(layout.powers_w > payload.beam_power_w * (1 + POWER_TOLERANCE)):
        yield (
            f"beam {row + 1} radiates {layout.powers_w[row]:,.9g} W, but the payload's"
            f" beam_power_w is {payload.beam_power_w:,g}"
        )
    if (total_w := layout.powers_w.sum()) > payload.total_power_w * (1 + POWER_TOLERANCE):
        yield (
            f"the beams radiate {total_w:,.9g} W, but the payload's total_power_w is"
            f" {payload.total_power_w:,g}"
        )
