"""Compiled kernels on disk. Code that is stale or damaged is never run.

numba renews a kernel only when the kernel's own file changes, and it runs whatever bytes it finds.
So each module's kernels get a folder that is named by all the sources that they can depend on.
The folder lists a checksum of each file, and is emptied if one does not match.
"""

import atexit
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from stat import S_ISDIR
from typing import Any

import numba
import numpy as np

from geobeam.import_time import IMPORTED_S
from geobeam.paths import as_path

_CHECKSUMS_FILE = "checksums.json"
_LONGEST_COMPILATION_S = 120  # for this long, a file's compiler may not yet have listed it

_folders: dict[str, Path | None] = {}  # by module
_kernels: list[tuple[Any, Path]] = []


def cached(function: Callable[..., Any], compile_later: Callable[..., Any]) -> Any:
    """`compile_later(function, cache=...)`, with the cache in its module's folder."""
    module = function.__module__
    if module not in _folders:
        _folders[module] = _checked_folder(module)
    if not (folder := _folders[module]):
        return compile_later(function, cache=False)
    config: Any = numba.config
    usual_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # numba reads it only now
    try:
        kernel = compile_later(function, cache=True)
    finally:
        config.CACHE_DIR = usual_folder
    _kernels.append((kernel, folder))
    return kernel


def has_a_place() -> bool:
    """Whether any folder for a cache can be written."""
    with suppress(OSError):
        for root in _roots():
            with suppress(OSError):
                _make_writable(root)
                return True
    return False


def compiled_count() -> int:
    """How many variants of kernels this process has loaded or compiled."""
    return sum(len(kernel.signatures) for kernel, _ in _kernels)


@atexit.register
def write_checksums() -> None:
    """Do so in each folder for which this process has compiled a kernel."""
    compiled = [(kernel, folder) for kernel, folder in _kernels if kernel.stats.cache_misses]
    for folder in {folder for _, folder in compiled}:
        with suppress(OSError):
            unfinished = folder / f"{os.getpid()}.part"
            unfinished.write_text(json.dumps(_checksums(folder)), "utf-8")
            unfinished.replace(folder / _CHECKSUMS_FILE)
    for kernel, _ in compiled:
        kernel.stats.cache_misses.clear()


def _checked_folder(module: str) -> Path | None:
    """None if there is no place to write, or if the sources are not those that were imported."""
    with suppress(OSError):
        sources = sorted(_sources(module, {}).values())
        if any(IMPORTED_S < source.stat().st_mtime <= time.time() for source in sources):
            return None
        versions = repr((numba.__version__, np.__version__)).encode()
        name = _digest(b"\0".join([versions, *(source.read_bytes() for source in sources)]))
        for root in _roots():
            with suppress(OSError):
                return _prepared(root / module, name)
    return None


def _roots() -> Iterator[Path]:
    """The places for a cache, best first. Each is for this installation and this Python alone."""
    here = Path(__file__).parent
    name = f"geobeam-{_digest(bytes(here))}-{sys.implementation.cache_tag}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, name)
    yield here / "__pycache__" / name
    if (users := as_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")).is_absolute():
        yield users / name
    yield _private_temporary_folder() / name


def _private_temporary_folder() -> Path:
    """The same for each of a user's runs. Its code is run, so no one else may have made it."""
    if sys.platform == "win32":  # each user has a temporary folder of their own
        return Path(tempfile.gettempdir())
    folder = Path(tempfile.gettempdir(), f"geobeam-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.geteuid() or not S_ISDIR(status.st_mode) or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def _prepared(parent: Path, name: str) -> Path:
    """A folder that can be written and holds nothing damaged. Its older siblings are removed."""
    folder = parent / name
    for other in parent.glob("*"):
        if other != folder or _is_damaged(folder):
            shutil.rmtree(other, ignore_errors=True)
    _make_writable(folder)
    return folder


def _make_writable(folder: Path) -> None:
    """`tempfile` would try new names without end, on Windows, where it cannot write."""
    folder.mkdir(parents=True, exist_ok=True)
    probe = folder / f"{uuid.uuid4().hex}.part"
    probe.touch()
    probe.unlink()


def _is_damaged(folder: Path) -> bool:
    try:
        listing, recent_s = folder / _CHECKSUMS_FILE, time.time() - _LONGEST_COMPILATION_S
        listed = dict(json.loads(listing.read_bytes())) if listing.exists() else {}
        return any(
            listed[name] != checksum
            if name in listed
            else (folder / name).stat().st_mtime < recent_s
            for name, checksum in _checksums(folder).items()
        )
    except (OSError, ValueError, TypeError):
        return True


def _checksums(folder: Path) -> dict[str, str]:
    """Of numba's index and data files."""
    files = folder.rglob("*.nb[ic]")
    return {path.relative_to(folder).as_posix(): _digest(path.read_bytes()) for path in files}


def _sources(name: str, found: dict[str, Path]) -> dict[str, Path]:
    """The files of a module and of all that it imports from its own package, at any depth."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if file and name not in found:
        found[name], package = Path(file), name.partition(".")[0]
        imports = rf"^from ({package}\b[\w.]*) import (\([^)]*|.*)"
        for other, members in re.findall(imports, found[name].read_text("utf-8"), re.MULTILINE):
            for imported in (
                other,
                *(f"{other}.{member}" for member in re.findall(r"\w+", members)),
            ):
                _sources(imported, found)
    return found


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
