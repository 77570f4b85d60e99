"""The default method's tuning parameters, one object per step.

They trade time against the quality of the layout and of the bound. None can make a layout invalid
or a bound false: what a proof rests on is in model/tolerances.py. Two more sets are compiled into
kernels: `MoveParams` in search/annealing_kernel.py, and `WorkModel` in core/work.py.

To try a value, edit it here, and compare the two checkouts with tests/benchmarks/versions.py.
A test can pass its own `Params` to `StationsGoal`.

Temperatures and penalties are in *beam values*: the mean weight that a beam serves.
Work is in the units of core/work.py. A `budget_share` is of the work that one worker may spend.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class AggregationParams:
    """Dense stations are merged by grid cell, to speed up annealing and column generation."""

    min_stations: int = 3000
    """Fewer stations are never merged."""
    cells_per_diameter: float = 16
    """Of the widest beam. Finer cells are slower, and lose less."""
    max_kept_share: float = 0.6
    """Merging is skipped if more than this share of the stations would be left."""


@dataclass(frozen=True)
class AnnealingParams:
    """One run of annealing. Where there is an easier problem, it solves that and then polishes."""

    min_temperatures: int = 24
    """The fewest steps from the first temperature to the last."""
    final_penalty_factors: tuple[float, ...] = (3, 30, 1e3, 1e8)
    """These multiply the penalties of the last steps, to squeeze out the remaining clashes."""
    easier_work_share: float = 0.7
    polish_work_share: float = 0.3
    polish_first_temperature: float = 2
    polish_last_temperature: float = 1 / 8
    """Both are multiples of the last temperature on the easier problem."""


@dataclass(frozen=True)
class SearchParams:
    """Large neighbourhood search, with restarts that anneal a whole layout from nothing.

    No one setting suits every mission, so each neighbourhood draws from the tuples at random.
    """

    most_jobs: int = 16
    """How many neighbourhoods or restarts one worker may anneal at a time."""
    last_temperature: float = 0.002
    last_penalty: float = 10
    """The cost of a clash as deep as the widest keep-out radius."""

    restart_share: float = 0.2
    """Of all the search's work, while it still improves."""
    restart_temperature_range: tuple[float, float] = (0.04, 0.1)
    restart_first_penalty: float = 6
    """A multiple of the first temperature."""
    first_restart_work_per_beam: float = 1e6
    restart_growth: float = 3
    """Each restart gets this many times the work of the one before."""
    max_restart_work_per_beam: float = 3e7
    max_restart_budget_share: float = 1 / 4
    max_restart_time_share: float = 0.4
    """Of the time until a deadline."""
    patience_per_beam: float = 0.15
    """After this many turns without a gain, the search has stalled, and restarts more."""
    stalled_restart_work_per_beam: float = 1e7

    lattice_starts: int = 4
    """How many of the best lattices take turns as the start of a restart."""
    lattice_temperature_range: tuple[float, float] = (0.02, 0.05)
    lattice_last_temperature: float = 0.002
    lattice_first_penalty: float = 50
    """A multiple of the first temperature."""
    worse_restart_share: float = 0.2
    """How often a restart is of the kind, from a lattice or from nothing, that has done worse."""

    turn_work_per_beam: float = 1e6
    """The n-th turn gets n times this for its neighbourhoods, so an easy mission ends early."""
    max_turn_budget_share: float = 1 / 8
    beam_counts: tuple[int, ...] = (5, 8, 12, 16, 24)
    """How many beams a neighbourhood frees."""
    work_per_beam: tuple[float, ...] = (3e5, 1e6, 1e6, 3e6)
    capacitated_work_factor: float = 3
    first_temperatures: tuple[float, ...] = (0.005, 0.015, 0.04, 0.1)
    """In beam values of the neighbourhood itself."""
    weak_beam_quantile: float = 0.05
    max_weak_beam_values: float = 5
    capped_share: float = 0.8
    """In this share of the neighbourhoods, the unit of temperature is at most the traffic of
    `max_weak_beam_values` weak beams. Among busy beams, the usual unit would scramble a good
    layout, although all that it can gain there is about one weak beam's traffic."""
    min_beam_value: float = 0.1
    """A neighbourhood's beam value is at least this share of the whole layout's."""
    min_cooling_ratio: float = 8
    """Of the first temperature to the last."""
    first_penalties: tuple[float, ...] = (6, 20)
    """Multiples of the first temperature."""
    promising_focus_share: float = 0.5
    """How often a neighbourhood lies around a promising beam, not an unserved station."""
    weak_beams: int = 2
    """How many of the beams that serve least a neighbourhood may free as well."""
    weak_beam_choices: int = 64
    """They are drawn from this many, with a preference for the weakest."""
    roaming_diameters: float = 1.5
    """How far freed beams are expected to move from the focus, in widest diameters."""
    neighbour_separations: float = 1.5
    """Beams within this many widest separations of that area are kept in view, as pins."""
    station_diameters: float = 1.25
    """Stations within this many widest diameters of the focus belong to the neighbourhood."""

    elite_size: int = 8
    """How many recent whole layouts are kept for crossover."""
    crossover_share: float = 0.2
    """How often a neighbourhood starts from an elite layout's beams."""
    crossover_temperatures: tuple[float, ...] = (0.005, 0.015)

    large_layout_beams: int = 200
    large_elite_size: int = 3
    """With that many free beams the search begins with this many restarts, and the values below
    replace their namesakes."""
    large_max_restart_work_per_beam: float = 2e7
    large_max_restart_budget_share: float = 1 / 4
    large_work_per_beam: tuple[float, ...] = (1e6, 3e6, 3e6)
    large_crossover_share: float = 0.35


