"""A payload's links as the data that the scripts in `page/radio/` read.

The page works out a budget's terms itself. Only the results that the plan saves are stored.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.geometry import contours
from geobeam.geometry.view import limb_deg, wrap_longitude
from geobeam.maps import captions
from geobeam.maps.marks import DELIVERY_CLASSES, delivery_classes
from geobeam.maps.packing import Columns
from geobeam.maps.radio.pattern_table import pattern_table
from geobeam.maps.radio.samples import probe_sinr_db
from geobeam.model.payload import Payload
from geobeam.model.terminal_columns import availability_percent, g_over_t_db_k
from geobeam.plan_format import palette
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.shortfalls import missed_commitments
from geobeam.radio.commitments import CAUSES
from geobeam.radio.delivery import DeliveryFigures
from geobeam.radio.equations import BOLTZMANN_DBW_PER_K_HZ, free_space_loss_db
from geobeam.radio.link_budget import (
    MOST_INTERFERERS,
    OTHER_NOTE,
    pattern_note,
    worst_case_note,
)
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import decibels, pattern_of
from geobeam.radio.time_sharing import SHARE_ROUNDING

_FINE_STEP_DEG = 2.0**-22  # a byte of these spans what a 32-bit longitude leaves out
_MOST_MISSED = 1_000
_CAUSE_WORDS = (None, "not visible", "outside every beam", "no link", "rain", "out of beam time")
_LOSS_TERMS = {
    "coverage": "Not covered",
    "beam_time": "Beam time",
    "interference": "Interference",
    "noise": "Noise",
}
_SINR_STEPS_DB = (0.5, 1, 2, 3, 5, 10, 20, 50)


def link_data(plan: PlanData) -> dict[str, Any]:
    payload, delivery, layout = plan.mission.settings.payload, plan.delivery, plan.layout
    assert payload and delivery
    rules, delivered = plan.mission.settings, captions.delivered_share(plan)
    farthest_deg = np.hypot(*layout.centres_deg.T).max(initial=0) + float(limb_deg(0))
    return {
        "deliveredPart": delivered,
        "delivered": delivered is not None and captions.percent(delivered),
        "facts": [*captions.delivery_facts(plan), *captions.service_facts(plan)],
        "missed": [
            {
                "kind": row.kind,
                "number": row.number,
                "name": row.short_name,
                "text": row.without_name,
            }
            for row in missed_commitments(plan, _MOST_MISSED)
        ],
        "causes": _CAUSE_WORDS,
        "losses": [
            (_LOSS_TERMS[cause], f"{captions.amount(mbps)} Mbit/s")
            for cause, mbps in plan.losses_mbps.items()
        ],
        "settings": [*captions.hardware(plan), *captions.payload_settings(plan)],
        "payload": _budget_terms(payload, rules.pointing_error_deg),
        "pattern": pattern_table(
            payload,
            layout.diameters_deg.min(initial=rules.diameters_deg[-1]),
            farthest_deg + rules.pointing_error_deg,
        ),
        "modcods": _modcods(payload),
        "contourLevels": contours.LEVELS_DB,
        "sizes": _sizes(plan, payload),
        "colours": _colours(plan, payload),
        "beams": {
            "size": np.unique(layout.diameters_deg, return_inverse=True)[1].tolist(),
            "colour": np.unique(_colour_codes(plan), return_inverse=True)[1].tolist(),
            "power": plan.powers_w.tolist(),
            "powerNote": [f"{power_w:g} W" for power_w in plan.powers_w],
            "offered": np.nan_to_num(delivery.offered_mbps).tolist(),
            "delivered": delivery.beam_mbps.tolist(),
            "timeShare": np.where(out_of_time(plan), 1, delivery.time_shares).tolist(),
        },
        "fineStep": _FINE_STEP_DEG,
        "areas": _areas(plan, delivery),
        "sinrClasses": _sinr_classes(plan, payload, delivery),
        "deliveryClasses": [
            {"label": label, "colour": colour} for label, colour in DELIVERY_CLASSES
        ],
    }


def _budget_terms(payload: Payload, pointing_error_deg: float) -> dict[str, Any]:
    """The figures and notes that are the same in every station's budget."""
    return {
        "bands": payload.bands,
        "polarizations": payload.polarizations,
        "worstCase": payload.worst_case_interference,
        "otherDb": payload.other_c_over_i_db,
        "fair": payload.is_fair,
        "availability": payload.availability_percent,
        "pointingError": pointing_error_deg,
        "lossOverOneKmDb": float(free_space_loss_db(payload.frequency_ghz, 1)),
        "lossesDb": payload.losses_db,
        "gOverT": payload.terminal_g_over_t_db_k,
        "boltzmannDb": BOLTZMANN_DBW_PER_K_HZ,
        "symbolRateDb": float(decibels(1e6 * payload.symbol_rate_mbaud)),
        "crossPolarDb": payload.cross_polar_db,
        "marginDb": payload.margin_db,
        "mostInterferers": MOST_INTERFERERS,
        "notes": {
            "worstCase": worst_case_note(pointing_error_deg),
            "other": OTHER_NOTE,
            "overhead": f"{payload.overhead_percent:g}%" * bool(payload.overhead_percent),
            "pointing": f"{pointing_error_deg:g}°",
            "frequency": f"{payload.frequency_ghz:g} GHz",
            "symbolRate": f"{payload.symbol_rate_mbaud:,.5g} MBd",
        },
    }


