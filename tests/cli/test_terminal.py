"""Log records on the terminal, beside the progress line."""

import io
import logging
import re
import sys

import pytest

from geobeam.cli import terminal


@pytest.fixture
def library_log():
    """A logger with a handler of its own, as Pyomo and Dask have."""
    logger, handler = logging.getLogger("geobeam_lookalike"), logging.StreamHandler(io.StringIO())
    logger.addHandler(handler)
    yield logger, handler.stream
    logger.removeHandler(handler)


@pytest.mark.parametrize("verbose", [False, True])
def test_verbose_shows_geobeams_records_and_no_others(verbose, library_log, capsys):
    ours, (theirs, their_stream) = logging.getLogger("geobeam.solvers"), library_log
    with terminal.plain_streams(library_logs=False):
        with terminal.progress(verbose=verbose):
            ours.info("gained %d Mbit/s with `seed`", 7)
            ours.debug("a detail")
            theirs.critical("a traceback")
        ours.info("too late")
    out, err = capsys.readouterr()
    assert re.fullmatch(r" *\d+\.\d s  gained 7 Mbit/s with --seed\n" if verbose else "", err)
    assert out == their_stream.getvalue() == ""
    theirs.critical("after the command")
    assert their_stream.getvalue() == "after the command\n"


def test_a_record_erases_the_live_line_and_keeps_a_line_of_its_own(monkeypatch):
    class Screen(io.StringIO):
        def isatty(self):
            return True

    screen = Screen()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress(verbose=True):
        logging.getLogger("geobeam").info("[bold] first")
        logging.getLogger("geobeam").info("second")
    erase_line = re.escape("\x1b[2K")
    assert re.search(rf"starting\r{erase_line} *\d+\.\d s  second\n", screen.getvalue())
    assert "[bold] first\n" in screen.getvalue()
