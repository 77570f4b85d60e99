"""A payload: the radio parameters of the user downlink. docs/radio.md explains each key."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self, TypeAlias

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from geobeam.errors import InputError
from geobeam.model.quantities import Count, Number
from geobeam.paths import as_path

MAX_BANDS = 1_000
MAX_FILE_BYTES = 2**20
HALF_POWER_DB = 3.0

PATTERNS = ("bessel", "tapered", "s672", "s672-20", "s672-25", "s672-30")
MODCOD_STANDARDS = ("dvb-s2x", "dvb-s2")
RAIN_FREQUENCIES_GHZ = (1.0, 55.0)  # where ITU-R P.618 holds

PRESETS: dict[str, dict[str, float]] = {
    "ka": {},
    # A 75 cm dish has 37.6 dBi at 12 GHz, and 150 K are 21.8 dBK.
    "ku": {
        "frequency_ghz": 12,
        "bandwidth_mhz": 500,
        "beam_power_w": 25,
        "terminal_g_over_t_db_k": 15.8,
        "losses_db": 0.5,
        "terminal_noise_k": 150,
        "terminal_diameter_m": 0.75,
    },
}
G_OVER_T_RANGE_DB_K = (-60.0, 80.0)

NAME_TAG, TABLE_TAG = "as a name", "as a table"
"""These appear in the place of a pydantic fault, but not in a message."""


class Modcod(BaseModel):
    """A modulation and code rate, with the least Es/N0 at which it works."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    modcod: str = Field(min_length=1, max_length=80)
    bits_per_symbol: Annotated[Number, Field(ge=1e-4, le=64)]
    es_n0_db: Annotated[Number, Field(ge=-60, le=80)]


_Name = Annotated[str, Tag(NAME_TAG)]
_NAME_OR_TABLE = Discriminator(lambda value: NAME_TAG if isinstance(value, str) else TABLE_TAG)
_GainRow = tuple[Annotated[Number, Field(ge=0, le=180)], Annotated[Number, Field(ge=-400, le=400)]]
_GainTable = Annotated[tuple[_GainRow, ...], Field(max_length=20_000), Tag(TABLE_TAG)]
_ModcodTable = Annotated[tuple[Modcod, ...], Field(min_length=1, max_length=250), Tag(TABLE_TAG)]


