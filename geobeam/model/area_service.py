"""How much of each service area a layout serves, and what that puts on each beam."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from geobeam.arrays import Bools, Floats, sums_by
from geobeam.errors import SolverError
from geobeam.model.areas import Areas
from geobeam.model.faces import Faces

_FLOW_ROUNDING = 1e-9  # the linear program's tolerance, as a share of a face or of a beam's room


@dataclass(frozen=True, eq=False)
class AreaService:
    """An area's traffic is divisible: overlapping beams may share it."""

    shares: Floats
    """(areas,): the share of each one's visible traffic that is served. Exactly 1 means all."""
    loads_mbps: Floats
    """(beams,): the areas' traffic on each beam."""
    covered_mbps: float


def serve_areas(
    areas: Areas, faces: Faces, room_mbps: Floats | None = None, only: Bools | None = None
) -> AreaService:
    """Serve all that lies in a beam, or the most that fits if each beam has only this much room.

    Without a limit, beams share their overlaps equally. With one, required areas come first.
    `only` flags the areas to consider.
    """
    wanted = np.ones(len(areas), np.bool_) if only is None else only
    demand_mbps = faces.shares * (areas.traffic_mbps * wanted)[faces.areas]
    pairs = faces.beams.tocoo()
    portions = 1 / faces.depths[pairs.row]  # of each face, on each of its beams
    unserved = (faces.depths == 0).astype(float)

    def loads_mbps() -> Floats:
        return sums_by(pairs.col, portions * demand_mbps[pairs.row], pairs.shape[1])

    if room_mbps is not None and np.any(loads_mbps() > room_mbps):
        portions = _most_flow(faces, demand_mbps, room_mbps, areas.required[faces.areas])
        unserved = 1 - sums_by(pairs.row, portions, len(demand_mbps))
        unserved[(unserved < 10 * _FLOW_ROUNDING) | ((demand_mbps == 0) & (faces.depths > 0))] = 0
    missed = sums_by(faces.areas, faces.shares * unserved, len(areas))
    shares = 1 - missed / sums_by(faces.areas, faces.shares, len(areas))
    return AreaService(shares, loads_mbps(), float(np.sum(shares * areas.traffic_mbps * wanted)))


def _most_flow(faces: Faces, demand_mbps: Floats, room_mbps: Floats, first: Bools) -> Floats:
    """Per pair of a face and a beam that holds it, the portion of the face that the beam carries.

    This is a maximum flow. Any higher worth for the faces flagged `first` serves them fully before
    the others, and costs no traffic in all.
    """
    pairs, room_mbps = faces.beams.tocoo(), np.maximum(room_mbps, 0)
    columns, unit_mbps = np.arange(pairs.nnz), float(room_mbps.max()) or 1.0
    demand = demand_mbps[pairs.row] / unit_mbps
    per_face = csr_array((np.ones(pairs.nnz), (pairs.row, columns)), (pairs.shape[0], pairs.nnz))
    per_beam = csr_array((np.ones(pairs.nnz), (pairs.col, columns)), (pairs.shape[1], pairs.nnz))
    result = linprog(
        -1.0 - first[pairs.row],
        A_ub=vstack([per_face, per_beam]),
        b_ub=np.r_[demand_mbps, room_mbps] / unit_mbps,
        options={"primal_feasibility_tolerance": _FLOW_ROUNDING / 10},
    )
    if not result.success:
        raise SolverError(f"the areas' traffic could not be shared among beams: {result.message}")
    return np.divide(result.x, demand, out=np.zeros(pairs.nnz), where=demand > 0)
