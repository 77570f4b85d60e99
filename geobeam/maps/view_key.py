"""The symbols of the satellite's view, and the titles and legend that explain them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from geobeam.arrays import Floats
from geobeam.errors import counted, first_few
from geobeam.maps import captions
from geobeam.maps.globe import LIMB
from geobeam.maps.marks import DELIVERY_CLASSES, BeamMark, delivery_classes
from geobeam.plan_format.palette import AREA_COLOUR, HOLE_COLOURS
from geobeam.plan_format.plan_data import PlanData

INK, MUTED, ALERT = "#17232e", "#586672", "#b2182b"
_HOLE, _HIDDEN = HOLE_COLOURS["uncovered"], HOLE_COLOURS["not_visible"]

STYLES: dict[str, dict[str, Any]] = {
    "covered": {"marker": "o", "facecolors": "#1d4568", "edgecolors": "white", "linewidths": 0.4},
    "uncovered": {"marker": "o", "facecolors": "#ffffffd9", "edgecolors": ALERT, "linewidths": 0.8},
    "not_visible": {"marker": "x", "facecolors": "#6b7780", "linewidths": 0.9},
    "required": {"marker": "D", "facecolors": "none", "edgecolors": INK, "linewidths": 0.9},
    "areas": {"fill": False, "edgecolor": AREA_COLOUR, "linewidth": 0.8},
    "holes": {"facecolor": to_rgba(_HOLE, 0.7), "edgecolor": _HOLE, "linewidth": 0.5},
    "hidden_land": {"facecolor": to_rgba(_HIDDEN, 0.6), "edgecolor": _HIDDEN, "linewidth": 0.5},
    "routes": {"color": AREA_COLOUR, "linewidth": 0.9},
    "gaps": {"color": _HOLE, "linewidth": 2.0},
    "hidden_gaps": {"color": _HIDDEN, "linewidth": 2.0},
    "pinned": {"edgecolor": INK, "linewidth": 1.8},
    "broken": {"edgecolor": ALERT, "linewidth": 1.8, "linestyle": (0, (3, 2))},
    "reach": {"fill": False, "linewidth": 0.8, "linestyle": ":"},
    "elevation": {"color": LIMB, "linewidth": 0.8, "linestyle": (0, (5, 3))},
    "nadir": {"color": INK, "marker": "+", "markersize": 10, "linestyle": "none"},
}

_FONT = "DejaVu Sans"  # it comes with matplotlib
_LONGEST_TITLE = 60
_LONGEST_AREA_NAME = 18
_LONGEST_BEAM_NAME = 16
_MOST_AREAS_LISTED = 5


@dataclass(frozen=True)
class StationSizes:
    """A station's width grows with the square root of its traffic."""

    smallest_pt: float
    largest_pt: float
    heaviest_mbps: float

    @classmethod
    def to_fit(cls, positions_pt: Floats, traffic_mbps: Floats) -> Self:
        """Symbols shrink where stations crowd, so that the beams still show through.

        `positions_pt` is (stations, 2), on the page.
        """
        heaviest_mbps = float(traffic_mbps.max(initial=0)) or 1.0
        cell_pt = 20
        cells = (positions_pt // cell_pt) @ [1, 1j]  # complex numbers sort faster than rows
        occupied = cell_pt**2 * len(np.unique(cells))
        room = max(occupied, 25_000)  # in pt²; a few tight clusters keep large symbols
        smallest_pt = np.clip(0.24 * np.sqrt(room / max(len(traffic_mbps), 1)), 0.7, 3.6)
        weight = max((traffic_mbps / heaviest_mbps).sum(), 1)
        largest_pt = np.clip(0.32 * np.sqrt(room / weight), smallest_pt, 13)
        return cls(float(smallest_pt), float(largest_pt), heaviest_mbps)

    def width_pt(self, traffic_mbps: ArrayLike) -> Floats:
        size = np.sqrt(np.minimum(np.divide(traffic_mbps, self.heaviest_mbps), 1))
        return np.asarray(self.smallest_pt + (self.largest_pt - self.smallest_pt) * size)


def add_titles(axes: Axes, plan: PlanData, facts: captions.Rows, raised_pt: float = 0) -> None:
    """The plan's name, its headline and some facts, over the axes' left corner.

    A payload's assumptions go along the figure's foot.
    """
    if assumed := ", ".join(captions.assumptions(plan)):
        foot = axes.get_position().x0, 0.014, f"Assumes {assumed}."
        axes.figure.text(*foot, size=min(8, 1250 / len(assumed)), color=MUTED)
    name, fonts = _text_and_fonts(plan.mission.name, _LONGEST_TITLE)
    figures = " · ".join(f"{term} {value}" for term, value in facts)
    fitting_pt = min(8.5, 1300 / len(figures))
    lines: list[tuple[str, float, dict[str, Any]]] = [
        (name, 43, {"size": 16, "weight": "bold", "color": INK, "family": fonts}),
        (
            f"{captions.subtitle(plan)} · {captions.headline(plan)}",
            25,
            {"size": 10, "color": INK},
        ),
        (figures, 10, {"size": fitting_pt, "color": ALERT if plan.violations else MUTED}),
    ]
    for text, above_pt, style in lines:
        axes.annotate(
            text,
            (0, 1),
            (0, above_pt + raised_pt),
            xycoords="axes fraction",
            textcoords="offset points",
            parse_math=False,
            usetex=False,
            **style,
        )


def _text_and_fonts(name: str, most_letters: int) -> tuple[str, list[str]]:
    """A name on one line, and fonts for it. A letter that no installed font has becomes �."""
    name = " ".join(name.split())
    if len(name) > most_letters:
        name = name[: most_letters - 1] + "…"
    installed = font_manager.fontManager.ttflist
    others = sorted({font.name for font in installed if font.weight == 700} - {_FONT})
    fonts, missing = [], set(name)
    for family in [_FONT, *others]:
        path = font_manager.findfont(font_manager.FontProperties(family=[family], weight="bold"))
        font = font_manager.get_font(path)
        if found := {letter for letter in missing if font.get_char_index(ord(letter))}:
            fonts.append(family)
            missing -= found
        if not missing:
            break
    drawable = "".join("\ufffd" if letter in missing else letter for letter in name)
    return drawable, list(dict.fromkeys([_FONT, *fonts]))


def beam_name(plan: PlanData, row: int) -> tuple[str, list[str]]:
    """A beam's own name, which may be empty, and the fonts for it."""
    name = plan.layout.identities[row].name
    return _text_and_fonts(name, _LONGEST_BEAM_NAME) if name else ("", [_FONT])


def dot_keys(plan: PlanData, sizes: StationSizes) -> list[list[Artist]]:
    """The groups of keys for stations that are drawn as dots."""
    return [_station_keys(plan), _size_keys(plan, sizes)]


def add_legend(
    axes: Axes, plan: PlanData, marks: list[BeamMark], station_keys: list[list[Artist]]
) -> None:
    shares, fonts = _area_shares(plan)
    groups = [_beam_keys(plan, marks), _area_keys(plan), shares]
    groups += [*station_keys, _guide_keys(axes, plan)]
    gap = Line2D([], [], linestyle="none", label=" ")
    keys = [key for group in groups if group for key in [gap, *group]][1:]
    legend = axes.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(1.025, 1),
        borderaxespad=0,
        borderpad=0,
        frameon=False,
        fontsize=8.5 if len(keys) <= 20 else min(7, 200 / len(keys)),
        labelspacing=0.55 if len(keys) <= 20 else 0.4,
        labelcolor=INK,
        handlelength=1.7,
    )
    for text in legend.get_texts() if shares else ():  # the areas' names are the user's text
        text.set(parse_math=False, usetex=False, family=fonts)


