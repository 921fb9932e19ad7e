"""Warn where too few sampled people or PSUs carry an exposure's level, or its variance.

The fitted variance cannot show this. A sample that missed the few heavy people or PSUs at a level
has both a wrong estimate and a small variance. So these checks go by what the design could have
drawn, and hold under `small_sample` too. benchmarks/sparse_coverage.py measures their limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from studybase.arrays import (
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    representatives,
    safe_ratio,
    varies_within,
)
from studybase.methods.catalog import method_of
from studybase.methods.fitted import Fitted
from studybase.methods.rates.person_time import YEARS
from studybase.notes.catalog import matching as say
from studybase.notes.note import Note
from studybase.selection.columns import SOURCE, codes, floats
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters

# The effective people that a level needs, at these design effects of the weights and between them.
DESIGN_EFFECTS, EFFECTIVE_PEOPLE = (1.5, 2), (5, 25)
FEWEST_PSUS = 15  # that hold a level, or half of all if that is fewer
MOST_IN_ONE_PSU = 1 / 3  # of a level's people, or three times the PSU's share of everyone
LEAST_COVERAGE = 0.925  # of a 95% interval, on the degrees of freedom that the PSUs' weights leave

Samples = list[tuple[Ints | slice, Clusters]]  # each one's rows, and their PSUs


@dataclass(frozen=True)
class _Side:
    """The cases, or everyone else."""

    is_cases: bool
    level: Ints  # (rows,): of the exposure
    count: Floats  # (rows,): 0 on the other side
    weight: Floats  # (rows,): for all the people that the row counts

    def by_level(self, values: Floats) -> Floats:
        return group_totals(values, self.level, count_groups(self.level))

    def design_effect(self, within: Ints) -> Floats:
        """Kish's, in each of the groups."""
        size, total, squares = (
            group_totals(each, within, count_groups(within))
            for each in (self.count, self.weight, safe_ratio(self.weight**2, self.count))
        )
        return np.maximum(safe_ratio(size * squares, total**2), 1)


def sparse_warnings(sample: Sample, fitted: Fitted) -> list[Note]:
    """For any method, from the records as they were sampled."""
    study, analysis = sample.study, sample.analysis
    roles = {source.role for source in study.sources.values() if source.survey}
    if not roles or sample.variance == "model":
        return []
    if analysis.cluster or method_of(analysis).ignores_weights:
        return []
    level = _levels(sample)
    cases, others = _side(sample, level, is_cases=True), _side(sample, level, is_cases=False)
    notes: list[Note] = []
    if roles - {"cases"}:
        notes += _side_warnings(sample, fitted, others, cases)
    if roles - {"controls"}:
        notes += _side_warnings(sample, fitted, cases, others)
    return notes


def _side_warnings(sample: Sample, fitted: Fitted, side: _Side, other: _Side) -> Iterator[Note]:
    exposure, people = sample.analysis.exposure, side.by_level(side.count)
    against = other.by_level(other.count)

    def share(carriers: Floats) -> Floats:
        """Of each level's variance, the part that this side would supply with so many carriers."""
        return safe_ratio(against, against + carriers) * (people > 0)

    def are_too_few(carriers: Floats, limit: Floats | float) -> bool:
        return bool((carriers < limit * share(carriers) ** 2).any())

    samples = _samples_of(sample, side)
    is_stratified = _is_stratified_by_level(side, samples)
    effect = side.design_effect(side.level if is_stratified else np.zeros_like(side.level))
    needed = np.interp(effect, DESIGN_EFFECTS, EFFECTIVE_PEOPLE)
    if exposure and are_too_few(people / effect, needed):
        yield say.sparse_exposure(exposure, side.is_cases)
        return
    if not any(_holds_groups(each, side.count[rows]) for rows, each in samples):
        return
    psus, largest = _spread(side, samples, side.level)
    [in_all], [largest_of_all] = _spread(side, samples, np.zeros_like(side.level))
    is_in_one = largest > max(MOST_IN_ONE_PSU, 3 * largest_of_all)
    if exposure and are_too_few(np.where(is_in_one, 1, psus), min(FEWEST_PSUS, in_all / 2)):
        yield say.exposure_in_few_psus(exposure, side.is_cases)
        return
    # The fitted share alone would excuse a variance that is small by chance.
    supplied = max(_fitted_share(sample, fitted, side), share(people / effect).max())
    if _coverage(side, samples, supplied) < LEAST_COVERAGE:
        yield say.few_psus_dominate(exposure)


