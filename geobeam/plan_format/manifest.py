"""plan.json: a plan's summary, and a checksum of each file that was written with it."""

import hashlib
import json
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
SUMMARY_FILE, BEAMS_FILE, STATIONS_FILE = "plan.json", "beams.geojson", "stations.geojson"
KCENTER_FILE = "kcenter.json"
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, RecursionError)


def checksum(content: bytes) -> str:
    """SHA-256, blind to the line endings that version control may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def summary_checksum(summary: dict[str, Any]) -> str:
    """The checksum that plan.json holds of itself: of all but `files`, however it is laid out."""
    values = {key: value for key, value in summary.items() if key != "files"}
    return checksum(json.dumps(values, sort_keys=True).encode())


def write_manifest(path: Path, summary: dict[str, Any], files: dict[str, str]) -> None:
    text = json.dumps({**summary, "files": files}, ensure_ascii=False, allow_nan=False, indent=2)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def made_by_kcenter(folder: Path) -> bool:
    """Whether the folder's plan came with a kcenter.json."""
    try:
        return bool(json.loads((folder / SUMMARY_FILE).read_bytes())["method"] == "kcenter")
    except _UNREADABLE:
        return False


def recorded_files(folder: Path) -> dict[str, str]:
    """The checksums in a folder's plan.json, by file name; none if it cannot be read."""
    try:
        return dict(json.loads((folder / SUMMARY_FILE).read_bytes())["files"])
    except _UNREADABLE:
        return {}
