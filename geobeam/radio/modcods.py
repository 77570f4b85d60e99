"""Adaptive coding and modulation: the best MODCOD at a SINR, and its rate.

modcods.csv lists the normal frames of DVB-S2 and DVB-S2X, on an ideal channel without pilots.
Its figures are those of ETSI EN 302 307-1, table 13, and EN 302 307-2, table 20a.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Floats, Ints
from geobeam.model.payload import Modcod, Payload


@dataclass(frozen=True, eq=False)
class ModcodTable:
    """The MODCODs that are the best at some SINR, by rising rate. Row 0 is no link."""

    names: tuple[str | None, ...]
    """(modcods,)"""
    needed_db: Floats
    """(modcods,): the least SINR of each, the margin included. That of row 0 is minus infinity."""
    bits_per_symbol: Floats
    """(modcods,)"""
    rates_mbps: Floats
    """(modcods,): what a terminal gets with the beam to itself, after the overhead."""

    def modcod_at(self, sinr_db: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self.needed_db, sinr_db, side="right") - 1)

    def rate_mbps(self, sinr_db: ArrayLike) -> Floats:
        return self.rates_mbps[self.modcod_at(sinr_db)]


@cache
def modcod_table(payload: Payload) -> ModcodTable:
    table = payload.modcods
    listed = _standard_modcods(table) if isinstance(table, str) else table
    useful: list[Modcod] = []
    for modcod in sorted(listed, key=lambda row: (row.es_n0_db, -row.bits_per_symbol)):
        if not useful or modcod.bits_per_symbol > useful[-1].bits_per_symbol:
            useful.append(modcod)
    bits = np.array([0, *(row.bits_per_symbol for row in useful)])
    return ModcodTable(
        names=(None, *(row.modcod for row in useful)),
        needed_db=np.array([-np.inf, *(row.es_n0_db + payload.margin_db for row in useful)]),
        bits_per_symbol=bits,
        rates_mbps=payload.symbol_rate_mbaud * bits * (1 - payload.overhead_percent / 100),
    )


def _standard_modcods(standard: str) -> tuple[Modcod, ...]:
    """DVB-S2X includes those of DVB-S2."""
    rows = csv.DictReader(files("geobeam.radio").joinpath("modcods.csv").read_text().splitlines())
    return tuple(
        Modcod.model_validate(row)
        for row in rows
        if row.pop("standard").lower() in (standard, "dvb-s2")
    )
