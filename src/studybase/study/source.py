"""A source of records: its files, and what its columns mean."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from studybase.study.base import Expression, OneOrMore, Section, Span
from studybase.study.survey import Survey


class DataFile(Section):
    """Where a table is, and how to read it."""

    file: OneOrMore[str] = []
    layout: dict[str, tuple[int, int]] | None = None
    catalog: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    @property
    def paths(self) -> list[str]:
        """Every file that reading this table opens, relative to the study file."""
        return [*self.file, *filter(None, [self.catalog])]


class Join(DataFile):
    by: OneOrMore[str]


def _as_column(value: Any) -> Any:
    return value if isinstance(value, dict | Column) else {"from": value or "NULL"}


class Column(Section):
    from_: Expression | None = Field(None, alias="from")
    map: dict[str, str | None] | None = None
    missing: OneOrMore[str] = []


class TimeParts(Section):
    year: Expression
    month: Expression | None = None
    day: Expression | None = None


class SubcohortDraw(Section):
    """A subcohort for the workflow to draw."""

    size: int | None = Field(None, ge=2)
    fraction: float | None = Field(None, gt=0, le=1)

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.size is None) == (self.fraction is None):
            raise ValueError("give either 'size' or 'fraction'")
        return self


class FamilyTotals(Section):
    case: int = Field(ge=1)
    control: int = Field(ge=1)


class Source(DataFile):
    role: Literal["cases", "controls", "both"]
    join: OneOrMore[Join] = []
    id: Expression | None = None
    where: Expression | None = None
    count: Expression | None = None
    case: Expression | None = None
    columns: dict[str, Annotated[Column, BeforeValidator(_as_column)]] = {}
    time: Expression | TimeParts | None = None
    entry: Expression | TimeParts | None = None
    exit: Expression | TimeParts | None = None
    origin: Expression | TimeParts | None = None
    represents: Literal["population", "noncases"] | None = None
    covers: Span | None = None
    survey: Survey | None = None
    set: Expression | None = None
    subcohort: Expression | SubcohortDraw | None = None
    family: Expression | None = None
    proband: Expression | None = None
    cohort_size: int | None = Field(None, ge=1)
    totals: FamilyTotals | None = None

    @model_validator(mode="after")
    def _fits_role(self) -> Self:
        if self.role == "both" and not self.case:
            raise ValueError("role: both needs 'case', an expression that is true for the cases")
        if self.role != "both" and self.case:
            raise ValueError("'case' is for role: both; to choose rows, use 'where'")
        if self.role == "controls" and not self.represents:
            raise ValueError(
                "controls need 'represents': population (a cross-section of everyone at risk) "
                "or noncases"
            )
        if self.role != "controls" and self.represents:
            raise ValueError("'represents' is only for role: controls")
        if self.role == "controls" and self.time:
            raise ValueError("'time' is a case's event; controls take 'covers', 'entry' or 'exit'")
        if self.role == "cases" and self.covers:
            raise ValueError("'covers' is for a survey wave; limit the cases with 'period'")
        return self

    @property
    def all_paths(self) -> list[str]:
        return [path for table in (self, *self.join) for path in table.paths]

    @property
    def is_weighted(self) -> bool:
        return bool(self.survey and self.survey.is_weighted)