def _levels(sample: Sample) -> Ints:
    """If most people have one value of a number, such as 0, the rest are a second level."""
    if sample.analysis.is_overall:
        return codes(sample.rows, [])
    column = sample.rows[sample.analysis.exposure]
    if not column.dtype.is_float() or method_of(sample.analysis).is_table:
        return codes(sample.rows, [column.name])
    values = column.to_numpy()
    differs = values != np.median(values)
    return (differs & (differs.mean() < 0.5)).astype(np.int64)


def _side(sample: Sample, level: Ints, is_cases: bool) -> _Side:
    method, rows = method_of(sample.analysis), sample.rows
    weight = sample.weight * (sample.is_case == is_cases)
    if method.has_rates and not is_cases:
        weight *= floats(rows, YEARS)
    count = sample.count * (weight > 0)
    if method.has_risk_sets and SOURCE in rows.columns:  # where a wave's scale does not matter
        wave = codes(rows, [SOURCE])
        size, total = (group_totals(each, wave, count_groups(wave)) for each in (count, weight))
        weight *= safe_ratio(size, total)[wave]
    return _Side(is_cases, level, count, weight)


def _samples_of(sample: Sample, side: _Side) -> Samples:
    return [
        (design.analysed, replace(design.units, psu=design.units.psu[design.rows]))
        for design in sample.designs
        if isinstance(design.units, Clusters)
        and not design.is_poisson
        and side.count[design.analysed].any()
    ]


def _is_stratified_by_level(side: _Side, samples: Samples) -> bool:
    """Whether each stratum has one level, so that no level could have drawn another's weights."""
    for rows, clusters in samples:
        is_held = side.count[rows] > 0
        if varies_within(clusters.stratum[clusters.psu[is_held]], side.level[rows][is_held]):
            return False
    return bool(samples)


def _holds_groups(clusters: Clusters, count: Floats) -> bool:
    people = group_totals(count, clusters.psu, len(clusters.copies))
    return bool((people > 1.5 * clusters.copies).any())


def _spread(side: _Side, samples: Samples, group: Ints) -> tuple[Floats, Floats]:
    """How many PSUs hold each group's people, and the share of them that the largest holds."""
    size = count_groups(group)
    psus, most = np.zeros(size), np.zeros(size)
    for rows, clusters in samples:
        cell = combine_codes(group[rows], clusters.psu)
        first, people = representatives(cell), np.bincount(cell, side.count[rows])
        copies = clusters.copies[clusters.psu[first]]
        psus += group_totals(copies * (people > 0), group[rows][first], size)
        np.maximum.at(most, group[rows][first], people / copies)
    return psus, safe_ratio(most, group_totals(side.count, group, size))


def _fitted_share(sample: Sample, fitted: Fitted, side: _Side) -> float:
    """The most that this side's samples supply of the variance of any of the exposure's ratios."""
    own = [sample.analysis.exposure in label.of for label in fitted.terms.labels]
    shares = fitted.terms.variance.survey_share[own]
    return float((1 - shares if side.is_cases else shares).max(initial=0))


def _coverage(side: _Side, samples: Samples, share: float) -> float:
    """Of a t interval, if each PSU's variance goes with the square of its total weight.

    The interval counts every PSU alike. Satterthwaite's rule gives the degrees of freedom that the
    unequal ones really leave. `share` of the variance is theirs, and the rest is taken as known.
    """
    total = noise = assumed = 0.0
    for rows, clusters in samples:
        stratum, n = clusters.stratum, clusters.sizes
        weight = group_totals(side.weight[rows], clusters.psu, len(stratum)) / clusters.copies
        each = weight**2 * (1 - clusters.fraction[stratum])
        sums, squares = (
            group_totals(clusters.copies * v, stratum, len(n)) for v in (each, each**2)
        )
        total += sums.sum()
        noise += ((squares * n * (n - 2).clip(0) + sums**2) / (n - 1).clip(1) ** 2).sum()
        assumed += sums.sum() ** 2 / max(
            clusters.degrees_of_freedom(np.arange(len(clusters.psu))), 1
        )
    if not total * share:
        return 0.95
    real_df, assumed_df = (total / share) ** 2 / np.array([noise, assumed])
    return float(2 * special.stdtr(real_df, special.stdtrit(assumed_df, 0.975)) - 1)
