"""The tuning parameters for delivered traffic. core/params.py says how to try a value.

The mix of the radio's own moves is compiled in: `RadioMoveParams` in search/delivery_kernel.py.
"""

from dataclasses import dataclass, replace

from geobeam.model.problem import Problem
from geobeam.solvers.core.params import AggregationParams, ColumnGenerationParams, Params

_COARSE_MERGING = AggregationParams(min_stations=1000, cells_per_diameter=6, max_kept_share=0.7)


@dataclass(frozen=True)
class Detail:
    """How closely a search models the links. More detail makes each move slower."""

    cells_per_diameter: float
    """Stations are merged, and areas cut, by cells this much finer than the narrowest beam."""
    near_db: float
    """Interference follows each move until it stays this far below the weakest beam's peak."""
    max_kept_share: float = 0.6
    """Merging is skipped if more than this share of the stations would be left."""
    max_merged_share: float = 0.04
    """A merged station has at most this share of the top rate, or of the capacity."""
    fade_margin_db: float = 0.03
    """A commitment is held this far above its threshold, while the far interference goes stale."""


@dataclass(frozen=True)
class Shares:
    """Each step's share of a worker's budget."""

    first_restart: float = 0.03
    restart: float = 0.28
    guided_restart: float = 0.42
    """With jumps to the beams that the bound's linear program uses."""
    recombining: float = 0.07
    neighbourhoods: float = 0.12
    refining: float = 0.06
    restart_work: float = 3e9
    """A share with more work than this, and than `restart_work_per_beam` gives, is split."""


