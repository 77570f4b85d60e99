"""The tuning parameters for service areas. As in core/params.py, none can make a result false.

Lengths are in *reaches*: the widest beam's radius, less the pointing error.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Stage(NamedTuple):
    """One stage of gradient ascent."""

    stiffness: float
    """Of the quadratic penalty on a broken rule."""
    margin: float
    """The penalty begins this far inside the rule."""


@dataclass(frozen=True)
class AreaParams:
    work: float = 6e9
    """Each worker's budget without a deadline, from `full_work_beams` beams up."""
    full_work_beams: int = 40
    rounds: tuple[int, int] = (2, 10)
    """The budget is spent in rounds of annealing and of new lattices: a small one in fewer."""
    scores_per_round: int = 4
    """A round has at least the work of this many exact scores."""

    # The cells on which annealing, the ranking of lattices and the bounds work.
    cells: tuple[int, int] = (3000, 12_000)
    cells_per_beam: tuple[int, int] = (30, 300)
    """The number of cells keeps to both ranges, or else to the fewest per beam."""
    annealed_cells_per_beam: int = 60
    """With fewer, annealing sees too little to improve on a new lattice."""
    finest_cell: float = 1 / 64
    cells_per_capacity: int = 16
    """Heavy cells are split, so that a beam has room for at least this many."""
    most_split_cells: int = 60_000

    # Lattices.
    lattice_work: float = 6e8
    full_cover_lattice_work: float = 2e9
    full_cover_cell: float = 1 / 2
    outline_sample_step: float = 1 / 8
    outline_sample_detail: float = 0.01
    """A lattice without holes is ranked on coarse cells, and on points along the outlines."""
    most_outline_samples: int = 40_000
    new_lattice_effort: float = 0.3
    """Of each later search for lattices, beside the first."""
    exact_lattices: int = 6
    exact_lattice_work: float = 1.2e9
    """At most so many of the best-ranked lattices are measured exactly, within this work."""

    # Gradient ascent.
    outline_detail: float = 2e-3
    """Outlines are simplified by this much. It must stay below `closing_margin`."""
    stages: tuple[Stage, ...] = (Stage(10, 0.05), Stage(100, 5e-3), Stage(2000, 2.5e-4))
    rescue_stages: tuple[Stage, ...] = (Stage(2e4, 1e-3), Stage(1e6, 2e-3))
    """Further stages, for as long as a rule is still broken."""
    iterations: tuple[int, int] = (20, 150)
    stage_work_per_beam: float = 1e6
    """A stage has fewer iterations where very many edges make each one slow."""
    check_limit: float = 0.55
    """How far a centre may move in one stage, along each axis."""
    closing_margin: float = 5e-3
    """To close holes, moving beams count as this much smaller than they are."""
    required_boost: float = 1e3
    """A required area counts as this many times denser than the mean."""
    full_share: float = 0.98
    """A beam stays put once its load is this share of the capacity: more land would not help."""
    tight_share: float = 0.97
    """A beam stays put if what it must hold needs more than this share of its reach."""

    # Taking a beam out of a layout that has no hole.
    border_beams: tuple[int, ...] = (2, 4, 6, 9, 12)
    """How many beams are freed to close the hole."""
    border_work_per_beam: float = 2e6
    border_passes: int = 5
    """How often the corners of holes are added."""
    rigid_move: float = 0.02
    """A beam that moves less than this is put back, since its lattice holds it."""
    border_temperatures: tuple[float, ...] = (0.02, 0.05, 0.1)
    """The first temperature, as a share of the points per beam."""

    bound_work_share: float = 0.3
    bound_rounds: int = 5
    """Of column generation, between certificates."""


AREA_PARAMS = AreaParams()
