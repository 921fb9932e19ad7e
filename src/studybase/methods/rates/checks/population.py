"""Each year's population is counted once, and on its true scale."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.errors import StudyError
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.calendar_years import calendar_years
from studybase.harmonize.people import same_table
from studybase.harmonize.records import COUNT, WEIGHT
from studybase.methods.estimator import Sources
from studybase.methods.rates.accounts import FIRST, LAST, PEOPLE, SPAN, WHEN, Accounts
from studybase.methods.rates.age_labels import OLDEST
from studybase.methods.rates.person_time import is_followed
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.checks.designs import MOST_PEOPLE, SMALLEST_MEAN_WEIGHT
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import waves_of
from studybase.study.model import Study
from studybase.study.year_columns import written_name

COMMON = 0.1  # cases for each person in the denominator
LONGER = 1.25  # a length of time that is this many times another is not the same length
ALIKE = 1.15  # and two counts of one population, a few years apart, differ by less than this
TWICE = 1.6  # a population that is this many times the next year's has been counted again
IN_A_DAY = {"hour": 24, "minute": 24 * 60}
ENOUGH_CASES = 50  # to show which years a registry covers


@dataclass(frozen=True)
class FixedPopulation:
    """A source whose people have no follow-up, and so each stand for a fixed time."""

    name: str
    years: float  # that each person stands for
    copies: int  # of the population, one for each year that its rows name or each stacked file
    copy_length: float  # in years
    divisors: list[float]  # the constants that its weight is divided by
    is_scaled: bool  # whether `total` or calibration gives its size

    def is_divided_by(self, number: float) -> bool:
        return number > 1 and any(
            math.isclose(each, number, rel_tol=0.02) for each in self.divisors
        )


def refuse_unscaled_weights(study: Study, sources: Sources) -> None:
    """Refuse weights that cannot add up to the population behind a registry's cases.

    A survey that holds all its own cases is exempt, as the weights' scale cancels.
    """
    for name in _surveys_beside_registry(study):
        survey = study.sources[name].survey
        total, people, _ = _published_weights(sources, name)
        if not (survey and survey.weight):
            reason = "has no 'weight', so it stands only for its own respondents"
        elif total < SMALLEST_MEAN_WEIGHT * people:
            reason = "has weights that average about 1 or less, so they are not a population's"
        elif total > MOST_PEOPLE:
            reason = "has weights that add up to more people than are alive"
        else:
            continue
        raise StudyError(
            f"The survey '{name}' {reason}, and a rate's denominator must be the whole population. "
            "Use weights that add up to it, or give its size as 'total' under 'survey'."
        )


def check_population(accounts: Accounts) -> Iterator[Note]:
    study = accounts.study
    fixed = [
        _population(accounts, name)
        for name in accounts.at_risk
        if not (is_followed(study.sources[name]) or study.sources[name].is_table)
    ]
    yield from _what_was_taken(accounts, fixed)
    for each in fixed:
        yield from _once_for_each_cause(accounts, each)
        yield from _once_for_each_year(accounts, each)
        yield from _pooled_twice(accounts, each)
    for name in accounts.at_risk:
        if study.sources[name].is_table:
            yield from _once_for_each_cause(accounts, _population(accounts, name))
    yield from _once_for_all_sources(accounts, fixed)
    if fixed:
        yield from _year_counted_twice(accounts)
    yield from _years_key(accounts, fixed)
    yield from _implied_decimals(accounts)
    yield from _unused_weights(accounts)
    yield from _only_cases_limited(accounts)
    yield from _impossible_amounts(accounts)
    yield from _size(accounts)


def _population(accounts: Accounts, name: str) -> FixedPopulation:
    survey = accounts.study.sources[name].survey
    own = accounts.rows.filter(pl.col(SOURCE) == name).drop_nulls(FIRST)
    years = own.group_by(FIRST, LAST).agg(people=PEOPLE.sum())
    # A year's interviews may run a few weeks into the next.
    years = years.filter(pl.col("people") > pl.col("people").max() / 3)
    lengths = (years[LAST] - years[FIRST] + 1).to_numpy()
    return FixedPopulation(
        name,
        accounts.clock.stands_for(name),
        copies=years.height or accounts.sources[name].summary.like_files,
        copy_length=float(lengths.mean()) if years.height else 1.0,
        divisors=_divisors(survey.weight) if survey and survey.weight else [],
        is_scaled=bool(survey and survey.has_totals),
    )


def _divisors(weight: str) -> list[float]:
    """What the weight is divided by: each constant, and all of them together."""

    def of(node: Node) -> list[float]:
        if node.kind == "number":
            return [1 / float(node.text)] if float(node.text) else []
        if node.kind != "arithmetic" or node.text not in ("*", "/"):
            return []
        first, *others = map(of, node.arguments)
        return first + [1 / x if node.text == "/" else x for each in others for x in each]

    try:
        found = of(parse(weight))
    except StudyError:  # a column's name, which needs no quotes when it stands alone
        return []
    return [*found, math.prod(found)]


def _what_was_taken(accounts: Accounts, fixed: list[FixedPopulation]) -> Iterator[Note]:
    study, clock = accounts.study, accounts.clock
    written = {each.name: written_name(study, each.name) for each in fixed}
    for years in dict.fromkeys(each.years for each in fixed):
        # A source's yearly waves go by its own name, unless the period cuts one short.
        uneven = {written[each.name] for each in fixed if each.years != years}
        own = (each.name for each in fixed if each.years == years)
        names = dict.fromkeys(name if written[name] in uneven else written[name] for name in own)
        yield say.years_at_risk(list(names), NotPeople(years))
    for name in accounts.at_risk:
        source = study.sources[name]
        if source.role == "controls" and not (source.survey or source.is_table):
            yield say.taken_as_census(written_name(study, name))
    has_follow_up = any(is_followed(study.sources[name]) for name in accounts.at_risk)
    if has_follow_up:
        yield say.follow_up_not_split()
    uses_unit = has_follow_up or (bool(fixed) and not clock.is_calendar and not clock.years)
    if uses_unit and not clock.is_dates and clock.year == 1:
        if floats(accounts.counted, SPAN).max() > OLDEST:
            yield say.times_not_in_years(NotPeople(OLDEST))
        else:
            yield say.times_taken_as_years()


def _once_for_each_cause(accounts: Accounts, population: FixedPopulation) -> Iterator[Note]:
    analysis, rows = accounts.analysis, accounts.at_risk[population.name]
    for repeat in accounts.sources[population.name].summary.repeats:
        is_within = repeat.times * population.years <= LONGER * _length_of_cases(accounts)[1]
        if population.years <= 0.5 and is_within:
            continue  # a row for each month, say, which stands for that month
        if repeat.variable and rows[repeat.variable].n_unique() < 2:
            continue
        # Groups may truly be of one size, if that is a round number: the two sexes, levels that
        # have rates of their own, or any in a file that holds no cases.
        is_compared = repeat.variable in _compared(accounts) | {analysis.by}
        is_halved = repeat.variable and repeat.times <= 2
        is_apart = (repeat.variable or repeat.times <= 2) and not _is_one_table(accounts)
        if repeat.is_round and (is_compared or is_halved or is_apart):
            continue
        yield say.population_repeated(written_name(accounts.study, population.name), repeat.column)
        return


def _compared(accounts: Accounts) -> set[str | None]:
    names = accounts.analysis.variables
    return {*names, *map(accounts.study.underlying, names)}


def _once_for_each_year(accounts: Accounts, population: FixedPopulation) -> Iterator[Note]:
    study, clock, name = accounts.study, accounts.clock, population.name
    source, summary = study.sources[name], accounts.sources[name].summary
    if population.copies < 2 or not accounts.is_calendar:
        return
    rows = accounts.at_risk[name].drop_nulls(FIRST)
    has_variable = accounts.year_variable and rows[accounts.year_variable].count()
    column = accounts.year_variable if has_variable else summary.year_column
    is_pooled = population.is_scaled or population.is_divided_by(population.copies)
    if population.years > LONGER * population.copy_length:
        is_said = source.survey and clock.years and not source.covers
        is_by_chance = not column and population.copies != round(population.years)
        if not (is_pooled or is_said or is_by_chance):
            yield say.rows_for_single_years(name, column, NotPeople(population.years))
    elif window := calendar_years(clock.window(source)):
        is_outside = (rows[LAST] < window[0]) | (rows[FIRST] > window[-1])
        if is_outside.any() and not (is_pooled or source.covers):
            yield say.population_of_other_years(name, column)


def _year_counted_twice(accounts: Accounts) -> Iterator[Note]:
    """One year has about twice the people of the years beside it, and not twice their cases."""
    ledger = accounts.ledger
    yearly = {
        each.year: (each.person_years / length, each.weighted_cases / length)
        for each in ledger.by_year()
        if each.year and each.person_years and (length := ledger.length_of(each.year))
    }
    for year, (people, cases) in yearly.items():
        beside = [yearly[each] for each in (year - 1, year + 1) if each in yearly]
        is_doubled = (people > TWICE * p and cases * p <= c * people / LONGER for p, c in beside)
        if len(yearly) > 2 and beside and all(is_doubled):
            yield say.year_counted_twice(str(year))
            return


def _pooled_twice(accounts: Accounts, population: FixedPopulation) -> Iterator[Note]:
    """Each wave stands for its own years, so its weights must add up to the whole population."""
    study, clock = accounts.study, accounts.clock
    if population.is_scaled:
        return
    if not study.sources[population.name].covers:
        # Rows that each stand for their own year are waves too.
        total = population.copies * population.years
        is_wave = population.years <= LONGER * population.copy_length
        is_short = total <= LONGER * _length_of_cases(accounts)[1]
        parts = [float(population.copies)] if is_wave and is_short else []
    elif clock.extent and len(waves := waves_of(study)) > 1:
        whole = sum(map(clock.years_in, waves))
        parts = [
            len(waves),
            whole / population.years,
            clock.years_in(clock.extent) / population.years,
        ]
    else:
        parts = []
    if any(map(population.is_divided_by, parts)):
        yield say.weights_already_pooled(written_name(study, population.name))


def _like_sources(accounts: Accounts, fixed: list[FixedPopulation]) -> list[str]:
    """Censuses with no `covers` that seem to count the same people: alike in size and in levels.

    Waves and weighted sources that overlap are refused.
    """
    study = accounts.study
    censuses = {
        each.name: accounts.at_risk[each.name]
        for each in fixed
        if not (study.sources[each.name].covers or study.sources[each.name].survey)
        and study.sources[each.name].count
    }
    kinds = [name for name in study.variables if study.underlying(name) != accounts.year_variable]

    def are_alike(one: pl.DataFrame, other: pl.DataFrame) -> bool:
        low, high = sorted(floats(each, COUNT).sum() for each in (one, other))
        values = ((set(one[name].drop_nulls()), set(other[name].drop_nulls())) for name in kinds)
        return high < ALIKE * low and not any(a and b and a.isdisjoint(b) for a, b in values)

    return [
        name
        for name, rows in censuses.items()
        if any(key != name and are_alike(rows, other) for key, other in censuses.items())
    ]


def _once_for_all_sources(accounts: Accounts, fixed: list[FixedPopulation]) -> Iterator[Note]:
    if not (names := _like_sources(accounts, fixed)):
        return
    years, (_, longest) = accounts.clock.stands_for(names[0]), _length_of_cases(accounts)
    is_known = math.isfinite(longest)
    if len(names) * years > LONGER * longest if is_known else years > LONGER:
        yield say.populations_overlap(names)


def _length_of_cases(accounts: Accounts) -> tuple[float, float]:
    """The least and the most years over which the cases may have been gathered."""
    clock = accounts.clock
    if clock.extent:
        return clock.years_in(clock.extent), clock.years_in(clock.extent)
    times, count = floats(accounts.cases, WHEN), floats(accounts.cases, COUNT)
    times, count = times[np.isfinite(times)], count[np.isfinite(times)]
    if not (accounts.is_calendar and len(times)):
        return 0, math.inf
    # A few stray dates say nothing of the rest.
    ends = np.quantile(clock.in_years(times), [0.02, 0.98], weights=count, method="inverted_cdf")
    touched = np.ptp(np.floor(ends)) + 1
    is_yearly = np.diff(np.unique(clock.in_years(times))).min(initial=1) > 0.9
    return touched if is_yearly else np.ptp(
        ends
    ), touched if count.sum() >= ENOUGH_CASES else math.inf


def _years_key(accounts: Accounts, fixed: list[FixedPopulation]) -> Iterator[Note]:
    """`years`, times the number of times that the population is counted, is the cases' time."""
    study, clock = accounts.study, accounts.clock
    if not clock.years or not clock.is_calendar:
        return
    users = [each for each in fixed if not study.sources[each.name].covers]
    shortest, longest = _length_of_cases(accounts)
    if not users:
        lengths = [longest if clock.extent else math.nan, *(each.years for each in fixed)]
        has_ends = all(source.exit for source in study.sources.values() if source.role != "cases")
        is_true = any(math.isclose(clock.years, each, rel_tol=0.01) for each in lengths)
        if not is_true and (clock.extent or has_ends):
            yield say.years_not_used()
        return
    counted = [each.copies for each in users if not each.is_divided_by(each.copies)]
    by_year = (
        pl.concat(accounts.at_risk[each.name][FIRST] for each in users).drop_nulls().n_unique()
    )
    copies = [1, *counted, by_year if len(users) > 1 else 1, len(_like_sources(accounts, fixed))]
    lengths = [clock.years * each for each in copies if each]
    if clock.extent:
        if not any(math.isclose(each, longest, rel_tol=0.01) for each in lengths):
            yield say.years_differ_from_period(NotPeople(clock.years), NotPeople(longest))
    elif None in (each.year for each in accounts.ledger.years):
        fits = any(shortest / LONGER <= each <= longest * LONGER for each in lengths)
        if not (fits or _is_one_table(accounts)):
            yield say.years_differ_from_cases(NotPeople(clock.years), bool(shortest > clock.years))


