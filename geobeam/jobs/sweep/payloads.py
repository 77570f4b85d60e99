"""The payloads of a study: the keys that it varies, and which payload can only do better."""

from collections.abc import Iterable

from geobeam.errors import InputError
from geobeam.model.payload import Payload
from geobeam.model.settings import Settings

NUMERIC_KEYS = tuple(key for key in Payload.model_fields if key not in ("pattern", "modcods"))

# Moving one of these in the direction of its sign lowers no link's rate, in any layout.
# More bandwidth is not among them, since it lets in more noise; nor are more bands, each narrower.
_BETTER_DIRECTIONS = {
    "beam_power_w": 1,  # the carrier and the interference rise alike, and the noise does not
    "terminal_g_over_t_db_k": 1,
    "cross_polar_db": 1,
    "polarizations": 1,  # the second may stay unused
    "losses_db": -1,
    "margin_db": -1,
}


def check_varied(keys: Iterable[object]) -> None:
    """Refuse a key that a payload has but cannot vary, or a mission's. `Settings` words others."""
    for key in keys:
        if key not in NUMERIC_KEYS and key in (*Payload.model_fields, *Settings.model_fields):
            raise InputError(
                f"{key!r} is not a number of the payload. Vary any of {', '.join(NUMERIC_KEYS)}."
            )


def is_no_worse(payload: Payload | None, other: Payload | None) -> bool:
    """Whether every layout that suits `other` delivers at least as much with `payload`."""
    if payload is None or other is None:
        return payload is other
    changed = [key for key, value in payload if value != getattr(other, key)]
    return all(
        key in _BETTER_DIRECTIONS
        and _BETTER_DIRECTIONS[key] * (getattr(payload, key) - getattr(other, key)) > 0
        for key in changed
    )
