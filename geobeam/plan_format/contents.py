"""The optional parts of a plan, which decide the layers, columns and files that it has."""

from enum import Flag, auto

from geobeam.model.mission import Mission
from geobeam.model.settings import Settings


class Contents(Flag):
    """`needed in contents` says whether a plan has all that a layer or a column needs."""

    BASIC = 0
    AREAS = auto()
    PAYLOAD = auto()
    RAIN = auto()
    ALL = AREAS | PAYLOAD | RAIN

    @classmethod
    def of(cls, mission: Mission) -> "Contents":
        return cls.of_settings(mission.settings) | (cls.AREAS if len(mission.areas) else cls.BASIC)

    @classmethod
    def of_settings(cls, settings: Settings) -> "Contents":
        """All but whether there are areas."""
        if not settings.payload:
            return cls.BASIC
        return cls.PAYLOAD | (cls.RAIN if settings.payload.availability_percent else cls.BASIC)
