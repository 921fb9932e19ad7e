"""The records that a fit passes to the results as they are, such as its tests."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

# term: a level against its reference, a slope or an interaction.
# basis: a spline's coefficient, which means little alone; see the curve.
# within: the exposure's ratio in a stratum or at a modifier's level, as "exposure|modifier".
# joint: a ratio against two variables' joint reference, or their RERI.
# fraction: attributable or prevented.  other: an intercept, a standard deviation.
# rate: a level's rate, its difference from the reference's, or the annual change in a rate.
Kind = Literal["term", "basis", "within", "fraction", "other", "rate", "joint"]


class Record(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")


class HypothesisTest(Record):
    quantity: str
    variable: str = ""
    level: str = ""
    statistic: float | None
    df: float | None
    p_value: float | None
    denominator_df: float | None = None


class Reuse(Record):
    """How the drawn sets used their controls."""

    sets: int
    short_sets: int
    draws: int
    distinct_controls: int
    times_drawn: dict[str, int]  # people by how often they were drawn, such as "2-4"