def _modcods(payload: Payload) -> list[dict[str, Any]]:
    """By rising rate. The first is no link, and names the MODCOD that it falls short of."""
    modcods = modcod_table(payload)
    return [
        {
            "name": modcods.names[max(row, 1)],
            "neededDb": modcods.needed_db[max(row, 1)],
            "rate": rate_mbps,
            "grossRate": modcods.bits_per_symbol[row] * payload.symbol_rate_mbaud,
            "bits": f"{modcods.bits_per_symbol[row]:.4g}",
        }
        for row, rate_mbps in enumerate(modcods.rates_mbps.tolist())
    ]


def _sizes(plan: PlanData, payload: Payload) -> list[dict[str, Any]]:
    """What beams of one diameter share, by rising diameter."""
    pattern = pattern_of(payload)
    return [
        {
            "circumference": float(pattern.circumference_wavelengths(diameter_deg)),
            "peakGain": float(pattern.peak_gain(diameter_deg)),
            "patternNote": pattern_note(payload, diameter_deg),
            "contourRadii": [
                pattern.contour_radius_deg(diameter_deg, -level) for level in contours.LEVELS_DB
            ],
        }
        for diameter_deg in np.unique(plan.layout.diameters_deg)
    ]


def _colour_codes(plan: PlanData) -> list[int]:
    """(beams,): numbers that rise with the band, and then with the polarization."""
    return list((2 * plan.layout.bands + plan.layout.polarizations - 1).tolist())


def _colours(plan: PlanData, payload: Payload) -> list[dict[str, Any]]:
    """The frequency colours in use. Where they look alike, a beam's label names its band."""
    repeats = plan.layout.bands.max(initial=0) > len(palette.REFLECTOR_COLOURS)
    colours = []
    for code in sorted(set(_colour_codes(plan))):
        band, polarization = code // 2, code % 2 + 1
        colour = palette.frequency_colour(band, polarization, payload.bands, payload.polarizations)
        colours.append(
            {
                "band": band,
                "polarization": polarization,
                "colour": colour,
                "dotColour": palette.darker(colour),
                "suffix": f" B{band}" if repeats else "",
            }
        )
    return colours


def station_links(plan: PlanData) -> Columns:
    """What the page needs of each station's link."""
    stations = plan.mission.stations
    payload, delivery = plan.mission.settings.payload, plan.delivery
    assert payload and delivery
    lon_deg = wrap_longitude(stations.lon_deg, plan.scene.satellite.longitude_deg)
    columns: Columns = {
        "fineLon": (_fine_steps(lon_deg), "i1"),
        "fineLat": (_fine_steps(stations.lat_deg), "i1"),
        "sinr": (delivery.sinr_db, "<f4"),
        "modcod": (_modcod_rows(payload, delivery.rate_mbps), "u1"),
        "share": (_shares(delivery.delivered_mbps, stations.traffic_mbps), "<f4"),
    }
    g_over_t = g_over_t_db_k(payload, stations)
    if (g_over_t != payload.terminal_g_over_t_db_k).any():
        columns["gOverT"] = (g_over_t, "<f8")
    percents = availability_percent(payload, stations)
    if (percents != (payload.availability_percent or 0)).any():
        columns["availability"] = (percents, "<f8")
    if delivery.commitments:
        own, codes = (
            delivery.commitments[0],
            {cause: code for code, cause in enumerate((None, *CAUSES))},
        )
        columns["committed"] = (own.committed_mbps, "<f8")
        columns["assured"] = (own.assured_mbps, "<f8")
        columns["cause"] = (np.array([codes[cause] for cause in own.shortfall_cause]), "u1")
    if percents.any():
        columns["fade"] = (delivery.fade_db, "<f4")
        columns["fadedSinr"] = (delivery.faded_sinr_db, "<f4")
        columns["fadedModcod"] = (_modcod_rows(payload, delivery.faded_rate_mbps), "u1")
    return columns


