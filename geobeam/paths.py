"""Paths as users type them."""

import os
from pathlib import Path


def as_path(path: str | os.PathLike[str]) -> Path:
    """The path with `~` expanded. `Path.expanduser` would fail on a folder called `~old`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
