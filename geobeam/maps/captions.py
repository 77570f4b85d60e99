"""What the pictures say about a plan, in words and rounded figures."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import counted, first_few
from geobeam.model.objective import DELIVERED
from geobeam.model.settings import Settings
from geobeam.model.terminal_columns import availability_percent, g_over_t_db_k
from geobeam.plan_format.hardware import Hardware
from geobeam.plan_format.plan_data import PlanData

Rows = list[tuple[str, str]]
"""Terms, each with its value."""

_SUM_ROUNDING = 1e-9  # delivered and visible traffic are summed in different orders


def subtitle(plan: PlanData) -> str:
    """'Satellite at 9°E · 10 beams · 4 reflectors'."""
    longitude_deg = plan.scene.satellite.longitude_deg
    side = "" if longitude_deg % 180 == 0 else "W" if longitude_deg < 0 else "E"
    parts = [f"Satellite at {abs(longitude_deg):g}°{side}", counted(len(plan.layout), "beam")]
    if plan.kind.has_antenna_rules and len(plan.layout):
        parts.append(counted(len(np.unique(plan.layout.reflectors)), "reflector"))
    return " · ".join(parts)


def covered_share(plan: PlanData) -> tuple[float, str]:
    """The covered share of the traffic, and its caption. Without traffic, places count."""
    if plan.visible_traffic_mbps > 0:
        return plan.covered_traffic_mbps / plan.visible_traffic_mbps, "of visible traffic covered"
    if plan.has_areas:
        places = len(plan.mission.areas) + plan.visible_stations
        covered = plan.covered_whole(plan.areas_worst_first) + plan.covered_stations
        kinds = [*plan.area_kinds, *["station"] * bool(plan.visible_stations)]
        return covered / places, f"of {'s and '.join(kinds)}s covered"
    return plan.covered_stations / max(plan.visible_stations, 1), "of visible stations covered"


def delivered_share(plan: PlanData) -> float | None:
    """The delivered share of the visible traffic. None without a payload, or without traffic."""
    if not plan.delivery or plan.visible_traffic_mbps <= 0:
        return None
    share = plan.delivery.total_mbps / plan.visible_traffic_mbps
    return 1.0 if share >= 1 - _SUM_ROUNDING else share


def headline(plan: PlanData) -> str:
    """'98.7% of visible traffic covered, 83.5% delivered'."""
    (share, share_of), delivered = covered_share(plan), delivered_share(plan)
    text = f"{percent(share)} {share_of}"
    return text if delivered is None else f"{text}, {percent(delivered)} delivered"


def bound_share(plan: PlanData) -> float:
    """The upper bound as a share of the visible traffic; 0 if there is no bound to show."""
    if plan.kind.bounds_traffic and plan.visible_traffic_mbps > 0:
        return plan.upper_bound_mbps / plan.visible_traffic_mbps
    return 0


def facts(plan: PlanData) -> Rows:
    """What the plan achieves, and how much better any plan could be."""
    covered, visible = plan.covered_stations, plan.visible_stations
    rows = traffic_facts(plan)
    if len(plan.mission.stations):
        hidden = len(plan.mission.stations) - visible
        text = f"{covered:,} of {visible:,} covered" + f", {hidden:,} more not visible" * bool(
            hidden
        )
        rows.append(("Cells" if plan.mission.stations.grid else "Stations", text))
    rows += [
        (f"{kind.title()}s", f"{plan.covered_whole(own):,} of {len(own):,} covered whole")
        for kind, own in plan.area_kinds.items()
        if len(plan.mission.areas) > 1
    ]
    if not plan.kind.bounds_traffic:
        return [*rows, ("Beam diameter", f"{plan.layout.diameters_deg.max(initial=0):.4f}°")]
    bounded = f" {plan.objective}" if plan.delivery else ""
    rows.append(("Upper bound", f"{amount(plan.upper_bound_mbps)} Mbit/s{bounded}"))
    # The bound holds only for layouts that obey the rules, so no other has a gap.
    broken = len(plan.violations)
    rows.append(("Broken rules", f"{broken:,}") if broken else _gap(plan))
    if (target := plan.mission.settings.target_coverage_percent) is not None:
        kind = "Delivery" if plan.objective == DELIVERED else "Coverage"
        rows.append((f"{kind} target", f"{target:g}%"))
    if plan.beams_lower_bound is not None:
        rows.append(("Beams", _beam_count(len(plan.layout), plan.beams_lower_bound)))
    return rows


def traffic_facts(plan: PlanData) -> Rows:
    """The covered traffic and, with a payload, the delivered traffic before it."""
    visible_mbps = plan.visible_traffic_mbps
    covered = _traffic(plan.covered_traffic_mbps, visible_mbps)
    if not plan.delivery:
        return [("Traffic", covered)]
    delivered_mbps = visible_mbps if delivered_share(plan) == 1 else plan.delivery.total_mbps
    return [("Delivered", _traffic(delivered_mbps, visible_mbps)), ("Covered", covered)]


def delivery_facts(plan: PlanData) -> Rows:
    """How many stations get all, part or nothing, and what limits the plan. It needs a payload."""
    delivery, stations = plan.delivery, plan.mission.stations
    assert delivery
    rows = []
    if any(counts := delivery.station_counts(stations.traffic_mbps, plan.scene.visible)):
        shares = f"{counts.all:,} all, {counts.part:,} part, {counts.nothing:,} nothing"
        rows.append((f"{'Cells' if stations.grid else 'Stations'} get", shares))
    rows.append(("Limited by", next(iter(plan.losses_mbps), "nothing").replace("_", " ")))
    rows.append(("Full beams", f"{delivery.full_beams:,} of {len(plan.layout):,}"))
    return rows


def service_facts(plan: PlanData) -> Rows:
    """With fair sharing: the commitments that are met, and the least share."""
    delivery, rows = plan.delivery, []
    if delivery and (total := delivery.commitment_count):
        rows.append(("Commitments met", f"{total - plan.missed_count:,} of {total:,}"))
    if plan.mission.settings.is_fair and plan.least_share is not None:
        rows.append(("Least share", percent(plan.least_share)))
    return rows


def _traffic(covered_mbps: float, visible_mbps: float) -> str:
    rounds_up = covered_mbps < visible_mbps and amount(covered_mbps) == amount(visible_mbps)
    return f"{'under ' * rounds_up}{amount(covered_mbps)} of {amount(visible_mbps)} Mbit/s"


def _gap(plan: PlanData) -> tuple[str, str]:
    ending = ", interrupted" if plan.interrupted else ""
    if plan.beams_lower_bound is not None:  # the bound says nothing about fewer beams
        return "Traffic gap", f"{plan.gap:.2%} for {counted(len(plan.layout), 'beam')}{ending}"
    return "Gap", f"{plan.gap:.2%}{', proven optimal' if plan.status == 'optimal' else ending}"


def _beam_count(found: int, needed: int) -> str:
    if needed >= found:
        return f"{found:,}, proven the fewest"
    return f"{found:,} found, at least {needed:,} needed"


def settings(plan: PlanData) -> Rows:
    """The mission's rules, without those that are not in use."""
    rules = plan.mission.settings
    elevation = ("Minimum elevation", f"{rules.min_elevation_deg:g}°")
    if not plan.kind.has_antenna_rules:
        return [elevation]
    rows = [
        ("Beams allowed", rules.beams and f"{rules.beams:,}"),
        ("Diameters", first_few((f"{diameter:g}°" for diameter in rules.diameters_deg), 8)),
        ("Reflectors", _reflectors(rules)),
        ("Separation κ", f"{rules.kappa:.4g}"),
        elevation,
        ("Beam capacity", (capacity := rules.beam_capacity_mbps) and f"{amount(capacity)} Mbit/s"),
        ("Pointing error", rules.pointing_error_deg and f"{rules.pointing_error_deg:g}°"),
        ("Committed", rules.committed_mbps and f"{rules.committed_mbps:,g} Mbit/s each"),
        ("Committed", rules.committed_percent and f"{rules.committed_percent:g}% of each"),
    ]
    return _in_use(rows)


