"""A band holds the same ages in the cases, the person-time and the standard."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, count_groups
from studybase.harmonize.calendar_years import years_by_value
from studybase.harmonize.records import CASE, COUNT, ENTRY, WEIGHT
from studybase.harmonize.variables import cut
from studybase.ingest.wanted import STAYS_FIXED
from studybase.methods.rates.accounts import SPAN, Accounts
from studybase.methods.rates.age_labels import OLDEST, ages_in
from studybase.methods.rates.person_time import is_followed
from studybase.methods.rates.rules import Rules
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.selection.columns import codes, floats
from studybase.study.model import Study

MISPLACED = 0.02  # warn if more than this share of the person-time or cases is in the wrong band
SLACK = 0.01  # years, for leap days
UNLIKE = 0.1  # of a subgroup's person-time, that would have to move to match the whole's
MOST_GROUPS = 30  # values of a number, for it to be a census's groups
_AGE = re.compile(r"(?<![a-z])age(?!n)", re.IGNORECASE)


def check_bands(accounts: Accounts) -> Iterator[Note]:
    study = accounts.study
    followed = [rows for name, rows in accounts.at_risk.items() if is_followed(study.sources[name])]
    if followed:
        yield from _unsplit_follow_up(accounts, pl.concat(followed))
    if study.represents and not accounts.cases.is_empty():
        for name in study.variables:
            is_number = accounts.rows.schema[name].is_float() and name != accounts.year_variable
            if is_number and not study.group_with(name) and _is_cut_inside_groups(accounts, name):
                yield say.cut_inside_a_group(name)
    if names := _unlike_between_subgroups(accounts):
        yield say.subgroups_have_own_standards(str(accounts.analysis.by), names)


def _unlike_between_subgroups(accounts: Accounts) -> list[str]:
    """The variables that a regression's rates are averaged over, whose mix differs by subgroup."""
    study, analysis = accounts.study, accounts.analysis
    by, exposure, others = (
        analysis.by,
        analysis.formula_variables[:1],
        analysis.formula_variables[1:],
    )
    if not (by and others and accounts.has_levels(exposure[0])) or study.group_with(by):
        return []
    fixed = set(map(study.underlying, [by, *exposure, *analysis.standardize]))
    rows = accounts.counted.filter(pl.col(SPAN) > 0).drop_nulls(by)
    time = floats(rows, WEIGHT) * floats(rows, COUNT) * floats(rows, SPAN)
    subgroup = codes(rows, [by])

    def differs(name: str) -> bool:
        column = rows[name]
        if not accounts.has_levels(name):
            column = column.rank("min") * 4 // (len(column) + 1)  # quarters
        level = codes(column.to_frame(), [name])
        table = np.zeros((count_groups(subgroup), count_groups(level)))
        np.add.at(table, (subgroup, level), time)
        shares = table / table.sum(axis=1, keepdims=True) - table.sum(axis=0) / table.sum()
        return bool(np.abs(shares).sum(axis=1).max(initial=0) / 2 > UNLIKE)

    return [name for name in others if study.underlying(name) not in fixed and differs(name)]


def _is_cut_inside_groups(accounts: Accounts, name: str) -> bool:
    """Whether a cut or a limit parts cases whose person-time is all at one value of the number."""
    people = accounts.rows.filter(~pl.col(CASE))[name].drop_nulls()
    groups = people.unique().sort().to_numpy()
    cases = accounts.rows.filter(CASE).drop_nulls(name).group_by(name).agg(pl.sum(COUNT))
    values, count = floats(cases, name), floats(cases, COUNT)
    is_between = ~np.isin(np.floor(values), groups)
    if not 2 < len(groups) <= MOST_GROUPS or count @ is_between < count.sum() / 3:
        return False
    is_census = not any(accounts.study.sources[each].survey for each in accounts.at_risk)
    if not is_census and len(people) < 5 * len(groups):  # a small sample's own exact values
        return False
    last = len(groups) - 1
    by_first = (np.searchsorted(groups, values, side="right") - 1).clip(0)
    by_last = np.searchsorted(groups, values).clip(max=last)
    by_middle = np.searchsorted((groups[1:] + groups[:-1]) / 2, values, side="right")
    # Groups that go by multiples of five go by their first values. Others may not.
    readings = [by_first] if np.mean(groups % 5 == 0) > 0.5 else [by_first, by_middle, by_last]
    band = _bands(accounts, name, np.concatenate([values, groups]))
    own, of_group = band[: len(values)], band[len(values) :]

    def misplaced(group: Ints) -> bool:
        is_wrong, size = own != of_group[group], band.max() + 1
        wrong = sum(np.bincount(each, count * is_wrong, size) for each in (own, of_group[group]))
        return bool((wrong > MISPLACED * np.bincount(own, count, size))[1:].any())

    return all(map(misplaced, readings))


