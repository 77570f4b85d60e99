"""One station's link budget, line by line, as an engineer would check it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from geobeam.radio import equations
from geobeam.radio.downlink import Paths, Terminals
from geobeam.radio.links import Links, compute_links
from geobeam.radio.modcods import modcod_table
from geobeam.radio.patterns import decibels, pattern_of
from geobeam.radio.power import beam_powers_w

MOST_INTERFERERS = 5
_TIE_BREAKING_SHARE = 1e-3  # filled nulls make interferers equal, and then the aimed gain ranks
OTHER_NOTE = "C/I of amplifiers, uplink and other satellites"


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
    """Towards the station as each is aimed, less the isolation of the other polarization."""
    counted_w: Floats
    """The same as it counts, which may be at its worst."""


@dataclass(frozen=True, kw_only=True)
class Link:
    """A station and its beam. Its results are those of links.py, and its terms add up to them."""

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
        same_polarization = layout.polarizations[rows] == layout.polarizations[self.beam]
        beams = self._powers_w[rows], off_axis_deg, layout.diameters_deg[rows]
        coupling = equations.coupling(self.payload, same_polarization)
        eirp_w = coupling * equations.eirp_w(self.payload, *beams)
        counted_w = coupling * equations.interfering_eirp_w(
            self.payload, *beams, self.pointing_error_deg
        )
        order = np.argsort(-counted_w - _TIE_BREAKING_SHARE * eirp_w, kind="stable")
        return Interferers(rows[order], off_axis_deg[order], eirp_w[order], counted_w[order])

    def lines(self) -> list[Line]:
        """From the beam's power to the station's rate, under a clear sky."""
        payload, modcods, link = self.payload, modcod_table(self.payload), self._link()
        eirp_dbw, c_over_n_db = float(decibels(link.carrier_w[0])), float(link.c_over_n_db[0])
        c_over_i_db, sinr_db = float(link.c_over_i_db[0]), float(link.sinr_db[0])
        *path, bandwidth = self._path()
        interferers = self.interferers()
        count = len(interferers.beams)
        others = f"{count or 'no'} other beam{'' if count == 1 else 's'} in the band"
        modcod = int(modcods.modcod_at(sinr_db))
        needed_db, name = modcods.needed_db[max(modcod, 1)], modcods.names[max(modcod, 1)]
        return [
            *self._transmitter(),
            Line("EIRP towards the station", eirp_dbw, "dBW", is_result=True),
            *path,
            Line("C/N0", c_over_n_db - (bandwidth.value or 0.0), "dBHz", is_result=True),
            bandwidth,
            Line("C/N", c_over_n_db, "dB", is_result=True),
            *self._strongest(interferers, eirp_dbw),
            *self._worst_case(interferers, eirp_dbw, c_over_i_db),
            Line("C/I", c_over_i_db if count else None, "dB", others, is_result=True),
            *self._other_interference(),
            Line("SINR", sinr_db, "dB", "C/(N+I)", is_result=True),
            Line("Margin", -payload.margin_db, "dB"),
            Line("MODCOD threshold", payload.margin_db - needed_db, "dB", f"{name}"),
            Line("To spare", sinr_db - needed_db, "dB", "" if modcod else "no MODCOD works", True),
            *self._rate(modcod),
        ]

    @property
    def _powers_w(self) -> Floats:
        return beam_powers_w(self.payload, self.layout)

    def _link(self) -> Links:
        terminal = Terminals.of(
            self.payload,
            self.point_deg[np.newaxis],
            Paths(np.array([self.range_km]), None),
            traffic_mbps=np.zeros(1),
            required=np.zeros(1, np.bool_),
            g_over_t_db_k=np.array([self.g_over_t_db_k]),
        )
        pair = np.zeros(1, np.int64), np.array([self.beam])
        return compute_links(self.payload, self.layout, terminal, pair, self.pointing_error_deg)

    def _transmitter(self) -> list[Line]:
        payload, pattern = self.payload, pattern_of(self.payload)
        diameter_deg = self.layout.diameters_deg[self.beam]
        off_axis_deg = np.hypot(*(self.layout.centres_deg[self.beam] - self.point_deg))
        angles_deg = off_axis_deg + np.array([0, self.pointing_error_deg])
        peak_db = float(decibels(pattern.peak_gain(diameter_deg)))
        aimed_db, erring_db = decibels(pattern.gain(angles_deg, diameter_deg)).tolist()
        power_w = float(self._powers_w[self.beam])
        pointing = Line(
            "Pointing error", erring_db - aimed_db, "dB", f"{self.pointing_error_deg:g}°"
        )
        return [
            Line("Beam power", float(decibels(power_w)), "dBW", f"{power_w:g} W"),
            Line("Peak gain", peak_db, "dBi", pattern_note(payload, diameter_deg)),
            Line("Off axis", aimed_db - peak_db, "dB", f"{off_axis_deg:.4f}° from the centre"),
            *([pointing] if self.pointing_error_deg else []),
        ]

    def _path(self) -> list[Line]:
        payload = self.payload
        terms = equations.path_terms(payload, self.range_km, self.g_over_t_db_k)
        path = f"{self.range_km:,.0f} km at {payload.frequency_ghz:g} GHz"
        baud = f"{payload.symbol_rate_mbaud:,.5g} MBd"
        return [
            Line("Free-space loss", float(terms.free_space_db), "dB", path),
            Line("Other losses", terms.losses_db, "dB"),
            Line("Terminal G/T", float(terms.g_over_t_db_k), "dB/K"),
            Line("Boltzmann's constant", terms.boltzmann_db, "dBHzK/W"),
            Line("Symbol rate", terms.symbol_rate_db, "dBHz", baud),
        ]

    def _strongest(self, interferers: Interferers, eirp_dbw: float) -> list[Line]:
        """The C/I of each of the strongest interferers alone, as it is aimed."""
        lines, polarizations = [], self.layout.polarizations
        strongest = list(zip(*interferers, strict=True))[:MOST_INTERFERERS]
        for row, off_axis_deg, eirp_w, counted_w in strongest:
            same = polarizations[row] == polarizations[self.beam]
            part = f"{eirp_w / interferers.eirp_w.sum():.0%} of I"
            if self.payload.worst_case_interference:
                part = f"{eirp_dbw - decibels(counted_w):.1f} dB at worst"
            note = f"{'same colour' if same else 'cross-polar'}, {off_axis_deg:.3f}° away, {part}"
            lines.append(
                Line(f"C/I of beam {row + 1}", eirp_dbw - float(decibels(eirp_w)), "dB", note)
            )
        return lines

    def _worst_case(
        self, interferers: Interferers, eirp_dbw: float, c_over_i_db: float
    ) -> list[Line]:
        if not (self.payload.worst_case_interference and len(interferers.beams)):
            return []
        aimed_db = eirp_dbw - float(decibels(interferers.eirp_w.sum()))
        return [
            Line("C/I as aimed", aimed_db, "dB", is_result=True),
            Line(
                "Worst case", c_over_i_db - aimed_db, "dB", worst_case_note(self.pointing_error_deg)
            ),
        ]

    def _other_interference(self) -> list[Line]:
        other_db = self.payload.other_c_over_i_db
        return [] if other_db is None else [Line("Other interference", other_db, "dB", OTHER_NOTE)]

    def _rate(self, modcod: int) -> list[Line]:
        payload, modcods = self.payload, modcod_table(self.payload)
        bits, rate_mbps = modcods.bits_per_symbol[modcod], modcods.rates_mbps[modcod]
        note, gross_mbps = f"{bits:.4g} bits per symbol", bits * payload.symbol_rate_mbaud
        if not payload.overhead_percent:
            return [Line("Rate", rate_mbps, "Mbit/s", note, is_result=True)]
        return [
            Line("Rate of the MODCOD", gross_mbps, "Mbit/s", note, is_result=True),
            Line("Overhead", rate_mbps - gross_mbps, "Mbit/s", f"{payload.overhead_percent:g}%"),
            Line("Rate", rate_mbps, "Mbit/s", is_result=True),
        ]


def pattern_name(payload: Payload) -> str:
    return payload.pattern if isinstance(payload.pattern, str) else "tabulated"


def pattern_note(payload: Payload, diameter_deg: float) -> str:
    note = f"{pattern_name(payload)} pattern, {diameter_deg:g}° across"
    if payload.pattern != "reflector":
        return note
    aperture_m = pattern_of(payload).aperture_m(diameter_deg)
    return f"{note}, {aperture_m:.2f} m, taper {payload.edge_taper_db:g} dB"


def worst_case_note(pointing_error_deg: float) -> str:
    return "nulls filled" + f", each beam {pointing_error_deg:g}° nearer" * bool(pointing_error_deg)
