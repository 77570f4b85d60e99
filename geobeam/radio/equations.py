"""The equations of a link. Every figure, budget line, bound and search table comes from these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Bools, Floats
from geobeam.model.payload import Payload
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import decibels, from_decibels, pattern_of

BOLTZMANN_DBW_PER_K_HZ = -228.599
_LIGHT_KM_PER_NS = 2.99792458e-4


def eirp_w(payload: Payload, off_axis_deg: ArrayLike, diameter_deg: ArrayLike) -> Floats:
    """What a beam radiates at an angle from its centre."""
    return payload.beam_power_w * pattern_of(payload).gain(np.asarray(off_axis_deg), diameter_deg)


def most_eirp_w(payload: Payload, off_axis_deg: ArrayLike, diameter_deg: ArrayLike) -> Floats:
    """The most that it radiates from that angle to its edge."""
    gain = pattern_of(payload).most_gain_beyond(np.asarray(off_axis_deg), diameter_deg)
    return payload.beam_power_w * gain


def coupling(payload: Payload, same_polarization: Bools) -> Floats:
    """The share of a beam's power that reaches a receiver in the same band."""
    return np.where(same_polarization, 1.0, from_decibels(-payload.cross_polar_db))


class PathTerms(NamedTuple):
    """What adds to an EIRP in dBW to give C/N in dB, under a clear sky."""

    free_space_db: Floats
    losses_db: float
    g_over_t_db_k: Floats
    boltzmann_db: float
    symbol_rate_db: float


def path_terms(payload: Payload, range_km: ArrayLike, g_over_t_db_k: ArrayLike) -> PathTerms:
    return PathTerms(
        free_space_db=-free_space_loss_db(payload.frequency_ghz, range_km),
        losses_db=-payload.losses_db,
        g_over_t_db_k=np.asarray(g_over_t_db_k),
        boltzmann_db=-BOLTZMANN_DBW_PER_K_HZ,
        symbol_rate_db=-float(decibels(1e6 * payload.symbol_rate_mbaud)),
    )


def free_space_loss_db(frequency_ghz: float, range_km: ArrayLike) -> Floats:
    return 2 * decibels(4 * np.pi * np.asarray(range_km) * frequency_ghz / _LIGHT_KM_PER_NS)


def noise_w(payload: Payload, range_km: ArrayLike, g_over_t_db_k: ArrayLike) -> Floats:
    """The EIRP at which a terminal's C/N would be 0 dB."""
    return from_decibels(-np.asarray(sum(path_terms(payload, range_km, g_over_t_db_k))))


def sinr_db(carrier_w: ArrayLike, noise_w: ArrayLike, interference_w: ArrayLike = 0.0) -> Floats:
    return decibels(carrier_w / np.add(noise_w, interference_w))


def usable_rate_mbps(
    payload: Payload,
    carrier_w: ArrayLike,
    noise_w: ArrayLike,
    faded_noise_w: ArrayLike,
    interference_w: ArrayLike = 0.0,
) -> Floats:
    """The clear-sky rate, or 0 where the link would have no MODCOD in its fade."""
    modcods = modcod_table(payload)
    holds_in_fade = modcods.modcod_at(sinr_db(carrier_w, faded_noise_w, interference_w)) > 0
    return modcods.rate_mbps(sinr_db(carrier_w, noise_w, interference_w)) * holds_in_fade
