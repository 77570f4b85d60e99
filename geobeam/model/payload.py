"""A payload: the radio parameters of the user downlink. docs/radio.md explains each key."""

import json
import math
import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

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
from geobeam.model.pattern_cut import Cut, check_main_lobe, one_sided
from geobeam.model.quantities import Count, Number, is_none
from geobeam.paths import as_path

MAX_BANDS = 1_000
MAX_FILE_BYTES = 2**20
HALF_POWER_DB = 3.0

PATTERNS = ("bessel", "tapered", "reflector", "s672", "s672-20", "s672-25", "s672-30")
MODCOD_STANDARDS = ("dvb-s2x", "dvb-s2")
RAIN_FREQUENCIES_GHZ = (1.0, 55.0)  # where ITU-R P.618 holds

PRESETS: dict[str, dict[str, Any]] = {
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
    # Cautious assumptions for a high-throughput satellite, not those of any real one.
    "hts": {
        "pattern": "reflector",
        "edge_db": 4.3,
        "worst_case_interference": True,
        "other_c_over_i_db": 22,
        "overhead_percent": 5,
        "total_power_w": 2500,
        "beam_power_w": 100,
        "terminal_g_over_t_db_k": 17,
        "terminal_diameter_m": 0.75,
        "scheduler": "fair",
    },
}
PRESET_KEY = "preset"
"""It names the values of the keys that are left out, and is not kept."""
PRESET_CHOICE = "ka, ku or hts"
HTS_KEYS = (
    *("edge_taper_db", "worst_case_interference", "other_c_over_i_db", "overhead_percent"),
    *("total_power_w", "scheduler", "feeder_bandwidth_mhz"),
)
"""Folders of format version 2 have none of these."""
AVAILABILITY_RANGE_PERCENT = (95.0, 99.999)  # where ITU-R P.618 predicts rain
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
_GainRow = tuple[
    Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-400, le=400)]
]
# A table stops at its first bad row, or a message could list thousands.
_GainTable = Annotated[
    tuple[_GainRow, ...], Field(max_length=20_000, fail_fast=True), Tag(TABLE_TAG)
]
_ModcodTable = Annotated[
    tuple[Modcod, ...], Field(min_length=1, max_length=250, fail_fast=True), Tag(TABLE_TAG)
]


