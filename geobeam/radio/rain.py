"""The fade that a link must survive for an availability, by ITU-R P.618, on the `itur` package."""

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geobeam.arrays import Floats, Ints
from geobeam.errors import MissingExtraError
from geobeam.model.payload import Payload
from geobeam.radio.patterns import decibels, from_decibels

MEDIUM_TEMPERATURE_K = 275.0
VALID_FROM_ELEVATION_DEG = 5.0
"""P.618 predicts cloud and scintillation from here up."""

_CIRCULAR_TILT_DEG = 45.0
_MIN_ELEVATION_DEG = 1.0  # the model's paths grow without limit towards the horizon
_MOST_GAS_SITES = 300  # gas is nearly all of itur's time, so for more sites it is fitted
_GAS_FIT_DEGREE = 4


class Fades(NamedTuple):
    """Per site, what is exceeded for the rest of the year."""

    fade_db: Floats
    """The total attenuation. It lowers the carrier and the interference alike."""
    noise_rise_db: Floats
    """How much the absorbing air raises the terminal's noise."""


def check_installed() -> None:
    if find_spec("itur") is None:
        raise MissingExtraError(
            "availability_percent needs the ITU's rain model, which is not installed."
            " Remove it, or in geobeam's checkout, run: pip install '.[rain]'"
        )


def fades(
    payload: Payload, lon_deg: Floats, lat_deg: Floats, elevation_deg: Floats, percents: Floats
) -> Fades:
    """The fades at these sites, for circular polarization. An availability of 0 gives none."""
    total_db, absorbed_db = np.zeros((2, len(lon_deg)))
    for percent in np.unique(percents[percents > 0]).tolist():
        rows = percents == percent
        total_db[rows], absorbed_db[rows] = attenuation_db(
            lon_deg[rows],
            lat_deg[rows],
            elevation_deg[rows],
            frequency_ghz=payload.frequency_ghz,
            exceeded_percent=round(100 - percent, 9),
            dish_m=payload.terminal_diameter_m,
        )
    sky_k = MEDIUM_TEMPERATURE_K * (1 - from_decibels(-absorbed_db))
    return Fades(total_db, decibels(1 + sky_k / payload.terminal_noise_k))


def attenuation_db(
    lon_deg: Floats,
    lat_deg: Floats,
    elevation_deg: Floats,
    *,
    frequency_ghz: float,
    exceeded_percent: float,
    dish_m: float,
    tilt_deg: float = _CIRCULAR_TILT_DEG,
) -> tuple[Floats, Floats]:
    """Per site, the total attenuation, and its absorbing part: all but the scintillation."""
    check_installed()
    elevation_deg = np.maximum(elevation_deg, _MIN_ELEVATION_DEG)
    # itur warns of elevations under 5°, and on import it silences numpy for the whole process.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        import itur

        def parts_db(rows: Any, elevation_deg: Any, **options: Any) -> list[Floats]:
            parts = itur.atmospheric_attenuation_slant_path(
                *(lat_deg[rows], lon_deg[rows], frequency_ghz, elevation_deg),
                *(exceeded_percent, dish_m),
                hs=heights_km[rows],
                return_contributions=True,
                **options,
            )
            return [np.nan_to_num(np.ravel(part.value)) for part in parts]

        heights_km = np.ravel(itur.topographic_altitude(lat_deg, lon_deg).value)
        _, cloud_db, rain_db, scintillation_db, _ = parts_db(
            slice(None), elevation_deg, tau=tilt_deg, include_gas=False
        )
        only_gas = {f"include_{part}": False for part in ("rain", "clouds", "scintillation")}
        site = (lat_deg, lon_deg, max(exceeded_percent, 1), heights_km)  # as P.618 takes gas
        air = (
            itur.total_water_vapour_content(*site),
            itur.surface_water_vapour_density(*site),
            itur.surface_mean_temperature(lat_deg, lon_deg),
        )
        zenith_gas_db = _fitted(
            lambda rows: parts_db(rows, np.full(len(rows), 90.0), **only_gas)[0],
            np.nan_to_num(np.column_stack([heights_km, *(np.ravel(part.value) for part in air)])),
        )
    gas_db = zenith_gas_db / np.sin(np.radians(elevation_deg))
    water_db = rain_db + cloud_db
    return gas_db + np.hypot(water_db, scintillation_db), gas_db + water_db


def _fitted(exact: Callable[[Ints], Floats], causes: Floats) -> Floats:
    """Per site, a slow and smooth function of its (sites, causes). `exact` takes some sites' rows.

    Of many sites, those with the most unlike causes are worked out, and a polynomial is fitted.
    """
    if len(causes) <= _MOST_GAS_SITES:
        return exact(np.arange(len(causes)))
    scaled = (causes - causes.mean(axis=0)) / np.maximum(np.ptp(causes, axis=0), 1e-6)
    rows, nearest = np.zeros(_MOST_GAS_SITES, np.int64), np.full(len(causes), np.inf)
    for slot in range(1, _MOST_GAS_SITES):
        nearest = np.minimum(nearest, cdist(scaled[rows[slot - 1 : slot]], scaled)[0])
        rows[slot] = nearest.argmax()
    factors = np.vstack([np.ones(len(causes)), scaled.T])
    terms = [*map(list, combinations_with_replacement(range(len(factors)), _GAS_FIT_DEGREE))]
    known = np.column_stack([factors[:, rows][term].prod(axis=0) for term in terms])
    weights = np.linalg.lstsq(known, exact(rows), rcond=1e-8)[0]
    fitted = np.zeros(len(causes))
    for term, weight in zip(terms, weights, strict=True):
        fitted += weight * factors[term].prod(axis=0)
    return fitted
