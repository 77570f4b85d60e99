"""How a command explains itself: its usage line, the panels of its help, and what is missing."""

from pathlib import Path
from typing import Any

from typer import BadParameter
from typer.core import TyperCommand

MAIN_PANEL = "Main options"
PANELS = {
    MAIN_PANEL: "--output --longitude --beams --centers --diameters --payload --committed --vary"
    " --time-limit",
    "Antenna and coverage rules": "--reflectors --reflector-diameters --kappa --pointing-error"
    " --min-elevation --beam-capacity",
    "Goal": "--objective --target-coverage --strict",
    "Building on an earlier layout": "--pin --start --max-shift",
    "Reading the stations": "--traffic-column --name-column --lat-column --lon-column"
    " --total-traffic --within --layer --crs --encoding --skip-invalid",
    "Formats and map tiles": "--format --tiles --attribution",
    "Running": "--seed --threads --workers --scheduler --verbose",
    "Research": "--method --directions --solver --no-aids --write-model",
}
"""Each panel's flags, everyday ones first. A flag that is not listed is a main option."""

_MOST_FLAGS_WITHOUT_PANELS = 10
_NAME_WIDTH = 25  # a longer name has a line to itself
_UNBROKEN_SPACE = "\N{NO-BREAK SPACE}"


class Command(TyperCommand):
    """A command with plain help in panels. Typer's own panels come with boxes and markup.

    The types of contexts, formatters and parameters are private to typer, hence `Any`.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = [argument.metavar + "..." * (argument.nargs < 0) for argument in self._arguments]
        return [*names, "[OPTIONS]"]

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace(_UNBROKEN_SPACE, " ")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = {
            max(option.opts, key=len): row
            for option in self.get_params(ctx)
            if option not in self._arguments and (row := option.get_help_record(ctx))
        }
        panels = {"Arguments": [(each.metavar, each.help or "") for each in self._arguments]}
        if len(options) <= _MOST_FLAGS_WITHOUT_PANELS:
            panels["Options"] = list(options.values())
        else:
            for title, flags in PANELS.items():
                panels[title] = [options.pop(flag) for flag in flags.split() if flag in options]
            panels[MAIN_PANEL] += options.values()
        for title, rows in panels.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl([_aligned(*row) for row in rows], col_max=_NAME_WIDTH)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Given one file for STATIONS... BEAMS, say that BEAMS is missing.

        The parser fills the last argument first, and so would blame the list.
        """
        typed = list(args)  # parsing empties it
        try:
            return super().parse_args(ctx, args)
        except BadParameter as error:
            if error.param and error.param in self._arguments[:-1] and error.param.nargs < 0:
                last = self._arguments[-1]
                given = self.make_parser(ctx).parse_args(typed)[0].get(last.name)
                if isinstance(given, str) and not Path(given, "plan.json").is_file():
                    error.param = last
            raise

    @property
    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]


def _aligned(name: str, text: str) -> tuple[str, str]:
    """A row whose text starts in the same column in every panel, and whose default stays whole."""
    return name.ljust(_NAME_WIDTH), text.replace("[default: ", f"[default:{_UNBROKEN_SPACE}")
