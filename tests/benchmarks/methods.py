"""The default method and its peers. Each takes a problem, a budget and a seed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.tolerances import TOLERANCE_DEG

LATTICE_TRIES = 3000
KMEANS_TRIES = 300


@dataclass(frozen=True)
class Found:
    layout: Layout
    assignment: np.ndarray | None = None
    bound_mbps: float | None = None
    """On the exact problem, and the method's own."""
    model_bound_mbps: float | None = None


def default(problem, budget, seed):
    from tests.solvers import running

    solution = running.most_traffic(problem, budget, seed=seed)
    return Found(solution.layout, solution.assignment, solution.upper_bound_mbps)


def own_lattice(problem, budget, seed):
    """Its bound would be the default method's work, so only the layout is made."""
    from geobeam.solvers.goals.stations.lattices import StationLattices

    best = StationLattices(problem, budget, seed=seed).best[0]
    return Found(best.layout, best.assignment)


def paper_model(problem, budget, seed, *, aids):
    """Its exact bound would be the default method's work, so only the model's own is kept."""
    from geobeam.solvers.milp import method as milp

    solution = milp.solve(problem, budget, seed=seed, aids=aids)
    return Found(solution.layout, solution.assignment, model_bound_mbps=solution.model_bound_mbps)


def lattice(problem, budget, seed):
    """The best cells of a gapless hexagonal lattice, over random offsets and turns."""
    rng, spacing_deg = np.random.default_rng(seed), math.sqrt(3) / 2 * problem.diameters_deg[-1]
    regular = problem.reflectors >= 4 and problem.kappa <= math.sqrt(3)

    def layout():
        turns = rng.uniform(0, math.pi / 3) + np.array([0, math.pi / 3])
        basis, offset = spacing_deg * np.c_[np.cos(turns), np.sin(turns)], rng.random(2)
        below = np.floor(problem.points_deg @ np.linalg.inv(basis) - offset)
        below = np.unique(below @ [1, 1j])  # as complex numbers, cells sort much faster
        cells = np.unique(np.add.outer(below, [0, 1, 1j, 1 + 1j]))
        reflectors = (1 + cells.real % 2 + cells.imag % 2 * 2).astype(int) if regular else None
        return _pick_beams(problem, (np.c_[cells.real, cells.imag] + offset) @ basis, reflectors)

    return _best_of(LATTICE_TRIES, layout, problem, budget)


def kmeans(problem, budget, seed):
    """A beam on each traffic-weighted mean, over random starts."""
    from sklearn.cluster import KMeans

    clustering = KMeans(problem.beams, n_init=1, random_state=np.random.RandomState(seed))

    def layout():
        clustering.fit(problem.points_deg, sample_weight=problem.traffic_mbps)
        return _pick_beams(problem, clustering.cluster_centers_)

    return _best_of(KMEANS_TRIES, layout, problem, budget)


def _best_of(tries, make_layout, problem, budget):
    best, best_mbps = Layout.empty(), 0.0
    for _ in range(tries):
        layout = make_layout()
        if (covered_mbps := measure_coverage(problem, layout).covered_mbps) > best_mbps:
            best, best_mbps = layout, covered_mbps
            budget.report("searching", best_mbps, math.inf)
        if budget.should_stop:
            break
    return Found(best)


def _pick_beams(problem, sites_deg, reflectors=None):
    """Take the sites that add most traffic, each as wide as a free reflector allows."""
    from scipy.spatial import cKDTree

    reach_deg = problem.reach_deg(problem.diameters_deg[-1]) + TOLERANCE_DEG
    pairs = cKDTree(sites_deg).sparse_distance_matrix(
        cKDTree(problem.points_deg), reach_deg, output_type="ndarray"
    )
    layout, left_mbps, tried = Layout.empty(), problem.traffic_mbps.copy(), []
    while len(layout) < problem.beams and len(tried) < len(sites_deg):
        gains_mbps = np.bincount(pairs["i"], left_mbps[pairs["j"]], len(sites_deg))
        gains_mbps[tried] = -1
        tried.append(site := gains_mbps.argmax())
        apart_deg = np.hypot(*(layout.centres_deg - sites_deg[site]).T) + TOLERANCE_DEG / 2
        offered = range(1, problem.reflectors + 1) if reflectors is None else [reflectors[site]]
        for diameter_deg in reversed(problem.diameters_deg):
            close = apart_deg < problem.separation_deg(layout.diameters_deg, diameter_deg)
            if free := set(offered) - set(layout.reflectors[close]):
                layout = layout.join(Layout(sites_deg[site], [diameter_deg], [min(free)]))
                held = (pairs["i"] == site) & (pairs["v"] <= problem.reach_deg(diameter_deg))
                left_mbps[pairs["j"][held]] = 0
                break
    return layout


def mclp(problem, budget, seed):
    """spopt's maximal covering model, with the stations as sites. It knows no reflector rule."""
    import pulp
    from scipy.spatial.distance import cdist
    from spopt.locate import MCLP

    points, widest_deg, limit_s = problem.points_deg, problem.diameters_deg[-1], budget.remaining_s
    model = MCLP.from_cost_matrix(
        cdist(points, points), problem.traffic_mbps, problem.reach_deg(widest_deg), problem.beams
    )
    # Building can take all the time, and the peer should still give an answer.
    limit_s = max(budget.remaining_s, limit_s / 2, 1)
    model.solve(pulp.HiGHS(msg=False, timeLimit=limit_s, threads=1, random_seed=seed), False)
    sites = points[[variable.value() > 0.5 for variable in model.fac_vars]]
    return Found(Layout(sites, np.full(len(sites), widest_deg), np.ones(len(sites))))


def scip(problem, budget, seed):
    """The exact quadratic model. With default settings or symmetry breaking it finds far less."""
    from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING

    from tests.quadratic_model import QuadraticModel

    def improved(solver, _):
        budget.report("scip", solver.getSolObjVal(solver.getBestSol()), math.inf)

    model = QuadraticModel(problem)
    model.scip.attachEventHandlerCallback(improved, [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.scip.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
    model.scip.setParam("nlp/disable", True)
    model.scip.setParam("randomization/randomseedshift", seed)
    model.scip.setParam("limits/time", budget.remaining_s)
    model.scip.optimize()
    bound_mbps = min(model.scip.getDualbound(), problem.traffic_mbps.sum())
    layout, assignment = model.read() if model.scip.getNSols() else (Layout.empty(), None)
    return Found(layout, assignment, bound_mbps)


@dataclass(frozen=True)
class Method:
    label: str
    solve: Callable
    most_stations: float = math.inf
    cores: int = 1
    random: bool = True
    """If not, one seed is enough."""
    obeys_reflectors: bool = True

    def rules(self, problem):
        """The problem by which its layouts are judged."""
        return problem if self.obeys_reflectors else replace(problem, kappa=0)


METHODS = {
    "default": Method("geobeam", default, cores=2),
    "published": Method("paper's model, as published", partial(paper_model, aids=False), 300),
    "aided": Method("paper's model, with aids", partial(paper_model, aids=True), 300),
    "scip": Method("exact quadratic model, SCIP", scip, 300),
    "lattice": Method("hexagonal lattice", lattice),
    "own_lattice": Method("geobeam's lattice", own_lattice),
    "kmeans": Method("weighted k-means", kmeans),
    "mclp": Method(
        "spopt MCLP, ignoring reflectors", mclp, 2000, random=False, obeys_reflectors=False
    ),
}
