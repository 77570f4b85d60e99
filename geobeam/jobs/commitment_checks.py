"""What a job must say of commitments and of required stations in rain."""

from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Bools
from geobeam.errors import counted, first_few, warn
from geobeam.jobs import checks
from geobeam.model import terminal_columns
from geobeam.model.mission import Mission
from geobeam.model.objective import DELIVERED
from geobeam.model.terminal_columns import AVAILABILITY, COMMITTED, filled_column
from geobeam.plan_format.plan_data import PlanData

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.time_sharing import TimeSharing

_MOST_NAMED = 3


def check_columns(mission: Mission) -> None:
    """Warn of commitments and availabilities that do not count as they are written."""
    settings, kinds = mission.settings, (mission.stations, mission.areas)
    if not settings.is_fair:
        names = (
            filled_column(kind.properties, n) for n in (COMMITTED, AVAILABILITY) for kind in kinds
        )
        if unused := list(dict.fromkeys(filter(None, names))):
            warn(
                f"{' and '.join(map(repr, unused))} {'are' if unused[1:] else 'is'} kept, but not"
                " used: that needs a payload with scheduler = \"fair\", such as `payload='hts'`."
            )
        return
    own_mbps = np.concatenate([terminal_columns.own_committed_mbps(kind) for kind in kinds])
    traffic_mbps = np.concatenate([kind.traffic_mbps for kind in kinds])
    if len(rows := np.flatnonzero(own_mbps > traffic_mbps * (1 + 1e-9))):
        labels = [*mission.stations.names, *mission.areas.names]
        named = first_few((labels[row] for row in rows), total=len(rows))
        warn(f"a commitment counts only up to the traffic, and is above it for {named}.")
    default_mbps = np.concatenate(
        [terminal_columns.default_committed_mbps(settings, k) for k in kinds]
    )
    if default_mbps.any() and not (np.isnan(own_mbps) | np.isclose(own_mbps, default_mbps)).any():
        warn(
            f"`committed_mbps` applies to no row, since each has its own in the column {COMMITTED}."
        )


def warn_of_promises(plan: PlanData, sharing: "TimeSharing") -> None:
    """Warn of missed commitments, and of required traffic that holds only in a clear sky."""
    from geobeam.plan_format.shortfalls import missed_commitments

    assert plan.delivery
    if count := plan.missed_count:
        more = [f"and {count - _MOST_NAMED:,} more"] * (count > _MOST_NAMED)
        first = "; ".join([*map(str, missed_commitments(plan, _MOST_NAMED)), *more])
        total = counted(plan.delivery.commitment_count, "commitment")
        warn(f"{count:,} of {total} {'is' if count == 1 else 'are'} missed. {first}.")
    if plan.payload.is_fair or not plan.payload.availability_percent:
        return
    rows, faded_mbps = sharing.short_in_fade()
    served = ~np.isin(rows, sharing.short_required_stations)
    names, traffic_mbps = plan.scene.visible_names(), plan.problem.traffic_mbps
    labels = [
        f"{names[row]} ({mbps:,.1f} of {traffic_mbps[row]:,g} Mbit/s)"
        for row, mbps in zip(rows[served], faded_mbps[served], strict=True)
    ]
    if labels:
        warn(
            f"required traffic is delivered in a clear sky, but does not hold in the fade for"
            f' {first_few(labels)}. To plan for that, set the payload\'s scheduler = "fair".'
        )


def rain_as_cause(attempt: PlanData, sharing: "TimeSharing") -> str | None:
    """A sentence for the error, if rain is why something required or a target is missed."""
    from geobeam.radio.commitments import RAIN

    delivery, scene = attempt.delivery, attempt.scene
    assert delivery
    rainy, names = _short_by_rain(attempt, sharing), scene.visible_names()
    named = [names[row] for row in sharing.short_required_stations if rainy[row]]
    if delivery.commitments:
        areas, causes = attempt.mission.areas, delivery.commitments[1].shortfall_cause
        named += [
            areas.names[row]
            for row in np.flatnonzero(areas.required).tolist()
            if causes[row] == RAIN
        ]
    remedy = "Lower availability_percent, or give such sites larger dishes."
    if named:
        return f"Rain is the cause for {first_few(named, 20)}. {remedy}"
    target_mbps, lost_mbps = checks.target_mbps(scene), attempt.problem.traffic_mbps @ rainy
    if target_mbps is None or attempt.payload.is_fair or attempt.objective != DELIVERED:
        return None
    if delivery.total_mbps < target_mbps <= delivery.total_mbps + lost_mbps:
        return (
            f"Rain is the cause: stations with {lost_mbps:,.1f} Mbit/s have no link in it. {remedy}"
        )
    return None


def _short_by_rain(plan: PlanData, sharing: "TimeSharing") -> Bools:
    """(visible stations,): whether each fails in its fade, and would not in a clear sky."""
    from geobeam.radio.commitments import RAIN

    downlink, delivery, visible = sharing.offered.downlink, plan.delivery, plan.scene.visible
    stations = downlink.stations
    assert delivery
    hopeless = downlink.best_faded_rates_mbps(stations) == 0
    hopeless &= downlink.best_faded_rates_mbps(stations.in_a_clear_sky()) > 0
    if delivery.commitments:
        return (
            hopeless | (np.array(delivery.commitments[0].shortfall_cause, object) == RAIN)[visible]
        )
    return hopeless | ((delivery.rate_mbps > 0) & (delivery.faded_rate_mbps == 0))[visible]
