"""A mission's settings: the satellite and its antenna rules, validated once."""

import difflib
import json
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Self, TypedDict

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from geobeam.errors import InputError
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.payload import (
    MAX_BANDS,
    NAME_TAG,
    PAYLOAD_KEYS,
    PRESET_CHOICE,
    PRESETS,
    TABLE_TAG,
    Modcod,
    Payload,
    PayloadSource,
    preset,
    read_payload_keys,
)
from geobeam.model.quantities import Count, Number

MAX_BEAMS = 10_000
MAX_REFLECTORS = 1_000
MAX_PLANNED_DIAMETERS = 32
"""A search chooses among this many at most. A given layout may have one for each beam."""
MIN_DIAMETER_DEG = 0.001  # a thousand times the rules' tolerance
MAX_DIAMETER_DEG = 20.0  # the whole Earth is 17.4° across

_CLOSE_SPELLING = 0.65  # as difflib measures it
_SINGLE_NUMBERS = (
    *("satellite_longitude_deg", "beams", "reflectors", "kappa", "beam_capacity_mbps"),
    *("pointing_error_deg", "committed_mbps", "committed_percent"),
)
"""The settings of which a sweep takes a list."""


def parse_longitude(value: object) -> float:
    """An orbital longitude in (-180, 180], from -101, '101W', '9°E' or 259."""
    text = str(value).replace("\N{MINUS SIGN}", "-")
    match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e-\d+)?)\s*°?\s*([EWew]?)\s*", text)
    if not match or (match[2] and match[1][0] == "-"):
        raise ValueError("write a longitude like 9, 9E, -101, 101W or 259")
    degrees = -float(match[1]) if match[2] in ("W", "w") else float(match[1])
    if not -180 <= degrees <= 360:
        raise ValueError("a longitude lies between -180 and 360")
    if degrees > 180:
        return round(degrees - 360, 10)
    return 180.0 if degrees == -180 else degrees + 0.0


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int | float) else value


