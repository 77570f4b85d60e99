"""The links from a layout's beams to terminals, by the exact formulas."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio.downlink import Terminals
from geobeam.radio.equations import coupling, eirp_w, sinr_db, usable_rate_mbps
from geobeam.radio.patterns import decibels

_GAINS_AT_ONCE = 2**15  # so that the arrays stay in the processor's cache
_LEAST_INTERFERENCE = 1e-15  # of the carrier: below it, the sum less the own beam is rounding


@dataclass(frozen=True, eq=False)
class Links:
    """Some pairs of a terminal and a beam. Arrays have one entry per pair; powers are EIRPs."""

    terminals: Ints
    beams: Ints
    """Rows of the layout."""
    carrier_w: Floats
    interference_w: Floats
    """0 where no other beam uses the band."""
    noise_w: Floats
    faded_noise_w: Floats

    def __len__(self) -> int:
        return len(self.beams)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def sinr_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.noise_w, self.interference_w)

    @property
    def faded_sinr_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.faded_noise_w, self.interference_w)

    @property
    def c_over_n_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.noise_w)

    @property
    def c_over_i_db(self) -> Floats:
        """Infinite without an interferer."""
        return decibels(self.carrier_w) - decibels(self.interference_w)

    def usable_rate_mbps(self, payload: Payload) -> Floats:
        """The clear-sky rate, or 0 where the link would have no MODCOD in its fade."""
        noises_w = self.noise_w, self.faded_noise_w
        return usable_rate_mbps(payload, self.carrier_w, *noises_w, self.interference_w)


def compute_links(
    payload: Payload,
    layout: Layout,
    terminals: Terminals,
    pairs: tuple[Ints, Ints],
    pointing_error_deg: float = 0.0,
) -> Links:
    """The links of these pairs of a terminal's row and a beam's row. Every beam needs a colour."""
    rows, beams = pairs
    off_axis_deg = np.hypot(*(terminals.points_deg[rows] - layout.centres_deg[beams]).T)
    diameters_deg = layout.diameters_deg[beams]
    own_w = carrier_w = eirp_w(payload, off_axis_deg, diameters_deg)
    if pointing_error_deg:
        carrier_w = eirp_w(payload, off_axis_deg + pointing_error_deg, diameters_deg)

    interference_w = np.zeros(len(rows))
    for band in np.unique(layout.bands[beams]):
        in_band = layout.take(layout.bands == band)
        if len(in_band) == 1:
            continue
        wanted = np.flatnonzero(layout.bands[beams] == band)
        distinct, places = np.unique(rows[wanted], return_inverse=True)
        total_w = band_power_w(payload, in_band, terminals.points_deg[distinct])
        others_w = total_w[places, layout.polarizations[beams[wanted]] - 1] - own_w[wanted]
        interference_w[wanted] = np.maximum(others_w, _LEAST_INTERFERENCE * own_w[wanted])
    noise_w, faded_noise_w = terminals.noise_w[rows], terminals.faded_noise_w[rows]
    return Links(rows, beams, carrier_w, interference_w, noise_w, faded_noise_w)


def band_power_w(payload: Payload, beams: Layout, points_deg: Floats) -> Floats:
    """(points, polarizations): what a receiver of each polarization gets from one band's beams."""
    polarizations = np.arange(payload.polarizations) + 1
    couplings = coupling(payload, beams.polarizations[:, np.newaxis] == polarizations)
    power_w = np.empty((len(points_deg), len(polarizations)))
    count = max(1, _GAINS_AT_ONCE // max(1, len(beams)))
    for first in range(0, len(points_deg), count):
        off_axis_deg = cdist(points_deg[first : first + count], beams.centres_deg)
        power_w[first : first + count] = (
            eirp_w(payload, off_axis_deg, beams.diameters_deg) @ couplings
        )
    return power_w
