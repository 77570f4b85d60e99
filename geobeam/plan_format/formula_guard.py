"""The apostrophe that keeps a spreadsheet from running a CSV cell's text as a formula."""

import re

# Text that already has apostrophes there gets one more, so that reading can always take one off.
_AT_START = r"""(?='*(?:[\t\r\n]|[\s"]*[-+=@]))"""
# A spreadsheet that splits on semicolons or tabs ignores quotes that follow a comma. So a cell may
# also start within a text, after any of those or a line break.
_SPLIT, _WITHIN = r"(?<=[;\t\r\n])", r"""(?='*(?:[^\S\t\r\n]|")*[-+=@])"""

_NEEDS_GUARD = re.compile(f"^{_AT_START}|{_SPLIT}{_WITHIN}")
_GUARD_WITHIN, _GUARD_AT_START = re.compile(f"{_SPLIT}'{_WITHIN}"), re.compile(f"^'{_AT_START}")


def guarded(text: str) -> str:
    return _NEEDS_GUARD.sub("'", text)


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return _GUARD_AT_START.sub("", _GUARD_WITHIN.sub("", text)) if "'" in text else text
