"""The links from a layout's beams to terminals, by the exact formulas."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio.downlink import Terminals
from geobeam.radio.equations import (
    coupling,
    eirp_w,
    interfering_eirp_w,
    other_interference_share,
    sinr_db,
    usable_rate_mbps,
)
from geobeam.radio.patterns import decibels
from geobeam.radio.power import beam_powers_w

_GAINS_AT_ONCE = 2**15  # so that the arrays stay in the processor's cache
_FAINT_SHARE = 1e-9  # of the carrier: below it, the sum less the own beam has too few digits


@dataclass(frozen=True, eq=False)
class Links:
    """Some pairs of a terminal and a beam. Arrays have one entry per pair; powers are EIRPs."""

    terminals: Ints
    beams: Ints
    """Rows of the layout."""
    carrier_w: Floats
    interference_w: Floats
    """0 where no other beam uses the band."""
    other_interference_w: Floats
    """From all but the other beams."""
    noise_w: Floats
    faded_noise_w: Floats

    def __len__(self) -> int:
        return len(self.beams)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def all_interference_w(self) -> Floats:
        return self.interference_w + self.other_interference_w

    @property
    def sinr_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.noise_w, self.all_interference_w)

    @property
    def faded_sinr_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.faded_noise_w, self.all_interference_w)

    @property
    def c_over_n_db(self) -> Floats:
        return sinr_db(self.carrier_w, self.noise_w)

    @property
    def c_over_i_db(self) -> Floats:
        """Infinite without an interferer."""
        return decibels(self.carrier_w) - decibels(self.interference_w)

    def usable_rate_mbps(self, payload: Payload) -> Floats:
        noises_w = self.noise_w, self.faded_noise_w
        return usable_rate_mbps(payload, self.carrier_w, *noises_w, self.all_interference_w)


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
    layout = replace(layout, powers_w=beam_powers_w(payload, layout))
    powers_w, diameters_deg = layout.powers_w[beams], layout.diameters_deg[beams]
    carrier_w = eirp_w(payload, powers_w, off_axis_deg + pointing_error_deg, diameters_deg)
    own_w = interfering_eirp_w(payload, powers_w, off_axis_deg, diameters_deg, pointing_error_deg)

    interference_w, polarizations = np.zeros(len(rows)), layout.polarizations[beams] - 1
    for band in np.unique(layout.bands[beams]):
        members = np.flatnonzero(layout.bands == band)
        if len(members) == 1:
            continue
        in_band, wanted = layout.take(members), np.flatnonzero(layout.bands[beams] == band)
        distinct, places = np.unique(rows[wanted], return_inverse=True)
        total_w = _band_power_w(
            payload, in_band, terminals.points_deg[distinct], pointing_error_deg
        )
        interference_w[wanted] = total_w[places, polarizations[wanted]] - own_w[wanted]
        faint = wanted[interference_w[wanted] < _FAINT_SHARE * own_w[wanted]]
        own = np.searchsorted(members, beams[faint])
        points_deg = terminals.points_deg[rows[faint]]
        others_w = _band_power_w(payload, in_band, points_deg, pointing_error_deg, silent=own)
        interference_w[faint] = others_w[np.arange(len(faint)), polarizations[faint]]
    noise_w, faded_noise_w = terminals.noise_w[rows], terminals.faded_noise_w[rows]
    other_w = other_interference_share(payload) * carrier_w
    return Links(rows, beams, carrier_w, interference_w, other_w, noise_w, faded_noise_w)


def _band_power_w(
    payload: Payload,
    beams: Layout,
    points_deg: Floats,
    pointing_error_deg: float,
    silent: Ints | None = None,
) -> Floats:
    """(points, polarizations): what a receiver of each polarization gets from one band's beams.

    `silent` gives, per point, the row of a beam to leave out.
    """
    polarizations = np.arange(payload.polarizations) + 1
    couplings = coupling(payload, beams.polarizations[:, np.newaxis] == polarizations)
    power_w = np.empty((len(points_deg), len(polarizations)))
    count = max(1, _GAINS_AT_ONCE // max(1, len(beams)))
    for first in range(0, len(points_deg), count):
        part = slice(first, first + count)
        off_axis_deg = cdist(points_deg[part], beams.centres_deg)
        each_w = interfering_eirp_w(
            payload, beams.powers_w, off_axis_deg, beams.diameters_deg, pointing_error_deg
        )
        if silent is not None:
            each_w[np.arange(len(each_w)), silent[part]] = 0
        power_w[part] = each_w @ couplings
    return power_w
