"""The person-years of a source with `role: table`, each population counted once.

A row's count is its person-years, rounded, so that the flow and disclosure control can count them.
Its weight makes up the difference, and it stands for one year.
"""

from collections.abc import Iterable

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.calendar_years import calendar_years, years_by_value
from studybase.harmonize.checks.source import NO_POPULATION, has_no_population
from studybase.harmonize.design import LEAVE_OUT, MAX_COUNT
from studybase.harmonize.flow import Flow
from studybase.harmonize.times import Times
from studybase.ingest.codes import where
from studybase.ingest.table import Table
from studybase.ingest.wanted import YEAR_NAME, keys_in, name_key
from studybase.notes.steps import Reason
from studybase.phrases import listed
from studybase.study.model import Study
from studybase.study.source import Source, TimeParts

# Column names are trimmed as they are read, so none starts with a space.
SIZE, ROW, COPY = " person-years", " row", " copy"
SHORTEST_YEAR = 360  # days


def read_person_years(flow: Flow, expression: str) -> pl.Series:
    """Null where they are unusable, which is an error if the row stays in the study."""
    convert, found = flow.evaluate("person_years", expression)
    unknown = has_no_population(found)
    convert.fault(NO_POPULATION, unknown)
    years = convert.within(~unknown).numbers(found)
    is_valid = years.is_between(0, MAX_COUNT).fill_null(False)
    convert.fault(
        f"person-years must be a number, 0 or more. {LEAVE_OUT}",
        ~is_valid & (years.is_not_null() | found.values.is_null()),
        found.values,
    )
    return where(is_valid, years, None)


def as_count(years: pl.Series) -> pl.Series:
    return where(years > 0, years.round().clip(1), None).fill_null(0).cast(pl.Int64)


def count_populations_once(
    flow: Flow, study: Study, table: Table, years: pl.Series, times: Times
) -> None:
    """Keep one of the rows that differ only in variables of the cases. Refuse any other repeat."""
    flow.settle("person_years")
    if flow.errors:
        return
    source = study.sources[flow.source]
    rows = pl.DataFrame({name: table.column(name).values for name in table.metadata.columns})
    names = rows.columns
    rows = rows.with_columns(years.alias(SIZE)).with_row_index(ROW).filter(flow.eligible)

    def columns_in(expressions: Iterable[str | None]) -> list[str]:
        keys = {key for expression in expressions for key in keys_in(expression)}
        return [name for name in names if {name_key(name), f"{name_key(name)}_label"} & keys]

    read = [name for name, variable in study.variables.items() if not variable.from_]
    outcomes = [name for name in read if study.group_with(name) == "cases"]
    shared = columns_in(source.expression(name) for name in read if name not in outcomes)
    amounts = [n for n in columns_in([source.cases, source.person_years]) if n not in shared]
    causes = [n for n in columns_in(map(source.expression, outcomes)) if n not in shared]
    timing = columns_in(_time_expressions(source))
    yearly = [n for n in names if n not in amounts + causes and years_by_value(rows[n])]
    if not source.time:
        _refuse_years_outside_period(flow, study, rows.select(yearly))
    if not _repeats_within_years(flow, source, times):
        yearly += timing
    cell = list(dict.fromkeys([*shared, *timing, *yearly]))

    if causes:
        once = _one_row_a_population(rows, cell, causes)
        if once is None:
            raise flow.converter("person_years").error(
                f"rows that differ only in {listed(map(repr, causes))} have different "
                "person-years, so they cannot share one population. If they are of different "
                "people, add a variable that tells them apart. Otherwise choose one with 'where'."
            )
        is_kept = flow.constant(False, pl.Boolean).scatter(once[ROW], True)
        flow.exclude(Reason("repeated", "population", ", ".join(causes)), ~is_kept)
        rows = once
    others = [name for name in names if name not in (*yearly, *amounts, *causes)]
    # A count or a rate also differs between repeats, so the column with fewest values is named.
    for name in [*sorted(others, key=lambda name: rows[name].n_unique()), *amounts]:
        if _is_repeated(rows, [each for each in cell if each != name], name):
            raise _repeated(flow, name, name in amounts)


def _refuse_years_outside_period(flow: Flow, study: Study, yearly: pl.DataFrame) -> None:
    """Without `time`, the period would leave out none of the table's years."""
    period = set(calendar_years(study.period))
    for column in yearly:
        held = {year for years in years_by_value(column).values() for year in years}
        is_calendar = held & period or (period and YEAR_NAME.fullmatch(column.name))
        if is_calendar and held - period:
            raise flow.converter("time").error(
                f"the column '{column.name}' has years outside 'period', and nothing leaves them "
                "out. Name it as the table's 'time', or choose the years with 'where'."
            )


def _time_expressions(source: Source) -> list[str | None]:
    time = source.time
    return [time.year, time.month, time.day] if isinstance(time, TimeParts) else [time]


def _repeats_within_years(flow: Flow, source: Source, times: Times) -> bool:
    """Whether rows are for months or weeks, and may each hold the whole year's population."""
    if times.kind != "date" or not source.person_years:
        return False
    gaps = times.values["time"].filter(flow.eligible).unique().sort().diff()
    _, found = flow.evaluate("person_years", source.person_years)
    return found.is_column and bool((gaps < SHORTEST_YEAR).any())


def _one_row_a_population(
    rows: pl.DataFrame, cell: list[str], varying: list[str]
) -> pl.DataFrame | None:
    """The rows left once those that differ only in `varying` are merged; None if they disagree.

    A cell may hold several populations, such as states that the study does not tell apart, and a
    row with no cases may be absent. So a cell's fullest value must hold each of its populations.
    """
    cell = [*cell, *_describing_populations(rows, cell, varying)]
    numbered = rows.with_columns(pl.int_range(pl.len()).over(*cell, *varying, SIZE).alias(COPY))
    once = numbered.unique([*cell, SIZE, COPY], keep="first", maintain_order=True).drop(COPY)
    by_value = rows.group_by(*cell, *varying).len(COPY)
    fullest = by_value.group_by(cell or pl.lit(0)).agg(pl.max(COPY))
    return once if once.height == fullest[COPY].sum() else None


def _describing_populations(rows: pl.DataFrame, cell: list[str], varying: list[str]) -> list[str]:
    """The other columns of text, such as a state's name, that are alike wherever sizes repeat."""
    sizes = rows.n_unique([*cell, SIZE])
    if sizes == rows.height:
        return []
    text = [name for name in rows.columns if rows.schema[name] == pl.String]
    others = (name for name in text if name not in (*cell, *varying))
    return [name for name in others if rows.n_unique([*cell, SIZE, name]) == sizes]


def _is_repeated(rows: pl.DataFrame, cell: list[str], name: str) -> bool:
    """Whether the population is the same at every value of a column that has several."""
    if rows.n_unique([*cell, SIZE, name]) == rows.n_unique([*cell, SIZE]):
        return False
    return _one_row_a_population(rows, cell, [name]) is not None


def _repeated(flow: Flow, name: str, is_count: bool) -> StudyError:
    if is_count:
        return flow.converter("person_years").error(
            "several rows have the same person-years, and no column tells them apart, so one "
            "population would be counted several times. Add their cases up in one row."
        )
    return flow.converter("person_years").error(
        f"the person-years are the same at every value of '{name}', so one population would be "
        f"counted several times. If '{name}' describes the cases, as a cause does, make a variable "
        "of it with 'of: cases', or choose one value with 'where'. If it is a part of the year, "
        "give it in 'time' and divide the population, as in person_years: Population / 12."
    )
