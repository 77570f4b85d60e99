"""Gather a plan's figures, tables and pictures, and fill the report's template with them."""

import base64
import io
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from geobeam.design_report import sensitivity, tables
from geobeam.design_report.ground_map import draw_ground
from geobeam.design_report.rules import rules_of
from geobeam.design_report.user_columns import scenario_traffic, user_column
from geobeam.errors import MissingExtraError, counted, warn
from geobeam.maps import captions
from geobeam.maps.radio.link_figure import draw_links
from geobeam.maps.view import draw_view
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.hardware import Hardware
from geobeam.plan_format.link_budget import LinkBudget
from geobeam.plan_format.manifest import KCENTER_FILE
from geobeam.plan_format.outcomes import Outcomes
from geobeam.plan_format.plan_data import PlanData
from geobeam.radio.link_budget import Link

_MOST_PNG_BYTES = 1_200_000
_MOST_LEVEL_LABELS = 30  # more would touch in the narrower figure
# Control codes, halves of surrogate pairs, and marks that would turn the text after them around.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028-\u202e\u2066-\u2069]")


def render(
    plan: PlanData, folder: Path, title: str | None, group_by: str | None, scenarios: Iterable[str]
) -> str:
    """The whole page. Of `folder`, only a k-center plan's bound is read."""
    outcomes, groups, cases = Outcomes.of(plan), None, None
    traffic = dict(scenario_traffic(plan.mission, column) for column in scenarios)
    if group_by is not None:
        table, header = user_column(plan.mission, group_by, "`group_by`")
        groups = tables.groups(plan, outcomes, header, table.columns[header])
    try:
        cases = tables.sensitivity(plan, sensitivity.cases(plan, traffic))
    except MissingExtraError as error:
        warn(f"the report has no sensitivity, since {error}")
    title = tables.clipped((title or "").strip() or plan.mission.name, 200)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: _UNPRINTABLE.sub(" ", value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=captions.amount, percent=tables.percent, counted=counted, clipped=tables.clipped
    )
    environment.filters["commas"] = "{:,}".format
    environment.filters["mbps"] = lambda mbps: f"{captions.amount(mbps)}\N{NO-BREAK SPACE}Mbit/s"
    return environment.get_template("report.html").render(
        plan=plan,
        captions=captions,
        tables=tables,
        outcomes=outcomes,
        title=title,
        # Every letter is escaped, since a style sheet has rules of its own.
        css_title="".join(f"\\{ord(c):06x}" for c in _UNPRINTABLE.sub(" ", tables.clipped(title))),
        version=version("geobeam-planner"),
        rules=list(rules_of(plan)),
        groups=groups,
        cases=cases,
        blanks={header: int(np.isnan(mbps).sum()) for header, mbps in traffic.items()},
        least_diameter_deg=_least_diameter_deg(plan, folder),
        ground=_picture(draw_ground(plan, outcomes)),
        view=_picture(draw_view(plan)),
        **(_radio(plan) if plan.delivery else {"has_rain": False}),
    )


def _radio(plan: PlanData) -> dict[str, Any]:
    links = draw_links(plan)
    if len(links.axes[1].get_xticks()) > _MOST_LEVEL_LABELS:
        links.axes[1].tick_params("x", labelrotation=90)
    return {
        "hardware": Hardware.of(plan),
        "colours_used": len({*zip(plan.layout.bands, plan.layout.polarizations, strict=True)}),
        "has_rain": Contents.RAIN in plan.contents,
        "budget": _worked_budget(plan),
        "links": _picture(links, scale=0.8),
    }


def _worked_budget(plan: PlanData) -> LinkBudget | None:
    """That of the weakest working link of a station, or else of one beam's centre."""
    assert plan.delivery
    if len(rows := np.flatnonzero(plan.assignment)):
        order = np.lexsort((plan.delivery.sinr_db[rows], plan.delivery.rate_mbps[rows] == 0))
        return LinkBudget.of(plan, int(rows[order[0]]) + 1)
    if not len(rows := np.flatnonzero(~np.isnan(plan.ground_centres_deg[:, 0]))):
        return None
    beam = int(rows[plan.load_mbps[rows].argmax()])
    lon_deg, lat_deg = plan.ground_centres_deg[beam]
    link = Link(
        payload=plan.payload,
        layout=plan.layout,
        beam=beam,
        point_deg=plan.layout.centres_deg[beam],
        range_km=float(plan.scene.satellite.range_km(lon_deg=lon_deg, lat_deg=lat_deg)),
        g_over_t_db_k=plan.payload.terminal_g_over_t_db_k,
        pointing_error_deg=plan.mission.settings.pointing_error_deg,
    )
    place = f"longitude {lon_deg:.2f}°, latitude {lat_deg:.2f}°"
    return LinkBudget(f"Beam {plan.layout.label(beam)}, at {place}", tuple(link.lines()))


def _least_diameter_deg(plan: PlanData, folder: Path) -> float | None:
    """The bound of a k-center plan, if the folder has the file that came with these beams."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        saved, settings = json.loads((folder / KCENTER_FILE).read_bytes()), plan.mission.settings
        if saved["centers"] == plan.layout.centres_deg.tolist():
            return 2 * (float(saved["lower_bound"]) + settings.pointing_error_deg)
    return None


def _picture(figure: Figure, scale: float = 1.0) -> str:
    """A data URL, without its titles and footnote. A smaller figure has larger letters in print."""
    figure.set_size_inches(*scale * figure.get_size_inches())
    for title in (*figure.findobj(Annotation), *figure.texts):
        title.set_visible(False)
    for kind in ("png", "jpeg"):
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi="figure", bbox_inches="tight", pad_inches=0.03)
        if image.tell() <= _MOST_PNG_BYTES:
            break
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"
