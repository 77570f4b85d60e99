"""One station's link budget, line by line, as an engineer would check it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio.downlink import BOLTZMANN_DBW_PER_K_HZ, free_space_loss_db
from geobeam.radio.links import coupling
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import decibels, pattern_of

MOST_INTERFERERS = 5


class Line(NamedTuple):
    """A term, with the sign with which it adds to the next result, or else that result."""

    label: str
    value: float | None
    """None for a C/I without an interferer."""
    unit: str
    note: str = ""
    is_result: bool = False


class Interferers(NamedTuple):
    """The other beams of a link's band, strongest first."""

    beams: Ints
    """Rows of the layout."""
    off_axis_deg: Floats
    eirp_w: Floats
    """Towards the station, less the isolation of the other polarization."""


@dataclass(frozen=True, kw_only=True)
class Link:
    """A station and its beam. The sums here are in dB, apart from those in links.py."""

    payload: Payload
    layout: Layout
    beam: int
    """A row of the layout."""
    point_deg: Floats
    range_km: float
    g_over_t_db_k: float
    pointing_error_deg: float

    def interferers(self) -> Interferers:
        layout = self.layout
        rows = np.flatnonzero(layout.bands == layout.bands[self.beam])
        rows = rows[rows != self.beam]
        off_axis_deg = np.hypot(*(layout.centres_deg[rows] - self.point_deg).T)
        eirp_w = self.payload.beam_power_w * pattern_of(self.payload).gain(
            off_axis_deg, layout.diameters_deg[rows]
        )
        eirp_w *= coupling(
            self.payload, layout.polarizations[rows] == layout.polarizations[self.beam]
        )
        order = np.argsort(-eirp_w, kind="stable")
        return Interferers(rows[order], off_axis_deg[order], eirp_w[order])

    def lines(self) -> list[Line]:
        """From the beam's power to the station's rate, under a clear sky."""
        payload, modcods = self.payload, modcod_table(self.payload)
        eirp = _with_sum(self._transmitter(), "EIRP towards the station", "dBW")
        density = _with_sum([eirp[-1], *self._path()], "C/N0", "dBHz")
        baud = f"{payload.symbol_rate_mbaud:,.5g} MBd"
        bandwidth = Line(
            "Symbol rate", -float(decibels(1e6 * payload.symbol_rate_mbaud)), "dBHz", baud
        )
        c_over_n = _with_sum([density[-1], bandwidth], "C/N", "dB")
        eirp_dbw, c_over_n_db = eirp[-1].value or 0.0, c_over_n[-1].value or 0.0

        interferers = self.interferers()
        c_over_i_db = float(eirp_dbw - decibels(interferers.eirp_w.sum()))
        sinr_db = -float(decibels(10 ** (-c_over_n_db / 10) + 10 ** (-c_over_i_db / 10)))
        count = len(interferers.beams)
        others = f"{count or 'no'} other beam{'' if count == 1 else 's'} in the band"
        modcod = int(modcods.modcod_at(sinr_db))
        needed_db, name = modcods.needed_db[max(modcod, 1)], modcods.names[max(modcod, 1)]
        bits = modcods.rates_mbps[modcod] / payload.symbol_rate_mbaud
        return [
            *eirp,
            *density[1:],
            *c_over_n[1:],
            *self._worst(interferers, eirp_dbw),
            Line("C/I", c_over_i_db if count else None, "dB", others, is_result=True),
            Line("SINR", sinr_db, "dB", "C/(N+I)", is_result=True),
            Line("Margin", -payload.margin_db, "dB"),
            Line("MODCOD threshold", payload.margin_db - needed_db, "dB", f"{name}"),
            Line("To spare", sinr_db - needed_db, "dB", "" if modcod else "no MODCOD works", True),
            Line("Rate", modcods.rates_mbps[modcod], "Mbit/s", f"{bits:.4g} bits per symbol", True),
        ]

    def _transmitter(self) -> list[Line]:
        payload, pattern = self.payload, pattern_of(self.payload)
        diameter_deg = self.layout.diameters_deg[self.beam]
        off_axis_deg = np.hypot(*(self.layout.centres_deg[self.beam] - self.point_deg))
        angles_deg = off_axis_deg + np.array([0, self.pointing_error_deg])
        peak_db = float(decibels(pattern.peak_gain(diameter_deg)))
        aimed_db, erring_db = decibels(pattern.gain(angles_deg, diameter_deg)).tolist()
        name = payload.pattern if isinstance(payload.pattern, str) else "tabulated"
        pointing = Line(
            "Pointing error", erring_db - aimed_db, "dB", f"{self.pointing_error_deg:g}°"
        )
        return [
            Line(
                "Beam power",
                float(decibels(payload.beam_power_w)),
                "dBW",
                f"{payload.beam_power_w:g} W",
            ),
            Line("Peak gain", peak_db, "dBi", f"{name} pattern, {diameter_deg:g}° across"),
            Line("Off axis", aimed_db - peak_db, "dB", f"{off_axis_deg:.4f}° from the centre"),
            *([pointing] if self.pointing_error_deg else []),
        ]

    def _path(self) -> list[Line]:
        payload = self.payload
        loss_db = float(free_space_loss_db(payload.frequency_ghz, self.range_km))
        return [
            Line(
                "Free-space loss",
                -loss_db,
                "dB",
                f"{self.range_km:,.0f} km at {payload.frequency_ghz:g} GHz",
            ),
            Line("Other losses", -payload.losses_db, "dB"),
            Line("Terminal G/T", self.g_over_t_db_k, "dB/K"),
            Line("Boltzmann's constant", -BOLTZMANN_DBW_PER_K_HZ, "dBHzK/W"),
        ]

    def _worst(self, interferers: Interferers, eirp_dbw: float) -> list[Line]:
        """The C/I of each of the strongest interferers alone."""
        lines, polarizations = [], self.layout.polarizations
        for row, off_axis_deg, eirp_w in list(zip(*interferers, strict=True))[:MOST_INTERFERERS]:
            kind = (
                "same colour" if polarizations[row] == polarizations[self.beam] else "cross-polar"
            )
            note = f"{kind}, {off_axis_deg:.3f}° away, {eirp_w / interferers.eirp_w.sum():.0%} of I"
            lines.append(
                Line(f"C/I of beam {row + 1}", eirp_dbw - float(decibels(eirp_w)), "dB", note)
            )
        return lines


def _with_sum(terms: list[Line], label: str, unit: str) -> list[Line]:
    return [*terms, Line(label, sum(term.value or 0.0 for term in terms), unit, is_result=True)]