def assumptions(plan: PlanData) -> list[str]:
    """Phrases for what the delivered traffic rests on most. There are none without a payload."""
    if not plan.delivery:
        return []
    payload, rows = plan.payload, dict(payload_settings(plan))
    power = f"{_span(plan.powers_w, amount)} W per beam" if len(plan.layout) else ""
    availability, error_deg = rows["Availability"], plan.mission.settings.pointing_error_deg
    phrases = [
        rows["Frequency"],
        f"{payload.bandwidth_mhz / payload.bands:,.5g} MHz per beam",
        counted(payload.colour_count, "colour"),
        power,
        f"{Hardware.of(plan).rf_power_w:,.5g} W in all",
        f"{rows['Pattern']} pattern",
        f"G/T {rows['Terminal G/T']}",
        f"availability {availability}" if "%" in availability else availability,
        f"pointing error {error_deg:g}°" * bool(error_deg),
        "fair sharing" if payload.is_fair else "fastest links first",
    ]
    return [phrase for phrase in phrases if phrase]


def payload_settings(plan: PlanData) -> Rows:
    """The payload's keys. G/T and availability span the values of all stations and areas."""
    from geobeam.radio.link_budget import pattern_name

    payload, inputs = plan.payload, (plan.mission.stations, plan.mission.areas)
    g_over_t, percents = (
        np.concatenate([column(payload, rows) for rows in inputs])
        for column in (g_over_t_db_k, availability_percent)
    )
    total_w, other_db, modcods = payload.total_power_w, payload.other_c_over_i_db, payload.modcods
    rows = [
        ("Frequency", f"{payload.frequency_ghz:g} GHz"),
        ("Bandwidth", f"{payload.bandwidth_mhz:,g} MHz"),
        ("Bands, polarizations", f"{payload.bands:,}, {payload.polarizations}"),
        ("Beam power", f"{'at most ' * bool(total_w)}{payload.beam_power_w:,g} W"),
        ("Total power", total_w and f"at most {total_w:,g} W"),
        ("Pattern", pattern_name(payload)),
        ("Edge taper", payload.pattern == "reflector" and f"{payload.edge_taper_db:g} dB"),
        ("Interference", payload.worst_case_interference and "worst case"),
        ("Other C/I", other_db is not None and f"{other_db:g} dB"),
        ("Overhead", payload.overhead_percent and f"{payload.overhead_percent:g}%"),
        ("Sharing", payload.is_fair and "fair"),
        ("Beam edge", f"{payload.edge_db:g} dB down"),
        ("Cross-polar isolation", f"{payload.cross_polar_db:g} dB"),
        ("Terminal G/T", f"{_span(g_over_t, '{:g}'.format)} dB/K"),
        ("Losses, margin", f"{payload.losses_db:g} dB, {payload.margin_db:g} dB"),
        ("MODCODs", modcods.upper() if isinstance(modcods, str) else "tabulated"),
        ("Availability", _span(percents, lambda own: f"{own:g}%" if own else "clear sky")),
    ]
    return _in_use(rows)