def link_classes(plan: PlanData, links: Columns) -> Ints:
    """(stations,): a number that two share only if each scale of `scales.js` colours them alike.

    Those that a fade leaves with nothing are kept apart too, so that a merged mark has one cause.
    """
    payload, delivery = plan.mission.settings.payload, plan.delivery
    assert payload and delivery
    starts_db = [entry["from"] for entry in _sinr_classes(plan, payload, delivery)[2:]]
    sinr_db, by_share = links["sinr"][0].astype(np.float32), delivery_classes(plan)
    by_sinr = (links["modcod"][0] > 0) * (1 + np.searchsorted(starts_db, sinr_db, side="right"))
    rained_out = (delivery.faded_rate_mbps == 0) & (delivery.delivered_mbps == 0)
    return np.asarray(2 * (by_sinr * len(DELIVERY_CLASSES) + by_share) + rained_out)


def _fine_steps(values_deg: Floats) -> Floats:
    """What the page's 32-bit coordinates lack. It is up to 2 m, which can show in a budget."""
    return np.asarray(np.round((values_deg - values_deg.astype(np.float32)) / _FINE_STEP_DEG))


def _modcod_rows(payload: Payload, rates_mbps: Floats) -> Floats:
    """The row of `_modcods` with each rate, which may have been rounded. NaN gives no link."""
    known_mbps = modcod_table(payload).rates_mbps
    return np.round(np.interp(np.nan_to_num(rates_mbps), known_mbps, np.arange(len(known_mbps))))


def _shares(delivered_mbps: Floats, traffic_mbps: Floats) -> Floats:
    """Exactly 1 means all, as the summary counts it. Without traffic, a share is 0."""
    shares = delivered_mbps / np.where(traffic_mbps > 0, traffic_mbps, np.inf)
    return np.where(shares >= 1 - SHARE_ROUNDING, 1.0, shares)


def _areas(plan: PlanData, delivery: DeliveryFigures) -> list[dict[str, Any]]:
    shares = _shares(delivery.area_mbps, plan.mission.areas.traffic_mbps)
    areas: list[dict[str, Any]] = [
        {"delivered": mbps, "deliveredPart": share, "deliveredShare": captions.percent(share)}
        for mbps, share in zip(delivery.area_mbps.tolist(), shares.tolist(), strict=True)
    ]
    if delivery.commitments:
        own = delivery.commitments[1]
        for row, area in enumerate(areas):
            area |= {"committed": own.committed_mbps[row], "assured": own.assured_mbps[row]}
            area["cause"] = (None, *CAUSES).index(own.shortfall_cause[row])
    return areas


def _sinr_classes(
    plan: PlanData, payload: Payload, delivery: DeliveryFigures
) -> list[dict[str, Any]]:
    """Rising ranges of SINR, for stations and the heat layer alike. The first is no link."""
    least_db = float(modcod_table(payload).needed_db[1])
    groups = (delivery.sinr_db, probe_sinr_db(plan))
    working = [sinr_db[sinr_db >= least_db] for sinr_db in groups]
    ends_db = [np.percentile(sinr_db, [2, 98]) for sinr_db in working if len(sinr_db)]
    breaks_db = _round_breaks_db(float(np.min(ends_db)), float(np.max(ends_db))) if ends_db else []
    starts_db = [least_db, *breaks_db]
    texts = [f"{round(start_db, 2):g}" for start_db in starts_db]
    labels = [*map(" to ".join, pairwise(texts)), f"{texts[-1]} or more"]
    shades = np.linspace(len(palette.SINR_COLOURS) - 1, 0, len(starts_db)).round().astype(int)
    return [
        {"label": f"under {texts[0]}: no link", "colour": palette.NO_LINK_COLOUR},
        *(
            {"from": start_db, "label": label, "colour": palette.SINR_COLOURS[shade]}
            for start_db, label, shade in zip(starts_db, labels, shades[::-1], strict=True)
        ),
    ]


def _round_breaks_db(low_db: float, high_db: float) -> list[float]:
    """The multiples between the two of the finest step that leaves each range a colour."""
    for step_db in _SINR_STEPS_DB:
        multiples = range(int(low_db // step_db) + 1, int(high_db // step_db) + 1)
        if len(multiples) < len(palette.SINR_COLOURS):
            break
    return [step_db * multiple for multiple in multiples][: len(palette.SINR_COLOURS) - 1]
