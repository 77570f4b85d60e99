"""The fade that a link must survive for an availability, by ITU-R P.618, on the `itur` package."""

import warnings
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.payload import Payload
from geobeam.radio.patterns import decibels, from_decibels

MEDIUM_TEMPERATURE_K = 275.0

_CIRCULAR_TILT_DEG = 45.0
_MIN_ELEVATION_DEG = 1.0  # the model's paths grow without limit towards the horizon
_MOST_GAS_SITES = 600  # gas is nearly all of itur's time, so close sites share its zenith value
_FINEST_GAS_CELL_DEG = 1 / 1024
_GAS_LAYER_KM = 0.5  # sites share a value only if their heights are this close


class Fades(NamedTuple):
    """Per site, what is exceeded for the rest of the year."""

    fade_db: Floats
    """The total attenuation. It lowers the carrier and the interference alike."""
    noise_rise_db: Floats
    """How much the absorbing air raises the terminal's noise."""


def check_installed() -> None:
    if find_spec("itur") is None:
        raise InputError(
            "the payload's availability_percent needs the ITU's rain model, which is not installed."
            ' In geobeam\'s folder, run: pip install ".[rain]". Or remove availability_percent.'
        )


def fades(payload: Payload, lon_deg: Floats, lat_deg: Floats, elevation_deg: Floats) -> Fades:
    """The fades at these sites, for circular polarization and the payload's availability."""
    assert payload.availability_percent
    if not len(lon_deg):
        return Fades(np.empty(0), np.empty(0))
    total_db, absorbed_db = attenuation_db(
        lon_deg,
        lat_deg,
        elevation_deg,
        frequency_ghz=payload.frequency_ghz,
        exceeded_percent=round(100 - payload.availability_percent, 9),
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
        rows, cells = _gas_sites(lon_deg, lat_deg, heights_km)
        only_gas = {f"include_{part}": False for part in ("rain", "clouds", "scintillation")}
        zenith_gas_db = parts_db(rows, np.full(len(rows), 90.0), **only_gas)[0]
    gas_db = zenith_gas_db[cells] / np.sin(np.radians(elevation_deg))
    water_db = rain_db + cloud_db
    return gas_db + np.hypot(water_db, scintillation_db), gas_db + water_db


def _gas_sites(lon_deg: Floats, lat_deg: Floats, heights_km: Floats) -> tuple[Any, Any]:
    """The row of one site per cell of the finest affordable grid, and each site's cell."""
    side_deg = _FINEST_GAS_CELL_DEG
    layers = np.floor(heights_km / _GAS_LAYER_KM)
    while True:
        keys = np.floor(lon_deg / side_deg) + 1j * (64 * np.floor(lat_deg / side_deg) + layers)
        _, rows, cells = np.unique(keys, return_index=True, return_inverse=True)
        if len(rows) <= _MOST_GAS_SITES:
            return rows, cells
        side_deg *= 2
