"""Write several files into a folder: all of them or none, and never over an input."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISDIR

from geobeam.errors import InputError
from geobeam.paths import as_path
from geobeam.plan_format.manifest import SUMMARY_FILE
from geobeam.writing.lock import locked


def check_output(
    folder: str | Path, inputs: Iterable[Path] = (), file_names: Iterable[str] = ()
) -> None:
    """Raise `InputError` unless these files can be written. Leaves nothing behind."""
    folder = as_path(folder)
    with _scratch_in(folder):
        _check_targets(folder, tuple(inputs), file_names)


@contextmanager
def staged(
    folder: str | Path, inputs: Iterable[Path] = (), remove: Collection[str] = ()
) -> Iterator[Path]:
    """Yield an empty directory, whose files move into `folder` together when the block ends.

    The files named in `remove` are deleted at the same time. The block may still add names to it.
    A name may have one subfolder, as in `gxt/beam_0001.gxt`. One that is left empty is removed.
    After any error or Ctrl-C, `folder` is as it was, or absent if it was absent.
    """
    folder = as_path(folder)
    with _scratch_in(folder) as stage:
        yield stage
        written = (p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())
        names = sorted(written, key=lambda name: (name != SUMMARY_FILE, name))
        _check_targets(folder, tuple(inputs), [*names, *remove])
        for name in names:
            with (stage / name).open("rb+") as file:
                os.fsync(file.fileno())
        with _subfolders(folder, names, remove):
            _swap_in(stage, folder, names, remove)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Keep other saves out of `folder`. It and its parents are made, and removed if left empty."""
    with _explain_os_errors(folder):
        missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
        nearest = missing[-1].parent if missing else folder
        if _is_other_than_folder(nearest):
            raise InputError(f"{nearest} is not a folder. Choose another output folder.")
        try:
            with locked(folder):
                yield
        finally:
            for path in missing:
                with suppress(OSError):
                    path.rmdir()


def inputs_among(paths: Iterable[Path], inputs: Iterable[Path]) -> set[Path]:
    """Those of `paths` that are one of `inputs`, under any spelling or link."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    sources = {identity(source) for source in inputs if source.exists()}
    return {path for path in paths if path.exists() and identity(path) in sources}


def _is_other_than_folder(path: Path) -> bool:
    """In one look, since other writers may remove a folder and make it again at any moment."""
    try:
        return not S_ISDIR(path.stat().st_mode)
    except OSError:
        return path.is_symlink()


def _check_targets(folder: Path, inputs: tuple[Path, ...], names: Iterable[str]) -> None:
    paths = [folder / name for name in names]
    read = inputs_among(paths, inputs)
    for path in paths:
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise InputError(f"{path.parent} is not a folder. Move it, or choose another output.")
        if path in read:
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another output folder."
            )
        if path.is_dir():
            raise InputError(
                f"{path} is a folder, where a file must go. Move it, or choose another output"
                " folder."
            )


@contextmanager
def _subfolders(folder: Path, names: list[str], remove: Collection[str]) -> Iterator[None]:
    """Make those that the names need. Lastly remove any of those, or of `remove`, that is empty."""
    needed, emptied = (
        {(folder / n).parent for n in listed} - {folder} for listed in (names, remove)
    )
    missing = {path for path in needed if not path.exists()}
    try:
        for path in missing:
            path.mkdir()
        yield
    finally:
        for path in missing | emptied:
            with suppress(OSError):
                path.rmdir()


def _swap_in(stage: Path, folder: Path, names: list[str], remove: Collection[str]) -> None:
    """Move the files in. On any failure, restore the old files from backups.

    The old files go before the first is replaced, and the other new ones come after it.
    So even a killed process leaves the files of only one save, with the plan.json that lists them.
    """
    backups = _new_directory(folder, ".geobeam-earlier-")
    try:
        for name in (*names, *remove):
            if os.path.lexists(folder / name):
                _back_up(folder / name, backups / name)
        for name in (*names[1:], *remove):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (stage / name).replace(folder / name)
    except BaseException:
        moved = {name for name in names if not (stage / name).exists()}
        for name in moved:
            (folder / name).unlink(missing_ok=True)
        for name in (*names, *remove):
            if os.path.lexists(backups / name) and not os.path.lexists(folder / name):
                (backups / name).rename(folder / name)
        shutil.rmtree(backups, ignore_errors=True)  # skipped if restoring fails, so they survive
        raise
    shutil.rmtree(backups, ignore_errors=True)


def _back_up(path: Path, backup: Path) -> None:
    backup.parent.mkdir(exist_ok=True)
    try:
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):  # not every file system has hard links
        shutil.copy2(path, backup, follow_symlinks=False)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A hidden temporary directory in `folder`."""
    with sole_writer(folder):
        scratch = _new_directory(folder, ".geobeam-")
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _new_directory(folder: Path, prefix: str) -> Path:
    """An empty directory in `folder`, which inherits its permissions.

    On Windows, `tempfile.mkdtemp` would leave the files readable by their owner alone, even once
    they are moved. And it would try new names without end in a folder that cannot be written.
    """
    directory = folder / f"{prefix}{uuid.uuid4().hex[:12]}"
    directory.mkdir()
    return directory


@contextmanager
def _explain_os_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}: {error.strerror or error}. Check its permissions and"
            " free space, close any program that has its files open, or choose another folder."
        ) from error
