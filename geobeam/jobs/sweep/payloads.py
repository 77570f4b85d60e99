"""The payloads of a study: the keys that it varies, and which payload can only do better."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from geobeam.errors import InputError
from geobeam.model.payload import PAYLOAD_KEYS, Payload
from geobeam.model.settings import Settings

VARIABLE_KEYS = tuple(key for key in Payload.model_fields if key not in ("pattern", "modcods"))

# Moving one of these in the direction of its sign lowers no link's rate, in any layout.
# More bandwidth is not among them, since it lets in more noise; nor are more bands, each narrower.
_BETTER_DIRECTIONS = {
    "beam_power_w": 1,  # the carrier and the interference rise alike, and the noise does not
    "total_power_w": 1,
    "other_c_over_i_db": 1,
    "overhead_percent": -1,
    "terminal_g_over_t_db_k": 1,
    "cross_polar_db": 1,
    "polarizations": 1,  # the second may stay unused
    "losses_db": -1,
    "margin_db": -1,
}


def check_varied(keys: Iterable[object]) -> None:
    """Refuse a key that a payload has but cannot vary, or a mission's. `Settings` words others."""
    for key in keys:
        if key not in VARIABLE_KEYS and key in (*PAYLOAD_KEYS, *Settings.model_fields):
            raise InputError(
                f"{key!r} is not a number or a switch of the payload."
                f" Vary any of {', '.join(VARIABLE_KEYS)}."
            )


def is_no_worse(payload: Payload | None, other: Payload | None) -> bool:
    """Whether every layout that suits `other` has links at least as fast with `payload`."""
    if payload is None or other is None:
        return payload is other
    pairs = {
        key: (value, getattr(other, key)) for key, value in payload if value != getattr(other, key)
    }
    return all(
        None not in (own, others)
        and key in _BETTER_DIRECTIONS
        and _BETTER_DIRECTIONS[key] * (own - others) > 0
        for key, (own, others) in pairs.items()
    )


def power_remark(rows: Sequence[Mapping[str, Any]], payload: Payload | None) -> str | None:
    """A caution, if cases differ in their number of beams and each brings its own power."""
    if not payload:
        return None
    free = [
        row
        for row in rows
        if not (total := row.get("total_power_w", payload.total_power_w)) or math.isnan(total)
    ]
    if len({str(row["beams"]) for row in free}) < 2:
        return None
    return "With no total_power_w, the RF power grows with the number of beams."
