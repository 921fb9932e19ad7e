"""Sets that were matched beforehand: their weights, and conditional logistic regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from studybase.analysis.classic.units import UNIT
from studybase.analysis.regression import Regression, regress
from studybase.analysis.result import Findings
from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals, representatives
from studybase.errors import StudyError
from studybase.estimate.conditional import ConditionalModel
from studybase.estimate.newton import Fit
from studybase.selection.columns import SOURCE, codes
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

LARGE_SET = 20


@dataclass(frozen=True)
class MatchedSets:
    """A set is sampled whole, through its cases, so their weight and their PSU are the set's."""

    group: Ints
    case_share: Floats  # each row's share of its set's cases
    weight: Floats  # by set

    @classmethod
    def of(cls, sample: Sample) -> "MatchedSets":
        group, is_case = codes(sample.rows, [UNIT]), sample.is_case
        weighted = [name for name, source in sample.study.sources.items() if source.is_weighted]
        has_weight = is_case | sample.rows[SOURCE].is_in(weighted).to_numpy()
        if varies_within(group[has_weight], sample.weight[has_weight]):
            raise StudyError(
                "Weights differ within a matched set, and the conditional likelihood has no place "
                "for that. Give a set's members its case's weight, or weight the cases' source "
                "alone. To match on a survey's respondents, use the density design with 'match'."
            )
        refuse_split_units(sample, group, is_case, "matched set")
        size = count_groups(group)
        share = is_case / group_totals(is_case.astype(float), group, size)[group]
        return cls(group, share, group_totals(sample.weight, group, size, share))

    def of_cases(self, values: Floats) -> Floats:
        """Each set's mean over its cases."""
        return group_totals(values, self.group, len(self.weight), self.case_share)

    def onto_cases(self, influence: Floats) -> Floats:
        totals = group_totals(influence, self.group, len(self.weight))
        return totals[self.group] * self.case_share[:, None]


def fit_conditional(sample: Sample) -> Findings:
    sets, rows = MatchedSets.of(sample), sample.rows
    # A fraction's variance is empirical, and a few large sets say more through their members.
    mean_size = rows.height / len(sets.weight)
    by_person = sample.variance == "model" and mean_size >= max(LARGE_SET, len(sets.weight))
    if by_person or (sample.variance == "model" and len(sets.weight) == 1):
        people = Design(
            "people", Clusters.of_people(sample.count), slice(None), np.arange(len(rows))
        )
        sample, by_person = replace(sample, designs=[people]), True

    def estimator(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        weight = sets.weight * sets.of_cases(factor)
        fit = ConditionalModel(x, sample.is_case, sets.group, weight).fit(names, start)
        return fit if by_person else replace(fit, influence=sets.onto_cases(fit.influence))

    matched_on = [
        name
        for name in sample.analysis.formula_variables
        if not varies_within(sets.group, rows[name].to_physical().to_numpy())
    ]
    return regress(sample, Regression(estimator, matched_on))


def varies_within(group: Ints, values: np.ndarray) -> bool:
    return not np.allclose(values, values[representatives(group)][group], rtol=1e-12, atol=0)


def refuse_split_units(sample: Sample, group: Ints, carriers: Bools, unit: str) -> None:
    """The `carriers` hold their unit's influence, so no survey may sample its members apart."""
    for design in sample.designs:
        own = group[design.analysed]
        names = sample.rows[SOURCE][design.analysed].unique()
        surveys = [survey for name in names if (survey := sample.study.sources[name].survey)]
        if not any(s.psu or s.strata or s.replicates or s.calibrate for s in surveys):
            continue
        if isinstance(design.units, Clusters):
            is_split = varies_within(own, design.units.psu[design.rows])
        else:
            factors = (factor[design.rows] for factor, _ in design.units.replicates())
            is_split = any(varies_within(own, factor) for factor in factors)
        elsewhere = carriers.copy()
        elsewhere[design.analysed] = False
        if is_split or np.isin(own, group[elsewhere]).any():
            raise StudyError(
                f"The survey design of '{design.name}' parts the members of a {unit}, so its "
                f"variance is unknown. Give all of a {unit} the same stratum, PSU and replicate "
                "weights, in sources that share the survey's 'name'."
            )
