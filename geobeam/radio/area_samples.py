"""Terminals that stand for the covered parts of service areas, to integrate rates over them.

Each face of an area keeps its exact traffic. Only the spread of rates within a face is sampled.
No search sees these samples: they follow each beam, as a sunflower's seeds fill its disc.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.model.areas import Areas
from geobeam.model.evaluator import reachable_pairs
from geobeam.model.faces import Faces
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem

_SAMPLES_PER_BEAM = (40, 600)  # the fewest and the most
_LINK_BUDGET = 2e7  # samples times beams, which is what the interference costs
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))
_COAST_WEIGHT = 1e-9  # a point on a coast counts only in a face that has no other sample
_MOST_KM2_PER_DEG2 = 1e8  # the ground per unit of view is infinite at the limb


class AreaSamples(NamedTuple):
    points_deg: Floats
    """(samples, 2)"""
    faces: Ints
    """(samples,): the row of each one's face. Some small faces have no sample."""
    shares: Floats
    """(samples,): each one's share of its face."""

    def parts_of(self, amounts: Floats, faces: Faces) -> Floats:
        """(samples,): each one's part of an (areas,) amount that is spread evenly over its area."""
        area_shares = faces.shares / np.bincount(faces.areas, faces.shares)[faces.areas]
        return amounts[faces.areas[self.faces]] * area_shares[self.faces] * self.shares


def sample_faces(problem: Problem, layout: Layout, faces: Faces) -> AreaSamples:
    """Samples of the faces that lie in some beam."""
    areas = problem.areas
    assert areas
    count = int(np.clip(_LINK_BUDGET / max(1, len(layout)) ** 2, *_SAMPLES_PER_BEAM))
    reach_deg = np.maximum(problem.reach_deg(layout.diameters_deg), 0)
    ranks = np.arange(count)
    spiral = np.sqrt((ranks + 0.5) / count) * np.exp(1j * _GOLDEN_ANGLE_RAD * ranks)
    seeds = (layout.centres_deg @ np.array([1, 1j]))[:, np.newaxis] + np.outer(reach_deg, spiral)
    seeds_deg = np.column_stack([seeds.real.ravel(), seeds.imag.ravel()])
    owners, inland = areas.containing(seeds_deg)
    spacing_deg = max(reach_deg.min(initial=1), 1e-6) * np.sqrt(np.pi / count)
    coast_deg, coast_owners = _coast(areas, spacing_deg)

    points_deg, owners = np.r_[seeds_deg[inland], coast_deg], np.r_[owners, coast_owners]
    weights = np.fmin(areas.surface.km2_per_deg2(points_deg), _MOST_KM2_PER_DEG2)
    weights[len(inland) :] *= _COAST_WEIGHT
    rows = _face_rows(replace(problem, points_deg=points_deg), layout, faces, owners)
    covered = rows >= 0
    points_deg, rows, weights = points_deg[covered], rows[covered], weights[covered]
    return AreaSamples(points_deg, rows, weights / sums_by(rows, weights)[rows])


def _coast(areas: Areas, spacing_deg: float) -> tuple[Floats, Ints]:
    """Points on the outlines, about this far apart, and the row of each one's area."""
    corners_deg, _, owners = areas.edges
    cells = np.column_stack([np.floor(corners_deg / spacing_deg), owners])
    _, rows = np.unique(cells, axis=0, return_index=True)
    return corners_deg[rows], owners[rows]


def _face_rows(samples: Problem, layout: Layout, faces: Faces, owners: Ints) -> Ints:
    """The face of each of the problem's points, given its area; -1 if it lies in no beam."""
    # A set of beams is known by the sum of their random 64-bit numbers.
    codes = np.random.default_rng(0).integers(2**64, size=len(layout), dtype=np.uint64)
    face_keys, keys = faces.areas.astype(np.uint64), owners.astype(np.uint64)
    pairs = faces.beams.tocoo()
    np.add.at(face_keys, pairs.row, codes[pairs.col])
    points, beams = reachable_pairs(samples, layout)
    np.add.at(keys, points, codes[beams])
    order = np.argsort(face_keys)
    rows = order[np.searchsorted(face_keys[order], keys) % len(order)]
    return np.where((face_keys[rows] == keys) & (faces.depths[rows] > 0), rows, -1)
