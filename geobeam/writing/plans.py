"""Save a plan folder, and decide what becomes of the files that are already there."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from geobeam.errors import InputError, first_few, warn
from geobeam.paths import as_path
from geobeam.plan_format import files, manifest
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.files import GEOPACKAGE_FILE, GXT_FOLDER, LINKS_FILE, MAP_FILE, VIEW_FILE
from geobeam.plan_format.kind import kind_of
from geobeam.plan_format.manifest import (
    AREAS_FILE,
    BEAMS_FILE,
    STATIONS_FILE,
    SUMMARY_FILE,
    Summary,
)
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.summary import summarise
from geobeam.writing.exports import write_layers
from geobeam.writing.folder import check_output, inputs_among, sole_writer, staged
from geobeam.writing.report_file import REPORT_FILE, retire_report

if TYPE_CHECKING:
    import folium

_OTHER_SPELLINGS = {"geopackage": "gpkg", "shapefile": "shp"}
_ALWAYS_WRITTEN = {"geojson", "json", "html", "png", ""}
_IN_EVERY_VERSION = (SUMMARY_FILE, BEAMS_FILE, STATIONS_FILE, MAP_FILE, VIEW_FILE)


class Figure(Protocol):
    """A figure of matplotlib's, or one that another process has drawn."""

    def savefig(self, path: Path, /, *, dpi: str) -> None: ...


def parse_formats(formats: str | Iterable[str]) -> tuple[str, ...]:
    """The exports asked for, from "gpkg,kml" or ["gpkg", "kml"]."""
    known = files.export_files(Contents.ALL)
    listed = formats if isinstance(formats, str) else ",".join(map(str, formats))
    words = [word.strip().lstrip(".").lower() for word in listed.split(",")]
    asked = [_OTHER_SPELLINGS.get(word, word) for word in words if word not in _ALWAYS_WRITTEN]
    if unknown := [repr(word) for word in asked if word not in known]:
        raise InputError(f"unknown format {first_few(unknown)}: choose from {', '.join(known)}")
    return tuple(word for word in known if word in asked)


def file_names(
    formats: str | Iterable[str] = (), contents: Contents = Contents.BASIC, beams: int = 0
) -> list[str]:
    """The files of a plan folder with these exports. GXT has one for each of the `beams`."""
    asked, by_format = parse_formats(formats), files.export_files(contents, beams)
    if "gxt" in asked and "gxt" not in by_format:
        raise InputError(
            "GXT files hold gain contours, which need a payload. Plan or evaluate with one, such"
            " as `payload='ka'`, or leave gxt out of `formats`."
        )
    return files.default_files(contents) + [name for word in asked for name in by_format[word]]


def check_plan_output(
    folder: str | Path,
    inputs: Iterable[Path] = (),
    formats: str | Iterable[str] = (),
    contents: Contents = Contents.BASIC,
) -> None:
    """Raise now, before a solve, the `InputError` that saving its plan would raise."""
    folder, formats = as_path(folder), parse_formats(formats)
    names = file_names(formats, contents, beams=1)
    with sole_writer(folder):
        if "gxt" in formats:  # the number of beams is not known yet, so any beam's name is needed
            names = list(dict.fromkeys([*names, *_gxt_files_in(folder)]))
        check_output(folder, inputs, names)
        ours = set(manifest.recorded_files(folder))
        if (folder / SUMMARY_FILE).exists() and (folder / BEAMS_FILE).exists():
            ours.update(_IN_EVERY_VERSION)  # an earlier plan, even if its plan.json is damaged
        if theirs := [
            name for name in names if name not in ours and os.path.lexists(folder / name)
        ]:
            raise InputError(
                f"{folder} holds files that are not part of an earlier plan, and would be"
                f" overwritten: {first_few(theirs)}. Move them, or choose another output folder."
            )
    # SQLite would replay the old file's journal into the new file.
    journal = folder / f"{GEOPACKAGE_FILE}-wal"
    if GEOPACKAGE_FILE in names and journal.exists():
        raise InputError(
            f"{folder / GEOPACKAGE_FILE} is open in another program. Close it there; if none has"
            f" it open, delete {journal.name}."
        )


