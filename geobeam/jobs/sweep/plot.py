"""A study's picture: one panel per swept setting, and one line per combination of the others."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from geobeam.jobs.sweep.cases import AXES, FURTHER_AXES
from geobeam.jobs.sweep.payloads import VARIABLE_KEYS
from geobeam.model.objective import COVERED
from geobeam.plan_format.palette import reflector_colour

_AXIS_LABELS = {
    "satellite_longitude_deg": "Satellite longitude",
    "beams": "Beams",
    "reflectors": "Reflectors",
    "kappa": "κ",
    "beam_capacity_mbps": "Beam capacity (Mbit/s)",
    "pointing_error_deg": "Pointing error (°)",
    "reflector_diameters_deg": "Reflectors × beam width (°)",
    "committed_mbps": "Committed to each (Mbit/s)",
    "committed_percent": "Committed to each (%)",
    "total_power_w": "Total power (W)",
    "edge_taper_db": "Edge taper (dB)",
    "worst_case_interference": "Worst-case interference",
    "other_c_over_i_db": "Other C/I (dB)",
    "overhead_percent": "Overhead (%)",
    "scheduler": "Scheduler",
    "feeder_bandwidth_mhz": "Feeder bandwidth (MHz)",
    "frequency_ghz": "Frequency (GHz)",
    "bandwidth_mhz": "Bandwidth (MHz)",
    "bands": "Bands",
    "polarizations": "Polarizations",
    "beam_power_w": "Beam power (W)",
    "antenna_efficiency": "Antenna efficiency",
    "edge_db": "Beam edge below the peak (dB)",
    "cross_polar_db": "Cross-polar isolation (dB)",
    "terminal_g_over_t_db_k": "Terminal G/T (dB/K)",
    "losses_db": "Losses (dB)",
    "margin_db": "Margin (dB)",
    "roll_off": "Roll-off",
    "availability_percent": "Availability (%)",
    "terminal_noise_k": "Terminal noise (K)",
    "terminal_diameter_m": "Terminal diameter (m)",
}
_LINE_LABELS = {
    "satellite_longitude_deg": "{}",
    "beams": "beams {}",
    "reflectors": "reflectors {}",
    "kappa": "κ {}",
    "beam_capacity_mbps": "capacity {}",
    "pointing_error_deg": "pointing error {}°",
    "reflector_diameters_deg": "{}",
}
_MOST_LABELLED = 12
_MOST_TICKS = 10
_MARKERS = "osD^v"


def draw_study(rows: Sequence[dict[str, Any]], name: str, remark: str | None = None) -> Figure:
    """Traffic against each swept setting; for a coverage target, the beams that it takes."""
    keys = (*AXES, *FURTHER_AXES, *VARIABLE_KEYS)
    swept = [key for key in keys if len({row.get(key) for row in rows}) > 1] or [AXES[0]]
    if "reflector_diameters_deg" in swept:  # which sets their number
        swept = [key for key in swept if key != "reflectors"]
    swept.sort(key=lambda key: key != "beams")
    target, objective = rows[0]["target_coverage_percent"], rows[0].get("objective")
    columns = min(len(swept), 2 if len(swept) == 4 else 3)  # four panels make a square
    lines = math.ceil(len(swept) / columns)
    figure = Figure(figsize=(1.5 + 5 * columns, 0.6 + 4.8 * lines), dpi=130, layout="constrained")
    for number, key in enumerate(swept, 1):
        axes = figure.add_subplot(lines, columns, number)
        if target is not None:
            _draw_panel(axes, rows, key, swept, "beams_used", "beams_lower_bound")
            axes.set_ylabel(f"Beams for {target:g}% of visible traffic {objective or ''}".strip())
        elif objective == COVERED:  # the bound is then not one on what is delivered
            _draw_panel(axes, rows, key, swept, "delivered_traffic_mbps", None)
            _draw_panel(axes, rows, key, swept, "covered_traffic_mbps", "upper_bound_mbps", ":")
            axes.set_ylabel("Delivered and, dotted, covered traffic (Mbit/s)")
        else:
            measure = objective or COVERED
            _draw_panel(axes, rows, key, swept, f"{measure}_traffic_mbps", "upper_bound_mbps")
            axes.set_ylabel(f"{measure.capitalize()} traffic (Mbit/s)")
    missing = sum(row["folder"] is None for row in rows)
    title = f"{name}: {len(rows):,} cases" + (f", {missing:,} without a plan" if missing else "")
    remarks = [f"{title}. Whiskers reach the proven bound.", remark]
    if any(row.get("commitments_met") != row.get("commitments_total") for row in rows):
        remarks.append("A cross marks a plan that misses a commitment.")
    figure.suptitle("\n".join(filter(None, remarks)), parse_math=False)
    return figure


def _draw_panel(
    axes: Axes,
    rows: Sequence[dict[str, Any]],
    key: str,
    swept: list[str],
    value: str,
    bound: str | None,
    line_style: str = "-",
) -> None:
    """Only solid lines enter the legend."""
    positions = _positions(key, {row[key] for row in rows})
    lines = _lines(rows, [other for other in swept if other != key])
    for index, (label, line) in enumerate(lines.items()):
        line.sort(key=lambda row: positions[row[key]])
        colour = reflector_colour(index + 1)
        x = [positions[row[key]] for row in line]
        y = np.array([row[value] for row in line], float)
        style: dict[str, Any] = {"label": label} if line_style == "-" else {"fillstyle": "none"}
        axes.plot(x, y, _MARKERS[index % len(_MARKERS)] + line_style, color=colour, **style)
        missing = [row.get("commitments_met") != row.get("commitments_total") for row in line]
        if any(missing):
            axes.scatter(
                np.compress(missing, x), y[missing], 150, "black", marker="x", linewidths=1
            )
        if bound:
            axes.vlines(x, y, np.array([row[bound] for row in line], float), colour, alpha=0.5)
    stride = math.ceil(len(positions) / _MOST_TICKS)
    ticks = sorted(positions, key=positions.__getitem__, reverse=True)[::stride]
    axes.set_xticks([positions[tick] for tick in ticks], [_tick(key, tick) for tick in ticks])
    axes.set_xlabel(_AXIS_LABELS.get(key, key))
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
        forms = {key: _LINE_LABELS.get(key, f"{key} {{}}") for key in keys}
        label = ", ".join(form.format(_tick(key, row[key])) for key, form in forms.items())
        lines.setdefault(label, []).append(row)
    return {label: line for label, line in lines.items() if any(row["folder"] for row in line)}


def _positions(key: str, values: set[Any]) -> dict[Any, float]:
    """Where each value lies on its axis.

    A value of None stands a step beyond the rest, but no availability a step before them.
    """
    if any(isinstance(value, str | bool) for value in values):
        return {value: place for place, value in enumerate(sorted(values, key=str))}
    finite = sorted(value for value in values if value is not None)
    positions: dict[Any, float] = dict(zip(finite, finite, strict=True))
    if key == "satellite_longitude_deg" and np.ptp(np.mod(finite, 360)) < np.ptp(finite) - 1:
        return {longitude: longitude % 360 for longitude in finite}  # the Pacific in one piece
    if None in values and key == "availability_percent":
        positions[None] = finite[0] - ((finite[-1] - finite[0]) / 2 or 1)
    elif None in values:
        positions[None] = finite[-1] + ((finite[-1] - finite[0]) / 2 or finite[-1])
    return positions


def _tick(key: str, value: float | str | None) -> str:
    if isinstance(value, str | bool):
        return str(value).lower()
    if value is None:
        return "unlimited" if key == "beam_capacity_mbps" else "none"
    if key == "satellite_longitude_deg":
        return f"{abs(value):g}°{'W' if value < 0 else 'E'}"
    return f"{value:.4g}" if key == "kappa" else f"{value:,g}"
