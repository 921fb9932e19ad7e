"""Exact counts of the eligible people, before disclosure control."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.records import CASE, COUNT, WEIGHT, Harmonized
from studybase.ingest.wanted import variables_named
from studybase.selection import rows as select
from studybase.selection.columns import SOURCE
from studybase.study.model import Study

GROUPS = ("cases", "controls")
Level = str | None  # None where the value is missing, and "" for any value of a number
Entry = tuple[str, Level]  # a variable and a level
EVERYONE: Entry = ("", "")


TableName = Literal[
    "read",
    "excluded",
    "remaining",
    "sources",
    "table1",
    "left_out",
    "kept",
    "table2",
    "implied",
    "imputed",
    "codes",
]
COLUMNS: dict[TableName, pl.Expr] = {
    "table1": pl.when(CASE).then(pl.lit("cases")).otherwise(pl.lit("controls")),
    "sources": pl.col(SOURCE),
}


class Cell(NamedTuple):
    """Where a count of people stands."""

    table: TableName
    analysis: str = ""
    column: str = ""  # a source, one of GROUPS, or an outcome such as "intent=Suicide"
    variable: str = ""
    level: Level = ""  # for a step of a flow, its position

    @property
    def total(self) -> "Cell":
        """The total of the column in which this cell stands."""
        return Cell(self.table, self.analysis, self.column)


class Sums(NamedTuple):
    people: int
    weight: float
    mean: float | None = None
    std_dev: float | None = None


@dataclass(frozen=True)
class Eligible:
    rows: pl.DataFrame
    levels: dict[str, list[str]]  # a number with two values has them as levels; others have [""]
    shares: dict[str, float]  # each source's factor on its weights, when waves are pooled
    outcomes: list[str]  # variables of one group, whose levels have columns of their own in Table 1

    @property
    def outcome_columns(self) -> dict[str, tuple[str, str]]:
        """Each of those columns' variable and level, by its name."""
        return {f"{n}={level}": (n, level) for n in self.outcomes for level in self.levels[n]}

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's source and group as one number, its people, and their weight."""
        rows, count = self.rows, self.rows[COUNT].to_numpy().astype(float)
        block = 2 * rows[SOURCE].to_physical().to_numpy().astype(np.int64) + rows[CASE].to_numpy()
        return block, count, rows[WEIGHT].to_numpy() * count

    @property
    def share(self) -> pl.Expr:
        """Each row's factor, from `shares`."""
        return pl.col(SOURCE).cast(pl.String).replace_strict(self.shares, return_dtype=pl.Float64)

    def level(self, variable: str) -> pl.Expr:
        column, levels = pl.col(variable), self.levels[variable]
        if not self.rows.schema[variable].is_float():
            return column
        position = column * 0 if levels == [""] else column > sum(map(float, levels)) / 2
        kind = pl.Enum(levels)
        return pl.lit(pl.Series(levels, dtype=kind)).gather(position.cast(pl.UInt8)).alias(variable)


def eligible_people(study: Study, sources: Mapping[str, Harmonized]) -> Eligible:
    try:
        rows = select.eligible(study, sources).rows
    except StudyError:  # every analysis says why the weights cannot be adjusted
        plain = {k: each.model_copy(update={"survey": None}) for k, each in study.sources.items()}
        rows = select.eligible(study.model_copy(update={"sources": plain}), sources).rows
    levels = {
        name: variable.categories or _two_values(rows[name])
        for name, variable in study.variables.items()
    }
    return Eligible(rows, levels, _shares(study, rows), _outcomes(study))


def _outcomes(study: Study) -> list[str]:
    """The variables that only one group has, and that some analysis uses in `by` or `where`."""
    rules = (f"{each.by or ''} {each.where or ''}" for each in study.analyses.values())
    used = {name for rule in rules for name in variables_named(study, rule)}
    return [
        name
        for name, variable in study.variables.items()
        if name in used and variable.categories and study.group_with(name)
    ]


def _two_values(column: pl.Series) -> list[str]:
    """A number's values as levels, if it has exactly two; otherwise the one blank level."""
    low, high = column.min(), column.max()
    labels = [f"{value:.15g}" for value in (low, high) if isinstance(value, float)]
    return labels if len(set(labels)) == 2 and ((column == low) | (column == high)).all() else [""]


def _shares(study: Study, rows: pl.DataFrame) -> dict[str, float]:
    one_each = rows.unique(SOURCE).with_columns(pl.lit(1.0).alias(WEIGHT))
    return dict(select.for_tables(study, one_each).select(SOURCE, WEIGHT).iter_rows())


def tally(people: Eligible) -> dict[Cell, Sums]:
    """The cells of Table 1, and the same by source."""
    found: dict[Cell, Sums] = {}
    for variable in ["", *people.levels]:
        parts, centre = _parts(people, variable)
        pooled = parts.with_columns(pl.col("weight", "first", "second") * people.share)
        for table, column in COLUMNS.items():
            frame = pooled if table == "table1" else parts
            sums = frame.group_by(column, "level", maintain_order=True).agg(
                pl.col("people", "weight", "first", "second").sum()
            )
            for name, level, count, weight, first, second in sums.iter_rows():
                cell = Cell(table, "", name, variable, level)
                found[cell] = Sums(count, weight)
                if variable and level == "" and weight > 0:
                    spread = max(second / weight - (first / weight) ** 2, 0)
                    deviation = (spread * count / (count - 1)) ** 0.5 if count > 1 else None
                    found[cell] = Sums(count, weight, centre + first / weight, deviation)
    return found


def _parts(people: Eligible, variable: str) -> tuple[pl.DataFrame, float]:
    """People, weight and a number's moments about a centre, by source, group and level."""
    rows, levels = people.rows, people.levels.get(variable, [""])
    code = np.zeros(rows.height, dtype=np.int64)
    if variable:
        level = rows.select(people.level(variable).to_physical().cast(pl.Int64)).to_series()
        code = level.fill_null(len(levels)).to_numpy()
    block, count, weight = people.arrays
    cell = block * (len(levels) + 1) + code
    # bincount adds in the rows' order, so the last digit does not depend on the number of threads.
    sums: dict[str, np.ndarray] = {"people": np.bincount(cell, count)}
    sums["weight"] = np.bincount(cell, weight)
    sums["first"] = sums["second"] = np.zeros(len(sums["people"]))
    centre = 0.0
    if variable and levels == [""] and len(known := rows[variable].drop_nulls()):
        centre = known[0]
        deviation = (rows[variable] - centre).fill_null(0).to_numpy()
        sums["first"] = np.bincount(cell, weight * deviation)
        sums["second"] = np.bincount(cell, weight * deviation**2)
    held = np.flatnonzero(sums["people"])
    blocks, codes = np.divmod(held, len(levels) + 1)
    labels = {
        SOURCE: pl.Series(sorted(people.shares)).gather(blocks // 2),
        CASE: blocks % 2 == 1,
        "level": pl.Series([*levels, None], dtype=pl.String).gather(codes),
    }
    parts = pl.DataFrame(labels | {name: values[held] for name, values in sums.items()})
    return parts.cast({"people": pl.Int64}), centre