def _bands(accounts: Accounts, name: str, values: Floats) -> Ints:
    """A number for each combination of the analysis's bands; 0 where a rule leaves a value out."""
    study, analysis, number = accounts.study, accounts.analysis, pl.Series(name, values)
    bands = {n: cut(number, v).values for n, v in study.variables.items() if v.from_ == name}
    known = pl.DataFrame({name: number, **bands})
    used = [each for each in bands if each in analysis.variables]
    allowed = Rules.of(study, analysis, accounts.counted).allow(known)
    for each in used:
        allowed &= known[each].is_not_null()
    return np.where(allowed.to_numpy(), codes(known, used) + 1, 0)


def _unsplit_follow_up(accounts: Accounts, rows: pl.DataFrame) -> Iterator[Note]:
    """All of a row's follow-up counts in one band of age and one year, even if it outlasts them."""
    study, analysis = accounts.study, accounts.analysis
    people = floats(rows, WEIGHT) * floats(rows, COUNT)
    many = MISPLACED * people @ floats(rows, SPAN)
    # A cohort's cases count in the band that their time does. A registry's have the age reached.
    is_registry = any(
        each.role == "cases" and not (each.entry or each.origin) for each in study.sources.values()
    )
    compared = [*analysis.variables, *filter(None, [analysis.by])]
    for name in compared if is_registry else analysis.standardize:
        words = f"{name} {study.underlying(name)}"
        is_age = _AGE.search(words) and not STAYS_FIXED.search(words)
        is_age = is_age or isinstance(analysis.standardize.get(name), str)
        is_banded = is_age and study.variables[name].categories
        if is_banded and people @ _beyond_band(study, name, rows) > many:
            yield say.follow_up_outlasts_band(name)
    numbers = [name for name in analysis.formula_variables if rows.schema[name].is_float()]
    for name in filter(None, [*analysis.formula_variables[:1], analysis.by, *numbers]):
        years = years_by_value(rows[name])
        if not years or STAYS_FIXED.search(name):
            continue
        lengths = [len(each) for each in years.values()]
        length = rows[name].replace_strict(list(years), lengths, default=None).to_numpy()
        if people @ np.fmax(floats(rows, SPAN) - length - SLACK, 0) > many:
            yield say.follow_up_outlasts_year(name)


def _beyond_band(study: Study, name: str, rows: pl.DataFrame) -> Floats:
    """The years that each row spends past the end of its band of age."""
    variable, years = study.variables[name], floats(rows, SPAN) - SLACK
    if cuts := variable.cuts:
        ends = dict(
            zip(variable.cut_levels, zip(cuts, [*cuts[1:], np.inf], strict=True), strict=True)
        )
    else:
        bands = {level: ages_in(level) for level in variable.categories}
        ends = {level: (at.start or 0, at.stop or np.inf) for level, at in bands.items()}
    limits = np.array([ends[level] for level in variable.categories], dtype=float)
    low, high = limits[rows[name].to_physical().fill_null(0).to_numpy()].T
    if variable.from_ and rows[variable.from_].n_unique() > rows[name].n_unique():
        return np.maximum(np.floor(floats(rows, variable.from_)) + years - high, 0)
    entry = floats(rows, ENTRY)
    if ((low <= entry) & (entry < np.minimum(high, OLDEST))).all():  # the times are ages
        return np.maximum(entry + years - high, 0)
    # Only the band is known, so people are taken to start evenly through its years of age.
    width = high - low
    return np.where(years > width, years - width / 2, np.maximum(years - 1, 0) ** 2 / (2 * width))
