"""Flags that several commands share, each defined once.

A single flag is an annotated type: `seed: Seed = 0`. Flags that travel together are an
`OptionGroup`: a command that takes `reading: ReadingOptions` gets each field as a flag.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from geobeam.errors import InputError

if TYPE_CHECKING:
    from geobeam.model.mission import Mission


def flag(name: str, metavar: str, help: str) -> Any:
    """An option that takes a value."""
    return Option(name, metavar=metavar, help=help)


Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
TimeLimit = Annotated[
    float | None,
    flag("--time-limit", "SECONDS", "Search until proof or this deadline, not a fixed effort."),
]
Seed = Annotated[int, flag("--seed", "N", "Without --time-limit, a seed repeats its result.")]
Method = Annotated[
    str,
    flag(
        "--method",
        "auto|lattice|milp",
        "lattice gives the best regular lattice; milp solves the paper's model whole.",
    ),
]
ObjectiveName = Annotated[
    str | None,
    flag(
        "--objective",
        "covered|delivered",
        "The traffic to maximise.  [default with a payload: delivered]",
    ),
]
Directions = Annotated[int, flag("--directions", "N", "With milp: the sides of each polygon.")]
Solver = Annotated[str, flag("--solver", "NAME", "With milp: any solver that Pyomo knows.")]

# Settings stay text here: `Settings` checks them, in the same words as for a mission file.
Longitude = Annotated[
    str | None, flag("--longitude", "DEG", "The satellite's longitude: 9, 9E, -101, 101W or 259.")
]
MinElevation = Annotated[
    str | None,
    flag("--min-elevation", "DEG", "Below this, a station is not visible.  [default: 5]"),
]
TargetCoverage = Annotated[
    str | None,
    Option(
        "--target-coverage",
        metavar="PERCENT",
        help="Use the fewest beams that cover this share of visible traffic.",
        callback=lambda text: text and text.removesuffix("%"),
    ),
]
Pin = Annotated[Path | None, flag("--pin", "FILE", "Keep these beams, and plan the rest.")]

Strict = Annotated[
    bool, Option("--strict", help="Exit 1 if a rule is broken or a commitment is missed.")
]

UNLIMITED = "unlimited"
FORMATS = "gpkg,shp,kml,csv,svg,pdf,gxt"


@dataclass(frozen=True)
class OptionGroup:
    """Flags that a command receives as one value."""

    def given(self) -> dict[str, Any]:
        """The flags that have a value, as keyword arguments."""
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class MissionOptions(OptionGroup):
    """Overrides of a file's `mission` member, named by its keys."""

    satellite_longitude_deg: Longitude = None
    beams: Annotated[str | None, flag("--beams", "N", "The most beams to use.")] = None
    diameters_deg: Annotated[
        str | None, flag("--diameters", "DEG,DEG", "The beam widths on offer.  [default: 0.3,0.5]")
    ] = None
    reflectors: Annotated[
        str | None, flag("--reflectors", "N", "The number of reflectors.  [default: 4]")
    ] = None
    reflector_diameters_deg: Annotated[
        str | None,
        flag(
            "--reflector-diameters",
            "DEG,DEG",
            "Each reflector's one beam width, in place of --diameters and --reflectors; or none.",
        ),
    ] = None
    kappa: Annotated[
        str | None,
        flag("--kappa", "K", "Spacing on one reflector, in mean diameters.  [default: 1.732]"),
    ] = None
    min_elevation_deg: MinElevation = None
    beam_capacity_mbps: Annotated[
        str | None,
        flag("--beam-capacity", "MBPS", f"The most that a beam carries.  [default: {UNLIMITED}]"),
    ] = None
    pointing_error_deg: Annotated[
        str | None, flag("--pointing-error", "DEG", "How far a beam may be off.  [default: 0]")
    ] = None
    payload: Annotated[
        str | None,
        flag(
            "--payload", "ka|ku|hts|FILE", "Work out the radio links, with this payload; or none."
        ),
    ] = None
    committed: Annotated[
        list[str] | None,
        flag("--committed", "MBPS|PERCENT%", "What every station must get in its fade: 2, or 10%."),
    ] = None

    def given(self) -> dict[str, Any]:
        """--committed sets one of two keys, and may be repeated for the other. A 0 lifts both."""
        values = super().given()
        for text in values.pop("committed", ()):
            if not text.strip("0.% "):
                values = {"committed_mbps": "0", "committed_percent": "0"} | values
            if 0 < text.count("%") <= text.count(","):
                raise InputError(f"--committed is {text!r}: list either Mbit/s or percentages")
            values["committed_percent" if "%" in text else "committed_mbps"] = text.replace("%", "")
        return values


@dataclass(frozen=True)
class SavingOptions(OptionGroup):
    """What a plan folder holds beside the usual files."""

    formats: Annotated[
        list[str] | None,
        flag("--format", "LIST", f"Also write any of {FORMATS}."),
    ] = None
    tiles: Annotated[
        str | None, flag("--tiles", "URL", "Your own map tiles: https://.../{z}/{x}/{y}.png")
    ] = None
    attribution: Annotated[
        str | None, flag("--attribution", "TEXT", "The credit for those tiles.")
    ] = None

    def given(self) -> dict[str, Any]:
        """The keyword arguments of `Plan.save`."""
        from geobeam.writing.plans import parse_formats

        return super().given() | {"formats": parse_formats(self.formats or ())}

    def check(self, folder: Path, mission: "Mission") -> None:
        """Raise now, before a solve, what saving its plan would raise."""
        from geobeam.maps.tiles import choose_tiles
        from geobeam.plan_format.contents import Contents
        from geobeam.writing.plans import check_plan_output

        choose_tiles(self.tiles, self.attribution)
        check_plan_output(folder, mission.sources, self.formats or (), Contents.of(mission))


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each field of a command's option groups as a flag of its own."""
    groups: dict[str, type[OptionGroup]] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if OptionGroup in getattr(parameter.annotation, "__mro__", ()):
            groups[name] = parameter.annotation
            flags += inspect.signature(parameter.annotation).parameters.values()
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in group.__dataclass_fields__})
        command(**values)

    flags = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flags]
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flags}
    return run