@dataclass(frozen=True)
class LatticeParams:
    """The search for the best offset, turn and pitch of a lattice."""

    work_share: float = 0.1
    """Of a default run's budget."""
    min_trials: int = 300
    max_trials: int = 5000
    random_share: float = 0.5
    """Of the trials. The others are small changes to the finalists."""
    finalists: tuple[int, ...] = (12, 6, 3)
    """How many of the best lattices each round of small changes works on."""
    through_pins_share: float = 0.5
    """How often a random lattice has a site on a pinned beam."""
    need_share: float = 0.1
    """A site counts in full once other sites miss its stations by this share of a pitch."""

    at_once_beams: int = 200
    """With this many free beams the default method begins with lattices. With fewer, they wait."""
    waiting_work_factor: float = 4
    max_waiting_budget_share: float = 1 / 8
    """They wait for this multiple of their own work, or for this share of the budget if sooner."""


@dataclass(frozen=True)
class ColumnGenerationParams:
    """The master program, its pricing and its cuts. Judge them by the bound at equal work."""

    max_merged_share: float = 0.5
    """Merging weakens the bound, so it is skipped if more of the stations would be left."""

    pdhg_iterations: int = 100
    """Between two restarts of the first-order method."""
    pdhg_restarts: int = 2
    """Per round of column generation."""
    primal_weight: float = 1
    """It lengthens the duals' steps, and shortens those of x."""
    cut_dual_scale: float = 12
    """The step size of the cuts' duals, relative to that of the beams' dual."""
    smoothing: float = 0.4
    """The weight of the newest duals in their running mean."""
    min_smoothed_cut_dual: float = 1e-4
    """A cut leaves the running mean below this share of the largest dual."""

    new_columns: int = 50
    new_columns_per_beam: int = 4
    """A round adds at most `new_columns`, and this many more per free beam."""
    min_reduced_profit: float = 1e-6
    """A new column must beat the beams' dual by this share."""
    max_whole_load_stations: float = 16
    """With a capacity of fewer average stations than this, the bound divides no station."""
    max_whole_mission_stations: int = 600
    """In a larger mission it does all the same, since whole loads converge too slowly."""
    reloads: int = 4
    """For beam time and for areas: how often per round the beams in use get a new load."""
    min_reloaded_value: float = 1e-4
    reloaded_power_spread: float = 0.25
    min_active_value: float = 2e-4
    """A column is idle while its value in the master program is no more than this."""
    max_idle_solves: int = 3
    """A column is dropped once idle in this many solves in a row, and a cut in as many rounds."""

    pricing_gap: float = 2e-3
    """The relative gap to which pricing is solved when it looks for columns."""
    certificate_gap: float = 1e-5
    """The same when it proves a bound. The bound is weaker by about this share."""
    rough_certificate_gap: float = 1e-3
    """The same with cuts, a capacity or merged stations, where pricing is slower."""
    open_gap_share: float = 0.05
    """With few beams, these gaps shrink until the last is this share of the run's own gap."""
    min_gap_profit: float = 1e-3
    """The gaps are shares of the beams' dual plus this share of the total weight per beam."""
    min_gap_profit_with_cuts: float = 0.1
    """The same share with cuts, which can bring the beams' dual down to 0."""
    dual_repairs: int = 12
    """How often a certificate may lower the duals under the beams that profit too much."""

    cut_trials: int = 30
    cut_trials_per_beam: int = 2
    """A round tries `cut_trials` new cuts, and this many more per free beam."""
    min_separated_value: float = 1e-3
    """Columns of less value are ignored in the search for violated cuts."""
    min_violation: float = 0.005
    """A cut is added only above this violation, over the root of its limit per reflector."""