def save_plan(
    plan: PlanData,
    folder: Path,
    formats: str | Iterable[str],
    *,
    draw_map: Callable[[], "folium.Map"],
    draw_view: Callable[[], Figure],
    draw_links: Callable[[], Figure],
) -> None:
    """Write the folder. This same plan's exports and report are kept; another's are removed."""
    formats = parse_formats(formats)
    inputs = plan.mission.sources
    with sole_writer(folder):
        check_plan_output(folder, inputs, formats, plan.contents)
        names = file_names(formats, plan.contents, len(plan.layout))
        leftovers = _leftover_exports(folder, names)
        stale, renamed = _stale_companions(folder, plan), None
        with staged(folder, inputs, remove=stale) as stage:
            draw_map().save(stage / MAP_FILE)
            _save_figure(draw_view(), VIEW_FILE, [stage / name for name in names])
            if LINKS_FILE in names:
                _save_figure(draw_links(), LINKS_FILE, [stage / name for name in names])
            write_layers(plan, stage, formats)
            summary = summarise(plan)
            checksums = {SUMMARY_FILE: manifest.summary_checksum(summary)}
            for name in names:
                if name != SUMMARY_FILE:
                    checksums[name] = manifest.file_checksum(stage / name)
            if _holds_same_plan(folder, summary, checksums):
                checksums |= leftovers
            else:
                stale += _untouched_exports(folder, leftovers, inputs)
                renamed = retire_report(folder, stage, stale)
            manifest.write_manifest(stage / SUMMARY_FILE, summary, checksums)
    if renamed:
        warn(f"{folder / REPORT_FILE} was of an earlier plan, but edited: it is now {renamed}")
    if kept := [name for name in leftovers if name not in checksums and name not in stale]:
        warn(
            f"{folder} still holds exports of an earlier plan, since they were edited or are an"
            f" input: {first_few(kept)}"
        )


def _save_figure(figure: Figure, name: str, paths: Iterable[Path]) -> None:
    """Save the figure to those of the paths that have its name, in any format."""
    for path in paths:
        if path.stem == Path(name).stem:
            figure.savefig(path, dpi="figure")


def _leftover_exports(folder: Path, written: list[str]) -> dict[str, str]:
    """The recorded checksum of each earlier export or layer that will not be written again."""
    recorded = manifest.recorded_files(folder)
    ours = file_names(files.export_files(Contents.ALL), Contents.ALL) + _gxt_files_in(folder)
    left = recorded.keys() - written
    return {name: recorded[name] for name in ours if name in left and (folder / name).is_file()}


def _gxt_files_in(folder: Path) -> list[str]:
    """What the folder holds under the name of some beam's GXT file."""
    with suppress(OSError):
        names = (f"{GXT_FOLDER}/{path.name}" for path in (folder / GXT_FOLDER).iterdir())
        return sorted(filter(files.is_gxt_file, names))
    return []


def _stale_companions(folder: Path, plan: PlanData) -> list[str]:
    """The files, such as kcenter.json, that came with an earlier plan of another objective."""
    earlier = kind_of(manifest.recorded_summary(folder).get("method"))
    if earlier == plan.kind:
        return []
    return [name for name in earlier.companion_files if (folder / name).is_file()]


def _holds_same_plan(folder: Path, summary: Summary, checksums: dict[str, str]) -> bool:
    """Whether the folder has this plan already, even if an older release saved fewer keys."""
    recorded = manifest.recorded_files(folder)
    shared = {key: summary.get(key) for key in manifest.recorded_summary(folder)}
    return manifest.summary_checksum(shared) == recorded.get(SUMMARY_FILE) and all(
        checksums.get(name) == recorded.get(name)
        for name in (BEAMS_FILE, STATIONS_FILE, AREAS_FILE, manifest.ROUTES_FILE)
    )


def _untouched_exports(
    folder: Path, checksums: dict[str, str], inputs: tuple[Path, ...]
) -> list[str]:
    """The exports that the user has neither edited nor used. A Shapefile's parts stay together."""
    shapefile_parts = files.export_files(Contents.ALL)["shp"]

    def export_of(name: str) -> str:
        return Path(name).stem if name in shapefile_parts else name

    read = inputs_among((folder / name for name in checksums), inputs)
    touched = {
        export_of(name)
        for name, checksum in checksums.items()
        if folder / name in read or manifest.file_checksum(folder / name) != checksum
    }
    return [name for name in checksums if export_of(name) not in touched]
