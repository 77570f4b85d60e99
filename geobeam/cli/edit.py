"""`geobeam edit`: move a plan's beams by hand, on its map."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from geobeam.cli import terminal


def edit(
    folder: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan folder.", readable=False)],
    port: Annotated[
        int,
        typer.Option(
            "--port",
            metavar="N",
            min=0,
            max=65535,
            show_default=False,
            help="The port on 127.0.0.1.  [default: a free one]",
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Move a plan's beams by hand on its map, and see what that does.

    The page is served to this machine only. Unsaved edits are kept until the next time.
    """
    from geobeam.editor.server import serve

    def announce(address: str) -> None:
        terminal.result(address)
        terminal.note(f"Editing {folder} at that address. Press Ctrl-C to stop.")
        if not no_browser:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    if serve(folder, port, announce).has_unsaved_edits:
        terminal.note(f"Your unsaved edits are kept. Edit {folder} again to go on with them.")
