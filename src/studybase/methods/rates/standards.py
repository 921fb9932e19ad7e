"""Each band's share of a standard population."""

import re

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, combine_codes, representatives
from studybase.errors import StudyError
from studybase.expressions.evaluate import condition
from studybase.harmonize.records import ELIGIBLE
from studybase.harmonize.variables import cut
from studybase.methods.estimator import Sources
from studybase.methods.rates.standard_populations import STANDARDS
from studybase.notes import Note, listed
from studybase.study.analysis import Analysis
from studybase.study.model import Study

# With a variable's name, a column that holds the standard's people in all its bands studied.
# A subgroup that lacks a band can then tell so.
WHOLE = "_standard_"
OLDEST = 125
AGES = np.arange(OLDEST + 1.0)
_UNIT = r"\s*(?:years?|yrs?|y|anos)?(?:\s+old)?"
_AGE_LABELS = {
    rf"(?:<|under|less than)\s*(\d+){_UNIT}": lambda end: (0, end - 1),
    rf"(\d+){_UNIT}\s*(?:\+|plus|(?:and|or|&) (?:over|older|above|more)){_UNIT}": lambda start: (
        start,
        OLDEST,
    ),
    rf"(?:>=|\u2265)\s*(\d+){_UNIT}": lambda start: (start, OLDEST),
    rf"(\d+)\s*(?:[-\u2013]|to)\s*(\d+){_UNIT}": lambda start, end: (start, end),
    rf"(\d+){_UNIT}": lambda age: (age, age),
}


def with_standards(
    study: Study, analysis: Analysis, sources: Sources, rows: pl.DataFrame
) -> tuple[pl.DataFrame, list[Note]]:
    """The bands studied are those that `include` and `where` allow, if any source has them."""
    notes = []
    for name in analysis.standardize:
        people = standard_people(study, analysis, name)
        held = [each.records.filter(ELIGIBLE).select(name).unique() for each in sources.values()]
        present = set(pl.concat(held).collect()[name])
        for level in rows[name].unique().sort():
            if level not in people:
                raise StudyError(
                    f"The standard does not fit the bands of '{name}': it has nobody at the level "
                    f"'{level}'. Give a number for each level, or bands of age such as 25-34 "
                    "and 85+; or leave that level out with 'include'."
                )
        if empty := [f"'{level}'" for level in people if level not in present]:
            text = (
                f"No source has anybody in {listed(empty)} of '{name}', so the standard is that of "
                "the other bands alone. Leave such bands out with 'include' if that is meant."
            )
            notes.append(Note(text=text, warning=True))
        notes += _unreached_ages(study, analysis, name, rows)
        whole = sum(number for level, number in people.items() if level in present)
        rows = rows.with_columns(pl.lit(float(whole)).alias(WHOLE + name))
    return rows, notes


def bands_of(study: Study, analysis: Analysis, rows: pl.DataFrame) -> tuple[Ints, Floats]:
    """Each row's band, and each band's share. With several variables, their shares multiply."""
    columns, share = [np.zeros(rows.height)], np.ones(rows.height)
    for name in analysis.standardize:
        people = standard_people(study, analysis, name)
        by_level = np.array([people.get(level, 0) for level in study.variables[name].categories])
        columns.append(rows[name].to_physical().to_numpy())
        share = share * by_level[columns[-1].astype(int)] / rows[WHOLE + name][0]
    band = combine_codes(*columns)
    return band, share[representatives(band)]


