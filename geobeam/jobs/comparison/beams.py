"""The beams that one plan adds to another, removes, moves and changes."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from pandas import DataFrame, Series

from geobeam.geometry.view import WGS84
from geobeam.jobs.comparison.pairing import Keys, paired
from geobeam.jobs.naming import overlaps
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.results.plan import Plan

BEAM_CHOICES = {
    "diameter_deg": ("width", "°"),
    "reflector": ("reflector", ""),
    "band": ("band", ""),
    "polarization": ("polarization", ""),
    "power_w": ("power", " W"),
}
"""What can change in a beam beside its place and name, each with its word and unit."""

_SAME_PLACE_KM = 0.01


def compare_beams(a: Plan, b: Plan) -> DataFrame:
    """One row per pair of beams, and per beam that only one plan has.

    A centre that misses the Earth is placed on its limb.
    """
    pairs = _match(a, b)
    added = sorted({*range(len(b.layout))} - {*pairs.values()})
    rows = [(row, pairs.get(row)) for row in range(len(a.layout))] + [(None, row) for row in added]
    beams = _beams_of(a, "a").reindex([row for row, _ in rows]).reset_index(drop=True)
    beams = beams.join(_beams_of(b, "b").reindex([row for _, row in rows]).reset_index(drop=True))
    beams["moved_km"] = WGS84.inv(*beams[["lon_a", "lat_a", "lon_b", "lat_b"]].T.values.tolist())[2]
    beams["moved_km"] /= 1000
    beams["moved_deg"], moved = np.nan, beams["moved_km"] > _SAME_PLACE_KM
    if a.scene.satellite == b.scene.satellite:  # otherwise view angles cannot be compared
        shifts_deg = a.layout.centres_deg[[*pairs]] - b.layout.centres_deg[[*pairs.values()]]
        beams.loc[[*pairs], "moved_deg"] = np.hypot(*shifts_deg.T)
        moved = beams["moved_deg"] > TOLERANCE_DEG
    changed = beams["name_a"].fillna("") != beams["name_b"].fillna("")
    for key in BEAM_CHOICES:
        changed |= differs(beams[f"{key}_a"], beams[f"{key}_b"])
    cases = {"added": beams["beam_a"].isna(), "removed": beams["beam_b"].isna()}
    cases |= {"moved": moved, "changed": changed}
    beams.insert(0, "change", np.select(list(cases.values()), list(cases), "same"))
    return beams.astype({"beam_a": "Int64", "beam_b": "Int64"})


def differs(first: Any, second: Any) -> Any:
    """Whether numbers, or columns of them, differ by more than rounding. NaN differs from none."""
    return abs(second - first) > 1e-6 * first


def _beams_of(plan: Plan, side: str) -> DataFrame:
    """NaN stands for what the plan does not choose."""
    layout = plan.layout
    lon_deg, lat_deg = plan.scene.satellite.places_or_limb(layout.centres_deg).T
    columns = {
        "beam": np.arange(len(layout)) + 1,
        "name": Series([identity.name for identity in layout.identities], dtype=object),
        "lon": (lon_deg + 180) % 360 - 180,
        "lat": lat_deg,
        "diameter_deg": layout.diameters_deg,
        "reflector": layout.reflectors if plan.kind.has_antenna_rules else np.nan,
        "band": layout.bands if plan.delivery else np.nan,
        "polarization": layout.polarizations if plan.delivery else np.nan,
        "power_w": plan.powers_w if plan.delivery else np.nan,
    }
    return DataFrame(columns).add_suffix(f"_{side}")


def _match(a: Plan, b: Plan) -> dict[int, int]:
    """By name, then by id, and then the nearest beams that overlap as A's satellite sees them."""
    pairs = paired((_unique(a, key), _unique(b, key)) for key in ("name", "key"))
    satellite, seen, taken = a.scene.satellite, b.layout, set(pairs.values())
    if satellite != b.scene.satellite:
        lon_deg, lat_deg = b.scene.satellite.places_or_limb(seen.centres_deg).T
        seen = replace(seen, centres_deg=satellite.view_angles(lon_deg=lon_deg, lat_deg=lat_deg))
        # A place behind the Earth has the view angles of another in front of it.
        taken.update(np.flatnonzero(satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg) < 0))
    for row, other in overlaps(a.layout, seen):
        if row not in pairs and other not in taken:
            pairs[row] = other
            taken.add(other)
    return pairs


def _unique(plan: Plan, attribute: str) -> Keys:
    """Each beam's name or id, as text, unless another beam has it too."""
    values = [getattr(identity, attribute) for identity in plan.layout.identities]
    texts = [None if value in (None, "") else str(value).removesuffix(".0") for value in values]
    counts = Counter(texts)
    return [text if counts[text] == 1 else None for text in texts]
