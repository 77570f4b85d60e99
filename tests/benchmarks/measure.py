"""Wall time and peak memory of a command, and the tables that show them."""

import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import psutil

from tests.benchmarks.missions import ROOT


@dataclass(frozen=True)
class Usage:
    wall_s: float
    peak_mib: float
    error: str | None


def measure(arguments, *, timeout_s=3600, environment=None):
    """Run Python with these arguments. Memory counts the processes that it starts, too."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        began = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=log,
            cwd=ROOT,
            env=os.environ | (environment or {}),
        )
        samples, finished = [0], threading.Event()

        def watch():
            while not finished.wait(0.1):
                with suppress(psutil.Error):
                    family = [*process.children(recursive=True), process]
                    samples.append(sum(member.memory_info().rss for member in family))
                    for member in family if time.perf_counter() - began > timeout_s else ():
                        member.kill()

        threading.Thread(target=watch, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
        finished.set()
        process.wait()
        log.seek(0)
        last_line = ["killed", *log.read().splitlines()][-1]
    exact_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    error = f"no answer in {timeout_s:g} s" if wall_s > timeout_s else last_line
    return Usage(wall_s, max(*samples, exact_bytes) / 2**20, error if status else None)


def hardware():
    """One line on the machine and the versions that matter."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name\t: ")[1].splitlines()[0]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numba", "pyomo"))
    return (
        f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB;"
        f" {platform.system()}, Python {platform.python_version()}, {libraries}."
    )


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + "\n"
