"""An independent exact solver for tiny problems: up to about 9 stations and 4 beams.

It shares no code with `geobeam.solvers` or the evaluator. Enumeration settles the problem without
the reflector rule; where that rule then gets in the way, SCIP solves the exact quadratic model.
"""

import math
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from pyscipopt import SCIP_PARAMSETTING

from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS, TOLERANCE_DEG
from tests.quadratic_model import QuadraticModel


@dataclass(frozen=True)
class Truth:
    """The optimum lies from `covered_mbps` to `upper_mbps`. Nearly always they are equal."""

    upper_mbps: float
    """Proven, with the rules' tolerances used to the full; -inf if no layout obeys the rules."""
    covered_mbps: float = -math.inf
    """What `layout` covers; -inf without one."""
    layout: Layout | None = None
    assignment: np.ndarray | None = None

    @property
    def infeasible(self):
        return self.upper_mbps == -math.inf

    @property
    def exact(self):
        return self.covered_mbps >= self.upper_mbps - 1e-6


def solve(problem, node_limit=10_000):
    """Bracket the optimum. `node_limit` caps SCIP's work, and so can leave the bracket open."""
    relaxed = solve_without_reflectors(problem)
    if relaxed.infeasible:
        return relaxed
    for layout in _reflector_choices(problem, relaxed.layout):
        if obeys_rules(problem, layout, relaxed.assignment):
            return Truth(relaxed.upper_mbps, relaxed.covered_mbps, layout, relaxed.assignment)
    return solve_on_scip(problem, relaxed.upper_mbps, node_limit)


def attained_mbps(problem, node_limit=10_000):
    """What some valid layout covers. A bound must be no lower, and there must be such a layout."""
    covered_mbps = solve(problem, node_limit).covered_mbps
    assert math.isfinite(covered_mbps), "the oracle found no layout, so any bound would pass"
    return covered_mbps


def obeys_rules(problem, layout, assignment):
    """Whether the layout, with these beam numbers for the stations, breaks no rule."""
    centres, diameters, reflectors = layout.centres_deg, layout.diameters_deg, layout.reflectors
    pinned = problem.pinned
    if not len(pinned) <= len(layout) <= problem.beams:
        return False
    rules = [
        set(diameters) <= set(problem.diameters_deg),
        set(reflectors) <= set(range(1, problem.reflectors + 1)),
        assignment[problem.required].all(),
    ]
    if (widths := problem.reflector_diameters_deg) and rules[1]:
        rules += [widths[r - 1] == d for r, d in zip(reflectors, diameters, strict=True)]
    for b in range(len(pinned)):
        rules.append(math.dist(centres[b], pinned.centres_deg[b]) <= TOLERANCE_DEG)
        rules.append(diameters[b] == pinned.diameters_deg[b])
        rules.append(pinned.reflectors[b] in (0, reflectors[b]))
    rules += [
        _can_serve(problem, centres[b], diameters[b], np.flatnonzero(assignment == b + 1))
        for b in range(len(layout))
    ]
    for a, b in combinations(range(len(layout)), 2):
        needed_deg = problem.kappa * (diameters[a] + diameters[b]) / 2 - TOLERANCE_DEG
        rules.append(reflectors[a] != reflectors[b] or math.dist(*centres[[a, b]]) >= needed_deg)
    return all(rules)


def solve_without_reflectors(problem):
    """Try every way to share the stations among the beams. Free beams get reflector 0."""
    pinned, stations = problem.pinned, np.arange(len(problem.points_deg))
    if (
        len(pinned) > problem.beams
        or not set(pinned.diameters_deg) <= set(problem.diameters_deg)
        or pinned.reflectors.max(initial=0) > problem.reflectors
    ):
        return Truth(-math.inf)
    pins = zip(pinned.centres_deg, pinned.diameters_deg, pinned.reflectors, strict=True)
    free = _groups(problem, product(problem.diameters_deg, _centres(problem.points_deg), [0]))
    choices = [_groups(problem, [(diameter, centre, r)]) for centre, diameter, r in pins]
    choices += [free | {0: None}] * (problem.beams - len(pinned))
    shares = {0: ()}  # the served stations, as bits, and one way to share them
    for groups in choices:
        shares = {
            served | group: (*share, group)
            for served, share in shares.items()
            for group in groups
            if not served & group
        }
    flags = {served: (served >> stations & 1).astype(bool) for served in shares}
    valid = [served for served in shares if flags[served][problem.required].all()]
    if not valid:
        return Truth(-math.inf)
    best = max(valid, key=lambda served: problem.traffic_mbps[flags[served]].sum())
    layout, assignment = Layout.empty(), np.zeros(len(stations), np.int64)
    for groups, group in zip(choices, shares[best], strict=True):
        if groups[group]:
            diameter, centre, reflector = groups[group]
            layout = layout.join(Layout(centre, [diameter], [reflector]))
            assignment[(group >> stations & 1).astype(bool)] = len(layout)
    covered_mbps = float(problem.traffic_mbps[flags[best]].sum())
    return Truth(covered_mbps, covered_mbps, layout, assignment)


