"""Where the editor may save: the plan's own folder, or one beside it."""

import os
import re
from pathlib import Path

from geobeam.errors import GeobeamError, InputError
from geobeam.plan_format import files, manifest
from geobeam.results.plan import Plan

_FOLDER_NAME = re.compile(r"""[^\x00-\x1f<>:"/\\|?*. ][^\x00-\x1f<>:"/\\|?*]{0,99}(?<![. ])""")


class FolderExistsError(GeobeamError):
    """The folder holds a plan, and the user has not yet agreed to replace it."""


def checked_folder(opened: Path, name: str, *, replace: bool) -> Path:
    if name != opened.name and not _FOLDER_NAME.fullmatch(name):
        raise InputError(
            f"{name[:100]!r} is no name for a folder beside the plan. Use up to 100 characters,"
            ' none of / \\ : * ? " < > |, and no dot or space at either end.'
        )
    folder = opened.with_name(name)
    if not os.path.lexists(folder):
        return folder
    is_plain = folder.is_dir() and Path(os.path.realpath(folder)).parent == opened.parent
    if is_plain and not any(folder.iterdir()):
        return folder
    if not (is_plain and manifest.recorded_files(folder)):
        raise InputError(f"{name!r} exists, and is not a plan folder. Choose another name.")
    if not replace:
        raise FolderExistsError(f"{name!r} already holds a plan.")
    return folder


def save(plan: Plan, folder: Path) -> None:
    """A plan that is replaced gets its exports anew."""
    recorded = manifest.recorded_files(folder)
    exports = files.export_files(plan.contents, beams=1)
    plan.save(folder, [word for word, names in exports.items() if names[0] in recorded])
