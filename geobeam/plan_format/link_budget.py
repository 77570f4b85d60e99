"""The link budget of one station of a plan."""

import difflib
import unicodedata
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np

from geobeam.errors import InputError, first_few
from geobeam.model.terminal_columns import availability_percent, g_over_t_db_k
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.shortfalls import station_shortfall
from geobeam.radio.link_budget import Line, Link
from geobeam.radio.patterns import decibels, from_decibels
from geobeam.radio.time_sharing import SHARE_ROUNDING

_PLAIN_LETTERS = str.maketrans("łøđðħıŧəŋ", "loddhiten", "ʻʼʿʾ") | str.maketrans(
    {"æ": "ae", "œ": "oe", "þ": "th"}
)
"""For the letters that Unicode does not split into a plain one and an accent."""


@dataclass(frozen=True, repr=False)
class LinkBudget:
    """`str()` gives the table. Each of `lines` has a `label`, a `value`, a `unit` and a `note`."""

    heading: str
    lines: tuple[Line, ...]
    """Empty for a station without a beam."""

    @classmethod
    def of(cls, plan: PlanData, station: str | int) -> Self:
        """`station` is a name, an id, or a number from 1 in input order."""
        payload, delivery = plan.mission.settings.payload, plan.delivery
        if not (payload and delivery):
            raise InputError(
                "this plan has no payload, and so no links."
                " Evaluate it on its own stations with `payload='ka'`, or your own."
            )
        row, stations = find_station(plan, station), plan.mission.stations
        place = {"lon_deg": stations.lon_deg[row], "lat_deg": stations.lat_deg[row]}
        name = "".join(c if c.isprintable() else " " for c in stations.names[row])
        heading = (
            f"{name} (station {row + 1}) at longitude {place['lon_deg']:.6g}°,"
            f" latitude {place['lat_deg']:.6g}°, elevation {plan.scene.elevation_deg[row]:.1f}°"
        )
        shortfall = f"\n{sentence}" if (sentence := station_shortfall(plan, row)) else ""
        if (beam := int(plan.assignment[row]) - 1) < 0:
            why = "no beam serves it" if plan.scene.visible[row] else "it is not visible"
            return cls(f"{heading}\nIt has no link: {why}.{shortfall}", ())
        heading += (
            f"\nBeam {plan.layout.label(beam)}: band {plan.layout.bands[beam]} of {payload.bands},"
            f" polarization {plan.layout.polarizations[beam]} of {payload.polarizations}{shortfall}"
        )
        link = Link(
            payload=payload,
            layout=plan.layout,
            beam=beam,
            point_deg=plan.scene.angles_deg[row],
            range_km=float(plan.scene.satellite.range_km(**place)),
            g_over_t_db_k=float(g_over_t_db_k(payload, stations)[row]),
            pointing_error_deg=plan.mission.settings.pointing_error_deg,
        )
        lines = (_with_interferers_name(line, plan) for line in link.lines())
        return cls(heading, (*lines, *_fade_lines(plan, row), *_traffic_lines(plan, row)))

    def __str__(self) -> str:
        rows = [self.heading, *([""] if self.lines else [])]
        for label, value, unit, note, is_result in self.lines:
            if unit == "%" and value and value < 100 * (1 - SHARE_ROUNDING):
                value = min(value, 99.99)
            figure = "none" if value is None else f"{value + 0.0:,.2f}".replace("-0.00", "0.00")
            label = label if is_result else f"  {label}"
            rows.append(f"{label:<26}{figure:>10} {unit * (value is not None):<9}{note}".rstrip())
        return "\n".join(rows)

    __repr__ = __str__


