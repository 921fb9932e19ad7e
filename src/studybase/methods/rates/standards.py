"""Each band's share of a standard population."""

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, combine_codes, representatives
from studybase.errors import StudyError
from studybase.harmonize.records import ELIGIBLE
from studybase.harmonize.variables import cut
from studybase.methods.estimator import Sources
from studybase.methods.rates.age_labels import OLDEST, labelled_ages
from studybase.methods.rates.rules import Rules
from studybase.methods.rates.standard_populations import STANDARDS
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.study.analysis import Analysis
from studybase.study.model import Study

# WHOLE + a variable's name is a column that holds the standard's total over the bands studied.
# If the rows lack one of those bands, the others' shares then add up to less than 1.
WHOLE = "_standard_"
AGES = np.arange(OLDEST + 1.0)


def with_standards(
    study: Study, analysis: Analysis, sources: Sources, rows: pl.DataFrame
) -> tuple[pl.DataFrame, list[Note]]:
    """The rows, with each standard's total over the bands studied, and any warnings.

    The bands studied are those that `include` and `where` allow, and that some source has.
    """
    notes = []
    for name in analysis.standardize:
        people = standard_people(study, analysis, name, rows)
        held = [each.records.filter(ELIGIBLE).select(name).unique() for each in sources.values()]
        present = set(pl.concat(held).collect()[name])
        for level in rows[name].unique().sort():
            if level not in people:
                raise StudyError(
                    f"The standard does not fit the bands of '{name}': it has nobody at the level "
                    f"'{level}'. Give a number for each level, or bands of age such as 25-34 "
                    "and 85+; or leave that level out with 'include'."
                )
        if empty := [level for level in people if level not in present]:
            notes.append(say.empty_standard_bands(name, empty))
        notes += _unreached_ages(study, analysis, name, rows) + _bare_numbers(study, analysis, name)
        whole = sum(number for level, number in people.items() if level in present)
        rows = rows.with_columns(pl.lit(float(whole)).alias(WHOLE + name))
    return rows, notes


def bands_of(study: Study, analysis: Analysis, rows: pl.DataFrame) -> tuple[Ints, Floats]:
    """Each row's band, and each band's share. With several variables, their shares multiply."""
    columns, share = [np.zeros(rows.height)], np.ones(rows.height)
    for name in analysis.standardize:
        people = standard_people(study, analysis, name, rows)
        by_level = np.array([people.get(level, 0) for level in study.variables[name].categories])
        columns.append(rows[name].to_physical().to_numpy())
        share = share * by_level[columns[-1].astype(int)] / rows[WHOLE + name][0]
    band = combine_codes(*columns)
    return band, share[representatives(band)]


def standard_people(
    study: Study, analysis: Analysis, name: str, rows: pl.DataFrame
) -> dict[str, float]:
    """The standard's people in each band, at the levels and ages that the rules allow."""
    standard, variable = analysis.standardize[name], study.variables[name]
    rules = Rules.of(study, analysis, rows)
    if isinstance(standard, dict):
        levels = pl.Series(name, list(standard), pl.Enum(variable.categories))
        allowed = rules.allow(levels.to_frame())
        if variable.from_:
            by_age = _band_by_age(study, rules, name, _around(variable.cuts or []), variable.from_)
            allowed &= levels.is_in(by_age.drop_nulls().implode())
        return {level: standard[level] for level in levels.filter(allowed)}
    starts, numbers = np.array(list(STANDARDS[standard].items())).T
    band = _band_by_age(study, rules, name, AGES, _age_behind(study, name, rows))
    row = np.searchsorted(starts, AGES, side="right") - 1
    splits = AGES[band.ne_missing(band.gather(starts[row])).to_numpy()].tolist()
    if splits := [each for each in variable.cuts or [] if each % 1 or each > OLDEST] + splits:
        raise StudyError(
            f"The standard {standard} does not fit the bands of '{name}': it cannot be split at "
            f"the age of {splits[0]:g}. Move that cut or limit to the start of one of the "
            "standard's own bands, or give a number for each level."
        )
    totals = pl.DataFrame({"band": band.gather(starts), "people": numbers}).drop_nulls()
    return dict(totals.group_by("band", maintain_order=True).sum().rows())


def _around(cuts: list[float]) -> Floats:
    """Values spread through every band, enough to tell which bands a rule leaves out."""
    ends = [*cuts, 2 * abs(cuts[-1]) + OLDEST]
    return np.linspace(ends[:-1], ends[1:], 201).ravel()


def _age_behind(study: Study, name: str, rows: pl.DataFrame) -> str | None:
    """The number that the bands are cut from. For bands that are read as they are, it is one whose
    values all lie in their row's band, so that a rule on it limits the bands too.
    """
    variable = study.variables[name]
    if variable.from_:
        return variable.from_
    by_age = labelled_ages(name, variable.categories)
    for number in (each for each in study.variables if rows.schema[each].is_float()):
        pairs = rows.select(number, name).drop_nulls().unique()
        are_ages = pairs.height and pairs[number].is_between(0, OLDEST).all()
        if are_ages and by_age.gather(pairs[number].cast(pl.Int64)).eq_missing(pairs[name]).all():
            return number
    return None


def _band_by_age(
    study: Study, rules: Rules, name: str, ages: Floats, base: str | None
) -> pl.Series:
    """The band of each age, which is the number `base`; null for an age that is not studied."""
    variable, columns = study.variables[name], {}
    if base:
        recorded = pl.Series(base, ages).clip(upper_bound=study.variables[base].top_code)
        bands = {n: cut(recorded, v).values for n, v in study.variables.items() if v.from_ == base}
        columns = {base: recorded, **bands}
    if not variable.from_:
        columns[name] = labelled_ages(name, variable.categories)
    known = pl.DataFrame(columns)
    return known.select(pl.when(rules.allow(known)).then(name))[name]


def _bare_numbers(study: Study, analysis: Analysis, name: str) -> list[Note]:
    """Warn of levels that are bare numbers: 1 to 13 may be codes of bands, and 85 may be 85+."""
    variable, is_named = study.variables[name], isinstance(analysis.standardize[name], str)
    if variable.from_ or not is_named or not all(map(str.isdecimal, variable.categories)):
        return []
    if all(1 < int(level) < 80 for level in variable.categories):
        return []
    return [say.levels_taken_as_ages(name)]


def _unreached_ages(study: Study, analysis: Analysis, name: str, rows: pl.DataFrame) -> list[Note]:
    """Warn if the records stop at an age that `include` omits, so the standard runs past it."""
    is_named = isinstance(analysis.standardize[name], str)
    if not (base := is_named and _age_behind(study, name, rows)):
        return []
    ages = rows[base].drop_nulls().unique().sort().to_numpy()
    if len(ages) <= min(rows[name].n_unique(), 9):  # a few numbers that only name the bands
        return []
    band = _band_by_age(study, Rules.of(study, analysis, rows), name, AGES, base)
    studied = AGES[band.is_not_null().to_numpy()]
    last = min(studied[-1], study.variables[base].top_code or OLDEST, 80)
    step = np.diff(ages).max() + 1
    if ages[0] - studied[0] <= step and last - ages[-1] <= step:
        return []
    return [say.standard_beyond_ages(name, base)]