def _is_one_table(accounts: Accounts) -> bool:
    """Whether the cases and the person-time come from the same rows of one file."""
    sources = accounts.sources
    pairs = ((one, other) for one in accounts.cases[SOURCE].unique() for other in accounts.at_risk)
    return all(same_table(accounts.study, sources[one], sources[other]) for one, other in pairs)


def _surveys_beside_registry(study: Study) -> list[str]:
    """Those whose weights alone give the size of the population."""
    has_registry = any(source.role == "cases" for source in study.sources.values())
    return [
        name
        for name, source in study.sources.items()
        if has_registry
        and source.role != "cases"
        and source.survey
        and not source.survey.has_totals
    ]


def _published_weights(sources: Sources, name: str) -> tuple[float, float, int]:
    """Their total, the people who have one, and the number of distinct weights."""
    records = sources[name].records.filter(pl.col(WEIGHT) > 0)
    sums = records.select(total=PEOPLE.sum(), people=pl.sum(COUNT), kinds=pl.n_unique(WEIGHT))
    total, people, kinds = sums.collect().row(0)
    return total, people, kinds


def _implied_decimals(accounts: Accounts) -> Iterator[Note]:
    """Weights that were scaled to average 1, and then stored without their decimal point."""
    for name in _surveys_beside_registry(accounts.study):
        total, people, kinds = _published_weights(accounts.sources, name)
        power = round(math.log10(total / people))
        # A national survey's weights may well average near 1,000, but not to five digits.
        is_near = math.isclose(total / people, 10**power, rel_tol=0.1 if power >= 6 else 1e-4)
        if is_near and power >= 2 and kinds > (2 if power >= 5 else 20):
            source = written_name(accounts.study, name)
            yield say.weights_with_implied_decimals(source, NotPeople(10**power))


