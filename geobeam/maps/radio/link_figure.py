"""The figure of a plan's links: the distribution of SINR, and what each beam delivers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from geobeam.arrays import Bools, Floats, sums_by
from geobeam.errors import InputError
from geobeam.maps import captions
from geobeam.maps.radio.samples import traffic_samples
from geobeam.maps.view import InlineFigure
from geobeam.maps.view_key import INK, MUTED, add_titles, beam_name
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.palette import DELIVERY_COLOURS, NO_LINK_COLOUR
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.delivery import DeliveryFigures
from geobeam.radio.modcods import ModcodTable, modcod_table

_CURVES: dict[str, dict[str, Any]] = {
    "SINR": {"color": INK, "linewidth": 2, "zorder": 3},
    "C/N": {"color": "#0072b2", "linewidth": 1.2, "linestyle": (0, (5, 2))},
    "C/I": {"color": "#d55e00", "linewidth": 1.2, "linestyle": (0, (1.5, 1.5))},
    "SINR in the fade": {"color": "#009e73", "linewidth": 1.2, "linestyle": "-."},
}
_DEMAND_COLOUR = "#f3cf85"
_SHARED_NOTE = [
    " ",
    "Overlapping beams pass traffic",
    "to each other, so a bar can",
    "exceed its own demand.",
]
_SHARES = np.linspace(0, 1, 1001)  # a curve of 100,000 stations needs no more points
_MOST_BEYOND_SINR_DB = 15  # a C/I far above every SINR would squeeze the curves that matter
_MOST_NUMBERED_BEAMS = 60
_MOST_SPACED_BEAMS = 150
_FEWEST_SLOTS = 8  # so that a lone beam is a bar, and not a wall


def draw_links(plan: PlanData) -> Figure:
    """The first axes hold the distributions, and the second the beams."""
    payload, delivery = plan.mission.settings.payload, plan.delivery
    if not (payload and delivery):
        raise InputError(
            "this plan has no payload, and so no links to draw."
            " Evaluate it on its own stations with `payload='ka'`, or your own."
        )
    figure = InlineFigure(figsize=(11, 7.5), dpi=150, facecolor="white")
    named = len(plan.layout) <= _MOST_NUMBERED_BEAMS and any(i.name for i in plan.layout.identities)
    height = 0.245 if named else 0.295  # names stand on end under the bars
    upper = figure.add_axes((0.08, 0.8 - height, 0.7, height))
    lower = figure.add_axes((0.08, 0.69 - 2 * height, 0.7, height))
    _draw_distributions(upper, plan, delivery, modcod_table(payload))
    _draw_beams(lower, plan, delivery)
    facts = [*captions.traffic_facts(plan), *captions.delivery_facts(plan)]
    add_titles(upper, plan, facts, raised_pt=38)
    return figure


def _draw_distributions(
    axes: Axes, plan: PlanData, delivery: DeliveryFigures, modcods: ModcodTable
) -> None:
    samples = traffic_samples(plan)
    whole = "traffic" if plan.covered_traffic_mbps > 0 else "places"
    sampled = ", with each sample of an area on its best beam" if plan.has_areas else ""
    _frame(axes, f"Clear-sky ratio (dB){sampled}", f"Covered {whole} at or below (%)")
    axes.set_ylim(0, 100)
    if not len(samples.weights):
        _say(axes, "No beam serves a station or an area")
        return
    columns = {"SINR": samples.sinr_db, "C/N": samples.c_over_n_db, "C/I": samples.c_over_i_db}
    curves = {name: _quantiles(column, samples.weights) for name, column in columns.items()}
    faded = ~np.isnan(delivery.faded_sinr_db)
    if Contents.RAIN in plan.contents and faded.any():
        weights = plan.mission.stations.traffic_mbps[faded]
        curves["SINR in the fade"] = _quantiles(delivery.faded_sinr_db[faded], weights)
        axes.set_xlabel(f"Ratio (dB){sampled}")
    curves = {name: curve for name, curve in curves.items() if np.isfinite(curve).any()}

    finite = np.concatenate([curve[np.isfinite(curve)] for curve in curves.values()])
    high_db = min(finite.max(), curves["SINR"][-1] + _MOST_BEYOND_SINR_DB)
    spare_db = max(0.04 * (high_db - finite.min()), 1)
    left_db, right_db = finite.min() - spare_db, high_db + spare_db
    axes.set_xlim(left_db, right_db)
    keys: list[Any] = []
    for name, curve in curves.items():
        of_stations = ", of stations" * (plan.has_areas and name == "SINR in the fade")
        label = f"{name}{of_stations}{', off the scale' * bool(curve[0] > right_db)}"
        keys += axes.plot(curve, 100 * _SHARES, label=label, gid=name, **_CURVES[name])
    if left_db < modcods.needed_db[1]:
        style: dict[str, Any] = {"color": NO_LINK_COLOUR, "alpha": 0.12, "linewidth": 0}
        keys.append(axes.axvspan(left_db, modcods.needed_db[1], label="No MODCOD works", **style))
    percentiles = [f"{share}%: {curves['SINR'][10 * share]:.1f} dB" for share in (5, 50, 95)]
    _legend(axes, keys, [" ", "SINR percentiles", *percentiles])
    _add_rates(axes, modcods)


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """For each of `_SHARES`, the least value with that share of the weight at or below it."""
    weights = weights if weights.any() else np.ones(len(weights))
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return values[order][np.searchsorted(running / running[-1], _SHARES)]


def _add_rates(axes: Axes, modcods: ModcodTable) -> None:
    """Along the top, the rate that the SINR of each tick gives."""
    left_db, right_db = axes.get_xlim()
    ticks_db = [tick for tick in axes.get_xticks() if left_db <= tick <= right_db]
    top = axes.secondary_xaxis("top")
    top.set_xticks(ticks_db, [captions.amount(_rounded(r)) for r in modcods.rate_mbps(ticks_db)])
    top.set_xlabel("A beam's rate at that SINR (Mbit/s)", color=MUTED, fontsize=8.5)
    top.tick_params(colors=MUTED, labelsize=8.5, length=3, width=0.6)
    top.spines[:].set_visible(False)


def _rounded(mbps: float) -> float:
    return round(mbps) if mbps >= 100 else mbps


def _draw_beams(axes: Axes, plan: PlanData, delivery: DeliveryFigures) -> None:
    count, order = len(plan.layout), np.argsort(-plan.load_mbps, kind="stable")
    numbered = count <= _MOST_NUMBERED_BEAMS
    _frame(axes, f"Beam{'' if numbered else ' rank'}, by falling demand", "Traffic (Mbit/s)")
    if not count:
        _say(axes, "The plan has no beam")
        return
    demand_mbps, delivered_mbps = plan.load_mbps[order], delivery.beam_mbps[order]
    full = out_of_time(plan)[order]
    groups = [
        ("demand", "Demand", demand_mbps, np.ones(count, np.bool_), _DEMAND_COLOUR),
        ("full", "Delivered, beam full", delivered_mbps, full, DELIVERY_COLOURS["all"]),
        ("spare", "Delivered, time left", delivered_mbps, ~full, DELIVERY_COLOURS["most"]),
    ]
    keys = []
    for name, label, heights_mbps, members, colour in groups:
        if members.any():
            axes.add_collection(_bars(heights_mbps, members, facecolor=colour, gid=name))
            counted = label if name == "demand" else f"{label} ({members.sum():,})"
            keys.append(Patch(facecolor=colour, label=counted))
    # The line shows the demand even where a beam delivers all of it, or takes on a neighbour's.
    axes.stairs(demand_mbps, np.arange(count + 1) + 0.5, baseline=None, color="#b87a00", lw=0.9)
    keys[0].set_edgecolor("#b87a00")

    spare = max(_FEWEST_SLOTS - count, 0.02 * count) / 2
    axes.set_xlim(0.5 - spare, count + 0.5 + spare)
    axes.set_ylim(0, 1.05 * max(demand_mbps.max(), delivered_mbps.max()) or 1)
    axes.yaxis.set_major_formatter(lambda mbps, _: f"{mbps:,.10g}")
    axes.grid(False, axis="x")
    names, fonts = zip(*(beam_name(plan, row) for row in range(count)), strict=True)
    texts = [f"{row + 1} {name}".strip() for row, name in enumerate(names)]
    families = list(dict.fromkeys(family for own in fonts for family in own))
    as_text: dict[str, Any] = {"parse_math": False, "usetex": False, "family": families}
    if numbered:
        on_end = any(names)
        axes.set_xticks(np.arange(count) + 1, [texts[row] for row in order], **as_text)
        axes.tick_params("x", labelsize=min(8.5 - on_end, 340 / count), rotation=90 * on_end)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    shared = _SHARED_NOTE * bool(np.any(delivered_mbps > demand_mbps * (1 + 1e-4)))
    for text in _legend(axes, keys, [*shared, *_shortest_beams(plan, delivery, texts)]).get_texts():
        text.set(**as_text)


def _bars(heights: Floats, members: Bools, **style: Any) -> PolyCollection:
    """One artist for all bars, of which the first stands at 1. Many bars touch, with no seam."""
    spaced = len(heights) <= _MOST_SPACED_BEAMS
    x = 1 + np.flatnonzero(members)[:, None] + (0.4 if spaced else 0.5) * np.array([-1, -1, 1, 1])
    y = heights[members, None] * np.array([0, 1, 1, 0])
    return PolyCollection(list(np.dstack([x, y])), linewidth=0, antialiased=spaced, **style)


def _shortest_beams(plan: PlanData, delivery: DeliveryFigures, texts: list[str]) -> list[str]:
    """Lines that name the beams whose stations lack most.

    What an area lacks is known only for the whole area, and so is no beam's.
    """
    lacking_mbps = plan.mission.stations.traffic_mbps - delivery.delivered_mbps
    short_mbps = sums_by(plan.assignment, lacking_mbps, len(plan.layout) + 1)[1:]
    lines = [
        f"Beam {texts[row]}: {captions.amount(_rounded(short_mbps[row]))}"
        for row in np.argsort(-short_mbps, kind="stable")[:5]
        if short_mbps[row] > 1e-4 * plan.load_mbps[row]
    ]
    return [" ", "Its stations lack (Mbit/s)", *lines] if lines else []


def _frame(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, color=MUTED, fontsize=9.5)
    axes.set_ylabel(y_label, color=MUTED, fontsize=9.5)
    axes.set_axisbelow(True)
    axes.locator_params(steps=[1, 2, 5, 10])
    axes.tick_params(colors=MUTED, labelsize=8.5, length=3, width=0.6)
    axes.grid(color=MUTED, alpha=0.14, linewidth=0.5)
    axes.spines[:].set(color="#9aa6b0", linewidth=0.6)


def _say(axes: Axes, text: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED)


def _legend(axes: Axes, keys: list[Any], notes: list[str]) -> Legend:
    return axes.legend(
        handles=[*keys, *(Line2D([], [], linestyle="none", label=note) for note in notes)],
        loc="upper left",
        bbox_to_anchor=(1.015, 1),
        borderaxespad=0,
        borderpad=0,
        frameon=False,
        fontsize=8,
        labelspacing=0.35,
        handlelength=1.7,
        labelcolor=INK,
    )