@dataclass(frozen=True)
class BranchingParams:
    """Branch and price. Judge them by the bound at equal work."""

    max_beams: int = 60
    max_stations: int = 5000
    """With more free beams each branch closes too little, and with more stations it is too slow."""
    stalled_gap_share: float = 0.015
    """Where branching can follow, this replaces the proof's own for the stage with cuts."""
    patience_budget_share: float = 0.2
    min_closed_gap_share: float = 0.02
    """Branching makes way for the search once that share of the budget closes less than this."""
    max_entries: float = 1e7
    """Of the leaves' programs together. Each takes some 16 bytes."""
    converged_share: float = 0.06
    """A leaf is split only if its bound is within this share of the gap of its program's value."""
    rounds: int = 3
    """Of column generation, before each certificate of a leaf."""
    cut_trials: int = 10
    cuts_per_trial: int = 8
    """The first of those rounds tries `cut_trials` cuts, and one more per this many in hand."""
    primal_weight: float = 2
    """In a branch, this replaces that of the column generation."""

    trials: int = 4
    """How many regions are tried before one is chosen."""
    fresh_trials: int = 2
    remembered_trials: int = 60
    """That many of them are new, and the others did best among this many recent trials."""
    min_gain_share: float = 1e-5
    """A case of a trial counts as gaining at least this share of all the weight."""
    min_tile_beams: float = 0.01
    """A tile with fewer beams in the master program belongs to no cluster."""
    margin_diameters: float = 0.6
    """A region takes in the tiles within this many widest diameters of its cluster."""
    min_fraction: float = 0.05
    """A number of beams about this near a whole one is not branched on."""
    one_size_promise: float = 0.5
    """Scales the promise of a region for one size."""
    min_difference_beams: float = 0.25
    """Regions that differ by fewer beams count as the same."""


