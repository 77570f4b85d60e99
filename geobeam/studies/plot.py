"""A study's picture: a panel for each swept setting, and a line for each mix of the others."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from geobeam.studies.cases import AXES

_AXIS_LABELS = {
    "satellite_longitude_deg": "Satellite longitude (°E)",
    "beams": "Beams",
    "reflectors": "Reflectors",
    "kappa": "κ",
    "beam_capacity_mbps": "Beam capacity (Mbit/s)",
}
_LINE_LABELS = {
    "satellite_longitude_deg": "{:g}°E",
    "beams": "{:,} beams",
    "reflectors": "{} reflectors",
    "kappa": "κ = {:.4g}",
    "beam_capacity_mbps": "{:,g} Mbit/s a beam",
}
_MOST_LABELLED = 12
_MOST_TICKS = 10
_MARKERS = "osD^v"


def draw_study(rows: Sequence[dict[str, Any]], name: str) -> Figure:
    """Covered traffic against each swept setting; for a coverage target, the beams it takes."""
    swept = [key for key in AXES if len({row[key] for row in rows}) > 1] or [AXES[0]]
    swept.sort(key=lambda key: key != "beams")
    target = rows[0]["target_coverage_percent"]
    columns = min(len(swept), 2 if len(swept) == 4 else 3)
    lines = -(-len(swept) // columns)
    figure = Figure(figsize=(1.5 + 5 * columns, 0.6 + 4.2 * lines), dpi=130, layout="constrained")
    for number, key in enumerate(swept, 1):
        axes = figure.add_subplot(lines, columns, number)
        if target is None:
            _draw_panel(axes, rows, key, swept, "covered_traffic_mbps", "upper_bound_mbps")
            axes.set_ylabel("Covered traffic (Mbit/s)")
        else:
            _draw_panel(axes, rows, key, swept, "beams_used", "beams_lower_bound")
            axes.set_ylabel(f"Beams for {target:g}% of visible traffic")
    missing = sum(row["folder"] is None for row in rows)
    title = f"{name}: {len(rows):,} cases" + (f", {missing:,} without a plan" if missing else "")
    figure.suptitle(f"{title}. Whiskers reach the proven bound.", parse_math=False)
    return figure


def _draw_panel(
    axes: Axes, rows: Sequence[dict[str, Any]], key: str, swept: list[str], value: str, bound: str
) -> None:
    positions = _positions({row[key] for row in rows})
    others = [other for other in swept if other != key]
    series: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: [_order(row[name]) for name in (*others, key)]):
        series.setdefault(", ".join(_label(other, row[other]) for other in others), []).append(row)
    for index, (label, line) in enumerate(series.items()):
        colour = colormaps["viridis"](0.85 * index / max(len(series) - 1, 1))
        x = [positions[row[key]] for row in line]
        y, reach = ([_order(row[name], float("nan")) for row in line] for name in (value, bound))
        axes.plot(x, y, marker=_MARKERS[index % len(_MARKERS)], color=colour, label=label)
        axes.vlines(x, y, reach, color=colour, alpha=0.5)
    if len(positions) <= _MOST_TICKS or None in positions:
        ticks = ["unlimited" if tick is None else f"{tick:,.5g}" for tick in positions]
        axes.set_xticks(list(positions.values()), ticks)
    axes.set_xlabel(_AXIS_LABELS[key])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    if others and len(series) <= _MOST_LABELLED:
        axes.legend(fontsize="small", framealpha=0.7)


def _positions(values: set[float | None]) -> dict[float | None, float]:
    """Where each value lies on the axis. Unlimited capacity stands a step beyond the rest."""
    finite = sorted(value for value in values if value is not None)
    positions: dict[float | None, float] = dict(zip(finite, finite, strict=True))
    if None in values:
        positions[None] = finite[-1] + ((finite[-1] - finite[0]) / 2 or finite[-1])
    return positions


def _label(key: str, value: float | None) -> str:
    if value is None:
        return "unlimited capacity"
    if key == "satellite_longitude_deg" and value < 0:
        return f"{-value:g}°W"
    return _LINE_LABELS[key].format(value).replace("1 reflectors", "1 reflector", value == 1)


def _order(value: float | None, missing: float = float("inf")) -> float:
    return missing if value is None else value
