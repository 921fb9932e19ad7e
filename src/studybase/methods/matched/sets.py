"""Sets that were matched beforehand, and their weights."""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals, representatives
from studybase.errors import StudyError
from studybase.selection.columns import SOURCE, codes
from studybase.selection.sample import Sample
from studybase.selection.units import UNIT
from studybase.survey.clusters import Clusters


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
        """Move each set's influence to its cases, through whom it was sampled."""
        totals = group_totals(influence, self.group, len(self.weight))
        return totals[self.group] * self.case_share[:, None]


def varies_within(group: Ints, values: np.ndarray) -> bool:
    return not np.allclose(values, values[representatives(group)][group], rtol=1e-12, atol=0)


def refuse_split_units(sample: Sample, group: Ints, carriers: Bools, unit: str) -> None:
    """Refuse a survey design that puts one set's or family's members in different PSUs.

    `carriers` are the rows that hold their unit's influence.
    """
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
