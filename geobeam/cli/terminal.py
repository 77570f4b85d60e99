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
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Protocol

from geobeam.cli.flag_names import with_flags
from geobeam.errors import GeobeamWarning

if TYPE_CHECKING:
    from geobeam.solvers.budget import Progress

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
        with nullcontext() if library_logs else _hide_library_logs():
            yield


@contextmanager
def _hide_library_logs() -> Iterator[None]:
    """Give their records a level that no handler takes.

    Libraries add handlers of their own when imported, and `logging.disable` would hide geobeam's
    records too.
    """
    make_record = logging.getLogRecordFactory()

    def make_hidden_record(name: str | None, *args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(name, *args, **kwargs)
        if str(name).partition(".")[0] != "geobeam":
            record.levelno = logging.NOTSET - 1
        return record

    logging.setLogRecordFactory(make_hidden_record)
    try:
        yield
    finally:
        logging.setLogRecordFactory(make_record)


def result(text: str) -> None:
    """Print to standard output."""
    print(_printable(text, sys.stdout.encoding), flush=True)


def note(text: str) -> None:
    """Print to standard error, with options spelled as flags."""
    # In one write, so that the lines of two threads do not mix.
    sys.stderr.write(_printable(with_flags(text), sys.stderr.encoding) + "\n")
    sys.stderr.flush()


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


class _RunState(Protocol):
    """What the progress values of all jobs have."""

    @property
    def phase(self) -> str: ...


def describe_coverage(state: "Progress") -> str:
    """The figures of a progress line, as far as they are known."""
    covered = f"{state.objective} {state.traffic_mbps:,.1f} Mbit/s"
    if not 0 < state.upper_bound_mbps < math.inf:
        return covered
    return f"{covered}, bound {state.upper_bound_mbps:,.1f}, gap {state.gap:.2%}"


@contextmanager
def progress(
    describe: Callable[[Any], str] = describe_coverage,
    first_line: str = "starting",
    *,
    verbose: bool = False,
) -> Iterator[Callable[[_RunState], None]]:
    """Yield an `on_progress` callback: a live line on a terminal, plain lines through a pipe.

    `describe` words the figures of the job's own progress value.
    With `verbose`, what geobeam logs meanwhile at INFO or above is printed too.
    """
    lines = _ProgressLines(describe, first_line)
    with _show_log(lines.clock) if verbose else nullcontext():
        if sys.stderr.isatty():
            with _live_line(lines) as on_progress:
                yield on_progress
        else:
            yield lines.print_if_due


@contextmanager
def _live_line(lines: "_ProgressLines") -> Iterator[Callable[[_RunState], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True, soft_wrap=True)  # warnings printed meanwhile keep paths whole

    def render() -> Text:
        latest = _printable(lines.latest, console.encoding)
        return Text.assemble((lines.clock(), "dim"), latest, no_wrap=True, overflow="crop")

    if console.is_dumb_terminal:
        yield lines.print_if_due
        return
    # It takes over standard error, and prints whatever is written there above its line.
    with Live(console=console, get_renderable=render, transient=True, redirect_stdout=False):
        yield lines.update


class _ProgressLines:
    """A run's progress as text, and the clock that begins each line."""

    def __init__(self, describe: Callable[[Any], str], first_line: str) -> None:
        self.latest = first_line
        self._describe = describe
        self._started_s = time.monotonic()
        self._printed_s = self._started_s
        self._printed_phases: set[str] = set()
        self._lock = threading.Lock()

    def clock(self) -> str:
        return f"{time.monotonic() - self._started_s:5.1f} s  "

    def update(self, state: _RunState) -> None:
        figures = "once after installing" if state.phase == "compiling" else self._describe(state)
        self.latest = f"{state.phase}: {figures}"

    def print_if_due(self, state: _RunState) -> None:
        """Print a line when a phase first begins, and then one every few seconds."""
        with self._lock:
            now_s = time.monotonic()
            if state.phase in self._printed_phases and now_s < self._printed_s + PIPE_INTERVAL_S:
                return
            self._printed_phases.add(state.phase)
            self._printed_s = now_s
            self.update(state)
            note(self.clock() + self.latest)


@contextmanager
def _show_log(clock: Callable[[], str]) -> Iterator[None]:
    class NoteHandler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note(clock() + record.getMessage())

    logger = logging.getLogger("geobeam")
    handler = NoteHandler(logging.INFO)
    level_before = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level_before)
