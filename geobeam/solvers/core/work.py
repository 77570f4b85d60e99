"""Work: a deterministic measure of time, so that a run without a deadline is repeatable.

A unit of work is roughly a nanosecond of one core. Each step adds up what it has done from the
costs below, and never reads the clock.
"""

from typing import NamedTuple


class WorkModel(NamedTuple):
    """What each operation costs. Kernels compile these in, so they are set here, not per run.

    Changing a cost changes every seed's result. To tune one, run its step alone on missions of
    several sizes, and adjust it until the step's work over its CPU time is near `WORK_PER_SECOND`.
    """

    between_stop_checks: float = 2e7
    """A kernel returns about this often, so that a deadline or Ctrl-C is noticed."""
    between_updates: float = 3e8
    """A worker hands in its result about this often."""

    # An annealing move. It also costs half a unit per station looked at.
    move: int = 80
    clash_test: int = 40
    move_per_grid_row: int = 15
    reflector_choice: int = 60
    reflector_choice_per_beam: int = 6

    # Finding the beams near a place in their index. Without it, that costs one unit per beam.
    beam_search: int = 40
    beam_search_per_beam: int = 2

    # Reassigning the stations of one disc, where beams have a capacity.
    reassignment: int = 100
    reassignment_per_station: int = 8
    beam_choice: int = 10
    beam_choice_per_beam: int = 3

    # Keeping links up to date, where the aim is delivered traffic.
    nearby_beam: int = 4
    link_update: int = 12
    new_link: int = 60
    handover: int = 40
    recomputing_per_station_and_beam: float = 6

    # Cutting a neighbourhood out of a layout, and putting it back.
    neighbourhood: float = 2e6
    neighbourhood_per_station: float = 300
    """Per station of the neighbourhood."""

    # Ranking one lattice.
    lattice: float = 6e4
    lattice_per_station: float = 12
    lattice_around_pins: float = 3e5
    lattice_per_pin: float = 5e3

    # Pricing.
    pricing_setup: float = 3e5
    pricing_setup_per_station: float = 200
    box: int = 30
    box_per_station: int = 6
    box_per_cut: int = 20
    sorting_per_station: int = 60
    knapsack_per_station: int = 2
    packing_step: int = 3
    beam_time_per_station: int = 8
    dual_repair_per_beam: float = 5e3
    dual_repair_per_entry: float = 20

    # The master program. An entry is a nonzero of its matrix.
    adding_columns: float = 1e6
    adding_columns_per_entry: float = 60
    master_setup: float = 1.5e6
    pdhg_iteration_per_entry: float = 1.2
    pdhg_iteration_per_flow: float = 3
    choosing_regions: float = 5e6

    # Separating a cut. A trial also costs half a unit per beam nearby.
    separation_trial: int = 40
    separation_per_point_and_beam: int = 3

    # One check of HiGHS, as the backend's `check_limit` counts them.
    cover_check_per_entry: float = 500
    cover_check_overhead_entries: int = 1000
    placement_check: float = 3e6

    # A model of the polishing step.
    model_building_per_row: float = 6e4
    model_solving_per_row: float = 4e4
    simplex_iteration: float = 1.5e5


WORK = WorkModel()


def default_work(station_count: int) -> float:
    """A worker's budget: about 8 s for 300 stations, 25 s for 5,000, and slowly more from there."""
    stations = max(1, station_count)
    return 6.5e9 * (min(stations, 5000) / 300) ** 0.4 * max(1, stations / 5000) ** 0.05
