"""A layout as the editor holds it, and as the page sends it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from geobeam.errors import InputError
from geobeam.geometry.scene import Scene
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.evaluator import rows_of_pins
from geobeam.model.layout import Layout
from geobeam.model.settings import (
    MAX_BEAMS,
    MAX_DIAMETER_DEG,
    MAX_REFLECTORS,
    MIN_DIAMETER_DEG,
    BeamSpec,
    Settings,
)
from geobeam.plan_format.plan_data import PlanData

Identities = Mapping[int, BeamIdentity]
"""By a beam's key, its id and the user's columns. The page never gets them, so it rounds none."""

_Angle = Annotated[float, Field(ge=-90, le=90)]
_LARGEST_KEY = 2**31
_MOST_POWER_W = 1e12


class Strict(BaseModel):
    """Data from the page: no unknown member, no conversion, and only finite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Beam(Strict):
    key: Annotated[int, Field(ge=1, le=_LARGEST_KEY)]
    """It follows the beam through every edit. A beam's number is its place in the list."""
    theta_x_deg: _Angle
    theta_y_deg: _Angle
    diameter_deg: Annotated[float, Field(ge=MIN_DIAMETER_DEG, le=MAX_DIAMETER_DEG)]
    reflector: Annotated[int, Field(ge=1, le=MAX_REFLECTORS)]
    band: int
    polarization: int
    power_w: Annotated[float, Field(ge=0, le=_MOST_POWER_W)]
    """As in a `Layout`, these three are 0 where the payload leaves no choice."""
    name: str | None
    pinned: bool


class Draft(Strict):
    """It may break any rule of the mission."""

    beams: Annotated[tuple[Beam, ...], Field(max_length=MAX_BEAMS)]
    beams_allowed: Annotated[int, Field(ge=1, le=MAX_BEAMS)] | None

    @classmethod
    def of(cls, plan: PlanData, keys: Iterable[int]) -> Self:
        layout, settings = plan.layout, plan.mission.settings
        beams = (
            Beam(
                key=key,
                theta_x_deg=layout.centres_deg[row, 0],
                theta_y_deg=layout.centres_deg[row, 1],
                diameter_deg=layout.diameters_deg[row],
                reflector=int(layout.reflectors[row]),
                band=int(layout.bands[row]) * bool(settings.payload),
                polarization=int(layout.polarizations[row]) * bool(settings.payload),
                power_w=layout.powers_w[row] * chooses_power(settings),
                name=layout.identities[row].name,
                pinned=bool(plan.pinned[row]),
            )
            for row, key in enumerate(keys)
        )
        return cls(beams=tuple(beams), beams_allowed=settings.beams)

    @property
    def keys(self) -> list[int]:
        return [beam.key for beam in self.beams]

    def check(self, settings: Settings) -> None:
        """Refuse what cannot be scored at all."""
        if len(set(self.keys)) < len(self.beams):
            raise InputError("two beams have the same key.")
        if (self.beams_allowed is None) != (settings.beams is None):
            raise InputError("the number of beams allowed can be changed, but not set or lifted.")
        payload = settings.payload
        for number, beam in enumerate(self.beams, 1):
            counts = (payload.bands, payload.polarizations) if payload else (0, 0)
            colour = zip((beam.band, beam.polarization), counts, strict=True)
            if not all(min(1, count) <= own <= count for own, count in colour):
                raise InputError(f"beam {number} has a colour that the payload does not have.")
            if bool(beam.power_w) != chooses_power(settings):
                need = "needs a power above 0" if chooses_power(settings) else "has no own power"
                raise InputError(f"beam {number} {need} with this payload.")

    def layout(self, identities: Identities) -> Layout:
        def column(name: str) -> np.ndarray:
            return np.array([getattr(beam, name) for beam in self.beams], float)

        names = ("diameter_deg", "reflector", "band", "polarization", "power_w")
        layout = Layout(np.c_[column("theta_x_deg"), column("theta_y_deg")], *map(column, names))
        return layout.identified(
            replace(identities.get(beam.key, BeamIdentity()), name=beam.name) for beam in self.beams
        )

    def scene(self, earlier: Scene, layout: Layout) -> Scene:
        """The scene with this draft's pins and number of beams. `layout` is the draft's own.

        A pin that has not changed stays as the mission stated it.
        """
        settings = earlier.mission.settings
        kept = rows_of_pins(earlier.named_pins(), layout)
        stated = {row: settings.pinned_beams[pin] for pin, row in kept.items()}
        pins = tuple(
            stated.get(row) or _as_pin(beam, layout.identities[row])
            for row, beam in enumerate(self.beams)
            if beam.pinned
        )
        settings = settings.model_copy(update={"pinned_beams": pins, "beams": self.beams_allowed})
        return replace(earlier, mission=replace(earlier.mission, settings=settings))


def chooses_power(settings: Settings) -> bool:
    return bool(settings.payload and settings.payload.total_power_w)


def _as_pin(beam: Beam, identity: BeamIdentity) -> BeamSpec:
    values = beam.model_dump(exclude={"key", "pinned"})
    values |= {name: values[name] or None for name in ("band", "polarization", "power_w")}
    return BeamSpec(**values, id=identity.id, properties=dict(identity.properties) or None)
