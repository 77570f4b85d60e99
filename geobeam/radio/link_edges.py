"""The terminals of a layout's areas, with finer patches wherever a link may end.

There, what a terminal gets drops to nothing, so even samples would be too coarse.
"""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.evaluator import reachable_pairs
from geobeam.model.faces import Faces
from geobeam.model.layout import Layout
from geobeam.model.patches import NO_FACE, Patches
from geobeam.model.tolerances import SMALLEST_FACE_SHARE, TOLERANCE_DEG
from geobeam.radio.area_samples import AreaSamples, covered_shares, even_patches
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.links import compute_links

_STEEPEST_DB = 25  # how much a SINR is taken to change at most, over the narrowest beam's radius
_SPREAD_FACTOR = 0.5  # within a patch, it stays this share of its corners' spread beyond them
_TESTS_PER_HALVING = 2
_FINEST_SHARE = 5e-5  # of an area's covered part
_FINEST_PROMISED_SHARE = 1e-7  # the same for an area that may have no gap at all


def area_terminals(
    downlink: Downlink, layout: Layout, faces: Faces, busy: Bools | None
) -> tuple[Terminals, Ints]:
    """The terminals, and the row of each one's face. The beams need colours and powers.

    `busy` is as for `even_patches`.
    """
    problem, areas = downlink.problem, downlink.problem.areas
    assert areas
    patches = even_patches(problem, layout, faces, downlink.sampling, busy)
    # Halves keep the range and the fade of their patch, since the rain model is slow.
    covered = np.flatnonzero(faces.depths)
    per_mbps = downlink.area_terminals(
        np.r_[patches.points_deg, faces.border_points_deg[covered]],
        np.ones(len(patches) + len(covered)),
        np.r_[patches.owners, faces.areas[covered]],
    )
    promised = areas.required | (downlink.area_terms.committed_mbps > 0)
    finest = np.where(promised, _FINEST_PROMISED_SHARE, _FINEST_SHARE * covered_shares(faces))
    finest = np.maximum(finest, SMALLEST_FACE_SHARE)
    leaves, sources = _halved_at_link_edges(downlink, layout, patches, per_mbps, finest)
    samples = AreaSamples.of(problem, layout, faces, leaves)
    on_border = len(patches) + np.searchsorted(covered, samples.faces)
    rows = np.where(samples.patches < 0, on_border, np.append(sources, 0)[samples.patches])
    terminals = replace(per_mbps.take(rows), points_deg=samples.points_deg)
    return terminals.scaled(samples.parts_of(areas.traffic_mbps, faces)), samples.faces


def _halved_at_link_edges(
    downlink: Downlink, layout: Layout, patches: Patches, terminals: Terminals, finest: Floats
) -> tuple[Patches, Ints]:
    """The patches that result, and the row of the given one that each came from."""
    done, done_sources, sources = [], [], np.arange(len(patches))
    spare = downlink.sampling.at_link_edges
    while True:
        excesses = patches.shares / finest[patches.owners]
        tested = min(np.count_nonzero(excesses > 1), _TESTS_PER_HALVING * spare)
        rows = np.argsort(-excesses, kind="stable")[:tested]
        ending = _may_end_link(downlink, layout, patches.take(rows), terminals.take(sources[rows]))
        rows = rows[ending][: (spare + 1) // 2]  # later rounds need some too
        stays = np.isin(np.arange(len(patches)), rows, invert=True)
        done.append(patches.take(stays))
        done_sources.append(sources[stays])
        if not len(rows):
            return Patches.together(done), np.concatenate(done_sources)
        patches, sources = patches.take(rows).halved(), np.tile(sources[rows], 2)
        spare -= len(rows)


def _may_end_link(
    downlink: Downlink, layout: Layout, patches: Patches, terminals: Terminals
) -> Bools:
    """(patches,): whether some of each may have a link, and some of it in a beam may have none.

    A quick test at each one's point comes first. Only those that remain are tested at the corners.
    """
    problem, radii_deg = downlink.problem, patches.radii_deg
    overhangs_deg = radii_deg * (patches.faces == NO_FACE)  # a segment lies in one face
    error_deg = problem.pointing_error_deg - overhangs_deg.max(initial=0)
    widened = replace(problem, points_deg=patches.points_deg, pointing_error_deg=error_deg)
    rows, beams = reachable_pairs(widened, layout)
    apart_deg = np.hypot(*(widened.points_deg[rows] - layout.centres_deg[beams]).T)
    depths_deg = problem.reach_deg(layout.diameters_deg)[beams] + TOLERANCE_DEG - apart_deg
    touching = depths_deg >= -overhangs_deg[rows]
    rows, beams, depths_deg = rows[touching], beams[touching], depths_deg[touching]

    def margins_db(points: np.ndarray) -> Floats:
        """(skies, pairs): above the lowest MODCOD, in the fade and, if that counts, without."""
        placed = replace(terminals, points_deg=np.column_stack([points.real, points.imag]))
        pairs = rows, beams
        links = compute_links(downlink.payload, layout, placed, pairs, problem.pointing_error_deg)
        skies_db = [links.faded_sinr_db, *[links.sinr_db] * downlink.payload.is_fair]
        return np.maximum(skies_db, -1e3) - downlink.modcods.needed_db[1]

    def undecided(least_db: Floats, most_db: Floats) -> Bools:
        def some(flags: Bools) -> Bools:
            return np.array([sums_by(rows, sky, len(patches)) > 0 for sky in flags])

        all_linked = some((least_db >= 0) & (depths_deg >= overhangs_deg[rows]))
        return np.asarray((some(least_db < 0) & some(most_db >= 0) & ~all_linked).any(axis=0))

    own_db = margins_db(patches.points)
    slack_db = _STEEPEST_DB * radii_deg[rows] / (layout.diameters_deg.min() / 2)
    left = undecided(own_db - slack_db, own_db + slack_db)[rows]
    rows, beams, depths_deg = rows[left], beams[left], depths_deg[left]
    corners = patches.corners.T[: 3 if overhangs_deg.any() else 2]  # a segment has only ends
    probes_db = np.array([own_db[:, left], *map(margins_db, corners)])
    slack_db = _SPREAD_FACTOR * np.ptp(probes_db, axis=0)
    return undecided(probes_db.min(axis=0) - slack_db, probes_db.max(axis=0) + slack_db)
