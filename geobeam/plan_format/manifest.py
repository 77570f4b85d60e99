"""plan.json as a file: a plan's summary, and a checksum of each file that was written with it."""

import hashlib
import json
from pathlib import Path
from typing import Any

FORMAT_VERSION = 3
"""The newest. A folder is saved as the oldest version that can hold it."""
AREAS_VERSION = 2
"""The first with service areas. A release that knows none would open the stations alone."""
RADIO_VERSION = 2
"""The first with a payload."""
SERVICE_VERSION = 3
"""The first with a width per reflector, the keys of `hts`, commitments, named beams and routes."""

SUMMARY_FILE = "plan.json"
BEAMS_FILE = "beams.geojson"
STATIONS_FILE = "stations.geojson"
AREAS_FILE = "areas.geojson"
ROUTES_FILE = "routes.geojson"
KCENTER_FILE = "kcenter.json"

_PIECE_BYTES = 2**18

Summary = dict[str, Any]
"""The JSON object in plan.json, with or without its `files`."""


def checksum(content: bytes) -> str:
    """SHA-256, ignoring the line endings that version control may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def file_checksum(path: Path) -> str:
    """`checksum` of a file's content, which is never in memory whole."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(_PIECE_BYTES) + file.readline():  # so that no line ending is cut
            digest.update(piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece)
    return digest.hexdigest()


def summary_checksum(summary: Summary) -> str:
    """The checksum that plan.json holds of itself. It ignores `files`, key order and spacing."""
    values = {key: value for key, value in summary.items() if key != "files"}
    return checksum(json.dumps(values, sort_keys=True).encode())


def write_manifest(path: Path, summary: Summary, checksums: dict[str, str]) -> None:
    content = {**summary, "files": checksums}
    text = json.dumps(content, ensure_ascii=False, allow_nan=False, indent=2)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def recorded_summary(folder: Path) -> Summary:
    """What a folder's plan.json holds, unchecked. It is empty if the file cannot be read."""
    path = folder / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return {}
    return summary if isinstance(summary, dict) else {}


def recorded_files(folder: Path) -> dict[str, str]:
    """The checksums in a folder's plan.json, by file name; none if it cannot be read."""
    checksums = recorded_summary(folder).get("files")
    return checksums if isinstance(checksums, dict) else {}


def summary_beside(path: Path) -> Summary:
    """What the plan.json beside a file holds, if it lists that file. Otherwise it is empty."""
    return recorded_summary(path.parent) if path.name in recorded_files(path.parent) else {}
