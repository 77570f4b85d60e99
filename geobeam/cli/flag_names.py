"""Messages in the words of the command line.

The library names an option as Python does, in backquotes: `seed`, or `method='milp'`.
Here those become --seed and --method milp.
"""

import ast
import re
import shlex

MISSION_FLAGS = {
    "beam_capacity_mbps": "--beam-capacity",
    "beams": "--beams",
    "committed_mbps": "--committed",
    "committed_percent": "--committed",
    "diameters_deg": "--diameters",
    "kappa": "--kappa",
    "min_elevation_deg": "--min-elevation",
    "payload": "--payload",
    "pinned_beams": "--pin",
    "pointing_error_deg": "--pointing-error",
    "reflector_diameters_deg": "--reflector-diameters",
    "reflectors": "--reflectors",
    "satellite_longitude_deg": "--longitude",
    "target_coverage_percent": "--target-coverage",
}
"""The options that a mission file can set too."""

FLAGS = MISSION_FLAGS | {
    "aids=False": "--no-aids",
    "area_spacing_deg": "--area-spacing",
    "attribution": "--attribution",
    "centers": "--centers",
    "crs": "--crs",
    "directions": "--directions",
    "encoding": "--encoding",
    "formats": "--format",
    "group_by": "--group-by",
    "lat_column": "--lat-column",
    "layer": "--layer",
    "lon_column": "--lon-column",
    "max_shift_deg": "--max-shift",
    "method": "--method",
    "model_path": "--write-model",
    "name_column": "--name-column",
    "objective": "--objective",
    "port": "--port",
    "scenarios": "--scenario",
    "scheduler": "--scheduler",
    "seed": "--seed",
    "skip_invalid=True": "--skip-invalid",
    "solver": "--solver",
    "start": "--start",
    "station_counts": "--stations",
    "threads": "--threads",
    "tiles": "--tiles",
    "time_limit_s": "--time-limit",
    "total_traffic_mbps": "--total-traffic",
    "traffic_column": "--traffic-column",
    "within": "--within",
    "workers": "--workers",
}
"""A flag that takes no value is listed under the argument that it stands for."""

_OPTION_OR_USER_TEXT = re.compile(
    r"""
    (?<![^\s(]) `(?P<option> (?P<name>\w+) (?:=(?P<value>[^`\n]+))? )` (?![\w/\\]|\.\w)
        (?P<complaint>\ is\ |,\ item\ )?
    | (?<!\w) (?P<quote>['"]) (?:\\.|[^\\\n])*? (?P=quote)   # a value, as `repr` quotes it
    | \b(?:row|feature|placemark)\ \d+\ \([^)\n]*\)         # a row with its station's name
    """,
    re.VERBOSE,
)


def with_flags(message: str) -> str:
    """The message with each option spelled as its flag. Quoted text and paths are left alone."""
    return _OPTION_OR_USER_TEXT.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    name = match["name"]
    complaint = match["complaint"] or ""
    if match["value"] and match["option"] in FLAGS:
        return FLAGS[match["option"]] + complaint
    if name not in FLAGS:
        return match[0]
    if match["value"]:
        return f"{FLAGS[name]} {_as_argument(match['value'])}{complaint}"
    if complaint and name in MISSION_FLAGS:  # the bad value may be in a file, under this key
        return f"{name} ({FLAGS[name]}){complaint}"
    return FLAGS[name] + complaint


def _as_argument(literal: str) -> str:
    """A Python literal as one word for the shell: `[0.3, 0.5]` gives 0.3,0.5."""
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError):
        return literal
    items = value if isinstance(value, list | tuple) else [value]
    return shlex.quote(",".join(map(str, items)))