def solve_on_scip(problem, at_most_mbps=math.inf, node_limit=10_000):
    """The bound comes from the rules at their loosest, the layout from the rules as stated."""
    upper_mbps = None
    for slack_deg in (TOLERANCE_DEG, 0.0):
        model = _tightened_model(problem, slack_deg, at_most_mbps)
        model.scip.setParam("limits/totalnodes", node_limit)
        model.scip.optimize()
        if upper_mbps is None:
            if model.scip.getStatus() == "infeasible":
                return Truth(-math.inf)
            upper_mbps = _subset_sum_below(problem, min(at_most_mbps, model.scip.getDualbound()))
        if model.scip.getNSols():
            layout, assignment = model.read()
            if obeys_rules(problem, layout, assignment):
                covered_mbps = float(problem.traffic_mbps[assignment > 0].sum())
                return Truth(max(upper_mbps, covered_mbps), covered_mbps, layout, assignment)
    return Truth(upper_mbps)


def _tightened_model(problem, slack_deg, at_most_mbps):
    """The quadratic model, told which pairs of stations a beam of each size cannot hold."""
    model = QuadraticModel(problem, slack_deg)
    model.break_symmetry()
    # At this size plain branching is several times quicker than SCIP's defaults.
    model.scip.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.scip.setSeparating(SCIP_PARAMSETTING.OFF)
    model.scip.setParam("branching/pscost/priority", 100_000)
    if math.isfinite(at_most_mbps):
        model.scip.addCons(model.covered <= at_most_mbps)
    for s, t in combinations(range(len(model.points)), 2):
        fits = 2 * model.reaches >= math.dist(*model.points[[s, t]])
        for serves, size in zip(model.serves, model.size, strict=True):
            model.scip.addCons(serves[s] + serves[t] <= sum(size) + sum(size[fits]))
    return model


def _subset_sum_below(problem, bound_mbps):
    """Covered traffic is a sum over stations, which rids a bound of the solver's rounding."""
    sums = np.array(list(product([0, 1], repeat=len(problem.traffic_mbps)))) @ problem.traffic_mbps
    return float(sums[sums <= bound_mbps * (1 + 1e-6) + 1e-6].max())


def _can_serve(problem, centre, diameter_deg, stations):
    reach_deg = diameter_deg / 2 - problem.pointing_error_deg + TOLERANCE_DEG
    load_mbps = sum(problem.traffic_mbps[s] for s in stations)
    return load_mbps <= problem.capacity_mbps + CAPACITY_TOLERANCE_MBPS and all(
        math.dist(centre, problem.points_deg[s]) <= reach_deg for s in stations
    )


def _centres(points):
    """Every centre that a smallest enclosing circle can have: it rests on 1, 2 or 3 points."""
    yield from points
    yield from ((a + b) / 2 for a, b in combinations(points, 2))
    for a, b, c in combinations(points, 3):
        sides = np.array([b - a, c - a])
        if abs(np.linalg.det(sides)) > 1e-18:
            yield a + np.linalg.solve(sides, (sides**2).sum(axis=1) / 2)


def _groups(problem, beams):
    """Each set of stations, as bits, that one of the beams can serve, and the first such beam."""
    groups, seen = {}, set()
    for beam in beams:
        diameter_deg, centre, _ = beam
        reach_deg = diameter_deg / 2 - problem.pointing_error_deg + TOLERANCE_DEG
        inside = tuple(np.flatnonzero(np.hypot(*(problem.points_deg - centre).T) <= reach_deg))
        if inside in seen:
            continue
        seen.add(inside)
        for count in range(len(inside) + 1):
            for stations in combinations(inside, count):
                if _can_serve(problem, centre, diameter_deg, stations):
                    groups.setdefault(sum(1 << int(s) for s in stations), beam)
    return groups


def _reflector_choices(problem, layout):
    every = range(1, min(problem.reflectors, problem.beams + len(problem.pinned)) + 1)
    for reflectors in product(*([r] if r else every for r in layout.reflectors)):
        yield Layout(layout.centres_deg, layout.diameters_deg, reflectors)


INFEASIBLE_SEEDS = {7, 10, 18, 22, 70, 86, 99}
"""Of the seeds below 25 and from 70 to 99, those whose `random_problem` has no valid layout."""


def random_problem(seed, *, plain=False):
    """A tiny problem, crowded so that reflectors often bind.

    Unless `plain`, it may also have capacity, required stations, a pin and a pointing error.
    """
    rng = np.random.default_rng(seed)
    count, reflectors = rng.integers(5, 10), int(rng.choice([1, 1, 2, 2, 3]))
    diameters_deg = [(0.5,), (0.3, 0.5), (0.2, 0.35, 0.5)][rng.integers(3)]
    width_deg = rng.uniform(0.6, 1.4)
    base = {
        "points_deg": rng.uniform(0, width_deg, (count, 2)),
        "traffic_mbps": rng.integers(1, 100, count),
        "beams": int(rng.integers(2, 5)),
        "diameters_deg": diameters_deg,
        "reflectors": reflectors,
        "kappa": float(rng.choice([1.5, math.sqrt(3), 2.5])),
    }
    pin = Layout(
        rng.uniform(0, width_deg, 2), [rng.choice(diameters_deg)], [rng.integers(reflectors + 1)]
    )
    rules = {
        "capacity_mbps": float(rng.integers(60, 200)),
        "required": rng.random(count) < 0.3,
        "pinned": pin,
        "pointing_error_deg": float(rng.choice([0.02, 0.05, 0.12])),
    }
    return Problem(**base, **{k: v for k, v in rules.items() if not plain and rng.random() < 0.35})
