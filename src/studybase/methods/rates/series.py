"""Whether an analysis's rates are a series that joinpoints can be fitted to: one for each year."""

from collections import defaultdict

import polars as pl

from studybase.errors import FitError
from studybase.estimate.joinpoint import years_needed
from studybase.harmonize.calendar_years import years_by_value
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.ingest.wanted import STAYS_FIXED, variables_named
from studybase.methods.ledger import LedgerEntry, RateLedger
from studybase.methods.rates.levels import FEW_EVENTS
from studybase.methods.rates.person_time import YEARS
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.phrases import listed, quoted
from studybase.study.analysis import Analysis
from studybase.study.model import Study

LONGEST_YEAR = 1.6  # a year that runs from July to June is measured only roughly


def check_series(
    study: Study, analysis: Analysis, rows: pl.DataFrame, ledger: RateLedger
) -> list[Note]:
    name = analysis.exposure
    named = years_by_value(rows[name])
    starts = {years.start for years in named.values()}
    if len(starts) < rows[name].n_unique() or STAYS_FIXED.search(name):
        raise FitError(
            f"A joinpoint trend runs along the calendar year, and '{name}' is not that. Give as "
            "the formula a variable of whole years, such as 2012, for the cases and the "
            "person-time alike. For rates by another variable, use method: direct."
        )
    _check_single_years(name, named, ledger)
    people = pl.col(WEIGHT) * pl.col(COUNT)
    totals = rows.group_by(name).agg(
        cases=people.filter(CASE).sum(), time=(people * pl.col(YEARS)).sum()
    )

    def years_without(total: str) -> list[str]:
        values = totals.filter(pl.col(total) <= 0)[name]
        return sorted(str(named[value].start) for value in values)

    if years := years_without("time"):
        raise _in_years(
            years,
            "Some years have cases and no person-time, so they have no rate. A wave of several "
            "years that goes by one of them does this. Give each year its own person-time, or "
            "leave those years out with 'where'.",
        )
    if years := years_without("cases"):
        raise _in_years(
            years,
            "A year with no case has no log rate, so joinpoints cannot be fitted. Use wider "
            "groups, start or end the series elsewhere with 'where', or use method: poisson for "
            "one straight trend.",
        )
    _check_enough_years(len(starts), analysis.joinpoints or 0)
    has_gaps = max(starts) - min(starts) >= len(starts)
    has_few = (totals["cases"] < FEW_EVENTS).any()
    if has_gaps and has_few and _may_lack_rows_of_zeros(study, analysis):
        return [say.trend_skips_years()]
    return []


def _may_lack_rows_of_zeros(study: Study, analysis: Analysis) -> bool:
    """A table's person-time goes with its row, so a year with no case can vanish unseen.

    A rule on the year explains a gap as well.
    """
    rules = [analysis.where or "", *study.include.values()]
    is_chosen = any(analysis.exposure in variables_named(study, rule) for rule in rules)
    return not is_chosen and any(source.is_table for source in study.sources.values())


def _in_years(years: list[str], message: str) -> FitError:
    """Disclosure control may hide that a count is 0, so only the terminal says where."""
    return FitError(message, f"This is so in {listed(years)}.")


def _check_enough_years(years: int, joinpoints: int) -> None:
    if years < years_needed(0):
        raise FitError(
            f"There are too few years for a trend: it needs {years_needed(0)}, and there are "
            f"{years}. To compare their rates, use method: direct."
        )
    if years < years_needed(joinpoints):
        most = max(each for each in range(joinpoints) if years >= years_needed(each))
        raise FitError(
            f"There are too few years for 'joinpoints: {joinpoints}': it needs "
            f"{years_needed(joinpoints)}, and there are {years}. Set it to {most} or leave it out."
        )


def _check_single_years(name: str, named: dict[str | float, range], ledger: RateLedger) -> None:
    """Refuse a level whose person-time is of several years, or of others than it names."""
    by_level: dict[str, list[LedgerEntry]] = defaultdict(list)
    for entry in ledger.entries:
        if entry.level and entry.person_years > 0 and not entry.left_out:
            by_level[entry.level].append(entry)
    of_year = {each.year: each.person_years for each in ledger.by_year()}
    for level, entries in by_level.items():
        [years] = years_by_value(pl.Series([level])).values()
        sources = quoted(dict.fromkeys(s for e in entries for s in ledger.sources_of(e.year)))
        if any(e.year is None for e in entries):
            length = max(len(years), ledger.length_of(None) or 0)
        else:
            # A level that shares a calendar year with another has its share of that year's length.
            shares = ((e.person_years / of_year[e.year], e.year) for e in entries)
            length = sum(share * (ledger.length_of(year) or 1) for share, year in shares)
        if length > LONGEST_YEAR:
            raise FitError(
                f"A joinpoint trend needs a rate for each year, but the person-time for '{level}' "
                f"of '{name}' is a wave of several years, from {sources}. Give each year its own "
                "person-time, as with covers: {year: COLUMN}, or use method: direct or poisson. "
                "A cohort needs a row for each person in each year."
            )
        if any(e.year and not years.start - 1 <= e.year <= years.stop for e in entries):
            raise FitError(
                f"'{name}' is not the calendar year of the person-time from {sources}: that for "
                f"'{level}' falls in other years. If each row is for one year, say so with "
                "covers: {year: COLUMN}. A cohort needs a row for each person in each year."
            )
