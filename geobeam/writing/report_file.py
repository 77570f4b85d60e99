"""report.html in a plan folder: whose it is, and what becomes of it when the plan changes.

Its first line holds the checksum of the rest. That tells a report as it was written from one that
was edited, and both from a user's own file, with no change to plan.json.
"""

import json
import math
import os
import re
from itertools import count
from pathlib import Path

from geobeam.errors import InputError
from geobeam.plan_format import manifest
from geobeam.plan_format.columns import BEAM_COLUMNS, compute_columns
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.summary import summarise
from geobeam.writing.folder import staged

REPORT_FILE = "report.html"

_STAMP = re.compile(rb"<!-- geobeam report, SHA-256 (\w{64}) -->\r?\n?")
_BEAM_CHOICES = "theta_x_deg theta_y_deg diameter_deg reflector band polarization power_w"


def write_report(folder: Path, page: str, inputs: tuple[Path, ...]) -> Path:
    content = page.encode()
    stamp = f"<!-- geobeam report, SHA-256 {manifest.checksum(content)} -->\n"
    with staged(folder, inputs) as stage:
        (stage / REPORT_FILE).write_bytes(stamp.encode() + content)
    return folder / REPORT_FILE


def check_report_output(folder: Path, plan: PlanData) -> None:
    """Raise `InputError` if the report would replace a user's file, or lie beside another plan."""
    if os.path.lexists(folder / REPORT_FILE) and not _is_untouched(folder):
        raise InputError(
            f"{folder / REPORT_FILE} was edited, or is not geobeam's, and would be overwritten."
            " Move or rename it."
        )
    if (folder / manifest.SUMMARY_FILE).exists() and not _holds(folder, plan):
        raise InputError(
            f"{folder} holds another plan, or one that was edited. Save this plan there first,"
            " or choose another folder."
        )


def retire_report(folder: Path, stage: Path, stale: list[str]) -> str | None:
    """Add an earlier plan's report to `stale`. An edited one is staged: this is its new name."""
    if (is_untouched := _is_untouched(folder)) is not None:
        stale.append(REPORT_FILE)
    if is_untouched is not False:
        return None
    names = (f"report_of_earlier_plan_{number}.html" for number in count(1))
    name = next(name for name in names if not os.path.lexists(folder / name))
    (stage / name).write_bytes((folder / REPORT_FILE).read_bytes())
    return name


def _is_untouched(folder: Path) -> bool | None:
    """None if the folder has no report of geobeam's."""
    content = (folder / REPORT_FILE).read_bytes() if (folder / REPORT_FILE).is_file() else b""
    if not (stamp := _STAMP.search(content[:1000])):
        return None
    return not stamp.start() and stamp[1].decode() == manifest.checksum(content[stamp.end() :])


def _holds(folder: Path, plan: PlanData) -> bool:
    """Whether it has these beams and figures. An older release saved fewer keys and columns."""
    summary = {key: value for key, value in summarise(plan).items() if type(value) is not list}
    columns = compute_columns({name: BEAM_COLUMNS[name] for name in _BEAM_CHOICES.split()}, plan)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    try:
        features = json.loads((folder / manifest.BEAMS_FILE).read_bytes())["features"]
        saved = [manifest.recorded_summary(folder), *(beam["properties"] for beam in features)]
        pairs = zip(saved, [summary, *rows], strict=True)
        values = [(old[key], new[key]) for old, new in pairs for key in new if key in old]
    except (OSError, ValueError, LookupError, TypeError):
        return False
    return "mission" in saved[0] and all(
        math.isclose(a, b, abs_tol=1e-9) if type(a) is type(b) is float else a == b
        for a, b in values
    )
