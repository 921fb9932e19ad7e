"""Exposures of whole areas or years: whether `cluster` is needed, and whether it can serve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from scipy import special

from studybase.arrays import (
    Floats,
    Ints,
    count_groups,
    group_totals,
    representatives,
    safe_ratio,
    varies_within,
)
from studybase.errors import StudyError
from studybase.harmonize.calendar_years import years_by_value
from studybase.harmonize.join_keys import JOIN_KEY
from studybase.harmonize.records import SET
from studybase.methods.catalog import method_of
from studybase.methods.estimator import Sources
from studybase.methods.fitted import Fitted
from studybase.notes.catalog import areas as say
from studybase.notes.note import Note
from studybase.selection.columns import cell_labels, codes
from studybase.selection.designs import set_key
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.areas import FEWEST_AREAS, within_areas

CHANCE = 0.01
ADDED = 0.25  # to the variance, at which a 95% interval covers 92%
MOST_UNKNOWN = 0.2  # of the rows, for a variable still to serve as their groups
FEW_DOSES = 10  # so few groups, with one of them a whole level, only subdivide the exposure
MANY_CASES = 10  # in each year, for Pearson's test to hold
FIRST_LOOK = 2_000  # rows


def sets_within_clusters(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    held = rows.group_by(set_key(study, SET)).agg(pl.col(str(analysis.cluster)).n_unique())
    if (held[str(analysis.cluster)] > 1).any():
        raise StudyError(
            f"Some matched sets lie in several values of '{analysis.cluster}', so 'cluster' cannot "
            "drop one at a time without breaking them. Give clusters that hold whole sets, or use "
            "design: cumulative and adjust for what was matched on."
        )
    return []


def area_warnings(
    sample: Sample,
    sources: Sources,
    fitted: Fitted,
    fit: Callable[[Sample], Fitted],
    looks: int = 1,
) -> list[Note]:
    """`fit` gave `fitted` from `sample`, one of `looks` that share the chance of a false alarm."""
    analysis, method = sample.analysis, method_of(sample.analysis)
    if not fitted.terms.labels:
        return []
    if sample.areas:
        return _lone_levels(sample, fitted, sample.areas.area)
    if method.compares in ("matched sets", "families"):
        return []

    @cache
    def whole_influence() -> Floats | None:
        if not method.has_rates:
            return fitted.influence
        return fit(replace(sample, terms_only=True, traces_all_time=True)).influence

    def scatter(name: str, groups: pl.Series) -> "_Scatter":
        return _Scatter.of(sample, fitted, whole_influence(), name, groups)

    years, alpha = _trend_years(sample, fitted), CHANCE / looks
    notes = [
        say.years_scatter(year, sample.rows[year].n_unique() >= FEWEST_AREAS)
        for year in years
        if (found := scatter(year, sample.rows[year])).is_wide(alpha) or found.is_off_line(alpha)
    ]
    for key in _groupings(sample, sources) if analysis.exposure not in years else ():
        groups = sample.rows[key[0]]
        found = scatter(analysis.exposure, groups)
        if found.is_wide(alpha) and not _follows_a_number(sample, groups, found):
            is_join = groups.name.startswith(JOIN_KEY)
            names = groups.name.removeprefix(JOIN_KEY).split("\n") if is_join else key
            return [*notes, say.exposure_of_groups(analysis.exposure, names, is_join)]
    return notes


def _lone_levels(sample: Sample, fitted: Fitted, area: Ints) -> list[Note]:
    exposure = sample.analysis.exposure
    level = codes(sample.rows, [exposure])
    is_slope = not any(
        label.of.get(exposure) and not label.is_basis for label in fitted.terms.labels
    )
    if is_slope and count_groups(level) > 2:
        return []
    is_spread = np.bincount(level, area != area[representatives(level)][level]) > 0
    names = cell_labels(sample.rows, [exposure], level)
    lone = [name for name, spread in zip(names, is_spread, strict=True) if not spread]
    return [say.level_in_one_cluster(exposure, lone, str(sample.analysis.cluster))] if lone else []


def _trend_years(sample: Sample, fitted: Fitted) -> list[str]:
    """The years that have an annual change, or that are the exposure of a model of rates."""
    labels = (label for block in fitted.blocks for label in block.labels)
    years = [label.variables[0] for label in labels if label.quantity == "annual_percent_change"]
    exposure = sample.rows[sample.analysis.exposure]
    is_modelled = method_of(sample.analysis).has_rates and fitted.model is not None
    if is_modelled and exposure.dtype.is_float() and years_by_value(exposure):
        years.append(exposure.name)
    return [year for year in dict.fromkeys(years) if sample.rows[year].n_unique() > 2]


def _groupings(sample: Sample, sources: Sources) -> Iterator[list[str]]:
    """What fixes the exposure: a variable, a variable with the year, or a join's key.

    The first name holds the groups. A law that states adopt in turn is of whole states too.
    """
    study, rows, exposure = sample.study, sample.rows, sample.analysis.exposure
    names = [
        name
        for name, variable in study.variables.items()
        if name in rows.columns
        and not variable.cuts
        and not _are_akin(study, sources, name, exposure)
    ]
    some = rows.gather_every(max(1, rows.height // FIRST_LOOK))

    def is_fixed_by(*key: str) -> bool:
        is_known = all(rows[name].null_count() <= MOST_UNKNOWN * rows.height for name in key)
        return is_known and all(_is_constant(each, exposure, [*key]) for each in (some, rows))

    alone = [name for name in names if is_fixed_by(name)]
    yield from ([name] for name in alone if _are_many(rows, exposure, name))
    others = [name for name in names if name not in alone]
    for year in (name for name in others if years_by_value(some[name])):
        for name in others:
            if name != year and is_fixed_by(name, year) and rows[name].n_unique() >= FEWEST_AREAS:
                yield [name, year]
    keys = (name for name in rows.columns if name.startswith(JOIN_KEY))
    yield from ([key] for key in keys if is_fixed_by(key) and _are_many(rows, exposure, key))


def _are_many(rows: pl.DataFrame, exposure: str, name: str) -> bool:
    """Whether a variable's values are enough to be areas, and more than the exposure renamed."""
    of_groups = rows.select(name, exposure).drop_nulls().unique()[exposure]
    sizes = of_groups.unique_counts()
    is_finer = len(sizes) < len(of_groups)
    fewest = FEW_DOSES if sizes.min() == 1 and is_finer else FEWEST_AREAS
    return len(of_groups) >= fewest and (of_groups.dtype.is_float() or is_finer)