def _only_cases_limited(accounts: Accounts) -> Iterator[Note]:
    places = {
        (written_name(accounts.study, name), each.summary.limited_for_cases)
        for name, each in accounts.sources.items()
        if each.summary.limited_for_cases
    }
    for name, column in sorted(places):
        yield say.only_cases_narrowed(column).at(f"sources.{name}")


def _unused_weights(accounts: Accounts) -> Iterator[Note]:
    for name, source in accounts.study.sources.items():
        column = accounts.sources[name].summary.unused_weight
        if column and not source.is_weighted and not source.is_table and accounts.study.represents:
            yield say.sampling_weight_unused(written_name(accounts.study, name), column)


def _impossible_amounts(accounts: Accounts) -> Iterator[Note]:
    """Nobody has more than 24 hours in a day."""
    if not (denominator := accounts.analysis.denominator):
        return
    name, unit = denominator.amount, denominator.unit
    in_a_day = IN_A_DAY.get(unit.casefold().removesuffix("s"), math.inf)
    most = floats(accounts.counted, name, 0).max(initial=0) * denominator.times_a_year
    if most > in_a_day * 366:
        yield say.amounts_impossible(name, unit, denominator.every)


def _size(accounts: Accounts) -> Iterator[Note]:
    """Warn if there are no cases, or too many for the people that they are said to come from."""
    study, total = accounts.study, accounts.ledger.counted
    people = accounts.counted.select(PEOPLE.filter(pl.col(SPAN) > 0).sum()).item()
    denominators = [source for source in study.sources.values() if source.role != "cases"]
    is_counted = all(each.count or each.is_table or each.is_weighted for each in denominators)
    if not total.weighted_cases:
        yield say.no_cases_left()
    elif total.weighted_cases <= COMMON * people or all(map(is_followed, denominators)):
        return
    elif not study.represents:
        yield say.cohort_without_follow_up(NotPeople(COMMON))
    elif total.weighted_cases > max(people, total.person_years) or not is_counted:
        yield say.population_too_small(NotPeople(COMMON))