def find_station(plan: PlanData, station: str | int) -> int:
    """The row of the station with this name, or else this id, or else this number."""
    stations, text = plan.mission.stations, str(station).strip()
    names, rows = stations.names, []
    if not isinstance(station, Integral):
        rows = [row for row, name in enumerate(names) if name == station]
        rows = rows or [row for row, name in enumerate(names) if name.casefold() == text.casefold()]
        rows = rows or [row for row, key in enumerate(stations.ids or ()) if str(key) == text]
        if not rows and (plain := _plain(text)) and not plain.isdecimal():
            rows = [row for row, name in enumerate(names) if _plain(name) == plain]
    if len(rows) == 1:
        return rows[0]
    if rows:
        numbers = first_few(f"#{row + 1}" for row in rows)
        raise InputError(
            f"{len(rows):,} stations are called {text!r}. Give one's number: {numbers}."
        )
    if (number := text.removeprefix("#")).isdecimal() and 1 <= int(number[:20]) <= len(names):
        return int(number) - 1
    if not names:
        raise InputError("this plan has areas only. Add the place to its mission as a station.")
    alike = difflib.get_close_matches(text, names[:20_000], 3, cutoff=0.5)
    hint = f" Did you mean {' or '.join(map(repr, alike))}?" if alike else ""
    raise InputError(
        f"there is no station {text!r}.{hint}"
        f" Give a name, an id, or a number from 1 to {len(names):,}."
    )


def _plain(name: str) -> str:
    """Without case, accents, spaces or punctuation, as the map's search reads a name."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN_LETTERS)
    return "".join(filter(str.isalnum, letters))


def _with_interferers_name(line: Line, plan: PlanData) -> Line:
    """It goes in the note, since programs find a line by its label."""
    number = line.label.removeprefix("C/I of beam ")
    title = number.isdecimal() and plan.layout.identities[int(number) - 1].title
    return line._replace(note=f"{title}, {line.note}") if title else line


def _fade_lines(plan: PlanData, row: int) -> list[Line]:
    delivery, percent = (
        plan.delivery,
        availability_percent(plan.payload, plan.mission.stations)[row],
    )
    if not (delivery and percent):
        return []
    rate_mbps, exceeded = delivery.faded_rate_mbps[row], 100 - percent
    clear_db, fade_db = delivery.c_over_n_db[row], delivery.fade_db[row]
    sinr_db, faded_sinr_db = delivery.sinr_db[row], delivery.faded_sinr_db[row]
    # A plan does not save the added noise. Rain leaves C/I as it is, so the two SINRs give it.
    added = from_decibels(clear_db - faded_sinr_db) - from_decibels(clear_db - sinr_db)
    rise_db = max(float(decibels(1 + added)) - fade_db, 0.0)
    return [
        Line("C/N in a clear sky", clear_db, "dB", is_result=True),
        Line("Fade", -fade_db, "dB", f"exceeded for {exceeded:.6g}% of a year"),
        Line("Added noise", -rise_db, "dB", "radiated by the rain and the air"),
        Line("C/N in the fade", clear_db - fade_db - rise_db, "dB", is_result=True),
        Line("SINR in the fade", faded_sinr_db, "dB", "C/(N+I), with the same C/I", True),
        Line("Rate in the fade", rate_mbps, "Mbit/s", "" if rate_mbps else "no MODCOD works", True),
    ]


def _traffic_lines(plan: PlanData, row: int) -> list[Line]:
    delivery = plan.delivery
    assert delivery
    traffic_mbps, delivered_mbps = (
        plan.mission.stations.traffic_mbps[row],
        delivery.delivered_mbps[row],
    )
    traffic = Line(
        "Traffic", traffic_mbps, "Mbit/s", "required" * bool(plan.mission.stations.required[row])
    )
    delivered = Line("Delivered", delivered_mbps, "Mbit/s", is_result=True)
    beam = plan.assignment[row] - 1
    time_share = 1 if out_of_time(plan)[beam] else min(delivery.time_shares[beam], 0.99)
    busy = f"the beam is {time_share:.0%} busy"
    if not delivery.commitments:
        own = np.nan_to_num(delivered_mbps / (delivery.rate_mbps[row] or np.nan))
        return [traffic, Line("Share of the beam's time", 100 * own, "%", busy), delivered]
    share = Line("Its fair share", 100 * delivered_mbps / (traffic_mbps or np.inf), "%", busy)
    stations = delivery.commitments[0]
    committed = Line("Committed", stations.committed_mbps[row], "Mbit/s")
    assured = Line("Assured", stations.assured_mbps[row], "Mbit/s", is_result=True)
    return [*([committed, assured] if committed.value else []), traffic, share, delivered]
