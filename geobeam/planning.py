"""The main job: a mission in, a plan out."""

from geobeam.evaluator import judge
from geobeam.geometry.scene import Scene
from geobeam.mission import Mission
from geobeam.result import Plan
from geobeam.solvers import auto
from geobeam.solvers.control import Control


def plan(mission: Mission, *, time_limit_s: float | None = None, seed: int = 0) -> Plan:
    """Find the beam layout that covers the most traffic."""
    control = Control(time_limit_s)
    scene = Scene.of(mission)
    problem = scene.problem()
    solution = auto.solve(problem, control, seed=seed)
    score = judge(problem, solution.layout, solution.serving)
    return Plan(
        scene=scene,
        layout=solution.layout,
        serving=scene.for_all_stations(score.serving),
        upper_bound_mbps=solution.upper_bound_mbps,
        method="auto",
        seed=seed,
        elapsed_s=control.elapsed_s,
    )
