"""The optional parts of a plan, which decide the layers, columns and files that it has."""

from collections.abc import Mapping, Sequence
from enum import Flag, auto
from typing import Any

from geobeam.model.mission import Mission
from geobeam.model.settings import Settings
from geobeam.model.terminal_columns import AVAILABILITY, filled_column


class Contents(Flag):
    """`needed in contents` says whether a plan has all that a layer or a column needs."""

    BASIC = 0
    AREAS = auto()
    ROUTES = auto()
    PAYLOAD = auto()
    RAIN = auto()
    FAIR = auto()
    ALL = AREAS | ROUTES | PAYLOAD | RAIN | FAIR

    @classmethod
    def of(cls, mission: Mission) -> "Contents":
        columns = mission.stations.properties, mission.areas.properties
        areas = cls.BASIC if mission.areas.is_route.all() else cls.AREAS
        routes = cls.ROUTES if mission.areas.is_route.any() else cls.BASIC
        return cls.of_settings(mission.settings, *columns) | areas | routes

    @classmethod
    def of_settings(cls, settings: Settings, *columns: Mapping[str, Sequence[Any]]) -> "Contents":
        """All but areas and routes. The user's `columns` may hold an availability."""
        if not (payload := settings.payload):
            return cls.BASIC
        contents = cls.PAYLOAD | (cls.FAIR if payload.is_fair else cls.BASIC)
        own = payload.is_fair and any(filled_column(some, AVAILABILITY) for some in columns)
        return contents | (cls.RAIN if own or payload.availability_percent else cls.BASIC)
