"""The kinds of value that a scenario's keys take, and what all its sections have in common."""

import difflib
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from aia_core import limits


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower)
Number = Annotated[
    float, Field(allow_inf_nan=False, ge=-limits.METRES, le=limits.METRES), BeforeValidator(_not_boolean)
]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-6, le=1e6), BeforeValidator(_not_boolean)]
Length = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e6), BeforeValidator(_not_boolean)]
Share = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1), BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        return data

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")


def unknown_key(key: str, section: type[BaseModel]) -> str:
    known = [name for name, field in section.model_fields.items() if not field.exclude]
    near = difflib.get_close_matches(key.lower(), known, 1, 0.5)
    return "unknown key; " + (f"did you mean '{near[0]}'?" if near else f"the keys here are {', '.join(known)}")
