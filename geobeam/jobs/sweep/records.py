"""A case's folder: its plan, and the fingerprint by which a later run knows it."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypedDict

import geobeam
from geobeam.errors import InputError
from geobeam.jobs.opening import open_plan
from geobeam.jobs.sweep.cases import CaseResult, Effort
from geobeam.model.mission import Mission
from geobeam.model.settings import Settings
from geobeam.model.terminal_columns import availability_percent, committed_mbps, g_over_t_db_k
from geobeam.plan_format.manifest import SUMMARY_FILE, recorded_files
from geobeam.results.plan import Plan
from geobeam.writing.folder import staged
from geobeam.writing.plans import file_names

RECORD_FILE = "case.json"
_LAYOUT_COPIED_KEY = "borrowed"  # as released


class SaveOptions(TypedDict):
    """The arguments of `Plan.save`."""

    formats: tuple[str, ...]
    tiles: str | None
    attribution: str | None


@dataclass(frozen=True, eq=False)
class SavedCase:
    """A case that an earlier run finished."""

    result: CaseResult
    layout_copied: bool
    """Its layout is a tighter case's, and the case has not been solved again from it yet."""
    up_to_date: bool
    """Its files are those that this run would write. If not, it needs saving, not solving."""


class CaseStore:
    """Saves cases, and loads those that an earlier run solved for the same input."""

    def __init__(self, mission: Mission, effort: Effort, saving: SaveOptions) -> None:
        """For points and the default method, the digests are those that release 0.1.0 wrote."""
        self._saving = saving
        self._inputs = mission.stations, mission.areas
        stations, areas = mission.stations, mission.areas
        arrays = [stations.lon_deg, stations.lat_deg, stations.traffic_mbps, stations.required]
        # Labels change a case's files, but not its solution.
        labels = [list(stations.names), stations.ids, dict(stations.properties)]
        if len(areas):
            arrays += [areas.traffic_mbps, areas.required]
            labels += [list(areas.names), areas.ids, dict(areas.properties)]
        blobs = [array.tobytes() for array in arrays] + [shape.wkb for shape in areas.shapes]
        how = asdict(effort)
        if effort.objective is None:
            del how["objective"]
        if effort.method == "auto":
            del how["method"]
        hashes = [hashlib.sha256(blob).hexdigest() for blob in blobs]
        self._input_digest = _digest(hashes, how, geobeam.__version__)
        self._files_digest = _digest(*labels, saving)

    def save(self, folder: Path, plan: Plan, *, layout_copied: bool) -> None:
        """case.json is written last and holds the plan's hash, so a half-saved case is redone."""
        plan.save(folder, **self._saving)
        record = self._identity(folder, plan.mission.settings)
        record |= {"files": self._files_digest, _LAYOUT_COPIED_KEY: layout_copied}
        with staged(folder, plan.mission.sources) as stage:
            (stage / RECORD_FILE).write_text(json.dumps(record, indent=2) + "\n", "utf-8")

    def load(self, folder: Path, case: Settings) -> SavedCase | None:
        """None unless the folder holds this very case, undamaged."""
        try:
            record = dict(json.loads((folder / RECORD_FILE).read_bytes()))
            if any(record[key] != value for key, value in self._identity(folder, case).items()):
                return None
            plan = open_plan(folder)
            names = file_names(self._saving["formats"], plan.contents, len(plan.layout))
            complete = all((folder / name).is_file() for name in names)
            return SavedCase(
                result=CaseResult.of(plan),
                layout_copied=bool(record[_LAYOUT_COPIED_KEY]),
                up_to_date=complete and record["files"] == self._files_digest,
            )
        except (OSError, ValueError, LookupError, TypeError, InputError):
            return None

    def _identity(self, folder: Path, case: Settings) -> dict[str, Any]:
        terminals = []
        if case.payload:  # some of the user's columns are then more than labels
            terminals = [g_over_t_db_k(case.payload, rows).tolist() for rows in self._inputs]
        if case.payload and case.is_fair:
            for rows in self._inputs:
                terminals += [committed_mbps(case, rows).tolist()]
                terminals += [availability_percent(case.payload, rows).tolist()]
        return {
            "fingerprint": _digest(self._input_digest, case.as_dict(), *terminals),
            "plan": recorded_files(folder).get(SUMMARY_FILE),
        }


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()
