"""The benchmark runs, resumes, and reports what it should."""

import json

import numpy as np

import geobeam
from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import measure_coverage
from tests.benchmarks import missions, report
from tests.benchmarks.__main__ import main


def test_a_run_is_saved_tabulated_and_not_repeated(tmp_path, capsys):
    arguments = "--missions grid_100 --methods lattice --seeds 0 --time-limit 0.1 --output"
    main([*arguments.split(), str(tmp_path)])
    (saved,) = tmp_path.glob("runs/*")
    run = json.loads(saved.read_text())
    assert run["error"] is None
    assert (
        f"| hexagonal lattice | 0.1 | 1 | {run['covered_mbps']:,.1f} |" in capsys.readouterr().out
    )
    assert run["peak_mib"] > 20
    assert (tmp_path / "convergence.png").exists()
    main([*arguments.split(), str(tmp_path)])
    assert json.loads(saved.read_text()) == run


def test_the_tables_time_the_match_and_expose_a_false_bound():
    def run(method, trace, bound_mbps):
        wall_s, mbps = trace[-1]
        return {
            **{"mission": "grid_100", "method": method, "seed": 0, "time_limit_s": 60},
            **{"covered_mbps": mbps, "claimed_mbps": mbps, "trace": trace, "wall_s": wall_s},
            **{"bound_mbps": bound_mbps, "model_bound_mbps": None},
            **{"peak_mib": 1, "error": None, "hardware": "any"},
        }

    ours = run("default", [(0.1, 70), (0.5, 85), (2, 100)], 100)
    text = report.tables([ours, run("scip", [(20, 80), (60, 80)], 90)])
    assert "| +25.0% | 20.00 | 0.500 | 120.0× |" in text
    assert "scip, seed 0 has an INVALID BOUND" in text
    assert text.count("INVALID") == 1


def test_a_planted_mission_is_covered_whole_by_a_valid_layout(tmp_path):
    recipe, path = missions.RECIPES["planted_300"], tmp_path / "planted.geojson"
    path.write_text(json.dumps(missions.document(recipe)))
    problem = Scene.of(geobeam.read_mission(path)).problem()
    score = measure_coverage(problem, missions.planted_layout(recipe))
    assert not score.violations
    assert np.count_nonzero(score.assignment) == recipe.stations
