"""Messages in the words of the command line.

The library names an option as Python does, in backquotes: `seed`, or `method='milp'`.
Here those become --seed and --method milp.
"""

import re

FLAGS = {
    "area_spacing_deg": "--area-spacing",
    "attribution": "--attribution",
    "beam_capacity_mbps": "--beam-capacity",
    "beams": "--beams",
    "centers": "--centers",
    "crs": "--crs",
    "diameters_deg": "--diameters",
    "directions": "--directions",
    "encoding": "--encoding",
    "kappa": "--kappa",
    "lat_column": "--lat-column",
    "layer": "--layer",
    "lon_column": "--lon-column",
    "method": "--method",
    "min_elevation_deg": "--min-elevation",
    "model_path": "--write-model",
    "name_column": "--name-column",
    "pinned_beams": "--pin",
    "pointing_error_deg": "--pointing-error",
    "reflectors": "--reflectors",
    "satellite_longitude_deg": "--longitude",
    "scheduler": "--scheduler",
    "seed": "--seed",
    "solver": "--solver",
    "station_counts": "--stations",
    "target_coverage_percent": "--target-coverage",
    "threads": "--threads",
    "tiles": "--tiles",
    "time_limit_s": "--time-limit",
    "traffic_column": "--traffic-column",
    "workers": "--workers",
    "aids=False": "--no-aids",
    "skip_invalid=True": "--skip-invalid",
}

_OPTION = re.compile(
    r"`(?P<option>(?P<name>\w+)(?:=(?P<value>[^`\n]+))?)`(?P<faulty> is |, item )?"
)


def with_flags(message: str) -> str:
    """The message with each option spelled as its flag."""
    return _OPTION.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    name, value, faulty = match["name"], match["value"], match["faulty"] or ""
    if value and match["option"] in FLAGS:
        return FLAGS[match["option"]] + faulty
    if name not in FLAGS:
        return match[0]
    if value:
        return FLAGS[name] + " " + value.strip("'") + faulty
    # A faulty value may have come from a mission file, which knows it by its key.
    return f"{name} ({FLAGS[name]}){faulty}" if faulty else FLAGS[name]
