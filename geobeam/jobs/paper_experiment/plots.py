"""The study's two figures: the paper's figure 6(a), with its exact counterpart, and figure 2."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from geobeam.arrays import Floats, Ints
from geobeam.jobs.paper_experiment.cases import Result
from geobeam.plan_format.palette import reflector_colour

_MARKERS = "osD^vP"
_TICKS = (3, 4, 6, 8, 12, 16, 20, 30, 50, 100, 200, 500, 1000)


def grouped(results: Sequence[Result]) -> dict[int, dict[int, list[Result]]]:
    """By stations and then by directions, both ascending."""
    groups: dict[int, dict[int, list[Result]]] = {}
    for result in sorted(results, key=lambda result: (result.stations, result.directions)):
        groups.setdefault(result.stations, {}).setdefault(result.directions, []).append(result)
    return groups


def draw_gaps(results: Sequence[Result]) -> Figure:
    """Mean gaps against directions, one curve per size, with a band from the best to the worst."""
    figure = Figure(figsize=(10, 4.4), dpi=130, layout="constrained")
    titles = {
        "model_gap": "The model's own gap",
        "gap": "Covered traffic against the exact bound",
    }
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for number, (stations, curve) in enumerate(grouped(results).items()):
            gaps = [[getattr(result, column) for result in group] for group in curve.values()]
            colour, marker = reflector_colour(number + 1), _MARKERS[number % len(_MARKERS)]
            lowest, highest, mean = (list(map(pick, gaps)) for pick in (min, max, fmean))
            axes.fill_between(list(curve), lowest, highest, color=colour, alpha=0.15, linewidth=0)
            axes.plot(list(curve), mean, marker=marker, color=colour, label=f"{stations} stations")
        axes.set_title(title)
        _label_axes(axes, [result.directions for result in results])
    top = max(0.1, *(max(result.gap, result.model_gap) for result in results))
    panels[0].set(ylabel="Gap: (bound - traffic) / bound", ylim=(-0.03 * top, 1.03 * top))
    curves, labels = panels[0].get_legend_handles_labels()
    figure.legend(curves, labels, loc="outside lower center", ncols=6, frameon=False)
    missions = len({result.seed for result in results})
    figure.suptitle(
        f"The paper's model on {results[0].solver}, {results[0].time_limit_s:g} s a case"
        + (f": mean and range of {missions} missions per size" if missions > 1 else "")
    )
    return figure


def area_ratios(counts: Ints) -> tuple[Floats, Floats]:
    """The areas of the inner polygon P' and the outer polygon P, as shares of the disc's."""
    theta_max_rad = np.pi / counts
    outer = np.tan(theta_max_rad) / theta_max_rad
    return outer * np.cos(theta_max_rad) ** 2, outer


def draw_areas() -> Figure:
    """The two polygons closing in on the disc."""
    figure = Figure(figsize=(7, 4.4), dpi=130, layout="constrained")
    axes, counts = figure.subplots(), np.arange(3, 51)
    inner, outer = area_ratios(counts)
    curves = (("Outer polygon P", outer, 7), ("Inner polygon P′", inner, -14))
    for number, (label, ratios, lift) in enumerate(curves, start=1):
        axes.plot(counts, ratios, marker=".", color=reflector_colour(number), label=label)
        for count in (4, 6, 8, 12, 20):
            point = count, ratios[count - 3]
            axes.annotate(f"{point[1]:.1%}", point, (2, lift), textcoords="offset points", size=9)
    axes.axhline(1, color="0.3", linewidth=1, label="Disc D")
    axes.set(title="Area of the polygons that stand for a disc", ylabel="Share of the disc's area")
    axes.legend(frameon=False)
    _label_axes(axes, counts.tolist())
    return figure


def _label_axes(axes: Axes, counts: Sequence[int]) -> None:
    ticks = sorted(set(counts))
    if len(ticks) > 10:
        ticks = [tick for tick in _TICKS if ticks[0] <= tick <= ticks[-1]]
    axes.set(xscale="log", xlabel="Directions")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