def _as_json(value: object) -> object:
    """The user's own value as plan.json will hold it. Half a surrogate pair becomes '?'."""
    try:
        text = json.dumps(value, ensure_ascii=False, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        raise ValueError("write text, finite numbers or other JSON values") from None
    return json.loads(text.encode(errors="replace"))


Diameter = Annotated[Number, Field(ge=MIN_DIAMETER_DEG, le=MAX_DIAMETER_DEG)]
_Diameters = Annotated[tuple[Diameter, ...], BeforeValidator(_as_list), Field(min_length=1)]


class BeamSpec(BaseModel):
    """A beam as a user gives it: aimed at a place or, without one, along view angles."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    center_lon: Annotated[Number, Field(ge=-180, le=360)] | None = None
    center_lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    theta_x_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    theta_y_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    diameter_deg: Diameter
    reflector: Count | None = None
    band: Annotated[Count, Field(le=MAX_BANDS)] | None = None
    polarization: Annotated[Count, Field(le=2)] | None = None
    power_w: Annotated[Number, Field(gt=0)] | None = None
    name: Annotated[str, BeforeValidator(_as_json)] | None = None
    id: Annotated[str | int | float, BeforeValidator(_as_json)] | None = None
    properties: Annotated[dict[str, Any], BeforeValidator(_as_json)] | None = None

    @property
    def identity(self) -> BeamIdentity:
        return BeamIdentity(self.name, self.id, self.properties or {})

    def __hash__(self) -> int:
        return hash(tuple(value for key, value in self if key != "properties"))

    @model_validator(mode="after")
    def _has_one_centre(self) -> Self:
        place = [self.center_lon, self.center_lat].count(None)
        angles = [self.theta_x_deg, self.theta_y_deg].count(None)
        if {place, angles} != {0, 2}:
            raise ValueError("give center_lon and center_lat, or theta_x_deg and theta_y_deg")
        return self


class SettingsArguments(TypedDict, total=False):
    """The fields of `Settings` as keyword arguments, in the forms that a caller may give."""

    satellite_longitude_deg: float | str | None
    beams: int | None
    diameters_deg: float | Sequence[float] | None
    reflectors: int | None
    reflector_diameters_deg: float | str | Sequence[float] | None
    kappa: float | None
    min_elevation_deg: float | None
    beam_capacity_mbps: float | None
    pointing_error_deg: float | None
    target_coverage_percent: float | None
    committed_mbps: float | None
    committed_percent: float | None
    pinned_beams: Sequence[Mapping[str, Any] | BeamSpec] | None
    payload: PayloadSource | None


class Settings(BaseModel):
    """The satellite and its rules, named as in a file's `mission` member. See `parse`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    satellite_longitude_deg: Annotated[float, BeforeValidator(parse_longitude)]
    beams: Annotated[Count, Field(le=MAX_BEAMS)] | None = None
    diameters_deg: _Diameters = Field((0.3, 0.5), max_length=MAX_BEAMS)
    reflectors: Annotated[Count, Field(le=MAX_REFLECTORS)] = 4
    reflector_diameters_deg: _Diameters | None = None
    """Each reflector's one beam width. It sets the two keys above."""
    kappa: Annotated[Number, Field(ge=0, le=1000)] = math.sqrt(3)
    min_elevation_deg: Annotated[Number, Field(ge=0, lt=90)] = 5.0
    beam_capacity_mbps: Annotated[Number, Field(gt=0)] | None = None
    pointing_error_deg: Annotated[Number, Field(ge=0)] = 0.0
    target_coverage_percent: Annotated[Number, Field(gt=0, le=100)] | None = None
    committed_mbps: Annotated[Number, Field(ge=0)] = 0.0
    committed_percent: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """With the key above: the commitment of each station or area that states none of its own."""
    pinned_beams: tuple[BeamSpec, ...] = Field((), max_length=MAX_BEAMS)
    payload: Annotated[Payload, BeforeValidator(preset)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _follow_reflector_diameters(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("reflector_diameters_deg") is not None:
            with suppress(ValidationError):  # the key's own validation words that
                widths = TypeAdapter(_Diameters).validate_python(values["reflector_diameters_deg"])
                return {"diameters_deg": sorted(set(widths)), "reflectors": len(widths)} | values
        return values

    @field_validator("diameters_deg")
    @classmethod
    def _sort_diameters(cls, diameters: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(diameters)))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.beams is None and self.target_coverage_percent is None:
            raise ValueError(
                f"the number of beams is not set: {_how_to_set('beams')}."
                " To find the fewest beams instead, pass `target_coverage_percent`"
            )
        if (self.committed_mbps or self.committed_percent) and not self.is_fair:
            raise ValueError(
                "commitments need a payload with scheduler = \"fair\": pass `payload='hts'`, or"
                f" lift them with `committed_{'mbps' if self.committed_mbps else 'percent'}=0`"
            )
        widths = self.reflector_diameters_deg
        if widths and ({*widths}, len(widths)) != ({*self.diameters_deg}, self.reflectors):
            raise ValueError(
                "`reflector_diameters_deg` lists each reflector's beam width, and `diameters_deg`"
                " or `reflectors` says otherwise. Change only that list, or lift it with"
                " `reflector_diameters_deg='none'`"
            )
        if self.pointing_error_deg >= self.diameters_deg[-1] / 2:
            raise ValueError(
                f"a pointing error of {self.pointing_error_deg:g}° leaves nothing of the widest"
                f" beam ({self.diameters_deg[-1]:g}° across); lower `pointing_error_deg`"
                f" or widen `{'reflector_' * bool(widths)}diameters_deg`"
            )
        return self

    @property
    def is_fair(self) -> bool:
        return bool(self.payload and self.payload.is_fair)

    @property
    def states_diameters(self) -> bool:
        """Whether they were set. If not, a given layout may bring its own."""
        return "diameters_deg" in self.model_fields_set

    @classmethod
    def parse(cls, values: Mapping[str, Any], origin: str = "") -> Self:
        """Validate `values`, or raise one `InputError` that names `origin` and every fault."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise _input_error(error, origin) from None

    def as_dict(self) -> dict[str, Any]:
        """The settings as JSON values, as in a file's `mission` member, without unused rules."""
        unused = {key for key in ("committed_mbps", "committed_percent") if not getattr(self, key)}
        member = self.model_dump(mode="json", exclude_none=True, exclude=unused)
        if self.payload:
            member["payload"] = self.payload.as_dict()
        return {key: value for key, value in member.items() if value != []}

    def as_stated(self) -> dict[str, Any]:
        """`as_dict`, for making other settings: diameters that were not set stay so."""
        unset = () if self.states_diameters else ("diameters_deg",)
        return {key: value for key, value in self.as_dict().items() if key not in unset}


def given_payload(source: object) -> object:
    """A caller's `payload` argument as `Settings` takes it. A file is read, and "none" is None.

    A mission file's own member is not passed through here, so it cannot name another file.
    """
    name = source.strip().lower() if isinstance(source, str) else None
    if name == "none":
        return None
    if name in PRESETS or not isinstance(source, str | os.PathLike):
        return source
    try:
        return Payload.model_validate(read_payload_keys(source))
    except ValidationError as error:
        raise _input_error(error, os.fspath(source), within=("payload",)) from None


def _input_error(error: ValidationError, origin: str, within: tuple[str, ...] = ()) -> InputError:
    faults = [
        _explain({**fault, "loc": (*within, *fault["loc"])})
        for fault in error.errors()
        if not _is_side_effect(fault)
    ]
    if all(map(_is_typed_list, error.errors())):
        origin = ""
    return InputError((f"{origin}: " if origin else "") + "; ".join(faults))


def _is_typed_list(fault: Mapping[str, Any]) -> bool:
    """Text such as 0.03,0.05 for one number. That is how an option is typed, and not a file."""
    text = fault["input"] if isinstance(fault["input"], str) else ""
    is_list = re.fullmatch(r"[-+.\d°EW]+(, ?[-+.\d°EW]+)+", text) is not None
    return is_list and len(fault["loc"]) == 1 and fault["loc"][0] in _SINGLE_NUMBERS


def _how_to_set(key: str) -> str:
    return f'pass `{key}`, or add "{key}" to the mission member of a GeoJSON file'


def _is_side_effect(fault: Mapping[str, Any]) -> bool:
    """Pydantic also calls a list too short when it has refused the list's only item."""
    return fault["type"] == "too_short" and len(fault["input"]) > 0


def _explain(fault: Mapping[str, Any]) -> str:
    """One of pydantic's faults, in words for the user."""
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not fault["loc"]:
        return str(reason)
    key, *inner = fault["loc"]
    if key in PAYLOAD_KEYS:
        return f'{key!r} is a key of the payload: put it in the mission\'s "payload" member'
    if key not in Settings.model_fields:
        return _unknown_key("mission", key, Settings.model_fields)
    if key == "payload":
        return _explain_payload(fault, inner, reason)
    if fault["type"] == "missing" and not inner:  # only this key has no default
        return f"the satellite's longitude is not set: {_how_to_set(key)}"
    if _is_typed_list(fault):
        reason = "give one number, with a point for any decimals. To compare several, run a sweep"
    place = _place(inner)
    if fault["type"] == "missing":
        return f"`{key}`{place} is missing: add it"
    return f"`{key}`{place} is {fault['input']!r:.80}: {reason}"


def _explain_payload(fault: Mapping[str, Any], inner: Sequence[str | int], reason: str) -> str:
    inner = [part for part in inner if part not in (NAME_TAG, TABLE_TAG)]
    if not inner:  # it is no object, or its keys do not go together
        is_object = isinstance(fault["input"], Mapping)
        if fault["type"] == "model_type":
            reason = f"write {PRESET_CHOICE}, or an object of payload keys"
        return reason if is_object else f"the payload is {fault['input']!r:.80}: {reason}"
    if fault["type"] == "extra_forbidden":
        if len(inner) > 1:
            return _unknown_key("MODCOD", inner[-1], Modcod.model_fields)
        if inner[0] in Settings.model_fields.keys() - {"payload"}:
            return f"{inner[0]!r} is a key of the mission: put it beside the payload, not in it"
        return _unknown_key("payload", inner[0], PAYLOAD_KEYS)
    place = f"the payload's {inner[0]}{_place(inner[1:])}"
    if fault["type"] == "missing":
        return f"{place} is missing: add it"
    if fault["type"] in ("tuple_type", "too_long", "model_type") and inner[0] == "pattern":
        reason = "write a name, or a list of [angle in degrees, gain in dB]"
    elif fault["type"] in ("tuple_type", "model_type"):
        reason = "write a name, or a list of objects with modcod, bits_per_symbol and es_n0_db"
    return f"{place} is {fault['input']!r:.80}: {reason}"


def _place(parts: Sequence[str | int]) -> str:
    return "".join(f", item {part + 1}" if isinstance(part, int) else f", {part}" for part in parts)


def _unknown_key(kind: str, key: object, known: Collection[str]) -> str:
    typed = str(key).lower()
    longer = [name for name in known if f"_{typed}_" in f"_{name}_"]
    close = difflib.get_close_matches(typed, known, 1, _CLOSE_SPELLING) or sorted(longer, key=len)
    remedy = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
    return f"unknown {kind} key {key!r}: {remedy}"
