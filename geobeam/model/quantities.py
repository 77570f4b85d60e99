"""The kinds of number that settings hold, as types that pydantic validates."""

from typing import Annotated

from pydantic import BeforeValidator, Field


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def is_none(value: object) -> bool:
    """Whether a value is the word for no value, since TOML and flags have no null."""
    return isinstance(value, str) and value.strip().lower() == "none"


Number = Annotated[float, BeforeValidator(_not_a_truth_value), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_not_a_truth_value), Field(ge=1)]
