"""A source of records: its files, and what its columns mean."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from studybase.study.base import Expression, OneOrMore, Section, Span
from studybase.study.survey import Survey

DateKind = Literal[
    "sas",
    "sas-datetime",
    "stata",
    "stata-datetime",
    "stata-week",
    "stata-month",
    "stata-quarter",
    "stata-half",
    "spss",
    "excel",
    "yyyy",
    "yyyymm",
    "yyyymmdd",
    "ddmmyyyy",
    "mmddyyyy",
]
PERSON_YEARS_SUFFIX = "_person_years"  # after a table's name, for the source of its person-years
_TABLE_KEYS = {"role", "cases", "person_years", "time", "join", "where", "columns"}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


class DataFile(Section):
    """Where a table is, and how to read it."""

    file: OneOrMore[str] = []
    member: OneOrMore[str] = []
    layout: dict[str, tuple[int, int]] | None = None
    setup: str | None = None
    catalog: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    names: list[str] = []
    header_row: int | None = Field(default=None, ge=1, le=1_000)
    skip_rows: int = Field(default=0, ge=0, le=1_000)
    skip_footer: int = Field(default=0, ge=0, le=1_000)
    rename: dict[str, str] = {}
    text: OneOrMore[str] = []
    dates: dict[str, DateKind] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    earliest_year: int | None = Field(default=None, ge=1000, le=2900)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(
                "expected the name of an encoding, such as utf-8, windows-1252 or shift-jis"
            ) from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, name: str) -> str:
        character = _DELIMITERS.get(name.lower(), name)
        if len(character) != 1 or character in '"\r\n':
            raise ValueError("expected comma, semicolon, tab, space, or one character in quotes")
        return character

    @field_validator("layout")
    @classmethod
    def _fields_run_forward(cls, layout: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        for name, (first, last) in layout.items():
            if not 1 <= first <= last <= 1_000_000:
                raise ValueError(f"'{name}' must be [first, last] positions, counted from 1")
        return layout

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.setup and (self.layout or self.delimiter):
            raise ValueError("'setup' gives the fields, so remove 'layout' and 'delimiter'")
        if self.names and (self.setup or self.layout or self.header_row):
            raise ValueError(
                "'names' is for a table with no header, so it cannot stand with 'setup', "
                "'layout' or 'header_row'. To pass over rows at the top, use 'skip_rows'"
            )
        return self

    @property
    def paths(self) -> list[str]:
        """Every file that reading this table opens, relative to the study file."""
        return [*self.file, *filter(None, [self.catalog, self.setup])]


class Join(DataFile):
    by: OneOrMore[str]
    imputation: str | None = None  # the column that numbers a person's imputations
    sum: dict[str, Expression] = Field({}, max_length=200)  # each over a person's rows

    @model_validator(mode="after")
    def _one_meaning_of_repeats(self) -> Self:
        if self.sum and self.imputation:
            raise ValueError("a person's rows are either added up or imputations; give one key")
        return self


def _as_column(value: Any) -> Any:
    return value if isinstance(value, dict | Column) else {"from": value or "NULL"}


class Column(Section):
    from_: Expression | None = Field(default=None, alias="from")
    map: dict[str, str | None] | None = None
    missing: OneOrMore[str] = []
    imputed: list[Expression] = Field(default=[], max_length=500)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.imputed and self.from_:
            raise ValueError("'imputed' stands in place of 'from'; give only one of them")
        if len(self.imputed) == 1 or len(set(self.imputed)) < len(self.imputed):
            raise ValueError("'imputed' lists a different column for each imputation, 2 or more")
        return self


class TimeParts(Section):
    year: Expression
    month: Expression | None = None
    day: Expression | None = None


class SubcohortDraw(Section):
    """A subcohort for the workflow to draw."""

    size: int | None = Field(None, ge=2)
    fraction: float | None = Field(None, gt=0, le=1)

    @model_validator(mode="after")
    def _size_or_fraction(self) -> Self:
        if (self.size is None) == (self.fraction is None):
            raise ValueError("give either 'size' or 'fraction'")
        return self


class FamilyTotals(Section):
    case: int = Field(ge=1)
    control: int = Field(ge=1)


class Source(DataFile):
    role: Literal["cases", "controls", "both", "table"]  # loading splits a table: see tables.py
    join: OneOrMore[Join] = []
    imputation: str | None = None  # the column that numbers the copies, if the file holds them all
    id: Expression | None = None
    where: Expression | None = None
    count: Expression | None = None
    case: Expression | None = None
    cases: Expression | None = None
    person_years: Expression | None = None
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
    def _fits_table(self) -> Self:
        if self.role != "table":
            return self
        if not (self.cases and self.person_years):
            raise ValueError("role: table needs 'cases' and 'person_years', the columns of each")
        if extra := sorted(self.model_fields_set - _TABLE_KEYS - set(DataFile.model_fields)):
            raise ValueError(
                f"'{extra[0]}' is not for role: table, whose rows are counts of a whole "
                "population. A row's year goes in 'time'"
            )
        return self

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
        if self.role == "controls" and self.time and not self.is_table:
            raise ValueError("'time' is a case's event; controls take 'covers', 'entry' or 'exit'")
        if self.role == "cases" and self.covers:
            raise ValueError("'covers' is for a survey wave; limit the cases with 'period'")
        return self

    @property
    def expressions(self) -> list[str]:
        """Every expression on the raw columns, but for those of the variables."""
        found: list[object] = [self.id, self.where, self.count, self.case]
        found += [self.set, self.subcohort, self.family, self.proband, self.cases]
        found += [self.person_years]
        for time in (self.time, self.entry, self.exit, self.origin):
            found += [time.year, time.month, time.day] if isinstance(time, TimeParts) else [time]
        if survey := self.survey:
            found += [survey.weight, survey.strata, survey.psu, survey.fpc]
        return [each for each in found if isinstance(each, str)]

    def expression(self, variable: str) -> str:
        """Where a variable comes from: left out, it is the column of its name."""
        return self.columns.get(variable, Column()).from_ or variable

    @property
    def is_timed(self) -> bool:
        return bool(self.time or self.exit)

    @property
    def is_table(self) -> bool:
        """Whether it is written with role: table, or is either part of such a source."""
        return bool(self.cases or self.person_years)

    @property
    def all_paths(self) -> list[str]:
        return [path for table in (self, *self.join) for path in table.paths]

    @property
    def comes_imputed(self) -> bool:
        listed = any(column.imputed for column in self.columns.values())
        return listed or bool(self.imputation) or any(join.imputation for join in self.join)

    @property
    def is_weighted(self) -> bool:
        return bool(self.survey and self.survey.is_weighted)
