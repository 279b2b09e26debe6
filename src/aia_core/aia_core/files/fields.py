"""The types of value that a scenario's keys take, and the base class of its sections."""

import difflib
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from aia_core import limits


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _lower_case_if_text(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase, _NO_BOOLEAN = BeforeValidator(_lower_case_if_text), BeforeValidator(_refuse_boolean)
Number = Annotated[float, Field(allow_inf_nan=False, ge=-limits.METRES, le=limits.METRES), _NO_BOOLEAN]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-6, le=1e6), _NO_BOOLEAN]
Length = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e6), _NO_BOOLEAN]
Share = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1), _NO_BOOLEAN]
Whole = Annotated[int, _NO_BOOLEAN]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, data: Any) -> Any:
        """Remove the known keys whose value is None, so that they take their defaults."""
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        return data

    def _refuse_more_than_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")


def unknown_key_message(key: str, section: type[BaseModel]) -> str:
    known = [name for name, field in section.model_fields.items() if not field.exclude]
    near = difflib.get_close_matches(key.lower(), known, 1, 0.5)
    return "unknown key; " + (f"did you mean '{near[0]}'?" if near else f"the keys here are {', '.join(known)}")
