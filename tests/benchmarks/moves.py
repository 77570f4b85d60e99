"""What a move costs as layouts grow: `python -m tests.benchmarks.moves`.

Each layout is a packed lattice with 20 stations per beam, so only its size varies.
Times are those of the processor.
"""

import math
import time
from unittest.mock import patch

import numpy as np

from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import SearchParams
from geobeam.solvers.search import annealing, greedy
from geobeam.solvers.search.annealing_kernel import anneal_at
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.neighbourhood import Neighbourhood
from geobeam.solvers.search.working_copy import Move, WorkingCopy
from tests.benchmarks.measure import hardware, markdown

BEAMS = (100, 1000, 10_000)
STATIONS_PER_BEAM = 20
DIAMETER_DEG = 0.1
NEIGHBOURHOODS = 50
FREED_BEAMS = 12
SCHEDULE = annealing.Schedule(
    work=3e8, first_temperature=0.2, last_temperature=0.05, first_penalty=20, last_penalty=200
)


def packed(beams, capacity_mbps=math.inf):
    """An instance, and a lattice for it that leaves small holes."""
    i, j = np.divmod(np.arange(beams), math.isqrt(beams))
    pitch_deg = 0.95 * DIAMETER_DEG
    centres_deg = pitch_deg * np.c_[i + j % 2 / 2, j * math.sqrt(3) / 2]
    layout = Layout(centres_deg, np.full(beams, DIAMETER_DEG), 1 + (i - j // 2) % 2 + j % 2 * 2)
    points_deg = np.repeat(centres_deg, STATIONS_PER_BEAM, axis=0)
    points_deg += pitch_deg * np.random.default_rng(0).uniform(-0.5, 0.5, points_deg.shape)
    problem = Problem(
        points_deg=points_deg,
        traffic_mbps=np.ones(len(points_deg)),
        beams=beams,
        diameters_deg=(DIAMETER_DEG,),
        reflectors=4,
        kappa=math.sqrt(3),
        capacity_mbps=capacity_mbps,
    )
    instance = Instance.for_problem(problem)
    beam_rows = instance.beam_rows(greedy.complete(problem, layout)[1])
    return instance, Candidate.of(instance, instance.table(layout), beam_rows)


def move_ns(instance, start):
    """The time in the annealing kernel, per move that it tries on the whole layout."""
    seconds = moves = 0

    def timed(data, state, totals, *others):
        nonlocal seconds, moves
        began_s = time.process_time()
        after = anneal_at(data, state, totals, *others)
        seconds += time.process_time() - began_s
        moves += after.moves - totals.moves
        return after

    with patch.object(annealing, "anneal_at", timed):
        annealing.Annealer(np.random.default_rng(0), Budget()).run(instance, start, SCHEDULE)
    return 1e9 * seconds / moves


def neighbourhood_ms(instance, start):
    """The time to cut out a neighbourhood, and to put back all of its freed beams."""
    working, rng = WorkingCopy(instance, start), np.random.default_rng(0)
    began_s = time.process_time()
    for place_deg in rng.choice(instance.points_deg, NEIGHBOURHOODS):
        freed = working.nearest_rows(place_deg, FREED_BEAMS)
        part = Neighbourhood.around(working, freed, place_deg[np.newaxis], NO_BEAMS, SearchParams())
        stations = part.stations
        working.apply_unless_worse(
            Move(freed, working.beams[freed], stations, working.beam_rows[stations])
        )
    return 1e3 * (time.process_time() - began_s) / NEIGHBOURHOODS


def greedy_us(instance):
    """The time of a greedy layout, per beam."""
    began_s = time.process_time()
    layout, _ = greedy.complete(instance.rules, Layout.empty())
    return 1e6 * (time.process_time() - began_s) / len(layout)


def row(beams):
    plain, capacitated = packed(beams), packed(beams, 0.9 * STATIONS_PER_BEAM)
    return (
        f"{beams:,}",
        f"{move_ns(*plain):,.0f}",
        f"{move_ns(*capacitated):,.0f}",
        f"{neighbourhood_ms(*plain):.1f}",
        f"{greedy_us(plain[0]):,.0f}",
    )


def main():
    annealing.warm_up()
    annealing.warm_up_capacitated()
    header = "Beams|Move, ns|With a capacity, ns|Neighbourhood, ms|Greedy, µs per beam"
    print(markdown(header.split("|"), map(row, BEAMS)))
    print(f"Hardware: {hardware()}")


if __name__ == "__main__":
    main()
