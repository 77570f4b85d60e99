"""A case's folder: its plan, and the fingerprint by which a later run knows it."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import geobeam
from geobeam.errors import InputError
from geobeam.jobs.opening import open_plan
from geobeam.jobs.sweep.cases import Effort, Found
from geobeam.model.mission import Stations
from geobeam.model.settings import Settings
from geobeam.plan_format.manifest import SUMMARY_FILE, recorded_files
from geobeam.results.plan import Plan
from geobeam.writing.folder import staged
from geobeam.writing.plans import file_names

RECORD_FILE = "case.json"


@dataclass(frozen=True, eq=False)
class Saved:
    """A case that an earlier run finished."""

    found: Found
    borrowed: bool
    """Its layout is a tighter case's, and was not improved on yet."""
    up_to_date: bool
    """Its files are those that this run would write. If not, it needs saving, not solving."""


class Records:
    """Saves cases, and tells which of them can be taken over."""

    def __init__(self, stations: Stations, effort: Effort, saving: dict[str, Any]) -> None:
        self._saving = saving
        numbers = (stations.lon_deg, stations.lat_deg, stations.traffic_mbps, stations.required)
        self._problem = _digest(
            [hashlib.sha256(array.tobytes()).hexdigest() for array in numbers],
            asdict(effort),
            geobeam.__version__,
        )
        self._files = _digest(list(stations.names), stations.ids, dict(stations.properties), saving)

    def save(self, folder: Path, plan: Plan, *, borrowed: bool) -> None:
        """The record comes last and names its plan, so half a save counts for nothing."""
        plan.save(folder, **self._saving)
        record = self._identity(folder, plan.mission.settings)
        record |= {"files": self._files, "borrowed": borrowed}
        with staged(folder, plan.mission.sources) as stage:
            (stage / RECORD_FILE).write_text(json.dumps(record, indent=2) + "\n", "utf-8")

    def load(self, folder: Path, case: Settings) -> Saved | None:
        """None unless the folder holds this very case, undamaged."""
        try:
            record = dict(json.loads((folder / RECORD_FILE).read_bytes()))
            if any(record[key] != value for key, value in self._identity(folder, case).items()):
                return None
            complete = all(
                (folder / name).is_file() for name in file_names(self._saving["formats"])
            )
            up_to_date = complete and record["files"] == self._files
            return Saved(Found.of(open_plan(folder)), bool(record["borrowed"]), up_to_date)
        except (OSError, ValueError, LookupError, TypeError, InputError):
            return None

    def _identity(self, folder: Path, case: Settings) -> dict[str, Any]:
        return {
            "fingerprint": _digest(self._problem, case.as_member()),
            "plan": recorded_files(folder).get(SUMMARY_FILE),
        }


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()
