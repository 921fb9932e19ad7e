"""Sets that were matched beforehand, and their weights."""

from dataclasses import dataclass

from studybase.arrays import Floats, Ints, count_groups, group_totals, varies_within
from studybase.errors import StudyError
from studybase.methods.checks.units import refuse_split_units
from studybase.selection.columns import SOURCE, codes
from studybase.selection.sample import Sample
from studybase.selection.units import UNIT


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