def standard_people(study: Study, analysis: Analysis, name: str) -> dict[str, float]:
    """By level, for the levels and the ages that `include` and `where` allow."""
    standard, variable = analysis.standardize[name], study.variables[name]
    if isinstance(standard, dict):
        levels = pl.Series(name, list(standard), pl.Enum(variable.categories))
        allowed = _allowed(study, analysis, levels.to_frame())
        if variable.from_:
            by_age = _band_by_age(study, analysis, name, _around(variable.cuts or []))
            allowed &= levels.is_in(by_age.drop_nulls().implode())
        return {level: standard[level] for level in levels.filter(allowed)}
    starts, numbers = np.array(list(STANDARDS[standard].items())).T
    band = _band_by_age(study, analysis, name, AGES)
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
    """Enough values of any number to tell which of its bands a rule leaves out."""
    ends = [*cuts, 2 * abs(cuts[-1]) + OLDEST]
    return np.linspace(ends[:-1], ends[1:], 201).ravel()


def _band_by_age(study: Study, analysis: Analysis, name: str, ages: Floats) -> pl.Series:
    """The band of each age; null for an age that is not studied."""
    variable = study.variables[name]
    if base := variable.from_:
        recorded = pl.Series(base, ages).clip(upper_bound=study.variables[base].top_code)
        bands = {n: cut(recorded, v).values for n, v in study.variables.items() if v.from_ == base}
        known = pl.DataFrame({base: recorded, **bands})
    else:
        known = _labelled_ages(name, variable.categories).to_frame()
    return known.select(pl.when(_allowed(study, analysis, known)).then(name))[name]


def _labelled_ages(name: str, levels: list[str]) -> pl.Series:
    """The level of each age, where levels are written as bands, such as 5-14 years."""
    band: list[str | None] = [None] * len(AGES)
    for level in levels:
        for pattern, ends in _AGE_LABELS.items():
            if found := re.fullmatch(pattern, level.strip().casefold()):
                start, end = ends(*map(int, found.groups()))  # type: ignore[operator]
                if other := next(filter(None, band[start : end + 1]), None):
                    raise StudyError(
                        f"The standard does not fit the bands of '{name}', as '{other}' and "
                        f"'{level}' overlap. Rename them, or give a number for each level."
                    )
                band[start : end + 1] = [level] * len(band[start : end + 1])
    ages = [age for age, level in enumerate(band) if level]
    if ages and not all(band[ages[0] : ages[-1]]):
        raise StudyError(
            f"The standard does not fit the levels of '{name}', as none holds the age of "
            f"{band.index(None, ages[0])}. Write them as bands, such as 25-34 and 85+, or give a "
            "number for each level."
        )
    return pl.Series(name, band, pl.Enum(levels))


def _allowed(study: Study, analysis: Analysis, known: pl.DataFrame) -> pl.Series:
    """False where `include` or `where` fails whatever the other variables are."""
    unknown = {
        name: pl.lit(None, pl.Enum(variable.categories) if variable.categories else pl.Float64)
        for name, variable in study.variables.items()
        if name not in known.columns
    }
    frame, allowed = known.with_columns(**unknown), pl.repeat(True, known.height, eager=True)
    for rule in filter(None, [*study.include.values(), analysis.where]):
        holds = condition(frame, rule, "standardize").fill_null(True)
        if holds.any():  # a rule such as "sex IS NOT NULL" fails at every age, and says nothing
            allowed &= holds
    return allowed


def _unreached_ages(study: Study, analysis: Analysis, name: str, rows: pl.DataFrame) -> list[Note]:
    """Files or their `where` may stop at an age that `include` does not mention."""
    standard, base = analysis.standardize[name], study.variables[name].from_
    if not (base and isinstance(standard, str)) or rows[base].n_unique() < 10:
        return []
    ages = rows[base].drop_nulls().unique().sort().to_numpy()
    studied = AGES[_band_by_age(study, analysis, name, AGES).is_not_null().to_numpy()]
    last = min(studied[-1], study.variables[base].top_code or OLDEST, 80)
    step = np.diff(ages).max() + 1
    if ages[0] - studied[0] <= step and last - ages[-1] <= step:
        return []
    text = (
        f"The first or last band of '{name}' takes the standard's share for ages that nobody in "
        f"this analysis has. Give the ages studied under 'include', as in {base} BETWEEN 18 AND 64."
    )
    return [Note(text=text, warning=True)]
