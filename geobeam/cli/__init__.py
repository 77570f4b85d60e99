"""The `geobeam` command: flags, progress and exit codes.

A command is a plain function that raises geobeam's own errors; `main` words them and picks the
exit code. Commands import what is heavy when they run, so that `--help` answers at once.
"""

import os
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import geobeam
from geobeam import start_up
from geobeam.cli import terminal
from geobeam.cli.options import with_option_groups
from geobeam.cli.terminal import EXIT_BAD_INPUT, EXIT_FAILED, EXIT_INTERRUPTED
from geobeam.cli.usage import Command
from geobeam.errors import GeobeamError, InputError

COMMANDS = (
    "plan",
    "edit",
    "evaluate",
    "report",
    "compare",
    "link",
    "sweep",
    "export",
    "kcenter",
    "experiment",
)
_MODULES = {"report": "design_report"}  # report.py is the summary that ends a command


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.result(f"geobeam {geobeam.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan the spot beams of a geostationary satellite.

    Start with: geobeam plan stations.csv --longitude 9E --beams 10 -o my_plan
    """


def build_app() -> typer.Typer:
    """The command and its subcommands."""
    app = typer.Typer(
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # plain text: paths are neither boxed nor wrapped
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in COMMANDS:
        command = getattr(import_module(f"geobeam.cli.{_MODULES.get(name, name)}"), name)
        summary = command.__doc__ and command.__doc__.splitlines()[0]  # or it is cut short
        app.command(name, cls=Command, short_help=summary)(with_option_groups(command))
    return app


def main(args: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. GEOBEAM_DEBUG=1 lets a traceback through.

    Without `args`, the command is the process's own, and the process is tuned for it.
    """
    if args is None:
        start_up.tune_process()
    debugging = bool(os.environ.get("GEOBEAM_DEBUG"))
    with terminal.plain_streams(library_logs=debugging):
        try:
            typer.main.get_command(build_app()).main(args, prog_name="geobeam")
        except SystemExit as stop:
            return int(stop.code or 0)
        except KeyboardInterrupt:
            return EXIT_INTERRUPTED
        except Exception as error:
            if debugging:
                raise
            terminal.complain("Error", _explain(error))
            return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, GeobeamError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Try fewer stations or beams, or a larger machine."
    return (
        f"{type(error).__name__}: {error}\nThis is a fault in geobeam."
        " Run again with GEOBEAM_DEBUG=1 for the details to report."
    )
