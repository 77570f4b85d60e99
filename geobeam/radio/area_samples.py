"""Terminals that stand for the covered parts of service areas, to integrate rates over them.

Each face of an area keeps its exact traffic. Only the spread of rates within a face is sampled,
by one point in each small patch of the land itself. See docs/areas.md.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.evaluator import reachable_pairs
from geobeam.model.faces import Faces
from geobeam.model.layout import Layout
from geobeam.model.patches import NO_FACE, Patches
from geobeam.model.problem import Problem

_LEAST_PER_BEAM = 30
_LEAST_COVERED_SHARE = 0.01  # less of an area is cut no finer, or a grazing beam would never end
_IDLE_SHARE = 0.25  # of the patches, for the beams that have time to spare
_WIDEST_IN_REACHES = 0.5  # a patch reaches no further from its point


class Sampling(NamedTuple):
    """How many patches the covered land is cut into, at least. Halving gives up to twice that."""

    per_beam: int
    for_all_beams: int
    per_area: int
    for_all_areas: int
    """Where there are many beams or areas, each gets fewer."""
    at_link_edges: int
    """The most that are added where a link ends."""
    seed: int

    def demand(self, area_count: int) -> float:
        """The patches that so many areas want, as a share of those for all. Above 1, they lack."""
        return area_count * self.per_area / self.for_all_areas


REPORTED = Sampling(2000, 40_000, 3000, 300_000, at_link_edges=300_000, seed=0)
ROUGH = Sampling(400, 15_000, 400, 20_000, at_link_edges=10_000, seed=1)
"""For comparing layouts in a search. It has other points, so no luck carries over."""


class AreaSamples(NamedTuple):
    points_deg: Floats
    """(samples, 2)"""
    faces: Ints
    """(samples,): the row of each one's face. Every face that lies in a beam has a sample."""
    shares: Floats
    """(samples,): each one's share of its face."""
    patches: Ints
    """(samples,): the row of each one's patch, or -1 on the border of a face too small for any."""

    @classmethod
    def of(cls, problem: Problem, layout: Layout, faces: Faces, patches: Patches) -> Self:
        assert problem.areas
        points_deg, rows = patches.points_deg, patches.faces.copy()
        unplaced = rows == NO_FACE
        as_stations = replace(problem, points_deg=points_deg[unplaced])
        rows[unplaced] = _face_rows(as_stations, layout, faces, patches.owners[unplaced])
        kept = np.flatnonzero(rows != NO_FACE)
        rows, weights = rows[kept], patches.ground_weights(problem.areas)[kept]
        face_weights = sums_by(rows, weights, len(faces.areas))
        slivers = np.flatnonzero((face_weights == 0) & (faces.depths > 0))
        return cls(
            points_deg=np.r_[points_deg[kept], faces.border_points_deg[slivers]],
            faces=np.r_[rows, slivers],
            shares=np.r_[weights / face_weights[rows], np.ones(len(slivers))],
            patches=np.r_[kept, np.full(len(slivers), -1)],
        )

    def parts_of(self, amounts: Floats, faces: Faces) -> Floats:
        """(samples,): each one's part of an (areas,) amount that is spread evenly over its area."""
        area_shares = faces.shares / np.bincount(faces.areas, faces.shares)[faces.areas]
        return amounts[faces.areas[self.faces]] * area_shares[self.faces] * self.shares


def sample_faces(problem: Problem, layout: Layout, faces: Faces) -> AreaSamples:
    """Rough samples, which do not depend on any link."""
    return AreaSamples.of(problem, layout, faces, even_patches(problem, layout, faces, ROUGH))


def covered_shares(faces: Faces) -> Floats:
    """(areas,): the share of each that lies in some beam."""
    return sums_by(faces.areas, faces.shares * (faces.depths > 0))


def even_patches(
    problem: Problem, layout: Layout, faces: Faces, sampling: Sampling, busy: Bools | None = None
) -> Patches:
    """The land that beams may touch, in patches that are small beside their beam and their area.

    If only some beams are flagged `busy`, the patches that many areas lack go to those.
    """
    areas, covered = problem.areas, covered_shares(faces)
    assert areas
    busy = np.ones(len(layout), np.bool_) if busy is None else busy
    in_busy, wholes = faces.beams @ busy > 0, np.maximum(covered, _LEAST_COVERED_SHARE)
    counts = np.array(
        [np.sum(covered > 0) / _IDLE_SHARE, (faces.shares / wholes[faces.areas]) @ in_busy]
    )
    per_area = np.minimum(sampling.per_area, sampling.for_all_areas / np.maximum(counts, 1))
    most_shares = wholes / per_area[:, np.newaxis]  # in idle beams, and in busy ones
    per_beam = np.clip(sampling.for_all_beams / len(layout), _LEAST_PER_BEAM, sampling.per_beam)
    reaches_deg = np.maximum(problem.reach_deg(layout.diameters_deg), 1e-6)
    widest_first = [
        (
            reach_deg,
            is_busy,
            cKDTree(layout.centres_deg[(reaches_deg == reach_deg) & (busy == is_busy)]),
        )
        for reach_deg, is_busy in np.unique(np.c_[reaches_deg, busy], axis=0)[::-1]
    ]
    done = [Patches.of_routes(areas, faces, most_shares[1 * in_busy, faces.areas])]
    patches = Patches.of_polygons(areas, sampling.seed)
    patches = patches.take(covered[patches.owners] > 0)
    while len(patches):
        narrowest_deg = np.full(len(patches), np.inf)  # the reach of the beams that touch each
        near_busy = np.zeros(len(patches), np.int64)
        for reach_deg, is_busy, centres in widest_first:
            touches = centres.query(patches.points_deg)[0] <= reach_deg + patches.radii_deg
            narrowest_deg[touches] = reach_deg
            near_busy[touches] |= int(is_busy)
        touched = np.isfinite(narrowest_deg)
        large = patches.radii_deg > _WIDEST_IN_REACHES * narrowest_deg
        large |= patches.areas_deg2 > np.pi * narrowest_deg**2 / per_beam
        large |= patches.shares > most_shares[near_busy, patches.owners]
        done.append(patches.take(touched & ~large))
        patches = patches.take(touched & large).halved()
    return Patches.together(done)


def _face_rows(samples: Problem, layout: Layout, faces: Faces, owners: Ints) -> Ints:
    """The face of each of the problem's points, given its area; NO_FACE if it lies in no beam."""
    # A set of beams is known by the sum of their random 64-bit numbers.
    codes = np.random.default_rng(0).integers(2**64, size=len(layout), dtype=np.uint64)
    face_keys, keys = faces.areas.astype(np.uint64), owners.astype(np.uint64)
    pairs = faces.beams.tocoo()
    np.add.at(face_keys, pairs.row, codes[pairs.col])
    points, beams = reachable_pairs(samples, layout)
    np.add.at(keys, points, codes[beams])
    order = np.argsort(face_keys)
    rows = order[np.searchsorted(face_keys[order], keys) % len(order)]
    return np.where((face_keys[rows] == keys) & (faces.depths[rows] > 0), rows, NO_FACE)
