"""A plan as a plain value: the layout, what it covers, and the figures that follow from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, numbered_by_kind
from geobeam.geometry.contours import Contours
from geobeam.geometry.footprints import Footprint, area_km2, footprint
from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import area_coverage, area_faces, rows_of_pins
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.steps import StepRecord
from geobeam.model.tolerances import OPTIMAL_GAP, TOLERANCE_DEG
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.kind import PlanKind, kind_of

if TYPE_CHECKING:  # missions of points without a payload never load these
    from geobeam.geometry.holes import Holes
    from geobeam.model.area_coverage import AreaCoverage
    from geobeam.model.faces import Faces
    from geobeam.radio.delivery import DeliveryFigures

STATION_STATUSES = ("covered", "uncovered", "not_visible")
"""In the order of their codes, which the map's scripts use too."""

_NEAR_DIAMETERS = 0.51  # from a beam's centre: just beyond the widest that a footprint is drawn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanData:
    """What files and pictures are made from. `geobeam.Plan` adds the methods that make them.

    Arrays of shape (stations,) are in input order, and include the stations that are not visible.
    So are arrays of shape (areas,), which include the routes.
    """

    scene: Scene
    layout: Layout
    assignment: Ints
    """(stations,): the number of the beam that serves each station, or 0."""
    upper_bound_mbps: float
    """No layout that obeys the mission's rules has more of the objective's traffic."""
    method: str
    """`auto`, `lattice`, `milp`, `evaluate` or `kcenter`."""
    seed: int
    elapsed_s: float
    interrupted: bool = False
    model_bound_mbps: float | None = None
    """The bound of the paper's polygon model, which says nothing about the exact problem."""
    beams_lower_bound: int | None = None
    """With a coverage target: fewer beams than this cannot reach it."""
    violations: tuple[str, ...] = ()
    """The rules that an evaluated layout breaks. A planned one breaks none."""
    record: StepRecord = field(default_factory=StepRecord)
    """What each step of the solve cost and gained."""
    delivery: "DeliveryFigures | None" = None
    """What the links give. None if the mission has no payload."""
    objective: str = COVERED
    """`covered` or `delivered`: the traffic to which the bound, the gap and a target refer."""

    @property
    def mission(self) -> Mission:
        return self.scene.mission

    @property
    def has_areas(self) -> bool:
        return len(self.mission.areas) > 0

    @property
    def contents(self) -> Contents:
        return Contents.of(self.mission)

    @property
    def kind(self) -> PlanKind:
        return kind_of(self.method)

    @cached_property
    def problem(self) -> Problem:
        """The visible stations and areas, and the rules."""
        return self.scene.problem()

    @property
    def covered_traffic_mbps(self) -> float:
        stations_mbps = self.problem.covered_mbps(self.assignment[self.scene.visible])
        return stations_mbps + (self._area_service.covered_mbps if self._area_service else 0.0)

    @property
    def delivered_traffic_mbps(self) -> float | None:
        """None without a payload."""
        return self.delivery.total_mbps if self.delivery else None

    @property
    def losses_mbps(self) -> dict[str, float]:
        """The visible traffic that is not delivered, by cause and the largest first."""
        assert self.delivery
        return self.delivery.losses_mbps(self.visible_traffic_mbps - self.covered_traffic_mbps)

    @property
    def objective_mbps(self) -> float:
        delivery = self.delivery if self.objective == DELIVERED else None
        return delivery.total_mbps if delivery else self.covered_traffic_mbps

    @property
    def visible_traffic_mbps(self) -> float:
        return self.problem.total_mbps

    @property
    def total_traffic_mbps(self) -> float:
        return float(
            self.mission.stations.traffic_mbps.sum() + self.mission.areas.traffic_mbps.sum()
        )

    @property
    def covered_stations(self) -> int:
        return int(np.count_nonzero(self.assignment))

    @property
    def visible_stations(self) -> int:
        return int(np.count_nonzero(self.scene.visible))

    @property
    def gap(self) -> float:
        """(bound - traffic) / bound."""
        return relative_gap(self.objective_mbps, self.upper_bound_mbps)

    @property
    def status(self) -> str:
        """`invalid` if a rule is broken. `optimal` needs every commitment, and a gap of 0.01%
        even if the samples of areas gave too much.
        """
        if self.violations:
            return "invalid"
        error_mbps = self.delivery.quadrature_error_mbps if self.delivery else 0.0
        least_mbps = self.objective_mbps - error_mbps * (self.objective == DELIVERED)
        is_proven = relative_gap(least_mbps, self.upper_bound_mbps) <= OPTIMAL_GAP
        return "optimal" if is_proven and not self.missed_count else "feasible"

    @property
    def missed_count(self) -> int:
        """How many commitments are missed."""
        return self.delivery.missed_count if self.delivery else 0

    @property
    def least_share(self) -> float | None:
        """The least that a visible station gets of its traffic. None without links or traffic."""
        traffic_mbps = self.mission.stations.traffic_mbps
        return (
            self.delivery.least_share(traffic_mbps, self.scene.visible) if self.delivery else None
        )

    @cached_property
    def load_mbps(self) -> Floats:
        """(beams,): the traffic that each beam carries, of stations and areas together."""
        stations_mbps = self.problem.loads_mbps(self.layout, self.assignment[self.scene.visible])
        return stations_mbps + (self._area_service.loads_mbps if self._area_service else 0.0)

    @property
    def carried_mbps(self) -> Floats:
        """(beams,): what a capacity limits. With fair sharing, that is what a beam delivers."""
        fair = self.delivery and self.mission.settings.is_fair
        return self.delivery.beam_mbps if self.delivery and fair else self.load_mbps

    @property
    def payload(self) -> Payload:
        """The mission must have one, for this and the properties that follow."""
        assert self.mission.settings.payload
        return self.mission.settings.payload

    @property
    def powers_w(self) -> Floats:
        """(beams,)"""
        from geobeam.radio.power import beam_powers_w

        return beam_powers_w(self.payload, self.layout)

    @property
    def apertures_m(self) -> Floats:
        """(beams,): how far across the reflector is that forms each."""
        from geobeam.radio.patterns import pattern_of

        return pattern_of(self.payload).aperture_m(self.layout.diameters_deg)

    @property
    def peak_gain_dbi(self) -> Floats:
        """(beams,)"""
        from geobeam.radio.patterns import decibels, pattern_of

        return decibels(pattern_of(self.payload).peak_gain(self.layout.diameters_deg))

    @property
    def eirp_dbw(self) -> Floats:
        """(beams,): at each one's centre."""
        return self.peak_gain_dbi + 10 * np.log10(self.powers_w)

    @property
    def contour_eirp_dbw(self) -> Floats:
        """(contours,)"""
        contours = self.gain_contours
        return (
            self.eirp_dbw[contours.beam_rows] + contours.gains_db if self.delivery else np.empty(0)
        )

    @cached_property
    def station_counts(self) -> Ints:
        """(beams,): how many stations each beam serves."""
        return np.bincount(self.assignment, minlength=len(self.layout) + 1)[1:]

    @cached_property
    def pinned(self) -> Bools:
        """(beams,): whether each beam is one that the mission pinned, kept as it was given."""
        rows = rows_of_pins(self.problem.pinned, self.layout).values()
        return np.isin(np.arange(len(self.layout)), [*rows])

    @cached_property
    def ground_centres_deg(self) -> Floats:
        """(beams, 2): each centre's longitude and latitude; NaN where it misses the Earth."""
        return np.column_stack(self.scene.satellite.ground_points(self.layout.centres_deg))

    @cached_property
    def footprints(self) -> list[Footprint]:
        """Each beam's footprint, drawn finely enough to leave out the stations that it misses."""
        points_deg = self.problem.points_deg
        by_x = np.argsort(points_deg[:, 0])
        x, y = (axis[by_x] for axis in points_deg.T)
        outlines = []
        for centre, diameter in zip(
            self.layout.centres_deg, self.layout.diameters_deg, strict=True
        ):
            near_deg = _NEAR_DIAMETERS * diameter
            start, stop = np.searchsorted(x, [centre[0] - near_deg, centre[0] + near_deg])
            near = start + np.flatnonzero(np.abs(y[start:stop] - centre[1]) <= near_deg)
            outside_deg = np.hypot(x[near] - centre[0], y[near] - centre[1]) - diameter / 2
            clearance_deg = outside_deg.min(where=outside_deg > TOLERANCE_DEG, initial=np.inf)
            outlines.append(footprint(self.scene.satellite, centre, diameter, clearance_deg))
        return outlines

    @cached_property
    def footprints_km2(self) -> list[float]:
        """The area of each footprint."""
        return [area_km2(outline) for outline in self.footprints]

    @cached_property
    def gain_contours(self) -> Contours:
        """Those of each beam's main lobe. There are none without a payload."""
        payload = self.mission.settings.payload
        return Contours.of(self.scene.satellite, self.layout, payload) if payload else Contours()

    @cached_property
    def status_codes(self) -> Ints:
        """(stations,): each station's status, as an index into `STATION_STATUSES`."""
        covered, uncovered, not_visible = range(len(STATION_STATUSES))
        return np.select(
            [self.assignment > 0, self.scene.visible], [covered, uncovered], not_visible
        )

    @cached_property
    def station_statuses(self) -> list[str]:
        """Each station's status, by name."""
        return [STATION_STATUSES[code] for code in self.status_codes.tolist()]

    @cached_property
    def margin_deg(self) -> Floats:
        """(stations,): the angle to the serving beam's edge, less the pointing error.

        It is NaN for a station that is not served.
        """
        served = self.assignment > 0
        rows = self.assignment[served] - 1
        offsets_deg = self.scene.angles_deg[served] - self.layout.centres_deg[rows]
        reach_deg = self.problem.reach_deg(self.layout.diameters_deg[rows])
        margin_deg = np.full(len(served), np.nan)
        margin_deg[served] = reach_deg - np.hypot(*offsets_deg.T)
        return margin_deg

    @property
    def area_measures(self) -> Floats:
        """(areas,): each one's km² on the ellipsoid, or a route's km, visible or not."""
        return self.scene.areas.measures if self.scene.areas else np.empty(0)

    @property
    def area_visible_shares(self) -> Floats:
        """(areas,): the share of each one's ground that is visible. Exactly 1 means all."""
        return self.scene.areas.visible_shares if self.scene.areas else np.empty(0)

    @cached_property
    def area_covered_shares(self) -> Floats:
        """(areas,): the share that is served of each whole area. Exactly 1 means all."""
        served = np.zeros(len(self.mission.areas))
        if self.scene.areas and self._area_service:
            served[self.scene.areas.rows] = self._area_service.shares.clip(0, 1)
        return served * self.area_visible_shares

    @cached_property
    def area_statuses(self) -> list[str]:
        """Each area's status: `covered`, `partly_covered`, `uncovered` or `not_visible`."""
        covered = self.area_covered_shares
        cases = {
            "covered": covered == 1,
            "partly_covered": covered > 0,
            "uncovered": self.area_visible_shares > 0,
        }
        return list(np.select(list(cases.values()), list(cases), "not_visible").tolist())

    @property
    def areas_worst_first(self) -> Ints:
        """(areas,): their rows by rising covered share, and then by falling traffic."""
        return np.lexsort((-self.mission.areas.traffic_mbps, self.area_covered_shares))

    @property
    def area_kinds(self) -> dict[str, Ints]:
        """The rows of each `area` and of each `route`, worst first. A kind may be absent."""
        rows, is_route = self.areas_worst_first, self.mission.areas.is_route
        kinds = {"area": rows[~is_route[rows]], "route": rows[is_route[rows]]}
        return {kind: own for kind, own in kinds.items() if len(own)}

    def covered_whole(self, rows: Ints) -> int:
        """How many of these areas or routes have no hole."""
        return int(np.sum(self.area_covered_shares[rows] == 1))

    @cached_property
    def area_holes(self) -> "Holes":
        """The pieces of the areas that are in no beam, or not visible."""
        from geobeam.geometry.holes import Holes

        if not self.scene.areas:
            return Holes()
        radii_deg = self.problem.reach_deg(self.layout.diameters_deg) + TOLERANCE_DEG
        scene, centres_deg = self.scene, self.layout.centres_deg
        return Holes.of(self.scene.areas, scene.satellite, self._faces, centres_deg, radii_deg)

    @property
    def is_gap(self) -> Bools:
        """(holes,): whether each is a route's."""
        return self.mission.areas.is_route[self.area_holes.areas]

    @property
    def hole_numbers(self) -> Ints:
        """(holes,): holes and gaps each count from 1."""
        return numbered_by_kind(self.is_gap)

    @property
    def hole_traffic_mbps(self) -> Floats:
        """(holes,)"""
        return self.area_holes.shares * self.mission.areas.traffic_mbps[self.area_holes.areas]

    @cached_property
    def _faces(self) -> "Faces | None":
        return area_faces(self.problem, self.layout)

    @cached_property
    def _area_service(self) -> "AreaCoverage | None":
        """None if no area is visible."""
        if self._faces is None:
            return None
        assignment = self.assignment[self.scene.visible]
        return area_coverage(self.problem, self.layout, assignment, self._faces)