@dataclass(frozen=True)
class ProofParams:
    """How the proof's budget is shared among its stages, and when each gives up."""

    lagrangian_budget_share: float = 1 / 4
    capacitated_lagrangian_budget_share: float = 1 / 30
    merged_lagrangian_budget_share: float = 1 / 10
    """The first stage's limit where stations are merged, since finer cells follow."""
    splitting_budget_share: float = 0.3
    max_splits: int = 3
    second_lagrangian_budget_share: float = 0.7
    many_stations: int = 4000
    min_gap_for_cuts: float = 0.01
    """With that many stations, no capacity and a smaller gap, a second search gains more."""
    first_rounds: int = 4
    """Rounds of column generation before the first certificate."""
    more_rounds: int = 2
    """Each certificate waits for this many more rounds than the one before."""
    max_rounds: int = 10
    converged_gap_share: float = 0.01
    """Without cuts, stop once the bound is this share of the gap from the program's value."""
    stalled_gap_share: float = 0.004
    """Stop once two certificates in a row have together closed less of the gap than this."""
    promising_beams: int = 4000
    """How many of the master program's columns are sampled as hints for the search."""
    idle_column_odds: float = 0.003
    """A column's odds in that sample are its value plus this."""

    max_cover_stations: int = 5000
    max_cover_listing: float = 8e6
    """Memberships that listing the maximal sets may test: about half a second's worth."""
    min_cover_checks: int = 60
    """The covering program takes in only as many sets as leave HiGHS this many checks."""
    first_cover_budget_share: float = 1 / 5
    max_first_cover_work: float = 2e9
    """A covering program that is not solved this soon makes way for the cuts and the search."""
    second_cover_budget_share: float = 1 / 2
    work_per_selection: float = 3e8
    """One more selection may be tried for each such amount of the stage's work."""

    selection_temperatures: tuple[float, ...] = (0.001, 0.003, 0.01)
    """The first temperatures of the attempts to place a selection by annealing."""
    selection_cooling_ratio: float = 3
    selection_first_penalty: float = 5
    selection_last_penalty: float = 200
    """Both are multiples of the first temperature."""
    selection_work_per_beam: float = 2e6

    max_placement_pairs: int = 600
    """The placement model is built only up to this many pairs of a station and a beam."""
    max_whole_placement_pairs: int = 60
    """Up to this many, it is also built with every station open to every beam."""
    min_placement_checks: int = 200
    max_refinements: int = 25
    """How often the placement model may be solved again with tighter polygons."""
    refutation_gap_stations: float = 1
    """Selections are refuted one by one only across a gap of this many average stations."""


@dataclass(frozen=True)
class MultilevelParams:
    """Very many stations are merged for the whole search, and its layout is then refined."""

    search_cells: AggregationParams = AggregationParams(
        min_stations=250_000, cells_per_diameter=32, max_kept_share=0.5
    )
    effort: float = 1.8
    """It multiplies the budget, since reading and writing so many stations take long anyway."""
    search_share: float = 0.6
    """Of the budget. In the rest, one worker refines and the other proves the bound."""
    shown_gain_share: float = 1e-3
    """After each such gain, the layout is scored on the true stations for the progress report."""
    refining_cells: AggregationParams = AggregationParams(cells_per_diameter=80)
    refining_share: float = 0.6
    """Of the rest of the budget."""
    first_temperature: float = 1.3e-3
    last_temperature: float = 1.7e-4
    proof: ProofParams = ProofParams(
        lagrangian_budget_share=0.8,
        merged_lagrangian_budget_share=0.8,
        splitting_budget_share=0,
        second_lagrangian_budget_share=0.3,
        first_rounds=16,
        max_rounds=16,
    )
    """A certificate prices every true station, so there are few."""


@dataclass(frozen=True)
class PolishingParams:
    """How much of a layout the paper's model leaves free. More finds more, and costs more."""

    work_share: float = 0.04
    """Of the work that the search spent, or of the time until a deadline."""
    min_work: float = 1.5e8
    whole_beams: int = 12
    """Up to this many free beams are one model."""
    neighbourhood_beams: int = 5
    """The free beams of each model in a larger layout."""
    move_share: float = 0.5
    """A centre moves at most this share of the widest reach, along each axis."""
    served_per_beam: int = 8
    """This many of a beam's stations, the furthest from its centre, are left free."""
    unserved_per_beam: int = 5
    """This many unserved stations, the nearest to a beam's centre, are left free."""
    solver_checks: int = 40
    """The most checks of HiGHS in one solve."""


@dataclass(frozen=True)
class Params:
    """The parameters of every step."""

    aggregation: AggregationParams = AggregationParams()
    annealing: AnnealingParams = AnnealingParams()
    search: SearchParams = SearchParams()
    column_generation: ColumnGenerationParams = ColumnGenerationParams()
    branching: BranchingParams = BranchingParams()
    lattice: LatticeParams = LatticeParams()
    proof: ProofParams = ProofParams()
    multilevel: MultilevelParams = MultilevelParams()
    polishing: PolishingParams = PolishingParams()


DEFAULT_PARAMS = Params()