def _are_akin(study: Study, sources: Sources, one: str, other: str) -> bool:
    """Whether one is cut or mapped from the other, or both from a third."""
    one, other = study.underlying(one), study.underlying(other)
    read = [source.summary.read_from for source in sources.values()]
    return one == other or any({*each.get(one, ())} & {*each.get(other, ())} for each in read)


def _is_constant(rows: pl.DataFrame, exposure: str, within: list[str]) -> bool:
    known = rows.select(*within, exposure).drop_nulls()
    return known.is_empty() or not varies_within(
        codes(known, within), known[exposure].to_physical().to_numpy()
    )


@dataclass(frozen=True)
class _Scatter:
    """How far each group moves a variable's terms, and how far chance alone would."""

    moves: Floats  # (groups, terms)
    chance: Floats  # (groups, terms): the variance of each move
    variance: Floats  # (terms,), as reported
    df: Floats  # (terms,), of that variance
    cases: Floats  # (groups,)
    first: Ints  # (groups,): a row of each

    @classmethod
    def of(
        cls, sample: Sample, fitted: Fitted, whole: Floats | None, name: str, groups: pl.Series
    ) -> "_Scatter":
        """`whole` is the fit's influence, with that of any person-time that is known exactly."""
        assert whole is not None and fitted.influence is not None
        terms = fitted.terms
        is_own = np.array([name in label.variables for label in terms.labels], dtype=bool)
        own = np.flatnonzero(is_own & np.isfinite(terms.values) & (terms.variance.std_error > 0))
        group = codes(groups.rank("dense").fill_null(0).to_frame(), [groups.name])
        size, known = count_groups(group), slice(int(groups.has_nulls()), None)
        chance = np.zeros((size, len(own)))
        for design in sample.designs:
            for k, column in enumerate(own):
                chance[:, k] += within_areas(design, group, fitted.influence[:, [column]])[:, 0, 0]
        return cls(
            group_totals(whole[:, own], group, size)[known],
            chance.clip(0)[known],
            terms.variance.std_error[own] ** 2,
            terms.variance.df[own].clip(max=1e6),
            group_totals(sample.count * sample.is_case, group, size)[known],
            representatives(group)[known],
        )

    def is_wide(self, alpha: float) -> bool:
        """Whether the groups add much to some term's variance, and too much for chance."""
        found, expected = (self.moves**2).sum(axis=0), self.chance.sum(axis=0)
        groups = safe_ratio(expected**2, (self.chance**2).sum(axis=0))  # their effective number
        is_much = found - expected > ADDED * self.variance
        return bool((is_much & (self._p(safe_ratio(found, expected), groups) < alpha)).any())

    def is_off_line(self, alpha: float) -> bool:
        """Pearson's test about a line. It is the keener, as the years in the middle count too."""
        if self.cases.min() < MANY_CASES:
            return False
        left = len(self.moves) - 2
        dispersion = (self.residuals**2).sum(axis=0) / left
        return bool(((dispersion > 1 + ADDED) & (self._p(dispersion, left) < alpha)).any())

    @property
    def residuals(self) -> Floats:
        return safe_ratio(self.moves, np.sqrt(self.chance))

    def _p(self, ratio: Floats, df: Floats | int) -> Floats:
        """Of each term's ratio of variances, allowing for the number of terms."""
        return special.fdtrc(df, self.df, ratio) * len(self.df)


def _follows_a_number(sample: Sample, groups: pl.Series, found: _Scatter) -> bool:
    """Whether the exposure is bands of the groups' number, on which the risk depends smoothly.

    So it is with a file's own column of age bands. Areas that are numbered in order of their
    exposure differ from their neighbours as much as from any others.
    """
    numbers = groups.gather(found.first).cast(pl.String).cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        variable = sample.study.variables.get(groups.name)
        return bool(variable and variable.is_ordered)
    order = numbers.arg_sort().to_numpy()
    level = codes(sample.rows, [sample.analysis.exposure])[found.first[order]]
    if np.count_nonzero(np.diff(level)) >= count_groups(level):
        return False
    in_one_band = level[:-2] == level[2:]
    if in_one_band.sum() < FEWEST_AREAS:
        return False
    residuals = found.residuals[order]
    bends = np.diff(residuals, 2, axis=0)[in_one_band]
    rough, plain = np.mean(bends**2) / 6, np.mean(residuals**2)
    by_chance = np.mean(found.chance > 0)
    return bool(rough - by_chance < (plain - by_chance) / 3)
