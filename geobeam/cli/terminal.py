"""What reaches the terminal: results on standard output, all else on standard error."""

import io
import logging
import math
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from geobeam.cli.flag_names import with_flags
from geobeam.errors import GeobeamWarning

if TYPE_CHECKING:
    from geobeam.solvers.control import Progress

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

PIPE_INTERVAL_S = 5.0

# Escape sequences, carriage returns and bidirectional overrides could rewrite the screen.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_SPELLED = {"°": " deg", "κ": "kappa", "θ": "theta", "×": "x", "≤": "<=", "≥": ">=", "√": "sqrt "}


@contextmanager
def plain_streams(*, library_logs: bool) -> Iterator[None]:
    """Escape what a terminal cannot show, and keep out the tracebacks that libraries log."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", GeobeamWarning)
        warnings.showwarning = _show_warning
        logging.disable(logging.NOTSET if library_logs else logging.CRITICAL)
        try:
            yield
        finally:
            logging.disable(logging.NOTSET)


def result(text: str) -> None:
    """Print to standard output."""
    print(_printable(text, sys.stdout.encoding), flush=True)


def note(text: str) -> None:
    """Print to standard error, with options spelled as flags."""
    print(_printable(with_flags(text), sys.stderr.encoding), file=sys.stderr, flush=True)


def complain(kind: str, message: str) -> None:
    """Print a warning or an error. Further lines are indented, so none passes for another."""
    note(f"{kind}: " + re.sub(r"\n(?! )", "\n  ", message))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Print geobeam's warnings plainly. Those of libraries are of no use to a planner."""
    if issubclass(category, GeobeamWarning):
        complain("Warning", str(message))


def _printable(text: str, encoding: str | None) -> str:
    for symbol, spelling in _SPELLED.items():
        if not symbol.encode(encoding or "utf-8", "ignore"):
            text = text.replace(symbol, spelling)
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def describe_coverage(state: "Progress") -> str:
    """The figures of a progress line, as far as they are known."""
    if state.phase == "compiling":
        return "once after installing"
    covered = f"covered {state.covered_traffic_mbps:,.1f} Mbit/s"
    if not 0 < state.upper_bound_mbps < math.inf:
        return covered
    return f"{covered}, bound {state.upper_bound_mbps:,.1f}, gap {state.gap:.2%}"


@contextmanager
def progress(
    describe: Callable[["Progress"], str] = describe_coverage,
    first_line: str = "starting",
) -> Iterator[Callable[["Progress"], None]]:
    """Yield an `on_progress` callback: a live line on a terminal, plain lines through a pipe."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    if not sys.stderr.isatty() or console.is_dumb_terminal:
        yield _PlainLines(describe).show
        return
    started, line = time.monotonic(), first_line

    def remember(state: "Progress") -> None:
        nonlocal line
        line = _printable(f"{state.phase}: {describe(state)}", console.encoding)

    def render() -> Text:
        clock = f"{time.monotonic() - started:5.1f} s  "
        return Text.assemble((clock, "dim"), line, no_wrap=True, overflow="crop")

    console.soft_wrap = True  # warnings printed meanwhile keep their paths whole
    with Live(console=console, get_renderable=render, transient=True, redirect_stdout=False):
        yield remember


class _PlainLines:
    """A line when a phase first begins, and then one every few seconds."""

    def __init__(self, describe: Callable[["Progress"], str]) -> None:
        self._describe = describe
        self._phases: set[str] = set()
        self._shown_s = 0.0
        self._lock = threading.Lock()

    def show(self, state: "Progress") -> None:
        with self._lock:
            if state.phase in self._phases and state.elapsed_s < self._shown_s + PIPE_INTERVAL_S:
                return
            self._phases.add(state.phase)
            self._shown_s = state.elapsed_s
            note(f"{state.elapsed_s:5.1f} s  {state.phase}: {self._describe(state)}")
