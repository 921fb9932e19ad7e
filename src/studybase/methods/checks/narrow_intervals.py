"""Warn where a design-based interval is too narrow."""

from collections.abc import Callable, Sequence

import numpy as np

from studybase.arrays import Floats, count_groups, group_totals, representatives
from studybase.formula.matrix import Model
from studybase.methods.catalog import method_of
from studybase.notes.catalog import matching as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.columns import codes
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters
from studybase.survey.design import linearized
from studybase.survey.small_sample import (
    WORTH_ADVISING,
    is_too_narrow,
    raised_to_deletion,
    rests_on_few,
)

MOST = 0.5  # warn if cells within a PSU hold this share of the respondents who share a cell


def small_sample_advice(
    sample: Sample,
    model: Model,
    influence: Floats,
    leverage: Callable[[], Floats],
    is_biased: Callable[[], bool],
) -> list[Note]:
    """A warning if the exposure's interval is too narrow. The functions are called if needed."""
    analysis = sample.analysis
    if analysis.small_sample or sample.variance != "linearized" or not sample.study.is_weighted:
        return []
    own = influence[:, [k for term in model.own_terms(analysis.exposure) for k in term.columns]]
    if not rests_on_few(own) or is_biased():
        return []
    raised = raised_to_deletion(own, leverage())
    if not is_too_narrow(linearized(sample.designs, own), linearized(sample.designs, raised)):
        return []
    widening = NotPeople(WORTH_ADVISING - 1)
    return [say.heavy_weights(analysis.exposure, widening, bool(analysis.misclassified))]


def cells_within_psus(sample: Sample, variables: Sequence[str]) -> list[Note]:
    """A warning if the matching cells lie within single PSUs of the controls' survey.

    A method that divides by a cell's total weight is unmoved when all the cell's weights change
    alike. The PSU's total influence is then near zero, and the survey seems to add no variance.
    All pairs leave the PSU out of its divisors, so they do see its chance.
    """
    if not variables or sample.variance == "model" or method_of(sample.analysis).is_pairwise:
        return []
    for design in sample.designs:
        units = design.units
        is_clustered = isinstance(units, Clusters) and len(units.stratum) < len(units.psu)
        if not is_clustered or not design.is_survey or sample.is_case[design.analysed].any():
            continue
        assert isinstance(units, Clusters)
        cell, psu = codes(sample.rows, variables)[design.analysed], units.psu[design.rows]
        elsewhere = psu != psu[representatives(cell)][cell]
        people = group_totals(sample.count[design.analysed], cell, count_groups(cell))
        people[np.round(people) <= 1] = 0
        if people @ (np.bincount(cell, elsewhere) == 0) > MOST * people.sum():
            return [say.cells_within_psus(list(variables), design.name)]
    return []