def _beam_keys(plan: PlanData, marks: list[BeamMark]) -> list[Artist]:
    by_colour: dict[str, list[int]] = {}
    for reflector, colour in sorted({(mark.reflector or 0, mark.colour) for mark in marks}):
        by_colour.setdefault(colour, []).append(reflector)
    keys: list[Artist] = []
    for colour, reflectors in by_colour.items():
        label = f"Reflector {first_few(reflectors, 2)}" if any(reflectors) else "Beam"
        keys.append(Patch(facecolor=to_rgba(colour, 0.3), edgecolor=colour, label=label))
    if full := sum(mark.full for mark in marks):
        keys.append(Patch(color=INK, label=f"Label of a full beam ({full:,})"))
    if any(mark.pinned for mark in marks):
        keys.append(Patch(fill=False, label="Pinned beam", **STYLES["pinned"]))
    if any(mark.broken for mark in marks):
        keys.append(Patch(fill=False, label="Breaks a rule", **STYLES["broken"]))
    if error_deg := plan.mission.settings.pointing_error_deg:
        label = f"Reach if {error_deg:g}° off"
        keys.append(Patch(edgecolor=MUTED, label=label, **STYLES["reach"]))
    return keys


def _area_keys(plan: PlanData) -> list[Artist]:
    visible, is_gap, is_route = plan.area_holes.visible, plan.is_gap, plan.mission.areas.is_route
    keys = [
        (Patch, "areas", "Service areas", ~is_route),
        (Patch, "holes", "Holes, in no beam", visible & ~is_gap),
        (Patch, "hidden_land", "Land not visible", ~visible & ~is_gap),
        (_line_key, "routes", "Routes", is_route),
        (_line_key, "gaps", "Gaps, in no beam", visible & is_gap),
        (_line_key, "hidden_gaps", "Gaps, not visible", ~visible & is_gap),
    ]
    return [
        key(label=f"{text} ({rows.sum():,})", **STYLES[name])
        for key, name, text, rows in keys
        if rows.any()
    ]


