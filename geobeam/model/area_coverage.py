"""How much of each service area a layout serves, and what that puts on each beam."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, sums_by
from geobeam.errors import SolverError
from geobeam.model.areas import Areas
from geobeam.model.faces import Faces
from geobeam.model.tolerances import FLOW_ROUNDING

_SOLVER_TOLERANCE = 1e-10  # the least that HiGHS takes
_FINER_UNIT = 1e-7  # of the unit before: a thousand times what that tolerance hides


@dataclass(frozen=True, eq=False)
class AreaCoverage:
    """An area's traffic is divisible: overlapping beams may share it."""

    shares: Floats
    """(areas,): the share of each one's visible traffic that is served. Exactly 1 means all."""
    loads_mbps: Floats
    """(beams,): the areas' traffic on each beam."""
    covered_mbps: float


def cover_areas(
    areas: Areas, faces: Faces, room_mbps: Floats | None = None, only: Bools | None = None
) -> AreaCoverage:
    """Serve all that lies in a beam, or the most that fits if each beam has only this much room.

    Without a limit, beams share their overlaps equally. With one, required areas come first.
    `only` flags the areas to consider.
    """
    wanted = np.ones(len(areas), np.bool_) if only is None else only
    demand_mbps = faces.shares * (areas.traffic_mbps * wanted)[faces.areas]
    pairs = faces.beams.tocoo()
    portions = 1 / faces.depths[pairs.row]  # of each face, on each of its beams
    served = (faces.depths > 0).astype(float)

    def loads_mbps() -> Floats:
        return sums_by(pairs.col, portions * demand_mbps[pairs.row], pairs.shape[1])

    if room_mbps is not None and np.any(loads_mbps() > room_mbps):
        portions = _most_flow(faces, demand_mbps, room_mbps, areas.required[faces.areas])
        carried = sums_by(pairs.row, portions, len(demand_mbps))
        served = np.where((carried < 1 - FLOW_ROUNDING) & (demand_mbps > 0), carried, served)
    shares = sums_by(faces.areas, faces.shares * served, len(areas))
    shares /= sums_by(faces.areas, faces.shares, len(areas))
    return AreaCoverage(shares, loads_mbps(), float(np.sum(shares * areas.traffic_mbps * wanted)))


def _most_flow(faces: Faces, demand_mbps: Floats, room_mbps: Floats, first: Bools) -> Floats:
    """Per pair of a face and a beam that holds it, the portion of the face that the beam carries.

    This is a maximum flow. Any higher worth for the faces flagged `first` serves them fully before
    the others, and costs no traffic in all.
    The solver's tolerance is absolute, and hides faces that are far lighter than a beam's room.
    So while it could explain what some face lacks, the flow is corrected in a finer unit.
    """
    pairs, face_count = faces.beams.tocoo(), len(demand_mbps)
    limits_mbps = np.r_[demand_mbps, np.maximum(room_mbps, 0)]
    # A row for each face and then each beam, which sums its pairs.
    rows = np.array([pairs.row, face_count + pairs.col])
    columns = np.tile(np.arange(pairs.nnz), 2)
    sums = csr_array((np.ones(rows.size), (rows.ravel(), columns)), (len(limits_mbps), pairs.nnz))
    flow_mbps = np.zeros(pairs.nnz)
    unit_mbps = float(limits_mbps[rows].min(axis=0).max(initial=0))  # the most that a pair carries
    while unit_mbps:
        change = _best_change(sums, 1.0 + first[pairs.row], flow_mbps, limits_mbps, unit_mbps)
        flow_mbps = np.maximum(flow_mbps + change, 0)
        # The solver may have passed a limit by its tolerance.
        used_mbps = sums @ flow_mbps
        kept = np.divide(
            limits_mbps, used_mbps, out=np.ones(len(used_mbps)), where=used_mbps > limits_mbps
        )
        flow_mbps *= kept[rows].min(axis=0)
        lacking_mbps = (demand_mbps - (sums @ flow_mbps)[:face_count])[pairs.row]
        short = lacking_mbps > FLOW_ROUNDING * demand_mbps[pairs.row]
        unit_mbps *= _FINER_UNIT
        if not np.any(short & (lacking_mbps < unit_mbps)):
            break
    return np.divide(
        flow_mbps, demand_mbps[pairs.row], out=np.zeros(pairs.nnz), where=flow_mbps > 0
    )


def _best_change(
    sums: csr_array, worth: Floats, flow_mbps: Floats, limits_mbps: Floats, unit_mbps: float
) -> Floats:
    """The change of each pair's flow that gains most, from a program of moderate numbers."""
    most_mbps = len(flow_mbps) * unit_mbps
    result = linprog(
        -worth,
        A_ub=sums,
        b_ub=np.clip(limits_mbps - sums @ flow_mbps, 0, most_mbps) / unit_mbps,
        bounds=np.c_[-np.minimum(flow_mbps, most_mbps) / unit_mbps, np.full(len(worth), np.inf)],
        options={"primal_feasibility_tolerance": _SOLVER_TOLERANCE},
    )
    if not result.success:
        raise SolverError(f"the areas' traffic could not be shared among beams: {result.message}")
    return np.asarray(result.x * unit_mbps)