class Payload(BaseModel):
    """The keys of a mission's `payload` member. The defaults are an ordinary Ka-band payload."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    frequency_ghz: Annotated[Number, Field(ge=0.1, le=300)] = 20.0
    bandwidth_mhz: Annotated[Number, Field(ge=0.001, le=100_000)] = 1000.0
    """On each polarization. The bands share it equally."""
    bands: Annotated[Count, Field(le=MAX_BANDS)] = 2
    polarizations: Annotated[Count, Field(le=2)] = 2
    beam_power_w: Annotated[Number, Field(ge=1e-6, le=1e6)] = 50.0
    pattern: Annotated[_Name | _GainTable, _NAME_OR_TABLE] = "bessel"
    """A name, or rows of the angle off axis in degrees and the gain in dB."""
    antenna_efficiency: Annotated[Number, Field(ge=0.01, le=1)] = 0.64
    edge_db: Annotated[Number, Field(ge=0.1, le=15)] = 3.0
    """How far below its peak a beam's gain is at its diameter."""
    cross_polar_db: Annotated[Number, Field(ge=0, le=1000)] = 30.0
    terminal_g_over_t_db_k: Annotated[
        Number, Field(ge=G_OVER_T_RANGE_DB_K[0], le=G_OVER_T_RANGE_DB_K[1])
    ] = 15.9
    losses_db: Annotated[Number, Field(ge=0, le=100)] = 1.0
    margin_db: Annotated[Number, Field(ge=0, le=100)] = 1.0
    roll_off: Annotated[Number, Field(ge=0, le=1)] = 0.1
    modcods: Annotated[_Name | _ModcodTable, _NAME_OR_TABLE] = "dvb-s2x"
    availability_percent: Annotated[Number, Field(ge=95, le=99.999)] | None = None
    """Its range is that in which ITU-R P.618 predicts rain."""
    terminal_noise_k: Annotated[Number, Field(ge=1, le=100_000)] = 242.0
    terminal_diameter_m: Annotated[Number, Field(ge=0.01, le=100)] = 0.6

    @field_validator("pattern", "modcods")
    @classmethod
    def _known_name(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        names = PATTERNS if info.field_name == "pattern" else MODCOD_STANDARDS
        if value.strip().lower() not in names:
            raise ValueError(f"choose from {', '.join(names)}, or write a table in its place")
        return value.strip().lower()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not isinstance(self.pattern, str):
            _check_gain_table(self.pattern, max(self.edge_db, HALF_POWER_DB))
        lowest_ghz, highest_ghz = RAIN_FREQUENCIES_GHZ
        if self.availability_percent and not lowest_ghz <= self.frequency_ghz <= highest_ghz:
            raise ValueError(
                f"rain can be predicted from {lowest_ghz:g} to {highest_ghz:g} GHz only:"
                " change frequency_ghz, or remove availability_percent"
            )
        return self

    @property
    def colour_count(self) -> int:
        """A colour is one band on one polarization."""
        return self.bands * self.polarizations

    @property
    def symbol_rate_mbaud(self) -> float:
        return self.bandwidth_mhz / self.bands / (1 + self.roll_off)


PayloadSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Payload
"""A preset's name, a TOML or JSON file, or the keys themselves."""


def _check_gain_table(rows: tuple[tuple[float, float], ...], needed_drop_db: float) -> None:
    if len(rows) < 2 or rows[0][0] != 0:
        raise ValueError("a pattern's table needs two rows or more, and the first at 0°")
    for number, ((angle_deg, _), (next_deg, _)) in enumerate(pairwise(rows), 2):
        if next_deg <= angle_deg:
            raise ValueError(f"a pattern's angles must rise, but row {number} has {next_deg:g}°")
    gains_db = [gain_db for _, gain_db in rows]
    if gains_db[0] <= max(gains_db) - 0.1:
        raise ValueError("a pattern must peak at 0°: measure its angles from the peak")
    if min(gains_db) > max(gains_db) - needed_drop_db:
        raise ValueError(f"a pattern's table must reach {needed_drop_db:g} dB below its peak")


def preset(value: object) -> object:
    """The keys that a preset's name stands for. Any value but text is returned as it is."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() not in PRESETS:
        raise ValueError(f"write {' or '.join(PRESETS)}, or an object of payload keys")
    return PRESETS[value.strip().lower()]


def read_payload_keys(file: str | os.PathLike[str]) -> dict[str, Any]:
    """The unchecked keys in a TOML or JSON file.

    They may stand under `payload`, or under `mission` and `payload` as in a plan.json.
    """
    path = as_path(file)
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the payload {path}: {error.strerror}."
            f" Give `payload` a TOML or JSON file, or one of {', '.join(PRESETS)}."
        ) from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large for a payload: keep it under 1 MiB.")
    is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    text = re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{path} is empty: write the keys that differ from the defaults.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        keys = json.loads(text, object_pairs_hook=_unrepeated) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        example = '"bands": 4' if is_json else 'bands = 4 or pattern = "tapered"'
        raise InputError(
            f"{path} is not valid {kind}: {error}. Write each key like {example}."
        ) from None
    if isinstance(keys, dict) and isinstance(keys.get("mission"), dict):
        keys = keys["mission"].get("payload")
    elif isinstance(keys, dict) and not keys.keys() & Payload.model_fields:  # or they would be lost
        keys = keys.get("payload", keys)
    if isinstance(keys, str):
        keys = PRESETS.get(keys.strip().lower())
    if not isinstance(keys, dict):
        raise InputError(f'{path} holds no payload: write an object like {{"bands": 4}}.')
    if "\N{REPLACEMENT CHARACTER}" in repr(keys):  # in a comment, it does no harm
        raise InputError(f"{path} has a name in an unknown encoding: save it as UTF-8.")
    return keys


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Python's own reader would silently keep the last of a repeated key."""
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise ValueError(f"{key!r} is given twice")
    return dict(pairs)
