"""Serve the editor on this machine's loopback address, until Ctrl-C."""

import os
import secrets
import socket
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from geobeam.editor.app import editor_app
from geobeam.editor.guard import Guard
from geobeam.editor.recovery import sole_editor
from geobeam.editor.session import Session
from geobeam.errors import GeobeamWarning, InputError
from geobeam.jobs.opening import open_plan
from geobeam.plan_format.manifest import SUMMARY_FILE

LOOPBACK = "127.0.0.1"


def serve(folder: Path, port: int, on_ready: Callable[[str], None]) -> Session:
    """A `port` of 0 takes any free one. `on_ready` gets the page's address."""
    plan = open_plan(folder)
    folder = (folder if folder.is_dir() or folder.name != SUMMARY_FILE else folder.parent).resolve()
    with sole_editor(folder), _listening(port) as listener:
        session, token = Session(folder, plan), secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(editor_app(session, token), token, port),
            lifespan="off",
            ws="none",
            log_config=None,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        # The page shows missed commitments and broken rules itself.
        with warnings.catch_warnings(action="ignore", category=GeobeamWarning):
            with suppress(KeyboardInterrupt):
                on_ready(f"http://{LOOPBACK}:{port}/{token}/")
                uvicorn.Server(config).run([listener])
            session.close()
    return session


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another `port`,"
            " or leave it out to take a free one."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener
