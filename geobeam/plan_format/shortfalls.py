"""Who is short, by how much and why, in words. It needs only what a plan folder holds.

The map's `reasons.js` gives a station's card the same words.
"""

from typing import NamedTuple

import numpy as np

from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.plan_format.beam_use import capacity_shares, out_of_time
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.commitments import BEAM_TIME, NO_LINK, NOT_VISIBLE, OUTSIDE_BEAMS, RAIN
from geobeam.radio.modcods import modcod_table
from geobeam.radio.time_sharing import SHARE_ROUNDING

_LONGEST_NAME = 80
_AREA_REASONS = {
    NO_LINK: "some of it has no link in a clear sky",
    RAIN: "its links are too weak in rain",
    BEAM_TIME: "out of beam time",
}


class MissedCommitment(NamedTuple):
    kind: str
    """`station`, `area` or `route`."""
    number: int
    """From 1, in input order."""
    name: str
    committed_mbps: float
    assured_mbps: float
    cause: str
    reason: str

    def __str__(self) -> str:
        return f"{self.short_name} {self.without_name}"

    @property
    def short_name(self) -> str:
        name = "".join(c if c.isprintable() else " " for c in self.name[:_LONGEST_NAME])
        return name + "…" * (len(self.name) > _LONGEST_NAME)

    @property
    def without_name(self) -> str:
        lacking = _amount(self.committed_mbps - self.assured_mbps)
        return f"lacks {lacking} of {_amount(self.committed_mbps)} Mbit/s: {self.reason}"


def missed_commitments(plan: PlanData, most: int) -> list[MissedCommitment]:
    """The first so many, by the falling Mbit/s that they lack."""
    if not (plan.delivery and plan.delivery.commitments):
        return []
    stations, areas = kinds = plan.delivery.commitments
    lacking_mbps = np.concatenate([kind.committed_mbps - kind.assured_mbps for kind in kinds])
    rows = np.flatnonzero(np.r_[stations.missed, areas.missed])
    rows, count = rows[np.argsort(-lacking_mbps[rows], kind="stable")][:most], len(stations.missed)
    return [_missed(plan, row >= count, row - count * (row >= count)) for row in rows.tolist()]


def station_shortfall(plan: PlanData, row: int) -> str | None:
    """A sentence on what a station lacks, and why. None if it lacks nothing, or has no payload."""
    if not (delivery := plan.delivery):
        return None
    if delivery.commitments and delivery.commitments[0].missed[row]:
        return f"Its commitment {_missed(plan, False, row).without_name}."
    traffic_mbps = plan.mission.stations.traffic_mbps[row]
    if delivery.delivered_mbps[row] >= traffic_mbps * (1 - SHARE_ROUNDING):
        return None
    lacking_mbps = traffic_mbps - delivery.delivered_mbps[row]
    lacking = "under 0.01%" if lacking_mbps < 1e-4 * traffic_mbps else _amount(lacking_mbps)
    return f"Its traffic lacks {lacking} of {_amount(traffic_mbps)} Mbit/s: {_reason(plan, row)}."


def _missed(plan: PlanData, is_area: bool, row: int) -> MissedCommitment:
    assert plan.delivery and plan.delivery.commitments
    commitments = plan.delivery.commitments[is_area]
    return MissedCommitment(
        kind=plan.mission.areas.kind(row) if is_area else "station",
        number=int(plan.mission.areas.numbers[row]) if is_area else row + 1,
        name=(plan.mission.areas if is_area else plan.mission.stations).names[row],
        committed_mbps=float(commitments.committed_mbps[row]),
        assured_mbps=float(commitments.assured_mbps[row]),
        cause=str(commitments.shortfall_cause[row]),
        reason=_area_reason(plan, row) if is_area else _reason(plan, row),
    )


def _reason(plan: PlanData, row: int) -> str:
    """Decibels are those of the station's own link, which is that of the beam that carries most."""
    delivery, modcods = plan.delivery, modcod_table(plan.payload)
    assert delivery
    if not plan.scene.visible[row]:
        return f"not visible, at an elevation of {plan.scene.elevation_deg[row]:.1f}°"
    if (beam := plan.assignment[row] - 1) < 0:
        return _outside(plan, row)
    clear_db, faded_db = delivery.sinr_db[row], delivery.faded_sinr_db[row]
    missed = delivery.commitments and delivery.commitments[0].missed[row]
    if not delivery.rate_mbps[row]:
        in_rain = f", and {_decibels(modcods.needed_db[1] - faded_db)} in rain"
        in_rain *= bool(faded_db < clear_db and missed)
        return f"{_decibels(modcods.needed_db[1] - clear_db)} short in a clear sky{in_rain}"
    if not delivery.commitments:
        if delivery.faded_rate_mbps[row] == 0:
            return f"{_decibels(modcods.needed_db[1] - faded_db)} short in rain"
        label = plan.layout.label(beam)
        return f"out of beam time, which beam {label} gives to required and faster links first"
    if delivery.commitments[0].shortfall_cause[row] != RAIN:
        capped = capacity_shares(plan)[beam] == 1 and not out_of_time(plan)[beam]
        return f"out of beam {'capacity' if capped else 'time'}"
    committed_mbps = delivery.commitments[0].committed_mbps[row]
    enough = np.flatnonzero(modcods.rates_mbps >= committed_mbps)
    if delivery.faded_rate_mbps[row] < committed_mbps and len(enough):
        return (
            f"{_decibels(modcods.needed_db[enough[0]] - delivery.faded_sinr_db[row])} short in rain"
        )
    clear, faded = _amount(delivery.rate_mbps[row]), _amount(delivery.faded_rate_mbps[row])
    return f"out of beam time in rain, where its rate of {clear} is {faded} Mbit/s"


def _outside(plan: PlanData, row: int) -> str:
    layout = plan.layout
    apart_deg = np.hypot(*(layout.centres_deg - plan.scene.angles_deg[row]).T)
    beyond_deg = apart_deg - plan.problem.reach_deg(layout.diameters_deg)
    if not len(layout):
        return "there is no beam"
    nearest = layout.label(int(beyond_deg.argmin()))
    if (least_deg := beyond_deg.min()) <= TOLERANCE_DEG:
        return f"no room in beam {nearest}"
    if least_deg <= plan.mission.settings.pointing_error_deg:
        return f"within the pointing error of the edge of beam {nearest}"
    return f"outside every beam, {least_deg:.3g}° from beam {nearest}"


def _area_reason(plan: PlanData, row: int) -> str:
    assert plan.delivery and plan.delivery.commitments
    cause, visible = (
        plan.delivery.commitments[1].shortfall_cause[row],
        plan.area_visible_shares[row],
    )
    if cause == NOT_VISIBLE:
        return f"{100 * (1 - visible):.3g}% of it is not visible"
    if cause == OUTSIDE_BEAMS:
        outside = visible - plan.area_covered_shares[row]
        return f"{100 * outside:.3g}% of it is outside every beam"
    return _AREA_REASONS[str(cause)]


def _amount(mbps: float) -> str:
    return f"{mbps:.2g}" if mbps < 1 else f"{mbps:,.1f}".removesuffix(".0")


def _decibels(level_db: float) -> str:
    return f"{max(level_db, 0.01):.{1 if level_db >= 1 else 2}f} dB"
