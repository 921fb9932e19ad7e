"""Whether the cases and a population's person-time are of the same calendar years."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from studybase.harmonize.calendar_years import (
    YEAR_NAME,
    are_years_of,
    calendar_years,
    years_by_value,
)
from studybase.harmonize.records import CASE, COUNT, TIME, WEIGHT
from studybase.harmonize.variables import cut
from studybase.methods.estimator import Sources
from studybase.methods.rates.person_time import YEARS, Clock
from studybase.methods.rates.rules import Rules
from studybase.notes.note import Note, legacy
from studybase.selection.columns import SOURCE
from studybase.study.analysis import Analysis

BY_CHANCE = 1e-6  # a stretch with no case gets a warning if it is less likely than this
MANY_CASES = 0.02  # as a share of all the cases
ADVICE = (
    "If each year's rows add up to the population, every rate is too low: use covers: "
    "{year: COLUMN}. If all the years together add up to it once, say so by giving that length as "
    "'years'."
)


def year_notes(
    clock: Clock, analysis: Analysis, sources: Sources, rows: pl.DataFrame, names: list[str]
) -> Iterator[Note]:
    """`names` are the sources of person-time, none of which has follow-up."""
    variables = [name for name, variable in clock.study.variables.items() if not variable.from_]
    texts: list[str] = []
    for name in names if not clock.years else ():
        texts += _single_years(clock, name, sources[name].summary.year_column, rows)
    for name in variables if not texts else ():
        if _is_calendar_year(clock, name, rows):
            texts += _unlike_years(clock, analysis, name, rows)
    return (legacy(text=text, warning=True) for text in texts)


def _single_years(clock: Clock, name: str, column: str, rows: pl.DataFrame) -> Iterator[str]:
    """Warn if a source stands for several years, but its rows seem to be for single ones."""
    study, source = clock.study, clock.study.sources[name]
    window = clock.window(source)
    if not window or clock.years_in(window) < 1.5 or not calendar_years(window):
        return
    own = rows.filter(pl.col(SOURCE) == name).select(list(study.variables))
    stands = f"each is taken to stand for {clock.years_in(window):.4g} years. {ADVICE}"
    if dated := [each for each in own if are_years_of(window, each)]:
        for each in dated:
            singles = sum(len(years) == 1 for years in years_by_value(each).values())
            if singles > (1 if source.survey else 0):  # a wave may go by one of its years
                yield f"The rows of '{name}' are for single years of '{each.name}', but {stands}"
        return
    if survey := source.survey:
        is_pooled = source.covers or "/" in (survey.weight or "") or survey.has_totals
        is_doubted = not is_pooled
    else:  # a table for a single year may say which
        is_doubted = own.is_duplicated().all()
    if column and is_doubted:
        yield f"'{name}' has a column '{column}', so its rows may be for single years, but {stands}"


def _is_calendar_year(clock: Clock, name: str, rows: pl.DataFrame) -> bool:
    """Whether a variable is the calendar year. A year of birth falls before the period."""
    if not years_by_value(rows[name]):
        return False
    of_controls = rows[name].filter(~rows[CASE]).drop_nulls()
    held = of_controls if len(of_controls) else rows[name]
    return bool(YEAR_NAME.fullmatch(name)) or are_years_of(clock.extent, held)


def _unlike_years(clock: Clock, analysis: Analysis, name: str, rows: pl.DataFrame) -> Iterator[str]:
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
        yield (
            f"Some years of '{name}' have cases and no person-time, which makes the rates and "
            "their trend wrong. If a wave covers several years, give its cases the wave's value "
            f"of '{name}', or use bands. If those years are not studied, leave them out."
        )
    elif not labelled and _ruled_out(clock, analysis, name, rows, time):
        yield (
            f"The cases were chosen by '{name}', but the person-time is of other years too, so "
            "every rate is too low. Give the controls that variable, with a wave for each year; "
            "or make 'period' the years studied."
        )
    elif not is_timed and name != analysis.exposure:  # times are checked for gaps of their own
        empty = sum(years for year, years in time.items() if year not in cases) / time.total()
        if max(1 - empty, 0) ** cases.total() < BY_CHANCE:
            yield (
                f"Some years of '{name}' have person-time and no case. If the registry does not "
                "cover them, every rate is too low. Leave those years out, with 'period'."
            )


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
