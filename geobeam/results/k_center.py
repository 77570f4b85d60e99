"""A finished k-center run: the centres, their radius, and how far from the best it can be."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobeam.arrays import Floats, Ints
from geobeam.errors import InputError
from geobeam.model.tolerances import OPTIMAL_GAP
from geobeam.paths import as_path
from geobeam.plan_format.manifest import KCENTER_FILE
from geobeam.solvers.kcenter.bounds import radius_gap
from geobeam.writing.folder import check_output, staged

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KCenter:
    """The result of `geobeam.kcenter`. Lengths are in the points' unit; for stations, degrees."""

    centers: Floats
    """(k, 2), as [x, y]. There are fewer than asked for only if there are fewer distinct points."""
    radius: float
    """The true Euclidean distance from the worst-served point, or place in an area, to a centre."""
    lower_bound: float
    """No choice of centres has a smaller radius."""
    assignment: Ints
    """The number, from 1, of each point's nearest centre; 0 for a station that is not visible.

    Service areas have no entry.
    """
    method: str
    seed: int
    elapsed_s: float
    interrupted: bool
    plan: "Plan | None" = None
    """For stations: the beams, with their footprints and map."""
    _sources: tuple[Path, ...] = ()
    """The input files, which saving must not overwrite."""

    @property
    def gap(self) -> float:
        """(radius - lower bound) / radius."""
        return radius_gap(self.radius, self.lower_bound)

    @property
    def status(self) -> str:
        """`optimal` within a gap of 0.01%, else `feasible`."""
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"

    @property
    def diameter_deg(self) -> float | None:
        """For stations: the width of each beam, with room for the mission's pointing error."""
        return self.plan.mission.settings.diameters_deg[0] if self.plan else None

    def summary(self) -> dict[str, Any]:
        """What kcenter.json holds."""
        figures = "status", "radius", "lower_bound", "gap", "diameter_deg", "method", "seed"
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in figures},
            "elapsed_s": round(self.elapsed_s, 3),
            "interrupted": self.interrupted,
            "centers": self.centers.tolist(),
            "assignment": [number or None for number in self.assignment.tolist()],
        }

    def save(
        self,
        folder: str | Path,
        formats: str | Iterable[str] = (),
        *,
        tiles: str | None = None,
        attribution: str | None = None,
    ) -> Path:
        """Write kcenter.json and, for stations, a plan folder with the options of `Plan.save`."""
        path = as_path(folder)
        if self.plan is None and (formats or tiles or attribution):
            raise InputError("planar points have no footprints or map: drop `formats` and `tiles`")
        check_output(path, self._sources, [KCENTER_FILE])
        # One key per line: `indent` would give every number of the long lists a line.
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in self.summary().items())
        with staged(path, self._sources) as stage:
            (stage / KCENTER_FILE).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
            if self.plan:
                self.plan.save(path, formats, tiles=tiles, attribution=attribution)
        return path

    def __repr__(self) -> str:
        return (
            f"<KCenter: {len(self.centers):,} centres, radius {self.radius:.6g},"
            f" {self.status}, gap {self.gap:.2%}>"
        )
