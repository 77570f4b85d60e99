"""The plan folder: which files it holds, and what becomes of those already there."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.errors import InputError, first_few, warn
from geobeam.paths import as_path
from geobeam.plan_format import manifest
from geobeam.plan_format.manifest import BEAMS_FILE, KCENTER_FILE, STATIONS_FILE, SUMMARY_FILE
from geobeam.writing.folder import check_output, is_input, staged

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

PLAN_FILES = (SUMMARY_FILE, BEAMS_FILE, STATIONS_FILE, "map.html", "view.png")
FORMATS = {
    "gpkg": ("plan.gpkg",),
    "shp": tuple(
        f"{layer}.{part}"
        for layer in ("beams", "centers", "stations")
        for part in ("shp", "shx", "dbf", "prj", "cpg")
    ),
    "kml": ("plan.kml",),
    "csv": ("beams.csv", "stations.csv"),
    "svg": ("view.svg",),
    "pdf": ("view.pdf",),
}
_OTHER_SPELLINGS = {"geopackage": "gpkg", "shapefile": "shp"}
_ALWAYS_WRITTEN = {"geojson", "json", "html", "png", ""}


def parse_formats(formats: str | Iterable[str]) -> tuple[str, ...]:
    """The exports asked for, from "gpkg,kml" or ["gpkg", "kml"]."""
    listed = formats if isinstance(formats, str) else ",".join(map(str, formats))
    words = [word.strip().lstrip(".").lower() for word in listed.split(",")]
    asked = [_OTHER_SPELLINGS.get(word, word) for word in words if word not in _ALWAYS_WRITTEN]
    if unknown := [repr(word) for word in asked if word not in FORMATS]:
        raise InputError(f"unknown format {first_few(unknown)}: choose from {', '.join(FORMATS)}")
    return tuple(word for word in FORMATS if word in asked)


def file_names(formats: str | Iterable[str] = ()) -> list[str]:
    """The files of a plan folder with these exports."""
    return [*PLAN_FILES, *(name for word in parse_formats(formats) for name in FORMATS[word])]


def check_plan_output(
    folder: str | Path, inputs: Iterable[Path] = (), formats: str | Iterable[str] = ()
) -> None:
    """Raise now, before a solve, the `InputError` that saving its plan would raise."""
    folder, names = as_path(folder), file_names(formats)
    check_output(folder, inputs, names)
    ours = set(manifest.recorded_files(folder))
    if (folder / SUMMARY_FILE).exists() and (folder / BEAMS_FILE).exists():
        ours.update(PLAN_FILES)  # an earlier plan, even if its plan.json is damaged
    if theirs := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} holds files that are not part of an earlier plan, and would be"
            f" overwritten: {first_few(theirs)}. Move them, or choose another output folder."
        )
    # SQLite would replay the old file's journal into the new file.
    if "plan.gpkg" in names and (folder / "plan.gpkg-wal").exists():
        raise InputError(
            f"{folder / 'plan.gpkg'} is open in another program. Close it there; if none has it"
            " open, delete plan.gpkg-wal."
        )


def save_plan(
    plan: "Plan",
    folder: Path,
    formats: str | Iterable[str],
    tiles: str | None,
    attribution: str | None,
) -> None:
    """Write the folder. Exports of an earlier plan go; those of this very plan stay."""
    from geobeam.writing.exports import write_files

    formats, inputs = parse_formats(formats), plan.mission.sources
    check_plan_output(folder, inputs, formats)
    names, earlier = file_names(formats), manifest.recorded_files(folder)
    left = [
        n for n in file_names(FORMATS) if n in earlier.keys() - names and (folder / n).is_file()
    ]
    outdated = plan.method != "kcenter" and manifest.made_by_kcenter(folder)
    stale = [KCENTER_FILE] if outdated and (folder / KCENTER_FILE).is_file() else []
    with staged(folder, inputs, remove=stale) as stage:
        write_files(plan, stage, formats, tiles, attribution)
        summary = plan.summary()
        files = {SUMMARY_FILE: manifest.summary_checksum(summary)}
        files |= {n: manifest.checksum((stage / n).read_bytes()) for n in names if n not in files}
        if all(files[name] == earlier.get(name) for name in PLAN_FILES[:3]):
            files |= {name: earlier[name] for name in left}
        else:
            stale += _untouched(folder, {name: earlier[name] for name in left}, inputs)
        manifest.write_manifest(stage / SUMMARY_FILE, summary, files)
    if kept := [name for name in left if name not in files and name not in stale]:
        warn(
            f"{folder} still holds exports of an earlier plan, since they were edited or are an"
            f" input: {first_few(kept)}"
        )


def _untouched(folder: Path, checksums: dict[str, str], inputs: tuple[Path, ...]) -> list[str]:
    """The exports that the user has neither edited nor used. A Shapefile's parts stay together."""

    def whole(name: str) -> str:
        return Path(name).stem if name in FORMATS["shp"] else name

    touched = {
        whole(name)
        for name, checksum in checksums.items()
        if is_input(folder / name, inputs)
        or manifest.checksum((folder / name).read_bytes()) != checksum
    }
    return [name for name in checksums if whole(name) not in touched]