@dataclass(frozen=True)
class DeliveryParams:
    rough: Detail = Detail(4.5, near_db=24, max_kept_share=1, max_merged_share=0.08)
    fine: Detail = Detail(10, near_db=25, max_kept_share=0.9, max_merged_share=0.08)
    exact: Detail = Detail(200, near_db=33)
    """A search for stations passes through these three."""
    unmerged: Detail = Detail(200, near_db=25)
    """In place of `fine` where beams lack, since committed stations then sit on the very edges."""
    fine_for_areas: Detail = Detail(16, near_db=29)
    """A search with areas ends on this, since no cells are exact."""
    colouring: tuple[Detail, Detail] = (
        Detail(3, near_db=29, max_kept_share=1),
        Detail(16, near_db=29),
    )
    """The figures of `evaluate` depend on these, and are released."""
    max_cells_per_beam: int = 120
    """Service areas are cut more coarsely where they would give more."""
    max_committed_cells_per_beam: int = 300
    """A committed cell must lie wholly in one beam, so coarse ones waste much of each beam."""
    max_cells: int = 30_000
    """On land that far exceeds the beams, there are no more than this or than all beams' cells."""
    recomputing_work_share: float = 0.1
    """The most of annealing's work that goes into bringing the far interference up to date."""

    effort: float = 0.47
    """A worker's budget, as a share of that for coverage."""
    effort_grows_from: int = 5000
    effort_growth_power: float = 0.3
    """Beyond that many stations the share grows as this power."""
    most_work_per_beam: float = 3e8
    most_work_per_link: float = 4e6
    """Per beam and station. With the limit per beam, it keeps small missions quick."""

    fair_work_factor: float = 0.65
    """With fair sharing the same work takes longer, so there is this much of it."""
    committed_work: float = 8e9
    committed_work_factor: float = 1.5
    """Commitments get at least that much work, within this multiple of the limits above."""

    short_coverage_effort: float = 0.03
    short_coverage_time_share: float = 0.09
    small_loss_share: float = 0.04
    """If a coverage layout's links lose less of its traffic, coverage gets its whole run."""
    timed_small_loss_share: float = 0.01
    """The same before a deadline, where that run takes time from the search."""
    coverage_time_share: float = 0.6
    effort_after_coverage: float = 0.5
    many_areas: int = 2000
    effort_for_many_areas: float = 0.25
    """With more, exact scores take most of the time. No lattice then gets its best colours."""

    shares: Shares = Shares()
    shares_of_few_beams: Shares = Shares(
        restart=0.25,
        guided_restart=0.25,
        recombining=0,
        neighbourhoods=0.37,
        refining=0.1,
        restart_work=7e8,
    )
    few_beams: int = 25
    """Commitments freeze so few beams early, and many short restarts then beat one long one."""
    shares_where_beams_lack: Shares = Shares(
        restart=0.2, guided_restart=0, recombining=0, neighbourhoods=0.3, refining=0.1
    )
    """A restart covers fewer commitments than a run for their coverage, so that is improved."""
    lacking_beams_share: float = 0.005
    """Beams lack if a layout leaves more of the committed stations uncovered."""
    commitment_coverage_runs: tuple[tuple[float, float], ...] = ((0.03, 0.09), (0.3, 0.3))
    """The effort and the share of the time, of a short run and then of a long one."""
    bound_work_factor: float = 1.25
    """During the others' `restart`, one worker spends this multiple of it on the bound."""
    spare_restart_share: float = 0.4
    """If the bound leaves this share of its budget, that worker restarts too."""
    target_margin_share: float = 1e-3
    """The search aims this far above a target, since its own values err by about as much."""

    lattice_effort: float = 0.5
    spot_shares: tuple[float, ...] = (0.25, 0.5, 0.7, 0.85)
    """Of a narrow lattice's beams, that are tried as spots over a wider layer."""
    lattice_time_share: float = 0.15
    close_lattice_share: float = 0.95
    """A lattice that promises this share of the best layout gets its best colours."""

    restart_temperature: float = 0.08
    restart_work_per_beam: float = 2.5e7
    most_restarts: int = 6
    rough_work_share: float = 0.55
    rough_last_temperature: float = 0.012
    fine_first_temperature: float = 0.012
    last_temperature: float = 2.5e-4
    refining_heat: float = 0.05
    fair_refining_heat: float = 0.2
    """The last refinement begins at this multiple of `fine_first_temperature`."""
    least_shift_per_temperature: float = 3
    """The shortest shift of a beam, in reaches per beam value of temperature."""
    least_shifts: tuple[float, float] = (0.003, 0.1)
    """That is kept within this range."""
    first_penalty: float = 3
    """A multiple of the first temperature."""
    last_penalty: float = 10

    time_charge: float = 2e-4
    """Of the top rate, for all of a beam's time. Where traffic is equal, better links then win."""

    # Fair sharing and commitments.
    settling_rounds: int = 3
    """At the start and the end of a run, each beam has this many turns at taking stations."""
    first_commitment_value: float = 0.1
    commitment_growth_power: float = 1.2
    """A commitment has that value at the `restart_temperature`. It grows as this power of 1/T."""
    penalty_per_commitment: float = 5
    """A clash as deep as the widest reach costs at least this many."""
    required_commitments: float = 30
    """A required station counts as this many."""
    least_typical_count: float = 0.06
    """An area is one commitment of many cells. All counts are scaled until a cell has this many."""
    cell_margin_db: float = 1.5
    """With a committed area, links are held this far above the lowest MODCOD, for a cell's rim."""
    near_miss_credit: float = 0.25
    least_near_miss_temperature: float = 0.004
    """Above it, a link that just fails in its fade counts as that share of a commitment."""
    missed_jump_odds: float = 0.5
    """Of a jump to a missed commitment, against one to traffic that waits."""
    most_spare_beam_links: float = 3e6
    """Stations times beams, in all the exact scores of spare beams that do not help."""
    least_spare_beam_s: float = 0.5
    """That step gets this long even after the deadline."""

    # Raising the offered capacity of a finished layout.
    offering_work_per_beam: float = 2e6
    most_offering_work: float = 2e8
    most_offering_links: float = 1e6
    """Stations times beams, in all the exact scores that judge its changes one by one."""
    offering_temperatures: tuple[float, float] = (0.01, 1e-4)
    """In top rates."""

    crossover_overlaps: tuple[float, float] = (1.0, 0.9)
    """For each worker's partition crossover. A smaller one gives more regions, which fit worse."""
    mending_temperature: float = 0.0025

    round_work: float = 1.2e8
    """What each worker spends on neighbourhoods before their results are combined."""
    beam_counts: tuple[int, ...] = (4, 6, 9, 12)
    fair_beam_counts: tuple[int, ...] = (4, 6, 9, 12, 20)
    ring_factor: int = 3
    """This many times as many beams, the free ones included, may change reflector and colour."""
    work_per_beam: tuple[float, ...] = (3e6, 6e6)
    first_temperatures: tuple[float, ...] = (0.003, 0.003, 0.01, 0.05, 0.08)
    least_work_per_overhead: float = 1.5
    focus_power: float = 1
    """A beam's odds of being a neighbourhood's centre are its value to this power."""
    unserved_focus_share: float = 0.2
    missed_focus_share: float = 0.6
    weak_beams_share: float = 0.4
    weak_beams: int = 2
    near_jump_diameters: float = 1.2
    """Most jumps in a neighbourhood end within this many widest diameters of a free beam."""
    far_jump_odds: float = 0.3
    crossover_share: float = 0.15
    crossover_temperatures: tuple[float, ...] = (0.003, 0.01)

    model_move_share: float = 0.05
    """In the paper's model a centre moves at most this share of the widest reach, per axis."""
    most_scored_links: float = 1e8
    """Stations times beams, in all the exact scores that judge the model's changes."""
    scoring_s: float = 0.3
    scoring_s_per_link: float = 1.6e-7
    most_sampling_s: float = 4.0
    """Together, about what the last exact scores and the last assignment take."""
    rain_s: float = 0.7
    last_scores: int = 4
    """Without a map of fades, each of these scores of an area also runs the rain model."""

    colouring_work_per_beam: float = 1.5e7
    min_colouring_work: float = 5e7
    max_colouring_work: float = 3e9
    colouring_temperatures: tuple[float, float] = (0.02, 2e-5)

    beam_count_effort: float = 0.2
    """Of the bound on the number of beams for a target."""
    rounds_per_certificate: int = 6
    first_bound_merging: AggregationParams = _COARSE_MERGING
    finer_bound_factor: float = 1.5
    """Finer cells follow only if this many times the coarse cells' work is left for them."""
    stalled_bound_share: float = 5e-4
    """The bound is given up once two certificates have together lowered it by less."""
    power_gap_factor: float = 4
    """Pricing is slower if it chooses a power too, so a certificate's gap is this much wider."""
    bound_cells: int = 6000
    """About how many cells the areas are cut into for the bound."""

    def bound_for(self, station_count: int, *, prices_power: bool) -> Params:
        """The parameters of column generation. Pricing by rates is slow, so its gaps are wider."""
        gap = 2e-3 * max(1, station_count / 5000) ** 0.5
        columns = ColumnGenerationParams(
            pricing_gap=5 * gap, rough_certificate_gap=gap, dual_repairs=4
        )
        if prices_power:  # its price can bring the beams' dual down to 0
            columns = replace(
                columns,
                rough_certificate_gap=self.power_gap_factor * gap,
                min_gap_profit=0.3,
                min_gap_profit_with_cuts=0.3,
            )
        return Params(column_generation=columns)

    def bound_cell_deg(self, problem: Problem) -> float:
        assert problem.areas
        finest_deg = problem.diameters_deg[0] / 40
        return max(problem.areas.cell_side_deg(self.bound_cells, 5 * finest_deg), finest_deg)


PARAMS = DeliveryParams()
