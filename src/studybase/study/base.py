"""Field types shared by the sections of a study file."""

import datetime as dt
import math
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

EPOCH = dt.date(1970, 1, 1)
T = TypeVar("T")


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_keys_are_absent(cls, value: Any) -> Any:
        if isinstance(value, dict):
            known = {field.alias or name for name, field in cls.model_fields.items()}
            return {k: v for k, v in value.items() if v is not None or k not in known}
        return {} if value is None else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_moment(value: Any) -> dt.date | float:
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("expected a date such as 2012-01-31, or a number") from None


OneOrMore = Annotated[list[T], BeforeValidator(_as_list)]
Moment = Annotated[float | dt.date, BeforeValidator(_as_moment)]
Expression = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]


def as_number(moment: float | dt.date) -> float:
    """A date as days since 1970-01-01; a number as it is."""
    return float((moment - EPOCH).days) if isinstance(moment, dt.date) else moment


class Span(Section):
    """A stretch of calendar time, both ends included."""

    start: Moment
    end: Moment

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.is_dates != isinstance(self.end, dt.date):
            raise ValueError("start and end must both be dates, or both be numbers")
        if as_number(self.start) > as_number(self.end):
            raise ValueError("start is after end")
        return self

    @property
    def is_dates(self) -> bool:
        return isinstance(self.start, dt.date)

    @property
    def bounds(self) -> tuple[float, float]:
        return as_number(self.start), as_number(self.end)

    def __str__(self) -> str:
        return f"{self.start} to {self.end}" if self.is_dates else f"{self.start:g} to {self.end:g}"
