"""What harmonizing a source yields.

The records hold every row of the source, in id order, because a survey's design is fixed before
any exclusion. Each variable is a column of its own name: `pl.Enum` of its levels or `Float64`,
null where missing. The columns below start with `_`, which no variable may. Those marked optional
are present only when the source has the key. On an ineligible row any of them but ID, ELIGIBLE,
CASE, COUNT and WEIGHT may be null.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

import polars as pl
from pydantic import BaseModel

from studybase.notes.note import Note
from studybase.notes.steps import Step

ID = "_id"  # String, unique; the same text whichever file format held the number
ELIGIBLE = "_eligible"  # Boolean: passed every step of the source's flow
STEP = "_step"  # Int16: the position of the step that left it out; null if none did
YEAR = "_year"  # optional Float64: the calendar year in the file's own column, if it has no times
CASE = "_case"  # Boolean
EVENT = "_event"  # optional Boolean, with `case`: also true for an event too late to count
COUNT = "_count"  # Int64: the people that the row repeats, or a table's rounded person-years
WEIGHT = "_weight"  # Float64, as published; 1 without a weight, 0 where it is unusable
STRATUM, PSU = "_stratum", "_psu"  # optional String codes
FPC = "_fpc"  # optional Float64
# Optional Float64 calendar times, not shifted by the origin; dates are days since 1970-01-01.
TIME = "_time"  # a case's event, from `time` or else `exit`; a table's `time`; null for others
ENTRY = "_entry"
EXIT = "_exit"  # a case's equals its TIME; infinite when follow-up is open-ended
ORIGIN = "_origin"
UNDATED = "_undated"  # optional Boolean: a case with no event time, whether or not it was kept
SET, FAMILY = "_set", "_family"  # optional String codes
SUBCOHORT, PROBAND = "_subcohort", "_proband"  # optional Boolean
# Optional, for a survey or wave with `where`. They tell a wave of the file from a subgroup.
FILE_ROW = "_file_row"  # Int64: the position in the file; also present with `id`
MEETS = "_meets_"  # starts the name of a Boolean for each condition that `where` joins with AND
IN_YEARS = "_in_years"  # Boolean: meets those conditions that quote a year of `covers`
# Optional Boolean, if an `include` rule is unknown for anyone: passed all steps but such rules.
CANDIDATE = "_candidate"
# Optional, with replicate weights, which are too many to sort and so stay in the file's order.
REPLICATE_ROW = "_replicate_row"  # UInt32: the record's position among them
REPLICATE_FACTOR = "_replicate_factor"  # Float64: what `weight` multiplies them by, if not all 1
OBSERVED = "_observed_"  # in an imputed copy, starts the name of each variable as it was before
DESIGN_COLUMNS = (STRATUM, PSU, FPC, SET, FAMILY, SUBCOHORT, PROBAND)


def imputed_column(variable: str, copy: int) -> str:
    """Of a variable that comes imputed. Its own column is null where these differ."""
    return f"_imputed_{copy}_{variable}"


class Change(BaseModel):
    """People who were kept but changed, such as by a top code."""

    reason: Note
    people: int
    variable: str = ""


class CodeCount(BaseModel):
    """The people, of all who were read, who have a code or range that the study lists."""

    key: str  # where the study lists it
    code: str
    people: int


class Repeat(BaseModel):
    """A column at whose every value a census has the same counts."""

    column: str
    variable: str  # that is made from it, if any
    times: float  # that the population is then counted
    is_round: bool  # whether the counts have so few digits that they may be equal by design


class SourceSummary(BaseModel):
    name: str
    read: int
    steps: list[Step]
    changes: list[Change] = []
    cases: int
    noncases: int
    is_person_years: bool = False  # whether its counts are a table's person-years, not people
    time_kind: Literal["date", "number"] | None = None
    table: str = ""  # a digest that is the same for sources that read the same rows of one file
    year_column: str = ""  # the file's column that YEAR comes from
    repeats: list[Repeat] = []
    like_files: int = 1  # stacked files that each seem to hold the same population
    unused_weight: str = ""  # a column that is named as a sampling weight, in an unweighted source
    limited_for_cases: str = ""  # a census's column that only the registry's `where` limits
    imputations: dict[str, int] = {}  # the variables that come imputed, and how many times
    read_from: dict[str, list[str]] = {}  # the keys of the columns that each variable may use
    notes: list[Note] = []
    codes: list[CodeCount] = []
    replicates: list[str] = []  # the replicate weights' columns, in order
    split_ages: list[str] = []  # the keys whose limits divide a year of age, as <= 24 does 24.5


@dataclass(frozen=True)
class Harmonized:
    # Lazy, so that a step reads only its own columns of a national survey.
    records: pl.LazyFrame
    summary: SourceSummary
    # Holds the summary's `replicates`, of any numeric type and never null, and perhaps more.
    replicates: pl.LazyFrame = field(default_factory=pl.LazyFrame)

    def before_imputing(self) -> Self:
        """With the variables as they were observed, by which a person is known in two sources."""
        kept = [name for name in self.records.collect_schema() if name.startswith(OBSERVED)]
        observed = {name.removeprefix(OBSERVED): name for name in kept}
        return replace(self, records=self.records.with_columns(**observed))

    def write(self, records: Path, summary: Path) -> None:
        self.records.sink_parquet(records, compression="lz4")
        summary.write_text(self.summary.model_dump_json(indent=1), encoding="utf-8")

    @classmethod
    def read(cls, records: Path, summary: Path, replicates: Path) -> Self:
        described = SourceSummary.model_validate_json(summary.read_bytes())
        rows, weights = (pl.scan_parquet(each, glob=False) for each in (records, replicates))
        return cls(rows, described, weights)