class Payload(BaseModel):
    """The keys of a mission's `payload` member. The defaults are an ordinary Ka-band payload."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    frequency_ghz: Annotated[Number, Field(ge=0.1, le=300)] = 20.0
    bandwidth_mhz: Annotated[Number, Field(ge=0.001, le=100_000)] = 1000.0
    """On each polarization. The bands share it equally."""
    bands: Annotated[Count, Field(le=MAX_BANDS)] = 2
    polarizations: Annotated[Count, Field(le=2)] = 2
    beam_power_w: Annotated[Number, Field(ge=1e-6, le=1e6)] = 50.0
    """That of every beam or, with a total, the most for one."""
    total_power_w: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    """The most that all beams radiate together. Each beam's power is then chosen."""
    pattern: Annotated[_Name | _GainTable, _NAME_OR_TABLE] = "bessel"
    """A name, or rows of the angle off axis in degrees and the gain in dB."""
    edge_taper_db: Annotated[Number, Field(ge=0, le=40)] = 15.0
    """For the `reflector` pattern: how far below its centre the feed lights the rim."""
    antenna_efficiency: Annotated[Number, Field(ge=0.01, le=1)] = 0.64
    edge_db: Annotated[Number, Field(ge=0.1, le=15)] = 3.0
    """How far below its peak a beam's gain is at its diameter."""
    cross_polar_db: Annotated[Number, Field(ge=0, le=1000)] = 30.0
    worst_case_interference: bool = False
    """Whether an interferer counts with its nulls filled, and as if it were aimed nearer."""
    other_c_over_i_db: Annotated[Number, Field(ge=-30, le=200)] | None = None
    """Amplifiers, the uplink and other satellites together. Rain does not change it."""
    terminal_g_over_t_db_k: Annotated[
        Number, Field(ge=G_OVER_T_RANGE_DB_K[0], le=G_OVER_T_RANGE_DB_K[1])
    ] = 15.9
    losses_db: Annotated[Number, Field(ge=0, le=100)] = 1.0
    margin_db: Annotated[Number, Field(ge=0, le=100)] = 1.0
    roll_off: Annotated[Number, Field(ge=0, le=1)] = 0.1
    modcods: Annotated[_Name | _ModcodTable, _NAME_OR_TABLE] = "dvb-s2x"
    overhead_percent: Annotated[Number, Field(ge=0, le=99)] = 0.0
    scheduler: Literal["throughput", "fair"] = "throughput"
    feeder_bandwidth_mhz: Annotated[Number, Field(ge=0.001, le=1e6)] = 4000.0
    """Of one gateway, on both polarizations together."""
    availability_percent: (
        Annotated[Number, Field(ge=AVAILABILITY_RANGE_PERCENT[0], le=AVAILABILITY_RANGE_PERCENT[1])]
        | None
    ) = None
    terminal_noise_k: Annotated[Number, Field(ge=1, le=100_000)] = 242.0
    terminal_diameter_m: Annotated[Number, Field(ge=0.01, le=100)] = 0.6

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or PRESET_KEY not in keys:
            return keys
        own = dict(keys)
        name = own.pop(PRESET_KEY)
        if str(name).strip().lower() not in PRESETS:
            raise ValueError(f"the payload's preset is {name!r:.80}: write {PRESET_CHOICE}")
        return PRESETS[name.strip().lower()] | own

    @field_validator("total_power_w", "other_c_over_i_db", "availability_percent", mode="before")
    @classmethod
    def _word_for_none(cls, value: object) -> object:
        return None if is_none(value) else value

    @field_validator("scheduler", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("pattern", "modcods")
    @classmethod
    def _known_name(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        names = PATTERNS if info.field_name == "pattern" else MODCOD_STANDARDS
        if value.strip().lower() not in names:
            raise ValueError(f"choose from {', '.join(names)}, or write a table in its place")
        return value.strip().lower()

    @field_validator("pattern")
    @classmethod
    def _folded(cls, value: str | Cut) -> str | Cut:
        return value if isinstance(value, str) else one_sided(value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not isinstance(self.pattern, str):
            check_main_lobe(self.pattern, max(self.edge_db, HALF_POWER_DB))
        if self.availability_percent and (fault := self.why_rain_is_unknown()):
            raise ValueError(fault)
        return self

    def why_rain_is_unknown(self) -> str | None:
        lowest_ghz, highest_ghz = RAIN_FREQUENCIES_GHZ
        if lowest_ghz <= self.frequency_ghz <= highest_ghz:
            return None
        return (
            f"rain can be predicted from {lowest_ghz:g} to {highest_ghz:g} GHz only:"
            " change frequency_ghz, or remove availability_percent"
        )

    def as_dict(self) -> dict[str, Any]:
        """Every key as a JSON value. `HTS_KEYS` are left out unless one is in use."""
        return self.model_dump(mode="json", exclude=None if self.has_hts_keys else set(HTS_KEYS))

    @property
    def has_hts_keys(self) -> bool:
        changed = (getattr(self, key) != Payload.model_fields[key].default for key in HTS_KEYS)
        return self.pattern == "reflector" or any(changed)

    @property
    def is_fair(self) -> bool:
        return self.scheduler == "fair"

    @property
    def most_beam_power_w(self) -> float:
        return min(self.beam_power_w, self.total_power_w or math.inf)

    def gateways(self, beam_count: int) -> int | None:
        """How many feed these beams. None if one gateway has less bandwidth than one beam."""
        beams_each = math.floor(self.feeder_bandwidth_mhz * self.bands / self.bandwidth_mhz + 1e-9)
        return math.ceil(beam_count / beams_each) if beams_each else None

    @property
    def colour_count(self) -> int:
        """A colour is one band on one polarization."""
        return self.bands * self.polarizations

    @property
    def symbol_rate_mbaud(self) -> float:
        return self.bandwidth_mhz / self.bands / (1 + self.roll_off)


PAYLOAD_KEYS = (PRESET_KEY, *Payload.model_fields)

PayloadSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Payload
"""A preset's name, a TOML or JSON file, or the keys themselves."""


def preset(value: object) -> object:
    """The keys that a preset's name stands for. Any value but text is returned as it is."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() not in PRESETS:
        raise ValueError(f"write {PRESET_CHOICE}, or an object of payload keys")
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
    elif isinstance(keys, dict) and not keys.keys() & PAYLOAD_KEYS:  # or they would be lost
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
