"""Remake the maps' land and borders from the TopoJSON in npm's world-atlas 2.0.2.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python docs/scripts/make_outlines.py package/countries-50m.json
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from geobeam.maps.outlines import OUTLINES_FILE, STEPS_PER_DEG

LONGEST_EDGE_DEG = 1.0  # a longer one would not bend with the Earth in the satellite's view


def read_arcs(topology):
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    return [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]


def rings_of(collection):
    """Each ring, as arc numbers. A negative one, ~n, means arc n backwards."""
    for shape in collection["geometries"]:
        for polygon in shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]:
            yield from polygon


def unwrapped(points):
    """The line without jumps at 180°, so Siberia and Fiji stay in one piece."""
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def land_rings(topology, arcs):
    for numbers in rings_of(topology["objects"]["land"]):
        ring = unwrapped(np.vstack([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers]))
        if ring[:, 1].max() < -89:
            continue  # a ring around the pole itself, which only a spherical map needs
        if abs(ring[-1, 0] - ring[0, 0]) > 180:  # Antarctica: close it through the pole
            ring = np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90], ring[0]])
        yield ring


def borders(topology, arcs):
    """The arcs that two countries share."""
    rings = rings_of(topology["objects"]["countries"])
    uses = Counter(max(number, ~number) for ring in rings for number in ring)
    return [unwrapped(arcs[number]) for number, count in sorted(uses.items()) if count > 1]


def packed(name, lines):
    """Whole-number steps from point to point, which compress well, and each line's length."""
    dense = [shapely.LineString(line).segmentize(LONGEST_EDGE_DEG).coords for line in lines]
    points = np.round(np.vstack(dense) * STEPS_PER_DEG)
    return {
        f"{name}_steps": np.diff(points, axis=0, prepend=0).astype("<i4").T.copy(),
        f"{name}_lengths": np.array([len(line) for line in dense], "<i4"),
    }


def main(source):
    topology = json.loads(Path(source).read_text(encoding="utf-8"))
    arcs = read_arcs(topology)
    np.savez_compressed(
        OUTLINES_FILE,
        **packed("land", land_rings(topology, arcs)),
        **packed("borders", borders(topology, arcs)),
    )


if __name__ == "__main__":
    main(sys.argv[1])
