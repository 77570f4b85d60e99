"""Child Python processes: how to start one, and how to end it with all that it started."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from geobeam.start_up import tune_process

Child = subprocess.Popen[bytes]

POLL_S = 0.05
"""The longest that the main thread waits at a time. On Windows, Ctrl-C cannot end a wait."""


def usable_cores() -> int:
    """The number of cores that this process may use, within its affinity and any CPU quota."""
    import loky

    return int(loky.cpu_count())


def start_child(function: Callable[..., object], *arguments: str, piped: bool = False) -> Child:
    """Call a module-level function in a new interpreter, tuned, and with this one's `sys.path`.

    The child leads a process group of its own, so it gets no Ctrl-C and can outlive its parent.
    It is silent, unless `piped` connects its standard input and output to the parent.
    Unlike `multiprocessing`, this does not run the user's script again.
    """
    code = (
        "import sys; sys.path[:] = sys.argv[1:];"
        f" from {tune_process.__module__} import {tune_process.__name__} as tune; tune();"
        f" from {function.__module__} import {function.__name__} as function;"
        f" function(*{arguments!r})"
    )
    stream = subprocess.PIPE if piped else subprocess.DEVNULL
    return subprocess.Popen(
        [sys.executable, "-c", code, *sys.path],
        stdin=stream,
        stdout=stream,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # which Windows ignores
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def interrupt_group(child: Child) -> None:
    """Send Ctrl-C to the child and the programs that it started. On Windows, do nothing."""
    if hasattr(os, "killpg"):
        with suppress(OSError):  # they have ended already
            os.killpg(child.pid, signal.SIGINT)


def kill_group(child: Child) -> None:
    """Kill the child and the programs that it started. On Windows, kill only the child."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()


def exit_with_parent() -> None:
    """In a piped child that has read its input: from now on, kill the group if the parent goes.

    On Windows, loading a library can hang while a thread waits on standard input.
    So the pipe is moved off it first.
    """
    from_parent = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)

    def wait_and_kill() -> None:
        os.read(from_parent, 1)  # returns once the other end of the pipe is closed
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=wait_and_kill, daemon=True).start()
