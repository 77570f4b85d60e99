"""What the user calls a beam, and what else they say of it. No figure depends on this."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

_ID_COLUMN = re.compile(
    r"(input_)?((beam|spot|cell|feature)[ _]?(id|no|number)|id|beam)", re.IGNORECASE
)
_LONGEST_TITLE = 40


@dataclass(frozen=True)
class BeamIdentity:
    """It is false if it says nothing. A beam's number is its row, and is not part of this."""

    name: str | None = None
    id: str | int | float | None = None
    """The feature's own id."""
    properties: Mapping[str, Any] = field(default_factory=dict)
    """The user's other columns by name, as JSON values."""

    def __bool__(self) -> bool:
        return any(value is not None for value in (self.name, self.id, *self.properties.values()))

    @property
    def key(self) -> object:
        """Its id: that in a column of ids, or else the feature's own. None if it has neither."""
        keys = (value for column, value in self.properties.items() if _ID_COLUMN.fullmatch(column))
        return next((key for key in keys if key is not None), self.id)

    @property
    def title(self) -> str:
        """For a message: `'North'`, `id 7`, or nothing. It is short, and has no control codes."""
        if self.name is not None:
            return _quoted(self.name)
        if (key := self.key) is None:
            return ""
        return f"id {key if isinstance(key, int | float) else _quoted(str(key))}"


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_TITLE else text[: _LONGEST_TITLE - 3] + "...")
