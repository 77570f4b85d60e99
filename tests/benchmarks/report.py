"""Markdown tables and a convergence plot, from the saved runs."""

import math
from collections import defaultdict
from statistics import median

from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP
from tests.benchmarks.measure import markdown
from tests.benchmarks.methods import METHODS
from tests.benchmarks.missions import RECIPES

COLOURS = ["#000000", "#D55E00", "#E69F00", "#CC79A7", "#0072B2", "#999999", "#56B4E9", "#009E73"]


def tables(runs):
    """Figures are medians over the seeds, unless a column says otherwise."""
    groups = _grouped(run for run in runs if not run["error"])
    defaults = {key[0]: group for key, group in groups.items() if key[1] == "default"}
    summary = [_default_row(*key, group) for key, group in groups.items() if key[1] == "default"]
    peers = [
        _peer_row(*key, group, defaults.get(key[0]))
        for key, group in groups.items()
        if key[1] != "default"
    ]
    header = "Mission|Limit, s|Seeds|Covered, Mbit/s|Worst seed|Bound|Gap|Proven|Time, s|Peak, MiB"
    peer_header = (
        "Mission|Peer|Limit, s|Seeds|Covered, Mbit/s|Best seed|Bound|Time, s|Peak, MiB"
        "|geobeam covers|Peer's best after, s|geobeam matches it after, s|Peer's time over that"
    )
    sections = [
        "Medians over the seeds. Times leave out imports and compilation.\n",
        markdown(header.split("|"), summary),
        markdown(peer_header.split("|"), peers),
        *_remarks(runs),
        *sorted({f"\nHardware: {run['hardware']}" for run in runs}),
    ]
    return "\n".join(sections) + "\n"


def time_to_reach(run, mbps):
    """When the run first held so much traffic; infinite if it never did."""
    return next((s for s, covered in run["trace"] if covered >= mbps - 1e-6), math.inf)


def _grouped(runs):
    """By mission, method and time limit, in the order of their definitions."""
    groups = defaultdict(list)
    for run in runs:
        groups[run["mission"], run["method"], run["time_limit_s"]].append(run)
    order = sorted(groups, key=lambda k: ([*RECIPES].index(k[0]), [*METHODS].index(k[1]), k[2]))
    return {key: groups[key] for key in order}


def _median(group, key):
    values = [run[key] for run in group if run[key] is not None]
    return median(values) if values else None


def _cost(group):
    return f"{_median(group, 'wall_s'):.2f}", f"{_median(group, 'peak_mib'):,.0f}"


def _default_row(mission, _, limit_s, group):
    gaps = [relative_gap(run["covered_mbps"], run["bound_mbps"]) for run in group]
    return (
        *(mission, f"{limit_s:g}", len(group)),
        f"{_median(group, 'covered_mbps'):,.1f}",
        f"{min(run['covered_mbps'] for run in group):,.1f}",
        f"{_median(group, 'bound_mbps'):,.1f}",
        f"{median(gaps):.2%}",
        f"{sum(gap <= OPTIMAL_GAP for gap in gaps)} of {len(group)}",
        *_cost(group),
    )


def _peer_row(mission, method, limit_s, group, defaults):
    best, covered_mbps = (
        max(group, key=lambda run: run["covered_mbps"]),
        _median(group, "covered_mbps"),
    )
    bound = ""
    if exact_mbps := _median(group, "bound_mbps"):
        bound = f"{exact_mbps:,.1f}"
    elif model_mbps := _median(group, "model_bound_mbps"):
        bound = f"{model_mbps:,.1f} (polygons)"
    lead = found = matched = sooner = ""
    if defaults and covered_mbps:
        lead = f"{_median(defaults, 'covered_mbps') / covered_mbps - 1:+,.1%}"
    if defaults and best["covered_mbps"]:
        seconds = median(time_to_reach(run, best["covered_mbps"]) for run in defaults)
        found, matched = f"{time_to_reach(best, best['covered_mbps']):.2f}", "never"
        if math.isfinite(seconds):
            matched, sooner = f"{seconds:.3f}", f"{best['wall_s'] / seconds:,.1f}×"
    return (
        *(mission, METHODS[method].label, f"{limit_s:g}", len(group)),
        *(f"{covered_mbps:,.1f}", f"{best['covered_mbps']:,.1f}", bound, *_cost(group)),
        *(lead, found, matched, sooner),
    )


def _remarks(runs):
    """Failures, claims that the evaluator did not confirm, and bounds that a layout exceeds."""
    best_mbps = defaultdict(float)
    for run in runs:
        if not run["error"] and METHODS[run["method"]].obeys_reflectors:
            best_mbps[run["mission"]] = max(best_mbps[run["mission"]], run["covered_mbps"])
    for run in runs:
        name = f"- {run['mission']}, {run['method']}, seed {run['seed']}"
        if run["error"]:
            yield f"{name} failed: {run['error']}"
            continue
        if run["claimed_mbps"] > run["covered_mbps"] * (1 + 1e-5):
            yield f"{name} reported {run['claimed_mbps']:,.1f}, above what the evaluator found"
        if (run["bound_mbps"] or math.inf) < best_mbps[run["mission"]] * (1 - 1e-9):
            yield f"{name} has an INVALID BOUND of {run['bound_mbps']:,.1f}"


def plot(runs, path, most_missions=6):
    """Covered traffic against time, for the missions on which most methods ran; a line a seed."""
    from matplotlib.figure import Figure

    by_mission = defaultdict(list)
    for (mission, *_), group in _grouped(run for run in runs if not run["error"]).items():
        by_mission[mission] += group
    shown = sorted(by_mission, key=lambda m: -len({run["method"] for run in by_mission[m]}))
    shown = shown[:most_missions]
    columns = 2 if len(shown) == 4 else max(1, min(3, len(shown)))
    rows = max(1, math.ceil(len(shown) / columns))
    figure, legend = Figure((max(8, 4 * columns), 3 * rows + 0.8), layout="constrained"), {}
    for place, mission in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", title=mission)
        for run in by_mission[mission]:
            colour, ours = COLOURS[[*METHODS].index(run["method"])], run["method"] == "default"
            style = {"color": colour, "lw": 1.8 if ours else 1.1, "zorder": 3 if ours else 2}
            times_s, covered_mbps = zip(*run["trace"], strict=True)
            (legend[METHODS[run["method"]].label],) = axes.step(
                times_s, covered_mbps, where="post", marker="o", ms=4, markevery=[-1], **style
            )
        if bounds := [run["bound_mbps"] for run in by_mission[mission] if run["bound_mbps"]]:
            legend["best bound"] = axes.axhline(min(bounds), color="grey", ls=":")
        axes.set(xlabel="seconds", ylabel="covered Mbit/s")
        axes.update_datalim([(1, 0)], updatex=False)
        axes.spines[["top", "right"]].set_visible(False)
    across = 4 if columns == 3 else 2  # more would not fit a narrow figure
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=across, frameon=False)
    figure.savefig(path, dpi=120)
