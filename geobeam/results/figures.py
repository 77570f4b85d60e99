"""Draw a plan's figures for its folder, in another process if one stands by.

Importing matplotlib and drawing are a third of a small plan's time. A second process can import
while the plan is being made, and draw while the other files are being written.
"""

import io
import logging
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from subprocess import TimeoutExpired
from typing import TYPE_CHECKING

from geobeam.processes import Child, interrupt_group, kill_group, start_child
from geobeam.solvers.threads import result_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

Draw = Callable[[], "Figure"]
"""A method of a plan. Pickling it pickles the plan."""

_PNG_OPTIONS = {"compress_level": 3}  # half the time of the default, for a file that is 6% larger
_ENDING_S = 0.3
_standing_by: list[tuple[Child, ThreadPoolExecutor]] = []


class FigureFiles:
    """A figure that is drawn here only if a format is asked for that no other process drew."""

    def __init__(self, draw: Draw, drawn_png: Callable[[], bytes | None] = lambda: None) -> None:
        self._draw, self._drawn_png = draw, drawn_png

    def savefig(self, path: Path, /, *, dpi: str) -> None:
        if path.suffix != ".png":
            self._figure.savefig(path, dpi=dpi)
        elif drawn := self._drawn_png():
            path.write_bytes(drawn)
        else:
            self._figure.savefig(path, dpi=dpi, pil_kwargs=_PNG_OPTIONS)

    @cached_property
    def _figure(self) -> "Figure":
        return self._draw()


@contextmanager
def drawing_process() -> Iterator[None]:
    """Have a process stand by for the first plan that is saved meanwhile."""
    try:
        child = start_child(_serve, piped=True)
    except OSError:
        yield
        return
    with child, ThreadPoolExecutor(1) as thread:
        _standing_by.append((child, thread))
        try:
            yield
        finally:
            _end(child, asked=not _standing_by)
            _standing_by.clear()


def _end(child: Child, *, asked: bool) -> None:
    """Killed at once, it could leave matplotlib's list of fonts locked."""
    if not asked:
        interrupt_group(child)
    try:
        with suppress(TimeoutExpired):
            child.wait(_ENDING_S)
    finally:
        if child.poll() is None:
            kill_group(child)


def begin_drawing(draws: Mapping[str, Draw], *, is_large: bool = False) -> dict[str, FigureFiles]:
    """Hand the figures to the process that stands by, if any. What it fails at is drawn here.

    So is a large plan, which needs the memory more than the time saved.
    """
    request = b""
    if _standing_by and not is_large:
        try:
            request = pickle.dumps(draws)
        except Exception as error:  # a station's properties may hold any object
            logger.info(f"the plan cannot be sent to the drawing process: {error!r}")
    if not request:
        return {name: FigureFiles(draw) for name, draw in draws.items()}
    child, thread = _standing_by.pop()
    answer = thread.submit(_ask, child, request)
    return {name: FigureFiles(draw, partial(_png_in, answer, name)) for name, draw in draws.items()}


def _ask(child: Child, request: bytes) -> dict[str, bytes]:
    assert child.stdin and child.stdout
    try:
        with child.stdin:
            child.stdin.write(request)
        return dict(pickle.load(child.stdout))
    except Exception as error:  # it has failed or was killed, and its answer is cut short
        logger.info(f"the drawing process gave no figures, so they are drawn here: {error!r}")
        return {}


def _png_in(answer: Future[dict[str, bytes]], name: str) -> bytes | None:
    return result_of(answer).get(name)


def _serve() -> None:
    """In the child: get ready, wait for the figures to draw, and answer with a PNG of each."""
    from geobeam.maps.view import warm_up

    warm_up()
    draws = pickle.load(sys.stdin.buffer)
    pickle.dump({name: _png(draw()) for name, draw in draws.items()}, sys.stdout.buffer)
    sys.stdout.flush()


def _png(figure: "Figure") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi="figure", pil_kwargs=_PNG_OPTIONS)
    return image.getvalue()
