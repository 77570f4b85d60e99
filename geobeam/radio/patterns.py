"""Antenna patterns: a beam's gain against the angle from its centre, for any diameter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import j0, j1

from geobeam.arrays import Floats
from geobeam.model.payload import HALF_POWER_DB, Payload

_BEAMWIDTH_FACTOR_DEG = 70  # a reflector's 3 dB width is about this times λ/D
_SERIES_BELOW_X = 0.1  # the recurrences for J₂ and J₃ cancel near the axis
_PEAK_STEP_X = 0.05  # a side lobe is π wide
_FEWEST_PEAKS_X = 256
LIGHT_M_PER_NS = 0.299792458


def decibels(ratio: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))


def from_decibels(level_db: ArrayLike) -> Floats:
    return np.asarray(10 ** (np.asarray(level_db, np.float64) / 10))


class AntennaPattern(ABC):
    """Gains are ratios to an isotropic antenna. Angles and diameters broadcast together."""

    most_efficiency = 1.0
    """With more, an aperture that is lit in this way would radiate more than its power."""

    def __init__(self, payload: Payload) -> None:
        self._efficiency = payload.antenna_efficiency
        self._wavelength_m = LIGHT_M_PER_NS / payload.frequency_ghz

    def aperture_m(self, diameter_deg: ArrayLike) -> Floats:
        """How far across the aperture is that makes a beam this wide."""
        return self.circumference_wavelengths(np.asarray(diameter_deg)) * self._wavelength_m / np.pi

    def peak_gain(self, diameter_deg: ArrayLike) -> Floats:
        return self._efficiency * self.circumference_wavelengths(np.asarray(diameter_deg)) ** 2

    @abstractmethod
    def circumference_wavelengths(self, diameter_deg: Floats) -> Floats:
        """πD/λ of the aperture that makes a beam this wide."""

    @abstractmethod
    def gain(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        """The gain at an angle from the beam's centre."""

    def most_gain_beyond(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        """The highest gain at this angle or beyond: the pattern with its nulls filled."""
        circumference = self.circumference_wavelengths(np.asarray(diameter_deg))
        x = self._x(off_axis_deg, circumference)
        peaks_x, levels = self.peaks(float(np.max(x, initial=0)))
        later = self._efficiency * circumference**2 * levels[np.searchsorted(peaks_x, x)]
        return np.maximum(self.gain(off_axis_deg, diameter_deg), later)

    def peaks(self, most_x: float) -> tuple[Floats, Floats]:
        """The rising x of the pattern's peaks, and the highest relative gain from each one on.

        They reach beyond `most_x`, or to the last. One more gain, of 0, follows them.
        """
        return np.empty(0), np.zeros(1)

    def _x(self, off_axis_deg: Floats, circumference: Floats) -> Floats:
        """The argument of which the relative gain is a function, for any diameter."""
        return np.asarray(circumference * np.radians(off_axis_deg))

    @abstractmethod
    def contour_radius_deg(self, diameter_deg: float, drop_db: float) -> float | None:
        """Where the main lobe first falls this far below its peak. None if it never does."""


def _uniform_field(x: Floats) -> Floats:
    """A uniform circular aperture, as in 3GPP TR 38.811."""
    return np.asarray(2 * j1(x) / x)


def _tapered_field(x: Floats) -> Floats:
    """J₁(x)/2x + 36 J₃(x)/x³. J₃ comes from J₀ and J₁, which are many times quicker."""
    first, square = j1(x), x * x
    third = (8 / square - 1) * first - 4 * j0(x) / x
    near_axis = 1 - square * (5 / 64 - square * 19 / 7680)
    return np.where(x < _SERIES_BELOW_X, near_axis, first / (2 * x) + 36 * third / (square * x))


def _reflector_field(rim: float, x: Floats) -> Floats:
    """An aperture whose field falls as a parabola, to this share at its rim."""
    first, square = j1(x) / x, x * x
    near_axis = 1 / 8 - square * (1 / 96 - square / 3072)
    second = np.where(x < _SERIES_BELOW_X, near_axis, (2 * first - j0(x)) / square)  # J₂(x)/x²
    return np.asarray((4 * rim * first + 8 * (1 - rim) * second) / (1 + rim))


def _highest_from_each(levels: Floats) -> Floats:
    return np.append(np.maximum.accumulate(levels[::-1])[::-1], 0.0)


@cache
def _side_lobes(field: Callable[[Floats], Floats], last_x: float) -> tuple[Floats, Floats]:
    """As `AntennaPattern.peaks`. A parabola through three samples finds each."""
    x = np.arange(1, last_x, _PEAK_STEP_X)
    samples = np.abs(field(x))
    before, at, after = samples[:-2], samples[1:-1], samples[2:]
    rows = np.flatnonzero((before < at) & (at >= after))
    steps = (before - after)[rows] / (before - 2 * at + after)[rows] / 2
    peaks_x = x[rows + 1] + _PEAK_STEP_X * steps
    return peaks_x, _highest_from_each(field(peaks_x) ** 2)


class _Aperture(AntennaPattern):
    """A pattern whose field is a function of x = (πD/λ) sin θ."""

    def __init__(
        self,
        payload: Payload,
        field: Callable[[Floats], Floats],
        null_x: float,
        taper_efficiency: float = 1.0,
    ) -> None:
        """`null_x` is at or just beyond the first null."""
        super().__init__(payload)
        self.most_efficiency = taper_efficiency
        self._field, self._null_x = field, null_x
        self._edge_x = self._x_at(payload.edge_db)

    def _x_at(self, drop_db: float) -> float:
        level = 10 ** (-drop_db / 20)
        return float(brentq(lambda x: self._field(np.asarray(x)) - level, 1e-3, self._null_x))

    def circumference_wavelengths(self, diameter_deg: Floats) -> Floats:
        return np.asarray(self._edge_x / np.sin(np.radians(diameter_deg) / 2))

    def gain(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        circumference = self.circumference_wavelengths(np.asarray(diameter_deg))
        x = np.maximum(self._x(off_axis_deg, circumference), 1e-9)
        return self._efficiency * circumference**2 * self._field(x) ** 2

    def peaks(self, most_x: float) -> tuple[Floats, Floats]:
        return _side_lobes(self._field, 2.0 ** math.ceil(math.log2(most_x + _FEWEST_PEAKS_X)))

    def _x(self, off_axis_deg: Floats, circumference: Floats) -> Floats:
        return np.asarray(circumference * np.sin(off_axis_deg * (np.pi / 180)))

    def contour_radius_deg(self, diameter_deg: float, drop_db: float) -> float | None:
        sine = self._x_at(drop_db) / self.circumference_wavelengths(np.asarray(diameter_deg))
        return math.degrees(math.asin(sine)) if sine < 1 else None


class _Envelope(AntennaPattern):
    """A pattern given in dB against ψ: the angle over half of the 3 dB width."""

    _edge_psi: float

    @abstractmethod
    def _psi_at(self, drop_db: float) -> float | None:
        """Where the pattern first falls this far."""

    def circumference_wavelengths(self, diameter_deg: Floats) -> Floats:
        return np.asarray(_BEAMWIDTH_FACTOR_DEG * np.pi * self._edge_psi / diameter_deg)

    def contour_radius_deg(self, diameter_deg: float, drop_db: float) -> float | None:
        psi = self._psi_at(drop_db)
        return None if psi is None else psi / self._edge_psi * diameter_deg / 2

    def _psi(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        return off_axis_deg * (2 * self._edge_psi / np.asarray(diameter_deg))


class _S672(_Envelope):
    """The design objective of ITU-R S.672, Annex 1, for a single-feed circular beam."""

    _MAIN_LOBE_END_PSI = ((-20, 2.58), (-25, 2.88), (-30, 3.16))  # by side-lobe level
    _PLATEAU_END_PSI = 6.32

    def __init__(self, payload: Payload, side_lobe_db: int) -> None:
        super().__init__(payload)
        self._side_lobe_db = side_lobe_db
        self._main_lobe_end_psi = dict(self._MAIN_LOBE_END_PSI)[side_lobe_db]
        self._edge_psi = math.sqrt(payload.edge_db / HALF_POWER_DB)

    def peak_gain(self, diameter_deg: ArrayLike) -> Floats:
        """The floor of 0 dBi holds on the axis too."""
        return np.maximum(super().peak_gain(diameter_deg), 1)

    def _psi_at(self, drop_db: float) -> float | None:
        if drop_db > -self._side_lobe_db:
            return None
        return min(math.sqrt(drop_db / HALF_POWER_DB), self._main_lobe_end_psi)

    def gain(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        psi = self._psi(off_axis_deg, diameter_deg)
        far_db = 20 - 25 * np.log10(np.maximum(psi, 1))
        side_db = self._side_lobe_db + np.where(psi <= self._PLATEAU_END_PSI, 0, far_db)
        level_db = np.where(psi <= self._main_lobe_end_psi, -HALF_POWER_DB * psi**2, side_db)
        return np.maximum(self.peak_gain(diameter_deg) * from_decibels(level_db), 1)


class _Table(_Envelope):
    """The user's own cut, stretched to each diameter. Its last gain holds beyond its end."""

    def __init__(self, payload: Payload, rows: tuple[tuple[float, float], ...]) -> None:
        super().__init__(payload)
        self._psis, gains_db = np.array(rows).T
        self._levels_db = gains_db - gains_db.max()
        # The payload's checks ensure that the table falls to both of these levels.
        self._psis = self._psis / (self._psi_at(HALF_POWER_DB) or np.nan)
        self._edge_psi = self._psi_at(payload.edge_db) or np.nan

    def _psi_at(self, drop_db: float) -> float | None:
        if not (below := self._levels_db <= -drop_db).any():
            return None
        rising = below.argmax() - np.arange(2)
        return float(np.interp(-drop_db, self._levels_db[rising], self._psis[rising]))

    def gain(self, off_axis_deg: Floats, diameter_deg: ArrayLike) -> Floats:
        level_db = np.interp(self._psi(off_axis_deg, diameter_deg), self._psis, self._levels_db)
        return self.peak_gain(diameter_deg) * from_decibels(level_db)

    def peaks(self, most_x: float) -> tuple[Floats, Floats]:
        """Any row of a measured cut may be one."""
        x_per_psi = _BEAMWIDTH_FACTOR_DEG * np.pi * np.radians(1 / 2)
        return x_per_psi * self._psis, _highest_from_each(from_decibels(self._levels_db))


@cache
def pattern_of(payload: Payload) -> AntennaPattern:
    if not isinstance(payload.pattern, str):
        return _Table(payload, payload.pattern)
    if payload.pattern == "bessel":
        return _Aperture(payload, _uniform_field, null_x=3.84)
    if payload.pattern == "tapered":
        return _Aperture(payload, _tapered_field, null_x=5.91, taper_efficiency=20 / 29)
    if payload.pattern == "reflector":
        rim = 10 ** (-payload.edge_taper_db / 20)
        efficiency = 3 * (1 + rim) ** 2 / (4 * (1 + rim + rim**2))
        field = partial(_reflector_field, rim)
        return _Aperture(payload, field, null_x=5.14, taper_efficiency=efficiency)
    return _S672(payload, int(payload.pattern.removeprefix("s672") or -25))