def _line_key(**style: Any) -> Artist:
    return Line2D([], [], **style)


def _area_shares(plan: PlanData) -> tuple[list[Artist], list[str]]:
    """A line for each of the least covered areas, and the fonts that their names need."""
    labels, fonts = [], []
    for row in plan.areas_worst_first[:_MOST_AREAS_LISTED]:
        name, name_fonts = _text_and_fonts(plan.mission.areas.names[row], _LONGEST_AREA_NAME)
        labels.append(f"{captions.percent(plan.area_covered_shares[row])}  {name}")
        fonts += name_fonts
    if (more := len(plan.mission.areas) - len(labels)) > 0:
        labels.append(f"and {more:,} more")
    keys: list[Artist] = [Line2D([], [], linestyle="none", label=label) for label in labels]
    return keys, list(dict.fromkeys(fonts))


def _station_keys(plan: PlanData) -> list[Artist]:
    scene = plan.scene
    behind = np.count_nonzero(scene.elevation_deg < 0)
    counts = [
        ("covered", "Covered", plan.covered_stations),
        ("uncovered", "Uncovered", plan.visible_stations - plan.covered_stations),
        ("not_visible", "Not visible", (~scene.visible).sum() - behind),
        ("required", "Required", plan.mission.stations.required.sum()),
    ]
    if plan.has_areas:
        counts = [(name, f"Stations {text.lower()}", count) for name, text, count in counts]
    keys = [
        _marker_key(STYLES[name], f"{text} ({count:,})") for name, text, count in counts if count
    ]
    if plan.delivery and plan.covered_stations:  # in place of the first key, and the best first
        totals = np.bincount(delivery_classes(plan)[plan.assignment > 0], minlength=5)
        keys[:1] = [
            _marker_key(STYLES["covered"] | {"facecolors": colour}, f"{text} ({total:,})")
            for (text, colour), total in zip(DELIVERY_CLASSES, totals, strict=True)
            if total
        ][::-1]
    if behind:
        keys.append(Line2D([], [], linestyle="none", label=f"Behind the Earth ({behind:,})"))
    return keys


def _size_keys(plan: PlanData, sizes: StationSizes) -> list[Artist]:
    if len(np.unique(plan.mission.stations.traffic_mbps)) <= 1:
        return []
    power = 10 ** np.floor(np.log10(sizes.heaviest_mbps))
    top = power * next((digit for digit in (5, 2) if digit * power <= sizes.heaviest_mbps), 1)
    style = STYLES["covered"] | {"facecolors": "#7b8994"}
    return [
        _marker_key(style, f"{captions.amount(mbps)} Mbit/s", float(sizes.width_pt(mbps)))
        for mbps in (top, top / 10)
    ]


def _guide_keys(axes: Axes, plan: PlanData) -> list[Artist]:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    keys: list[Artist] = [
        Line2D([], [], label="Limb", color=LIMB, linewidth=0.9),
        Line2D([], [], label=captions.elevation_label(plan), **STYLES["elevation"]),
    ]
    if west < 0 < east and south < 0 < north:
        keys.append(Line2D([], [], label="Sub-satellite point", **STYLES["nadir"]))
    places = {"beam": plan.layout.centres_deg, "station": plan.problem.points_deg}
    for noun, points_deg in places.items():
        if out := np.any((points_deg < (west, south)) | (points_deg > (east, north)), 1).sum():
            noun = "cell" if noun == "station" and plan.mission.stations.grid else noun
            keys.append(_line_key(linestyle="none", label=f"{counted(out, noun)} out of frame"))
    return keys


def _marker_key(style: dict[str, Any], label: str, width_pt: float = 6) -> Artist:
    return Line2D(
        [],
        [],
        label=label,
        linestyle="none",
        marker=style["marker"],
        markersize=width_pt,
        markerfacecolor=style["facecolors"],
        markeredgecolor=style.get("edgecolors", style["facecolors"]),
        markeredgewidth=style["linewidths"],
    )