def hardware(plan: PlanData) -> Rows:
    """The capacity, power, gateways and reflectors of a plan with a payload."""
    built = Hardware.of(plan)
    rows = [
        ("Offered capacity", built.offered_mbps and f"{amount(built.offered_mbps)} Mbit/s"),
        ("RF power", f"{built.rf_power_w:,.5g} W"),
        ("Gateways", built.gateways and f"{built.gateways:,}"),
    ]
    for apertures, feeds in built.dishes().items():
        term = f"Reflector{'s' * (len(feeds) > 1)} {first_few(feeds)}"
        rows.append((term, f"{apertures}; feeds: {first_few(feeds.values())}"))
    return _in_use(rows)


def _span(values: Floats, text: Callable[[float], str]) -> str:
    """'15 to 21', or only '15' if all values read alike."""
    return " to ".join(dict.fromkeys([text(values.min()), text(values.max())]))


def _in_use(rows: Sequence[tuple[str, object]]) -> Rows:
    return [(term, value) for term, value in rows if isinstance(value, str)]


def _reflectors(rules: Settings) -> str:
    counts = Counter(rules.reflector_diameters_deg or ())
    return ", ".join(f"{n:,} for {d:g}°" for d, n in counts.items()) or f"{rules.reflectors:,}"


def elevation_label(plan: PlanData) -> str:
    return f"Minimum elevation, {plan.mission.settings.min_elevation_deg:g}°"


def percent(share: float) -> str:
    """A share as a percentage with one decimal, never rounded up to 100%."""
    return "100%" if share >= 1 else f"{min(share, 0.999):.1%}"


def amount(mbps: float) -> str:
    """A total of traffic, with the decimals that matter at its size."""
    if 0 < mbps < 1:
        return f"{mbps:.3g}"
    return f"{mbps:,.0f}" if mbps >= 10_000 else f"{mbps:,.1f}".removesuffix(".0")
