"""A study's picture: one panel per swept setting, and one line per combination of the others."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from geobeam.jobs.sweep.cases import AXES
from geobeam.plan_format.palette import reflector_colour

_AXIS_LABELS = {
    "satellite_longitude_deg": "Satellite longitude",
    "beams": "Beams",
    "reflectors": "Reflectors",
    "kappa": "κ",
    "beam_capacity_mbps": "Beam capacity (Mbit/s)",
}
_LINE_LABELS = {
    "satellite_longitude_deg": "{}",
    "beams": "beams {}",
    "reflectors": "reflectors {}",
    "kappa": "κ {}",
    "beam_capacity_mbps": "capacity {}",
}
_MOST_LABELLED = 12
_MOST_TICKS = 10
_MARKERS = "osD^v"


def draw_study(rows: Sequence[dict[str, Any]], name: str) -> Figure:
    """Covered traffic against each swept setting; for a coverage target, the beams it takes."""
    swept = [key for key in AXES if len({row[key] for row in rows}) > 1] or [AXES[0]]
    swept.sort(key=lambda key: key != "beams")
    target = rows[0]["target_coverage_percent"]
    columns = min(len(swept), 2 if len(swept) == 4 else 3)  # four panels make a square
    lines = math.ceil(len(swept) / columns)
    figure = Figure(figsize=(1.5 + 5 * columns, 0.6 + 4.8 * lines), dpi=130, layout="constrained")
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
    positions = _positions(key, {row[key] for row in rows})
    lines = _lines(rows, [other for other in swept if other != key])
    for index, (label, line) in enumerate(lines.items()):
        line.sort(key=lambda row: positions[row[key]])
        colour = reflector_colour(index + 1)
        x = [positions[row[key]] for row in line]
        y, bounds = (np.array([row[name] for row in line], float) for name in (value, bound))
        axes.plot(x, y, marker=_MARKERS[index % len(_MARKERS)], color=colour, label=label)
        axes.vlines(x, y, bounds, color=colour, alpha=0.5)
    stride = math.ceil(len(positions) / _MOST_TICKS)
    ticks = sorted(positions, key=positions.__getitem__, reverse=True)[::stride]
    axes.set_xticks([positions[tick] for tick in ticks], [_tick(key, tick) for tick in ticks])
    axes.set_xlabel(_AXIS_LABELS[key])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    if len(swept) > 1 and 0 < len(lines) <= _MOST_LABELLED:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        axes.legend(fontsize="small", ncols=2, frameon=False, **below)


def _lines(rows: Sequence[dict[str, Any]], keys: list[str]) -> dict[str, list[dict[str, Any]]]:
    """The rows by their values of `keys`, less the groups without any plan."""
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        label = ", ".join(_LINE_LABELS[key].format(_tick(key, row[key])) for key in keys)
        lines.setdefault(label, []).append(row)
    return {label: line for label, line in lines.items() if any(row["folder"] for row in line)}


def _positions(key: str, values: set[float | None]) -> dict[float | None, float]:
    """Where each value lies on its axis. Unlimited capacity stands a step beyond the rest."""
    finite = sorted(value for value in values if value is not None)
    positions: dict[float | None, float] = dict(zip(finite, finite, strict=True))
    if key == "satellite_longitude_deg" and np.ptp(np.mod(finite, 360)) < np.ptp(finite) - 1:
        return {longitude: longitude % 360 for longitude in finite}  # the Pacific in one piece
    if None in values:
        positions[None] = finite[-1] + ((finite[-1] - finite[0]) / 2 or finite[-1])
    return positions


def _tick(key: str, value: float | None) -> str:
    if value is None:
        return "unlimited"
    if key == "satellite_longitude_deg":
        return f"{abs(value):g}°{'W' if value < 0 else 'E'}"
    return f"{value:.4g}" if key == "kappa" else f"{value:,g}"
