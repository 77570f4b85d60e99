"""The equations of a link. Every figure, budget line, bound and search table comes from these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Bools, Floats
from geobeam.model.payload import Payload
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import LIGHT_M_PER_NS, decibels, from_decibels, pattern_of

BOLTZMANN_DBW_PER_K_HZ = -228.599
_LIGHT_KM_PER_NS = LIGHT_M_PER_NS / 1000


def eirp_w(
    payload: Payload, power_w: ArrayLike, off_axis_deg: ArrayLike, diameter_deg: ArrayLike
) -> Floats:
    """What a beam radiates at an angle from its centre."""
    return np.multiply(power_w, pattern_of(payload).gain(np.asarray(off_axis_deg), diameter_deg))


def most_eirp_w(
    payload: Payload, power_w: ArrayLike, off_axis_deg: ArrayLike, diameter_deg: ArrayLike
) -> Floats:
    """The most that it radiates at that angle or beyond."""
    gain = pattern_of(payload).most_gain_beyond(np.asarray(off_axis_deg), diameter_deg)
    return np.multiply(power_w, gain)


def interfering_eirp_w(
    payload: Payload,
    power_w: ArrayLike,
    off_axis_deg: Floats,
    diameter_deg: ArrayLike,
    pointing_error_deg: float,
) -> Floats:
    """What it counts with as an interferer, at that angle from where it is aimed."""
    if not payload.worst_case_interference:
        return eirp_w(payload, power_w, off_axis_deg, diameter_deg)
    nearest_deg = np.maximum(off_axis_deg - pointing_error_deg, 0)
    return most_eirp_w(payload, power_w, nearest_deg, diameter_deg)


def other_interference_share(payload: Payload) -> float:
    """The interference from all but the other beams, as a share of the carrier."""
    return 0.0 if payload.other_c_over_i_db is None else 10 ** (-payload.other_c_over_i_db / 10)


def needed_ratios(payload: Payload, sinr_db: Floats) -> Floats:
    """The carrier over noise and other beams that gives each SINR; infinite if none does."""
    inverses = from_decibels(-sinr_db) - other_interference_share(payload)
    return np.divide(1, inverses, out=np.full(len(inverses), np.inf), where=inverses > 0)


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
    interference_w: ArrayLike | None = None,
) -> Floats:
    """The clear-sky rate. Unless sharing is fair, it is 0 where no MODCOD holds in the fade.

    `interference_w` is of every kind. By default, no other beam interferes.
    """
    if interference_w is None:
        interference_w = np.multiply(carrier_w, other_interference_share(payload))
    modcods = modcod_table(payload)
    rate_mbps = modcods.rate_mbps(sinr_db(carrier_w, noise_w, interference_w))
    if payload.is_fair:
        return rate_mbps
    return rate_mbps * (modcods.modcod_at(sinr_db(carrier_w, faded_noise_w, interference_w)) > 0)
