"""The tables from which the annealing kernel works out links. They come from radio/equations.py."""

import numpy as np

from geobeam.arrays import ratio
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.equations import coupling, eirp_w, interfering_eirp_w, needed_ratios
from geobeam.radio.patterns import from_decibels
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.delivery.params import PARAMS, Detail
from geobeam.solvers.search.link_state import FADE, LinkModel

_ENTRIES_PER_DIAMETER = 256  # interpolation then errs by under 0.001 dB in the main lobe
_MOST_ENTRIES = 2**21  # of all sizes together. Further out, the last one holds
_MOST_NEAR_DIAMETERS = 4.2  # for a pattern that never falls far enough
_SINR_ALLOWANCE_DB = 0.002  # the search aims this far above a threshold, for its own errors
_NEAR_MISSES_DB = np.arange(-12, 0, 0.5)  # below the first MODCOD


def link_model(
    downlink: Downlink, instance: Instance, terminals: Terminals, detail: Detail
) -> LinkModel:
    """No beam has a choice of colour or power in it yet."""
    payload, modcods, rules = downlink.payload, downlink.modcods, instance.rules
    diameters_deg = np.array(rules.diameters_deg)[:, np.newaxis]
    extent_deg = 2 * np.hypot(*instance.points_deg.T).max(initial=0) + 4 * diameters_deg.max()
    wanted = _ENTRIES_PER_DIAMETER * max(extent_deg / diameters_deg.min(), _MOST_NEAR_DIAMETERS)
    entries = np.arange(int(min(wanted, max(_MOST_ENTRIES / len(diameters_deg), 2048))))
    off_axis_deg, error_deg = (
        entries / _ENTRIES_PER_DIAMETER * diameters_deg,
        rules.pointing_error_deg,
    )
    gains = interfering = eirp_w(payload, 1.0, off_axis_deg, diameters_deg)
    if payload.worst_case_interference:
        interfering = interfering_eirp_w(payload, 1.0, off_axis_deg, diameters_deg, error_deg)

    couplings = coupling(payload, np.arange(payload.polarizations) == 0)
    floor = gains[:, 0].min() * from_decibels(-detail.near_db)
    strong = couplings[:, np.newaxis, np.newaxis] * interfering > floor
    near_deg = np.minimum(
        (strong * off_axis_deg).max(axis=2).T, _MOST_NEAR_DIAMETERS * diameters_deg
    )
    near_deg[:, 0] = np.maximum(near_deg[:, 0], diameters_deg[:, 0])  # its own stations are near
    rates_mbps, whole = modcods.rates_mbps, terminals.committed_mbps >= terminals.traffic_mbps
    model = LinkModel(
        gains=gains,
        interfering_gains=interfering,
        entries_per_deg=_ENTRIES_PER_DIAMETER / diameters_deg[:, 0],
        pointing_error=float(error_deg),
        couplings=couplings,
        near=np.ascontiguousarray(np.vstack([near_deg, np.zeros(len(couplings))])),
        search_radius=float(near_deg.max() + diameters_deg.max() / 2),
        needed=np.r_[needed_ratios(payload, modcods.needed_db + _SINR_ALLOWANCE_DB), np.inf],
        rates=rates_mbps,
        times=ratio(np.ones(len(rates_mbps)), rates_mbps),
        noise=terminals.noise_w,
        required=whole if payload.is_fair else instance.required,
        bonus=float(instance.bonus),
        capacity=float(instance.search_capacity_mbps),
        allowed_colours=np.ones((0, 0), np.bool_),
        time_charge=float(PARAMS.time_charge * rates_mbps[-1]),
        offered_value=0.0,
        fair=payload.is_fair,
        log_rates=np.log(np.maximum(rates_mbps, rates_mbps[1])),
        fades=np.empty(0, FADE),
        least_faded=0.0,
        commitment_value=0.0,
        most_carried=float(downlink.capacity_mbps),
        chosen_powers=np.empty(0, np.bool_),
        least_power=0.0,
        even_power=float(payload.beam_power_w),
        most_power=float(payload.beam_power_w),
    )
    return with_fades(model, downlink)


def with_fades(
    model: LinkModel, downlink: Downlink, margin_db: float = 0.0, near_miss_credit: float = 0.0
) -> LinkModel:
    """The model in which a commitment needs a margin, and gets some credit for a near miss."""
    needed_db = downlink.modcods.needed_db[1:] + _SINR_ALLOWANCE_DB + margin_db
    if downlink.area_terms.committed_mbps.any():
        needed_db = np.maximum(needed_db, needed_db[0] + PARAMS.cell_margin_db)
    misses = len(_NEAR_MISSES_DB) + 1
    needed_db = np.r_[-np.inf, needed_db[0] + _NEAR_MISSES_DB, needed_db]
    fades = np.zeros(len(needed_db) + 1, FADE)
    needed = needed_ratios(downlink.payload, needed_db)
    fades["needed"] = np.r_[needed, np.inf]
    fades["time"][misses:-1] = model.times[1:]
    fades["credit"] = 1
    fades["credit"][:misses] = np.linspace(0, near_miss_credit, misses)
    return model._replace(fades=fades, least_faded=float(needed[misses]))
