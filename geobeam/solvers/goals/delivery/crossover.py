"""Partition crossover: of several layouts, take the best one's beams in each separate region."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, centres_of, in_use
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance

_SWITCHING_COST = 0.004  # in beam values: a region from another layout disturbs its neighbours


def partition_crossover(
    problem: DeliveryInstance, layouts: list[Coloured], overlap: float
) -> Coloured | None:
    """None if the best layout is the best everywhere. The result may have clashes, and no value.

    Two beams are in one region if they are closer than `overlap` times the sum of their radii.
    """
    layouts = sorted(
        (found for found in layouts if np.isfinite(found.value)), key=lambda found: -found.value
    )
    if len(layouts) < 2:
        return None
    pin_count, table = problem.instance.pin_count, np.array([found.beams for found in layouts])
    owners, rows = np.nonzero(in_use(table))
    radii_deg = (
        overlap * np.array(problem.instance.rules.diameters_deg)[table["size"][owners, rows]] / 2
    )
    regions = _regions(centres_of(table[owners, rows]), radii_deg)

    values, counts = np.zeros((2, regions.max(initial=-1) + 1, len(layouts)))
    np.add.at(
        values, (regions, owners), np.array([found.beam_values for found in layouts])[owners, rows]
    )
    np.add.at(counts, (regions, owners), 1)
    traffic_mbps = layouts[0].beam_mbps.sum() - problem.instance.total_bonus
    values[:, 1:] -= _SWITCHING_COST * max(traffic_mbps, 0) / table.shape[1]
    chosen = _best_choices(values, counts.astype(np.int64), table.shape[1])
    if not chosen.any():
        return None

    taken = np.flatnonzero(chosen[regions] == owners)
    taken = taken[np.argsort(np.minimum(rows[taken], pin_count), kind="stable")]  # pins first
    beams, colours = layouts[0].beams.copy(), layouts[0].colours.copy()
    beams["size"] = UNUSED
    beams[: len(taken)] = table[owners[taken], rows[taken]]
    colours[: len(taken)] = np.array([found.colours for found in layouts])[
        owners[taken], rows[taken]
    ]
    new_rows = np.full((len(layouts), len(beams) + 1), NO_BEAM)
    new_rows[owners[taken], rows[taken]] = np.arange(len(taken))
    beam_rows = np.max(
        [new[found.beam_rows] for new, found in zip(new_rows, layouts, strict=True)], axis=0
    )
    return Coloured(beams, colours, beam_rows)


def _regions(centres_deg: Floats, radii_deg: Floats) -> Ints:
    """(discs,): a number that the discs of each connected group share."""
    first, second = (
        cKDTree(centres_deg).query_pairs(2 * radii_deg.max(initial=0), output_type="ndarray").T
    )
    touch = (
        np.hypot(*(centres_deg[first] - centres_deg[second]).T)
        <= radii_deg[first] + radii_deg[second]
    )
    edges = coo_array((np.ones(touch.sum()), (first[touch], second[touch])), (len(radii_deg),) * 2)
    return np.asarray(connected_components(edges, directed=False)[1], np.int64)


def _best_choices(values: Floats, counts: Ints, most_beams: int) -> Ints:
    """(regions,): a layout for each, by the dynamic program of a multiple-choice knapsack.

    `values` and `counts` are (regions, layouts).
    """
    best, choices = np.zeros(most_beams + 1), []  # by the number of beams allowed
    for region_values, region_counts in zip(values, counts, strict=True):
        left = np.arange(most_beams + 1) - region_counts[:, np.newaxis]
        totals = np.where(left >= 0, best[left.clip(0)] + region_values[:, np.newaxis], -np.inf)
        best = totals.max(axis=0)
        choices.append(totals.argmax(axis=0).astype(np.int32))
    chosen, allowed = np.zeros(len(values), np.int64), most_beams
    for region in reversed(range(len(values))):
        chosen[region] = choices[region][allowed]
        allowed -= counts[region, chosen[region]]
    return chosen
