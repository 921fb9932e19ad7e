"""What a fit and its results share: the parts of a label, tests, and the reuse of controls."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from studybase.methods.quantities import QUANTITIES, Quantity
from studybase.study.analysis import variables_in

Factors = tuple[str, ...]  # a term's variables, or calls such as log(age); several interact
Levels = dict[str, str]  # by factor; "" for a number, or for a variable as a whole
# Which fit a block of values is from. Only the analysis's own go into estimates.csv.
#   crude: each variable alone.  uncorrected: without the correction for misclassification.
#   unbiased: all pairs, beside a method that the matching biases.
#   weighting: population weights, beside rescaled ones.
#   typical: the analysis's own fit, at values that occur, where a term holds at a 0 that does not.
Role = Literal["own", "crude", "uncorrected", "unbiased", "weighting", "typical"]
# A rate's limits, where they are not Wald's.  widened: Wald's or the gamma ones, whichever are
# wider.  combined: a difference's, from those of its two rates.
LimitsKind = Literal["", "gamma", "widened", "combined"]
# Where the variance of a rate's cases came from.  count: a Poisson count, weighted or not.
#   design: the sample or the families that they came in.  areas: the analysis's `cluster`.
Chance = Literal["", "count", "weighted count", "design", "design and count", "areas"]


class JsonModel(BaseModel):
    """Is stored as JSON, with its infinities."""

    model_config = ConfigDict(ser_json_inf_nan="constants")


class Labelled:
    """A level may hold any character, so nothing parses the text of `variable` and `level`."""

    if TYPE_CHECKING:
        quantity: str
        of: Levels  # what it describes; empty for the whole model or population
        among: Levels  # whom it is for; empty for everyone

    @property
    def declared(self) -> Quantity:
        return QUANTITIES[self.quantity]

    @property
    def key(self) -> Hashable:
        return self.quantity, tuple(self.of.items()), tuple(self.among.items())

    @property
    def term(self) -> Factors:
        return tuple(self.of)

    @property
    def variables(self) -> list[str]:
        own = {} if self.declared.is_of_intervention else self.of
        return variables_in(" ".join([*own, *self.among]))

    @property
    def variable(self) -> str:
        """As the tables write it, such as `smoking:age` or `smoking|sex`."""
        return _cell(self.of, self.among)

    @property
    def level(self) -> str:
        return _cell(self.of.values(), self.among.values())


def joined(parts: Iterable[str]) -> str:
    return ":".join(filter(None, parts))


def _cell(of: Iterable[str], among: Iterable[str]) -> str:
    return f"{joined(of)}|{joined(among)}" if any(among) else joined(of)


class ResultRow(Labelled, JsonModel, extra="forbid"):
    quantity: str
    of: Levels = {}
    among: Levels = {}

    def columns(self) -> dict[str, Any]:
        labels = {"variable": self.variable, "level": self.level}
        return self.model_dump(exclude={"of", "among"}) | labels


class HypothesisTest(ResultRow):
    statistic: float | None
    df: float | None
    p_value: float | None
    denominator_df: float | None = None


class Reuse(JsonModel):
    """How the drawn sets used their controls."""

    sets: int
    short_sets: int
    draws: int
    distinct_controls: int
    times_drawn: dict[str, int]  # people by how often they were drawn, such as "2-4"
