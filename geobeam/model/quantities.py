"""The kinds of number that settings hold, as types that pydantic validates."""

from typing import Annotated

from pydantic import BeforeValidator, Field


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_not_a_truth_value), Field(ge=1)]
