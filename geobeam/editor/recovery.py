"""Unsaved edits, in a hidden file of the plan folder, so that they outlive the server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from geobeam.editor.draft import Draft, Identities
from geobeam.errors import InputError, warn
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.settings import Settings
from geobeam.plan_format import manifest
from geobeam.writing.lock import lock_at_once

EDITS_FILE = ".geobeam-edits.json"
_LOCK_FILE = ".geobeam-editor-lock"


class UnsavedEdits(BaseModel):
    plan_checksum: str
    saved_keys: list[int]
    """The keys of the beams of the plan in the folder."""
    draft: Draft
    identities: dict[int, dict[str, Any]]

    def beam_identities(self) -> dict[int, BeamIdentity]:
        return {key: BeamIdentity(**values) for key, values in self.identities.items()}


@contextmanager
def sole_editor(folder: Path) -> Iterator[None]:
    """Two servers would overwrite each other's unsaved edits."""
    try:
        file = lock_at_once(folder / _LOCK_FILE)
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}, where unsaved edits are kept: {error.strerror}."
            " Edit a copy of the folder."
        ) from None
    if file is None:
        raise InputError(
            f"{folder} is open in another `geobeam edit`. Use the address that it printed, or"
            " stop it first."
        )
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes no open file
            (folder / _LOCK_FILE).unlink()
        file.close()


def plan_checksum(folder: Path) -> str:
    """It changes with the plan, but not when exports are added."""
    files = manifest.recorded_files(folder)
    return " ".join(str(files.get(name)) for name in (manifest.SUMMARY_FILE, manifest.BEAMS_FILE))


def store(
    folder: Path, checksum: str, saved_keys: list[int], draft: Draft, identities: Identities
) -> None:
    own = {key: asdict(identities[key]) for key in draft.keys if identities.get(key)}
    edits = UnsavedEdits(plan_checksum=checksum, saved_keys=saved_keys, draft=draft, identities=own)
    partial = folder / f"{EDITS_FILE}.part"
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb") as file:
            file.write(edits.model_dump_json().encode())
            file.flush()
            os.fsync(file.fileno())
        partial.replace(folder / EDITS_FILE)
    except OSError as error:
        raise InputError(
            f"the edit could not be kept in {folder}: {error.strerror}. Check its permissions and"
            " free space."
        ) from None


def discard(folder: Path) -> None:
    with suppress(OSError):
        (folder / EDITS_FILE).unlink()


def recovered(folder: Path, settings: Settings, beam_count: int) -> UnsavedEdits | None:
    """The edits that were left unsaved. Those that do not fit the plan are set aside."""
    path = folder / EDITS_FILE
    if not path.is_file():
        return None
    with suppress(OSError, ValueError, TypeError):
        edits = UnsavedEdits.model_validate_json(path.read_bytes())
        edits.draft.check(settings)
        edits.beam_identities()
        fits = len(edits.saved_keys) == len(set(edits.saved_keys)) == beam_count
        if fits and edits.plan_checksum == plan_checksum(folder):
            return edits
    names = (folder / f"unsaved_edits_{number}.json" for number in count(1))
    aside = path.rename(next(name for name in names if not os.path.lexists(name)))
    warn(
        f"the unsaved edits in {folder} are damaged or of an earlier plan. They are now in {aside}."
    )
    return None
