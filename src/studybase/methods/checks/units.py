"""Matched sets and families that cannot be fitted as they are weighted or sampled."""

import numpy as np

from studybase.arrays import Bools, Ints, varies_within
from studybase.errors import FitError, StudyError
from studybase.estimate.ascertainment import Sampling
from studybase.selection.columns import SOURCE
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters


def check_families(sample: Sample, group: Ints, sampling: Sampling, is_weighted: bool) -> None:
    has_weights, has_totals = sample.study.is_weighted, sampling.totals is not None
    if len(sampling.stratum) == sample.rows.height:
        raise FitError(
            "Every family has one analysed member, so the variation between families cannot be "
            "estimated. Check the 'family' column, or use the cumulative design."
        )
    if is_weighted and has_weights == has_totals:
        raise StudyError(
            "method: weighted needs either the source's 'totals', the population's numbers of case "
            "and control families, or a survey weight for each family, and not both. With neither, "
            "use method: semiparametric."
        )
    if sample.variance == "refit" and not has_weights:
        raise StudyError(
            "variance: refit is offered for families only with survey weights: a jackknife would "
            "ignore that they were sampled by outcome. Use variance: linearized."
        )
    if varies_within(group, sample.weight):
        raise StudyError(
            "Weights differ within a family. Give all its members the family's weight."
        )
    refuse_split_units(sample, group, np.ones(sample.rows.height, dtype=bool), "family")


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
