"""Whether the cases and a population's person-time are of the same calendar years."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from studybase.harmonize.calendar_years import (
    are_years_of,
    calendar_years,
    years_by_value,
)
from studybase.harmonize.records import CASE, COUNT, TIME, WEIGHT
from studybase.harmonize.variables import cut
from studybase.ingest.wanted import YEAR_NAME
from studybase.methods.estimator import Sources
from studybase.methods.rates.person_time import YEARS, Clock
from studybase.methods.rates.rules import Rules
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.columns import SOURCE
from studybase.study.analysis import Analysis

BY_CHANCE = 1e-6  # a stretch with no case gets a warning if it is less likely than this
MANY_CASES = 0.02  # as a share of all the cases


def year_notes(
    clock: Clock, analysis: Analysis, sources: Sources, rows: pl.DataFrame, names: list[str]
) -> Iterator[Note]:
    """`names` are the sources of person-time, none of which has follow-up."""
    variables = [name for name, variable in clock.study.variables.items() if not variable.from_]
    notes: list[Note] = []
    for name in names if not clock.years else ():
        notes += _single_years(clock, name, sources[name].summary.year_column, rows)
    for name in variables if not notes else ():
        if _is_calendar_year(clock, name, rows):
            notes += _unlike_years(clock, analysis, name, rows)
    return iter(notes)


def _single_years(clock: Clock, name: str, column: str, rows: pl.DataFrame) -> Iterator[Note]:
    """Warn if a source stands for several years, but its rows seem to be for single ones."""
    study, source = clock.study, clock.study.sources[name]
    window = clock.window(source)
    if not window or clock.years_in(window) < 1.5 or not calendar_years(window):
        return
    own = rows.filter(pl.col(SOURCE) == name).select(list(study.variables))
    length = NotPeople(clock.years_in(window))
    if dated := [each for each in own if are_years_of(window, each)]:
        for each in dated:
            singles = sum(len(years) == 1 for years in years_by_value(each).values())
            if singles > (1 if source.survey else 0):  # a wave may go by one of its years
                yield say.rows_for_single_years(name, each.name, length, is_variable=True)
        return
    if survey := source.survey:
        is_pooled = source.covers or "/" in (survey.weight or "") or survey.has_totals
        is_doubted = not is_pooled
    else:  # a table for a single year may say which
        is_doubted = own.is_duplicated().all()
    if column and is_doubted:
        yield say.rows_for_single_years(name, column, length, is_variable=False)


def _is_calendar_year(clock: Clock, name: str, rows: pl.DataFrame) -> bool:
    """Whether a variable is the calendar year. A year of birth falls before the period."""
    if not years_by_value(rows[name]):
        return False
    of_controls = rows[name].filter(~rows[CASE]).drop_nulls()
    held = of_controls if len(of_controls) else rows[name]
    return bool(YEAR_NAME.fullmatch(name)) or are_years_of(clock.extent, held)


def _unlike_years(
    clock: Clock, analysis: Analysis, name: str, rows: pl.DataFrame
) -> Iterator[Note]:
    people = pl.col(WEIGHT) * pl.col(COUNT) * pl.col(YEARS)
    cases = _by_year(rows.filter(CASE), name, pl.col(COUNT))
    labelled = _by_year(rows.filter(~pl.col(CASE)), name, people)
    spanned = _spanned(clock, rows)
    time = labelled or spanned
    is_timed = TIME in rows.columns and not rows[TIME].filter(rows[CASE]).has_nulls()
    if not time:
        return
    is_used = name in (*analysis.formula_variables, analysis.by)
    # A wave may go by one of its years, unless rates are compared by year.
    held = labelled if labelled and (is_used or clock.years == 1) else spanned
    bare = sum(number for year, number in cases.items() if year not in held)
    if held and (is_used or not is_timed) and bare > MANY_CASES * cases.total():
        yield say.years_without_person_time(name)
    elif not labelled and _ruled_out(clock, analysis, name, rows, time):
        yield say.cases_chosen_by_year(name)
    elif not is_timed and name != analysis.exposure:  # times are checked for gaps of their own
        empty = sum(years for year, years in time.items() if year not in cases) / time.total()
        if max(1 - empty, 0) ** cases.total() < BY_CHANCE:
            yield say.years_without_cases(name)


def _by_year(rows: pl.DataFrame, name: str, amount: pl.Expr) -> Counter[int]:
    """The amount in each calendar year. A value such as 2013-14 shares it between its years."""
    years, found = years_by_value(rows[name]), Counter[int]()
    for value, total in rows.drop_nulls(name).group_by(name).agg(amount.sum()).rows():
        found.update(dict.fromkeys(years[value], total / len(years[value])))
    return +found


def _spanned(clock: Clock, rows: pl.DataFrame) -> Counter[int]:
    """The years that the sources of person-time stand for, each counted once."""
    if clock.years and not any(source.covers for source in clock.study.sources.values()):
        return Counter()
    sources = (clock.study.sources[name] for name in rows[SOURCE].filter(~rows[CASE]).unique())
    return Counter({year for each in sources for year in calendar_years(clock.window(each))})


def _ruled_out(
    clock: Clock, analysis: Analysis, name: str, rows: pl.DataFrame, time: Counter[int]
) -> bool:
    """Whether `include`, `where` or a subgroup leaves out the cases of a year with person-time."""
    study = clock.study
    values = pl.Series(name, study.variables[name].categories or list(time), rows.schema[name])
    bands = {n: cut(values, v).values for n, v in study.variables.items() if v.from_ == name}
    allowed = Rules.of(study, analysis, rows).allow(pl.DataFrame({name: values, **bands}))
    denied = years_by_value(values.filter(~allowed)).values()
    return any(year in time for years in denied for year in years)
